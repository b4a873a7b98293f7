//! Rows of cells: edge lists and CSV.

use super::escape::Escape;
use super::pieces::Pieces;
use super::tree::Node;
use crate::layout::{Quoting, Table};

pub fn compile(table: &Table, tree: &Node<'_>) -> anyhow::Result<Pieces> {
    let cells = if let Node::List(cells) = tree { &cells[..] } else { &[] };
    let (mut pieces, is_between_blanks) = (Pieces::default(), table.delimiter == Table::BLANKS);
    for (index, quoting) in table.columns.iter().enumerate() {
        pieces.literal(&if index == 0 { String::new() } else { char::from(table.delimiter).to_string() });
        let (quote, escape) = match (quoting, is_between_blanks) {
            (Quoting::All, true) => ("\"", Escape::InJsonString),
            (Quoting::All, false) => ("\"", Escape::InCsvQuotes),
            (_, true) => ("", Escape::Edges),
            (Quoting::Unusual, false) => ("", Escape::Csv),
            (Quoting::Needed, false) => ("", Escape::Cell(table.delimiter)),
        };
        pieces.literal(quote);
        match cells.get(index) {
            Some(Node::Leaf(content)) => pieces.content(content, escape)?,
            // Between blanks there is no empty cell.
            _ => pieces.literal(if is_between_blanks { "0" } else { "" }),
        }
        pieces.literal(quote);
    }
    Ok(pieces)
}

/// Whether a spreadsheet would run the cell. A number with a sign is only a number.
#[inline]
pub fn is_formula(cell: &str) -> bool {
    match cell.as_bytes() {
        [b'=' | b'@' | b'\t' | b'\r', ..] => true,
        [b'+' | b'-', rest @ ..] => !rest.iter().all(|byte| byte.is_ascii_digit() || *byte == b'.'),
        _ => false,
    }
}
