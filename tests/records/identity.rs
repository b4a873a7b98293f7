//! What never repeats, and what belongs to whom.

use std::collections::{HashMap, HashSet};

use rand::RngExt;
use serde_json::{Value, json};

use crate::common::{Run, file_of};
use crate::twin::{Twin, parsed, records};

#[test]
fn no_unique_field_repeats_over_passes_copies_and_shards() {
    let mut sent = [0; 200];
    let real = records(1000, |n, user, random| {
        sent[user] += 1;
        json!({
            "count": n + 1, "order": format!("ORD-{n:04}"), "hash": format!("{:032x}", random.random::<u128>()),
            "short_id": 1000 + n * 7919 % 1009, "of_user": format!("user{user:04}x-{}", sent[user]),
            "line_id": user * 10_000 + sent[user], "ms_id": (1_700_000_000 + 9 * n) * 1000 + n * 37 % 1000,
            "items": Value::from_iter((0..1 + n % 3).map(|item| json!({"id": 3 * n + item}))),
        })
    });
    let twin = Twin::of(&real, &[]);
    let shard = |shard| {
        let flags = ["replay", "--unpaced", "--seed", "1", "--scale", "3", "--count", "9000", "--shard", shard];
        parsed(&twin.command(&flags).ok())
    };
    let all = ["0/3", "1/3", "2/3"].map(shard).concat();
    assert!(all.len() >= 9000);
    for field in ["count", "order", "hash", "short_id", "of_user", "line_id", "ms_id"] {
        assert_eq!(all.iter().map(|record| &record[field]).collect::<HashSet<_>>().len(), all.len(), "{field}");
    }
    let items: Vec<&Value> = all.iter().flat_map(|record| record["items"].as_array().unwrap()).collect();
    assert_eq!(items.iter().collect::<HashSet<_>>().len(), items.len());
}

#[test]
fn a_unique_field_keeps_its_forms_and_its_length_with_numbers_of_19_digits() {
    let real = records(1000, |n, _, random| {
        let number = random.random_range(1_100_000_000_000_000_000..9_000_000_000_000_000_000u64);
        json!({"ref": format!("{}{number}", if n % 3 == 0 { "refund-" } else { "order/" }), "line": format!("{}-{number}", 100 + n * 7 % 900)})
    });
    let twin = parsed(&Twin::of(&real, &[]).command(&["generate", "--seed", "1"]).ok());
    let refs = HashSet::<&str>::from_iter(twin.iter().map(|record| record["ref"].as_str().unwrap()));
    let refunds = refs.iter().filter(|text| text.starts_with("refund-")).count();
    assert!(refs.len() == twin.len() && (25..42).contains(&(100 * refunds / refs.len())), "{refunds}");
    let later = parsed(&Twin::of(&real, &[]).command(&["generate", "--seed", "1", "--windows", "4"]).ok());
    let lines = HashSet::<&str>::from_iter(later.iter().map(|record| record["line"].as_str().unwrap()));
    assert!(
        lines.len() == later.len() && lines.iter().all(|line| line.len() == 23 && line[4..].parse::<i64>().is_ok())
    );
}

#[test]
fn a_value_that_quotes_a_unique_one_grows_only_if_items_would_repeat() {
    let real = records(1000, |n, _, random| {
        let order = format!("{:032x}", random.random::<u128>());
        let items = (0..1 + n % 14).map(|item| json!({"line": format!("{order}-{}", item * 5 % 14)}));
        json!({"order": order, "file": format!("{}/{order}", 100 + n * 7 % 900), "items": Value::from_iter(items)})
    });
    let twin = parsed(&Twin::of(&real, &[]).command(&["generate", "--seed", "1", "--windows", "3"]).ok());
    for record in &twin {
        assert_eq!(record["order"], record["file"].as_str().unwrap()[4..]);
    }
    let items = Vec::from_iter(twin.iter().flat_map(|record| record["items"].as_array().unwrap()));
    assert_eq!(HashSet::<&Value>::from_iter(items.iter().copied()).len(), items.len());
}

