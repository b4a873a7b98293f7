//! The transition tree: what follows a first event, what follows that, and so on.

use std::cmp::Reverse;

use super::placeholder;
use crate::draw::{self, bar, escape, motif_card, percent};
use crate::event::Nanos;
use crate::model::Snapshot;
use crate::model::tally::{Tally, TransitionStat};
use crate::motif::Motif;
use crate::units::{format_count, format_span};

/// How many continuations are drawn for a motif of 1, 2 and 3 events. Longer motifs have too many.
const BRANCHES: [usize; 3] = [6, 2, 1];

pub fn section(snapshot: &Snapshot) -> String {
    let tally = &snapshot.tally;
    let introduction = format!(
        "A sequence grows when another event touches one of its nodes within {}, up to {} events. Its shape is called \
         a motif: dots are nodes, and arrows are events numbered in time order, the newest in blue. Each motif shows \
         how often the one above it grows this way, and the mean wait. The likeliest branches are drawn.",
        format_span(snapshot.params.delta),
        snapshot.params.l_max
    );
    let markup = if tally.transitions.is_empty() {
        placeholder("No event has followed another yet.")
    } else {
        let summary = format!(
            "<p class=\"note\"><b>{}</b> sequences began. <b>{}</b> went no further; the rest grew as below.</p>",
            format_count(tally.cold_events),
            escape(&percent(stop_share(tally, Motif::COLD)))
        );
        let card = |branch| format!("<div class=\"card tree\">{}</div>", subtree(tally, branch));
        let branches: String = likeliest(tally, Motif::COLD).into_iter().map(card).collect();
        format!("<div class=\"card\">{}</div><div class=\"grid\">{branches}</div>", motif_card(Motif::COLD, &summary))
    };
    draw::section("What follows what", &introduction, &markup)
}

fn subtree(tally: &Tally, (motif, stat): (Motif, TransitionStat)) -> String {
    let probability = stat.count as f64 / tally.reached(motif.parent().unwrap_or(Motif::COLD)).max(1) as f64;
    let figures = format!(
        "<p class=\"note\"><b>{}</b> after {}</p>{}<p class=\"note\">seen {}</p>",
        escape(&percent(probability)),
        format_span(stat.mean_gap() as Nanos),
        bar("real", probability),
        if stat.count == 1 { "once".to_owned() } else { format!("{} times", format_count(stat.count)) },
    );
    let item = |branch| format!("<li>{}</li>", subtree(tally, branch));
    let branches: String = likeliest(tally, motif).into_iter().map(item).collect();
    motif_card(motif, &figures) + &if branches.is_empty() { branches } else { format!("<ul>{branches}</ul>") }
}

fn likeliest(tally: &Tally, motif: Motif) -> Vec<(Motif, TransitionStat)> {
    let mut branches: Vec<_> = continuations(tally, motif).collect();
    branches.sort_by_key(|(_, stat)| Reverse(stat.count));
    branches.truncate(BRANCHES.get(motif.len() - 1).copied().unwrap_or(0));
    branches
}

fn continuations(tally: &Tally, motif: Motif) -> impl Iterator<Item = (Motif, TransitionStat)> {
    let digits = 0..=motif.node_count() as u8;
    let events = digits.clone().flat_map(move |source| digits.clone().map(move |target| (source, target)));
    let grown =
        events.filter(|(source, target)| source != target).map(move |(source, target)| motif.then(source, target));
    grown.filter_map(|grown| Some((grown, *tally.transitions.get(&grown)?)))
}

fn stop_share(tally: &Tally, motif: Motif) -> f64 {
    let grew: f64 = continuations(tally, motif).map(|(_, stat)| stat.count as f64).sum();
    1.0 - grew / tally.reached(motif).max(1) as f64
}
