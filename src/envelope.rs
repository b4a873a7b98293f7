//! The frame around every stored file: 8 bytes of magic, a format version, a body and a CRC-32.

use std::io::{self, Write};

/// Leaves room to count on, in a file that has passed its checksum but is still not trusted.
pub const MAX_COUNT: u64 = 1 << 60;

#[derive(Clone, Copy)]
pub struct Envelope {
    pub magic: &'static [u8; 8],
    /// The version written, and the newest read.
    pub version: u32,
}

/// What a sound envelope holds.
#[derive(Debug, PartialEq, Eq)]
pub struct Body<'a> {
    /// The version that it was written in.
    pub version: u32,
    pub bytes: &'a [u8],
}

#[derive(Debug, PartialEq, Eq)]
pub enum EnvelopeError {
    WrongKind,
    Damaged,
    NewerVersion(u32),
}

impl Envelope {
    /// Frames what `body` writes, without holding it all in memory.
    pub fn write(self, out: impl Write, body: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let mut summed = Summed { out, sum: crc32fast::Hasher::new() };
        summed.write_all(self.magic)?;
        summed.write_all(&self.version.to_le_bytes())?;
        body(&mut summed)?;
        summed.out.write_all(&summed.sum.finalize().to_le_bytes())?;
        summed.out.flush()
    }

    /// The body, once the checksum and the version are found good.
    pub fn open(self, bytes: &[u8]) -> Result<Body<'_>, EnvelopeError> {
        let Some(rest) = bytes.strip_prefix(self.magic) else {
            let is_cut_short = self.magic.starts_with(bytes);
            return Err(if is_cut_short { EnvelopeError::Damaged } else { EnvelopeError::WrongKind });
        };
        let (version, rest) = rest.split_first_chunk().ok_or(EnvelopeError::Damaged)?;
        let (body, sum) = rest.split_last_chunk().ok_or(EnvelopeError::Damaged)?;
        if crc32fast::hash(&bytes[..bytes.len() - sum.len()]) != u32::from_le_bytes(*sum) {
            return Err(EnvelopeError::Damaged);
        }
        match u32::from_le_bytes(*version) {
            version if version > self.version => Err(EnvelopeError::NewerVersion(version)),
            version => Ok(Body { version, bytes: body }),
        }
    }
}

struct Summed<W> {
    out: W,
    sum: crc32fast::Hasher,
}

impl<W: Write> Write for Summed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.out.write(bytes)?;
        self.sum.update(&bytes[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const V1: Envelope = Envelope { magic: b"TESTFILE", version: 1 };

    fn framed(envelope: Envelope) -> Vec<u8> {
        let mut bytes = Vec::new();
        envelope.write(&mut bytes, |out| out.write_all(b"body")).unwrap();
        bytes
    }

    #[test]
    fn any_changed_or_missing_byte_is_noticed() {
        let bytes = framed(V1);
        assert_eq!(V1.open(&bytes), Ok(Body { version: 1, bytes: b"body" }));
        for index in 0..bytes.len() {
            let mut changed = bytes.clone();
            changed[index] ^= 1;
            assert!(V1.open(&changed).is_err());
            assert_eq!(V1.open(&bytes[..index]), Err(EnvelopeError::Damaged));
        }
    }

    #[test]
    fn an_older_file_tells_its_own_version() {
        assert_eq!(Envelope { version: 2, ..V1 }.open(&framed(V1)), Ok(Body { version: 1, bytes: b"body" }));
    }

    #[test]
    fn a_newer_version_is_told_from_damage() {
        let newer = framed(Envelope { version: 2, ..V1 });
        assert_eq!(V1.open(&newer), Err(EnvelopeError::NewerVersion(2)));
    }
}
