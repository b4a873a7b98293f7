//! Sends a generator's events on schedule, for `motifd replay` and the gRPC stream alike.
//!
//! Every event has an absolute deadline on the monotonic clock, so a late wake-up delays one batch
//! and never adds up. An event that is late is still sent, and its lag is reported.

mod clock;
mod control;
mod feed;
mod injection;
mod outlook;
mod plan;
mod report;
mod stretch;

use std::sync::atomic::Ordering::Relaxed;

use hdrhistogram::Histogram;

pub use self::clock::{Clock, SystemClock};
pub use self::control::Control;
pub use self::feed::Feed;
pub use self::injection::{Disorder, Faults, Injected, Injector};
pub use self::outlook::{Outlook, show_first};
pub use self::plan::{Pace, Plan, Ramp, Shard, ShardBy};
pub use self::report::{Percentiles, Report};
pub use self::stretch::{Extent, StartPoint};
use crate::event::{Event, MILLISECOND, Nanos, SECOND, seconds, span};
use crate::records::Scene;
use crate::thinned::Thinned;

/// Events that fall due within this go out together, which keeps wake-ups and writes few.
const SHORTEST_SLEEP: Nanos = MILLISECOND / 2;

/// A stop or a newer model is noticed within this.
const LONGEST_SLEEP: Nanos = 50 * MILLISECOND;

/// While events are overdue, the clock is read once for this many.
const EVENTS_PER_READING: u64 = 32;

/// How long past `--duration` a run that is behind may go on.
const GRACE: Nanos = SECOND;

/// The count of events sent is noted at this interval, and at most this often, for the plot of the rate.
const NOTE_INTERVAL: Nanos = 20 * MILLISECOND;
const MOST_NOTES: usize = 4096;

/// An event's place in the run.
#[derive(Clone, Copy)]
pub struct Slot {
    /// No other event of any shard has it.
    pub number: u64,
    /// From the start. If unpaced, it is due when it is sent.
    pub due: Nanos,
}

pub trait Sink {
    /// There is a scene if whole records are wanted.
    fn send(&mut self, event: Event<'_>, scene: Option<Scene<'_>>, slot: Slot) -> anyhow::Result<()>;

    /// No more is due for now.
    fn flush(&mut self) -> anyhow::Result<()>;

    /// The first event that it has taken and is still writing. The run is as late as that one.
    fn oldest_waiting(&self) -> Option<Slot> {
        None
    }
}

/// Runs until the plan or the feed ends, `control` says stop, or the sink fails.
pub fn run(
    feed: &mut Feed,
    plan: &Plan,
    clock: &impl Clock,
    sink: &mut impl Sink,
    control: &Control,
) -> (Report, anyhow::Result<()>) {
    let mut run = Run {
        feed,
        plan,
        deadline: plan.duration.map_or(Nanos::MAX, span),
        drawn: 0,
        sent: 0,
        sent_in_warm_up: 0,
        lags: Percentiles::histogram(),
        last_stamp: (f64::NAN, Nanos::MIN),
        sent_over_time: Thinned::new(MOST_NOTES),
        next_note: 0,
    };
    let result = run.send_all(clock, sink, control).and_then(|()| sink.flush());
    let elapsed = clock.now().max(0);
    control.report_end(run.sent);
    let unsent = if result.is_ok() { run.count_unsent(elapsed, clock) } else { None };
    let sent_over_time = run.sent_over_time.items().iter().copied().chain([(seconds(elapsed), run.sent)]);
    let report = Report::new(
        run.feed.seed(),
        sent_over_time.map(|(time, sent)| (time, sent as f64)).collect(),
        run.sent,
        seconds(elapsed),
    );
    let target_rate = plan.mean_rate(run.feed.mean_rate(), seconds(elapsed.min(run.deadline)));
    let report = match target_rate {
        Some(target_rate) => {
            report.paced(target_rate * run.feed.share(plan.shard), unsent.map(|unsent| run.sent + unsent), &run.lags)
        }
        None => report,
    };
    (Report { sent_in_warm_up: run.sent_in_warm_up, ..report }, result)
}

