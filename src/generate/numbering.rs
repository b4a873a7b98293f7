//! Numbers a run's records across its strands, and across the streams that follow one another in it.

use crate::event::Nanos;
use crate::records::Occasion;

#[derive(Clone, Default)]
pub struct Numbering {
    /// What is added to each strand's own numbers, and one more than the highest that has been given.
    shift: u64,
    reached: u64,
    earlier_streams: u64,
    /// `None` if each strand counts for itself.
    counter: Option<Counter>,
}

#[derive(Clone, Copy, Default)]
struct Counter {
    records: u64,
    instants: u64,
    /// The number and time of the last record.
    last: Option<(u64, Nanos)>,
}

impl Numbering {
    pub fn new(counts_by_strand: bool) -> Self {
        Self { counter: (!counts_by_strand).then(Counter::default), ..Self::default() }
    }

    #[inline]
    pub fn number(&mut self, occasion: &mut Occasion) {
        self.shift_by(self.shift, occasion);
    }

    #[inline]
    fn shift_by(&mut self, shift: u64, occasion: &mut Occasion) {
        for number in [&mut occasion.number, &mut occasion.counted_records, &mut occasion.counted_instants] {
            *number = number.wrapping_add(shift);
        }
        occasion.earlier_streams = self.earlier_streams;
        self.reached = self.reached.max(occasion.number.saturating_add(1));
        if let Some(counter) = &mut self.counter {
            // A record that is sent twice has one number.
            if let Some((number, time)) = counter.last.replace((occasion.number, occasion.time)) {
                counter.records += u64::from(number != occasion.number);
                counter.instants += u64::from(time != occasion.time);
            }
            (occasion.counted_records, occasion.counted_instants) = (counter.records, counter.instants);
        }
    }

    /// Goes on after `earlier`, so that no unique value returns. `next` has been numbered and is yet to be written.
    /// If it is known that no later record has a lower number, none is left out.
    pub fn continue_from(&mut self, earlier: &Self, next: &mut Occasion, is_lowest: bool) {
        let further = earlier.reached.wrapping_sub(if is_lowest { next.number } else { self.shift });
        let counter = earlier.counter.map(|counter| Counter {
            records: counter.records + 1,
            instants: counter.instants + 1,
            last: None,
        });
        *self = Self {
            shift: self.shift.wrapping_add(further),
            reached: earlier.reached,
            earlier_streams: earlier.earlier_streams + 1,
            counter,
        };
        self.shift_by(further, next);
    }

    /// As if every strand had given all of the `numbers` that it may take, whichever were drawn.
    pub fn use_up(&mut self, numbers: u64) {
        self.reached = self.shift.wrapping_add(numbers);
    }
}
