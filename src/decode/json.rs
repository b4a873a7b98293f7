//! JSON, read two ways: [`pick`] borrows three fields in one pass, and [`parse`] builds the whole record.
//!
//! Both keep a number as it was written, so a long id loses no digit.

use std::borrow::Cow;

use super::digits::count_leading;
use crate::layout::bad::{Bad, MAX_DEPTH};
use crate::layout::{ByRole, Value, step};
use crate::text::plain_prefix;

const INVALID: Bad = Bad::syntax("it is not valid JSON");

/// The three fields at `paths`, if the text is a valid object in which each is a number or a string
/// without escapes. For anything else, [`parse`] has the answer. A role whose path is empty is not looked for.
#[inline]
pub fn pick<'a>(text: &'a str, paths: ByRole<&str>) -> Option<ByRole<&'a str>> {
    let mut scanner = Scanner { text, at: 0 };
    let mut found = ByRole::from_fn(|_| "");
    scanner.expect(b'{')?;
    scanner.pick_fields(&paths, &mut found, 1)?;
    let is_missing = ByRole::from_fn(|role| found[role].is_empty() && !paths[role].is_empty());
    (scanner.peek().is_none() && !is_missing.any(|&is_missing| is_missing)).then_some(found)
}

pub fn parse(text: &str) -> Result<Value<'_>, Bad> {
    let mut scanner = Scanner { text, at: 0 };
    let value = scanner.value(0)?;
    if scanner.peek().is_some() { Err(INVALID) } else { Ok(value) }
}

pub fn parse_bytes(bytes: &[u8]) -> Result<Value<'_>, Bad> {
    parse(simdutf8::basic::from_utf8(bytes).map_err(|_| INVALID)?.trim_start_matches('\u{feff}'))
}

