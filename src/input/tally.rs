//! The rows of a file that gave no event, and what is said about them.

use std::collections::BTreeMap;

use crate::dropped::{Cause, Dropped};
use crate::layout::bad::Bad;
use crate::text::printable;
use crate::units::format_count;

const PLACES_SHOWN: usize = 5;

#[derive(Default)]
pub struct Tally {
    pub good: u64,
    /// How many rows each reason cost, and where the first of them are.
    bad: BTreeMap<(Cause, &'static str), (u64, Vec<u64>)>,
    first_malformed: Option<(u64, String)>,
}

impl Tally {
    #[cold]
    pub fn add(&mut self, place: u64, text: &str, bad: Bad) {
        let (count, places) = self.bad.entry((bad.cause, bad.reason)).or_default();
        *count += 1;
        places.extend((places.len() < PLACES_SHOWN).then_some(place));
        if bad.cause.is_malformed() && !text.is_empty() {
            self.first_malformed.get_or_insert_with(|| (place, printable(text, 160)));
        }
    }

    pub fn dropped(&self) -> Dropped {
        let mut dropped = Dropped::default();
        self.bad.iter().for_each(|(&(cause, _), &(count, _))| dropped.add(cause, count));
        dropped
    }

    /// Whether so little was read that the layout must be wrong.
    pub fn is_hopeless(&self) -> bool {
        self.good == 0 || self.dropped().malformed() > self.good.saturating_mul(9)
    }

    /// A line for each reason. `place` is what the rows' numbers count.
    pub fn reasons(&self, place: &str) -> Vec<String> {
        let line = |(&(cause, reason), (count, places)): (&(Cause, &str), &(u64, Vec<u64>))| {
            let numbers = places.iter().map(u64::to_string).collect::<Vec<_>>().join(", ");
            let (plural, more) =
                (if *count == 1 { "" } else { "s" }, if *count > places.len() as u64 { ", …" } else { "" });
            format!(
                "{} row{plural} skipped as {} ({place}{plural} {numbers}{more}): {reason}",
                format_count(*count),
                cause.name()
            )
        };
        self.bad.iter().map(line).collect()
    }

    pub fn example(&self, place: &str) -> Option<String> {
        self.first_malformed.as_ref().map(|(number, text)| format!("{place} {number} is: {text}"))
    }
}
