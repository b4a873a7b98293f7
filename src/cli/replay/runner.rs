//! One run from start to verdict: send, wait for the system to drain, and judge.

use std::time::Duration;

use anyhow::Context;

use super::progress::Progress;
use super::sinks::{Account, Outlet};
use super::watchers::{Observed, Patience, Watchers};
use crate::event::{Nanos, rfc3339, seconds};
use crate::replay::{self, Clock, Feed, Plan, SystemClock};
use crate::verdict::{Consumers, Ending, Findings, Thresholds, Verdict};

pub struct Runner<S> {
    pub sink: S,
    pub watchers: Watchers,
    pub progress: Progress,
    pub thresholds: Thresholds,
    pub start_at: Option<Nanos>,
}

/// There are findings even if sending has failed.
pub struct Ended {
    pub findings: Findings,
    pub result: anyhow::Result<()>,
}

impl<S: Outlet> Runner<S> {
    pub fn run(&mut self, feed: &mut Feed, plan: &Plan, drain_timeout: Duration) -> Ended {
        let started = feed.draw_ahead(plan).context("cannot start the threads that generate");
        let (from, clock) = (rfc3339(feed.first_time()), SystemClock::starting_at(self.start_at));
        self.sink.begin(plan.warm_up);
        self.watchers.begin_run(seconds(clock.now()), seconds(plan.warm_up));
        let (mut run, played) = replay::run(feed, plan, &clock, &mut self.sink, self.progress.control());
        let Account { injected, keys, result } = self.sink.finish(&mut run, &clock);
        let result = started.and(played).and(result);
        self.progress.set_activity("waiting for the system to drain".to_owned());
        let allowed_latency = self.thresholds.latency_seconds.unwrap_or(0.0);
        let patience = Patience { timeout: drain_timeout, allowed_latency };
        self.watchers.drain(&run, patience, || result.is_err() || self.progress.is_interrupted());
        let Observed { groups, end_to_end, dead_letters } = self.watchers.take_figures(&run, &keys);
        let mut findings = Findings {
            from,
            warm_up_seconds: seconds(plan.warm_up),
            injected,
            consumers: Consumers::of(groups),
            end_to_end,
            dead_letters,
            ..Findings::of(run)
        };
        let ending = match &result {
            Err(error) => Ending::Failed(format!("{error:#}")),
            Ok(()) if self.progress.is_interrupted() => Ending::Interrupted,
            Ok(()) => Ending::AsPlanned,
        };
        findings.set_verdict(Verdict::of(&findings, self.thresholds, &ending));
        Ended { findings, result }
    }
}