/// It is passed by value to what is not inlined, so that it can stay in registers.
#[derive(Clone, Copy)]
struct Scanner<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    #[inline(always)]
    fn byte(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    /// The next byte that is not white space.
    #[inline(always)]
    fn peek(&mut self) -> Option<u8> {
        if let byte @ b'!'.. = self.byte()? {
            return Some(byte);
        }
        self.at = self.after_space();
        self.byte()
    }

    #[inline(never)]
    fn after_space(mut self) -> usize {
        while let Some(b' ' | b'\t' | b'\n' | b'\r') = self.byte() {
            self.at += 1;
        }
        self.at
    }

    #[inline(always)]
    fn expect(&mut self, byte: u8) -> Option<()> {
        (self.peek()? == byte).then(|| self.at += 1)
    }

    /// After an item: whether another follows before `close`.
    #[inline(always)]
    fn has_more(&mut self, close: u8) -> Option<bool> {
        let byte = self.peek()?;
        self.at += 1;
        (byte == b',' || byte == close).then_some(byte == b',')
    }

    #[inline(always)]
    fn plain_string(&mut self) -> Option<&'a str> {
        self.expect(b'"')?;
        let start = self.at;
        self.at += plain_prefix(&self.text.as_bytes()[start..]);
        let text = self.text.get(start..self.at)?;
        (self.byte()? == b'"').then(|| self.at += 1)?;
        Some(text)
    }

    /// A string with its quotes, and whether it has escapes.
    #[inline(always)]
    fn raw_string(&mut self) -> Option<(&'a str, bool)> {
        self.expect(b'"')?;
        let (start, mut escaped) = (self.at - 1, false);
        loop {
            self.at += plain_prefix(&self.text.as_bytes()[self.at..]);
            match self.text.as_bytes()[self.at..] {
                [b'"', ..] => {
                    self.at += 1;
                    return Some((&self.text[start..self.at], escaped));
                }
                [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => self.at += 2,
                [b'\\', b'u', a, b, c, d, ..] if [a, b, c, d].iter().all(u8::is_ascii_hexdigit) => self.at += 6,
                _ => return None,
            }
            escaped = true;
        }
    }

    /// A string's text. Half a surrogate pair is no text, but spoils only its own field.
    fn string(&mut self) -> Option<Option<Cow<'a, str>>> {
        Some(match self.raw_string()? {
            (raw, false) => Some(Cow::Borrowed(&raw[1..raw.len() - 1])),
            (raw, true) => serde_json::from_str(raw).ok().map(Cow::Owned),
        })
    }

    #[inline(always)]
    fn digits(&mut self) -> Option<()> {
        let count = count_leading(&self.text.as_bytes()[self.at..]);
        self.at += count;
        (count > 0).then_some(())
    }

    #[inline(always)]
    fn number(&mut self) -> Option<&'a str> {
        let start = self.at;
        self.at += usize::from(self.byte()? == b'-');
        if self.byte()? == b'0' {
            self.at += 1;
        } else {
            self.digits()?;
        }
        if self.byte() == Some(b'.') {
            self.at += 1;
            self.digits()?;
        }
        if matches!(self.byte(), Some(b'e' | b'E')) {
            self.at += 1;
            self.at += usize::from(matches!(self.byte()?, b'+' | b'-'));
            self.digits()?;
        }
        self.text.get(start..self.at)
    }

    /// Python writes the last three for floats, and a field that we ignore should not cost the record.
    #[inline(always)]
    fn word(&mut self) -> Option<Value<'a>> {
        let words = ["null", "true", "false", "NaN", "Infinity", "-Infinity"];
        let word = words.into_iter().find(|word| self.text.as_bytes()[self.at..].starts_with(word.as_bytes()))?;
        self.at += word.len();
        Some(match word {
            "null" => Value::Null,
            "true" | "false" => Value::Bool(word == "true"),
            _ => Value::Other,
        })
    }

    /// Reads the rest of an object. An empty path is one that does not lead here.
    #[inline(always)]
    fn pick_fields(&mut self, paths: &ByRole<&str>, found: &mut ByRole<&'a str>, depth: usize) -> Option<()> {
        loop {
            let key = self.plain_string().filter(|key| !key.is_empty())?;
            self.expect(b':')?;
            if let Some(role) = paths.find(|path| same(path, key)) {
                found[role] = if self.peek()? == b'"' { self.plain_string()? } else { self.number()? };
            } else {
                self.at = self.pick_within(paths, key, found, depth)?;
            }
            if !self.has_more(b'}')? {
                return Some(());
            }
        }
    }

    /// Returns where the key's value ends.
    #[inline(never)]
    fn pick_within(
        mut self,
        paths: &ByRole<&str>,
        key: &str,
        found: &mut ByRole<&'a str>,
        depth: usize,
    ) -> Option<usize> {
        let paths = paths.map(|path| step(path, key).unwrap_or(""));
        if paths.any(|path| !path.is_empty()) {
            self.expect(b'{').filter(|()| depth < MAX_DEPTH)?;
            self.pick_fields(&paths, found, depth + 1)?;
        } else {
            self.skip(depth)?;
        }
        Some(self.at)
    }

    #[inline(always)]
    fn skip(&mut self, depth: usize) -> Option<()> {
        match self.peek()? {
            b'"' => self.raw_string().map(drop),
            b'0'..=b'9' => self.number().map(drop),
            _ => self.after_other(depth).map(|end| self.at = end),
        }
    }

    #[inline(never)]
    fn after_other(mut self, depth: usize) -> Option<usize> {
        let close = match self.byte()? {
            b'{' if depth < MAX_DEPTH => b'}',
            b'[' if depth < MAX_DEPTH => b']',
            _ => return self.word().map(drop).or_else(|| self.number().map(drop)).map(|()| self.at),
        };
        self.at += 1;
        let mut more = self.expect(close).is_none();
        while more {
            if close == b'}' {
                self.raw_string()?;
                self.expect(b':')?;
            }
            self.skip(depth + 1)?;
            more = self.has_more(close)?;
        }
        Some(self.at)
    }

    fn value(&mut self, depth: usize) -> Result<Value<'a>, Bad> {
        match self.peek().ok_or(INVALID)? {
            b'{' | b'[' if depth >= MAX_DEPTH => Err(Bad::TOO_DEEP),
            b'"' => Ok(self.string().ok_or(INVALID)?.map_or(Value::Other, Value::Text)),
            b'[' => self.items(b']', |scanner| scanner.value(depth + 1)).map(Value::List),
            b'{' => {
                let field = |scanner: &mut Self| {
                    let key = scanner.string().ok_or(INVALID)?.unwrap_or_default();
                    scanner.expect(b':').ok_or(INVALID)?;
                    Ok((key, scanner.value(depth + 1)?))
                };
                self.items(b'}', field).map(Value::Object)
            }
            _ => self.word().or_else(|| self.number().map(|number| Value::Number(number.into()))).ok_or(INVALID),
        }
    }

    fn items<T>(&mut self, close: u8, item: impl Fn(&mut Self) -> Result<T, Bad>) -> Result<Vec<T>, Bad> {
        self.at += 1;
        let mut items = Vec::new();
        let mut more = self.expect(close).is_none();
        while more {
            items.push(item(self)?);
            more = self.has_more(close).ok_or(INVALID)?;
        }
        Ok(items)
    }
}

/// Equality without the call to `memcmp`, which costs more than comparing a short key.
#[inline(always)]
fn same(a: &str, b: &str) -> bool {
    let (a, b) = (a.as_bytes(), b.as_bytes());
    match a.len() {
        length if length != b.len() => false,
        ..4 => a.iter().zip(b).all(|(a, b)| a == b),
        4..=8 => a.first_chunk::<4>() == b.first_chunk() && a.last_chunk::<4>() == b.last_chunk(),
        9..=16 => a.first_chunk::<8>() == b.first_chunk() && a.last_chunk::<8>() == b.last_chunk(),
        _ => a == b,
    }
}
