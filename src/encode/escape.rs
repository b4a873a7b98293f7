//! Ids made safe for the place in which they are written.

use wide::u8x16;

use crate::text::{is_json_number, joined, plain_prefix};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Escape {
    /// Bare if that is safe, and otherwise a JSON string.
    Edges,
    /// Bare if that is safe, and otherwise in quotes.
    Csv,
    /// In quotes only if it could not be read without, between these delimiters.
    Cell(u8),
    /// Within a CSV cell's quotes.
    InCsvQuotes,
    /// A JSON string, with its quotes.
    Json,
    /// Bare if it is a JSON number, and otherwise a string.
    JsonNumber,
    /// Within a JSON string.
    InJsonString,
    /// Within single quotes.
    Sql,
    Xml,
    Url,
    Raw,
}

/// The bytes that can stand anywhere in a bare cell without suggesting another layout.
static BARE: [bool; 256] = {
    let mut bare = [false; 256];
    let mut byte = b'!' as usize;
    while byte < 256 {
        bare[byte] = !matches!(byte as u8, b'"' | b',' | b';' | b'|' | 0x7f);
        byte += 1;
    }
    bare
};

#[inline]
fn is_bare(text: &str) -> bool {
    is_short_and_usual(text.as_bytes()) || is_any_bare(text)
}

/// From 8 to 16 bytes, as most pseudonyms have, of digits, small letters and a few harmless marks.
#[inline]
fn is_short_and_usual(bytes: &[u8]) -> bool {
    let Some((&head, &tail)) = bytes.first_chunk::<8>().zip(bytes.last_chunk::<8>()) else { return false };
    let both = u8x16::from(joined(head, tail));
    let within = |low: u8, high: u8| both.max(u8x16::splat(low)).min(u8x16::splat(high)).simd_eq(both);
    bytes.len() <= 16 && (within(b'-', b':') | within(b'a', b'z')).to_bitmask() == 0xffff
}

fn is_any_bare(text: &str) -> bool {
    let starts_otherwise =
        matches!(text.as_bytes(), [] | b"//" | [b'#' | b'%' | b'{' | b'[' | b'`', ..] | [0xef, 0xbb, 0xbf, ..]);
    !starts_otherwise && text.bytes().all(|byte| BARE[usize::from(byte)])
}

fn needs_quotes(cell: &str, delimiter: u8) -> bool {
    let is_odd = |byte: u8| byte == delimiter || byte == b'"' || byte < b' ';
    cell.bytes().any(is_odd)
        || cell.starts_with([' ', '#', '%', '`', '\u{feff}'])
        || cell.starts_with("// ")
        || cell.ends_with(' ')
}

impl Escape {
    #[inline]
    pub fn write(self, text: &str, out: &mut Vec<u8>) {
        match self {
            Self::Raw => out.extend_from_slice(text.as_bytes()),
            Self::Edges | Self::Csv if is_bare(text) => out.extend_from_slice(text.as_bytes()),
            Self::Cell(delimiter) if !needs_quotes(text, delimiter) => out.extend_from_slice(text.as_bytes()),
            Self::JsonNumber if is_json_number(text.as_bytes()) => out.extend_from_slice(text.as_bytes()),
            Self::InJsonString if plain_prefix(text.as_bytes()) == text.len() => out.extend_from_slice(text.as_bytes()),
            _ => self.write_escaped(text, out),
        }
    }

    fn write_escaped(self, text: &str, out: &mut Vec<u8>) {
        if let Self::Edges | Self::Json | Self::JsonNumber | Self::Csv | Self::Cell(_) = self {
            out.push(b'"');
            if matches!(self, Self::Csv | Self::Cell(_)) { Self::InCsvQuotes } else { Self::InJsonString }
                .write(text, out);
            return out.push(b'"');
        }
        let mut rest = text.as_bytes();
        loop {
            if self == Self::InJsonString {
                out.extend_from_slice(rest.split_off(..plain_prefix(rest)).unwrap_or_default());
            }
            let Some(&byte) = rest.split_off_first() else { return };
            match (self, byte) {
                (Self::InCsvQuotes, b'"') | (Self::Sql, b'\'') => out.extend([byte, byte]),
                (Self::InJsonString, b'"' | b'\\') => out.extend([b'\\', byte]),
                (Self::InJsonString, b'\n') => out.extend(b"\\n"),
                (Self::InJsonString, ..0x20) => {
                    out.extend(b"\\u00");
                    out.extend([byte / 16, byte % 16].map(|digit| b"0123456789abcdef"[usize::from(digit)]));
                }
                (Self::Xml, b'<') => out.extend(b"&lt;"),
                (Self::Xml, b'>') => out.extend(b"&gt;"),
                (Self::Xml, b'&') => out.extend(b"&amp;"),
                (Self::Xml, b'"' | b'\'' | ..0x20) => out.extend(format!("&#{byte};").bytes()),
                (Self::Url, _) if !byte.is_ascii_alphanumeric() && !b"-._~".contains(&byte) => {
                    out.extend(format!("%{byte:02X}").bytes())
                }
                _ => out.push(byte),
            }
        }
    }

    pub fn apply(self, text: &str) -> String {
        let mut out = Vec::new();
        self.write(text, &mut out);
        String::from_utf8_lossy(&out).into_owned()
    }
}
