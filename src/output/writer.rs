//! Writes a run's three fields, or its whole records.

use anyhow::Context;

use crate::detect::flags::KeyChoice;
use crate::encode::Encoder;
use crate::event::Event;
use crate::layout::Message;
use crate::records::Scene;
use crate::records::write::RecordWriter;

const NO_RECORDS: &str = "the model has no records";

pub enum Writer {
    Events(Box<Encoder>),
    /// With the key that takes the place of the records' own.
    Records(Box<RecordWriter>, Option<KeyChoice>),
}

impl Writer {
    /// What goes before the first record of a stream.
    pub fn preamble(&self) -> &[u8] {
        match self {
            Self::Events(encoder) => encoder.preamble(),
            Self::Records(writer, _) => writer.preamble(),
        }
    }

    /// False if no record has a key.
    pub fn has_keys(&self) -> bool {
        match self {
            Self::Events(encoder) => encoder.has_keys(),
            Self::Records(writer, choice) => writer.has_keys() || choice.is_some_and(|key| key != KeyChoice::None),
        }
    }

    /// Whether a record's Kafka timestamp is its event's time, rather than the time of sending.
    pub fn sets_timestamps(&self) -> bool {
        match self {
            Self::Events(encoder) => encoder.sets_timestamps(),
            Self::Records(writer, _) => writer.sets_timestamps(),
        }
    }

    #[inline]
    pub fn write_in_stream(
        &mut self,
        event: Event<'_>,
        scene: Option<Scene<'_>>,
        out: &mut Vec<u8>,
    ) -> anyhow::Result<()> {
        match self {
            Self::Events(encoder) => encoder.encode_in_stream(event, out),
            Self::Records(writer, _) => writer.write_in_stream(scene.context(NO_RECORDS)?, out),
        }
    }

    #[inline]
    pub fn write_message(&mut self, event: Event<'_>, scene: Option<Scene<'_>>) -> anyhow::Result<&Message> {
        let (writer, choice) = match self {
            Self::Events(encoder) => return encoder.encode_message(event),
            Self::Records(writer, choice) => (writer, choice),
        };
        let message = writer.write_message(scene.context(NO_RECORDS)?)?;
        replace_key(message, *choice, event);
        Ok(message)
    }
}

#[inline]
pub(super) fn replace_key(message: &mut Message, choice: Option<KeyChoice>, event: Event<'_>) {
    match choice {
        Some(KeyChoice::Source) => message.key = Some(event.source.into()),
        Some(KeyChoice::Target) => message.key = Some(event.target.into()),
        Some(KeyChoice::Pair) => message.key = Some(format!("{}:{}", event.source, event.target).into()),
        Some(KeyChoice::None) | None => {}
    }
}
