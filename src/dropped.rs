//! Why an input record or event was not fitted, and how often.

use std::collections::BTreeMap;

/// What is wrong with a record that could not be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flaw {
    /// Not valid in its format or encoding.
    Syntax,
    MissingField,
    /// Empty, too long, or not a text or a number.
    BadId,
    /// Unreadable, or outside the years 1900 to 2189.
    BadTime,
    /// Over the limit on record size, nesting or recipients.
    TooLarge,
    /// The registry does not know the record's schema.
    UnknownSchema,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    SelfLoop,
    Duplicate,
    Late,
    /// Stamped far ahead of the records around it.
    Future,
    /// One timestamp alone filled the memory allowed.
    OverMemory,
    /// A tombstone, a record with no bytes, or one that describes no event, such as a deletion.
    Empty,
    /// Marked as motifd's own output.
    Synthetic,
    /// Outside the share that `--sample` fits.
    Unsampled,
    Malformed(Flaw),
}

impl Cause {
    pub const ALL: [Self; 14] = [
        Self::SelfLoop,
        Self::Duplicate,
        Self::Late,
        Self::Future,
        Self::OverMemory,
        Self::Empty,
        Self::Synthetic,
        Self::Unsampled,
        Self::Malformed(Flaw::Syntax),
        Self::Malformed(Flaw::MissingField),
        Self::Malformed(Flaw::BadId),
        Self::Malformed(Flaw::BadTime),
        Self::Malformed(Flaw::TooLarge),
        Self::Malformed(Flaw::UnknownSchema),
    ];

    /// Whether a record that gave no event for this cause is sound but for its ids.
    pub fn is_of_ids(self) -> bool {
        matches!(self, Self::Empty | Self::Malformed(Flaw::MissingField | Flaw::BadId))
    }

    /// The name in stored files, logs and metric labels.
    pub fn name(self) -> &'static str {
        match self {
            Self::SelfLoop => "self_loop",
            Self::Duplicate => "duplicate",
            Self::Late => "late",
            Self::Future => "future",
            Self::OverMemory => "over_memory",
            Self::Empty => "empty",
            Self::Synthetic => "synthetic",
            Self::Unsampled => "unsampled",
            Self::Malformed(Flaw::Syntax) => "syntax",
            Self::Malformed(Flaw::MissingField) => "missing_field",
            Self::Malformed(Flaw::BadId) => "bad_id",
            Self::Malformed(Flaw::BadTime) => "bad_time",
            Self::Malformed(Flaw::TooLarge) => "too_large",
            Self::Malformed(Flaw::UnknownSchema) => "unknown_schema",
        }
    }

    pub fn is_malformed(self) -> bool {
        matches!(self, Self::Malformed(_))
    }
}

/// Counts by cause. They are stored by name, so a new cause needs no new file format.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Dropped(BTreeMap<Cause, u64>);

impl Dropped {
    pub fn add(&mut self, cause: Cause, count: u64) {
        if count > 0 {
            let total = self.0.entry(cause).or_default();
            *total = total.saturating_add(count);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|(&cause, &count)| self.add(cause, count));
    }

    pub fn get(&self, cause: Cause) -> u64 {
        self.0.get(&cause).copied().unwrap_or(0)
    }

    /// Every cause with its count, zeros included.
    pub fn iter(&self) -> impl Iterator<Item = (Cause, u64)> {
        Cause::ALL.into_iter().map(|cause| (cause, self.get(cause)))
    }

    pub fn total(&self) -> u64 {
        self.0.values().copied().fold(0, u64::saturating_add)
    }

    pub fn malformed(&self) -> u64 {
        self.by_flaw().into_values().fold(0, u64::saturating_add)
    }

    /// The counts as users see them first, with all flaws together under `malformed`.
    pub fn by_cause(&self) -> BTreeMap<String, u64> {
        let mut counts =
            self.named(|cause| !cause.is_malformed() && (cause != Cause::Unsampled || self.get(cause) > 0));
        counts.insert("malformed".to_owned(), self.malformed());
        counts
    }

    pub fn by_flaw(&self) -> BTreeMap<String, u64> {
        self.named(Cause::is_malformed)
    }

    fn named(&self, wanted: impl Fn(Cause) -> bool) -> BTreeMap<String, u64> {
        self.iter().filter(|&(cause, _)| wanted(cause)).map(|(cause, count)| (cause.name().to_owned(), count)).collect()
    }
}

impl From<Dropped> for BTreeMap<String, u64> {
    fn from(dropped: Dropped) -> Self {
        dropped.named(|cause| dropped.get(cause) > 0)
    }
}

impl From<BTreeMap<String, u64>> for Dropped {
    fn from(counts: BTreeMap<String, u64>) -> Self {
        let mut dropped = Self::default();
        for cause in Cause::ALL {
            dropped.add(cause, counts.get(cause.name()).copied().unwrap_or(0));
        }
        dropped
    }
}
