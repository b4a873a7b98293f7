//! A comparison as one HTML file that loads nothing and runs nothing.

use maud::{Markup, html};

use super::findings::{Grade, summary};
use super::load::KEY_BINS;
use super::measure::{Distribution, format_mean_count};
use super::motifs::{SIZES, SLICES};
use super::profile::{Profile, RATE_BINS, Timeline};
use super::{Comparison, MotifRow};
use crate::draw::{self, Plot, Scale, Series, Stroke, Table, Unit, bar, percent, placeholder, section};
use crate::event::seconds;
use crate::units::{format_count, format_span};

const MOTIFS_DRAWN: usize = 12;
const RUNS_PLOTTED: usize = 10;

impl Comparison {
    pub fn html(&self) -> String {
        let body = html! {
            (self.header())
            (self.headlines())
            (self.caches_and_keys())
            @if let Some(records) = &self.records { (records.html(legend())) }
            (self.figures())
            (self.distributions())
            (self.over_time())
            (self.spectrum())
        };
        draw::standalone(&format!("{}: real against synthetic", self.real.name), body).into()
    }

    fn header(&self) -> Markup {
        let names: Vec<&str> = self.runs.iter().map(|run| run.profile.name.as_str()).collect();
        html! {
            header {
                p.brand { "motifd compare" }
                h1 { "Real against synthetic" }
                p { b.key.real { "real" } (self.real.name) }
                p {
                    b.key.synthetic { "synthetic" } (names.join(", "))
                    @if names.len() > 1 { " (figures are the mean of " (names.len()) ")" }
                }
            }
            @for note in self.notes() { (draw::notice("warning", &note)) }
        }
    }

    fn headlines(&self) -> Markup {
        let findings = self.findings();
        let tone = |grade: Grade| ["problem", "warning", "good"][grade as usize];
        html! {
            (draw::notice(findings.first().map_or("good", |worst| tone(worst.grade)), &summary(&findings)))
            ul.card.findings {
                @for one in &findings {
                    li.(tone(one.grade)) { b { (one.grade.word()) } span { strong { (one.subject) } ": " (one.sentence) } }
                }
            }
            p.note { (percent(self.copied_share())) " of the synthetic events equal a real one." }
        }
    }

    fn caches_and_keys(&self) -> Markup {
        let hit_ratios = self.roles.iter().map(|&role| {
            let plot = Plot {
                title: &format!("A cache of {}s", role.name()),
                note: "The hit ratio of an LRU cache that starts empty",
                x_label: "keys that the cache holds",
                x: Scale::Log(Unit::Count),
                y: Scale::Linear(Unit::Share),
                series: self.series(|profile| profile.curves(role).hit_ratios.clone()),
            };
            plot.html()
        });
        let active = self.roles.iter().map(|&role| {
            self.plot_over_time(&format!("Active {}s", role.name()), KEY_BINS, &|profile| {
                profile.curves(role).active.into()
            })
        });
        section(
            "Caches and keys",
            "What a consumer feels: how often it finds a key in its cache, and how many keys it holds at a time.",
            html! { (legend()) div.grid.halves { @for plot in hit_ratios.chain(active) { (plot) } } },
        )
    }

    fn figures(&self) -> Markup {
        let [load, statistics, ks, motifs] =
            [self.load_table(), self.statistics_table(), self.ks_table(), self.motifs_table()].map(|t| t.html());
        section(
            "Figures",
            "A ratio of 1 is a perfect match. So is 0 for KS (the widest gap between two cumulative distributions), \
             for MSRE (the mean squared relative error of a count) and for spectrum distance (the share of motifs \
             that would have to change type).",
            html! { div.grid.halves { div.stack { (load) (ks) } div.stack { (statistics) (motifs) } } },
        )
    }

    /// The real line first, so that the thinner synthetic ones lie on top of it.
    fn series(&self, points: impl Fn(&Profile) -> Vec<(f64, f64)>) -> Vec<Series> {
        let runs = self.runs.iter().take(RUNS_PLOTTED).map(|run| (Stroke::Measured, &run.profile));
        let profiles = [(Stroke::Reference, &self.real)].into_iter().chain(runs);
        profiles.map(|(stroke, profile)| Series { stroke, points: points(profile) }).collect()
    }

