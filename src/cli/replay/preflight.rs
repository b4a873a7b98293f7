//! Stops a run before it starts if the topic's settings show that its records would be refused.

use anyhow::bail;

use super::Args;
use crate::event::{Nanos, SECOND, wall_clock};
use crate::kafka::{Acceptance, Destination};
use crate::output::Writer;
use crate::replay::{Extent, Feed, Outlook, Pace, Plan};

pub fn check(destination: &Destination, writer: &Writer, feed: &Feed, plan: &Plan, args: &Args) -> anyhow::Result<()> {
    let acceptance = destination.acceptance();
    let is_keyless = !writer.has_keys() && args.uniform_keys.is_none();
    if let Some(objection) = acceptance.objection_to_keyless().filter(|_| is_keyless) {
        bail!(objection);
    }
    if writer.sets_timestamps() && plan.simulated_time {
        check_stamps(&acceptance, feed, plan, args.schedule.start_at.unwrap_or_else(wall_clock))?;
    }
    Ok(())
}

/// The model's time runs at a pace of its own, so the stamps are furthest from the clock at one end of the run.
fn check_stamps(acceptance: &Acceptance, feed: &Feed, plan: &Plan, start: Nanos) -> anyhow::Result<()> {
    if let Some(objection) = acceptance.objection_to_stamp(feed.first_time(), start) {
        bail!(objection);
    }
    let last_stamp = feed.first_time().saturating_add(feed.reach(Extent::of_run(plan, feed)).span as Nanos);
    let seconds = Outlook::of(feed, plan).expected_over_seconds.unwrap_or(0.0);
    let end = start.saturating_add((seconds * SECOND as f64) as Nanos);
    let Some(objection) = acceptance.objection_to_stamp(last_stamp, end) else { return Ok(()) };
    let is_end_known = match plan.pace {
        Pace::Unpaced => plan.count.is_some() && plan.duration.is_none(),
        _ => plan.count.is_some() || plan.duration.is_some(),
    };
    if is_end_known {
        bail!("before the run's end {objection}");
    }
    tracing::warn!("if the run goes on for long enough, {objection}");
    Ok(())
}
