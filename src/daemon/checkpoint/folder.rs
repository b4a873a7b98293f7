//! Checkpoints as files, in a folder that one daemon has to itself.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail};

use super::{Candidate, Contents, Store};
use crate::daemon::FitId;
use crate::event::{SECOND, wall_clock};

pub struct Folder {
    path: PathBuf,
    /// The system lets go of it when the process ends, however it ends.
    _lock: File,
}

impl Folder {
    /// The folder and its files are private, since checkpoints hold real ids.
    pub fn lock(path: &Path) -> anyhow::Result<Self> {
        let open = || {
            DirBuilder::new().recursive(true).mode(0o700).create(path)?;
            File::options().create(true).append(true).mode(0o600).open(path.join("lock"))
        };
        let lock = open().with_context(|| {
            format!("cannot use {} for state; choose a --state-dir that can be written", path.display())
        })?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path: path.to_owned(), _lock: lock }),
            Err(TryLockError::WouldBlock) => {
                bail!(
                    "the state folder {} is locked: another motifd is using it; stop that one, or choose another --state-dir",
                    path.display()
                )
            }
            Err(TryLockError::Error(error)) => {
                bail!("cannot lock {}: {error}; choose a --state-dir on a local disk", path.display())
            }
        }
    }

    pub fn store(&self, id: FitId) -> FileStore {
        let stem = id.partition().map_or_else(|| "checkpoint".to_owned(), |number| format!("checkpoint-{number}"));
        FileStore { folder: self.path.clone(), newest: self.path.join(stem) }
    }
}

pub struct FileStore {
    folder: PathBuf,
    newest: PathBuf,
}

impl FileStore {
    fn previous(&self) -> PathBuf {
        self.newest.with_extension("previous")
    }

    pub(super) fn candidates(&self) -> anyhow::Result<Vec<Candidate>> {
        let mut candidates = Vec::new();
        for path in [self.newest.clone(), self.previous()] {
            if path.try_exists().with_context(|| format!("cannot read {}", path.display()))? {
                candidates.push(Candidate { name: path.display().to_string(), load: Box::new(|| fs::read(path)) });
            }
        }
        Ok(candidates)
    }

    /// Keeps a damaged file for inspection, and from taking the sound fallback's place.
    pub(super) fn set_newest_aside(&self) -> anyhow::Result<()> {
        let aside = self.newest.with_extension(format!("damaged-{}", wall_clock() / SECOND));
        fs::rename(&self.newest, &aside)
            .with_context(|| format!("cannot move the damaged checkpoint to {}", aside.display()))?;
        tracing::info!("the damaged checkpoint is kept as {}", aside.display());
        Ok(())
    }

    /// A crash between the two renames leaves only the previous file, which is then restored.
    fn replace(&self, draft: &Path, contents: Contents<'_>) -> io::Result<()> {
        let mut file = File::options().create(true).write(true).truncate(true).mode(0o600).open(draft)?;
        contents(&mut file)?;
        file.sync_all()?;
        match fs::rename(&self.newest, self.previous()) {
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
            _ => fs::rename(draft, &self.newest)?,
        }
        File::open(&self.folder)?.sync_all()
    }
}

impl Store for FileStore {
    fn save(&mut self, _rank: u64, contents: Contents<'_>) -> anyhow::Result<()> {
        let draft = self.newest.with_extension("draft");
        self.replace(&draft, contents).map_err(|error| {
            let _ = fs::remove_file(&draft);
            let remedy = match error.kind() {
                ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
                    "free some space; the folder needs room for three checkpoints"
                }
                _ => "check the folder and its disk",
            };
            anyhow!("cannot write a checkpoint in {}: {error}; {remedy}", self.folder.display())
        })
    }
}
