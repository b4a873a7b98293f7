//! A record: as bytes, and as typed values.

use super::{Part, Step, Value};
use crate::event::Nanos;

/// Marks motifd's own output, so that a daemon does not learn from it.
pub const SYNTHETIC_HEADER: &str = "motifd-synthetic";

pub trait Headers {
    /// The last header of that name. One without a value reads as empty.
    fn last(&self, name: &str) -> Option<&[u8]>;

    /// Those whose names are text, in order.
    fn all(&self) -> Vec<(&str, &[u8])>;
}

impl<N: AsRef<str>, V: AsRef<[u8]>> Headers for Vec<(N, V)> {
    fn last(&self, wanted: &str) -> Option<&[u8]> {
        self.iter().rev().find(|(name, _)| name.as_ref() == wanted).map(|(_, value)| value.as_ref())
    }

    fn all(&self) -> Vec<(&str, &[u8])> {
        self.iter().map(|(name, value)| (name.as_ref(), value.as_ref())).collect()
    }
}

#[derive(Clone, Copy)]
pub struct RawRecord<'a> {
    pub key: Option<&'a [u8]>,
    pub headers: &'a dyn Headers,
    /// `None` is a tombstone.
    pub payload: Option<&'a [u8]>,
    pub timestamp: Option<Nanos>,
}

impl<'a> RawRecord<'a> {
    pub fn of_value(payload: &'a [u8]) -> Self {
        static NO_HEADERS: Vec<(String, Vec<u8>)> = Vec::new();
        Self { key: None, headers: &NO_HEADERS, payload: Some(payload), timestamp: None }
    }
}

/// A record that is written. Its buffers are used again for the next.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Message {
    pub key: Option<Vec<u8>>,
    pub headers: Vec<(String, Vec<u8>)>,
    pub value: Vec<u8>,
    /// It has no value.
    pub is_tombstone: bool,
    /// In milliseconds. `None` leaves it to the producer.
    pub timestamp: Option<i64>,
}

/// A file's row is a record with only a value.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Record<'a> {
    pub key: Value<'a>,
    pub headers: Vec<(String, Value<'a>)>,
    pub value: Value<'a>,
}

impl<'a> Record<'a> {
    /// The key, each header and the value.
    pub fn parts(&self) -> impl Iterator<Item = (Part, &Value<'a>)> {
        let headers = self.headers.iter().map(|(name, value)| (Part::Header(name.clone()), value));
        [(Part::Key, &self.key)].into_iter().chain(headers).chain([(Part::Value, &self.value)])
    }

    pub fn get(&self, part: &Part, steps: &[Step]) -> Option<&Value<'a>> {
        match part {
            Part::Value => self.value.get(steps),
            Part::Key => self.key.get(steps),
            Part::Header(wanted) => self.headers.iter().rev().find(|(name, _)| name == wanted)?.1.get(steps),
            Part::Timestamp => None,
        }
    }

    pub fn into_owned(self) -> Record<'static> {
        let headers = self.headers.into_iter().map(|(name, value)| (name, value.into_owned())).collect();
        Record { key: self.key.into_owned(), headers, value: self.value.into_owned() }
    }
}
