//! What a run would send, found without waiting for any of it.

use serde::Serialize;

use super::{Extent, Feed, Pace, Plan};
use crate::event::{Event, Nanos, rfc3339, seconds, span};
use crate::records::Scene;

/// A shard may have no source at all.
const MOST_EVENTS_SEARCHED: u64 = 2_000_000;

/// The rates are `None` for an unpaced run.
#[derive(Serialize)]
pub struct Outlook {
    /// Where in the model's window the run begins.
    pub from: String,
    /// The mean that the plan asks for.
    pub target_rate: Option<f64>,
    /// The mean over the run's own stretch, which may be busier or quieter than the whole window.
    pub expected_rate: Option<f64>,
    pub expected_over_seconds: Option<f64>,
}

impl Outlook {
    pub fn of(feed: &Feed, plan: &Plan) -> Self {
        let (bound, share) = (Extent::of_run(plan, feed), feed.share(plan.shard));
        let stretch = match plan.pace {
            Pace::Unpaced => None,
            Pace::SteadyRate(_) => Some((bound.records, bound.records)),
            _ => Some(feed.reach(bound)).map(|reach| (reach.records, reach.span * feed.position_per_nano())),
        };
        let (records, over) =
            stretch.and_then(|(records, position)| Some((records, seconds(plan.due(position)?)))).unzip();
        // Rounding takes away what the way through simulated time has added.
        let over = over.map(|over| (over * 1e6).round() / 1e6).filter(|&over| over > 0.0);
        Self {
            from: rfc3339(feed.first_time()),
            target_rate: plan.mean_rate(feed.mean_rate(), over.unwrap_or(0.0)).map(|rate| rate * share),
            expected_rate: records.zip(over).map(|(records, over)| records * share / over),
            expected_over_seconds: over,
        }
    }
}

/// Passes the first `count` events of a run that starts at `start` to `show`.
pub fn show_first(
    mut feed: Feed,
    plan: &Plan,
    start: Nanos,
    count: usize,
    mut show: impl FnMut(Event<'_>, Option<Scene<'_>>) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let deadline = plan.duration.map_or(Nanos::MAX, span);
    let mut shown = 0;
    for number in 0..plan.count.unwrap_or(u64::MAX).min(MOST_EVENTS_SEARCHED) {
        let due = feed.position().map(|position| plan.due(position).unwrap_or(0));
        let Some(due) = due.filter(|&due| due < deadline && shown < count) else { break };
        if feed.is_for(plan.shard, number) {
            shown += 1;
            let event = feed.event();
            let time = if plan.simulated_time { event.time } else { start.saturating_add(due) };
            show(Event { time, ..event }, feed.scene(time))?;
        }
        feed.advance();
    }
    Ok(())
}
