//! The bytes of a file or a pipe, decompressed, and readable again from the start.

use std::fs::File;
use std::io::{self, Cursor, IsTerminal, Read, Seek, Write};
use std::path::Path;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};
use tempfile::SpooledTempFile;

/// A pipe's copy moves from memory to a temporary file at this size.
const SPOOL_IN_MEMORY: usize = 1 << 20;
const QUIET_FOR: Duration = Duration::from_millis(700);

enum Source {
    File(File),
    /// `pipe` is gone once it has ended, since a terminal would wait to be ended again.
    Spooled {
        pipe: Option<Box<dyn Read>>,
        copy: SpooledTempFile,
    },
}

pub struct Input {
    source: Source,
    progress: Option<ProgressBar>,
}

impl Input {
    pub fn open(path: &Path) -> io::Result<Self> {
        let (source, size) = if path == Path::new("-") {
            (Self::piped(io::stdin()).source, None)
        } else {
            let file = File::open(path)?;
            match file.metadata()? {
                metadata if metadata.is_file() => (Source::File(file), Some(metadata.len())),
                _ => (Self::piped(file).source, None),
            }
        };
        Ok(Self { source, progress: io::stderr().is_terminal().then(|| hidden_progress(size)) })
    }

    pub fn piped(pipe: impl Read + 'static) -> Self {
        Self {
            source: Source::Spooled { pipe: Some(Box::new(pipe)), copy: SpooledTempFile::new(SPOOL_IN_MEMORY) },
            progress: None,
        }
    }

    /// The content, from its start.
    pub fn content(&mut self) -> io::Result<Box<dyn Read + '_>> {
        match &mut self.source {
            Source::File(file) => file.rewind()?,
            Source::Spooled { copy, .. } => copy.rewind()?,
        }
        self.progress.iter().for_each(|progress| progress.set_position(0));
        let magic = head(&mut *self, 4)?;
        let (is_gzip, is_zstd) = (
            magic.starts_with(b"\x1f\x8b"),
            matches!(magic[..], [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18]),
        );
        let raw = Cursor::new(magic).chain(self);
        Ok(if is_gzip {
            Box::new(Decompressing(flate2::read::MultiGzDecoder::new(raw)))
        } else if is_zstd {
            Box::new(Decompressing(zstd::Decoder::new(raw)?))
        } else {
            Box::new(raw)
        })
    }

    /// Clears the progress bar, so that a message does not land on its line.
    pub fn end_progress(&mut self) {
        self.progress.take().iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.source {
            Source::File(file) => file.read(buffer)?,
            Source::Spooled { pipe, copy } => match (copy.read(buffer)?, pipe.as_mut()) {
                (0, Some(open)) if !buffer.is_empty() => {
                    let count = open.read(buffer)?;
                    copy.write_all(&buffer[..count]).map_err(|error| {
                        io::Error::other(format!(
                            "cannot keep a copy of the pipe in a temporary file; set TMPDIR: {error}"
                        ))
                    })?;
                    pipe.take_if(|_| count == 0);
                    count
                }
                (count, _) => count,
            },
        };
        if let Some(progress) = &self.progress {
            if progress.is_hidden() && progress.elapsed() > QUIET_FOR {
                progress.set_draw_target(ProgressDrawTarget::stderr());
            }
            progress.inc(count as u64);
        }
        Ok(count)
    }
}

fn hidden_progress(size: Option<u64>) -> ProgressBar {
    let template = if size.is_some() {
        "reading {wide_bar} {bytes}/{total_bytes}, {eta} left"
    } else {
        "reading {spinner} {bytes}"
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::with_draw_target(size, ProgressDrawTarget::hidden())
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

/// Says what a decompressor's terse errors mean.
struct Decompressing<R>(R);

impl<R: Read> Read for Decompressing<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            io::Error::new(error.kind(), format!("the compressed data is damaged or cut short: {error}"))
        })
    }
}

/// The first `size` bytes, or as many as there are.
pub fn head(reader: impl Read, size: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(size);
    reader.take(size as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}
