//! The findings as one HTML file that loads nothing and runs nothing.

use maud::{Markup, html};

use super::judge::{Check, MAX_LAG, MAX_LATENCY, MAX_REGRESSION};
use super::{Findings, Limit, Outcome, partitions};
use crate::draw::{self, Plot, Scale, Series, Stroke, Table, Unit, percent, tile, tile_grid};
use crate::numbers::{interpolate, quantile};
use crate::replay::Percentiles;
use crate::units::{format_count, format_rate, format_seconds};
use crate::watch::{DeadLetterFigures, EndToEnd, GroupFigures, OutputFigures};

const MOST_BINS: usize = 80;
const NARROWEST_BIN: f64 = 0.5;

impl Findings {
    /// `subject` says what was sent where.
    pub fn html(&self, subject: &str) -> String {
        let (tone, heading) = match self.verdict.outcome {
            Some(Outcome::Passed) if self.limit.is_some() => ("good", "Limit found"),
            Some(Outcome::Passed) => ("good", "Passed"),
            Some(Outcome::Failed) => ("problem", "Failed"),
            Some(Outcome::Inconclusive) => ("warning", "Inconclusive"),
            None => ("usual", "No threshold was set"),
        };
        let body = html! {
            header {
                p.brand { "motifd replay" }
                h1.verdict.(tone) { (heading) }
                p.note { (subject) ", from " (self.from) " in the model's window, with seed " (self.run.seed) "." }
            }
            @for doubt in &self.verdict.doubts { (draw::notice("warning", &sentence(&doubt.sentence))) }
            @if let Some(caveat) = self.verdict.caveat { (draw::notice("warning", &sentence(caveat))) }
            @match &self.limit {
                None => (self.run_html(self.comparison())),
                Some(limit) => {
                    @let is_regression = self.verdict.outcome == Some(Outcome::Failed) && limit.rate.is_some();
                    (draw::notice(if is_regression { "usual" } else { tone }, &limit.sentence()))
                    (self.comparison())
                    (stages(limit))
                    @for findings in [self].into_iter().chain(limit.beyond.as_deref()) {
                        section {
                            h2.stage { "At " (format_rate(findings.run.target_rate.unwrap_or_default())) " records a second" }
                            @if let Some(reason) = limit.other_reason(findings) { (draw::notice("problem", &sentence(reason))) }
                            (findings.run_html(html! {}))
                        }
                    }
                }
            }
        };
        draw::standalone(&format!("{heading}: motifd replay"), body).into()
    }

    fn comparison(&self) -> Markup {
        let Some(comparison) = &self.baseline else { return html! {} };
        let regressions = self.verdict.checks.iter().filter(|check| check.flag == MAX_REGRESSION && !check.held);
        html! {
            @for check in regressions { (check_notice(check)) }
            section.compared {
                h2 { "Against the baseline" }
                p.note {
                    "The baseline is " (comparison.file) ". A figure fails if it is worse by over "
                    (percent(comparison.max_regression)) " and by more than its resolution."
                    @for note in &comparison.notes { " " (sentence(note)) }
                }
                div.listed { (comparison.table().html()) }
            }
        }
    }

    fn run_html(&self, comparison: Markup) -> Markup {
        html! {
            @for check in self.verdict.own_checks() { (check_notice(check)) }
            (comparison)
            @for group in self.groups() {
                @for note in &group.notes { (draw::notice("warning", &sentence(note))) }
            }
            (self.tiles())
            @if let Some(letters) = self.dead_letters.as_ref().filter(|letters| letters.records > 0) { (errors(letters)) }
            div.grid {
                @if self.groups().is_empty() { (self.rates(None)) }
                @for group in self.groups() { (self.rates(Some(group))) (self.lag(group)) }
                @for output in self.outputs() { (self.latency(output)) }
            }
            @for group in self.groups().iter().filter(|group| group.lag_seconds.is_some()) {
                @let worst = group.lag_seconds.map_or(0.0, |lag| lag.max);
                section {
                    h3 { "Group " (group.group) }
                    p.note {
                        @if let Some(words) = group.slowest_in_words() { "Furthest behind was " (words) ". " }
                        @if let Some(words) = group.resolution_in_words() { "It commits " (words) "." }
                    }
                    (partitions::picture(group, worst.max(self.threshold(MAX_LAG).unwrap_or(1.0)).max(0.1)))
                }
            }
        }
    }

