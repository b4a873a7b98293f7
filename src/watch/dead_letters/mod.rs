//! Counts the records that the system sets aside in dead-letter topics, through one run after another.

mod kinds;
mod names;
mod reason;
#[cfg(test)]
mod tests;

use std::ops::Range;

use serde::Serialize;

use self::kinds::Kinds;
pub use self::names::UsualNames;
pub use self::reason::Reason;

const ERRORS_SHOWN: usize = 5;

#[derive(Clone, Serialize)]
pub struct DeadLetterFigures {
    /// In all the topics.
    pub records: u64,
    /// The records of the run, without its warm-up.
    pub out_of: u64,
    /// At most 1, though a record may be set aside twice.
    pub share: f64,
    pub topics: Vec<DeadLetterTopic>,
    /// The commonest first.
    pub errors: Vec<ErrorFigures>,
    /// The wait ended while letters were still coming.
    #[serde(skip)]
    pub is_cut_short: bool,
}

#[derive(Clone, Default, Serialize)]
pub struct DeadLetterTopic {
    pub topic: String,
    pub records: u64,
    /// No flag named it.
    pub is_discovered: bool,
    /// It cannot be read, so `records` is how far its offsets moved, transaction markers included.
    pub is_counted_by_offsets: bool,
    /// Why its count is not known.
    #[serde(skip)]
    pub blindness: Option<String>,
    /// The offsets between what has been read and the end, when that was last looked up.
    #[serde(skip)]
    pub unread: u64,
    /// All that it held at this time has been counted.
    #[serde(skip)]
    pub counted_until: f64,
}

#[derive(Clone, Serialize)]
pub struct ErrorFigures {
    /// One of those that differ only by an id or a number.
    pub error: String,
    pub records: u64,
    /// Of the dead letters.
    pub share: f64,
}

impl DeadLetterFigures {
    pub fn share_with_unread(&self) -> f64 {
        share(self.records + self.topics.iter().map(|topic| topic.unread).sum::<u64>(), self.out_of)
    }
}

fn share(part: u64, whole: u64) -> f64 {
    (part as f64 / whole.max(1) as f64).min(1.0)
}

/// Its methods take times on one clock.
#[derive(Default)]
pub struct DeadLetterWatch {
    pub topics: Vec<DeadLetterTopic>,
    kinds: Kinds,
    /// That of the first run. `None` before that run.
    warm_up: Option<Range<f64>>,
    pub is_cut_short: bool,
}

impl DeadLetterWatch {
    /// Returns its place in `topics`.
    pub fn add_topic(&mut self, topic: &str, is_discovered: bool) -> usize {
        self.topics.push(DeadLetterTopic { topic: topic.to_owned(), is_discovered, ..DeadLetterTopic::default() });
        self.topics.len() - 1
    }

    /// What has come since the figures of the run before were taken counts for this one, so that none goes unseen.
    pub fn begin_run(&mut self, start: f64, warm_up: f64) {
        self.warm_up.get_or_insert(start..start + warm_up);
    }

    pub fn is_in_warm_up(&self, time: f64) -> bool {
        self.warm_up.as_ref().is_some_and(|warm_up| warm_up.contains(&time))
    }

    pub fn see(&mut self, place: usize, reason: &Reason, time: f64) {
        if !self.counts_at(time) {
            return;
        }
        self.topics[place].records += 1;
        match reason {
            Reason::Given(error) => self.kinds.add(error, error),
            Reason::NotGiven(description) => self.kinds.add("", description),
        }
    }

    pub fn see_growth(&mut self, place: usize, offsets: u64, time: f64) {
        self.topics[place].is_counted_by_offsets = true;
        if self.counts_at(time) {
            self.topics[place].records += offsets;
        }
    }

    fn counts_at(&self, time: f64) -> bool {
        self.warm_up.as_ref().is_some_and(|warm_up| time >= warm_up.end)
    }

    pub fn records(&self) -> u64 {
        self.topics.iter().map(|topic| topic.records).sum()
    }

    /// Counting starts anew.
    pub fn take_figures(&mut self, out_of: u64) -> DeadLetterFigures {
        let (records, topics) = (self.records(), self.topics.clone());
        self.topics.iter_mut().for_each(|topic| topic.records = 0);
        let kinds = std::mem::take(&mut self.kinds).commonest(ERRORS_SHOWN).into_iter();
        let errors = kinds.map(|kind| ErrorFigures {
            error: kind.example,
            records: kind.records,
            share: share(kind.records, records),
        });
        DeadLetterFigures {
            records,
            out_of,
            share: share(records, out_of),
            topics,
            errors: errors.collect(),
            is_cut_short: self.is_cut_short,
        }
    }
}
