//! Repeats some records and holds others back, as retries and slow producers do.
//!
//! A record's fate follows from the seed and its number in the run, so shards agree with one whole run.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::event::Nanos;
use crate::layout::Message;
use crate::mix::mix;

/// Past this, the record that is next to go goes early.
const MOST_HELD_BYTES: usize = 256 << 20;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Disorder {
    pub share: f64,
    /// In the events' own time.
    pub longest_delay: Nanos,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Faults {
    pub duplicates: f64,
    pub disorder: Disorder,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Injected {
    pub duplicates: u64,
    /// Those that a record with a later time has overtaken.
    pub late: u64,
}

struct Held {
    message: Message,
    time: Nanos,
}

/// Takes a record, and how many times to send it.
pub type Emit<'a> = dyn FnMut(&Message, u8) -> anyhow::Result<()> + 'a;

pub struct Injector {
    faults: Faults,
    seed: u64,
    /// By the time at which each goes, and its number.
    held: BTreeMap<(Nanos, u64), Held>,
    held_bytes: usize,
    latest_sent: Nanos,
    injected: Injected,
}

#[derive(Clone, Copy)]
enum Draw {
    IsRepeated,
    IsLate,
    Delay,
}

impl Injector {
    pub fn new(faults: Faults, seed: u64) -> Self {
        let (held, injected) = Default::default();
        Self { faults, seed: mix(seed), held, held_bytes: 0, latest_sent: Nanos::MIN, injected }
    }

    pub fn is_idle(&self) -> bool {
        self.faults == Faults::default()
    }

    /// Times must not decrease.
    pub fn offer(
        &mut self,
        (number, time): (u64, Nanos),
        message: &Message,
        emit: &mut Emit<'_>,
    ) -> anyhow::Result<()> {
        while self.held.first_key_value().is_some_and(|(&(at, _), _)| at < time || self.held_bytes > MOST_HELD_BYTES) {
            self.release_one(emit)?;
        }
        let Disorder { share, longest_delay } = self.faults.disorder;
        if self.fraction(number, Draw::IsLate) >= share {
            return self.send((number, time), message, emit);
        }
        let delay = ((1.0 - self.fraction(number, Draw::Delay)) * longest_delay as f64) as Nanos;
        self.held_bytes += bytes_of(message);
        self.held.insert((time.saturating_add(delay), number), Held { message: message.clone(), time });
        Ok(())
    }

    /// Sends all that is held, and starts counting anew.
    pub fn finish(&mut self, emit: &mut Emit<'_>) -> (Injected, anyhow::Result<()>) {
        let result = (0..self.held.len()).try_for_each(|_| self.release_one(emit));
        self.latest_sent = Nanos::MIN;
        (std::mem::take(&mut self.injected), result)
    }

    fn release_one(&mut self, emit: &mut Emit<'_>) -> anyhow::Result<()> {
        let Some(((_, number), Held { message, time })) = self.held.pop_first() else { return Ok(()) };
        self.held_bytes -= bytes_of(&message);
        self.send((number, time), &message, emit)
    }

    fn send(&mut self, (number, time): (u64, Nanos), message: &Message, emit: &mut Emit<'_>) -> anyhow::Result<()> {
        let is_repeated = self.fraction(number, Draw::IsRepeated) < self.faults.duplicates;
        self.injected.duplicates += u64::from(is_repeated);
        self.injected.late += u64::from(time < self.latest_sent);
        self.latest_sent = self.latest_sent.max(time);
        emit(message, 1 + u8::from(is_repeated))
    }

    /// From 0 to just under 1.
    fn fraction(&self, number: u64, draw: Draw) -> f64 {
        let bits = mix(mix(self.seed.wrapping_add(number)).wrapping_add(draw as u64 + 1));
        f64::from(bits as u32) / (f64::from(u32::MAX) + 1.0)
    }
}

fn bytes_of(message: &Message) -> usize {
    let of_headers: usize = message.headers.iter().map(|(name, value)| 64 + name.len() + value.len()).sum();
    2 * size_of::<Held>() + message.value.len() + message.key.as_ref().map_or(0, Vec::len) + of_headers
}
