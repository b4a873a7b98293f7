//! The values of fields such as `password`, where other fields repeat them.

use std::cmp::Reverse;
use std::ops::Range;

use foldhash::HashMap;

use super::columns::{Cell, Column, Columns, Holds};
use super::text::Token;
use crate::privacy::rules::Treatment;
use crate::privacy::sensitive::is_secret_name;
use crate::records::recipe::Leaf;

/// What stands in a secret's place, and so is no secret elsewhere.
const PLACEHOLDERS: [&str; 9] =
    ["undefined", "unknown", "redacted", "filtered", "hidden", "masked", "removed", "missing", "default"];

/// Of the secrets that a column copies, so many are also looked for in rows that do not hold them.
const MAX_SOUGHT_EVERYWHERE: usize = 64;

/// By row.
pub struct Secrets<'a>(HashMap<u32, Vec<&'a str>>);

impl<'a> Secrets<'a> {
    pub fn of(columns: &'a Columns<'a>) -> Self {
        let is_secret = |column: &&Column<'_>| {
            column.treatment == Treatment::Mask
                && column.holds == Holds::Value(Leaf::Text)
                && is_secret_name(column.name())
        };
        let mut of_rows = HashMap::<u32, Vec<&str>>::default();
        for column in columns.all.iter().filter(is_secret) {
            for (cell, text) in column.cells.iter().map(|&cell| (cell, column.text(cell))) {
                let word = text.trim_matches(|c: char| !c.is_alphanumeric());
                let is_placeholder = PLACEHOLDERS.iter().any(|placeholder| word.eq_ignore_ascii_case(placeholder));
                if text.len() >= 6 && text.contains(char::is_alphabetic) && !is_placeholder {
                    of_rows.entry(columns.instances[cell.instance as usize].row).or_default().push(text);
                }
            }
        }
        Self(of_rows)
    }

    pub fn mark_copies(&self, column: &'a Column<'a>, columns: &Columns<'_>, tokens: &mut [Vec<Token<'a>>]) {
        if self.0.is_empty() {
            return;
        }
        let of_row =
            |cell: Cell| self.0.get(&columns.instances[cell.instance as usize].row).into_iter().flatten().copied();
        let mut copies = HashMap::<&str, usize>::default();
        for &cell in &column.cells {
            of_row(cell)
                .filter(|secret| column.text(cell).contains(secret))
                .for_each(|secret| *copies.entry(secret).or_default() += 1);
        }
        let mut commonest: Vec<(&str, usize)> = copies.into_iter().collect();
        commonest.sort_unstable_by_key(|&(secret, count)| (Reverse(count), secret));
        commonest.truncate(MAX_SOUGHT_EVERYWHERE);
        for (&cell, tokens) in column.cells.iter().zip(tokens) {
            let text = column.text(cell);
            for secret in of_row(cell).chain(commonest.iter().map(|&(secret, _)| secret)) {
                text.match_indices(secret).for_each(|(start, _)| mark(tokens, start..start + secret.len()));
            }
        }
    }
}

/// Makes a secret of each word that lies partly within these bytes of the tokens' text.
fn mark(tokens: &mut [Token<'_>], bytes: Range<usize>) {
    let mut start = 0;
    for token in tokens {
        let end = start + token.text().len();
        if let Token::Word(word) = *token
            && start < bytes.end
            && bytes.start < end
        {
            *token = Token::Secret(word);
        }
        start = end;
    }
}
