//! Events to bytes, by a layout. A file for each format; none guesses or reads a flag, though an error may name one.

mod avro;
mod escape;
mod json;
mod padding;
mod part;
mod pieces;
mod protobuf;
mod skeleton;
mod stream;
mod table;
mod template;
mod time;
mod time_pattern;
mod tree;
mod typed;
mod unfit;

use std::collections::BTreeSet;

pub use self::escape::Escape;
use self::padding::Padding;
use self::part::PartWriter;
pub use self::pieces::write_binary;
pub use self::stream::Stream;
use self::table::Formulas;
pub use self::table::{Cells, has_plain_ends, is_plain_everywhere};
pub use self::time::TimeWriter;
pub use self::typed::TypedWriter;
use crate::event::{Event, MILLISECOND};
use crate::layout::{Encoding, Format, Layout, Message, Part};
use crate::schema::framing::{Frame, Side};

/// What an encoder needs beside the layout.
#[derive(Clone, Default)]
pub struct Settings {
    /// Records are kept apart as in a file, and have only a value.
    pub is_stream: bool,
    pub pad_to: Option<usize>,
    /// Put `'` before a cell that a spreadsheet would run.
    pub guards_cells: bool,
    pub key_frame: Frame,
    pub value_frame: Frame,
}

pub struct Encoder {
    value: PartWriter,
    key: Option<PartWriter>,
    /// Those of the message's first headers. The rest never change.
    headers: Vec<PartWriter>,
    message: Message,
    padding: Option<Padding>,
    formulas: Formulas,
}

impl Encoder {
    pub fn new(layout: &Layout, settings: Settings) -> anyhow::Result<Self> {
        let for_cells = Formulas::of(&settings);
        let Settings { pad_to, key_frame, value_frame, .. } = settings;
        let writer =
            |part: &Part, encoding: &Encoding, prefix: &[u8]| PartWriter::new(encoding, layout.fields_in(part), prefix);
        let (mut message, mut headers, mut seen) = (Message::default(), Vec::new(), BTreeSet::new());
        for part in layout.fields.iter().map(|field| &field.part).filter(|&part| seen.insert(part)) {
            match part {
                Part::Header(name) => {
                    // A header with parts of its own is JSON.
                    let is_whole = layout.fields_in(part).all(|field| field.steps.is_empty());
                    headers.push(writer(
                        part,
                        &Encoding::plain(if is_whole { Format::Scalar } else { Format::Json }),
                        &[],
                    )?);
                    message.headers.push((name.clone(), Vec::new()));
                }
                Part::Timestamp => message.timestamp = Some(0),
                Part::Key | Part::Value => {}
            }
        }
        let key = layout.key.as_ref().map(|encoding| writer(&Part::Key, encoding, &key_frame.prefix)).transpose()?;
        let value = writer(&Part::Value, &layout.value, &value_frame.prefix)?;
        message.key = key.as_ref().map(|_| Vec::new());
        for (side, frame) in [(Side::Key, key_frame), (Side::Value, value_frame)] {
            message.headers.extend(frame.header.map(|id| (side.header().to_owned(), id)));
        }
        let formulas = if value.has_cells { for_cells } else { Formulas::Nothing };
        Ok(Self { value, key, headers, message, padding: pad_to.map(Padding::new), formulas })
    }

    /// What goes before the first record of a stream.
    pub fn preamble(&self) -> &[u8] {
        self.value.preamble()
    }

    pub fn has_keys(&self) -> bool {
        self.key.is_some()
    }

    pub fn sets_timestamps(&self) -> bool {
        self.message.timestamp.is_some()
    }

    /// Appends a line, a delimited message or a block. On an error it appends nothing.
    #[inline]
    pub fn encode_in_stream(&mut self, event: Event<'_>, out: &mut Vec<u8>) -> anyhow::Result<()> {
        let start = out.len();
        let guarded = self.guarded(event);
        let event = guarded.as_ref().map_or(event, |[source, target]| Event { source, target, ..event });
        self.value.write_in_stream(event, self.padding.as_mut(), out).inspect_err(|_| out.truncate(start))
    }

    #[inline]
    pub fn encode_message(&mut self, event: Event<'_>) -> anyhow::Result<&Message> {
        let guarded = self.guarded(event);
        let Message { key, headers, value, timestamp, .. } = &mut self.message;
        let outside =
            self.key.iter_mut().zip(key).chain(self.headers.iter_mut().zip(headers.iter_mut().map(|(_, bytes)| bytes)));
        for (writer, bytes) in outside {
            bytes.clear();
            writer.write(event, None, bytes)?;
        }
        value.clear();
        let event = guarded.as_ref().map_or(event, |[source, target]| Event { source, target, ..event });
        self.value.write(event, self.padding.as_mut(), value)?;
        *timestamp = timestamp.map(|_| event.time.div_euclid(MILLISECOND));
        Ok(&self.message)
    }

    /// The ids to write in place of the event's, if they must differ.
    #[inline]
    fn guarded(&mut self, event: Event<'_>) -> Option<[String; 2]> {
        let ids = [event.source, event.target];
        let guards = [self.formulas.must_guard(ids[0].as_bytes()), self.formulas.must_guard(ids[1].as_bytes())];
        guards.contains(&true).then(|| [0, 1].map(|end| format!("{}{}", if guards[end] { "'" } else { "" }, ids[end])))
    }
}
