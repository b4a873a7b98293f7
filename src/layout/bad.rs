//! Why a row or a record gave no event, and the limits that it may have passed.

use super::Role;
use crate::dropped::{Cause, Flaw};

/// The largest row or record.
pub const MAX_RECORD_BYTES: usize = 4 << 20;

/// The deepest nesting of objects and lists.
pub const MAX_DEPTH: usize = 64;

/// The most values in a record of Avro or Protobuf, where a value may take no bytes.
pub const MAX_VALUES: usize = 1 << 20;

/// The most events that one record may give.
pub const MAX_RECIPIENTS: usize = 10_000;

/// The reason is fixed text, so it costs nothing to make and can hold nothing of the record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bad {
    pub cause: Cause,
    pub reason: &'static str,
}

impl Bad {
    pub const TOO_LONG: Self = Self::new(Flaw::TooLarge, "it is over 4 MiB");
    pub const TOO_DEEP: Self = Self::new(Flaw::TooLarge, "it is nested over 64 deep");
    pub const TOO_MANY_TARGETS: Self = Self::new(Flaw::TooLarge, "it has over 10,000 targets");
    pub const TOO_MANY_VALUES: Self = Self::new(Flaw::TooLarge, "it has over a million values");

    pub const fn missing(role: Role) -> Self {
        let reason = match role {
            Role::Source => "it has no source",
            Role::Target => "it has no target; --no-target fits events that have only a source",
            Role::Time => "it has no time",
        };
        Self::new(Flaw::MissingField, reason)
    }

    pub const fn new(flaw: Flaw, reason: &'static str) -> Self {
        Self { cause: Cause::Malformed(flaw), reason }
    }

    pub const fn syntax(reason: &'static str) -> Self {
        Self::new(Flaw::Syntax, reason)
    }

    pub const fn time(reason: &'static str) -> Self {
        Self::new(Flaw::BadTime, reason)
    }

    /// Nothing is wrong, but there is no event.
    pub const fn empty(reason: &'static str) -> Self {
        Self { cause: Cause::Empty, reason }
    }
}
