//! Values that end in their item's number, such as an order's line 3 or its id `ORD17-03`.

use super::columns::{Column, Columns, Holds};
use super::text::Token;
use crate::records::recipe::{Leaf, Piece};
use crate::records::rules::Treatment;

/// With fewer items after the first of their lists, a quantity may agree by chance.
const ENOUGH_LATER_ITEMS: usize = 10;

/// If every cell ends in that number, has it counted and not drawn, so that no list repeats one.
pub fn mark(column: &Column<'_>, columns: &Columns<'_>, tokens: &mut [Vec<Token<'_>>]) {
    let indexes = || column.cells.iter().map(|cell| columns.instances[cell.instance as usize].index);
    let may_count = matches!(column.holds, Holds::Value(leaf) if leaf != Leaf::Bytes)
        && column.role().is_none()
        && column.treatment != Treatment::Mask
        && indexes().filter(|&index| index > 0).count() >= ENOUGH_LATER_ITEMS;
    let endings = || tokens.iter().map(|tokens| tokens.last().map_or("", Token::text));
    let shortest = endings().map(str::len).min().and_then(|length| u8::try_from(length).ok());
    let Some(digits) = shortest.filter(|_| may_count) else { return };
    let counts_from = |&first: &u8| {
        let number = |index: usize| format!("{:01$}", index + usize::from(first), usize::from(digits));
        endings().zip(indexes()).all(|(ending, index)| ending == number(index))
    };
    let Some(first) = [0, 1].into_iter().find(counts_from) else { return };
    for last in tokens.iter_mut().filter_map(|tokens| tokens.last_mut()) {
        *last = Token::Quote(Piece::ItemNumber { first, digits }, last.text());
    }
}
