//! What every text format is compiled to: a list of literals and placeholders.

use std::hash::Hasher;

use anyhow::anyhow;
use siphasher::sip128::{Hasher128, SipHasher13};

use super::escape::Escape;
use super::padding::Padding;
use super::time::{TimeWriter, write_integer};
use super::tree::Node;
use crate::event::Event;
use crate::layout::{Content, IdForm, TimeForm};
use crate::text::{from_hex, printable};

#[derive(Clone, Copy)]
pub enum Id {
    Source,
    Target,
    /// Made from the event, so that it is the same in every part of a record and differs between shards.
    Unique(IdForm),
}

pub enum Piece {
    Literal(Vec<u8>),
    Byte(u8),
    Source(Escape),
    Target(Escape),
    Unique(IdForm, Escape),
    /// An id as the bytes of a key or a header.
    Binary(Id, IdForm),
    Time(TimeWriter, Escape),
    /// Counts the records of this run from 0.
    Sequence,
    /// Where padding goes. Without one, spaces go at the end.
    Padding,
    /// What other pieces write, as one escaped text.
    Within(Pieces, Escape),
}

#[derive(Default)]
pub struct Pieces {
    pieces: Vec<Piece>,
    sequence: u64,
    scratch: Vec<u8>,
}

impl Pieces {
    /// One value with nothing around it, in the bytes that its form has in a key or a header.
    pub fn of_leaf(node: &Node<'_>) -> anyhow::Result<Self> {
        let mut pieces = Self::default();
        let is_binary = |form: &IdForm| matches!(form, IdForm::Int32 | IdForm::Int64 | IdForm::Bytes);
        match node {
            Node::Leaf(Content::Source(form)) if is_binary(form) => pieces.push(Piece::Binary(Id::Source, *form)),
            Node::Leaf(Content::Target(form)) if is_binary(form) => pieces.push(Piece::Binary(Id::Target, *form)),
            Node::Leaf(Content::Unique(form)) if is_binary(form) => {
                pieces.push(Piece::Binary(Id::Unique(*form), *form))
            }
            Node::Leaf(content) => pieces.content(content, Escape::Raw)?,
            _ => {}
        }
        Ok(pieces)
    }

    /// Adds the content as text. A constant text is escaped too, and any other constant is its JSON.
    pub fn content(&mut self, content: &Content, escape: Escape) -> anyhow::Result<()> {
        match content {
            Content::Source(_) => self.push(Piece::Source(escape)),
            Content::Target(_) => self.push(Piece::Target(escape)),
            Content::Unique(form) => self.push(Piece::Unique(*form, escape)),
            Content::Time(form) => self.time(form, escape)?,
            Content::Constant(serde_json::Value::String(text)) => self.literal(&escape.apply(text)),
            Content::Constant(other) => self.literal(&other.to_string()),
            Content::Padding => self.push(Piece::Padding),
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

    pub fn time(&mut self, form: &TimeForm, escape: Escape) -> anyhow::Result<()> {
        let writer = TimeWriter::new(form)?;
        let escape = if writer.is_number() { Escape::Raw } else { escape };
        self.push(Piece::Time(writer, escape));
        Ok(())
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
                Piece::Sequence => write_integer(self.sequence, out),
                Piece::Padding => gap = Some(out.len()),
                seldom => write_seldom_piece(seldom, event, &mut self.scratch, out)?,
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

#[inline(never)]
fn write_seldom_piece(
    piece: &mut Piece,
    event: Event<'_>,
    scratch: &mut Vec<u8>,
    out: &mut Vec<u8>,
) -> anyhow::Result<()> {
    scratch.clear();
    match piece {
        Piece::Unique(form, escape) => escape.write(&unique_id(event, *form), out),
        Piece::Binary(Id::Source, form) => write_binary(event.source, *form, out)?,
        Piece::Binary(Id::Target, form) => write_binary(event.target, *form, out)?,
        Piece::Binary(Id::Unique(unique), form) => write_binary(&unique_id(event, *unique), *form, out)?,
        Piece::Time(writer, escape) => {
            writer.write(event.time, scratch)?;
            escape.write(str::from_utf8(scratch)?, out);
        }
        Piece::Within(pieces, escape) => {
            pieces.write(event, None, scratch)?;
            escape.write(str::from_utf8(scratch)?, out);
        }
        _ => {}
    }
    Ok(())
}

pub fn write_binary(id: &str, form: IdForm, out: &mut Vec<u8>) -> anyhow::Result<()> {
    let unfit =
        |bits| anyhow!("the id `{}` is not an integer of {bits} bits, as the key or header needs", printable(id, 60));
    match form {
        IdForm::Int32 => out.extend(exact_integer::<i32>(id).ok_or_else(|| unfit(32))?.to_be_bytes()),
        IdForm::Int64 => out.extend(exact_integer::<i64>(id).ok_or_else(|| unfit(64))?.to_be_bytes()),
        // The pseudonym of a short one is a word.
        _ => out.extend(from_hex(id).unwrap_or_else(|| id.into())),
    }
    Ok(())
}

/// `007` is refused, as it would become the same node as `7`.
pub fn exact_integer<T: std::str::FromStr + itoa::Integer>(text: &str) -> Option<T> {
    text.parse().ok().filter(|&number: &T| itoa::Buffer::new().format(number) == text)
}

/// No two events of a run are alike, so their hashes serve as the records' own ids.
fn unique_id(event: Event<'_>, form: IdForm) -> String {
    let mut hasher = SipHasher13::new();
    [&event.time.to_le_bytes()[..], event.source.as_bytes(), b"\xff", event.target.as_bytes()]
        .iter()
        .for_each(|part| hasher.write(part));
    let hash = hasher.finish128();
    match form {
        IdForm::Text => {
            let (version, variant) = (0x4000 | hash.h1 & 0xfff, 0x8000 | hash.h2 >> 50);
            let (low, middle, node) = (hash.h1 >> 32, hash.h1 >> 16 & 0xffff, hash.h2 & 0xffff_ffff_ffff);
            format!("{low:08x}-{middle:04x}-{version:04x}-{variant:04x}-{node:012x}")
        }
        IdForm::Bytes => format!("{:032x}", hash.as_u128()),
        IdForm::Int32 => (hash.h1 >> (64 - 31)).to_string(),
        // JavaScript's numbers hold 53 bits.
        IdForm::Number | IdForm::Int64 => (hash.h1 >> (64 - 53)).to_string(),
    }
}