    fn distributions(&self) -> Markup {
        let degrees = |which: Distribution, title, x_label| Plot {
            title,
            note: "The share of nodes with at least this many",
            x_label,
            x: Scale::Log(Unit::Count),
            y: Scale::Log(Unit::Share),
            series: self.series(|profile| profile.tails[which as usize].clone()),
        };
        let gaps = Plot {
            title: "Gaps between events",
            note: "The share of gaps at least this long",
            x_label: "time from one event to the next",
            x: Scale::Log(Unit::Seconds),
            y: Scale::Linear(Unit::Share),
            series: self.series(|profile| profile.tails[Distribution::Gap as usize].clone()),
        };
        let plots = [
            degrees(Distribution::InDegree, "In-degree", "distinct sources of a node"),
            degrees(Distribution::OutDegree, "Out-degree", "distinct targets of a node"),
            gaps,
        ];
        section(
            "Degrees and gaps",
            &format!("The closer the lines, the better. Each synthetic file, up to {RUNS_PLOTTED}, has its own line."),
            html! { (legend()) div.grid { @for plot in plots { (plot.html()) } } },
        )
    }

    fn plot_over_time(&self, title: &str, slices: usize, counts: &dyn Fn(&Profile) -> Vec<u64>) -> Markup {
        let length = seconds(Timeline::of(&self.real_trace).length);
        let point = |(slice, count): (usize, u64)| ((slice as f64 + 0.5) * length / slices as f64, count as f64);
        let plot = Plot {
            title,
            note: &format!("The count in each of {slices} equal slices of time"),
            x_label: "time since the first event",
            x: Scale::Linear(Unit::Seconds),
            y: Scale::Linear(Unit::Count),
            series: self.series(|profile| counts(profile).into_iter().enumerate().map(point).collect()),
        };
        plot.html()
    }

    fn over_time(&self) -> Markup {
        let rate = self.plot_over_time("Events", RATE_BINS, &|profile| profile.events_over_time.into());
        let motifs = SIZES.map(|size| {
            self.plot_over_time(&format!("{size}-event motifs"), SLICES, &|p| p.motifs.slices(size).into())
        });
        section(
            "Over time",
            "Busy and quiet periods should fall in the same places.",
            html! { (legend()) div.grid.halves { (rate) @for plot in motifs { (plot) } } },
        )
    }

    fn spectrum(&self) -> Markup {
        let rows = self.motif_rows();
        let of_size = |size: usize| spectrum_of_size(size, rows.iter().filter(|row| row.motif.len() == size).collect());
        section(
            "Motif spectrum",
            &format!(
                "A motif is a few events in a row that share nodes, each within {} of the one before. Dots are nodes, \
                 and arrows are events numbered in time order.",
                format_span(self.delta)
            ),
            html! { (legend()) @for size in SIZES { (of_size(size)) } },
        )
    }
}

fn legend() -> Markup {
    html! { p.legend { span.key.real { "real" } span.key.synthetic { "synthetic" } } }
}

fn spectrum_of_size(size: usize, mut rows: Vec<&MotifRow>) -> Markup {
    let larger = |row: &MotifRow| row.synthetic.max(row.real as f64);
    rows.sort_by(|a, b| larger(b).total_cmp(&larger(a)));
    let Some(largest) = rows.first().map(|row| larger(row)) else {
        return html! { h3 { (size) " events" } (placeholder("Neither side has a motif of this size.")) };
    };
    let counts = |row: &MotifRow| {
        html! {
            p.note { (format_count(row.real)) " real" }
            (bar("real", row.real as f64 / largest))
            p.note { (format_mean_count(row.synthetic)) " synthetic" }
            (bar("synthetic", row.synthetic / largest))
        }
    };
    let table = Table::new(["motif", "real", "synthetic", "MSRE"], rows.iter().map(|row| row.cells()));
    html! {
        h3 { (size) " events, commonest first" }
        div.card.grid.motifs {
            @for row in rows.iter().take(MOTIFS_DRAWN) { (draw::motif_card(row.motif, counts(row))) }
        }
        details { summary { "Counts and MSRE of all " (rows.len()) " types" } (table.html()) }
    }
}