    fn tiles(&self) -> Markup {
        let run = &self.run;
        let spread = |of: Percentiles| format!("p50 {}, p99 {}", format_seconds(of.p50), format_seconds(of.p99));
        let sent = format!("{} records in {}", format_count(run.sent), format_seconds(run.elapsed_seconds));
        let mut tiles = vec![tile("Offered a second", &format_rate(run.achieved_rate), &sent)];
        if let Some(group) = self.consumers.as_ref().map(|consumers| &consumers.furthest_behind) {
            let drain = group.drain_seconds.map(|drain| format!("drained {} after the run", format_seconds(drain)));
            let drain = drain.as_deref().unwrap_or("not drained");
            tiles.extend(group.consumed_rate.map(|rate| tile("Consumed a second", &format_rate(rate), drain)));
            tiles.extend(group.lag_seconds.map(|lag| tile("Greatest lag", &format_seconds(lag.max), &spread(lag))));
        }
        if let Some(outputs) = &self.end_to_end {
            tiles.extend(output_tiles(outputs));
        }
        if let Some(letters) = &self.dead_letters {
            let note = format!("{} of {}", format_count(letters.records), format_count(letters.out_of));
            tiles.push(tile("Rejected", &percent(letters.share), &note));
        }
        tiles.extend(run.schedule_lag_seconds.map(|lag| {
            let note = if run.fell_behind { "it fell behind" } else { "it kept its schedule" };
            tile("motifd's own lag, p99", &format_seconds(lag.p99), note)
        }));
        if self.injected.duplicates + self.injected.late > 0 {
            let [duplicates, late] = [self.injected.duplicates, self.injected.late].map(format_count);
            tiles.push(tile("Duplicates", &duplicates, &format!("and {late} late records")));
        }
        tile_grid(tiles)
    }

    fn threshold(&self, flag: &str) -> Option<f64> {
        self.verdict.checks.iter().find(|check| check.flag == flag).map(|check| check.limit)
    }

    /// Equal stretches of time that cover the run and the drain.
    fn bins(&self) -> Vec<(f64, f64)> {
        let ends = self.groups().iter().filter_map(|group| group.lags.last()).map(|point| point.0);
        let end = ends.fold(self.run.elapsed_seconds.max(1e-3), f64::max);
        let count = ((end / NARROWEST_BIN) as usize).clamp(1, MOST_BINS);
        (0..count).map(|bin| (end * bin as f64 / count as f64, end * (bin + 1) as f64 / count as f64)).collect()
    }

    fn plot(&self, title: &str, note: &str, unit: Unit, mut series: Vec<Series>, threshold: Option<f64>) -> Markup {
        let end = self.bins().last().map_or(0.0, |bin| bin.1);
        let top =
            series.iter().flat_map(|series| &series.points).map(|point| point.1).chain(threshold).fold(0.0, f64::max);
        series
            .extend(threshold.map(|limit| Series { stroke: Stroke::Limit, points: vec![(0.0, limit), (end, limit)] }));
        let mut x_label = "time from the start";
        if self.warm_up_seconds > 0.0 {
            let points = vec![(self.warm_up_seconds, 0.0), (self.warm_up_seconds, top)];
            series.push(Series { stroke: Stroke::Marker, points });
            x_label = "time from the start; the dots end the warm-up";
        }
        Plot { title, note, x_label, x: Scale::Linear(Unit::Seconds), y: Scale::Linear(unit), series }.html()
    }

    fn rates(&self, group: Option<&GroupFigures>) -> Markup {
        let series = |stroke, totals: &[(f64, f64)]| {
            let rate = |(from, to): (f64, f64)| {
                ((from + to) / 2.0, (interpolate(totals, to) - interpolate(totals, from)) / (to - from))
            };
            Series { stroke, points: self.bins().into_iter().map(rate).collect() }
        };
        let mut all = vec![series(Stroke::Reference, &self.run.sent_over_time)];
        all.extend(group.map(|group| series(Stroke::Measured, &group.consumed)));
        let consumed = group.map(|group| format!(", and consumed by {} (thin)", group.group)).unwrap_or_default();
        self.plot("Records a second", &format!("Offered (thick){consumed}"), Unit::Count, all, None)
    }

