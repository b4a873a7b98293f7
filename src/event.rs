//! Time, ids and events.

use std::ops::{Range, RangeInclusive};
use std::time::Duration;

/// Nanoseconds since the Unix epoch, or a span of nanoseconds.
pub type Nanos = i64;

pub(crate) const MILLISECOND: Nanos = 1_000_000;
pub(crate) const SECOND: Nanos = 1_000_000_000;
pub(crate) const MINUTE: Nanos = 60 * SECOND;
pub(crate) const HOUR: Nanos = 60 * MINUTE;
pub(crate) const DAY: Nanos = 24 * HOUR;

/// The years 1900 to 2189. Any difference of two such times fits in [`Nanos`].
pub(crate) const TIME_RANGE: RangeInclusive<Nanos> = -2_208_988_800 * SECOND..=6_942_499_199 * SECOND;

/// The longest `delta`, window or lateness. It can be added to any time in [`TIME_RANGE`].
pub(crate) const MAX_SPAN: Nanos = 50 * 365 * DAY;

/// The longest id, in bytes.
pub(crate) const MAX_ID_BYTES: usize = 1024;

/// One interaction. The derived order (time, source bytes, target bytes) is the order of fitting.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Event<'a> {
    /// When it happened.
    pub time: Nanos,
    /// Who acted. Ids are opaque text.
    pub source: &'a str,
    /// Who or what was acted on.
    pub target: &'a str,
}

/// Many events in two allocations, so that moving events between stages allocates per batch.
#[derive(Clone, Debug, Default)]
pub(crate) struct EventBatch {
    ids: String,
    rows: Vec<Row>,
}

#[derive(Clone, Copy, Debug)]
struct Row {
    time: Nanos,
    start: usize,
    source_len: u32,
    target_len: u32,
}

impl Row {
    #[inline]
    fn event<'a>(&self, ids: &'a str) -> Event<'a> {
        let middle = self.start + self.source_len as usize;
        Event {
            time: self.time,
            source: &ids[self.start..middle],
            target: &ids[middle..middle + self.target_len as usize],
        }
    }

    #[inline]
    fn end(&self) -> usize {
        self.start + self.source_len as usize + self.target_len as usize
    }

    #[inline]
    fn id_bytes<'a>(&self, ids: &'a str) -> (&'a [u8], &'a [u8]) {
        ids.as_bytes()[self.start..self.end()].split_at(self.source_len as usize)
    }
}

impl EventBatch {
    #[inline]
    pub fn push(&mut self, event: Event<'_>) {
        self.rows.push(Row {
            time: event.time,
            start: self.ids.len(),
            source_len: event.source.len() as u32,
            target_len: event.target.len() as u32,
        });
        self.ids.push_str(event.source);
        self.ids.push_str(event.target);
    }

    /// Appends some of another batch's events. Where their ids lie together, one copy moves them all.
    pub fn append(&mut self, other: &Self, range: Range<usize>) {
        let rows = &other.rows[range.clone()];
        let widened = |(start, end, used): (usize, usize, usize), row: &Row| {
            (start.min(row.start), end.max(row.end()), used + row.end() - row.start)
        };
        let (start, end, used) = rows.iter().fold((other.ids.len(), 0, 0), widened);
        let Some(ids) = other.ids.get(start..end).filter(|ids| ids.len() == used) else {
            return self.extend(other.range(range));
        };
        self.rows.extend(rows.iter().map(|row| Row { start: row.start - start + self.ids.len(), ..*row }));
        self.ids.push_str(ids);
    }

