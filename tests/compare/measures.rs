//! `motifd compare`.

use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};

use crate::common::{Run, motifd, python_with_numpy, shared};
use crate::traffic::{self, Row, SECOND, START, Traffic, coarsened};

/// Files in a folder that is removed afterwards. The first is the real one.
struct Files {
    folder: tempfile::TempDir,
    paths: Vec<PathBuf>,
}

impl Files {
    fn new(files: &[&[Row]]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let paths =
            (0..).zip(files).map(|(n, rows)| traffic::write(folder.path(), &format!("{n}.txt"), rows)).collect();
        Self { folder, paths }
    }

    fn compare(&self, flags: &[&str]) -> Command {
        let mut command = motifd(["compare"]);
        command.args(&self.paths).args(flags);
        command
    }
}

fn at_seconds(rows: &[(i64, u32, u32)]) -> Vec<Row> {
    rows.iter().map(|&(time, source, target)| (START + time * SECOND, source, target)).collect()
}

fn assert_agrees_with_the_scorer(paths: &[PathBuf], delta_seconds: &str) {
    let Some(scorer) = shared("tools/score.py") else { return };
    let Some(mut python) = python_with_numpy() else { return };
    let mut theirs = python.arg(&scorer).args(paths).args(["--json", "--delta", delta_seconds]).json();
    let mut of_load =
        Command::new(python.get_program()).arg(scorer.with_file_name("load.py")).args(paths).arg("--json").json();
    // Ours is that of the first scorer, which leaves out self-loops and repeats.
    of_load.as_object_mut().unwrap().remove("ratio_events");
    theirs.as_object_mut().unwrap().append(of_load.as_object_mut().unwrap());
    let ours = motifd(["compare", "--json", "--delta", &format!("{delta_seconds}s")]).args(paths).json();
    assert_eq!(ours.as_object().unwrap().len(), theirs.as_object().unwrap().len() + 1);
    for (key, wanted) in theirs.as_object().unwrap() {
        let (got, wanted) = (ours[key].as_f64().unwrap(), wanted.as_f64().unwrap());
        assert!((got - wanted).abs() <= 1e-6, "{key}: {got} is not {wanted}");
    }
}

#[test]
fn scores_agree_with_the_independent_scorer_on_real_data() {
    let (Some(real), Some(rows)) = (shared("data/email-Eu-star.txt.gz"), traffic::dataset("email-Eu-star")) else {
        return;
    };
    let altered: Vec<Row> =
        rows.iter().step_by(3).map(|&(time, source, target)| (time, source, target % 500)).collect();
    let synthetic = Files::new(&[&altered]);
    assert_agrees_with_the_scorer(&[real, synthetic.paths[0].clone()], "3600");
}

#[test]
fn scores_agree_with_the_independent_scorer_on_fractions_of_a_second_and_ties() {
    let traffic = Traffic { users: 150, rate: 300.0, gap: 0.05, to_many: 0.2, ..Traffic::CHAT };
    // The scorer reads times as doubles, which hold only binary fractions of a second exactly.
    for tick in [SECOND / 512, SECOND / 64, SECOND / 8] {
        let [real, first, second] = [1, 2, 3].map(|seed| coarsened(&traffic.rows(8.0, seed), tick));
        // Some copies, repeats, self-loops and near misses.
        let odd = real.iter().step_by(7).flat_map(|&(t, a, b)| [(t, a, b), (t, a, b), (t, a, a), (t + tick, b / 2, a)]);
        let second: Vec<Row> = second.into_iter().chain(odd).collect();
        assert_agrees_with_the_scorer(&Files::new(&[&real, &first, &second]).paths, "0.125");
    }
}

#[test]
fn a_file_matches_itself_perfectly() {
    let rows = Traffic::CHAT.rows(2000.0, 1);
    let scores = Files::new(&[&rows, &rows]).compare(&["--json"]).json();
    for (key, value) in scores.as_object().unwrap().iter().filter(|(key, _)| *key != "details") {
        assert_eq!(value, if key.starts_with("ratio_") || key == "copied_events" { 1.0 } else { 0.0 }, "{key}");
    }
}

#[test]
fn the_head_says_that_a_shuffle_is_another_load() {
    let real = Traffic::CHAT.rows(2000.0, 1);
    let shuffled: Vec<Row> =
        (0..real.len()).map(|n| (real[n].0, real[n * 7919 % real.len()])).map(|(t, (_, a, b))| (t, a, b)).collect();
    for flags in [&[][..], &["--html", "-"]] {
        assert!(Files::new(&[&real, &real]).compare(flags).ok().contains("matches the real one by each"));
        assert!(
            Files::new(&[&real, &shuffled]).compare(flags).ok().contains("differs from the real one in: cache hits")
        );
    }
    let findings = Files::new(&[&real, &shuffled]).compare(&["--json"]).json()["details"]["findings"].take();
    assert_eq!([&findings["volume"], &findings["return_times"]], ["matches", "differs"]);
}

