//! Where the records that wait for a group begin, which may be after its committed offsets.
//!
//! A consumer commits its last record's offset plus one. If a transaction's marker or aborted records lie there, it
//! never gets them, and so seems to be behind for as long as the partition stays quiet.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::connection::Connection;
use super::lookahead::Lookahead;
use super::own_offsets::OwnOffsets;
use super::probe::{Denied, Offsets};
use super::scan::Ranges;

/// The group's offsets go unread meanwhile, and a few seconds of that are a doubt.
const FETCH_PATIENCE: Duration = Duration::from_secs(2);

/// After so many in a row, fetching is given up.
const MOST_FAILED_FETCHES: u32 = 5;

/// What a fetch showed of one partition: no record lies from `from` up to `to`.
#[derive(Clone, Copy)]
struct Gap {
    from: i64,
    to: i64,
    /// Otherwise `to` is only how far the partition went.
    ends_at_record: bool,
}

/// Fetches only where a group stands at an offset that another producer wrote.
pub struct NextRecords {
    connection: Connection,
    topic: String,
    own: Arc<OwnOffsets>,
    /// Made when it is first needed.
    lookahead: Option<Lookahead>,
    gaps: BTreeMap<u32, Gap>,
    failed_fetches: u32,
    given_up_because: Option<String>,
}

/// What is known of one partition.
pub struct Unread {
    /// Where the group stands.
    pub from: i64,
    /// What lies before this is worth a fetch, and is in no open transaction.
    pub settled_end: i64,
    pub end: i64,
}

#[derive(Default)]
pub struct Found {
    /// For each partition, the first offset that may be a record which the group has yet to commit.
    pub offsets: Offsets,
    /// Why some of them are guesses.
    pub guessed_because: Option<String>,
}

impl NextRecords {
    pub fn new(connection: &Connection, topic: &str) -> Self {
        Self {
            connection: connection.clone(),
            topic: topic.to_owned(),
            own: connection.own_offsets(topic),
            lookahead: None,
            gaps: BTreeMap::new(),
            failed_fetches: 0,
            given_up_because: None,
        }
    }

    pub fn find(&mut self, partitions: &BTreeMap<u32, Unread>) -> Found {
        let mut unknown = Ranges::new();
        for (&partition, unread) in partitions {
            let gap = self.gap_at(partition, unread.from);
            if !gap.ends_at_record && gap.to < unread.settled_end {
                unknown.insert(partition, gap.to..unread.settled_end);
            }
        }
        for (partition, to) in self.fetch(&unknown) {
            let ends_at_record = to < unknown[&partition].end;
            self.gaps.insert(partition, Gap { from: partitions[&partition].from, to, ends_at_record });
        }

        let mut found = Found::default();
        for (&partition, unread) in partitions {
            let gap = self.gap_at(partition, unread.from);
            let mut next = gap.to;
            if !gap.ends_at_record && next < unread.settled_end {
                // It could not be fetched. Taking one offset for a marker mends the usual case, and hides one record
                // of another producer at most.
                next += 1;
                if next < unread.end && !self.own.contains(partition, next) {
                    found.guessed_because.clone_from(&self.given_up_because);
                }
            }
            found.offsets.insert(partition, next);
        }
        found
    }

    /// What is known without a new fetch.
    fn gap_at(&self, partition: u32, from: i64) -> Gap {
        let fetched = self.gaps.get(&partition).copied().filter(|gap| (gap.from..=gap.to).contains(&from));
        let gap = fetched.unwrap_or(Gap { from, to: from, ends_at_record: false });
        Gap { ends_at_record: gap.ends_at_record || self.own.contains(partition, gap.to), ..gap }
    }

    /// A partition that cannot be fetched is left out.
    fn fetch(&mut self, ranges: &Ranges) -> Offsets {
        if ranges.is_empty() || self.given_up_because.is_some() {
            return Offsets::new();
        }
        let lookahead = self.lookahead.take().map_or_else(|| Lookahead::new(&self.connection, &self.topic), Ok);
        let fetched = lookahead.and_then(|made| self.lookahead.insert(made).first_records(ranges, FETCH_PATIENCE));
        let is_whole = fetched.as_ref().is_ok_and(|found| found.len() == ranges.len());
        self.failed_fetches = if is_whole { 0 } else { self.failed_fetches + 1 };
        if let Some(denial) = fetched.as_ref().err().filter(|error| error.is::<Denied>()) {
            self.given_up_because = Some(denial.to_string());
        } else if self.failed_fetches >= MOST_FAILED_FETCHES {
            self.given_up_because = Some(format!("fetches from topic {:?} go unanswered", self.topic));
        }
        fetched.unwrap_or_default()
    }
}