#[test]
fn a_unique_value_does_not_repeat_when_the_one_that_it_quotes_is_empty() {
    let real = records(2000, |n, _, random| {
        let order = format!("ORD{}", random.random_range(100_000_000..999_999_999));
        let line = format!("{order}-{}", random.random_range(100..1000));
        json!({"order": if n % 5 < 2 { "" } else { &order }, "line": line})
    });
    let twin = parsed(&Twin::of(&real, &[]).command(&["generate", "--seed", "1", "--windows", "5"]).ok());
    assert_eq!(HashSet::<&Value>::from_iter(twin.iter().map(|record| &record["line"])).len(), twin.len());
}

#[test]
fn item_ids_stay_numbered_and_other_fields_follow_each_other() {
    let real = records(500, |n, _, random| {
        let order = format!("ORD{}", random.random_range(100_000_000..999_999_999));
        let item = |index| json!({"id": format!("{order}-{:02}", index + 1), "rank": index, "rack": format!("ams-{}", index + 1)});
        json!({"order": order, "items": Value::from_iter((0..1 + n % 12).map(item))})
    });
    for record in Twin::of(&real, &[]).generate(&[]) {
        let items = record["items"].as_array().unwrap();
        for (index, item) in items.iter().enumerate() {
            assert_eq!(item["id"], format!("{}-{:02}", record["order"].as_str().unwrap(), index + 1));
            assert_eq!(item["rack"], format!("ams-{}", item["rank"].as_u64().unwrap() + 1));
        }
    }
}

#[test]
fn short_hex_words_stay_hex_and_numbered_names_keep_their_numbers() {
    let real = records(1000, |_, _, random| {
        let [a, b]: [u16; 2] = random.random();
        json!({
            "code": format!("sess-{a:04x}-{b:04x}"), "tag": format!("{:03X}", a % 4096),
            "ref": format!("E{}", random.random_range(1_100_000_000_000_000_000..i64::MAX)),
        })
    });
    for record in Twin::of(&real, &[]).generate(&[]) {
        let [code, tag, name] = ["code", "tag", "ref"].map(|field| record[field].as_str().unwrap());
        let mut words = code.strip_prefix("sess-").unwrap().split('-').chain([tag]);
        assert!(words.all(|word| u16::from_str_radix(word, 16).is_ok()), "{record}");
        assert!(name.starts_with(char::is_uppercase) && name[1..].parse::<i64>().is_ok(), "{name}");
    }
}

#[test]
fn values_stay_with_their_owners_and_follow_each_other() {
    let mut real = records(2000, |_, user, random| {
        let is_card = random.random_bool(0.5);
        let tip = if is_card { random.random_range(100..900) } else { 0 };
        json!({"mail": format!("m{}@corp.test", user * 7919), "pay": if is_card { "card" } else { "cash" }, "tip": tip})
    });
    for record in &mut real {
        record["url"] = format!("https://shop.test/{}", record["b"].as_str().unwrap()).into();
        record["done"] = (record["t"].as_i64().unwrap() + 60).into();
    }
    let mut mails = HashMap::new();
    for record in Twin::of(&real, &[]).generate(&[]) {
        assert_eq!(*mails.entry(record["a"].clone()).or_insert(record["mail"].clone()), record["mail"]);
        assert_eq!(record["pay"] == "cash", record["tip"] == 0);
        assert_eq!(record["url"], format!("https://shop.test/{}", record["b"].as_str().unwrap()));
        assert_eq!(record["done"], record["t"].as_i64().unwrap() + 60);
        assert_eq!(record["a"].as_str().unwrap().len(), "user0000x".len());
    }
    assert_eq!(mails.values().collect::<HashSet<_>>().len(), mails.len());
}

