//! A record that is one row of cells.

use crate::decode::cells::{BLANKS, cells, is_cleanly_quoted, unquote};
use crate::decode::events::Found;
use crate::decode::table::{Columns, numbered};
use crate::detect::flags::InputOptions;
use crate::layout::bad::Bad;
use crate::layout::value::Value;

pub const NOT_AN_EVENT: Bad = Bad::syntax("it is not a JSON object, `source target time` or a motifd.v1.Event");

pub struct Line {
    columns: Columns,
    delimiters: Vec<u8>,
    /// Without column numbers, a record of any other width is more likely prose than an event.
    width: Option<usize>,
}

impl Line {
    /// `None` if flags name fields, which a row does not have. `outside` roles are not in the row.
    pub fn new(options: &InputOptions, outside: [bool; 3]) -> Option<Self> {
        let flags = options.fields();
        let mut free = (0..).filter(|&column| !flags.iter().flatten().any(|flag| numbered(flag) == Some(column)));
        let mut roles = [0; 3];
        for role in (0..3).filter(|&role| !outside[role]) {
            roles[role] = flags[role].map_or_else(|| free.next(), numbered)?;
        }
        let is_numbered = flags.iter().flatten().any(|flag| numbered(flag).is_some());
        Some(Self {
            columns: Columns { roles, clock: None },
            delimiters: options.delimiter.map_or(vec![BLANKS, b',', b'\t', b';', b'|'], |delimiter| vec![delimiter]),
            width: (!is_numbered).then(|| outside.iter().filter(|outside| !**outside).count()),
        })
    }

    pub fn find<'a>(&self, text: &'a str, known: [Option<Value<'a>>; 3]) -> Result<Found<'a>, Bad> {
        let text = text.trim_ascii();
        let needed = self.columns.roles.iter().max().map_or(0, |last| last + 1);
        let fits = |&&delimiter: &&u8| {
            // Blanks also split "a, b, 1", but wrongly.
            let is_whole = |cell: &str| delimiter != BLANKS || !cell.ends_with([',', ';']);
            let count = cells(text, delimiter).try_fold(0, |count, cell| cell.is_ok_and(is_whole).then_some(count + 1));
            count.is_some_and(|count| self.width.map_or(count >= needed, |width| count == width))
        };
        let fitting = || self.delimiters.iter().filter(fits);
        let clean = fitting().find(|&&delimiter| is_cleanly_quoted(text, delimiter));
        let delimiter = *clean.or_else(|| fitting().next()).ok_or(NOT_AN_EVENT)?;
        if known.iter().all(Option::is_none) {
            return self.columns.find(text, delimiter);
        }
        let cell = |column: usize| Some(Value::Text(unquote(cells(text, delimiter).nth(column)?.ok()?, delimiter)));
        let mut columns = self.columns.roles.into_iter();
        Ok(Found::Values(Box::new(known.map(|value| {
            let column = columns.next();
            value.or_else(|| cell(column?)).unwrap_or(Value::Null)
        }))))
    }
}
