//! Whether the newest traffic differs from the rest of the window, and how.

use super::placeholder;
use super::status::clock;
use crate::draw::{self, bar, escape, motif_card};
use crate::model::Snapshot;
use crate::model::tally::drift::{ALERT_SCORE, Drift, Shift, format_frequency};
use crate::units::format_count;

const SHIFTS_DRAWN: usize = 3;

pub fn section(snapshot: &Snapshot) -> String {
    let introduction = format!(
        "Do the newest events form the same patterns as the rest of the window? The score is the largest change in \
         any pattern, as a multiple of its usual variation. A score of {ALERT_SCORE} or more is an alert."
    );
    let markup = match &snapshot.tally.drift {
        Some(drift) => verdict(drift),
        None => placeholder("There is not yet enough history to tell what is usual."),
    };
    draw::section("Drift", &introduction, &markup)
}

fn verdict(drift: &Drift) -> String {
    let (tone, state) = if drift.alert { ("problem", "alert") } else { ("good", "steady") };
    let scope = format!("{} events from {} to {}", format_count(drift.events), clock(drift.start), clock(drift.end));
    let shifts: String = drift.shifts.iter().take(SHIFTS_DRAWN).map(|shift| shift_card(shift, drift.alert)).collect();
    format!(
        "<div class=\"card\"><div class=\"tile\"><b>{:.1}</b> <strong class=\"state {tone}\">{state}</strong></div>\
         <p class=\"note\">{}. {}</p><div class=\"grid motifs\">{shifts}</div></div>",
        drift.score,
        escape(&scope),
        if drift.alert { "These moved most:" } else { "These moved most, all within chance:" },
    )
}

fn shift_card(shift: &Shift, alert: bool) -> String {
    let larger = shift.before.max(shift.after);
    let figures = format!(
        "<p class=\"note\">now <b>{}</b> per 1,000 events</p>{}<p class=\"note\">usually {}</p>{}",
        format_frequency(shift.after),
        bar(if alert { "problem" } else { "real" }, shift.after / larger),
        format_frequency(shift.before),
        bar("usual", shift.before / larger),
    );
    let timing = if shift.pattern.simultaneous { "<p class=\"note\">at one instant</p>" } else { "" };
    motif_card(shift.pattern.motif, &format!("{timing}{figures}"))
}
