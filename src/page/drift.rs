//! Whether the newest traffic differs from the rest of the window, and how.

use maud::{Markup, html};

use super::status::clock;
use crate::draw::{self, bar, motif_card, placeholder};
use crate::model::Snapshot;
use crate::model::tally::drift::{ALERT_SCORE, Drift, Shift, format_frequency};
use crate::units::format_count;

const SHIFTS_DRAWN: usize = 3;

pub fn section(snapshot: &Snapshot) -> Markup {
    let introduction = format!(
        "Do the newest events form the same patterns as the rest of the window? The score is the largest change in \
         any pattern, as a multiple of its usual variation. A score of {ALERT_SCORE} or more is an alert."
    );
    let markup = match &snapshot.tally.drift {
        Some(drift) => verdict(drift),
        None => placeholder("There is not yet enough history to tell what is usual."),
    };
    draw::section("Drift", &introduction, markup)
}

fn verdict(drift: &Drift) -> Markup {
    let (tone, state) = if drift.alert { ("problem", "alert") } else { ("good", "steady") };
    html! {
        div.card {
            div.tile { b { (format!("{:.1}", drift.score)) } " " strong.state.(tone) { (state) } }
            p.note {
                (format_count(drift.events)) " events from " (clock(drift.start)) " to " (clock(drift.end)) ". "
                @if drift.alert { "These moved most:" } @else { "These moved most, all within chance:" }
            }
            div.grid.motifs {
                @for shift in drift.shifts.iter().take(SHIFTS_DRAWN) { (shift_card(shift, drift.alert)) }
            }
        }
    }
}

fn shift_card(shift: &Shift, alert: bool) -> Markup {
    let larger = shift.before.max(shift.after);
    let figures = html! {
        @if shift.pattern.simultaneous { p.note { "at one instant" } }
        p.note { "now " b { (format_frequency(shift.after)) } " per 1,000 events" }
        (bar(if alert { "problem" } else { "real" }, shift.after / larger))
        p.note { "usually " (format_frequency(shift.before)) }
        (bar("usual", shift.before / larger))
    };
    motif_card(shift.pattern.motif, figures)
}
