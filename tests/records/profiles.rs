//! What is one person's own.

use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::common::{Run, file_of, motifd};
use crate::twin::{FIELDS, Random, Twin, lines};

/// `user` gives each record's person, and `more` its other fields.
fn visits(count: usize, user: impl Fn(usize) -> usize, mut more: impl FnMut(usize, usize) -> Value) -> Vec<Value> {
    let record = |n: usize| {
        let mut record =
            json!({"a": format!("u{}", 1000 + user(n)), "b": format!("s{}", n % 13), "t": 1_700_000_000 + 9 * n});
        record.as_object_mut().unwrap().append(more(n, user(n)).as_object_mut().unwrap());
        record
    };
    (0..count).map(record).collect()
}

fn word(number: usize) -> String {
    let mut random = Random::seed_from_u64(number as u64);
    (0..9).map(|_| char::from(random.random_range(b'a'..=b'z'))).collect()
}

fn field(twin: &Twin, path: &str) -> Value {
    let fields = twin.command(&["fields", "--json"]).json();
    fields["fields"].as_array().unwrap().iter().find(|field| field["path"] == path).unwrap().clone()
}

#[test]
fn a_profile_stays_behind_however_often_it_occurs_and_compare_counts_it() {
    for people in [3, 12, 60] {
        let pay = |user: usize| 31_337 + 1913 * user;
        let profile = |_, user| json!({"name": word(user), "street": format!("7 {} Road", word(100 + user / 2)), "pay": pay(user)});
        let twin = Twin::of(&visits(2000, |n| n % people, profile), &[]);
        let private = (0..people).flat_map(|user| [word(user), word(100 + user / 2), format!("\"{}\"", pay(user))]);
        twin.assert_shows_none_of(&Vec::from_iter(Vec::from_iter(private).iter().map(String::as_str)));
        assert!(twin.log.contains("one source's own are made up in: ") && twin.log.contains("street"), "{}", twin.log);

        let leaks = |synthetic: &std::path::Path| {
            motifd(["compare", "--records", "--json"]).args([twin.real.path(), synthetic]).args(FIELDS).json()["leaks"]
                .clone()
        };
        assert_eq!([leaks(twin.real.path()), leaks(file_of(lines(&twin.generate(&[]))).path())], [1.0, 0.0]);
    }
}

#[test]
fn a_service_s_operations_stay() {
    let operation = |n: usize, service: usize| json!({"op": word(10 * service + n / 8 % (1 + service % 4))});
    let real = visits(2000, |n| n % 8, operation);
    let synthetic = Twin::of(&real, &[]).generate(&[]);
    assert!(synthetic.iter().all(|record| real.iter().any(|real| real["op"] == record["op"])));
}

/// User 0 has a fifth of the records, and user 1 is paid far more than anyone.
fn busy_people() -> Vec<Value> {
    let mut jitter = Random::seed_from_u64(2);
    visits(
        6000,
        |n| if n % 5 == 0 { 0 } else { n * 7 % 307 },
        |n, user| {
            let mut own = Random::seed_from_u64(user as u64);
            let lat = format!("{:.6}", own.random_range(51.0..52.0) + jitter.random_range(0.0..0.000_01));
            let pay = if user == 1 { 9_512_345 } else { own.random_range(30_000..99_000) };
            let born = format!("{}-03-{}", own.random_range(1940..2000), own.random_range(10..28));
            json!({"lat": lat, "pay": pay, "born": born, "os": if user == 0 || n % 2 == 0 { "ios" } else { "web" }})
        },
    )
}

#[test]
fn no_range_and_no_table_describes_the_busiest_person() {
    let real = busy_people();
    let twin = Twin::of(&real, &[]);
    let number = |value: &Value| value.as_f64().unwrap_or_else(|| value.as_str().unwrap().parse().unwrap());
    for path in ["lat", "pay"] {
        let field = field(&twin, path);
        for range in field["ranges"].as_array().unwrap() {
            // The bounds are rounded inwards, by up to a tenth of the width.
            let [low, high] = [0, 1].map(|end| number(&range[end]));
            let wider = low - (high - low) / 8.0..=high + (high - low) / 8.0;
            let users = real.iter().filter(|record| wider.contains(&number(&record[path]))).map(|record| &record["a"]);
            assert!(users.collect::<std::collections::HashSet<_>>().len() >= 5, "{path}: {range}");
        }
        let weights =
            Vec::from_iter(field["tables"][0]["weights"].as_array().unwrap().iter().map(|one| number(&one["weight"])));
        assert!(weights.iter().all(|weight| weight * 15.0 < weights.iter().sum()), "{path}: {weights:?}");
    }
    for path in ["lat", "pay", "born"] {
        let field = field(&twin, path);
        assert!(field["of_single_nodes"].as_array().unwrap().iter().all(|node| node["role"] == "target"), "{field}");
        assert!(
            field["depends_on"].as_array().unwrap().iter().all(|parent| parent == "the source"),
            "{}",
            field["depends_on"]
        );
    }
    let synthetic = twin.generate(&[]);
    let is_near = |record: &&Value| (number(&record["lat"]) - number(&real[0]["lat"])).abs() < 0.02;
    assert!(synthetic.iter().filter(is_near).count() * 8 < synthetic.len());
    assert!(synthetic.iter().all(|record| number(&record["pay"]) < 100_000.0));
}

#[test]
fn fields_shows_offsets_and_the_tables_of_single_sources() {
    let twin = Twin::of(&busy_people(), &[]);
    assert_eq!(field(&twin, "os")["of_single_nodes"][0], json!({"role": "source", "rank": 1, "values": ["\"ios\""]}));
    let offsets = field(&twin, "born")["offsets_seconds"].clone();
    assert!((-84.0..-80.0).contains(&(offsets[0][0].as_f64().unwrap() / 31_557_600.0)), "{offsets}");
    let text = twin.command(&["fields"]).ok();
    assert!(text.contains("source number 1 by events: \"ios\"") && text.contains("offsets: -30"), "{text}");
}

#[test]
fn a_choice_that_only_one_person_has_is_not_stored_with_them() {
    let real = visits(3000, |n| if n % 4 == 0 { 0 } else { n % 97 }, |_, user| json!({"ill": user == 0}));
    let nodes = field(&Twin::of(&real, &[]), "ill")["of_single_nodes"].clone();
    assert!(nodes.as_array().unwrap().iter().all(|node| node["values"] == json!(["\"false\""])), "{nodes}");
}

#[test]
fn a_field_that_a_few_of_many_sources_have_keeps_its_name() {
    let more = |n: usize, user| if user < 3 { json!({"humidity": n % 3}) } else { json!({}) };
    assert!(Twin::of(&visits(2000, |n| n % 40, more), &[]).generate(&[]).iter().any(|record| record["humidity"] == 1));
}
