//! Secrets, their copies, and the flags that hide a field.

use serde_json::{Value, json};

use crate::common::{Run, file_of, motifd};
use crate::twin::{FIELDS, Twin, lines, records};

#[test]
fn a_copy_is_hidden_in_records_that_do_not_hold_the_secret() {
    let real = records(1000, |n, _, _| match n % 10 {
        0 => json!({"credentials": {"value": "marmalade"}, "otp": 48_291_736, "cookie": "theme=dark; sid=tangerine"}),
        _ => json!({"b": "then Marmalade", "c": "code 48291736 sent", "d": 48_291_736, "e": {"tangerine": 1}}),
    });
    for flags in [&[][..], &["--drop-field", "credentials", "--drop-field", "otp", "--mask-field", "cookie"]] {
        let twin = Twin::of(&real, flags);
        twin.assert_shows_none_of(&["armalade", "48291736", "tangerine"]);
        assert!(twin.log.contains("`c` repeats "), "{}", twin.log);
        assert!(twin.generate(&[]).iter().filter_map(|record| record["c"].as_str()).all(|c| c.ends_with(" sent")));
    }
}

#[test]
fn short_secrets_spoil_no_field_that_has_one_by_chance() {
    let real = records(2000, |n, user, _| json!({"cvv": 100 + user, "price": 100 + n % 4 * 25, "auth": "password"}));
    let synthetic = Twin::of(&real, &[]).generate(&[]);
    assert!(synthetic.iter().all(|record| [100, 125, 150, 175].contains(&record["price"].as_u64().unwrap())));
}

#[test]
fn a_rule_reaches_one_key_of_a_map_and_leaves_the_others() {
    let real = records(2000, |n, _, _| {
        let (key, value) =
            if n % 5 == 0 { ("motto".to_owned(), "Cheerful") } else { (format!("slot_{}", n % 41), "blue") };
        json!({"attrs": {key: value}})
    });
    for flag in ["--mask-field", "--drop-field"] {
        let twin = Twin::of(&real, &[flag, "attrs.motto"]);
        twin.assert_shows_none_of(&["Cheerful"]);
        let synthetic = twin.generate(&[]);
        let entries = Vec::from_iter(synthetic.iter().flat_map(|record| record["attrs"].as_object().unwrap()));
        assert!(entries.iter().all(|(key, value)| (*key == "motto") != (*value == "blue")));
        assert_eq!(entries.iter().any(|(key, _)| *key == "motto"), flag == "--mask-field");
    }
}

#[test]
fn a_masked_time_is_valid_and_tells_nothing() {
    let with_years = |first: usize| {
        let more = |_, user: usize, _: &mut _| {
            let year = first + user % 7;
            json!({"born": format!("{year}-03-{}", 10 + user % 18), "joined_at": (year - 1970) * 31_557_600 + user})
        };
        Twin::of(&records(1000, more), &["--mask-field", "born", "--mask-field", "joined_at"])
    };
    let twin = with_years(2002);
    assert!(twin.model_as_text() == with_years(2012).model_as_text());
    let year = |record: &Value| record["born"].as_str().unwrap().parse::<jiff::civil::Date>().unwrap().year();
    assert!(twin.generate(&[]).iter().map(year).all(|year| (1993..=2023).contains(&year)));
}

#[test]
fn a_rule_that_cannot_work_is_an_error_and_no_model_is_written() {
    let real = file_of(lines(&records(100, |_, _, _| json!({"born": "1984-03-07"}))));
    let folder = tempfile::tempdir().unwrap();
    for (flag, path, remedy) in [
        ("--mask-field", "bron", "The fields are: a, b, born, t"),
        ("--drop-field", "born.year", "names no field"),
        ("--mask-field", "t", "holds the time"),
        ("--mask-field", "a", "--ids pseudonyms"),
        ("--keep-field", "b", "--target-ids keep"),
        ("--drop-field", "*", "holds the source"),
    ] {
        let mut fit = motifd(["fit", "--records", flag, path]);
        let error = fit.arg(real.path()).args(FIELDS).arg("-o").arg(folder.path().join("model")).fails(2);
        assert!(error.contains(flag) && error.contains(remedy), "{error}");
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}

/// So a guess at a private value cannot be tested against the model.
#[test]
fn other_private_values_of_the_same_look_give_the_same_model() {
    let model = |password: &str, letter: char| {
        let team = |user: usize| {
            format!("{letter}{}{}qq", char::from(b'g' + (user / 20) as u8), char::from(b'g' + (user / 2 % 10) as u8))
        };
        let real = records(2000, |_, user, _| json!({"password": password, "team": team(user)}));
        Twin::of(&real, &[]).model_as_text()
    };
    let first = model("swordfish", 'x');
    assert!(first.contains("\"seed\"") && first == model("marmalade", 'z'));
}

#[test]
fn replay_repeats_what_was_left_out() {
    let twin = Twin::of(&records(200, |n, _, _| json!({"blob": "x".repeat(if n == 7 { 300_000 } else { 3 })})), &[]);
    assert!(twin.command(&["replay", "--unpaced", "--count", "1"]).fails(0).contains("too large to sample"));
}

#[test]
fn a_word_that_one_user_or_one_log_line_takes_for_a_secret_spoils_nothing() {
    let real = records(2000, |n, user, _| {
        let password = if user == 3 { "online".to_owned() } else { format!("pw{user}!x") };
        let log =
            ["SET password = ? WHERE id = ?", "password=***", "Invalid token: expired", "miss key=products"][n % 4];
        json!({
            "password": password, "is_online": true, "state": "expired", "table": "products", "log": log,
            "max_tokens": 256 << (n % 3), "limit": 256 << (n % 3),
        })
    });
    for record in Twin::of(&real, &[]).generate(&[]) {
        assert!(
            record["is_online"] == true && record["state"] == "expired" && record["table"] == "products",
            "{record}"
        );
        assert!(["max_tokens", "limit"].iter().all(|path| [256, 512, 1024].contains(&record[path].as_u64().unwrap())));
    }
}

#[test]
fn a_label_beside_a_value_makes_it_a_secret_in_a_row_too() {
    let row =
        |n: usize| format!("u{},s,{},{}\n", n % 31, 1_700_000_000 + n, ["API Key,swordfish", "theme,twilight"][n % 2]);
    let twin = Twin::of_file(format!("a,b,t,name,new_value\n{}", (0..400).map(row).collect::<String>()), &[]);
    let output = twin.command(&["generate"]).ok();
    assert!(
        output.contains("theme,twilight")
            && !output.contains("swordfish")
            && !twin.model_as_text().contains("swordfish")
    );
}

#[test]
fn an_id_that_is_run_together_with_other_text_stays_behind() {
    let real =
        records(1000, |_, _, _| json!({"log": "用户user0001x登录", "by": "byUser0002x", "url": "/?q%3Duser0003x%26"}));
    Twin::of(&real, &[]).assert_shows_none_of(&["ser000"]);
}

#[test]
fn a_kept_text_keeps_its_words_around_an_id() {
    let real = records(300, |n, user, _| json!({"log": format!("welcome back user{user:04}x, rarely{}", n % 150)}));
    for record in Twin::of(&real, &["--keep-field", "log"]).generate(&[]) {
        assert!(
            record["log"]
                .as_str()
                .unwrap()
                .starts_with(&format!("welcome back {}, rarely", record["a"].as_str().unwrap()))
        );
    }
}
