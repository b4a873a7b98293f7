//! Verdicts on made-up figures, for the cases that a real run cannot be made to hit at will.

use serde_json::{Value, json};

use super::regression::Figure;
use super::*;
use crate::watch::{DeadLetterWatch, MatchBy, OutputWatch, Reason};

const RECORDS: u64 = 1000;

fn sent() -> Findings {
    Findings::of(Report::new(1, Vec::new(), RECORDS, 10.0))
}

fn judged(mut findings: Findings, thresholds: Thresholds) -> Findings {
    findings.set_verdict(Verdict::of(&findings, thresholds, &Ending::AsPlanned));
    findings
}

/// Each record comes out after so many seconds, if at all.
fn output(topic: &str, latency: impl Fn(u64) -> Option<f64>) -> OutputFigures {
    let mut watch = OutputWatch::new(topic, vec![MatchBy::Header]);
    for record in 0..RECORDS {
        let due = record as f64 / 100.0;
        watch.expect(&[Some(record)], due);
        if let Some(latency) = latency(record) {
            watch.see(&[Some(record)], due + latency);
        }
    }
    watch.figures()
}

fn with_latency(latency: impl Fn(u64) -> Option<f64>) -> Findings {
    let end_to_end = EndToEnd::of(vec![output("out", latency)], None);
    judged(Findings { end_to_end, ..sent() }, Thresholds::default())
}

fn with_letters(topic: &str, count: u64, limit: Option<f64>) -> Findings {
    let mut watch = DeadLetterWatch::default();
    let place = watch.add_topic(topic, limit.is_none());
    watch.begin_run(0.0, 0.0);
    (0..count).for_each(|_| watch.see(place, &Reason::Given("no price".to_owned()), 1.0));
    let findings = Findings { dead_letters: Some(watch.take_figures(RECORDS)), ..sent() };
    judged(findings, Thresholds { rejected: limit, ..Thresholds::default() })
}

fn search(rate: f64, limited_by: Limiter) -> Findings {
    let broke_at = (limited_by != Limiter::MaxRate).then_some(1.08 * rate);
    let limit = Limit { rate: Some(rate), broke_at, limited_by: Some(limited_by), stages: Vec::new(), beyond: None };
    limit.conclude(sent(), None)
}

fn report_of(findings: &Findings) -> Value {
    let mut report = serde_json::to_value(findings).unwrap();
    let model = json!({"events": 1, "window": "", "fit": "", "traffic": "", "release": ""});
    report["load"] = json!({"model": model, "flags": {}});
    report
}

fn baseline(report: &Value, max_regression: f64) -> Result<Baseline, String> {
    Baseline::parse("last.json".to_owned(), report.to_string().as_bytes(), max_regression)
}

fn against(old: &Findings, mut new: Findings, max_regression: f64) -> Findings {
    baseline(&report_of(old), max_regression).unwrap().judge(&mut new);
    new
}

fn regressed(findings: &Findings) -> Vec<Figure> {
    let figures = &findings.baseline.as_ref().unwrap().figures;
    figures.iter().filter(|one| one.regressed == Some(true)).map(|one| one.figure).collect()
}

#[test]
fn the_share_that_is_allowed_may_be_reached_but_not_passed() {
    assert_eq!(with_letters("dlt", 10, Some(MOST_REJECTED)).verdict.outcome, Some(Outcome::Passed));
    assert_eq!(with_letters("dlt", 11, Some(MOST_REJECTED)).verdict.outcome, Some(Outcome::Failed));
    assert_eq!(with_letters("dlt", 2 * RECORDS, Some(1.0)).verdict.outcome, Some(Outcome::Passed));
    assert!(with_letters("dlt", 10, None).verdict.doubts.is_empty());
    assert!(with_letters("dlt", 11, None).verdict.unheeded_rejections().is_some());
}

#[test]
fn letters_that_may_be_uncounted_are_a_doubt() {
    let outcome = |change: fn(&mut DeadLetterFigures)| {
        let mut findings = with_letters("dlt", 5, Some(MOST_REJECTED));
        findings.dead_letters.iter_mut().for_each(change);
        let thresholds = findings.verdict.thresholds;
        judged(findings, thresholds).verdict.outcome.unwrap()
    };
    assert_eq!(outcome(|letters| letters.topics[0].unread = 5), Outcome::Passed);
    assert_eq!(outcome(|letters| letters.topics[0].unread = 6), Outcome::Inconclusive);
    assert_eq!(outcome(|letters| letters.is_cut_short = true), Outcome::Inconclusive);
}

