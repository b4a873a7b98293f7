//! Rows of cells: edge lists and CSV.

use std::sync::Once;

use super::Settings;
use super::escape::Escape;
use super::pieces::Pieces;
use super::tree::Node;
use crate::layout::{Quoting, Table};
use crate::text::printable;

pub fn compile(table: &Table, tree: &Node<'_>) -> anyhow::Result<Pieces> {
    let cells = if let Node::List(cells) = tree { &cells[..] } else { &[] };
    let mut pieces = Pieces::default();
    for (index, &quoting) in table.columns.iter().enumerate() {
        pieces.literal(&if index == 0 { String::new() } else { char::from(table.delimiter).to_string() });
        let (quote, escape) = quote_and_escape(quoting, table.delimiter);
        pieces.literal(quote);
        match cells.get(index) {
            Some(Node::Leaf(content)) => pieces.content(content, escape)?,
            // Between blanks there is no empty cell.
            _ => pieces.literal(if table.delimiter == Table::BLANKS { "0" } else { "" }),
        }
        pieces.literal(quote);
    }
    Ok(pieces)
}

fn quote_and_escape(quoting: Quoting, delimiter: u8) -> (&'static str, Escape) {
    match (quoting, delimiter == Table::BLANKS) {
        (Quoting::All, true) => ("\"", Escape::InJsonString),
        (Quoting::All, false) => ("\"", Escape::InCsvQuotes),
        (_, true) => ("", Escape::Edges),
        (Quoting::Unusual, false) => ("", Escape::Csv),
        (Quoting::Needed, false) => ("", Escape::Cell(delimiter)),
    }
}

const USUAL_DELIMITERS: [u8; 4] = *b",;|\t";

/// Whether the text is ASCII that needs no escape in JSON, and no quotes or guard between usual delimiters.
pub fn is_plain_everywhere(text: &[u8]) -> bool {
    let is_plain =
        |byte: &u8| matches!(byte, b' '..=b'~') && !b"\"\\".contains(byte) && !USUAL_DELIMITERS.contains(byte);
    has_plain_ends(text) && text.iter().all(is_plain)
}

/// Whether nothing at its ends calls for quotes or a guard in a cell.
#[inline]
pub fn has_plain_ends(text: &[u8]) -> bool {
    text.first().is_none_or(u8::is_ascii_alphanumeric) && text.last() != Some(&b' ')
}

/// Writes a row one cell at a time.
pub struct Cells {
    table: Table,
    formulas: Formulas,
}

impl Cells {
    pub fn new(table: &Table, settings: &Settings) -> Self {
        let formulas = if table.delimiter == Table::BLANKS { Formulas::Nothing } else { Formulas::of(settings) };
        Self { table: table.clone(), formulas }
    }

    pub fn delimiter(&self) -> u8 {
        self.table.delimiter
    }

    /// For each column, whether a text that [`is_plain_everywhere`] goes in quotes. `None` if that is not all it needs.
    pub fn plain_quoting(&self) -> Vec<Option<bool>> {
        let is_quoted = |quoting: &Quoting| match quoting {
            _ if !USUAL_DELIMITERS.contains(&self.table.delimiter) => None,
            Quoting::Needed => Some(false),
            Quoting::All => Some(true),
            Quoting::Unusual => None,
        };
        self.table.columns.iter().map(is_quoted).collect()
    }

    /// Writes no delimiter.
    pub fn write(&mut self, column: usize, text: &[u8], out: &mut Vec<u8>) {
        let (delimiter, quoting) =
            (self.table.delimiter, self.table.columns.get(column).copied().unwrap_or(Quoting::Needed));
        let guard = if self.formulas.must_guard(text) { "'" } else { "" };
        let ((quote, escape), text) = (quote_and_escape(quoting, delimiter), String::from_utf8_lossy(text));
        out.extend_from_slice(quote.as_bytes());
        escape.write(&if guard.is_empty() { text } else { format!("{guard}{text}").into() }, out);
        out.extend_from_slice(quote.as_bytes());
    }
}

/// What is done about a cell such as `=1+1`.
#[derive(Clone, Copy, PartialEq)]
pub enum Formulas {
    Nothing,
    Warn,
    Guard,
}

impl Formulas {
    pub fn of(settings: &Settings) -> Self {
        match settings {
            Settings { guards_cells: true, .. } => Self::Guard,
            Settings { is_stream: true, .. } => Self::Warn,
            _ => Self::Nothing,
        }
    }

    /// Whether a `'` must go before the cell.
    #[inline]
    pub fn must_guard(&mut self, cell: &[u8]) -> bool {
        if *self == Self::Nothing || !is_formula(cell) {
            return false;
        }
        if *self == Self::Warn {
            let shown = printable(&String::from_utf8_lossy(cell), 40);
            // Each thread that writes has its own.
            static WARNING: Once = Once::new();
            WARNING.call_once(|| {
                tracing::warn!(
                    "a spreadsheet would run cells such as `{shown}` as formulas; --guard-cells puts a ' before them"
                )
            });
            *self = Self::Nothing;
        }
        *self == Self::Guard
    }
}

/// A number with a sign is only a number.
#[inline]
fn is_formula(cell: &[u8]) -> bool {
    match cell {
        [b'=' | b'@' | b'\t' | b'\r', ..] => true,
        [b'+' | b'-', rest @ ..] => !rest.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.'),
        _ => false,
    }
}
