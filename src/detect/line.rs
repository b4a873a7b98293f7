//! A record that is one row of cells: its delimiter, and which cell holds what.

use super::flags::{InputOptions, numbered};
use crate::decode::cells::{cells, is_cleanly_quoted, unquote};
use crate::decode::events::Found;
use crate::decode::table::Columns;
use crate::layout::bad::Bad;
use crate::layout::{ByRole, Role, Table, Value};

pub const NOT_AN_EVENT: Bad = Bad::syntax("it is not a JSON object, `source target time` or a motifd.v1.Event");

pub struct Line {
    columns: Columns,
    delimiters: Vec<u8>,
    /// Without column numbers, a record of any other width is more likely prose than an event.
    width: Option<usize>,
}

impl Line {
    /// `None` if flags name fields, which a row does not have.
    pub fn new(options: &InputOptions) -> Option<Self> {
        let flags = options.fields();
        let in_row: Vec<Role> =
            options.roles().filter(|&role| flags[role].is_none_or(|flag| !flag.starts_with("kafka:"))).collect();
        let mut free = (0..).filter(|&column| !flags.any(|flag| flag.and_then(numbered) == Some(column)));
        let mut roles = ByRole::default();
        for &role in &in_row {
            roles[role] = flags[role].map_or_else(|| free.next(), numbered)?;
        }
        if options.no_target {
            roles.target = roles.source;
        }
        Some(Self {
            columns: Columns { roles, clock: None },
            delimiters: options
                .delimiter
                .map_or(vec![Table::BLANKS, b',', b'\t', b';', b'|'], |delimiter| vec![delimiter]),
            width: (!flags.any(|flag| flag.and_then(numbered).is_some())).then_some(in_row.len()),
        })
    }

    pub fn column(&self, role: Role) -> usize {
        self.columns.roles[role]
    }

    pub fn delimiter(&self, text: &str) -> Result<u8, Bad> {
        let needed = Role::ALL.map(|role| self.column(role) + 1).into_iter().max().unwrap_or(0);
        let fits = |&&delimiter: &&u8| {
            // Blanks also split "a, b, 1", but wrongly.
            let is_whole = |cell: &str| delimiter != Table::BLANKS || !cell.ends_with([',', ';']);
            let count = cells(text, delimiter).try_fold(0, |count, cell| cell.is_ok_and(is_whole).then_some(count + 1));
            count.is_some_and(|count| self.width.map_or(count >= needed, |width| count == width))
        };
        let fitting = || self.delimiters.iter().filter(fits);
        let clean = fitting().find(|&&delimiter| is_cleanly_quoted(text, delimiter));
        clean.or_else(|| fitting().next()).copied().ok_or(NOT_AN_EVENT)
    }

    /// The roles in `known` come from outside the row.
    pub fn find<'a>(
        &self,
        text: &'a str,
        delimiter: u8,
        mut known: ByRole<Option<Value<'a>>>,
    ) -> Result<Found<'a>, Bad> {
        if !known.any(Option::is_some) {
            return self.columns.find(text, delimiter);
        }
        let cell = |role| Some(Value::Text(unquote(cells(text, delimiter).nth(self.column(role))?.ok()?, delimiter)));
        Ok(Found::Values(Box::new(ByRole::from_fn(|role| {
            known[role].take().or_else(|| cell(role)).unwrap_or_default()
        }))))
    }
}
