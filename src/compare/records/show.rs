//! A comparison of records as JSON, as tables and as a section of the report.

use maud::{Markup, html};
use serde_json::{Map, Value, json};

use super::{MEASURES, MIN_RECORDS, RecordComparison};
use crate::compare::measure::format_score;
use crate::draw::{Table, bar, percent, placeholder, section};
use crate::text::printable;

const WORST_SHOWN: usize = 6;

/// What a figure is of, its mean over the runs, and its place among its kind.
type Figure = (String, f64, usize);

impl RecordComparison {
    pub(in crate::compare) fn measures(&self) -> impl Iterator<Item = (&'static str, f64)> {
        MEASURES.iter().enumerate().map(|(place, (key, _))| (*key, self.over_runs(|run| run.measures[place])))
    }

    /// Those of the fields, the pairs and the ties, each with the worst first.
    fn figures(&self, is_for_report: bool) -> [Vec<Figure>; 3] {
        let public = self.runs.first().filter(|_| is_for_report).map(|run| &run.public_names);
        let name = |field: usize| public.map_or(&self.fields[field].name, |names| &names[field]);
        let fields =
            (0..self.fields.len()).map(|at| (name(at).clone(), self.over_runs(|run| run.fields[at].distance), at));
        let pairs = (self.dependent_pairs.iter().enumerate())
            .map(|(at, &[a, b])| (format!("{} x {}", name(a), name(b)), self.over_runs(|run| run.pairs[at]), at));
        let ties = self.ties.iter().enumerate().map(|(at, tie)| {
            let key = if tie.is_by_target { "target" } else { "source" };
            (format!("{} by {key}", name(tie.field)), self.over_runs(|run| run.ties[at]), at)
        });
        let mut figures: [Vec<Figure>; 3] = [fields.collect(), pairs.collect(), ties.collect()];
        figures.iter_mut().for_each(|figures| figures.sort_by(|a, b| b.1.total_cmp(&a.1)));
        figures
    }

    pub(in crate::compare) fn details(&self) -> Value {
        let [fields, pairs, ties] = self
            .figures(false)
            .map(|figures| Map::from_iter(figures.into_iter().map(|(what, figure, _)| (what, figure.into()))));
        json!({"fields": fields, "pairs": pairs, "ties": ties})
    }

    pub(in crate::compare) fn tables(&self, is_for_report: bool) -> [Table; 4] {
        let score = |((key, value), (_, meaning)): ((&str, f64), (&str, &str))| {
            [format!("{key}: {meaning}"), format_score(Some(value))]
        };
        let worst = |title: &str, figures: Vec<Figure>| {
            let row = |(what, figure, _): Figure| [printable(&what, 80), format_score(Some(figure))];
            Table::new([title, "distance"], figures.into_iter().take(WORST_SHOWN).map(row))
        };
        let [fields, pairs, ties] = self.figures(is_for_report);
        [
            Table::new(["whole records", "score"], self.measures().zip(MEASURES).map(score)),
            worst("fields that differ most", fields),
            worst("pairs that differ most", pairs),
            worst("ties that differ most", ties),
        ]
    }

    pub(in crate::compare) fn html(&self, legend: Markup) -> Markup {
        let [scores, _, pairs, ties] = self.tables(true);
        let [fields, ..] = self.figures(true);
        let card = |(name, distance, place): &Figure| {
            let difference = &self.runs.first()?.fields[*place];
            let largest = difference.bars.iter().flat_map(|(_, shares)| *shares).fold(f64::MIN_POSITIVE, f64::max);
            Some(html! {
                figure.card {
                    figcaption { h3 { (printable(name, 80)) } p.note { (format!("{distance:.3}")) " apart in " (difference.aspect) } }
                    @for (label, [real, synthetic]) in &difference.bars {
                        p.note { b { (label) } " " (percent(*real)) " real, " (percent(*synthetic)) " synthetic" }
                        (bar("real", real / largest))
                        (bar("synthetic", synthetic / largest))
                    }
                }
            })
        };
        section(
            "Whole records",
            "0 is a perfect match, or 1 for a ratio. The fields that differ most are drawn, from the first synthetic file.",
            html! {
                div.grid.halves {
                    (scores.html())
                    div.stack { @for table in [pairs, ties].iter().filter(|table| !table.is_empty()) { (table.html()) } }
                }
                (legend)
                @if fields.is_empty() { (placeholder(&format!("No other field is in {MIN_RECORDS} real records."))) }
                div.grid { @for card in fields.iter().take(WORST_SHOWN).filter_map(card) { (card) } }
            },
        )
    }
}
