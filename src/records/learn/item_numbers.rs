//! Ids that end in their item's number, such as `ORD17-03` for the third line of order `ORD17`.

use super::columns::{Column, Columns, Holds};
use super::text::Token;
use crate::privacy::rules::Treatment;
use crate::records::recipe::{Leaf, Piece};

/// With fewer items after the first of their lists, a quantity may agree by chance.
const ENOUGH_LATER_ITEMS: usize = 10;

/// If every cell ends in that number, has it counted and not drawn, so that no list repeats one.
pub fn mark(column: &Column<'_>, columns: &Columns<'_>, tokens: &mut [Vec<Token<'_>>]) {
    let indexes = || column.cells.iter().map(|cell| columns.instances[cell.instance as usize].index);
    let may_count = matches!(column.holds, Holds::Value(Leaf::Text))
        && column.role().is_none()
        && column.values.iter().all(|value| value.treatment != Treatment::Mask)
        && tokens.iter().all(|own| quotes_among_same_words(own, &tokens[0]))
        && indexes().filter(|&index| index > 0).count() >= ENOUGH_LATER_ITEMS;
    if !may_count {
        return;
    }
    let endings = || tokens.iter().map(|tokens| tokens.last().map_or("", Token::text));
    let Some(digits) = endings().map(str::len).min().and_then(|length| u8::try_from(length).ok()) else { return };
    let counts_from = |&first: &u8| {
        let number = |index: usize| format!("{:01$}", index + usize::from(first), usize::from(digits));
        endings().zip(indexes()).all(|(ending, index)| ending == number(index))
    };
    let Some(first) = [0, 1].into_iter().find(counts_from) else { return };
    for last in tokens.iter_mut().filter_map(|tokens| tokens.last_mut()) {
        *last = Token::Quote(Piece::ItemNumber { first, digits }, last.text());
    }
}

/// Before its last token. A value with no quotation may be public, and other fields may follow from it.
fn quotes_among_same_words(own: &[Token<'_>], other: &[Token<'_>]) -> bool {
    let pairs = || own.iter().zip(other).rev().skip(1);
    own.len() == other.len()
        && pairs().any(|(token, _)| token.quotes_own_record())
        && pairs().all(|(token, its_like)| token.quotes_own_record() || token == its_like)
}
