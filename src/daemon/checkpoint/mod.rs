//! A checkpoint: the fit, the waiting events, the counters and the offsets, as one unit.
//!
//! The types that are written are in [`crate::stored`], so those here are free to change.

mod folder;
mod stored;
mod topic;

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{anyhow, bail};

use self::folder::Folder;
use self::topic::TopicStore;
pub use self::topic::has_checkpoints;
use super::problems::Kind;
use super::{Daemon, FitId, Settings, StateLocation};
use crate::dropped::Dropped;
use crate::envelope::{Body, Envelope, EnvelopeError, MAX_COUNT};
use crate::event::Nanos;
use crate::fit::{FitState, Fitter};
use crate::generate::PseudonymKey;
use crate::layout::Layout;
use crate::model::Origin;
use crate::order::OrderState;
use crate::records::sample::{FULL_BYTES, Sample};
use crate::stored::{checkpoint_v1 as v1, checkpoint_v2 as v2};
use crate::usage::UsageError;

const ENVELOPE: Envelope = Envelope { magic: b"MOTIFDCP", version: 2 };

/// How far the topic has been read, and what was read that is not in the fit.
#[derive(Clone, Default)]
pub struct ReadState {
    /// `None` until the topic has been reached.
    pub origin: Option<Origin>,
    pub positions: BTreeMap<u32, Position>,
    pub records: u64,
    /// A record that gave no event counts as one.
    pub events: u64,
    /// Offsets that were deleted before they were read.
    pub skipped: u64,
    pub dropped: Dropped,
    /// What the decoder has settled once for the stream.
    pub decisions: BTreeMap<String, String>,
    pub layout: Option<Arc<Layout>>,
    pub sample: Option<Sample>,
    pub order: OrderState,
}

#[derive(Clone, Copy)]
pub struct Position {
    pub next: i64,
    pub last: Option<Fingerprint>,
    /// Chosen a moment ago and not yet read from, so retention passing it loses nothing.
    pub is_new: bool,
}

/// Enough of a record to tell a recreated topic from the one that was read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Fingerprint {
    pub offset: i64,
    pub timestamp: Option<Nanos>,
    pub bytes: u64,
}

pub struct Checkpoint {
    pub fitter: Fitter,
    pub reading: ReadState,
    pub pseudonym_key: PseudonymKey,
    pub is_of_first_release: bool,
}

pub fn write(out: &mut dyn Write, fit: &FitState, reading: &ReadState, key: PseudonymKey) -> io::Result<()> {
    let layout_json = reading.layout.as_deref().map(Layout::to_json).unwrap_or_default();
    let body = (
        v1::Checkpoint { pseudonym_key: key.0, reading: reading.to_stored(), fit: fit.to_stored() },
        v2::Added {
            no_target: fit.params.no_target,
            layout_json,
            sample: reading.sample.as_ref().map(Sample::to_stored),
            gaps: fit.stored_gaps(),
            sampler: fit.stored_sampler(),
        },
    );
    ENVELOPE.write(out, |out| {
        let mut out = KeepError { out: BufWriter::with_capacity(256 << 10, out), error: None };
        let encoded = postcard::to_io(&body, &mut out).map(drop);
        out.error.take().map_or(encoded.map_err(io::Error::other), Err)?;
        out.flush()
    })
}

/// postcard reports every failure to write as a full buffer, which would hide a full disk.
struct KeepError<W> {
    out: W,
    error: Option<io::Error>,
}

impl<W: Write> Write for KeepError<W> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.out.write_all(bytes).map_err(|error| self.error.insert(error).kind().into())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush().map_err(|error| self.error.insert(error).kind().into())
    }
}

/// Why a stored checkpoint cannot be used.
pub enum Unusable {
    /// An older one may serve.
    Damaged,
    /// It is sound, so falling back would lose it.
    Refused(anyhow::Error),
}

