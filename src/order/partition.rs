//! The event time of one partition, which a wrongly stamped record must not carry away.
//!
//! An event that jumps ahead goes on probation, with all that follow it, and the next few records
//! vote: if most are as late, the jump is real; if most are far earlier, the event is dropped.

use std::collections::VecDeque;
use std::time::Duration;

use super::{END_STAYS_KNOWN, Settings, Watermark};
use crate::event::{EventBatch, HOUR, MINUTE, Nanos, OwnedEvent, TIME_RANGE};

/// A step up to this long, or up to the lateness, is taken on trust.
const TRUSTED_STEP: Nanos = MINUTE;

pub const VOTERS: usize = 8;

/// The events of one record have one vote, so a record with this many ends the wait for more.
const MAX_PROBATION: usize = 2048;

#[derive(Clone, Default)]
pub struct Partition {
    /// The latest confirmed time.
    pub progress: Option<Nanos>,
    pub probation: VecDeque<OwnedEvent>,
    /// How many at the front of `probation` were found implausible while the partition was idle.
    pub set_aside: usize,
    pub quiet_since: Duration,
    pub read_to_end: Option<Duration>,
}

#[derive(Default)]
pub struct Outcome {
    pub accepted: EventBatch,
    /// Apart from the rest, since they wait for long and would keep a whole batch in memory.
    pub early: EventBatch,
    pub late: u64,
    pub future: u64,
}

/// What a partition's events are judged against.
#[derive(Clone, Copy)]
pub struct Facts<'a> {
    pub settings: &'a Settings,
    /// The time of the last event released.
    pub released: Option<Nanos>,
    pub wall_clock: Nanos,
}

impl Facts<'_> {
    pub fn has_happened(&self, time: Nanos) -> bool {
        time <= self.wall_clock.saturating_add(MINUTE)
    }

    /// The test for a jump that no later record can confirm.
    fn is_plausible(&self, time: Nanos, Idle { near }: Idle) -> bool {
        let Some(near) = near else { return self.has_happened(time) };
        match (self.has_happened(time), self.has_happened(near)) {
            (true, _) => time - near <= self.settings.max_jump,
            // The whole topic runs ahead of the clock, as simulated time does.
            (false, false) => time - near <= HOUR.min(self.settings.max_jump),
            (false, true) => time - near <= trusted_step(self.settings),
        }
    }
}

/// No more voters are awaited.
#[derive(Clone, Copy)]
pub struct Idle {
    /// A time that the topic is known to have reached.
    pub near: Option<Nanos>,
}

enum Verdict {
    Late,
    Confirmed,
    /// A little ahead of its followers. It waits for its time, and does not move the watermark.
    Early,
    Future,
    SetAside,
    NeedsVoters,
}

impl Partition {
    /// Returns whether any of the events was not late.
    pub fn push(&mut self, events: EventBatch, facts: Facts<'_>, outcome: &mut Outcome) -> bool {
        if events.is_empty() {
            return false;
        }
        if let Some(progress) = self.progress_if_ordinary(&events, facts) {
            self.progress = Some(progress);
            outcome.accepted = events;
            return true;
        }
        let mut any_timely = false;
        for event in events.iter() {
            if self.is_late(event.time, facts) {
                outcome.late += 1;
                continue;
            }
            any_timely = true;
            self.probation.push_back(event.into());
            self.judge(facts, None, outcome);
        }
        any_timely
    }

    /// The usual case, in which no event is late and none jumps, needs no copy.
    fn progress_if_ordinary(&self, events: &EventBatch, facts: Facts<'_>) -> Option<Nanos> {
        let start = self.progress.filter(|_| self.probation.is_empty())?;
        let Facts { settings, released, .. } = facts;
        let (floor, step) = (released.unwrap_or(Nanos::MIN), trusted_step(settings));
        events.times().try_fold(start, |progress, time| {
            (time >= floor && (-settings.lateness..=step).contains(&(time - progress))).then_some(progress.max(time))
        })
    }

