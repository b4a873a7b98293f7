//! Warnings about settings that plainly do not suit the data.

use super::Params;
use super::tally::Tally;
use crate::units::format_span;

/// Shares of fewer events than this say little.
const ENOUGH_EVENTS: u64 = 1000;

pub fn warnings(params: &Params, tally: &Tally) -> Vec<String> {
    let mut warnings = Vec::new();
    if let (true, Some(window)) = (tally.shortened, tally.window) {
        warnings.push(format!(
            "the memory limit has shortened the window to {}; raise --max-memory or lower --window",
            format_span(window.end - window.start)
        ));
    }
    if tally.events >= ENOUGH_EVENTS {
        warnings.extend(coarse_timestamps(params, tally).or_else(|| unsuitable_delta(params, tally)));
    }
    warnings
}

/// A process needs a strictly later event, so a coarse clock hides transitions.
fn coarse_timestamps(params: &Params, tally: &Tally) -> Option<String> {
    let resolution = format_span(tally.resolution);
    if tally.resolution > params.delta {
        return Some(format!(
            "timestamps are too coarse: they are multiples of {resolution}, which is more than delta ({}), so no \
             event can follow another; use a finer time field or a longer --delta",
            format_span(params.delta)
        ));
    }
    let per_timestamp = tally.events / tally.instants.max(1);
    (per_timestamp >= 100).then(|| {
        format!(
            "timestamps are too coarse: about {per_timestamp} events share each one (resolution {resolution}), so \
             their order is unknown; use a finer time field if there is one"
        )
    })
}

fn unsuitable_delta(params: &Params, tally: &Tally) -> Option<String> {
    let delta = format_span(params.delta);
    let cold_share = tally.cold_events as f64 / tally.events as f64;
    if cold_share > 0.95 {
        return Some(format!(
            "delta ({delta}) looks too short: {:.1}% of events follow no other within it; `motifd sweep` suggests one",
            100.0 * cold_share
        ));
    }
    let (count, gap_sum) = tally
        .transitions
        .values()
        .fold((0.0, 0.0), |(n, sum), stat| (n + stat.count as f64, sum + stat.gap_sum as f64));
    let mean_gap = gap_sum / count;
    // Processes then end at l_max, not by silence, and unrelated events are chained.
    let possible = tally.cold_events as f64 * f64::from(params.l_max - 1);
    (count > 0.8 * possible && mean_gap * 100.0 < params.delta as f64).then(|| {
        format!(
            "delta ({delta}) looks too long: the mean gap within a process is {}, so unrelated events are chained; \
             `motifd sweep` suggests one",
            format_span(mean_gap as i64)
        )
    })
}
