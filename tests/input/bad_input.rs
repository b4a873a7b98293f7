//! What is said about input that cannot be read, or has two readings.

use super::common::{Run, motifd};
use super::{fit, inspect};

const MIXED: &str = "source,target,time\na,b,1\na,b\nb,c,2\n,c,3\nc,a,soon\n\"c,a,4\nc,b,5\nb,\"a\",6\n";

#[test]
fn bad_rows_are_counted_by_cause_with_their_lines() {
    let outcome = fit(MIXED, &[]);
    outcome.says(0, &["missing_field (line 3)", "bad_id (line 5)", "bad_time (line 6)", "syntax (line 7)"]);
    assert_eq!(outcome.json()["dropped"]["malformed"], 4);
    assert_eq!(outcome.json()["events"], 4);
}

#[test]
fn strict_stops_at_the_first_bad_row() {
    assert_eq!(fit(MIXED, &["--strict"]).says(1, &["line 3", "no time"]).stdout, "");
    fit("a b never\na b 1\nb a 2\n", &["--strict"]).says(1, &["line 1"]);
    fit("garbage\n1 2 1\n", &["--strict"]).says(1, &["line 1"]);
    fit("1 2\n1 2 1\n2 1 2\n", &["--strict"]).says(1, &["line 1"]);
}

#[test]
fn a_broken_or_huge_row_costs_only_itself() {
    let object = |time| format!(r#"{{"source":"a","target":"b","time":{time}}}"#);
    let huge = "x".repeat(5 << 20);
    for content in [
        format!("[{},\n{{\"source\":\"a\",\n{},\n{}]", object(1), object(2), object(3)),
        format!("{}\n{{\"source\":\"a\n{}\n{}", object(1), object(2), object(3)),
        format!("a b 1\na b 2\n{huge}\na b 3\n"),
    ] {
        let fit = fit(content, &[]).json();
        assert_eq!([&fit["events"], &fit["dropped"]["malformed"]], [3, 1]);
    }
}

#[test]
fn a_file_with_no_time_is_an_error_that_shows_what_it_has() {
    fit("1 2\n2 3\n", &[]).says(1, &["found no time", "--time-field", "2 3"]);
    fit("1 2 1\n2 3 1\n".repeat(20), &[]).says(1, &["found no time"]);
    fit("from,to,amount\na,b,5\n", &[]).says(1, &["found no time", "from, to, amount", "a,b,5"]);
    fit("from,to,time\na,b,noon\nb,a,dusk\n", &[]).says(1, &["0 of its 2 rows", "--time-format", "a,b,noon"]);
    fit(format!("from,to,time\na,b,1\n{}", "a,b,x\n".repeat(50)), &[]).says(1, &["1 of its 51 rows"]);
    for empty in ["", "\n\n", "# nothing\n", "from,to,time\n", "[]"] {
        fit(empty, &[]).says(1, &["no events"]);
    }
}

#[test]
fn a_wrong_field_is_an_error_that_lists_the_right_ones() {
    let json = r#"{"after":{"buyer":1,"seller":2},"ts":3}"#;
    fit(json, &["--source-field", "after.byer"])
        .says(1, &["no field `after.byer`", "after.buyer, after.seller, ts", json]);
    fit("from,to,time\na,b,1\n", &["--target-field", "cc"]).says(1, &["no column `cc`", "from, to, time"]);
    fit(r#"{"events":[{"from":1,"to":2,"time":3}]}"#, &[]).says(1, &["jq"]);
}

#[test]
fn two_plausible_readings_are_refused_with_the_flag_that_chooses() {
    let dates = "a,b,01/02/2024 10:00\nb,a,03/02/2024 10:00\n";
    fit(dates, &[]).says(1, &["01/02/2024", "--date-order"]);
    assert_eq!(inspect(dates, &["--date-order", "mdy"]).json()["events"][1]["time"], "2024-03-02T10:00:00Z");
    fit("a,b,13/02/2024\nb,a,02/14/2024\n", &[]).says(1, &["--date-order"]);
    fit("from,to,sent_at,read_at,created_at\na,b,1700000000,1700000001,1700000002\n", &[]).says(1, &["--time-field"]);
    fit("a b 1700000000 1700000005\nb a 1700000010 1700000011\n", &[]).says(1, &["any of 3, 4"]);
    fit("from,to,sender,receiver,time\na,b,c,d,1\n", &[]).says(1, &["any of from, sender", "--source-field"]);
    fit("target,time,amount\nb,1700000000,2.5\n", &[]).says(1, &["found no source"]);
    fit(r#"{"user_id": "a", "time": 1700000000}"#, &[]).says(1, &["found no target"]);
}

#[test]
fn a_time_in_another_unit_is_a_bad_row() {
    fit("a b 1700000000000\nb a 1700000001\na b 1700000002000\n", &[])
        .says(0, &["milliseconds", "line 2", "another unit"]);
}

#[test]
fn comments_that_look_like_events_are_pointed_out() {
    let content = "from,to,time\na,b,1\n#general,a,2\n";
    assert_eq!(fit(content, &[]).says(0, &["line 3", "--no-comments"]).json()["events"], 1);
    assert_eq!(fit(content, &["--no-comments"]).json()["events"], 2);
}

#[test]
fn damaged_and_foreign_files_are_named() {
    let rows: String = (0..50_000).map(|i| format!("{} {} {i}\n", i % 7, i % 11)).collect();
    let packed = zstd::encode_all(rows.as_bytes(), 1).unwrap();
    fit(&packed[..packed.len() - 9], &[]).says(1, &["cut short"]);
    fit(b"\x08\n\x01a\x12\x01b\x18\x05\x08\n\x01a", &[]).says(1, &["cut short at record 2"]);
    fit(b"PK\x03\x04....", &[]).says(1, &["save the sheet as CSV"]);
    assert!(motifd(["fit", "no-such-file"]).fails(1).contains("cannot open no-such-file"));
}

#[test]
fn wrong_flags_exit_with_2() {
    fit("a b 1\n", &["--time-zone", "Mars/Olympus"]).says(2, &["--time-zone"]);
    fit("a b 1\n", &["--time-format", "yyyy-MM-dd"]).says(2, &["%Y"]);
}
