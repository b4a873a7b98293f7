//! The event time of one partition, which a wrongly stamped record must not carry away.
//!
//! An event that jumps ahead goes on probation, with all that follow it, and the next few records
//! vote: if most are as late, the jump is real; if most are far earlier, the event is dropped.

use std::collections::VecDeque;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{END_STAYS_KNOWN, Settings, Watermark};
use crate::event::{EventBatch, HOUR, MINUTE, Nanos, OwnedEvent, TIME_RANGE};

/// A step up to this long, or up to the lateness, is taken on trust.
const TRUSTED_STEP: Nanos = MINUTE;

const VOTERS: usize = 8;

/// The events of one record have one vote, so a record with this many ends the wait for more.
const MAX_PROBATION: usize = 2048;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Partition {
    /// The latest confirmed time.
    pub progress: Option<Nanos>,
    probation: VecDeque<OwnedEvent>,
    /// How many at the front of `probation` were found implausible while the partition was idle.
    #[serde(skip)]
    pub set_aside: usize,
    #[serde(skip)]
    pub quiet_since: Duration,
    #[serde(skip)]
    pub read_to_end: Option<Duration>,
}

#[derive(Default)]
pub struct Outcome {
    pub accepted: EventBatch,
    pub late: u64,
    pub future: u64,
}

/// The test for a jump that no later record can confirm.
#[derive(Clone, Copy)]
pub struct Plausibility {
    /// A time that the topic is known to have reached.
    pub near: Option<Nanos>,
    pub wall_clock: Nanos,
}

impl Plausibility {
    fn allows(self, time: Nanos, settings: &Settings) -> bool {
        let has_happened = time <= self.wall_clock.saturating_add(MINUTE);
        self.near.map_or(has_happened, |near| {
            time - near <= HOUR.min(settings.max_jump) || has_happened && time - near <= settings.max_jump
        })
    }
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
    pub fn push(
        &mut self,
        events: EventBatch,
        released: Option<Nanos>,
        settings: &Settings,
        outcome: &mut Outcome,
    ) -> bool {
        if events.is_empty() {
            return false;
        }
        if let Some(progress) = self.progress_if_ordinary(&events, released, settings) {
            self.progress = Some(progress);
            outcome.accepted = events;
            return true;
        }
        let mut any_timely = false;
        for event in events.iter() {
            if self.is_late(event.time, released, settings) {
                outcome.late += 1;
                continue;
            }
            any_timely = true;
            self.probation.push_back(event.into());
            self.judge(released, settings, None, outcome);
        }
        any_timely
    }

    /// The usual case, in which no event is late and none jumps, needs no copy.
    fn progress_if_ordinary(&self, events: &EventBatch, released: Option<Nanos>, settings: &Settings) -> Option<Nanos> {
        let start = self.progress.filter(|_| self.probation.is_empty())?;
        let (floor, step) = (released.unwrap_or(Nanos::MIN), trusted_step(settings));
        events.times().try_fold(start, |progress, time| {
            (time >= floor && (-settings.lateness..=step).contains(&(time - progress))).then_some(progress.max(time))
        })
    }

    /// Decides what can be decided. With `idle`, no more voters are awaited.
    pub fn judge(
        &mut self,
        released: Option<Nanos>,
        settings: &Settings,
        idle: Option<Plausibility>,
        outcome: &mut Outcome,
    ) {
        let mut index = 0;
        while let Some(event) = self.probation.get(index) {
            match self.verdict(index, released, settings, idle) {
                Verdict::NeedsVoters => return,
                Verdict::SetAside => {
                    index += 1;
                    continue;
                }
                Verdict::Late => outcome.late += 1,
                Verdict::Future => outcome.future += 1,
                Verdict::Early => outcome.accepted.push(event.borrow()),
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

    fn verdict(
        &self,
        index: usize,
        released: Option<Nanos>,
        settings: &Settings,
        idle: Option<Plausibility>,
    ) -> Verdict {
        let event = &self.probation[index];
        let jump = self.progress.map_or(Nanos::MAX, |progress| event.time - progress);
        if self.is_late(event.time, released, settings) {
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
        let is_plausible = idle.map_or(votes == 0, |idle| idle.allows(event.time, settings));
        if (agree >= 2 && 2 * agree > votes) || (is_plausible && votes < 2 + 2 * agree) {
            Verdict::Confirmed
        } else if agree == votes && !is_full {
            Verdict::SetAside
        } else if 2 * far_earlier >= votes && jump > settings.max_jump {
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

    pub fn late_before(&self, released: Option<Nanos>, settings: &Settings) -> Option<Nanos> {
        self.progress.map(|progress| progress - settings.lateness).max(released)
    }

    fn is_late(&self, time: Nanos, released: Option<Nanos>, settings: &Settings) -> bool {
        Some(time) < self.late_before(released, settings)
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
