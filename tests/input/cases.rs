//! The files of `../shared/cases`, each of which once gave a wrong result, and their siblings.

use super::*;

fn on_case(command: &[&str], name: &str, flags: &[&str]) -> Option<Outcome> {
    Some(finish(motifd(command).arg(shared(&format!("cases/{name}"))?).args(flags), b""))
}

fn fit_case(name: &str, flags: &[&str]) -> Option<Outcome> {
    on_case(&["fit", "--json"], name, flags)
}

fn generate(content: &str, flags: &[&str]) -> Outcome {
    finish(motifd(["generate", "--fit", "-", "--ids", "keep"]).args(flags), content.as_bytes())
}

#[test]
fn each_file_gives_its_events() {
    let cases: [(&str, &[&str], u64, &str); 9] = [
        ("new-year.csv.gz", &[], 2448, "2024-01-01"),
        ("zero-time.txt", &[], 500, "2023-11-14"),
        ("hash-subject.csv", &["--strict"], 100, "2023-11-14"),
        ("short-rows.tsv", &["--source-field", "host", "--target-field", "url"], 100, "2023-11-14"),
        ("debezium-date.jsonl", &[], 20, "2023-11-14T22:13:20Z"),
        ("wrapped-unions.jsonl", &[], 20, "2023-11-14"),
        ("doubled-quotes.csv.gz", &[], 20_000, "2023-11-14"),
        ("snappy.avro", &[], 3, "20"),
        ("loose-default.avro", &[], 3, "20"),
    ];
    for (name, flags, events, start) in cases {
        let Some(fit) = fit_case(name, flags).map(|outcome| outcome.json()) else { return };
        assert_eq!(fit["events"], events, "{name}");
        assert!(fit["window"]["start"].as_str().unwrap().starts_with(start), "{name}: {}", fit["window"]);
    }
}

#[test]
fn years_alone_are_times() {
    let Some(fit) = fit_case("years.csv", &["--time-format", "%Y"]) else { return };
    assert_eq!(fit.json()["window"], json!({"start": "1990-01-01T00:00:00Z", "end": "1999-01-01T00:00:00Z"}));
    let months = super::fit("from,to,time\na,b,2024-03\n", &["--time-format", "%Y-%m"]).json();
    assert_eq!(months["window"]["start"], "2024-03-01T00:00:00Z");
}

#[test]
fn a_header_is_never_overruled() {
    let Some(short) = fit_case("short-rows.tsv", &[]) else { return };
    short.says(1, &["host, logname, time, method, url, referer, useragent"]);
    fit_case("no-time.csv", &[]).unwrap().says(1, &["found no time", "product_id, category_id, user_id"]);
}

#[test]
fn a_stray_time_is_dropped_for_a_named_cause_wherever_it_stands() {
    let rows: Vec<String> = (0..10_000).map(|n| format!("a{} b {}\n", n % 7, 1_700_000_000 + n)).collect();
    for (place, stray) in [(0, "x y 0\n"), (9000, "x y 0\n"), (10_000, "x y 4102444800\n")] {
        let content = [rows[..place].concat(), stray.to_owned(), rows[place..].concat()].concat();
        let fitted = fit(&content, &[]).says(0, &["years from all the others"]).json();
        assert_eq!((&fitted["events"], &fitted["malformed"]["bad_time"]), (&json!(10_000), &json!(1)));
        assert_eq!(fit(&content, &["--keep-stray-times"]).json()["events"], 10_001);
        fit(&content, &["--strict"]).says(1, &[&format!("line {}", place + 1)]);
    }
}

#[test]
fn comments_that_look_like_events_stop_a_strict_reading() {
    let content = "tag,user,time\nrust,ann,1\n#go,bo,2\n";
    let flags = ["--source-field", "tag", "--target-field", "user", "--strict"];
    fit(content, &flags).says(1, &["line 3", "--no-comments"]);
    assert_eq!(fit(content, &[&flags[..], &["--no-comments"]].concat()).json()["events"], 2);
}

#[test]
fn a_path_into_a_list_is_written_as_one() {
    let flags = ["--source-field", "parties[0]", "--target-field", "parties[1]", "--format", "json"];
    let Some(written) = on_case(&["generate", "--fit"], "parties.jsonl", &flags) else { return };
    assert!(written.stdout.lines().count() > 0, "{}", written.stderr);
    for record in written.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()) {
        assert_eq!((record.as_object().unwrap().len(), record["parties"].as_array().unwrap().len()), (2, 2));
    }
}

