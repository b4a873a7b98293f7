//! Rows of cells: edge lists and CSV.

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

    /// `is_plain` says that the text has only letters, digits, dots, dashes and underscores.
    #[inline]
    pub fn write(&mut self, column: usize, text: &[u8], is_plain: bool, out: &mut Vec<u8>) {
        let (delimiter, quoting) =
            (self.table.delimiter, self.table.columns.get(column).copied().unwrap_or(Quoting::Needed));
        if column > 0 {
            out.push(delimiter);
        }
        let guard = if self.formulas.must_guard(text) { "'" } else { "" };
        let is_usual = |byte: &u8| *byte != delimiter && matches!(byte, b'&'..=b'_' | b'a'..=b'~');
        let is_bare = || {
            (is_plain && b",;|\t".contains(&delimiter))
                || (!text.is_empty() && delimiter != Table::BLANKS && text.iter().all(is_usual))
        };
        if quoting == Quoting::Needed && guard.is_empty() && is_bare() {
            return out.extend_from_slice(text);
        }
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
            tracing::warn!(
                "a spreadsheet would run cells such as `{shown}` as formulas; --guard-cells puts a ' before them"
            );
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
