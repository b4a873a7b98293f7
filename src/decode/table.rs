//! Rows of cells: edge lists and CSV.

use crate::decode::cells::{BLANKS, cells, unquote};
use crate::decode::events::Found;
pub use crate::detect::table::sniff;
use crate::layout::bad::Bad;
use crate::layout::value::Value;

/// Which cells hold what, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Columns {
    /// By role.
    pub roles: [usize; 3],
    /// A time of day that stands apart from its date.
    pub clock: Option<usize>,
}

impl Columns {
    #[inline]
    pub fn find<'a>(&self, row: &'a str, delimiter: u8) -> Result<Found<'a>, Bad> {
        if self.roles == [0, 1, 2]
            && self.clock.is_none()
            && let Some(texts) = crate::decode::cells::three_bare_cells(row, delimiter)
        {
            return Ok(Found::Plain(texts));
        }
        self.find_in_any(row, delimiter)
    }

    fn find_in_any<'a>(&self, row: &'a str, delimiter: u8) -> Result<Found<'a>, Bad> {
        let [source, target, time] = self.roles;
        let last = source.max(target).max(time).max(self.clock.unwrap_or(0));
        let (mut texts, mut clock, mut quoted) = ([""; 3], "", false);
        let mut cells = cells(row, delimiter);
        for index in 0..=last {
            let Some(cell) = cells.next() else {
                return Err(Bad::MISSING[self.roles.iter().position(|&column| column >= index).unwrap_or(2)]);
            };
            let cell = cell?;
            for (text, column) in texts.iter_mut().zip(self.roles) {
                if column == index {
                    *text = cell;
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
            texts[2] = format!("{} {}", texts[2], unquote(clock, delimiter)).into();
            // Between blanks, what follows the clock would otherwise be lost without a word.
            for cell in cells.flatten().take(2).take_while(|cell| delimiter == BLANKS && qualifies_clock(cell)) {
                texts[2].to_mut().extend([" ", cell]);
            }
        }
        Ok(Found::Values(Box::new(texts.map(Value::Text))))
    }
}

fn qualifies_clock(cell: &str) -> bool {
    let is_offset = cell.starts_with(['+', '-']) && (cell.len() == 5 || cell.contains(':')) && !cell.contains('.');
    is_offset || ["am", "pm", "utc", "gmt", "z"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}

/// The column that a flag gives by number.
pub fn numbered(field: &str) -> Option<usize> {
    field.parse::<usize>().ok()?.checked_sub(1)
}

/// The layout of a file of rows.
#[derive(Clone, Debug)]
pub struct Table {
    pub delimiter: u8,
    pub columns: Columns,
    /// Whether lines that start with `#` or `%` are comments.
    pub comments: bool,
    /// Empty if there is no header.
    pub names: Vec<String>,
    /// The header as written, which files that were joined together repeat.
    pub header: Option<String>,
    /// Lines before this one are the title and the header.
    pub first_line: u64,
}

impl Table {
    /// A column as a flag would name it.
    pub fn label(&self, column: usize) -> String {
        let is_unique = |name: &&String| self.names.iter().filter(|other| other == name).count() == 1;
        self.names
            .get(column)
            .filter(|name| !name.is_empty())
            .filter(is_unique)
            .cloned()
            .unwrap_or_else(|| (column + 1).to_string())
    }

    /// By role.
    pub fn labels(&self) -> [String; 3] {
        let mut labels = self.columns.roles.map(|column| self.label(column));
        if let Some(clock) = self.columns.clock {
            labels[2] = format!("{}+{}", labels[2], self.label(clock));
        }
        labels
    }

    pub fn delimiter_name(&self) -> String {
        match self.delimiter {
            BLANKS => "space".to_owned(),
            b'\t' => "tab".to_owned(),
            other => char::from(other).to_string(),
        }
    }
}

/// Text pasted from a document may also have its code fences.
#[inline]
pub fn is_comment(row: &str) -> bool {
    let indent = row.bytes().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
    matches!(row.as_bytes()[indent..], [b'#' | b'%', ..] | [b'/', b'/', b' ', ..] | [b'`', b'`', b'`', ..])
}

/// Whether a row holds nothing but delimiters, as a spreadsheet's empty rows do.
#[inline]
pub fn is_blank(row: &str, delimiter: u8) -> bool {
    row.bytes().all(|byte| byte == delimiter || matches!(byte, b' ' | b'\t' | b'"' | 0x0c | 0x1a))
}
