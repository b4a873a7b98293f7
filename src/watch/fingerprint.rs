//! What tells that a record of the system's output came from one of ours.

use std::fmt;
use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use crate::detect::flags::InputOptions;
use crate::event::{EventBatch, wall_clock};
use crate::input::topic::RecordDecoder;
use crate::layout::RawRecord;

/// Has another value in each record that is sent.
pub const ID_HEADER: &str = "motifd-id";

#[derive(Clone, Debug, PartialEq)]
pub enum MatchBy {
    Header,
    /// Its path in what is sent, and in the output.
    Field {
        sent: String,
        seen: String,
    },
    WholeValue,
}

impl fmt::Display for MatchBy {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Header => write!(out, "header {ID_HEADER}"),
            Self::Field { sent, seen } if sent == seen => write!(out, "field {sent:?}"),
            Self::Field { sent, seen } => write!(out, "field {sent:?} as {seen:?}"),
            Self::WholeValue => write!(out, "the whole value"),
        }
    }
}

pub enum Fingerprinter {
    Header,
    /// It reads the field as if that were the source of an event, so every format and path of the input works.
    Field(Box<RecordDecoder>, EventBatch),
    WholeValue,
}

impl Fingerprinter {
    /// Of `input`, only the schemas and the registry are used.
    pub fn new(by: &MatchBy, is_output: bool, input: &InputOptions, topic: &str) -> anyhow::Result<Self> {
        let path = match by {
            MatchBy::Header => return Ok(Self::Header),
            MatchBy::WholeValue => return Ok(Self::WholeValue),
            MatchBy::Field { seen, .. } if is_output => seen,
            MatchBy::Field { sent, .. } => sent,
        };
        let options = InputOptions {
            source_field: Some(path.clone()),
            no_target: true,
            time_field: Some("kafka:timestamp".to_owned()),
            ..input.schemas_only()
        };
        Ok(Self::Field(RecordDecoder::new(&options, Some(topic))?.into(), EventBatch::default()))
    }

    /// `None` if the record lacks what is matched.
    #[inline]
    pub fn of(&mut self, record: &RawRecord<'_>) -> Option<u64> {
        let hash = |bytes: &[u8]| FixedState::default().hash_one(bytes);
        match self {
            Self::Header => record.headers.last(ID_HEADER).map(hash),
            Self::WholeValue => record.payload.map(hash),
            Self::Field(decoder, events) => {
                events.clear();
                decoder.decode(&RawRecord { timestamp: Some(wall_clock()), ..*record }, events).ok()?;
                Some(hash(events.get(0).source.as_bytes()))
            }
        }
    }
}
