//! Snapshots and models of the running fits, built off their threads.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Instant;

use tokio::sync::{Mutex, Semaphore};

use super::pipeline::FitHandle;
use super::{Daemon, FitId, Scope, lock};
use crate::generate::pseudonymize;
use crate::model::tally::Tally;
use crate::model::{Model, Origin, Snapshot};
use crate::privacy::Refusal;

#[derive(Debug, thiserror::Error)]
pub enum NotServing {
    #[error("the daemon has not yet restored its state, or is handing it over; try again shortly")]
    Restoring,
    #[error("this daemon owns no partition at present; ask the other daemons of its group")]
    NoPartitions,
    #[error("it serves no model: {0}")]
    Refused(#[from] Refusal),
}

/// The last model built, with pseudonyms and with real ids, for as long as something uses it.
#[derive(Default)]
pub struct ModelCache([Mutex<Option<Built>>; 2]);

struct Built {
    model: Weak<Model>,
    began: Instant,
    /// Each fit's counts, before the model was frozen.
    counts: Vec<(FitId, u64, u64)>,
}

impl Daemon {
    fn handles(&self) -> Result<Vec<(FitId, FitHandle)>, NotServing> {
        let mut handles: Vec<_> = self.fits.iter().map(|fit| (*fit.key(), fit.value().clone())).collect();
        handles.sort_by_key(|&(id, _)| id);
        let is_spare = self.settings.scope == Scope::Partition && self.owned_fits.load(Relaxed) == 0;
        match (handles.is_empty(), is_spare) {
            (false, _) => Ok(handles),
            (true, true) => Err(NotServing::NoPartitions),
            (true, false) => Err(NotServing::Restoring),
        }
    }

    fn origin(&self, handles: &[(FitId, FitHandle)]) -> Option<Origin> {
        let restored = || handles.iter().find_map(|(_, handle)| handle.status().reading.origin);
        self.topic_view().map(|view| view.origin.clone()).or_else(restored)
    }

    /// The counts of each fit.
    pub(super) async fn tallies(&self) -> Result<Vec<(FitId, Tally)>, NotServing> {
        // Under a flood of calls, the first are answered rather than all being slow.
        static AT_ONCE: Semaphore = Semaphore::const_new(4);
        let (_permit, mut pending) = (AT_ONCE.acquire().await, Vec::new());
        for (id, handle) in self.handles()? {
            pending.push((id, handle.tally().await.ok_or(NotServing::Restoring)?));
        }
        off_thread(|| pending.into_iter().map(|(id, tally)| (id, tally.finish())).collect()).await
    }

    pub(super) async fn snapshot(&self) -> Result<Snapshot, NotServing> {
        let mut snapshot = self.empty_snapshot();
        snapshot.origin = self.origin(&self.handles()?);
        for (id, tally) in self.tallies().await? {
            snapshot.partitions.extend(id.partition());
            snapshot.tally.merge(&tally);
        }
        Ok(snapshot)
    }

    pub(super) fn empty_snapshot(&self) -> Snapshot {
        Snapshot { params: self.settings.params, origin: None, partitions: Vec::new(), tally: Tally::default() }
    }

    /// Callers that ask at once share one model, since building it costs time and memory.
    pub(super) async fn model(&self, real_ids: bool) -> Result<Arc<Model>, NotServing> {
        let asked = Instant::now();
        let mut cached = self.models.0[usize::from(real_ids)].lock().await;
        let (began, handles) = (Instant::now(), self.handles()?);
        let count = |(id, handle): &(FitId, FitHandle)| {
            let status = handle.status();
            (*id, status.fitted, status.reading.events)
        };
        let counts: Vec<_> = handles.iter().map(count).collect();
        let is_current = |built: &&Built| built.began >= asked || built.counts == counts;
        if let Some(model) = cached.as_ref().filter(is_current).and_then(|built| built.model.upgrade()) {
            return Ok(model);
        }
        let statuses =
            handles.iter().map(|(_, handle)| handle.status()).filter(|status| status.reading.layout.is_some());
        let of_topic = statuses.max_by_key(|status| status.fitted).and_then(|status| status.reading.layout);
        let (layout, given_sample) = self.settings.records_of_file.clone().unzip();
        let (mut layout, mut parts) = (layout.or(of_topic), Vec::new());
        for (id, handle) in &handles {
            let (tally, state) = handle.freeze().await.ok_or(NotServing::Restoring)?;
            let (partition, key, params) = (id.partition(), handle.pseudonym_key, self.settings.params);
            let (sample, given_sample, settings) =
                (handle.sample.clone(), given_sample.clone(), layout.clone().zip(self.settings.records.clone()));
            let build = move || {
                let mut part = state.into_part(tally.finish(), true);
                part.partition = partition;
                let sample = given_sample.or_else(|| Some(lock(sample.as_ref()?).clone()));
                let learned = sample.zip(settings).map_or(Ok(None), |(sample, (layout, rules))| {
                    part.learn_records(&sample, &layout, &params, &rules)
                });
                (Arc::new(if real_ids { part } else { pseudonymize(&part, key) }), learned)
            };
            let (part, learned) = off_thread(build).await?;
            layout = self.take_screening(learned)?.or(layout);
            parts.push(part);
        }
        // A layout holds an envelope's constants, and a flag may be meant to hide one.
        let has_rules = self.settings.records.as_ref().is_some_and(|rules| !rules.0.is_empty());
        let layout = layout.filter(|_| !has_rules || parts.iter().any(|part| part.recipe.is_some()));
        let model = Arc::new(Model { params: self.settings.params, origin: self.origin(&handles), layout, parts });
        self.check_records(&model)?;
        *cached = Some(Built { model: Arc::downgrade(&model), began, counts });
        Ok(model)
    }
}

pub async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, NotServing> {
    tokio::task::spawn_blocking(work).await.map_err(|_| NotServing::Restoring)
}
