//! What stays in production.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::common::{Run, file_of, motifd};
use crate::twin::{FIELDS, Random, Twin, lines, records};

const SECRETS: [&str; 7] = [
    "chief@corp.test",
    "josé@münchen.test",
    "4111111111111111",
    "key_live_9fQ2xLm7Rt4ZpA1c",
    "10.20.30.40",
    "+44 20 7946 0958",
    "user0001x",
];

fn rare_name(user: usize) -> String {
    let mut random = Random::seed_from_u64(user as u64);
    (0..9).map(|_| char::from(random.random_range(b'a'..=b'z'))).collect()
}

#[test]
fn secrets_and_rare_names_stay_behind_wherever_they_stand() {
    let real = records(2000, |n, user, _| {
        let [secret, name] = [SECRETS[n % SECRETS.len()].to_owned(), rare_name(user)];
        json!({
            "value": secret, "name": name, "card": 4_012_888_888_881_881_u64,
            "note": format!("please ask {name} or {secret} about the order"),
            "url": format!("https://shop.test/u/{name}?to={secret}&password=opensesame"),
            "seen": {secret: 1, name: 2},
            "password": "swordfish", "hint": "it is swordfish",
            "cookies": {"sessAlice": "x"},
        })
    });
    let twin = Twin::of(&real, &[]);
    let names: Vec<String> = (0..200).map(rare_name).collect();
    let more = ["4012888888881881", "opensesame", "swordfish", "sessAlice", "münchen"];
    let private: Vec<&str> = SECRETS.into_iter().chain(more).chain(names.iter().map(String::as_str)).collect();
    twin.assert_shows_none_of(&private);
    let synthetic = twin.generate(&[]);
    for (field, start) in [("note", "please ask "), ("url", "https://shop.test/u/")] {
        assert!(synthetic.iter().all(|record| record[field].as_str().unwrap().starts_with(start)), "{}", synthetic[0]);
    }
    let file = file_of(lines(&synthetic));
    let report =
        motifd(["compare", "--records", "--html", "-"]).args([twin.real.path(), file.path()]).args(FIELDS).ok();
    assert!(report.contains("Whole records") && !private.iter().any(|text| report.contains(text)));
}

#[test]
fn text_is_public_from_five_sources_on() {
    let by_users = |user: usize| match user {
        0..4 => "fourusers".to_owned(),
        4..9 => "fiveusers".to_owned(),
        _ => rare_name(user),
    };
    let twin = Twin::of(&records(2000, |_, user, _| json!({"team": by_users(user)})), &[]);
    twin.assert_shows_none_of(&["fourusers"]);
    let fields = twin.command(&["fields", "--json"]).json();
    let team = fields["fields"].as_array().unwrap().iter().find(|field| field["path"] == "team").unwrap();
    assert_eq!(team["values"], json!(["fiveusers"]));
}

#[test]
fn ids_become_pseudonyms_in_keys_and_in_other_fields() {
    let twin = Twin::of(
        &records(1000, |n, _, random| {
            let reads = (0..6).filter(|_| random.random_bool(0.7)).map(|user| (format!("user000{user}x"), json!(1)));
            json!({"reads": Value::from_iter(reads), "queues": {format!("q_user000{}x", n % 3): 1}, "acl": {"user0000x": null}})
        }),
        &[],
    );
    twin.assert_shows_none_of(&["user000"]);

    let mut numeric = records(1000, |n, _, _| json!({"url": format!("/u/{}/x", 10_111 + n % 2 * 37)}));
    numeric.iter_mut().zip(0..).for_each(|(record, n)| record["a"] = json!(10_000 + n % 50 * 37));
    Twin::of(&numeric, &[]).assert_shows_none_of(&["/u/10111/", "/u/10148/"]);
}