fn read(bytes: Vec<u8>, settings: &Settings) -> Result<Checkpoint, Unusable> {
    let body = ENVELOPE.open(&bytes).map_err(|error| match error {
        EnvelopeError::NewerVersion(version) => Unusable::Refused(anyhow!(
            "it has format version {version}, which this motifd is too old to read; upgrade motifd"
        )),
        EnvelopeError::WrongKind | EnvelopeError::Damaged => Unusable::Damaged,
    })?;
    let stored = decode(body).ok_or(Unusable::Damaged)?;
    drop(bytes);
    let state = Unchecked::from_stored(stored).ok_or(Unusable::Damaged)?;
    let refuse = |reason: String| {
        Err(Unusable::Refused(anyhow!(
            "{reason}. It is left as it is; go back to those settings, or name a new place for the state"
        )))
    };
    match (&state.reading.origin, state.fit.params) {
        (Some(origin), _) if origin.topic != settings.topic => {
            refuse(format!("it is of topic {:?}, not {:?}", origin.topic, settings.topic))
        }
        (_, params) if params != settings.params => {
            refuse(format!("it was fitted with `{params}`, not `{}`", settings.params))
        }
        _ => revive(state).ok_or(Unusable::Damaged),
    }
}

/// What a later format adds is `None` in the first.
type Stored = (v1::Checkpoint<'static>, Option<v2::Added<'static>>);

fn decode(body: Body<'_>) -> Option<Stored> {
    let (first, rest) = postcard::take_from_bytes(body.bytes).ok()?;
    match body.version {
        1 => Some((first, None)),
        2 => Some((first, Some(postcard::from_bytes(rest).ok()?))),
        _ => None,
    }
}

/// A checkpoint in the working types, not yet known to be consistent.
struct Unchecked {
    fit: FitState,
    reading: ReadState,
    pseudonym_key: PseudonymKey,
    is_of_first_release: bool,
}

impl Unchecked {
    fn from_stored((stored, added): Stored) -> Option<Self> {
        let (is_of_first_release, added) = (added.is_none(), added.unwrap_or_default());
        let mut fit = FitState::from_stored(stored.fit, added.gaps, added.sampler)?;
        fit.params = fit.params.with_no_target(added.no_target);
        let layout = Layout::from_json(&added.layout_json).map(Arc::new);
        let restored = |stored| {
            let mut sample = Sample::new(fit.params.window, FULL_BYTES);
            sample.restore(stored);
            sample
        };
        let sample = added.sample.filter(|_| fit.params.checked().is_ok()).map(restored);
        let reading = ReadState { layout, sample, ..ReadState::from_stored(stored.reading) };
        Some(Self { fit, reading, pseudonym_key: PseudonymKey(stored.pseudonym_key), is_of_first_release })
    }
}

fn revive(Unchecked { fit, reading, pseudonym_key, is_of_first_release }: Unchecked) -> Option<Checkpoint> {
    let is_sound = reading.order.is_consistent()
        && reading.records.max(reading.events).max(reading.skipped) < MAX_COUNT
        && reading.positions.values().all(|position| (0..MAX_COUNT as i64).contains(&position.next));
    Some(Checkpoint { fitter: Fitter::restore(fit).filter(|_| is_sound)?, reading, pseudonym_key, is_of_first_release })
}

/// Reads a checkpoint's body and goes on fitting from it, for the fuzzer.
pub fn fuzz(bytes: &[u8]) {
    let body = Body { version: ENVELOPE.version, bytes };
    let Some(Checkpoint { mut fitter, .. }) = decode(body).and_then(Unchecked::from_stored).and_then(revive) else {
        return;
    };
    let last_time = fitter.snapshot().tally.window.map_or(0, |window| window.end);
    for (step, (source, target)) in (0..).zip([("a", "b"), ("b", "c"), ("1", "2"), ("2", "a")]) {
        fitter.push(crate::Event { time: last_time + step * step * crate::event::SECOND, source, target });
        fitter.manage_memory();
    }
    std::hint::black_box(fitter.model());
}

/// Writes the whole checkpoint to the writer that it is given.
pub type Contents<'a> = &'a dyn Fn(&mut dyn Write) -> io::Result<()>;

