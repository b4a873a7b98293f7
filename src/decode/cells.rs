//! A row of text to its cells.
//!
//! csv-core cannot split at runs of blanks, trim around quotes, or go back when a stray quote would swallow
//! the rows after it. A test holds this to csv-core on all that both accept.

use std::borrow::Cow;

use crate::layout::Table;
use crate::layout::bad::Bad;

const BLANKS: u8 = Table::BLANKS;

/// An open quote is given up after this many lines, so that stray quotes cost linear time.
const MAX_LINES_IN_ROW: usize = 4096;

const UNCLOSED: Bad = Bad::syntax("a quote is not closed");

#[inline(always)]
fn is_padding(byte: u8, delimiter: u8) -> bool {
    byte == b' ' || (byte == b'\t' && delimiter != b'\t')
}

#[inline(always)]
fn skip_padding(bytes: &[u8], mut at: usize, delimiter: u8) -> usize {
    while at < bytes.len() && is_padding(bytes[at], delimiter) {
        at += 1;
    }
    at
}

/// The cells of a row, trimmed but with any quotes still on. See [`unquote`].
pub struct Cells<'a> {
    row: &'a str,
    at: usize,
    delimiter: u8,
}

pub fn cells(row: &str, delimiter: u8) -> Cells<'_> {
    Cells { row, at: 0, delimiter }
}

impl<'a> Iterator for Cells<'a> {
    type Item = Result<&'a str, Bad>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let (bytes, delimiter) = (self.row.as_bytes(), self.delimiter);
        let start = skip_padding(bytes, self.at, delimiter);
        if start > bytes.len() || (start == bytes.len() && delimiter == BLANKS) {
            return None;
        }
        let mut end = start;
        if bytes.get(start) == Some(&b'"') {
            let Quote::Closed(close) = close_quote(bytes, start, delimiter) else {
                self.at = usize::MAX;
                return Some(Err(UNCLOSED));
            };
            end = close;
            self.at = if delimiter == BLANKS { end } else { skip_padding(bytes, end, delimiter) + 1 };
        } else if delimiter == BLANKS {
            while end < bytes.len() && !is_padding(bytes[end], BLANKS) {
                end += 1;
            }
            self.at = end;
        } else {
            end += bytes[start..].iter().position(|&byte| byte == delimiter).unwrap_or(bytes.len() - start);
            self.at = end + 1;
            while end > start && is_padding(bytes[end - 1], delimiter) {
                end -= 1;
            }
        }
        Some(Ok(&self.row[start..end]))
    }
}

/// The cells of the commonest kind of row: short, with two delimiters and no quotes or padding.
/// A mask spares the mispredicted branch that would end the search for each cell.
#[inline]
pub fn three_bare_cells(row: &str, delimiter: u8) -> Option<[&str; 3]> {
    let bytes = Some(row.as_bytes()).filter(|bytes| bytes.len() < 64)?;
    let marks =
        bytes.iter().rev().fold(0u64, |marks, &byte| marks << 1 | u64::from((byte <= b'"') | (byte == delimiter)));
    let rest = marks & marks.wrapping_sub(1);
    let (first, second) = (marks.trailing_zeros() as usize, rest.trailing_zeros() as usize);
    let is_bare = rest.is_power_of_two() && bytes[first] == delimiter && bytes[second] == delimiter;
    (is_bare && first > 0 && second > first + 1 && second + 1 < row.len())
        .then(|| [&row[..first], &row[first + 1..second], &row[second + 1..]])
}

/// A cell's text. Between blanks, quoted cells have the escapes of JSON; elsewhere quotes are doubled.
pub fn unquote(cell: &str, delimiter: u8) -> Cow<'_, str> {
    let Some(inner) = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"')) else { return cell.into() };
    if delimiter == BLANKS
        && inner.contains('\\')
        && let Ok(text) = serde_json::from_str(cell)
    {
        return Cow::Owned(text);
    }
    if inner.contains('"') { inner.replace("\"\"", "\"").into() } else { inner.into() }
}

/// Whether the quotes of a row all belong to quoted cells, as they do when the delimiter is the right one.
pub fn is_cleanly_quoted(row: &str, delimiter: u8) -> bool {
    !row.contains('"')
        || cells(row, delimiter).all(|cell| cell.is_ok_and(|cell| cell.starts_with('"') || !cell.contains('"')))
}

enum Quote {
    /// The index after the closing quote.
    Closed(usize),
    /// The text ends within the quotes.
    Open,
    Stray,
}

fn close_quote(bytes: &[u8], open: usize, delimiter: u8) -> Quote {
    let escape = if delimiter == BLANKS { b'\\' } else { b'"' };
    let (mut at, mut crosses_lines, mut has_lone_quote) = (open + 1, false, false);
    while let Some(found) = bytes.get(at..).and_then(|rest| memchr::memchr2(b'"', escape, rest)) {
        crosses_lines |= memchr::memchr2(b'\n', b'\r', &bytes[at..at + found]).is_some();
        // A cell may hold line ends or lone quotes, but one with both is more likely several rows.
        if crosses_lines && has_lone_quote {
            return Quote::Stray;
        }
        at += found + 1;
        if bytes[at - 1] == b'\\' || bytes.get(at) == Some(&b'"') {
            at += 1;
            continue;
        }
        let after = skip_padding(bytes, at, delimiter);
        let ends_cell = bytes.get(after).is_none_or(|&byte| byte == delimiter || byte == b'\n' || byte == b'\r');
        if ends_cell || (delimiter == BLANKS && after > at) {
            return Quote::Closed(at);
        }
        if crosses_lines {
            return Quote::Stray;
        }
        has_lone_quote = true;
    }
    Quote::Open
}

/// The length of the row that `text` starts with, whose quoted cells may hold line ends.
/// `None` asks for more text, unless the text is `complete`.
pub fn row_length(text: &str, delimiter: u8, complete: bool) -> Option<usize> {
    let bytes = text.as_bytes();
    let first_line = || memchr::memchr2(b'\n', b'\r', bytes).or(complete.then_some(bytes.len()));
    let (mut at, mut lines) = (0, 0);
    while let Some(found) = memchr::memchr3(b'\n', b'\r', b'"', &bytes[at..]) {
        at += found;
        if bytes[at] != b'"' {
            return Some(at);
        }
        let before = bytes[..at].iter().rev().find(|&&byte| !is_padding(byte, delimiter));
        if before.is_some_and(|&byte| byte != delimiter) {
            at += 1;
            continue;
        }
        match close_quote(bytes, at, delimiter) {
            Quote::Closed(end) => {
                lines += memchr::memchr_iter(b'\n', &bytes[at..end]).count();
                at = end;
            }
            Quote::Open if !complete => return None,
            Quote::Open | Quote::Stray => return first_line(),
        }
        if lines > MAX_LINES_IN_ROW {
            return first_line();
        }
    }
    complete.then_some(bytes.len())
}

/// The names in a table's header, if it has one.
pub fn header_names(table: &Table) -> Vec<String> {
    let cells = table.header.iter().flat_map(|header| cells(header, table.delimiter).map_while(Result::ok));
    cells.map(|cell| unquote(cell, table.delimiter).into_owned()).collect()
}
