//! A record that is one row of cells: its delimiter, and which cell holds what.

use super::flags::{InputOptions, numbered};
use crate::decode::cells::{cells, is_cleanly_quoted, unquote};
use crate::decode::events::Found;
use crate::decode::table::Columns;
use crate::layout::bad::Bad;
use crate::layout::{ByRole, Role, Table, Value};

pub const NOT_AN_EVENT: Bad = Bad::syntax("it is not a JSON object, `source target time` or a motifd.v1.Event");

pub struct Line {
    /// Each with its width. Without column numbers, a record of any other is more likely prose than an event.
    readings: Vec<(Columns, Option<usize>)>,
    delimiters: Vec<u8>,
}

#[derive(Clone, Copy)]
pub struct Reading {
    pub delimiter: u8,
    pub columns: Columns,
}

impl Line {
    /// `None` if flags name fields, which a row does not have.
    pub fn new(options: &InputOptions) -> Option<Self> {
        let flags = options.fields();
        let is_outside = |role: Role| flags[role].is_some_and(|flag| flag.starts_with("kafka:"));
        let is_numbered = flags.any(|flag| flag.and_then(numbered).is_some());
        let reading = |in_row: Vec<Role>| {
            let mut free = (0..).filter(|&column| !flags.any(|flag| flag.and_then(numbered) == Some(column)));
            let mut roles = ByRole::default();
            for &role in &in_row {
                roles[role] = flags[role].filter(|_| !is_outside(role)).map_or_else(|| free.next(), numbered)?;
            }
            if options.no_target {
                roles.target = roles.source;
            }
            Some((Columns { roles, clock: None }, (!is_numbered).then_some(in_row.len())))
        };
        let mut readings = vec![reading(options.roles().filter(|&role| !is_outside(role)).collect())?];
        // A row may repeat what is read from the key or a header, as ours do.
        readings.extend(reading(options.roles().collect()).filter(|whole| !is_numbered && *whole != readings[0]));
        let delimiters =
            options.delimiter.map_or(vec![Table::BLANKS, b',', b'\t', b';', b'|'], |delimiter| vec![delimiter]);
        Some(Self { readings, delimiters })
    }

    pub fn reading(&self, text: &str) -> Result<Reading, Bad> {
        let reading = |&delimiter: &u8| {
            // Blanks also split "a, b, 1", but wrongly.
            let is_whole = |cell: &str| delimiter != Table::BLANKS || !cell.ends_with([',', ';']);
            let count =
                cells(text, delimiter).try_fold(0, |count, cell| cell.is_ok_and(is_whole).then_some(count + 1))?;
            let fits = |(columns, width): &&(Columns, Option<usize>)| {
                width.map_or(!columns.roles.any(|&column| column >= count), |width| count == width)
            };
            self.readings.iter().find(fits).map(|&(columns, _)| Reading { delimiter, columns })
        };
        let fitting = || self.delimiters.iter().filter_map(reading);
        fitting()
            .find(|reading| is_cleanly_quoted(text, reading.delimiter))
            .or_else(|| fitting().next())
            .ok_or(NOT_AN_EVENT)
    }
}

impl Reading {
    /// The roles in `known` come from outside the row.
    pub fn find<'a>(self, text: &'a str, mut known: ByRole<Option<Value<'a>>>) -> Result<Found<'a>, Bad> {
        let Self { delimiter, columns } = self;
        if !known.any(Option::is_some) {
            return columns.find(text, delimiter);
        }
        let cell =
            |role: Role| Some(Value::Text(unquote(cells(text, delimiter).nth(columns.roles[role])?.ok()?, delimiter)));
        Ok(Found::Values(Box::new(ByRole::from_fn(|role| {
            known[role].take().or_else(|| cell(role)).unwrap_or_default()
        }))))
    }
}
