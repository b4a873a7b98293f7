//! Bytes to text, and text to rows, in bounded memory.

use std::io::{self, Read};
use std::ops::ControlFlow;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::cells;
use super::plain_rows::Following;
use crate::layout::bad::{Bad, MAX_RECORD_BYTES};
use crate::text::plain_prefix;

const CHUNK_BYTES: usize = 128 << 10;

#[inline]
pub fn is_comment(row: &str) -> bool {
    let indent = row.bytes().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
    matches!(row.as_bytes()[indent..], [b'#' | b'%', ..] | [b'/', b'/', b' ', ..] | [b'`', b'`', b'`', ..])
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowEnds {
    Lines,
    /// Lines, but for line ends within quoted cells.
    Quoted {
        delimiter: u8,
        comments: bool,
    },
    /// Objects in an array, or one after another, laid out in any way.
    JsonObjects,
}

pub struct Text<'r> {
    reader: Box<dyn Read + 'r>,
    /// Bytes read but not yet decoded: the start of a character, between fills.
    raw: Vec<u8>,
    text: String,
    at: usize,
    ended: bool,
    /// Whether any bytes were not UTF-8, and so were read as Windows-1252.
    pub fell_back: bool,
}

impl<'r> Text<'r> {
    pub fn new(mut reader: Box<dyn Read + 'r>, encoding: Option<&'static Encoding>) -> Self {
        if encoding.is_some_and(|encoding| encoding != UTF_8) {
            reader = Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(reader));
        }
        Self { reader, raw: Vec::new(), text: String::new(), at: 0, ended: false, fell_back: false }
    }

    fn fill(&mut self) -> io::Result<()> {
        self.text.drain(..self.at);
        self.at = 0;
        self.raw.reserve(CHUNK_BYTES);
        self.ended = self.reader.by_ref().take(CHUNK_BYTES as u64).read_to_end(&mut self.raw)? < CHUNK_BYTES;
        // The last character may be incomplete.
        let last_start = self.raw.iter().rev().take(3).position(|&byte| byte >= 0xc0).filter(|_| !self.ended);
        let whole = self.raw.len() - last_start.map_or(0, |back| back + 1);
        if let Ok(text) = simdutf8::basic::from_utf8(&self.raw[..whole]) {
            self.text.push_str(text);
        } else {
            self.fell_back = true;
            for chunk in self.raw[..whole].utf8_chunks() {
                self.text.push_str(chunk.valid());
                self.text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
            }
        }
        self.raw.drain(..whole);
        Ok(())
    }

    /// Whole lines from the start, with at least `rows` that are not comments if there are so many.
    pub fn head(&mut self, rows: usize) -> io::Result<&str> {
        let is_row = |line: &&str| !line.is_empty() && !is_comment(line);
        while !self.ended
            && self.text.len() <= MAX_RECORD_BYTES
            && self.text.split(['\n', '\r']).filter(is_row).nth(rows).is_none()
        {
            self.fill()?;
        }
        let end = self
            .text
            .rfind(['\n', '\r'])
            .filter(|&end| !self.ended && (end * 2 > self.text.len() || self.text[..end].lines().count() > 1));
        Ok(self.text[..end.unwrap_or(self.text.len())].trim_start_matches('\u{feff}'))
    }

    /// Visits each row that is not empty, with the number of its first line.
    #[inline]
    pub fn rows(
        &mut self,
        ends: RowEnds,
        mut visit: impl FnMut(u64, Result<&str, Bad>, &mut Following<'_>) -> ControlFlow<()>,
    ) -> io::Result<()> {
        let (mut line, mut after_return, mut in_long_row) = (1, false, false);
        loop {
            let rest = &self.text[self.at..];
            let complete = self.ended || rest.len() > MAX_RECORD_BYTES;
            let (length, is_row) = match rest.as_bytes() {
                [] if self.ended => return Ok(()),
                [end @ (b'\n' | b'\r'), ..] => {
                    line += u64::from(!(after_return && *end == b'\n'));
                    (after_return, in_long_row) = (*end == b'\r', false);
                    self.at += 1;
                    continue;
                }
                [] => (None, false),
                // Files that were joined together keep their byte-order marks.
                [0xef, 0xbb, 0xbf, ..] => (Some(3), false),
                _ if in_long_row => (line_length(rest, true), false),
                [b' ' | b'\t' | b',' | b'[' | b']', ..] if ends == RowEnds::JsonObjects => (Some(1), false),
                _ => (ends.row_length(rest, complete), true),
            };
            let Some(length) = length else {
                self.fill()?;
                continue;
            };
            let (row, mut following) = (&rest[..length], Following { text: &rest[length..], line });
            if is_row {
                in_long_row = length > MAX_RECORD_BYTES;
                if ends != RowEnds::Lines {
                    following.line += row.bytes().filter(|&byte| byte == b'\n').count() as u64;
                }
                if visit(line, if in_long_row { Err(Bad::TOO_LONG) } else { Ok(row) }, &mut following).is_break() {
                    return Ok(());
                }
            }
            (after_return, line) = (false, following.line);
            self.at = self.text.len() - following.text.len();
        }
    }
}

impl RowEnds {
    /// `None` asks for more text.
    #[inline]
    fn row_length(self, text: &str, complete: bool) -> Option<usize> {
        match self {
            Self::Quoted { delimiter, comments } if !(comments && is_comment(text)) => {
                cells::row_length(text, delimiter, complete)
            }
            Self::JsonObjects if text.starts_with('{') => {
                object_length(text.as_bytes()).or(complete.then_some(text.len()))
            }
            Self::JsonObjects if !is_comment(text) => {
                text.find([',', '{', '\n', '\r']).or(complete.then_some(text.len()))
            }
            _ => line_length(text, complete),
        }
    }
}

#[inline]
fn line_length(text: &str, complete: bool) -> Option<usize> {
    memchr::memchr2(b'\n', b'\r', text.as_bytes()).or(complete.then_some(text.len()))
}

/// Where the object ends. A broken one ends where the next begins, so that it costs only itself.
fn object_length(bytes: &[u8]) -> Option<usize> {
    // A bit for each open bracket, set for a list.
    let (mut lists, mut depth, mut previous, mut at) = (0u128, 0usize, b':', 0);
    loop {
        let byte = *bytes.get(at)?;
        match byte {
            b'{' if previous != b':' && lists & 1 == 0 => return Some(at),
            b'{' | b'[' => (lists, depth) = (lists << 1 | u128::from(byte == b'['), depth + 1),
            b'}' | b']' if depth == 1 => return Some(at + 1),
            b'}' | b']' => (lists, depth) = (lists >> 1, depth - 1),
            b'"' => loop {
                at += 1 + plain_prefix(bytes.get(at + 1..)?);
                match bytes.get(at)? {
                    b'"' | b'\n' => break,
                    b'\\' => at += 1,
                    _ => {}
                }
            },
            _ => {}
        }
        previous = if byte.is_ascii_whitespace() { previous } else { byte };
        at += 1;
    }
}
