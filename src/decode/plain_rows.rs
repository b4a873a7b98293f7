//! A short way through the commonest kind of file: rows of three cells with no quotes, padding or comments.

use wide::u8x32;

/// The text after a row, from its line end on. Rows that are taken from here are not visited otherwise.
#[derive(Default)]
pub struct Following<'a> {
    pub text: &'a str,
    /// That of the last row.
    pub line: u64,
}

impl<'a> Following<'a> {
    /// The next row and its cells, if it is plain, under 64 bytes, and not among the last of the text.
    #[inline(always)]
    pub fn take_plain_row(&mut self, delimiter: u8) -> Option<(&'a str, [&'a str; 3])> {
        let text = self.text.strip_prefix('\n').or_else(|| self.text.strip_prefix("\r\n"))?;
        let bytes: &[u8; 64] = text.as_bytes().first_chunk()?;
        let marks_in = |lanes: &[u8; 32]| {
            let lanes = u8x32::from(*lanes);
            u64::from(
                (lanes.min(u8x32::splat(b'"')).simd_eq(lanes) | lanes.simd_eq(u8x32::splat(delimiter))).to_bitmask(),
            )
        };
        let without_first = |marks: u64| marks & marks.wrapping_sub(1);
        let mut marks = marks_in(bytes.first_chunk()?);
        if without_first(without_first(marks)) == 0 {
            marks |= marks_in(bytes.last_chunk()?) << 32;
        }
        let (first, second) = (marks.trailing_zeros() as usize, without_first(marks).trailing_zeros() as usize);
        let end = without_first(without_first(marks)).trailing_zeros() as usize;
        let is_plain = matches!(bytes.get(end)?, b'\n' | b'\r')
            && bytes[first % 64] == delimiter
            && bytes[second % 64] == delimiter
            && marks & (marks << 1 | 1) & !(u64::MAX << 1 << end) == 0
            // These may begin a comment or a byte-order mark.
            && !matches!(bytes[0], b'#' | b'%' | b'/' | b'`' | 0xef);
        if !is_plain {
            return None;
        }
        let (row, rest) = text.split_at_checked(end)?;
        let cells = [row.get(..first)?, row.get(first + 1..second)?, row.get(second + 1..)?];
        (self.text, self.line) = (rest, self.line + 1);
        Some((row, cells))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::decode::cells::cells;
    use crate::decode::text::is_comment;
    use crate::mix::mix;

    #[test]
    fn a_row_that_is_taken_has_the_cells_that_the_long_way_finds() {
        let pieces = ["a", "17", "é", "0123456789abcdefghijklmnopq", ",", ",", ",", " ", "\"", "#", "\t", "\r", "\n"];
        let mut taken = 0;
        for seed in 0..100_000 {
            let row: String = (0..5 + seed % 3).map(|n| pieces[mix(8 * seed + n) as usize % pieces.len()]).collect();
            let text = format!("\n{row}\n{:70}", "");
            let mut following = Following { text: &text, line: 1 };
            let Some((row, found)) = following.take_plain_row(b',') else { continue };
            assert_eq!(cells(row, b',').collect::<Result<Vec<_>, _>>().unwrap(), found);
            assert!(!is_comment(row) && !found.contains(&"") && text.split(['\n', '\r']).nth(1) == Some(row));
            assert_eq!((following.text, following.line), (&text[1 + row.len()..], 2));
            taken += 1;
        }
        assert!(taken > 200, "{taken}");
    }
}
