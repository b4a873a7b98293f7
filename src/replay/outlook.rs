//! What a run would send, found without waiting for any of it.

use serde::Serialize;

use super::{Feed, Plan};
use crate::event::{Event, MINUTE, Nanos, seconds, span};
use crate::records::Scene;

/// A longer run is judged by its beginning, which takes about a second to draw.
const MOST_EVENTS: u64 = 2_000_000;

/// How much of a run that has no end is looked at.
const OF_ENDLESS_RUN: Nanos = 15 * MINUTE;

/// Each is `None` for an unpaced run.
#[derive(Serialize)]
pub struct Outlook {
    /// The mean that the plan asks for.
    pub target_rate: Option<f64>,
    /// The mean over the run's first seconds, which may be busier or quieter than the whole window.
    pub expected_rate: Option<f64>,
    pub expected_over_seconds: Option<f64>,
}

/// Passes the first `count` events of a run that starts at `start` to `show`.
pub fn look_ahead(
    mut feed: Feed,
    plan: &Plan,
    start: Nanos,
    count: usize,
    mut show: impl FnMut(Event<'_>, Option<Scene<'_>>) -> anyhow::Result<()>,
) -> anyhow::Result<Outlook> {
    let deadline = plan.duration.map_or(Nanos::MAX, span);
    let mut horizon = if plan.duration.is_none() && plan.count.is_none() { OF_ENDLESS_RUN } else { deadline };
    let (mut drawn, mut sent, mut sent_within_horizon, mut last_due) = (0, 0, 0, 0);
    loop {
        let Some(position) = feed.position() else {
            horizon = horizon.min(last_due);
            break;
        };
        let due = plan.due(position);
        last_due = due.unwrap_or(0);
        if drawn >= plan.count.unwrap_or(u64::MAX).min(MOST_EVENTS) {
            horizon = horizon.min(last_due);
            break;
        }
        if last_due >= deadline || (sent >= count && due.is_none_or(|due| due >= horizon)) {
            break;
        }
        if plan.shard.takes(drawn) {
            if sent < count {
                let event = feed.event();
                let time = if plan.simulated_time { event.time } else { start.saturating_add(last_due) };
                show(Event { time, ..event }, feed.scene(time))?;
            }
            sent += 1;
            sent_within_horizon += u64::from(last_due < horizon);
        }
        feed.advance();
        drawn += 1;
    }
    let target_rate = plan.mean_rate(feed.mean_rate(), seconds(horizon));
    let over = Some(seconds(horizon)).filter(|&over| over > 0.0 && target_rate.is_some());
    Ok(Outlook {
        target_rate,
        expected_rate: over.map(|over| sent_within_horizon as f64 / over),
        expected_over_seconds: over,
    })
}