struct Run<'a> {
    feed: &'a mut Feed,
    plan: &'a Plan,
    deadline: Nanos,
    /// Events of all shards.
    drawn: u64,
    sent: u64,
    sent_in_warm_up: u64,
    /// In microseconds.
    lags: Histogram<u64>,
    /// The position and stamp of the last unpaced event.
    last_stamp: (f64, Nanos),
    sent_over_time: Thinned<(f64, u64)>,
    next_note: Nanos,
}

impl Run<'_> {
    fn send_all(&mut self, clock: &impl Clock, sink: &mut impl Sink, control: &Control) -> anyhow::Result<()> {
        let mut now = clock.now();
        while let Some(position) = self.next_position() {
            let due = self.plan.due(position);
            let wake_at = due.unwrap_or(0).min(self.deadline);
            if wake_at > now || self.drawn.is_multiple_of(EVENTS_PER_READING) {
                now = clock.now();
                control.report(self.sent);
                if now >= self.next_note {
                    self.sent_over_time.offer(|| (seconds(now), self.sent));
                    self.next_note = now + NOTE_INTERVAL;
                }
                let grace = if due.is_some() { GRACE } else { 0 };
                if control.stop.load(Relaxed) || now.saturating_sub(grace) >= self.deadline {
                    break;
                }
                if self.feed.follow(self.plan.position_at(now).unwrap_or(position).min(position)) {
                    continue;
                }
                if wake_at > now {
                    sink.flush()?;
                    control.lag.store(0, Relaxed);
                    clock.sleep((wake_at - now).clamp(SHORTEST_SLEEP, LONGEST_SLEEP));
                    now = clock.now();
                    continue;
                }
            }
            if wake_at == self.deadline {
                break;
            }
            if self.feed.is_for(self.plan.shard, self.drawn) {
                if let Some(due) = due {
                    let lag = now - sink.oldest_waiting().map_or(due, |oldest| oldest.due.min(due));
                    if due >= self.plan.warm_up {
                        self.lags.saturating_record(lag as u64 / 1000);
                    }
                    control.lag.store(lag, Relaxed);
                }
                let offset = due.unwrap_or_else(|| self.unpaced_stamp(position, now));
                let mut event = self.feed.event();
                if !self.plan.simulated_time {
                    event.time = clock.start().saturating_add(offset);
                }
                sink.send(event, self.feed.scene(event.time), Slot { number: self.feed.number(), due: offset })?;
                self.sent += 1;
                self.sent_in_warm_up += u64::from(offset < self.plan.warm_up);
            }
            self.advance();
        }
        Ok(())
    }

    #[inline]
    fn next_position(&mut self) -> Option<f64> {
        if self.plan.count.is_some_and(|count| self.drawn >= count) {
            return None;
        }
        self.feed.position()
    }

    #[inline]
    fn advance(&mut self) {
        self.feed.advance();
        self.drawn += 1;
    }

    /// The time now, nudged so that just those events share a stamp that were simultaneous.
    fn unpaced_stamp(&mut self, position: f64, now: Nanos) -> Nanos {
        if position != self.last_stamp.0 {
            self.last_stamp = (position, now.max(self.last_stamp.1 + 1));
        }
        self.last_stamp.1
    }

    /// How many events were due and are not sent. `None` if they are too many to count in a moment.
    fn count_unsent(&mut self, elapsed: Nanos, clock: &impl Clock) -> Option<u64> {
        // What fell due during the last sleep was not yet late.
        let until = (elapsed - 2 * SHORTEST_SLEEP).min(self.deadline);
        let mut unsent = 0;
        while self.next_position().and_then(|position| self.plan.due(position)).is_some_and(|due| due < until) {
            unsent += u64::from(self.feed.is_for(self.plan.shard, self.drawn));
            self.advance();
            if self.drawn.is_multiple_of(4096) && clock.now() > elapsed + GRACE {
                return None;
            }
        }
        Some(unsent)
    }
}

#[cfg(test)]
mod tests;