    /// Decides what can be decided.
    pub fn judge(&mut self, facts: Facts<'_>, idle: Option<Idle>, outcome: &mut Outcome) {
        let mut index = 0;
        while let Some(event) = self.probation.get(index) {
            match self.verdict(index, facts, idle) {
                Verdict::NeedsVoters => return,
                Verdict::SetAside => {
                    index += 1;
                    continue;
                }
                Verdict::Late => outcome.late += 1,
                Verdict::Future => outcome.future += 1,
                Verdict::Early => outcome.early.push(event.borrow()),
                Verdict::Confirmed => {
                    self.progress = self.progress.max(Some(event.time));
                    outcome.accepted.push(event.borrow());
                }
            }
            self.probation.remove(index);
            self.set_aside = self.set_aside.saturating_sub(1);
        }
        self.set_aside = index;
    }

    fn verdict(&self, index: usize, facts: Facts<'_>, idle: Option<Idle>) -> Verdict {
        let (event, settings) = (&self.probation[index], facts.settings);
        let jump = self.progress.map_or(Nanos::MAX, |progress| event.time - progress);
        if self.is_late(event.time, facts) {
            return Verdict::Late;
        }
        if jump <= trusted_step(settings) {
            return Verdict::Confirmed;
        }
        let (mut votes, mut agree, mut far_earlier) = (0, 0, 0);
        for time in self.record_times(index).skip(1).take(VOTERS) {
            votes += 1;
            agree += usize::from(event.time - time <= settings.lateness.max(TRUSTED_STEP));
            far_earlier += usize::from(event.time - time > settings.max_jump);
        }
        let is_full = self.probation.len() >= MAX_PROBATION;
        if votes < VOTERS && idle.is_none() && !is_full {
            return Verdict::NeedsVoters;
        }
        let is_plausible = idle.map_or(votes == 0, |idle| facts.is_plausible(event.time, idle));
        // A long gap that ends in the future is far more often a wrong clock than a real gap.
        let needed = if jump > settings.max_jump && !facts.has_happened(event.time) { VOTERS } else { 2 };
        if (agree >= needed && 2 * agree > votes) || (is_plausible && votes < 2 + 2 * agree) {
            Verdict::Confirmed
        } else if agree == votes && !is_full {
            Verdict::SetAside
        } else if far_earlier > 0 && jump > settings.max_jump {
            Verdict::Future
        } else {
            Verdict::Early
        }
    }

    /// A time for each record from `index` on. Neighbours of one time and source count as one record.
    fn record_times(&self, index: usize) -> impl Iterator<Item = Nanos> {
        let mut previous = None;
        let is_new_record = move |event: &&OwnedEvent| {
            let record = Some((event.time, event.source.clone()));
            std::mem::replace(&mut previous, record) != previous
        };
        self.probation.range(index..).filter(is_new_record).map(|event| event.time)
    }

    pub fn unconfirmed_times(&self) -> impl Iterator<Item = Nanos> {
        self.record_times(0)
    }

    pub fn late_before(&self, facts: Facts<'_>) -> Option<Nanos> {
        self.progress.map(|progress| progress - facts.settings.lateness).max(facts.released)
    }

    fn is_late(&self, time: Nanos, facts: Facts<'_>) -> bool {
        Some(time) < self.late_before(facts)
    }

    pub fn is_idle(&self, settings: &Settings, now: Duration) -> bool {
        self.read_to_end
            .is_some_and(|as_of| as_of >= self.quiet_since + settings.idle_after && now <= as_of + END_STAYS_KNOWN)
    }

    pub(super) fn watermark(&self, settings: &Settings, now: Duration) -> Watermark {
        if self.is_idle(settings, now) {
            return Watermark::Idle;
        }
        self.progress.map_or(Watermark::Unknown, |progress| Watermark::At(progress - settings.lateness))
    }

    pub fn on_probation(&self) -> usize {
        self.probation.len()
    }

    pub fn is_consistent(&self) -> bool {
        let mut times = self.probation.iter().map(|event| event.time).chain(self.progress);
        self.probation.len() <= MAX_PROBATION && times.all(|time| TIME_RANGE.contains(&time))
    }
}

fn trusted_step(settings: &Settings) -> Nanos {
    TRUSTED_STEP.min(settings.max_jump).max(settings.lateness)
}
