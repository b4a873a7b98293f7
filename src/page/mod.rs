//! The daemon's live page, as pure functions from its state to HTML.

mod drift;
mod records;
mod status;
mod tree;

use maud::{Markup, html};

pub use self::records::RecordsView;
#[cfg(test)]
pub use self::records::section as records_section;
use crate::draw;
use crate::model::Snapshot;
use crate::proto;

/// To be served at `page.js`, beside the page. It polls `live` for [`fragment`].
pub const SCRIPT: &str = include_str!("page.js");

pub struct View<'a> {
    pub snapshot: &'a Snapshot,
    pub status: &'a proto::GetStatusResponse,
    /// Input events a second for each of the last seconds, oldest first.
    pub rates: &'a [f64],
    /// With `--records`.
    pub records: Option<&'a RecordsView>,
}

/// The whole page.
pub fn document(view: &View) -> String {
    let body = html! {
        p #offline .notice.problem role="alert" hidden {}
        main #live { (sections(view)) }
        footer.note { "motifd " (view.status.version) ". This page updates every second and shows no real ids." }
    };
    draw::document(&format!("{} - motifd", view.status.topic), html! { script src="page.js" defer {} }, body).into()
}

/// The part of the page that changes.
pub fn fragment(view: &View) -> String {
    sections(view).into()
}

fn sections(view: &View) -> Markup {
    html! {
        (header(view))
        (status::input(view))
        (status::window(view.snapshot))
        @if let Some(records) = view.records { (records::section(records)) }
        (drift::section(view.snapshot))
        (tree::section(view.snapshot))
        (status::streams(view.status))
        (status::partitions(view.status))
    }
}

fn header(View { snapshot, status, .. }: &View) -> Markup {
    let (tone, state) = if !status.problems.is_empty() {
        ("problem", "needs attention")
    } else if !status.ready {
        ("warning", "starting")
    } else if snapshot.events() == 0 {
        ("warning", "waiting for events")
    } else if snapshot.tally.drift.as_ref().is_some_and(|drift| drift.alert) {
        ("warning", "traffic has changed")
    } else {
        ("good", "learning")
    };
    html! {
        header {
            p.brand { "motifd" }
            h1 { (status.topic) " " span.state.(tone) { (state) } }
            p.note {
                "Each event says who acted on whom, and when. motifd learns how events follow one another, "
                "so that it can generate traffic that behaves alike."
            }
        }
        @for problem in &status.problems { (draw::notice("problem", problem)) }
        @for warning in snapshot.warnings() { (draw::notice("warning", &warning)) }
    }
}

#[cfg(test)]
mod tests;
