//! Warnings about settings that plainly do not suit the data.

use super::Params;
use super::tally::Tally;
use crate::dropped::Cause;
use crate::event::Nanos;
use crate::motif::Motif;
use crate::units::{format_count, format_span};

/// Shares of fewer events than this say little.
const ENOUGH_EVENTS: u64 = 1000;

const ENOUGH_SAMPLED: u64 = 4000;

const TRY_SWEEP: &str = "`motifd sweep` suggests one from a file of these events";

pub fn warnings(params: &Params, tally: &Tally) -> Vec<String> {
    let mut warnings = Vec::new();
    if tally.one_in > 1 && tally.events < ENOUGH_SAMPLED && tally.dropped.get(Cause::Unsampled) > 0 {
        warnings.push(format!(
            "the sample is thin: with {} events it keeps the rhythm and the keys only roughly; give --sample a larger share",
            format_count(tally.events)
        ));
    }
    let Some(window) = tally.window else { return warnings };
    warnings.extend(lost_replies(tally));
    if tally.shortened {
        warnings.push(format!(
            "the memory limit has shortened the window to {}; raise --max-memory, lower --window or use --sample auto",
            format_span(window.end - window.start)
        ));
    }
    if tally.events >= ENOUGH_EVENTS {
        let signs = Signs::new(params, tally, window.end - window.start);
        // A coarse clock makes events cold too, as sampling does, and no delta mends that.
        warnings.extend(signs.coarse_timestamps().or_else(|| signs.short_delta().filter(|_| tally.one_in == 1)));
        warnings.extend(signs.long_delta());
    }
    warnings
}

/// A reply stays only if both of its ends were sampled, so each one seen stands for many.
fn lost_replies(tally: &Tally) -> Option<String> {
    let is_reply = |motif: &Motif| motif.len() == 2 && motif.last() == (1, 0);
    let seen = tally.transitions.iter().find(|(motif, _)| is_reply(motif))?.1.count;
    let one_in = tally.one_in;
    (one_in > 1 && seen >= 2 && seen as f64 * f64::from(one_in) > 0.05 * tally.cold_events as f64).then(|| {
        format!(
            "sampling loses replies, and this stream has many: at 1/{one_in}, few messages keep theirs. The load on \
                 each key stays; if conversations matter, fit without --sample"
        )
    })
}

/// What the counts say about the settings. Times are in nanoseconds.
struct Signs<'a> {
    params: &'a Params,
    tally: &'a Tally,
    span: f64,
    transitions: f64,
    /// Within a process. `None` with no transitions.
    mean_gap: Option<f64>,
}

impl<'a> Signs<'a> {
    fn new(params: &'a Params, tally: &'a Tally, span: Nanos) -> Self {
        let transitions: f64 = tally.transitions.values().map(|stat| stat.count as f64).sum();
        let gap_sum: f64 = tally.transitions.values().map(|stat| stat.gap_sum as f64).sum();
        let mean_gap = (transitions > 0.0).then(|| gap_sum / transitions);
        Self { params, tally, span: span as f64, transitions, mean_gap }
    }

    /// A process needs a strictly later event, so a clock that ticks slowly beside its gaps hides transitions.
    /// Many events to a timestamp are no harm in themselves: on a busy topic they are mostly unrelated.
    fn coarse_timestamps(&self) -> Option<String> {
        let Self { params, tally, .. } = self;
        if tally.resolution > params.delta / 2 {
            return Some(format!(
                "timestamps are too coarse for delta ({}): they are all multiples of {}; use a finer time field or a \
                 longer --delta",
                format_span(params.delta),
                format_span(tally.resolution)
            ));
        }
        let sharing = tally.events / tally.instants.max(1);
        // Batches may be stamped at long intervals by a fine clock.
        let interval = (self.span / tally.instants.max(1) as f64).max(tally.resolution as f64);
        let gap_is_under = |limit: f64| self.mean_gap.is_none_or(|gap| gap < limit);
        let is_coarse = match sharing {
            0..2 => false,
            2..100 => self.mean_gap.is_some() && gap_is_under(3.0 * tally.resolution as f64),
            100..10_000 => gap_is_under(30.0 * interval),
            _ => true,
        };
        is_coarse.then(|| {
            format!(
                "timestamps are too coarse: about {} events share each one, so their order is unknown and their \
                 transitions are lost; use a finer time field if there is one",
                format_count(sharing)
            )
        })
    }

    /// Hardly any event follows another, or few do and their gaps are still not thinning out at `delta`.
    fn short_delta(&self) -> Option<String> {
        let (events, delta) = (self.tally.events as f64, self.params.delta as f64);
        let is_cut_off = self.mean_gap.is_some_and(|gap| gap > 0.4 * delta);
        let is_short = self.transitions < events * if is_cut_off { 0.15 } else { 0.03 };
        // Until the events span delta, a longer one would change nothing.
        (is_short && self.span > delta).then(|| {
            format!(
                "delta ({}) looks too short: {:.1}% of events follow no other within it; {TRY_SWEEP}",
                format_span(self.params.delta),
                100.0 * self.tally.cold_events as f64 / events
            )
        })
    }

    fn long_delta(&self) -> Option<String> {
        let (gap, delta) = (self.mean_gap?, self.params.delta as f64);
        let room = self.tally.cold_events as f64 * f64::from(self.params.l_max - 1);
        let events_within_delta = self.tally.events as f64 * delta / self.span.max(1.0);
        let harm = if self.transitions > 0.8 * room && delta > 20.0 * gap {
            "nearly all run to --l-max, so unrelated events are likely to be chained"
        } else if events_within_delta > 1e7 && delta > 10.0 * gap {
            "over ten million events fall within delta, so unrelated ones are likely to be chained"
        } else if delta > 1000.0 * gap && self.span > 100.0 * gap {
            "each is held in memory far longer than that"
        } else {
            return None;
        };
        Some(format!(
            "delta ({}) looks too long: the mean gap within a process is {}, and {harm}; {TRY_SWEEP}",
            format_span(self.params.delta),
            format_span(gap as Nanos)
        ))
    }
}