/// Where one fit's checkpoints are kept: the newest, and the one before as a fallback.
pub trait Store: Send {
    /// Nothing stored before is harmed if this fails. Of two checkpoints, the higher `rank` is newer.
    fn save(&mut self, rank: u64, contents: Contents<'_>) -> anyhow::Result<()>;
}

/// A stored checkpoint that has yet to be read.
struct Candidate {
    name: String,
    load: Box<dyn FnOnce() -> io::Result<Vec<u8>>>,
}

/// The first sound candidate, and the names of the damaged ones before it.
fn newest_sound(candidates: Vec<Candidate>, settings: &Settings, id: FitId) -> anyhow::Result<(Checkpoint, usize)> {
    let mut damaged = Vec::new();
    for Candidate { name, load } in candidates {
        let bytes = load().map_err(|error| anyhow!("cannot read the checkpoint {name}: {error}"))?;
        match read(bytes, settings) {
            Ok(checkpoint) => {
                for bad in &damaged {
                    tracing::warn!(
                        "the checkpoint {bad} is damaged; falling back to the previous one, and reading again what came after it"
                    );
                }
                tracing::info!(
                    partition = id.partition(),
                    records = checkpoint.reading.records,
                    "restored the checkpoint {name}"
                );
                return Ok((checkpoint, damaged.len()));
            }
            Err(Unusable::Damaged) => damaged.push(name),
            Err(Unusable::Refused(reason)) => bail!("cannot use the checkpoint {name}: {reason}"),
        }
    }
    if !damaged.is_empty() {
        bail!(
            "every checkpoint is damaged ({}); nothing was changed. Restore a copy, or name a new place for the state to start afresh",
            damaged.join(", ")
        );
    }
    let pseudonym_key = PseudonymKey(rand::random());
    Ok((
        Checkpoint {
            fitter: Fitter::with_early_sieve(settings.params, rand::random()),
            reading: ReadState::default(),
            pseudonym_key,
            is_of_first_release: false,
        },
        0,
    ))
}

pub enum Stores {
    None,
    Folder(Folder),
    Topic(String),
}

pub type Restored = (Option<Box<dyn Store>>, Checkpoint);

impl Stores {
    pub fn open(location: Option<&StateLocation>) -> anyhow::Result<Self> {
        Ok(match location {
            None => Self::None,
            Some(StateLocation::Folder(path)) => Self::Folder(Folder::lock(path)?),
            Some(StateLocation::Topic(name)) => Self::Topic(name.clone()),
        })
    }

    /// A fit's store and its newest state, which is empty on a first run. `None` if told to stop
    /// while waiting for Kafka.
    pub(super) fn restore(
        &self,
        daemon: &Daemon,
        id: FitId,
        stop: &dyn Fn() -> bool,
    ) -> anyhow::Result<Option<Restored>> {
        let choose = |candidates| newest_sound(candidates, &daemon.settings, id);
        match self {
            Self::None => Ok(Some((None, choose(Vec::new())?.0))),
            Self::Folder(folder) => {
                let store = folder.store(id);
                let (checkpoint, damaged) = choose(store.candidates()?)?;
                if damaged > 0 {
                    store.set_newest_aside()?;
                }
                Ok(Some((Some(Box::new(store)), checkpoint)))
            }
            Self::Topic(name) => {
                while !stop() {
                    match daemon.topic_view().map(|view| TopicStore::open(daemon, name, (id, &view.origin), stop)) {
                        Some(Ok((mut store, candidates))) => {
                            daemon.problems.clear(Kind::Checkpoint, id);
                            let (checkpoint, damaged) = choose(candidates)?;
                            store.keep_as_fallback(damaged);
                            return Ok(Some((Some(Box::new(store)), checkpoint)));
                        }
                        Some(Err(error)) if error.is::<UsageError>() => return Err(error),
                        Some(Err(error)) => daemon.problems.raise(
                            Kind::Checkpoint,
                            id,
                            format!("cannot read the state topic {name:?}: {error:#}"),
                        ),
                        None => {}
                    }
                    std::thread::sleep(Duration::from_millis(200));
                }
                Ok(None)
            }
        }
    }
}

#[cfg(test)]
mod tests;