#[test]
fn a_longer_file_has_no_false_peak_and_a_reversed_one_another_rhythm() {
    let real = at_seconds(&Vec::from_iter((0..3000).map(|n| (n * n / 1000, n as u32 % 50, 50 + n as u32 % 7))));
    let changed =
        |change: fn(i64) -> i64| Vec::from_iter(real.iter().map(|&(time, a, b)| (START + change(time - START), a, b)));
    let longer = [real.clone(), changed(|time| time + 9000 * SECOND)].concat();
    assert_eq!(Files::new(&[&real, &longer]).compare(&["--json"]).json()["ratio_peak_rate"], 1.0);
    let reversed = changed(|time| 8994 * SECOND - time);
    assert_eq!(Files::new(&[&real, &reversed]).compare(&["--json"]).json()["details"]["findings"]["rhythm"], "differs");
}

#[test]
fn motifs_are_counted_by_type_and_by_the_slice_of_their_first_event() {
    let real = at_seconds(&[(0, 1, 2), (1, 2, 3), (2, 1, 3), (95, 4, 5), (100, 5, 4)]);
    let synthetic = at_seconds(&[(0, 1, 2), (1, 2, 1), (50, 4, 5), (51, 5, 4), (120, 6, 7), (121, 6, 7)]);
    let details = Files::new(&[&real, &synthetic]).compare(&["--json", "--delta", "5s"]).json()["details"].take();
    assert_eq!(details["motifs"]["0110"], json!({"real": 1, "synthetic": 2.0, "msre": 0.25}));
    assert_eq!(details["motifs"]["0101"], json!({"real": 0, "synthetic": 1.0, "msre": null}));
    assert_eq!(details["motifs"]["011202"]["real"], 1);
    let pairs = &details["motif_totals"][0];
    assert_eq!(pairs["real_by_slice"], json!([2, 0, 0, 0, 0, 0, 0, 0, 0, 1]));
    assert_eq!(pairs["synthetic_by_slice"], json!([1., 0., 0., 0., 0., 1., 0., 0., 0., 1.]));
}

#[test]
fn one_event_gives_null_where_a_measure_is_undefined() {
    let one = at_seconds(&[(0, 1, 2)]);
    let files = Files::new(&[&one, &one]);
    let scores = files.compare(&["--json"]).json();
    for key in ["ratio_timespan", "ratio_mean_iet", "ks_iet"] {
        assert_eq!(scores.get(key), Some(&Value::Null), "{key}");
    }
    assert_eq!(scores["ratio_events"], 1.0);
    for output in [files.compare(&[]).ok(), files.compare(&["--html", "-"]).ok()] {
        assert!(output.contains("n/a") && !output.contains("NaN") && !output.contains("inf"), "{output}");
    }
}

#[test]
fn the_shared_ticks_match_whether_they_count_from_zero_or_from_the_epoch() {
    let files = ["zero", "epoch"].map(|start| shared(&format!("cases/ticks-from-{start}.txt")));
    let [Some(zero), Some(epoch)] = files else { return };
    let scores = motifd(["compare", "--json", "--delta", "10ms"]).args([zero, epoch]).json();
    for key in ["ks_iet", "msre_2", "spectrum_2"] {
        assert_eq!(scores[key], 0.0, "{key}");
    }
}

/// A relay in which each event comes `tick` after the one before.
fn relay(start: i64, tick: i64) -> Vec<Row> {
    (0..=500).map(|n| (start + i64::from(n) * tick, n, n + 1)).collect()
}

#[test]
fn no_measure_but_the_timestamps_depends_on_when_the_clock_began() {
    for tick in [1, 1000, SECOND / 100] {
        let files = Files::new(&[&relay(0, tick), &relay(START + tick, tick)]);
        let flags = ["--json", "--time-unit", "s", "--same-layout", "--delta", &format!("{tick}ns")];
        let scores = files.compare(&flags).json();
        for (key, value) in scores.as_object().unwrap().iter().filter(|(key, _)| *key != "details") {
            assert_eq!(value, if key.starts_with("ratio_") || key == "ks_timestamp" { 1.0 } else { 0.0 }, "{key}");
        }
        assert_eq!(scores["details"]["motif_totals"][0]["real_by_slice"], json!(vec![50; 10]));
        assert_eq!(scores["details"]["motif_totals"][0]["synthetic_by_slice"], json!(vec![50.0; 10]));
    }
}

#[test]
fn an_event_one_nanosecond_off_is_no_copy() {
    let files = Files::new(&[&relay(START, SECOND), &relay(START + 1, SECOND)]);
    assert_eq!(files.compare(&["--json"]).json()["copied_events"], 0.0);
}

