//! The values of fields such as `password`, where other fields repeat them.

use foldhash::{HashMap, HashSet};

use super::columns::{Column, Columns, Holds};
use super::text::Token;
use crate::detect::sensitive::is_secret_name;
use crate::records::recipe::Leaf;
use crate::records::rules::Treatment;

/// Each with the rows that hold it as a secret.
pub struct Secrets<'a>(HashMap<&'a str, HashSet<u32>>);

impl<'a> Secrets<'a> {
    pub fn of(columns: &'a Columns<'a>) -> Self {
        let is_secret = |column: &&Column<'_>| {
            column.treatment == Treatment::Mask
                && column.holds == Holds::Value(Leaf::Text)
                && is_secret_name(column.name())
        };
        let mut holders = HashMap::<&str, HashSet<u32>>::default();
        for column in columns.all.iter().filter(is_secret) {
            for (cell, text) in column.cells.iter().map(|&cell| (cell, column.text(cell))) {
                if text.len() >= 6 && text.contains(char::is_alphabetic) {
                    holders.entry(text).or_default().insert(columns.instances[cell.instance as usize].row);
                }
            }
        }
        Self(holders)
    }

    /// A word such as `undefined`, which the column also has in other rows, is no copy of a secret.
    pub fn mark_copies(&self, column: &'a Column<'a>, columns: &Columns<'_>, tokens: &mut [Vec<Token<'a>>]) {
        if self.0.is_empty() {
            return;
        }
        let word = |token: &Token<'a>| if let Token::Word(word) = *token { Some(word) } else { None };
        let mut uses = HashMap::<&str, (u32, u32)>::default();
        for (&cell, tokens) in column.cells.iter().zip(&*tokens) {
            for text in tokens.iter().filter_map(word).chain([column.text(cell)]) {
                let Some(holders) = self.0.get(text) else { continue };
                let (all, beside) = uses.entry(text).or_default();
                *all += 1;
                *beside += u32::from(holders.contains(&columns.instances[cell.instance as usize].row));
            }
        }
        let is_copy = |text: &str| uses.get(text).is_some_and(|&(all, beside)| beside * 10 >= all * 9);
        for (&cell, tokens) in column.cells.iter().zip(tokens) {
            if is_copy(column.text(cell)) && tokens.iter().all(Token::is_plain) {
                *tokens = vec![Token::Secret(column.text(cell))];
            }
            for token in tokens {
                if let Some(copy) = word(token).filter(|word| is_copy(word)) {
                    *token = Token::Secret(copy);
                }
            }
        }
    }
}
