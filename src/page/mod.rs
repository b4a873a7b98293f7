//! The daemon's live page, as pure functions from its state to HTML.

mod drift;
mod status;
mod tree;

use crate::draw::{self, escape};
use crate::model::Snapshot;
use crate::proto;

/// To be served at `page.js`, beside the page. It polls `live` for [`fragment`].
pub const SCRIPT: &str = include_str!("page.js");

pub struct View<'a> {
    pub snapshot: &'a Snapshot,
    pub status: &'a proto::GetStatusResponse,
    /// Input events a second for each of the last seconds, oldest first.
    pub rates: &'a [f64],
}

/// The whole page.
pub fn document(view: &View) -> String {
    let body = format!(
        "<p id=\"offline\" class=\"notice problem\" role=\"alert\" hidden></p><main id=\"live\">{}</main>\
         <footer class=\"note\">motifd {}. This page updates every second and shows no node ids.</footer>",
        fragment(view),
        escape(&view.status.version)
    );
    draw::document(&format!("{} - motifd", view.status.topic), "<script src=\"page.js\" defer></script>", &body)
}

/// The part of the page that changes.
pub fn fragment(view: &View) -> String {
    [
        header(view),
        status::input(view),
        status::window(view.snapshot),
        drift::section(view.snapshot),
        tree::section(view.snapshot),
        status::streams(view.status),
        status::partitions(view.status),
    ]
    .concat()
}

fn header(View { snapshot, status, .. }: &View) -> String {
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
    let problems: String = status.problems.iter().map(|problem| draw::notice("problem", problem)).collect();
    let warnings: String = snapshot.warnings().iter().map(|warning| draw::notice("warning", warning)).collect();
    format!(
        "<header><p class=\"brand\">motifd</p><h1>{} <span class=\"state {tone}\">{state}</span></h1>\
         <p class=\"note\">Each event says who acted on whom, and when. motifd learns how events follow one another, \
         so that it can generate traffic that behaves alike.</p></header>{problems}{warnings}",
        escape(&status.topic)
    )
}

/// Stands where there is nothing to show yet.
fn placeholder(message: &str) -> String {
    format!("<p class=\"card empty\">{}</p>", escape(message))
}

#[cfg(test)]
mod tests;