#[test]
fn a_file_of_ids_goes_to_the_busiest_first() {
    let twin = Twin::of(&records(2000, |_, _, _| json!({})), &[]);
    let ids = file_of((0..40).map(|n| format!("staging-{n}\n")).collect::<String>());
    let mut counts = HashMap::<String, usize>::new();
    for record in twin.generate(&["--target-ids", ids.path().to_str().unwrap()]) {
        *counts.entry(record["b"].as_str().unwrap().to_owned()).or_default() += 1;
    }
    assert!([0, 1, 2, 5, 10, 20, 39].iter().map(|n| counts[&format!("staging-{n}")]).rev().is_sorted(), "{counts:?}");
    assert!(twin.command(&["generate", "--target-ids", "no-such-file"]).fails(1).contains("no-such-file"));
}

#[test]
fn the_counts_are_the_same_with_records() {
    let twin = Twin::of(&records(1000, |n, _, _| json!({"n": n})), &[]);
    let fit = |flags: &[&str]| {
        crate::common::motifd(["fit", "--json"]).arg(twin.real.path()).args(crate::twin::FIELDS).args(flags).json()
    };
    assert_eq!(fit(&["--records"]), fit(&[]));
}

#[test]
fn a_new_node_looks_like_its_predecessor_and_counts_from_the_start() {
    let real = records(2000, |n, _, _| json!({"nonce": n % 4}));
    let with_guest = |(n, mut record): (usize, Value)| {
        record["a"] = format!("ab{:06x}", n / 4 * 7919).into();
        record
    };
    let twin = Twin::of(&real.into_iter().enumerate().map(with_guest).collect::<Vec<_>>(), &[]);
    let last = twin.generate(&["--windows", "30"]).split_off(58_000);
    assert!(last.iter().filter(|record| record["nonce"].as_u64().unwrap() < 4).count() > 1800);
    assert!(last.iter().filter(|record| record["a"].as_str().unwrap().parse::<u64>().is_ok()).count() < 200);
}

#[test]
fn a_user_stays_among_products_of_one_kind() {
    let mut real = records(4000, |_, _, _| json!({}));
    for (n, record) in real.iter_mut().enumerate() {
        (record["a"], record["b"]) = (format!("user{}", n / 8).into(), format!("product{}", n / 2).into());
        record["kind"] = format!("kind{}", n / 8 % 20).into();
    }
    let (mut last, mut changes, mut loyal) = (HashMap::new(), 0, 0);
    for record in Twin::of(&real, &[]).generate(&[]) {
        if let Some(before) =
            last.insert(record["a"].clone(), record.clone()).filter(|before| before["b"] != record["b"])
        {
            (changes, loyal) = (changes + 1, loyal + usize::from(before["kind"] == record["kind"]));
        }
    }
    assert!(loyal * 2 > changes, "{loyal} of {changes}");
}

#[test]
fn shards_by_population_make_up_the_whole_run_also_past_the_end_of_the_calendar() {
    // An event every ten days reaches the year 2190 within this run.
    let record = |n: u64| serde_json::json!({"source": 10_000 + n / 2, "target": format!("p{}", n % 9), "time": 1_000_000_000 + n * 864_000, "order": 5000 + n});
    let real = crate::common::file_of(crate::twin::lines(&(0..600).map(record).collect::<Vec<_>>()));
    let run = |flags: &str| -> Vec<(u64, u64)> {
        let mut replay =
            crate::common::motifd("replay --records --seed 1 --scale 3 --rate 60000 --duration 500ms --fit".split(' '));
        let output = crate::common::Run::ok(replay.arg(real.path()).args(flags.split_terminator(' ')));
        let records = output.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
        records.map(|record| (record["order"].as_u64().unwrap(), record["source"].as_u64().unwrap())).collect()
    };
    assert!(run("").is_sorted_by(|a, b| a.0 < b.0), "without shards a counter only rises");
    let shards = [0, 1, 2].map(|index| run(&format!("--shard-by population --shard {index}/3")));
    let (mut whole, mut union) = (run("--shard-by population"), shards.concat());
    whole.sort();
    union.sort();
    assert!(whole == union && whole.len() > 25_000 && whole.is_sorted_by(|a, b| a.0 < b.0));
    let sources = shards.map(|shard| shard.iter().take(3000).map(|record| record.1).collect::<foldhash::HashSet<_>>());
    assert!(sources[0].is_disjoint(&sources[1]) && sources[1].is_disjoint(&sources[2]));
}

