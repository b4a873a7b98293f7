//! When cold events or bursts start: at the model's times, pass after pass.

use super::random::Random;
use crate::event::{Nanos, TIME_RANGE};
use crate::model::Model;

/// The clock that all populations share, and one population's delay on it.
#[derive(Clone, Copy)]
pub struct Timeline {
    pub start: Nanos,
    pub period: Nanos,
    pub resolution: Nanos,
    delta: Nanos,
    endless: bool,
    delay: Nanos,
}

impl Timeline {
    pub fn of(model: &Model, endless: bool) -> Option<Self> {
        let tally = model.tally();
        let window = tally.window?;
        let resolution = tally.resolution.max(1);
        let start = window.start - window.start.rem_euclid(resolution);
        let ticks = (window.end - start) / resolution;
        // One mean gap parts the last instant of a pass from the first of the next.
        let seam = (ticks as u64 / tally.instants.saturating_sub(1).max(1)).max(1) as Nanos;
        let period = ticks.saturating_add(seam).min(Nanos::MAX / resolution) * resolution;
        Some(Self { start, period, resolution, delta: model.params.delta, endless, delay: 0 })
    }

    /// Delayed by enough to break lockstep with other copies, and too little to move the busy hours.
    pub fn staggered(self, random: &mut Random) -> Self {
        self.delayed(self.period / 16, random)
    }

    /// Delayed by so little that a target's peaks stay in their place.
    pub fn nudged(self, random: &mut Random) -> Self {
        self.delayed(self.period / 512, random)
    }

    /// The time in the model's window that is being played at `time`.
    #[inline]
    pub fn in_window(&self, time: Nanos) -> Nanos {
        self.start + (time - self.delay - self.start).rem_euclid(self.period)
    }

    fn delayed(self, longest: Nanos, random: &mut Random) -> Self {
        let ticks = self.delta.min(longest) / self.resolution;
        Self { delay: self.delay + random.below(ticks as u64 + 1) as Nanos * self.resolution, ..self }
    }
}

/// A place in a list of start times. Those that the delay pushes out of the window come first.
#[derive(Clone)]
pub struct Timetable {
    timeline: Timeline,
    index: usize,
    /// What is added to the times in the list.
    shift: i128,
    left_in_pass: usize,
    pass: u64,
    due: Option<Nanos>,
}

/// An entry of the list that has come due.
#[derive(Clone, Copy)]
pub struct Start {
    pub time: Nanos,
    pub index: usize,
    pub pass: u64,
}

impl Timetable {
    /// `list` must be in time order and not empty, and the same in every call.
    pub fn new<T>(timeline: Timeline, list: &[T], time_of: impl Fn(&T) -> Nanos) -> Self {
        let Timeline { start, period, delay, .. } = timeline;
        let index = list.partition_point(|entry| time_of(entry) - start < period - delay);
        let shift = i128::from(delay - period);
        let mut timetable = Self { timeline, index, shift, left_in_pass: list.len(), pass: 0, due: None };
        timetable.look_ahead(list, time_of);
        timetable
    }

    /// When the next entry starts.
    #[inline]
    pub fn due(&self) -> Option<Nanos> {
        self.due
    }

    #[inline]
    pub fn take<T>(&mut self, list: &[T], time_of: impl Fn(&T) -> Nanos) -> Option<Start> {
        let start = Start { time: self.due?, index: self.index, pass: self.pass };
        self.index += 1;
        self.left_in_pass -= 1;
        if self.left_in_pass == 0 && self.timeline.endless {
            (self.left_in_pass, self.pass) = (list.len(), self.pass + 1);
        }
        self.look_ahead(list, time_of);
        Some(start)
    }

    #[inline]
    fn look_ahead<T>(&mut self, list: &[T], time_of: impl Fn(&T) -> Nanos) {
        if self.index == list.len() {
            (self.index, self.shift) = (0, self.shift + i128::from(self.timeline.period));
        }
        let time = i128::from(time_of(&list[self.index])) + self.shift;
        self.due = (self.left_in_pass > 0 && time <= i128::from(*TIME_RANGE.end())).then_some(time as Nanos);
    }
}