    fn lag(&self, group: &GroupFigures) -> Markup {
        let series = vec![Series { stroke: Stroke::Measured, points: self.binned(&group.lags, 1.0) }];
        let threshold = self.threshold(MAX_LAG);
        let what =
            if group.lag_seconds.is_some() { "The partition furthest behind" } else { "The oldest record's age" };
        let note = format!("{what}{}", if threshold.is_some() { "; the dashes are the threshold" } else { "" });
        self.plot(&format!("Lag of {}", group.group), &note, Unit::Seconds, series, threshold)
    }

    fn latency(&self, output: &OutputFigures) -> Markup {
        let series = |(stroke, share)| Series { stroke, points: self.binned(&output.latencies, share) };
        let all = [(Stroke::Reference, 0.5), (Stroke::Measured, 0.99)].map(series).into();
        let (title, note) =
            (format!("Latency to {}", output.topic), "p50 (thick) and p99 (thin), by when a record was due");
        self.plot(&title, note, Unit::Seconds, all, self.threshold(MAX_LATENCY))
    }

    fn binned(&self, points: &[(f64, f64)], share: f64) -> Vec<(f64, f64)> {
        let of_bin = |(from, to): (f64, f64)| {
            let within = points.iter().filter(|point| (from..=to).contains(&point.0)).map(|point| point.1);
            Some(((from + to) / 2.0, quantile(within, share)?))
        };
        self.bins().into_iter().filter_map(of_bin).collect()
    }
}

fn check_notice(check: &Check) -> Markup {
    draw::notice(if check.held { "good" } else { "problem" }, &sentence(&check.sentence))
}

/// Of several topics, the worst in each respect.
fn output_tiles(outputs: &EndToEnd) -> Vec<Markup> {
    let place = |output: &OutputFigures| {
        if outputs.topics.len() > 1 { format!(", in {}", output.topic) } else { String::new() }
    };
    let mut tiles = Vec::new();
    if let Some(latency) = outputs.slowest.latency_seconds {
        let [p50, p99, max] = [latency.p50, latency.p99, latency.max].map(format_seconds);
        tiles.push(tile("Latency, p99", &p99, &format!("p50 {p50}, max {max}{}", place(&outputs.slowest))));
    }
    if let Some(output) = outputs.complete_outputs().iter().max_by_key(|output| output.missing) {
        let note = format!("{} of {}{}", format_count(output.missing), format_count(output.expected), place(output));
        tiles.extend(output.loss.map(|loss| tile("Missing", &percent(loss), &note)));
    }
    tiles
}

fn errors(letters: &DeadLetterFigures) -> Markup {
    let rows = letters.errors.iter().map(|one| [format_count(one.records), percent(one.share), one.error.clone()]);
    let table = Table::new(["dead letters", "of all", "the commonest errors, each by an example"], rows);
    html! {
        section.rejected {
            h3 { "Dead letters" }
            p.note { @for topic in &letters.topics { "Topic " (topic.in_words()) ". " } }
            @if !table.is_empty() { div.listed { (table.html()) } }
        }
    }
}

fn stages(limit: &Limit) -> Markup {
    let shown = |seconds: Option<f64>| seconds.map(format_seconds).unwrap_or_default();
    let rows = limit.stages.iter().map(|stage| {
        [
            if stage.is_probe { "probe" } else { "stage" }.to_owned(),
            format_rate(stage.rate),
            format_count(stage.sent),
            shown(stage.lag_seconds.map(|lag| lag.max)),
            shown(stage.latency_seconds.map(|latency| latency.p99)),
            stage.sentence(),
        ]
    });
    html! { div.listed { (Table::new(["run", "a second", "records", "greatest lag", "p99 latency", "result"], rows).html()) } }
}

fn sentence(words: &str) -> String {
    match words.split_at_checked(1).filter(|_| !words.starts_with("motifd")) {
        Some((first, rest)) => format!("{}{rest}.", first.to_uppercase()),
        None => format!("{words}."),
    }
}
