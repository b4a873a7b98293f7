//! What the daemon says of its records: in the log, to a client that it refuses, and on the page, which never waits
//! the seconds that learning takes.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::models::{NotServing, off_thread};
use super::{Daemon, lock};
use crate::layout::Layout;
use crate::model::{Model, Screened};
use crate::page::RecordsView;
use crate::privacy::Refusal;
use crate::privacy::rules::Matched;

/// The page's records are learned again after this, or after twenty times as long as learning took.
const FRESH_FOR: Duration = Duration::from_secs(60);
const RETRY_AFTER: Duration = Duration::from_secs(2);

#[derive(Default)]
pub struct RecordsCache {
    /// With the time until which it is not made anew.
    view: Mutex<(Arc<RecordsView>, Option<Instant>)>,
    logged: Mutex<BTreeSet<String>>,
    /// A rare field may leave the window, and the rule for it is no worse for that.
    matched_rules: Mutex<Matched>,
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
                let view = match daemon.model(false).await {
                    Ok(model) => off_thread(move || RecordsView::of(&model)).await.unwrap_or_default(),
                    Err(NotServing::Refused(refusal)) => RecordsView::of_refusal(&refusal),
                    Err(_) => RecordsView::default(),
                };
                let pause = if view.is_empty() { RETRY_AFTER } else { FRESH_FOR };
                *lock(&daemon.records.view) = (Arc::new(view), Some(Instant::now() + pause.max(20 * began.elapsed())));
            });
        }
        Some(view.clone())
    }

    /// Returns the layout that a model with this part may hold. After any failure but a refusal, three fields are served.
    pub(super) fn take_screening(
        &self,
        learned: anyhow::Result<Option<Screened>>,
    ) -> Result<Option<Arc<Layout>>, Refusal> {
        match learned.map_err(anyhow::Error::downcast::<Refusal>) {
            Ok(screened) => Ok(screened.map(|Screened { layout, matched_rules }| {
                lock(&self.records.matched_rules).extend(matched_rules);
                layout
            })),
            Err(Ok(refusal)) => Err(self.logged(refusal)),
            Err(Err(error)) => {
                self.note_of_records(&format!("cannot learn the records: {error:#}"));
                Ok(None)
            }
        }
    }

    pub(super) fn check_records(&self, model: &Model) -> Result<(), Refusal> {
        model.notes_on_records().iter().for_each(|note| self.note_of_records(note));
        let Some(rules) = self.settings.records.as_ref().filter(|_| model.layout.is_some()) else { return Ok(()) };
        let checked = model.check_rules(rules, &lock(&self.records.matched_rules));
        checked.map_err(|refusal| self.logged(refusal))
    }

    fn logged(&self, refusal: Refusal) -> Refusal {
        self.note_of_records(&format!("no model is served: {refusal}"));
        refusal
    }

    /// Logs a note on the records once. The figures in one change; its words do not.
    fn note_of_records(&self, note: &str) {
        if lock(&self.records.logged).insert(note.chars().filter(|c| c.is_alphabetic()).collect()) {
            tracing::warn!("{note}");
        }
    }
}
