//! Rows of cells: edge lists and CSV.

use super::cells::{cells, three_bare_cells, unquote};
use super::events::Found;
use super::text::{RowEnds, is_comment};
use crate::layout::bad::Bad;
use crate::layout::{ByRole, Quoting, Role, Table, Value};

/// Which cells hold what, counted from 0. Without a target, its column is the source's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Columns {
    pub roles: ByRole<usize>,
    /// A time of day that stands apart from its date.
    pub clock: Option<usize>,
}

impl Columns {
    pub const IN_ORDER: Self = Self { roles: ByRole { source: 0, target: 1, time: 2 }, clock: None };

    #[inline]
    pub fn find<'a>(&self, row: &'a str, delimiter: u8) -> Result<Found<'a>, Bad> {
        if *self == Self::IN_ORDER
            && let Some([source, target, time]) = three_bare_cells(row, delimiter)
        {
            return Ok(Found::Plain(ByRole { source, target, time }));
        }
        self.find_in_any(row, delimiter)
    }

    fn find_in_any<'a>(&self, row: &'a str, delimiter: u8) -> Result<Found<'a>, Bad> {
        let ByRole { source, target, time } = self.roles;
        let last = source.max(target).max(time).max(self.clock.unwrap_or(0));
        let (mut texts, mut clock, mut quoted) = (ByRole::from_fn(|_| ""), "", false);
        let mut cells = cells(row, delimiter);
        for index in 0..=last {
            let Some(cell) = cells.next() else {
                return Err(Bad::missing(self.roles.find(|&column| column >= index).unwrap_or(Role::Time)));
            };
            let cell = cell?;
            for role in Role::ALL {
                if self.roles[role] == index {
                    texts[role] = cell;
                    quoted |= cell.starts_with('"');
                }
            }
            if self.clock == Some(index) {
                clock = cell;
            }
        }
        if !quoted && self.clock.is_none() {
            return Ok(Found::Plain(texts));
        }
        let mut texts = texts.map(|text| unquote(text, delimiter));
        if self.clock.is_some() {
            texts.time = format!("{} {}", texts.time, unquote(clock, delimiter)).into();
            // Between blanks, what follows the clock would otherwise be lost without a word.
            for cell in cells.flatten().take(2).take_while(|cell| delimiter == Table::BLANKS && qualifies_clock(cell)) {
                texts.time.to_mut().extend([" ", cell]);
            }
        }
        Ok(Found::Values(Box::new(texts.map(Value::Text))))
    }
}

fn qualifies_clock(cell: &str) -> bool {
    let is_offset = cell.starts_with(['+', '-']) && (cell.len() == 5 || cell.contains(':')) && !cell.contains('.');
    is_offset || ["am", "pm", "utc", "gmt", "z"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// Every cell of a row, and how the row is written.
pub fn whole_row<'a>(row: &'a str, delimiter: u8, header: Option<String>) -> (Value<'a>, Table) {
    let cell = |cell: &'a str| {
        let text = unquote(cell, delimiter);
        let needs_quotes =
            text.bytes().any(|byte| byte == delimiter || b"\"\r\n".contains(&byte)) || text.trim() != text;
        (Value::Text(text), if cell.starts_with('"') && !needs_quotes { Quoting::All } else { Quoting::Needed })
    };
    let (values, columns) = cells(row, delimiter).map_while(Result::ok).map(cell).unzip();
    (Value::List(values), Table { delimiter, header, columns })
}

/// A file of rows.
#[derive(Clone, Debug)]
pub struct TableFile {
    pub delimiter: u8,
    pub columns: Columns,
    pub comments: Comments,
    /// Empty if there is no header.
    pub names: Vec<String>,
    /// The header as written, which files that were joined together repeat.
    pub header: Option<String>,
    /// Lines before this one are the title and the header.
    pub first_line: u64,
}

/// Which of the lines that start with `#` or `%` are comments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comments {
    All,
    /// The first column is free text, so one that has every cell of a row is a row.
    ThoseTooShort,
    None,
}

impl TableFile {
    pub fn row_ends(&self) -> RowEnds {
        match self.delimiter {
            Table::BLANKS => RowEnds::Lines,
            delimiter => RowEnds::Quoted { delimiter, comments: self.comments == Comments::All },
        }
    }

    #[inline]
    pub fn is_comment(&self, row: &str) -> bool {
        match self.comments {
            Comments::All => is_comment(row),
            Comments::ThoseTooShort => is_comment(row) && !self.has_every_role(row),
            Comments::None => false,
        }
    }

    fn has_every_role(&self, row: &str) -> bool {
        self.columns
            .find(row, self.delimiter)
            .is_ok_and(|found| found.written_time().is_some_and(|time| time.contains(|c: char| c.is_ascii_digit())))
    }

    /// Whether the line is of the title, a header, or nothing but delimiters, as a spreadsheet's empty rows are.
    #[inline]
    pub fn is_no_row(&self, line: u64, row: &str) -> bool {
        line < self.first_line || is_blank(row, self.delimiter) || self.header.as_deref() == Some(row)
    }

    /// A column as a flag would name it.
    pub fn label(&self, column: usize) -> String {
        let is_unique = |name: &&String| self.names.iter().filter(|other| other == name).count() == 1;
        let name = self.names.get(column).filter(|name| !name.is_empty()).filter(is_unique);
        name.cloned().unwrap_or_else(|| (column + 1).to_string())
    }

    pub fn labels(&self) -> ByRole<String> {
        let mut labels = self.columns.roles.map(|column| self.label(column));
        if let Some(clock) = self.columns.clock {
            labels.time = format!("{}+{}", labels.time, self.label(clock));
        }
        labels
    }

    pub fn delimiter_name(&self) -> String {
        match self.delimiter {
            Table::BLANKS => "space".to_owned(),
            b'\t' => "tab".to_owned(),
            other => char::from(other).to_string(),
        }
    }
}

#[inline]
pub fn is_blank(row: &str, delimiter: u8) -> bool {
    row.bytes().all(|byte| byte == delimiter || matches!(byte, b' ' | b'\t' | b'"' | 0x0c | 0x1a))
}