#[test]
fn a_user_keeps_to_a_kind_of_record_that_has_many_shapes() {
    let real = records(4000, |_, user, random| {
        let details = (0..8).map(|n| (format!("detail_{n}"), json!(random.random_bool(0.5).then_some(1))));
        let details = Value::Object(details.collect());
        json!({"body": if user.is_multiple_of(2) { json!({"order": details}) } else { json!({"review": details}) }})
    });
    let (mut last, twin) = (HashMap::new(), Twin::of(&real, &[]).generate(&[]));
    let kinds = twin.iter().map(|record| (&record["a"], record["body"].get("order").is_some()));
    let changes = kinds.filter(|&(user, kind)| last.insert(user, kind).is_some_and(|before| before != kind)).count();
    assert_eq!(changes, 0);
}

#[test]
fn repeats_come_from_those_who_send_them() {
    let once = records(3000, |n, _, _| json!({"try": n}));
    let tries = |record: &Value| if record["a"] == "user0000x" { 4 } else { 1 };
    let with_try = |record: &Value, nth: u64| json!({"a": record["a"], "b": record["b"], "t": record["t"], "try": nth});
    let real: Vec<_> = once.iter().flat_map(|record| (0..tries(record)).map(|nth| with_try(record, nth))).collect();
    let most_of_a_user = |records: &[Value]| {
        let mut counts = HashMap::<&Value, f64>::new();
        records.iter().for_each(|record| *counts.entry(&record["a"]).or_default() += 1.0);
        counts.into_values().fold(0.0, f64::max)
    };
    let ratio = most_of_a_user(&Twin::of(&real, &[]).generate(&[])) / most_of_a_user(&real);
    assert!((0.95..1.05).contains(&ratio), "{ratio}");
}

#[test]
fn a_time_just_before_the_records_own_stays_just_before() {
    let mut real = records(2000, |_, _, _| json!({}));
    for record in &mut real {
        let is_early = record["a"].as_str().unwrap().ends_with("1x");
        record["t"] = (record["t"].as_i64().unwrap() / 90 * 90).into();
        record["made_at"] = (record["t"].as_i64().unwrap() - if is_early { 2 } else { 1 }).into();
    }
    let twin = Twin::of(&real, &[]).generate(&[]);
    let offsets = twin.iter().map(|record| record["t"].as_i64().unwrap() - record["made_at"].as_i64().unwrap());
    assert_eq!(offsets.collect::<HashSet<_>>(), HashSet::from([1, 2]));
}

#[test]
fn a_field_that_names_other_users_names_those_of_its_own_pass() {
    let mut real =
        records(3000, |n, _, _| json!({"referrer": format!("user{:05}", (n / 6).saturating_sub(1 + n % 3))}));
    real.iter_mut().enumerate().for_each(|(n, record)| record["a"] = format!("user{:05}", n / 6).into());
    let twin = Twin::of(&real, &[]).generate(&["--windows", "3"]);
    let users = |pass: &[Value]| pass.iter().map(|record| record["a"].clone()).collect::<HashSet<_>>();
    let (first, last) = (users(&twin[..3000]), users(&twin[6000..]));
    assert!(first.intersection(&last).count() < 50);
    assert!(twin[6000..].iter().filter(|record| last.contains(&record["referrer"])).count() > 2900);
}
