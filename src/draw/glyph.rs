//! A motif as a small directed graph with numbered arrows.

use std::f64::consts::{PI, TAU};

use maud::{Markup, html};

use crate::motif::Motif;

/// Lengths are in a drawing of 100 by 100.
const CENTRE: f64 = 50.0;
const RING_RADIUS: f64 = 43.0;
const NODE_RADIUS: f64 = 5.0;
/// Between the middles of two arrows that join the same nodes.
const ARROW_SPACING: f64 = 17.0;
const HEAD_LENGTH: f64 = 9.0;

#[derive(Clone, Copy)]
struct Point(f64, f64);

impl Point {
    fn between(self, other: Self, share: f64) -> Self {
        Self(self.0 + (other.0 - self.0) * share, self.1 + (other.1 - self.1) * share)
    }

    fn toward(self, other: Self, length: f64) -> Self {
        self.between(other, length / self.distance(other))
    }

    /// Moves at a right angle to the line from here to `other`.
    fn aside(self, other: Self, length: f64) -> Self {
        let scale = length / self.distance(other);
        Self(self.0 - (other.1 - self.1) * scale, self.1 + (other.0 - self.0) * scale)
    }

    fn distance(self, other: Self) -> f64 {
        (other.0 - self.0).hypot(other.1 - self.1)
    }
}

impl std::fmt::Display for Point {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:.1} {:.1}", self.0, self.1)
    }
}

/// The drawing, with the motif's name and code and then `figures` beside it.
pub fn motif_card(motif: Motif, figures: Markup) -> Markup {
    html! {
        div.motif {
            (glyph(motif))
            div { h4 { (motif.describe()) " " code { (motif) } } (figures) }
        }
    }
}

/// Nodes lie on a ring, and the last event is in colour.
fn glyph(motif: Motif) -> Markup {
    let places = places(motif.node_count());
    let (mut arrows, mut numbers) = (Vec::new(), Vec::new());
    for (index, (source, target)) in motif.events().enumerate() {
        let is_parallel = |other: &(u8, u8)| *other == (source, target) || *other == (target, source);
        let before = motif.events().take(index).filter(is_parallel).count() as f64;
        let total = motif.events().filter(is_parallel).count() as f64;
        let bend = (before - (total - 1.0) / 2.0) * ARROW_SPACING * if source < target { 1.0 } else { -1.0 };
        let (from, to) = (places[usize::from(source)], places[usize::from(target)]);
        let control = from.between(to, 0.5).aside(to, 2.0 * bend);
        let class = if index + 1 == motif.len() { "last" } else { "earlier" };
        arrows.push(html! { g.(class) { (arrow(from, control, to)) } });

        // The diagonals of a square cross at their middles, so their numbers sit off centre.
        let is_diagonal = (2..places.len() - 1).contains(&usize::from(source.abs_diff(target)));
        let along = match (is_diagonal, places.len()) {
            (true, 4) => 0.66,
            (true, _) => 0.56,
            (false, _) => 0.45,
        };
        let Point(x, y) = from.between(control, along).between(control.between(to, along), along);
        numbers.push(html! {
            g.(class) transform=(format!("translate({x:.1} {y:.1})")) { circle r="7.5" {} text y="4" { (index + 1) } }
        });
    }
    html! {
        svg.glyph viewBox="0 0 100 100" role="img" aria-label=(in_words(motif)) {
            @for arrow in arrows { (arrow) }
            @for Point(x, y) in places { circle.node cx=(format!("{x:.1}")) cy=(format!("{y:.1}")) r=(NODE_RADIUS) {} }
            @for number in numbers { (number) }
        }
    }
}

fn places(nodes: usize) -> Vec<Point> {
    match nodes {
        3 => vec![Point(9.0, 50.0), Point(84.0, 11.0), Point(84.0, 89.0)],
        4 => vec![Point(13.0, 13.0), Point(87.0, 13.0), Point(87.0, 87.0), Point(13.0, 87.0)],
        _ => (0..nodes)
            .map(|digit| PI + TAU * digit as f64 / nodes as f64)
            .map(|angle| Point(CENTRE + RING_RADIUS * angle.cos(), CENTRE + RING_RADIUS * angle.sin()))
            .collect(),
    }
}

fn arrow(from: Point, control: Point, to: Point) -> Markup {
    let start = from.toward(control, NODE_RADIUS);
    let tip = to.toward(control, NODE_RADIUS + 1.5);
    let base = tip.toward(control, HEAD_LENGTH);
    let [left, right] = [-0.42, 0.42].map(|side| base.aside(tip, side * HEAD_LENGTH));
    html! {
        path d=(format!("M{start}Q{control} {base}")) {}
        polygon points=(format!("{tip} {left} {right}")) {}
    }
}

fn in_words(motif: Motif) -> String {
    let name = |digit: u8| char::from(b'A' + digit);
    let events: Vec<String> = motif.events().map(|(from, to)| format!("{} to {}", name(from), name(to))).collect();
    events.join(", then ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_event_is_a_numbered_arrow_and_each_node_a_dot() {
        for (code, nodes) in [("01", 2), ("01100110", 2), ("011202", 3), ("0102030405060708", 9)] {
            let svg = glyph(code.parse().unwrap()).into_string();
            assert_eq!(svg.matches("<polygon").count(), code.len() / 2);
            assert_eq!(svg.matches("class=\"node\"").count(), nodes);
            assert!(svg.contains(&format!(">{}</text>", code.len() / 2)) && !svg.contains("NaN"), "{svg}");
        }
    }
}
