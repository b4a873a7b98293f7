//! What the page shows of the records. Learning them takes seconds, so the page never waits for it.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::{Daemon, lock};
use crate::page::RecordsView;

/// The page's records are learned again after this, or after twenty times as long as learning took.
const FRESH_FOR: Duration = Duration::from_secs(60);
const RETRY_AFTER: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct RecordsCache {
    /// With the time until which it is not made anew.
    view: Mutex<(Arc<RecordsView>, Option<Instant>)>,
    logged: Mutex<BTreeSet<String>>,
}

impl Daemon {
    /// `None` without `--records`.
    pub(super) fn records_view(self: &Arc<Self>) -> Option<Arc<RecordsView>> {
        self.settings.records.as_ref()?;
        let (view, fresh_until) = &mut *lock(&self.records.view);
        if fresh_until.is_none_or(|until| until < Instant::now()) {
            *fresh_until = Some(Instant::now() + 60 * FRESH_FOR);
            let (daemon, began) = (self.clone(), Instant::now());
            tokio::spawn(async move {
                let model = daemon.model(false).await.ok();
                let view = super::models::off_thread(|| model.map(|model| RecordsView::of(&model)))
                    .await
                    .ok()
                    .flatten()
                    .unwrap_or_default();
                let pause = if view.is_empty() { RETRY_AFTER } else { FRESH_FOR };
                *lock(&daemon.records.view) = (Arc::new(view), Some(Instant::now() + pause.max(20 * began.elapsed())));
            });
        }
        Some(view.clone())
    }

    /// Logs a note on the records once. The figures in one change; its words do not.
    pub(super) fn note_of_records(&self, note: &str) {
        if lock(&self.records.logged).insert(note.chars().filter(|c| c.is_alphabetic()).collect()) {
            tracing::warn!("{note}");
        }
    }
}
