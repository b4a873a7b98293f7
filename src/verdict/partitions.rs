//! A picture of a group's partitions: a row each, with its lag over time and its share of the records.

use maud::{Markup, html};

use crate::draw::{Table, percent, time_ticks};
use crate::units::{format_count, format_seconds};
use crate::watch::{GroupFigures, PartitionFigures};

const MOST_ROWS: usize = 48;
const ROWS_LISTED: usize = 8;
const COLUMNS: usize = 80;

const LEFT: f64 = 44.0;
const WIDTH: f64 = 800.0;
const BARS_LEFT: f64 = LEFT + WIDTH + 20.0;
const BARS_WIDTH: f64 = 160.0;
const ROW: f64 = 18.0;

/// A lag of `full_colour` or more is drawn darkest.
pub fn picture(group: &GroupFigures, full_colour: f64) -> Markup {
    let lag = |figures: &PartitionFigures| figures.lag_seconds.map_or(0.0, |lag| lag.max);
    let mut rows: Vec<&PartitionFigures> = group.partitions.iter().collect();
    rows.sort_by(|a, b| lag(b).total_cmp(&lag(a)).then(b.records.cmp(&a.records)));
    let share = |figures: &PartitionFigures| figures.records as f64 / group.records().max(1) as f64;
    let listed = rows.iter().take(ROWS_LISTED).map(|figures| {
        let uncommitted = format_count(figures.lag_records.map_or(0, |lag| lag.max as u64));
        let seconds = figures.lag_seconds.map_or("unknown".to_owned(), |lag| format_seconds(lag.max));
        [figures.partition.to_string(), seconds, uncommitted, percent(share(figures)), figures.hot_keys_in_words()]
    });
    let table = Table::new(["partition", "greatest lag", "most uncommitted", "of the records", "hot keys"], listed);
    rows.truncate(MOST_ROWS);
    rows.sort_by_key(|figures| figures.partition);
    let (end, bottom) = (group.lags.last().map_or(0.0, |point| point.0), ROW * rows.len() as f64);
    let largest_share = rows.iter().map(|figures| share(figures)).fold(1e-9, f64::max);
    html! {
        figure.card.table {
            figcaption {
                h3 { "Partitions" }
                p.note {
                    "The lag of each over time, darkest from " (format_seconds(full_colour)) ", and its share of the records."
                    @if rows.len() < group.partitions.len() { " These are the " (rows.len()) " furthest behind." }
                }
            }
            svg.plot.partitions viewBox={ "0 0 " (BARS_LEFT + BARS_WIDTH + 50.0) " " (bottom + 18.0) } role="img" aria-label="Partitions" {
                @for (place, figures) in rows.iter().enumerate() {
                    @let (top, bar) = (ROW * place as f64, BARS_WIDTH * share(figures) / largest_share);
                    text.y x=(LEFT - 6.0) y=(top + 12.0) { (figures.partition) }
                    rect.idle x=(LEFT) y=(top) width=(WIDTH) height=(ROW - 2.0) {}
                    @for (left, width, lag) in cells(group, figures) {
                        @let opacity = format!("{:.2}", (lag / full_colour).min(1.0));
                        @if opacity != "0.00" {
                            rect.behind x=(LEFT + left) y=(top) width=(width) height=(ROW - 2.0) opacity=(opacity) {}
                        }
                    }
                    rect.share x=(BARS_LEFT) y=(top + 2.0) width=(format!("{bar:.1}")) height=(ROW - 6.0) {}
                    text x=(format!("{:.1}", BARS_LEFT + bar + 22.0)) y=(top + 12.0) { (percent(share(figures))) }
                }
                @for (position, label) in time_ticks(end) {
                    text x=(format!("{:.1}", LEFT + WIDTH * position)) y=(bottom + 13.0) { (label) }
                }
            }
        }
        div.listed { (table.html()) }
    }
}

/// The left edge and width of each cell of a row, and the greatest lag in it.
fn cells(group: &GroupFigures, figures: &PartitionFigures) -> impl Iterator<Item = (f64, f64, f64)> {
    let chunks = figures.lags.chunks(group.lags.len().div_ceil(COLUMNS).max(1));
    let cells = chunks.len() as f64;
    let edge = move |cell: usize| (WIDTH * cell as f64 / cells).round();
    chunks.enumerate().map(move |(cell, lags)| {
        (edge(cell), edge(cell + 1) - edge(cell), lags.iter().copied().fold(0.0, f32::max).into())
    })
}