    #[inline]
    pub fn get(&self, index: usize) -> Event<'_> {
        self.rows[index].event(&self.ids)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Event<'_>> + ExactSizeIterator + Clone {
        self.range(0..self.len())
    }

    pub fn range(&self, range: Range<usize>) -> impl DoubleEndedIterator<Item = Event<'_>> + ExactSizeIterator + Clone {
        self.rows[range].iter().map(|row| row.event(&self.ids))
    }

    pub fn times(&self) -> impl Iterator<Item = Nanos> {
        self.rows.iter().map(|row| row.time)
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    pub fn clear(&mut self) {
        self.truncate(0);
    }

    /// Takes back the events pushed since the batch had `len` of them. Not for a sorted batch.
    pub fn truncate(&mut self, len: usize) {
        if let Some(first_dropped) = self.rows.get(len) {
            self.ids.truncate(if len == 0 { 0 } else { first_dropped.start });
            self.rows.truncate(len);
        }
    }

    /// Takes out the events before `first`, and keeps as much room. Those from it on must be as they were pushed.
    pub fn take_before(&mut self, first: usize) -> Self {
        let room =
            Self { ids: String::with_capacity(self.ids.capacity()), rows: Vec::with_capacity(self.rows.capacity()) };
        let mut taken = std::mem::replace(self, room);
        self.append(&taken, first..taken.len());
        taken.truncate(first);
        taken
    }

    /// Sorts into the order of fitting. Times alone come first, as they compare without a branch.
    pub fn sort(&mut self) {
        self.sort_times();
        self.sort_ties(0..self.len());
    }

    /// Leaves the events of one time in any order.
    pub fn sort_times(&mut self) {
        if !merge_long_runs(&mut self.rows, |row| row.time) {
            self.rows.sort_unstable_by_key(|row| row.time);
        }
    }

    /// For events whose times are in order.
    pub fn sort_ties(&mut self, range: Range<usize>) {
        for ties in self.rows[range].chunk_by_mut(|a, b| a.time == b.time).filter(|ties| ties.len() > 1) {
            ties.sort_unstable_by_key(|row| row.id_bytes(&self.ids));
        }
    }

    /// How many events of a sorted batch are earlier than `time`.
    pub fn count_before(&self, time: Nanos) -> usize {
        self.rows.partition_point(|row| row.time < time)
    }

    pub fn heap_bytes(&self) -> usize {
        self.ids.capacity() + self.rows.capacity() * size_of::<Row>()
    }
}

impl<'a> Extend<Event<'a>> for EventBatch {
    fn extend<I: IntoIterator<Item = Event<'a>>>(&mut self, events: I) {
        let events = events.into_iter();
        self.rows.reserve(events.size_hint().0);
        events.for_each(|event| self.push(event));
    }
}

impl<'a> FromIterator<Event<'a>> for EventBatch {
    fn from_iter<I: IntoIterator<Item = Event<'a>>>(events: I) -> Self {
        let mut batch = Self::default();
        batch.extend(events);
        batch
    }
}

/// Sorts by time, but only items that lie in long sorted runs, as those of several partitions or files do. Says whether.
pub(crate) fn merge_long_runs<T>(items: &mut [T], time_of: impl Fn(&T) -> Nanos) -> bool {
    const LONG_RUN: usize = 64;
    let steps_back = items.windows(2).filter(|pair| time_of(&pair[1]) < time_of(&pair[0])).count();
    let are_long = steps_back <= items.len() / LONG_RUN;
    if are_long && steps_back > 0 {
        items.sort_by_key(time_of);
    }
    are_long
}

/// An event that owns its ids, for the few that are kept one by one.
#[derive(Clone, Debug)]
pub(crate) struct OwnedEvent {
    pub time: Nanos,
    pub source: smol_str::SmolStr,
    pub target: smol_str::SmolStr,
}

impl OwnedEvent {
    pub fn borrow(&self) -> Event<'_> {
        Event { time: self.time, source: &self.source, target: &self.target }
    }
}

impl From<Event<'_>> for OwnedEvent {
    fn from(event: Event<'_>) -> Self {
        Self { time: event.time, source: event.source.into(), target: event.target.into() }
    }
}

/// A duration as a span, saturating.
pub(crate) fn span(duration: Duration) -> Nanos {
    Nanos::try_from(duration.as_nanos()).unwrap_or(Nanos::MAX)
}

pub(crate) fn seconds(span: Nanos) -> f64 {
    span as f64 / SECOND as f64
}

pub(crate) fn rfc3339(time: Nanos) -> String {
    jiff::Timestamp::from_nanosecond(time.into()).map_or_else(|_| time.to_string(), |t| t.to_string())
}

/// The wall clock. It stamps output and vetoes absurd times; it never advances event time.
pub(crate) fn wall_clock() -> Nanos {
    Nanos::try_from(jiff::Timestamp::now().as_nanosecond()).unwrap_or(Nanos::MAX)
}