#[test]
fn keeping_the_sources_ids_shows_no_targets() {
    let twin = Twin::of(&records(1000, |n, _, _| json!({"related": format!("shop000{}x", n % 8)})), &[]);
    let mut generate = motifd(["generate", "--records", "--source-ids", "keep", "--fit"]);
    let output = generate.arg(twin.real.path()).args(FIELDS).ok();
    assert!(output.contains("user0000x") && !output.contains("shop000"));
}

#[test]
fn the_field_flags_overrule_the_rule() {
    let real = records(1000, |_, user, random| {
        let city = ["Lisbon", "Madrid"].choose(random);
        json!({"name": rare_name(user), "ship": city, "bill": city, "born": "1984-03-07", "shop": {"motto": "Cheerful"}})
    });
    let flags = ["--keep-field", "name", "--mask-field", "bill", "--mask-field", "born", "--drop-field", "shop.motto"];
    let twin = Twin::of(&real, &flags);
    assert!(twin.log.contains("`ship` keeps a common value that a masked or dropped field has too"), "{}", twin.log);
    twin.assert_shows_none_of(&["Cheerful", "motto", "1984-03-07"]);
    for record in twin.generate(&[]) {
        assert!(real.iter().any(|real| real["name"] == record["name"]));
        assert!(record["ship"] == "Lisbon" || record["ship"] == "Madrid");
        assert!(record["bill"] != "Lisbon" && record["bill"] != "Madrid");
        record["born"].as_str().unwrap().parse::<jiff::civil::Date>().unwrap();
    }
}

#[test]
fn a_word_that_a_secret_field_happens_to_hold_stays_public_elsewhere() {
    let real = records(
        1000,
        |n, _, _| json!({"token": if n % 3 == 0 { "undefined".to_owned() } else { rare_name(n) }, "state": "undefined", "ill": false}),
    );
    let synthetic = Twin::of(&real, &["--mask-field", "ill"]).generate(&[]);
    assert!(synthetic.iter().all(|record| record["state"] == "undefined"));
    assert!((400..600).contains(&synthetic.iter().filter(|record| record["ill"] == true).count()));
}

#[test]
fn a_common_password_is_hidden_wherever_it_is_copied() {
    for password in ["Tiger-lily!", "correct horse", "tigerlily"] {
        let real = records(
            1000,
            |n, _, _| json!({"password": (n % 5 > 0).then_some(password), "cmd": format!("login with {password} now"), "echo": password}),
        );
        let synthetic = serde_json::to_string(&Twin::of(&real, &[]).generate(&[])).unwrap();
        assert!(
            synthetic.contains("login with")
                && !["iger", "lily", "horse"].iter().any(|part| synthetic.contains(&format!("{part} now")))
        );
        assert!(!synthetic.contains(password), "{password}");
    }
}

#[test]
fn a_sampled_fit_hides_the_ids_of_those_whom_it_has_not_seen_act() {
    // Only the first two approvers are also users.
    let approvers: Vec<String> =
        (0..12).map(|number| rare_name(if number < 2 { number } else { 1000 + number })).collect();
    let record = |n: usize| json!({"source": rare_name(n % 300), "target": format!("p{}", n % 41), "time": 1_700_000_000 + n, "approver": approvers[n % 12], "kind": "view"});
    let real = file_of(lines(&(0..6000).map(record).collect::<Vec<_>>()));
    let synthetic = motifd(["generate", "--records", "--sample", "1/8", "--fit"]).arg(real.path()).ok();
    assert!(synthetic.contains(r#""kind":"view""#) && !approvers.iter().any(|id| synthetic.contains(id)));
}

#[test]
fn a_busy_user_does_not_count_through_its_real_numbers() {
    let mut sent = [0; 200];
    let real = records(4000, |_, user, _| {
        sent[user] += 1;
        json!({"n": 937_600_759 - user * 3_141_593 + sent[user]})
    });
    let numbers: std::collections::HashSet<_> = real.iter().map(|record| &record["n"]).collect();
    assert!(Twin::of(&real, &[]).generate(&[]).iter().filter(|record| numbers.contains(&record["n"])).count() < 10);
}
