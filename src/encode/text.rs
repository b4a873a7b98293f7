//! The text formats. Each is compiled once to a list of literals and placeholders.

use super::escape::Escape;
use super::padding::Padding;
use super::time::{TimeWriter, write_integer};
use super::{Path, overlapping_paths};
use crate::event::Event;

pub enum Piece {
    Literal(Vec<u8>),
    Byte(u8),
    Source(Escape),
    Target(Escape),
    Time(TimeWriter, Escape),
    /// Counts the records of this run from 0.
    Sequence,
    /// Where padding goes. Without one, spaces go at the end.
    Padding,
}

#[derive(Default)]
pub struct TextFormat {
    pieces: Vec<Piece>,
    sequence: u64,
    time_text: Vec<u8>,
}

impl TextFormat {
    pub fn row(delimiter: &str, escape: Escape, time: TimeWriter) -> Self {
        let mut format = Self::default();
        format.push(Piece::Source(escape));
        format.literal(delimiter);
        format.push(Piece::Target(escape));
        format.literal(delimiter);
        format.time(time, escape);
        format
    }

    /// An object with each role at its path.
    pub fn json(paths: &[Path], time: &TimeWriter, padded: bool) -> anyhow::Result<Self> {
        let mut format = Self::default();
        format.literal("{");
        format.json_fields(&paths.iter().collect::<Vec<_>>(), 0, time)?;
        if padded {
            let is_taken = paths.iter().any(|path| path.steps[0].name == "padding");
            format.literal(if paths.is_empty() { "" } else { "," });
            format.literal(if is_taken { r#""_padding":""# } else { r#""padding":""# });
            format.push(Piece::Padding);
            format.literal("\"");
        }
        format.literal("}");
        Ok(format)
    }

    fn json_fields(&mut self, paths: &[&Path], depth: usize, time: &TimeWriter) -> anyhow::Result<()> {
        for (index, path) in paths.iter().enumerate() {
            let step = &path.steps[depth];
            let shares_step = |other: &&Path| other.steps[depth].name == step.name;
            if paths[..index].iter().any(shares_step) {
                continue;
            }
            let within: Vec<&Path> = paths.iter().copied().filter(shares_step).collect();
            self.literal(if index == 0 { "" } else { "," });
            self.literal(&format!("{}:{}", Escape::Json.apply(&step.name), if step.is_list { "[" } else { "" }));
            if within.iter().all(|path| path.steps.len() > depth + 1) {
                self.literal("{");
                self.json_fields(&within, depth + 1, time)?;
                self.literal("}");
            } else if within.len() > 1 {
                return Err(overlapping_paths());
            } else if path.role == 2 {
                self.time(time.clone(), Escape::Json);
            } else {
                self.literal("\"");
                self.push(if path.role == 0 { Piece::Source } else { Piece::Target }(Escape::InJsonString));
                self.literal("\"");
            }
            self.literal(if step.is_list { "]" } else { "" });
        }
        Ok(())
    }

    pub fn literal(&mut self, text: &str) {
        let mut bytes = match self.pieces.pop_if(|last| matches!(last, Piece::Literal(_) | Piece::Byte(_))) {
            Some(Piece::Literal(bytes)) => bytes,
            Some(Piece::Byte(byte)) => vec![byte],
            _ => Vec::new(),
        };
        bytes.extend(text.bytes());
        match bytes[..] {
            [] => {}
            [byte] => self.push(Piece::Byte(byte)),
            _ => self.push(Piece::Literal(bytes)),
        }
    }

    pub fn time(&mut self, writer: TimeWriter, escape: Escape) {
        let escape = if writer.is_number() { Escape::Raw } else { escape };
        self.push(Piece::Time(writer, escape));
    }

    pub fn push(&mut self, piece: Piece) {
        self.pieces.push(piece);
    }

    /// Makes the next record the first.
    pub fn rewind(&mut self) {
        self.sequence = 0;
    }

    #[inline]
    pub fn write(&mut self, event: Event<'_>, padding: Option<&mut Padding>, out: &mut Vec<u8>) -> anyhow::Result<()> {
        let (start, mut gap) = (out.len(), None);
        for piece in &mut self.pieces {
            match piece {
                Piece::Literal(bytes) => out.extend_from_slice(bytes),
                Piece::Byte(byte) => out.push(*byte),
                Piece::Source(escape) => escape.write(event.source, out),
                Piece::Target(escape) => escape.write(event.target, out),
                Piece::Time(writer, Escape::Raw) => writer.write(event.time, out)?,
                Piece::Time(writer, escape) => {
                    self.time_text.clear();
                    writer.write(event.time, &mut self.time_text)?;
                    escape.write(str::from_utf8(&self.time_text)?, out);
                }
                Piece::Sequence => write_integer(self.sequence, out),
                Piece::Padding => gap = Some(out.len()),
            }
        }
        self.sequence += 1;
        if let Some(padding) = padding {
            let missing = padding.size.saturating_sub(out.len() - start);
            match gap {
                Some(gap) => {
                    let end = out.len();
                    out.resize(end + missing, 0);
                    out.copy_within(gap..end, gap + missing);
                    out[gap..gap + missing].copy_from_slice(padding.letters(missing));
                }
                None => out.resize(out.len() + missing, b' '),
            }
        }
        Ok(())
    }
}
