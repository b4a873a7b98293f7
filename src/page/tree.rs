//! The transition tree: what follows a first event, what follows that, and so on.

use std::cmp::Reverse;

use maud::{Markup, html};

use crate::draw::{self, bar, motif_card, percent, placeholder};
use crate::event::Nanos;
use crate::model::Snapshot;
use crate::model::tally::{Tally, TransitionStat};
use crate::motif::Motif;
use crate::units::{format_count, format_span};

/// How many continuations are drawn for a motif of 1, 2 and 3 events. Longer motifs have too many.
const BRANCHES: [usize; 3] = [6, 2, 1];

pub fn section(snapshot: &Snapshot) -> Markup {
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
        let summary = html! {
            p.note {
                b { (format_count(tally.cold_events)) } " sequences began. "
                b { (percent(stop_share(tally, Motif::COLD))) } " went no further; the rest grew as below."
            }
        };
        html! {
            div.card { (motif_card(Motif::COLD, summary)) }
            div.grid { @for branch in likeliest(tally, Motif::COLD) { div.card.tree { (subtree(tally, branch)) } } }
        }
    };
    draw::section("What follows what", &introduction, markup)
}

fn subtree(tally: &Tally, (motif, stat): (Motif, TransitionStat)) -> Markup {
    let probability = stat.count as f64 / tally.reached(motif.parent().unwrap_or(Motif::COLD)).max(1) as f64;
    let figures = html! {
        p.note { b { (percent(probability)) } " after " (format_span(stat.mean_gap() as Nanos)) }
        (bar("real", probability))
        p.note { "seen " @if stat.count == 1 { "once" } @else { (format_count(stat.count)) " times" } }
    };
    let branches = likeliest(tally, motif);
    html! {
        (motif_card(motif, figures))
        @if !branches.is_empty() { ul { @for branch in branches { li { (subtree(tally, branch)) } } } }
    }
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