#[test]
fn an_empty_dead_letter_topic_is_no_evidence_if_nothing_shows_that_records_were_read() {
    let findings = with_letters("dlt", 0, Some(MOST_REJECTED));
    assert!(findings.to_string().contains("  But         nothing shows that the records were read"));
}

#[test]
fn neither_a_few_outputs_nor_a_topic_that_was_only_guessed_shows_acceptance() {
    let caveat = |findings, loss| {
        judged(findings, Thresholds { lag_seconds: Some(1.0), loss, ..Thresholds::default() }).verdict.caveat
    };
    let few = || with_latency(|record| (record % 100 == 0).then_some(0.1));
    assert!(caveat(few(), None).unwrap().contains("missing from the output"));
    assert_eq!([caveat(few(), Some(0.995)), caveat(with_latency(|_| Some(0.1)), None)], [None; 2]);
    assert!(caveat(with_letters("dlt", 0, None), None).unwrap().contains("were accepted"));
}

#[test]
fn the_end_of_a_ramp_is_not_excused_as_a_pause_and_a_topic_that_is_not_watched_is_named() {
    let mut report = report_of(&with_latency(|_| Some(0.1)));
    report["load"]["flags"]["--ramp-to"] = json!("900");
    let mut new = with_latency(|record| Some(if record > 900 { 0.6 } else { 0.1 }));
    baseline(&report, 0.1).unwrap().judge(&mut new);
    assert_eq!(regressed(&new), [Figure::LatencyP99]);
    let unwatched = against(&with_latency(|_| Some(0.1)), sent(), 0.1).baseline.unwrap();
    assert!(unwatched.notes[0].contains("--watch-topic \"out\" and this run has not"));
}

#[test]
fn a_search_gives_up_on_rejections_only_if_a_lower_rate_does_not_lessen_them() {
    let gives_up = |trials: &[(f64, u64)]| {
        let mut limit = Limit { rate: None, broke_at: None, limited_by: None, stages: Vec::new(), beyond: None };
        for &(rate, letters) in trials {
            let findings = with_letters("dlt", letters, Some(MOST_REJECTED));
            limit.stages.push(Stage::new(Trial::new(rate, 10.0, false), &findings, &limit.stages));
        }
        limit.rejects_at_any_rate()
    };
    assert!(gives_up(&[(250.0, 900), (24.0, 890)]));
    assert!(gives_up(&[(250.0, 20), (230.0, 21), (90.0, 18)]));
    assert!(!gives_up(&[(250.0, 20), (230.0, 21)]));
    assert!(!gives_up(&[(250.0, 600), (110.0, 90)]));
    assert!(!gives_up(&[(250.0, 0), (1000.0, 900), (500.0, 900)]));
}

#[test]
fn a_limit_is_checked_again_only_if_some_stage_had_too_many_letters() {
    let is_checked = |rate, letters| {
        let stage = Stage::new(Trial::new(800.0, 10.0, false), &with_letters("dlt", letters, Some(MOST_REJECTED)), &[]);
        Limit { rate, broke_at: Some(800.0), limited_by: None, stages: vec![stage], beyond: None }
            .may_rest_on_late_letters()
    };
    assert_eq!([is_checked(Some(750.0), 90), is_checked(Some(750.0), 5), is_checked(None, 90)], [true, false, false]);
}

#[test]
fn outputs_count_as_one_only_if_each_has_records_of_its_own() {
    let are_shared_out = |first: fn(u64) -> bool, second: fn(u64) -> bool| {
        let of = |has: &dyn Fn(u64) -> bool| output("out", |record| has(record).then_some(0.1));
        let together = of(&|record| first(record) || second(record));
        EndToEnd::of(vec![of(&first), of(&second)], Some(together)).unwrap().together.is_some()
    };
    assert!(are_shared_out(|record| record >= 3, |record| record < 3));
    assert!(!are_shared_out(|_| true, |_| true));
    assert!(!are_shared_out(|_| true, |record| record < 3));
    assert!(!are_shared_out(|_| true, |_| false));
}

