//! How fast and for how long to send, and so when each event is due.
//!
//! An event has a position: its simulated seconds from the start under a speed, or the number of
//! events expected before it under a rate. The pace is how much position passes in a second.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::event::{Nanos, SECOND, seconds, span};
use crate::mix::mix;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    /// This many times faster than live.
    Speed(f64),
    /// This mean of events a second, with the bursts kept.
    Rate(f64),
    /// This many events in every second, evenly spaced.
    SteadyRate(f64),
    Unpaced,
}

/// The speed or rate moves along a straight line to `to`, and stays there.
#[derive(Clone, Copy, Debug)]
pub struct Ramp {
    pub to: f64,
    pub over: Duration,
}

/// One share of a run. Shards need not talk.
#[derive(Clone, Copy, Debug)]
pub struct Shard {
    pub index: u32,
    pub count: u32,
    pub by: ShardBy,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum ShardBy {
    /// Each draws all events and sends every Nth
    #[default]
    Event,
    /// Each draws and sends its own populations, so that a source's events stay in one process
    Population,
}

impl Shard {
    pub const WHOLE: Self = Self { index: 0, count: 1, by: ShardBy::Event };

    /// With fewer strands than shards, several have one strand and split its sources. This gives its place among
    /// those that have this one, and their number.
    #[inline]
    fn place_in(self, strand: u32, strands: usize) -> Option<(u32, u32)> {
        let groups = self.count.min(strands as u32);
        let group = strand % groups;
        (self.index % groups == group).then(|| (self.index / groups, (self.count - group).div_ceil(groups)))
    }

    /// The share of a strand's events that it sends.
    pub(super) fn share_of(self, strand: u32, strands: usize) -> f64 {
        match self.by {
            ShardBy::Event => 1.0 / f64::from(self.count),
            ShardBy::Population => self.place_in(strand, strands).map_or(0.0, |(_, sharing)| 1.0 / f64::from(sharing)),
        }
    }

    /// `origin` gives the event's strand and source, and the number of strands.
    #[inline]
    pub(super) fn takes(self, event_number: u64, origin: impl FnOnce() -> ((u32, u32), usize)) -> bool {
        match self.by {
            _ if self.count == 1 => true,
            ShardBy::Event => event_number % u64::from(self.count) == u64::from(self.index),
            ShardBy::Population => {
                let ((strand, source), strands) = origin();
                let is_own = |(place, sharing): (u32, u32)| {
                    sharing == 1 || mix(source.into()) % u64::from(sharing) == u64::from(place)
                };
                self.place_in(strand, strands).is_some_and(is_own)
            }
        }
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text.split_once('/').and_then(|(index, count)| Some((index.parse().ok()?, count.parse().ok()?)));
        let (index, count) =
            numbers.filter(|(index, count)| index < count).ok_or("expected I/N with I from 0 to N-1, as in 0/3")?;
        Ok(Self { index, count, ..Self::WHOLE })
    }
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub pace: Pace,
    pub ramp: Option<Ramp>,
    pub duration: Option<Duration>,
    /// Over all shards.
    pub count: Option<u64>,
    pub shard: Shard,
    /// Events keep their time on the model's timeline, instead of the time at which they are due.
    pub simulated_time: bool,
    /// What is due before this is left out of the figures.
    pub warm_up: Nanos,
}

impl Plan {
    pub fn check(&self) -> Result<(), &'static str> {
        let is_pace = |pace: f64| (1e-9..=1e15).contains(&pace);
        if !self.first_pace().is_none_or(is_pace) || !self.ramp.is_none_or(|ramp| is_pace(ramp.to)) {
            return Err("a speed or rate must be a number above zero (from 1e-9 to 1e15)");
        }
        if self.ramp.is_some_and(|ramp| ramp.over.is_zero() || self.pace == Pace::Unpaced) {
            return Err("a ramp needs a length above zero, and a speed or rate to start from");
        }
        if self.duration.is_some_and(|duration| span(duration) <= self.warm_up) {
            return Err("the warm-up is a part of the run, so it must be shorter than the duration");
        }
        if self.shard.index >= self.shard.count {
            return Err("the shard's index must be below the number of shards");
        }
        Ok(())
    }

    #[inline]
    fn first_pace(&self) -> Option<f64> {
        match self.pace {
            Pace::Speed(pace) | Pace::Rate(pace) | Pace::SteadyRate(pace) => Some(pace),
            Pace::Unpaced => None,
        }
    }

    /// When the run reaches `position`. `None` if unpaced.
    #[inline]
    pub(super) fn due(&self, position: f64) -> Option<Nanos> {
        let from = self.first_pace()?;
        let time = match self.ramp {
            None => position / from,
            Some(Ramp { to, over }) => {
                let over = over.as_secs_f64();
                match position - (from + to) / 2.0 * over {
                    beyond if beyond >= 0.0 => over + beyond / to,
                    // The root of the quadratic, in the form that is stable for a gentle ramp.
                    _ => 2.0 * position / (from + (from * from + 2.0 * (to - from) / over * position).max(0.0).sqrt()),
                }
            }
        };
        Some((time * SECOND as f64).round() as Nanos)
    }

    pub(super) fn position_at(&self, now: Nanos) -> Option<f64> {
        Some(self.mean_pace(seconds(now))? * seconds(now))
    }

    /// The mean rate of all shards over the first `elapsed` seconds.
    pub(super) fn mean_rate(&self, live_rate: f64, elapsed: f64) -> Option<f64> {
        let events_per_position = if let Pace::Speed(_) = self.pace { live_rate } else { 1.0 };
        Some(self.mean_pace(elapsed)? * events_per_position)
    }

    fn mean_pace(&self, elapsed: f64) -> Option<f64> {
        let from = self.first_pace()?;
        Some(self.ramp.map_or(from, |Ramp { to, over }| match elapsed / over.as_secs_f64() {
            done if done <= 1.0 => from + (to - from) * done / 2.0,
            done => to - (to - from) / done / 2.0,
        }))
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.pace {
            Pace::Speed(speed) => write!(f, "{speed} times live speed")?,
            Pace::Rate(rate) => write!(f, "a mean of {rate} events a second")?,
            Pace::SteadyRate(rate) => write!(f, "a steady {rate} events a second")?,
            Pace::Unpaced => write!(f, "unpaced")?,
        }
        if let Some(ramp) = self.ramp {
            write!(f, ", ramping to {} over {:?}", ramp.to, ramp.over)?;
        }
        if self.shard.count > 1 {
            write!(f, ", shard {}/{}", self.shard.index, self.shard.count)?;
        }
        Ok(())
    }
}
