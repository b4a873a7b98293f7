//! Bytes with spare room after them, so that a short text is copied or searched in one step whatever its length.
//!
//! A call to `memcpy` for each field, and the branch on its length, took a fifth of the time of a record.

use wide::u8x16;

/// What is copied or searched at once.
const STEP: usize = 32;

/// A text's place in a [`Buffer`].
#[derive(Clone, Copy, Default)]
pub struct Span {
    pub start: u32,
    pub length: u32,
}

impl Span {
    #[inline]
    pub fn end(self) -> usize {
        self.start as usize + self.length as usize
    }

    #[inline]
    pub fn without_first(self, count: usize) -> Self {
        Self { start: self.start + count as u32, length: self.length - count as u32 }
    }
}

#[derive(Clone)]
pub struct Buffer {
    /// At least a step longer than `length`.
    bytes: Vec<u8>,
    length: usize,
}

impl Default for Buffer {
    fn default() -> Self {
        Self { bytes: vec![0; 4 * STEP], length: 0 }
    }
}

impl Buffer {
    #[inline]
    pub fn len(&self) -> usize {
        self.length
    }

    #[inline]
    pub fn truncate(&mut self, length: usize) {
        self.length = self.length.min(length);
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..self.length]
    }

    pub fn into_bytes(mut self) -> Vec<u8> {
        self.bytes.truncate(self.length);
        self.bytes
    }

    /// What has been added since it had this length.
    #[inline]
    pub fn since(&self, start: usize) -> Span {
        Span { start: start as u32, length: (self.length - start) as u32 }
    }

    #[inline]
    pub fn get(&self, span: Span) -> Text<'_> {
        Text { onwards: &self.bytes[span.start as usize..], length: span.length as usize }
    }

    /// Adds so many bytes, for the caller to fill.
    #[inline]
    pub fn add(&mut self, count: usize) -> &mut [u8] {
        let start = self.lengthen(count);
        &mut self.bytes[start..start + count]
    }

    #[inline]
    pub fn push(&mut self, text: &[u8]) -> Span {
        self.add(text.len()).copy_from_slice(text);
        self.since(self.length - text.len())
    }

    #[inline]
    pub fn push_byte(&mut self, byte: u8) {
        let start = self.lengthen(1);
        self.bytes[start] = byte;
    }

    /// Adds a text of another buffer.
    #[inline]
    pub fn append(&mut self, text: Text<'_>) {
        let start = self.lengthen(text.length);
        match (self.bytes[start..].first_chunk_mut::<STEP>(), text.onwards.first_chunk()) {
            (Some(to), Some(from)) if text.length <= STEP => *to = *from,
            _ => self.bytes[start..self.length].copy_from_slice(text.bytes()),
        }
    }

    /// Adds the first `count` of these bytes.
    #[inline]
    pub fn push_first(&mut self, count: usize, bytes: [u8; 8]) {
        let start = self.lengthen(count);
        self.bytes[start..start + bytes.len()].copy_from_slice(&bytes);
    }

    /// Adds a text that it has already.
    #[inline]
    pub fn repeat(&mut self, span: Span) {
        let (from, to) = (span.start as usize, self.lengthen(span.length as usize));
        if span.length as usize <= STEP {
            self.bytes.copy_within(from..from + STEP, to);
        } else {
            self.bytes.copy_within(from..span.end(), to);
        }
    }

    /// Returns the length that it had.
    #[inline]
    fn lengthen(&mut self, count: usize) -> usize {
        if self.length + count + STEP > self.bytes.len() {
            self.grow(count);
        }
        self.length += count;
        self.length - count
    }

    #[cold]
    fn grow(&mut self, count: usize) {
        let needed = self.length + count + STEP;
        self.bytes.resize(needed + needed / 4, 0);
    }
}

/// A text in a [`Buffer`].
#[derive(Clone, Copy)]
pub struct Text<'a> {
    /// The text and all that follows it.
    onwards: &'a [u8],
    length: usize,
}

impl<'a> Text<'a> {
    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        &self.onwards[..self.length]
    }

    /// Whether it is all ASCII, with no control character and neither of these marks.
    #[inline]
    pub fn is_plain_without(self, [first, second]: [u8; 2]) -> bool {
        let mut left = self.length;
        for &lanes in self.onwards.as_chunks::<16>().0 {
            let (bytes, splat) = (u8x16::from(lanes), u8x16::splat);
            let in_range = bytes.max(splat(b' ')).min(splat(0x7f));
            // What is outside the range, or a mark, no longer equals itself.
            let plain = (in_range | bytes.simd_eq(splat(first)) | bytes.simd_eq(splat(second))).simd_eq(bytes);
            let count = plain.to_bitmask().trailing_ones() as usize;
            if left <= lanes.len() || count < lanes.len() {
                return count >= left;
            }
            left -= lanes.len();
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_of_any_length_is_copied_and_searched_without_its_neighbours() {
        for length in 0..100 {
            for odd in [b'"', b',', b'\n', 0xc3, 0x80] {
                let (mut buffer, mut out, plain) = (Buffer::default(), Buffer::default(), vec![b'x'; length]);
                let span = buffer.push(&plain);
                buffer.push(&[odd]);
                buffer.repeat(span);
                assert!(buffer.get(span).is_plain_without(*b"\","));
                assert!(!buffer.get(buffer.since(0)).is_plain_without(*b"\","));
                out.append(buffer.get(buffer.since(length)));
                out.push_byte(b'>');
                assert_eq!(out.as_bytes(), [&[odd][..], &plain, b">"].concat());
            }
        }
    }
}