#[test]
fn a_limit_regresses_only_beyond_both_the_share_and_the_searchs_step() {
    let old = search(1000.0, Limiter::Consumers);
    let outcome = |rate, limited_by, share| against(&old, search(rate, limited_by), share).verdict.outcome.unwrap();
    assert_eq!(outcome(770.0, Limiter::Consumers, 0.1), Outcome::Failed);
    assert_eq!(outcome(770.0, Limiter::Consumers, 0.3), Outcome::Passed);
    assert_eq!(outcome(905.0, Limiter::Consumers, 0.1), Outcome::Passed);
    assert_eq!(outcome(905.0, Limiter::Consumers, 0.0), Outcome::Failed);
    assert_eq!(outcome(940.0, Limiter::Consumers, 0.0), Outcome::Passed);
    assert_eq!(outcome(770.0, Limiter::Motifd, 0.1), Outcome::Inconclusive);
    assert_eq!(outcome(1200.0, Limiter::MaxRate, 0.1), Outcome::Passed);
}

#[test]
fn latency_regresses_only_beyond_what_one_pause_or_a_batch_explains() {
    let old = with_latency(|_| Some(0.1));
    let compared = |latency: fn(u64) -> Option<f64>| regressed(&against(&old, with_latency(latency), 0.1));
    assert_eq!(compared(|_| Some(0.13)), [Figure::LatencyP50, Figure::LatencyP99]);
    assert_eq!(compared(|_| Some(0.108)), []);
    assert_eq!(compared(|record| Some(if (380..420).contains(&record) { 0.9 } else { 0.1 })), []);
    assert_eq!(compared(|record| Some(if record % 20 == 0 { 0.9 } else { 0.1 })), [Figure::LatencyP99]);
    assert_eq!(regressed(&against(&with_latency(|_| Some(0.002)), with_latency(|_| Some(0.004)), 0.1)), []);
}

#[test]
fn a_system_that_drops_records_is_not_taken_for_as_fast() {
    let old = with_latency(|_| Some(0.1));
    for kept in [0, RECORDS / 2] {
        let new = against(&old, with_latency(|record| (record < kept).then_some(0.1)), 0.1);
        assert_eq!(new.verdict.outcome, Some(Outcome::Inconclusive));
    }
}

#[test]
fn a_report_whose_figures_mean_nothing_is_no_baseline() {
    let refusal = |change: fn(&mut Value)| {
        let mut report = report_of(&search(1000.0, Limiter::Consumers));
        change(&mut report);
        baseline(&report, 0.1).err().unwrap_or_default()
    };
    assert_eq!(refusal(|_| {}), "");
    assert!(refusal(|report| report["verdict"]["doubts"] = json!(["it was interrupted"])).contains("interrupted"));
    assert!(refusal(|report| report["limit"]["rate"] = Value::Null).contains("found no limit"));
    assert!(refusal(|report| report["limit"] = Value::Null).contains("no limit, lag or latency"));
    let undrained = |report: &mut Value| report["consumers"] = json!({"groups": [{"group": "billing"}]});
    assert!(refusal(undrained).contains("did not drain"));
    let rejecting =
        |report: &mut Value| report["verdict"]["checks"] = json!([{"flag": "--max-rejected", "held": false}]);
    assert!(refusal(rejecting).contains("rejected"));
}

#[test]
fn groups_pair_by_name_or_as_the_only_ones_left() {
    let names = |all: &str| all.split(' ').map(str::to_owned).collect::<Vec<_>>();
    let pairs = |new, old| [0, 1].map(|place| baseline::counterpart(&names(new), place, &names(old)));
    assert_eq!(pairs("mail billing-8", "billing-7 mail"), [Some(1), Some(0)]);
    assert_eq!(pairs("mail billing", "mail"), [Some(0), None]);
    assert_eq!(pairs("a b", "c d"), [None, None]);
}

#[test]
fn junit_holds_nothing_that_xml_forbids_and_names_a_threshold_that_was_not_judged() {
    let findings = with_letters("<a\0\u{ffff}\"&]]>", 500, Some(MOST_REJECTED));
    let thresholds = Thresholds { lag_seconds: Some(1.0), ..findings.verdict.thresholds };
    let xml = judged(findings, thresholds).junit();
    assert!(xml.contains(r#"<testcase name="--max-rejected &lt;a\0\u{ffff}&quot;&amp;]]&gt;""#), "{xml}");
    assert!(xml.contains(r#"tests="2" failures="1" errors="0" skipped="1""#), "{xml}");
    assert!(!xml.contains(['\0', '\u{ffff}']));
}