/// The bytes that `generate` writes by a schema, for one event.
fn by_schema(format: &str, schema: &str) -> Option<Vec<u8>> {
    let (schema, events) = (shared(&format!("cases/{schema}"))?, common::file_of("a b 1700000000.5\n"));
    let mut command = motifd(["generate", "--ids", "keep", "--format", format, "--schema"]);
    Some(command.arg(schema).arg("--fit").arg(events.path()).output().unwrap().stdout)
}

#[test]
fn a_schemas_own_unit_is_written() {
    let Some(file) = by_schema("avro", "micros.avsc") else { return };
    let record = apache_avro::Reader::new(&file[..]).unwrap().next().unwrap().unwrap();
    assert_eq!(Value::try_from(record).unwrap()["time"], 1_700_000_000_500_000i64);
}

#[test]
fn googles_common_types_need_no_file() {
    let Some(file) = by_schema("protobuf", "money.proto") else { return };
    let schema = shared("cases/money.proto").unwrap();
    let events = inspect(file, &["--schema", schema.to_str().unwrap()]).json()["events"].clone();
    assert_eq!(events, json!([{"source": "a", "target": "b", "time": "2023-11-14T22:13:20.5Z"}]));
}

#[test]
fn a_time_that_does_not_fit_its_field_is_an_error() {
    let Some(schema) = shared("cases/int-time.avsc") else { return };
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.avro");
    let flags = ["--format", "avro", "--schema", schema.to_str().unwrap(), "-o", path.to_str().unwrap()];
    on_case(&["generate", "--fit"], "year-2042.txt", &flags).unwrap().says(1, &["not an integer of 32 bits", "`time`"]);
    assert!(!path.exists());
}

#[test]
fn the_same_ticks_from_another_origin_have_the_same_gaps() {
    let Some(other) = shared("cases/ticks-from-epoch.txt") else { return };
    let compared =
        on_case(&["compare", "--json", "--delta", "10ms"], "ticks-from-zero.txt", &[other.to_str().unwrap()]);
    assert_eq!(compared.unwrap().json()["ks_iet"], 0.0);
}

#[test]
fn cells_that_a_spreadsheet_would_run_are_told_of_or_guarded() {
    let exact = generate("=1+1 -5 1\n", &["--format", "csv"]);
    assert_eq!(exact.says(0, &["--guard-cells"]).stdout, "source,target,time\n=1+1,-5,1\n");
    assert_eq!(
        generate("=1+1 -5 1\n", &["--format", "csv", "--guard-cells"]).stdout,
        "source,target,time\n'=1+1,-5,1\n"
    );
}

#[test]
fn a_stored_model_is_written_as_it_was_read() {
    let (record, model) = ("{\"buyer\":4,\"seller\":\"s\",\"timestamp\":1700000000000}\n", common::file_of(""));
    fit(record, &["-o", model.path().to_str().unwrap()]).says(0, &[]);
    assert_eq!(motifd(["generate", "--format", "same", "--ids", "keep", "--model"]).arg(model.path()).ok(), record);
    let first_release = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/formats/model-v1");
    assert!(motifd(["generate", "--format", "same", "--model", first_release]).fails(2).contains("fit it again"));
}

#[test]
fn readings_with_no_target_are_fitted_as_each_sources_own_bursts() {
    let rows = (0..300).map(|n| format!("d{},{},20.5,ok\n", n % 10, 1_700_000_000 + n / 30 * 10_000 + n % 30));
    let content = format!("device,time,celsius,state\n{}", rows.collect::<String>());
    fit(&content, &[]).says(1, &["--no-target"]);
    let fitted = fit(&content, &["--no-target"]).json();
    assert_eq!(["events", "nodes", "cold_events"].map(|key| fitted[key].as_u64().unwrap()), [300, 10, 100]);
    let transitions =
        fitted["transitions"].as_array().unwrap().iter().map(|transition| transition["to"].as_str().unwrap());
    assert_eq!(transitions.collect::<Vec<_>>(), ["0101", "010101"]);
    let written = generate(&content, &["--no-target"]).stdout;
    assert_eq!(fit(&written, &["--no-target"]).json()["nodes"], 10, "{written}");
    fit(&written, &[]).says(1, &["--no-target"]);
}