#[test]
fn measures_of_motifs_are_null_if_any_file_has_none() {
    let (some, none) = (relay(START, SECOND), relay(START, 10 * SECOND));
    for rows in [&[&some[..], &none][..], &[&none, &some], &[&none, &none], &[&some, &some, &none]] {
        let files = Files::new(rows);
        let scores = files.compare(&["--json", "--delta", "5s"]).json();
        for key in ["spectrum_2", "spectrum_3", "spectrum_4", "msre_2", "msre_3", "msre_4"] {
            assert_eq!(scores.get(key), Some(&Value::Null), "{key}");
        }
        assert!(scores["details"]["motifs"].as_object().unwrap().values().all(|motif| motif["msre"].is_null()));
        assert!(!files.compare(&["--html", "-", "--delta", "5s"]).ok().contains("motif mix"));
    }
}

#[test]
fn a_file_with_no_events_is_named_in_the_error() {
    let (some, loops) = (at_seconds(&[(0, 1, 2), (1, 2, 1)]), at_seconds(&[(0, 1, 1)]));
    assert!(Files::new(&[&[], &some]).compare(&[]).fails(1).contains("0.txt"));
    let error = Files::new(&[&some, &loops]).compare(&[]).fails(1);
    assert!(error.contains("1.txt") && error.contains("no event between two different nodes"), "{error}");
    motifd(["compare", "-", "-"]).fails(2);
}

#[test]
fn a_hub_with_very_many_events_is_counted_exactly() {
    let hub: Vec<Row> = (1..=200_000).map(|target| (START, 0, target)).collect();
    let scores = Files::new(&[&hub, &hub[..10]]).compare(&["--json"]).json();
    assert_eq!(scores["details"]["motifs"]["01020304"]["real"], 199_997);
}

#[test]
fn bipartite_keeps_source_7_apart_from_target_7() {
    let rows = at_seconds(&[(0, 7, 7), (1, 7, 8), (2, 8, 7)]);
    let scores = Files::new(&[&rows, &rows]).compare(&["--json", "--bipartite"]).json();
    assert_eq!(scores["details"]["statistics"]["nodes"]["real"], 4.0);
}

#[test]
fn a_run_on_another_timeline_is_sliced_from_its_own_start() {
    let real = coarsened(&Traffic::CHAT.rows(1000.0, 1), SECOND);
    let later: Vec<Row> = real.iter().map(|&(time, source, target)| (time + 9999 * SECOND, source, target)).collect();
    let scores = Files::new(&[&real, &later]).compare(&["--json"]).json();
    let pairs = &scores["details"]["motif_totals"][0];
    assert_eq!(scores["ks_timestamp"], 1.0);
    assert_eq!(pairs["real_by_slice"][3].as_f64(), pairs["synthetic_by_slice"][3].as_f64());
}

#[test]
fn the_report_is_one_file_with_plots_and_motifs_and_the_table_is_still_printed() {
    let files = Files::new(&[&Traffic::CHAT.rows(2000.0, 1), &Traffic::CHAT.rows(2000.0, 2)]);
    let report = files.folder.path().join("report.html");
    let table = files.compare(&["--html", report.to_str().unwrap()]).ok();
    assert!(table.contains("mean inter-event time") && table.contains("time slice"), "{table}");
    let report = std::fs::read_to_string(report).unwrap();
    assert_eq!(report.matches("class=\"plot\"").count(), 11);
    assert_eq!(report.matches("class=\"glyph\"").count(), 6 + 12 + 12);
    assert!(!report.contains("<script") && !report.contains("src=") && !report.contains("NaN"));
}

#[test]
fn input_flags_describe_the_real_file_and_any_synthetic_one_that_needs_them() {
    let folder = tempfile::tempdir().unwrap();
    let (real, synthetic) = (folder.path().join("real.jsonl"), folder.path().join("synthetic.txt"));
    let order = |shop, ms| format!("{}\n", json!({"who": "ann", "where": shop, "clock": ms}));
    std::fs::write(&real, order("x", 1000) + &order("y", 2500)).unwrap();
    std::fs::write(&synthetic, "ann x 1\nann y 2.5\n").unwrap();
    let flags = ["--source-field", "who", "--target-field", "where", "--time-field", "clock", "--time-unit", "ms"];
    let scores = motifd(["compare", "--json"]).args([&real, &synthetic, &real]).args(flags).json();
    assert_eq!(scores["copied_events"], 1.0);
}

#[test]
fn a_synthetic_file_that_reads_both_ways_gets_a_warning_and_same_layout_settles_it() {
    let rows = at_seconds(&[(0, 1, 2), (1, 3, 2)]);
    let files = Files::new(&[&rows, &rows]);
    let mut swapped = files.compare(&["--json", "--source-field", "2", "--target-field", "1"]);
    assert!(swapped.fails(0).contains("--same-layout"));
    assert_eq!(swapped.arg("--same-layout").json()["copied_events"], 1.0);
}
