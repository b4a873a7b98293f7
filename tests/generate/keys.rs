//! Which keys a run has: `--turnover` and `--scale-sources`.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use crate::common::{Run, file_of, motifd, shared};
use crate::traffic::{SECOND, START, assert_near, row, text_of};

/// The sources and the targets of the events.
fn keys(file: &Path, flags: &[&str]) -> [Vec<String>; 2] {
    let text = motifd(flags).args(["--seed", "1", "--fit"]).arg(file).ok();
    [0, 1].map(|column| text.lines().map(|line| line.split(' ').nth(column).unwrap().to_owned()).collect())
}

fn counts(keys: &[String]) -> HashMap<&str, usize> {
    let mut counts = HashMap::new();
    keys.iter().for_each(|key| *counts.entry(key.as_str()).or_default() += 1);
    counts
}

/// 400 visitors who come once and 5 who always come, on 20 pages.
fn visits() -> tempfile::NamedTempFile {
    let visitor = |n: i64| if n % 5 == 0 { format!("regular{}", n / 5 % 5) } else { format!("guest{}", n / 5) };
    file_of(text_of(&Vec::from_iter(
        (0..2000).map(|n| row(START + n * SECOND, visitor(n), format!("page{}", n * 7 % 20))),
    )))
}

#[test]
fn with_turnover_guests_come_and_go_while_regulars_and_pages_stay() {
    let file = visits();
    let [sources, targets] = keys(file.path(), &["generate", "--windows", "5", "--ids", "keep", "--turnover"]);
    assert_near(counts(&sources).len(), 2005.0, 0.05);
    assert_near(counts(&sources)["regular3"], 400.0, 0.02);
    assert_eq!(counts(&targets).len(), 20);
    assert_eq!(counts(&keys(file.path(), &["generate", "--windows", "5"])[0]).len(), 405);
}

#[test]
fn turnover_is_the_default_for_the_pseudonyms_of_a_model_with_records() {
    let (file, list) = (visits(), file_of((0..500).map(|n| format!("staging{n}\n")).collect::<String>()));
    let distinct = |flags: &[&str]| {
        counts(&keys(file.path(), &[&["generate", "--records", "--windows", "3"], flags].concat())[0]).len()
    };
    assert_near(distinct(&[]), 1205.0, 0.05);
    let listed = ["--turnover", "--source-ids", list.path().to_str().unwrap()];
    for flags in [
        &["--no-turnover"][..],
        &["--turnover=false"],
        &["--ids", "keep"],
        &["--turnover", "--source-ids", "keep"],
        &listed,
    ] {
        assert_eq!(distinct(flags), 405, "{flags:?}");
    }
}

#[test]
fn shards_agree_on_the_keys_that_come_and_go() {
    let (file, flags) = (visits(), ["replay", "--unpaced", "--turnover", "--scale-sources", "2", "--count", "12000"]);
    let sources = |more: &[&str]| keys(file.path(), &[&flags, more].concat())[0].clone();
    assert_eq!(counts(&[sources(&["--shard", "0/2"]), sources(&["--shard", "1/2"])].concat()), counts(&sources(&[])));
}

#[test]
fn ten_windows_of_a_shop_have_six_times_the_users_of_one() {
    let Some(file) = shared("data/traffic/shop.txt.gz") else { return };
    let users = |windows| counts(&keys(&file, &["generate", "--turnover", "--windows", windows])[0]).len();
    assert!(users("10") >= 6 * users("1"));
}

#[test]
fn more_sources_make_the_same_targets_hotter() {
    let file = visits();
    let [one, many] = [["1", "1"], ["2", "3"]]
        .map(|[scale, sources]| keys(file.path(), &["generate", "--scale", scale, "--scale-sources", sources]));
    assert_eq!((counts(&many[0]).len(), counts(&many[1]).len()), (6 * 405, 2 * 20));
    assert!(HashSet::<&String>::from_iter(&many[0]).is_superset(&HashSet::from_iter(&one[0])));
    counts(&one[1])
        .into_iter()
        .for_each(|(page, events)| assert_near(counts(&many[1])[page], 3.0 * events as f64, 0.02));
    assert!(
        motifd(["generate", "--scale", "1000", "--scale-sources", "1000", "--fit"])
            .arg(file.path())
            .fails(2)
            .contains("scale")
    );
}
