//! A drawn record as a row of a table.

use super::Sources;
use crate::encode::{Cells, Settings, has_plain_ends};
use crate::layout::Table;
use crate::records::buffer::Buffer;
use crate::records::recipe::Shape;

pub struct RowWriter {
    cells: Cells,
    /// See [`Cells::plain_quoting`].
    plain_quoting: Vec<Option<bool>>,
    scratch: Vec<u8>,
}

impl RowWriter {
    pub fn new(table: &Table, settings: &Settings) -> Self {
        let cells = Cells::new(table, settings);
        Self { plain_quoting: cells.plain_quoting(), cells, scratch: Vec::new() }
    }

    pub(super) fn write(&mut self, sources: &mut Sources<'_, '_>, row: &[u32], out: &mut Buffer) -> anyhow::Result<()> {
        let (delimiter, start) = (self.cells.delimiter(), out.len());
        for (column, &cell) in row.iter().enumerate() {
            if let (&Shape::Leaf(_, field), Some(&Some(is_quoted))) =
                (&sources.shapes[cell as usize], self.plain_quoting.get(column))
                && let (text, known) = sources.drawing.value(field)
                && (known.is_plain || (has_plain_ends(text.bytes()) && text.is_plain_without([b'"', delimiter])))
            {
                if is_quoted {
                    out.push_byte(b'"');
                    out.append(text);
                    out.push_byte(b'"');
                } else {
                    out.append(text);
                }
            } else {
                self.write_any(sources, (column, cell), out)?;
            }
            out.push_byte(delimiter);
        }
        out.truncate(out.len().saturating_sub(1).max(start));
        Ok(())
    }

    #[inline(never)]
    fn write_any(
        &mut self,
        sources: &mut Sources<'_, '_>,
        (column, cell): (usize, u32),
        out: &mut Buffer,
    ) -> anyhow::Result<()> {
        let start = out.len();
        match sources.shapes[cell as usize] {
            Shape::Leaf(_, field) => out.append(sources.drawing.text(field)),
            _ => sources.scalar(cell, out)?,
        }
        self.scratch.clear();
        self.cells.write(column, &out.as_bytes()[start..], &mut self.scratch);
        out.truncate(start);
        out.push(&self.scratch);
        Ok(())
    }
}
