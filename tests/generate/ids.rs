//! Pseudonyms.

use std::net::{Ipv4Addr, Ipv6Addr};

use motifd::generate::{Ids, Method};

use crate::traffic::*;

/// Ids made by `real` get distinct pseudonyms that pass `has_look`, in further copies too.
#[track_caller]
fn check(real: impl Fn(u64) -> String, has_look: impl Fn(&str) -> bool) {
    let rows: Vec<Row> = (0..500).map(|n| row(START + n as i64 * SECOND, real(2 * n), real(2 * n + 1))).collect();
    let mut options = options(Method::Burst, Ids::Pseudonyms);
    options.scale = 2;
    let synthetic = generate(&fit(rows.clone()), &options);
    let pseudonyms = nodes(&synthetic);
    assert_eq!(pseudonyms.len(), 2000);
    assert!(pseudonyms.is_disjoint(&nodes(&rows)));
    assert_eq!(pseudonyms.into_iter().find(|id| !has_look(id)), None);
}

fn is_hex(text: &str, len: usize) -> bool {
    text.len() == len && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

#[test]
fn integers_still_fit_their_column_and_hide_their_size() {
    check(|n| n.to_string(), |id| id.parse::<i32>().is_ok_and(|n| n > 1000));
    check(|n| format!("-{}", n + 1), |id| id.parse::<i32>().is_ok_and(|n| n < 0));
    check(|n| (n + (1 << 40)).to_string(), |id| id.parse::<i64>().is_ok_and(|n| n > 0));
    check(|n| (i64::MIN + n as i64).to_string(), |id| id.parse::<i64>().is_ok_and(|n| n < 0));
    check(|n| (u64::MAX - n).to_string(), |id| id.parse::<u64>().is_ok());
    check(|n| format!("{n:012}"), |id| id.len() == 12 && id.starts_with('0') && id.parse::<u64>().is_ok());
    check(|n| format!("7{n:024}"), |id| id.len() == 25 && id.parse::<u128>().is_ok());
}

#[test]
fn uuids_addresses_and_hex_keep_their_form() {
    let is_uuid = |id: &str| id.len() == 36 && id.split('-').zip([8, 4, 4, 4, 12]).all(|(run, len)| is_hex(run, len));
    check(|n| format!("123e4567-e89b-12d3-a456-{n:012x}"), is_uuid);
    check(|n| format!("10.0.{}.{}", n / 256, n % 256), |id| id.parse::<Ipv4Addr>().is_ok());
    check(|n| format!("2001:db8::{n:x}"), |id| id.parse::<Ipv6Addr>().is_ok());
    check(|n| format!("0x{n:040x}"), |id| id.strip_prefix("0x").is_some_and(|digits| is_hex(digits, 40)));
    check(|n| format!("a{n:08x}"), |id| is_hex(id, 9));
    check(|n| format!("F{n:015X}"), |id| id == id.to_uppercase() && is_hex(&id.to_lowercase(), 16));
}

#[test]
fn names_and_mail_addresses_hide_their_length_and_domain() {
    check(|n| format!("u{n}@corp.test"), |id| id.len() == 28 && id.ends_with("@example.com"));
    check(|n| format!("Zoë {n}"), |id| id.len() == 16 && id.bytes().all(|byte| byte.is_ascii_lowercase()));
}

#[test]
fn pseudonyms_depend_on_the_data_and_not_on_the_seed() {
    let mut options = options(Method::Burst, Ids::Pseudonyms);
    let first = generate(&fit(chat()), &options);
    let of_other_data = generate(&fit(chat().split_off(1)), &options);
    options.seed = 1;
    assert_eq!(nodes(&first), nodes(&generate(&fit(chat()), &options)));
    assert!(nodes(&first).is_disjoint(&nodes(&of_other_data)));
}
