//! Where results go: standard output, or a file that is replaced only once it is whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::Context;

use crate::model::{Model, Snapshot};

const BUFFER_BYTES: usize = 256 << 10;

pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// Runs `write` on the file at `path`, or on standard output for `-`.
pub fn write_to(path: &Path, write: impl FnOnce(&mut dyn Write) -> anyhow::Result<()>) -> anyhow::Result<()> {
    let buffered = |out: &mut dyn Write| -> anyhow::Result<()> {
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, out);
        write(&mut out)?;
        Ok(out.flush()?)
    };
    if is_standard(path) {
        return buffered(&mut io::stdout().lock());
    }
    let to_file = || -> anyhow::Result<()> {
        // Devices, pipes and links are written in place: renaming over them would replace them.
        if fs::symlink_metadata(path).is_ok_and(|existing| !existing.is_file()) {
            return buffered(&mut File::create(path)?);
        }
        let folder = path.parent().unwrap_or(Path::new("."));
        let mut draft = tempfile::Builder::new().prefix(".motifd-").make_in(folder, |path| File::create_new(path))?;
        if let Ok(existing) = fs::metadata(path) {
            draft.as_file().set_permissions(existing.permissions())?;
        }
        buffered(draft.as_file_mut())?;
        draft.persist(path)?;
        Ok(())
    };
    to_file().with_context(|| format!("cannot write {}", path.display()))
}

pub fn print(text: impl std::fmt::Display) -> anyhow::Result<()> {
    write_to(Path::new("-"), |out| Ok(write!(out, "{text}")?))
}

pub fn print_json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    print(serde_json::to_string(value)? + "\n")
}

pub fn write_model(path: &Path, model: &Model) -> anyhow::Result<()> {
    write_to(path, |out| Ok(model.write_to(out)?))
}

/// The flags of the commands that end in a snapshot and perhaps a model file.
#[derive(clap::Args)]
pub struct SnapshotOutput {
    /// Print the whole snapshot as JSON
    #[arg(long)]
    json: bool,

    /// Also write the model to this file
    #[arg(short, long, value_name = "MODEL")]
    pub output: Option<std::path::PathBuf>,
}

impl SnapshotOutput {
    pub fn show(&self, snapshot: &Snapshot) -> anyhow::Result<()> {
        snapshot.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        match &self.output {
            Some(path) if is_standard(path) => Ok(()),
            _ if self.json => print_json(snapshot),
            _ => print(snapshot),
        }
    }

    pub fn save_and_show(&self, model: &Model) -> anyhow::Result<()> {
        if let Some(path) = &self.output {
            write_model(path, model)?;
        }
        self.show(&model.snapshot())
    }
}
