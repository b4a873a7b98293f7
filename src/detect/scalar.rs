//! What type a topic's key, or one of its headers, has.
//!
//! One record cannot tell: the integer 1094861636 is also the text `ABCD`, and a small long begins as
//! Confluent's framing does. So the type follows from many, and is then kept.

use clap::ValueEnum;

use super::flags::{KeyType, flag_value};
use crate::decode::scalar::as_text;
use crate::layout::IdForm;

/// This many settle it for good.
pub const QUORUM: u32 = 1000;

/// After this many keys that no schema reads, and more than it does, the registry is asked no further.
const REFUSALS: u32 = 3;

#[derive(Clone, Default)]
pub struct ScalarGuess {
    decided: Option<KeyType>,
    is_given: bool,
    seen: u32,
    texts: u32,
    ints: u32,
    longs: u32,
    read_by_schema: u32,
}

impl ScalarGuess {
    pub fn given(kind: Option<KeyType>) -> Self {
        Self { decided: kind, is_given: kind.is_some(), ..Self::default() }
    }

    pub fn is_decided(&self) -> bool {
        self.decided.is_some()
    }

    pub fn may_have_schema(&self) -> bool {
        match self.decided {
            Some(kind) => kind == KeyType::Schema,
            None => self.seen - self.read_by_schema < REFUSALS.max(self.read_by_schema),
        }
    }

    pub fn note(&mut self, bytes: &[u8], is_read_by_schema: bool) {
        if self.decided.is_some() {
            return;
        }
        self.seen += 1;
        self.texts += u32::from(as_text(bytes).is_some());
        self.ints += u32::from(bytes.len() == size_of::<i32>());
        self.longs += u32::from(bytes.len() == size_of::<i64>());
        self.read_by_schema += u32::from(is_read_by_schema);
        self.decided = (self.seen >= QUORUM).then(|| self.kind());
    }

    /// The likeliest type so far.
    pub fn kind(&self) -> KeyType {
        let is_usual = |count: u32| count * 10 >= self.seen * 9;
        self.decided.unwrap_or(match () {
            () if self.seen > 0 && is_usual(self.read_by_schema) => KeyType::Schema,
            () if is_usual(self.texts) => KeyType::Text,
            () if is_usual(self.ints) => KeyType::Int,
            () if is_usual(self.longs) => KeyType::Long,
            () if self.read_by_schema * 2 > self.seen => KeyType::Schema,
            () if self.texts * 2 > self.seen => KeyType::Text,
            () => KeyType::Bytes,
        })
    }

    /// How to read one that no schema reads.
    pub fn form(&self) -> IdForm {
        match self.kind() {
            KeyType::Text | KeyType::Schema => IdForm::Text,
            KeyType::Int => IdForm::Int32,
            KeyType::Long => IdForm::Int64,
            KeyType::Bytes => IdForm::Bytes,
        }
    }

    /// What the data has settled.
    pub fn decision(&self) -> Option<String> {
        self.decided.filter(|_| !self.is_given).as_ref().map(flag_value)
    }

    pub fn resume(&mut self, decision: Option<&String>) {
        self.decided = self.decided.or_else(|| KeyType::from_str(decision?, true).ok());
    }
}
