//! Ids that share a prefix, as pseudonyms and through turnover.

use std::collections::HashSet;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use serde_json::json;

use crate::common::{Run, file_of, motifd};
use crate::twin::{FIELDS, lines, parsed};

const KEEP: [&str; 3] = ["--ids", "keep", "--turnover"];

/// The distinct users of three windows, unless the flags say otherwise. Each of the `count` real ones acts twice and leaves.
fn users(count: usize, id: impl Fn(usize) -> String, flags: &[&str]) -> HashSet<String> {
    let record = |n: usize| json!({"a": id(1 + n / 2), "b": format!("t{}", n % 7), "t": 1_700_000_000 + 10 * n});
    let real = file_of(lines(&Vec::from_iter((0..2 * count).map(record))));
    let mut generate = motifd("generate --records --bipartite --seed 1 --fit".split(' '));
    let windows = if flags.contains(&"--windows") { &[][..] } else { &["--windows", "3"] };
    let output = generate.arg(real.path()).args(FIELDS).args(windows).args(flags).ok();
    parsed(&output).iter().map(|record| record["a"].as_str().unwrap().to_owned()).collect()
}

/// With real ids and with pseudonyms: most users turn over, under one owner, and each id passes `is_right`.
#[track_caller]
fn check(count: usize, owner: &str, rest: impl Fn(usize) -> String, is_right: impl Fn(&str) -> bool) {
    for flags in [&KEEP[..], &[]] {
        let ids = users(count, |n| format!("{owner}{}", rest(n)), flags);
        assert!(ids.len() * 2 > count * 5, "{} under {owner}", ids.len());
        let owners = Vec::from_iter(HashSet::<&str>::from_iter(ids.iter().map(|id| &id[..owner.len()])));
        assert!(owners.len() == 1 && (owners[0] == owner) == (flags == KEEP), "{owners:?}");
        assert_eq!(ids.iter().find(|id| !is_right(id)), None);
    }
}

#[test]
fn an_owner_stays_whatever_follows_it() {
    let letters = |n: usize| (0..4).map(|at| char::from(b'A' + (n * 7919 / 26usize.pow(at) % 26) as u8)).collect();
    check(999, "user:", |n| n.to_string(), |id| id[5..].parse::<u16>().is_ok());
    check(999, "user:", |n| format!("u{n}"), |id| id.len() <= 9);
    check(999, "sku:", letters, |id| id.len() == 8);
    check(999, "dev/", |n| format!("{:04x}", n * 37), |id| id.len() == 8);
    check(999, "shop:user:", |n| n.to_string(), |id| id[10..].parse::<u16>().is_ok());
    check(999, "4711:", |n| format!("u{n}"), |id| id.len() <= 9);
}

#[test]
fn a_number_keeps_its_length_while_there_is_room() {
    check(500, "user:", |n| (1000 + 17 * n).to_string(), |id| id.len() == 9);
    check(999, "user:", |n| format!("{n:04}"), |id| id.len() == 9);
    check(999, "10.0.0.1:", |n| (2000 + n).to_string(), |id| id.len() == 13);
}

#[test]
fn a_number_of_19_digits_has_room_and_stays_an_int64() {
    let snowflake = |n: usize| 1_200_000_000_000_000_000 + 7_919_000_000_017 * n;
    check(200, "user:", |n| snowflake(n).to_string(), |id| id.len() == 24 && id[5..].parse::<i64>().is_ok());
    check(200, "job/", |n| format!("{}_web", snowflake(n)), |id| id.len() == 27 && id[4..23].parse::<i64>().is_ok());
}

#[test]
fn dense_ids_keep_turning_over_in_every_copy() {
    let ids: [fn(usize) -> String; 2] =
        [|n| format!("user:{n}"), |n| format!("00:1a:2b:3c:{:02x}:{:02x}", n / 256, n % 256)];
    for id in ids {
        let count = users(999, id, &["--windows", "20", "--scale", "2"]).len();
        assert!(count > 999 * 20 * 2 * 8 / 10, "{count} like {}", id(1));
    }
}

#[test]
fn addresses_stay_valid() {
    for network in ["fe80::", "2001:db8:0:1::"] {
        check(999, network, |n| format!("{n:x}"), |id| id.parse::<Ipv6Addr>().is_ok());
    }
    check(999, "10.0.0.1:", |n| (60_000 + n).to_string(), |id| id.parse::<SocketAddr>().is_ok());
    let is_mac = |id: &str| id.len() == 17 && id.split(':').all(|byte| u8::from_str_radix(byte, 16).is_ok());
    check(999, "00:1a:2b:3c:", |n| format!("{:02x}:{:02x}", n / 256, n % 256), is_mac);
    let is_upper_mac = |id: &str| is_mac(id) && !id.contains(char::is_lowercase);
    check(999, "00:11:22:33:", |n| format!("{:02X}:{:02X}", n / 256, n % 256), is_upper_mac);
    for flags in [&KEEP[..], &[], &["--scale", "3"]] {
        for id in users(999, |n| format!("::ffff:10.0.{}.{}", n / 256, n % 256), flags) {
            assert!(id.strip_prefix("::ffff:").is_some_and(|rest| rest.parse::<Ipv4Addr>().is_ok()), "{id}");
        }
        for id in users(999, |n| format!("10.0.{}.0/{}", n / 5, 20 + n % 5), flags) {
            let (network, bits) = id.split_once('/').unwrap();
            assert!(network.parse::<Ipv4Addr>().is_ok() && (10..=32).contains(&bits.parse::<u8>().unwrap()), "{id}");
        }
    }
}

#[test]
fn shards_agree_on_ids_and_worlds_share_none_under_one_owner() {
    let of_shard = |shard| {
        let real = |n: usize| json!({"a": format!("/{}", n / 2), "b": "t", "t": 1_700_000_000 + 10 * n});
        let real = file_of(lines(&Vec::from_iter((0..600).map(real))));
        let flags = "replay --unpaced --records --bipartite --seed 1 --scale 3 --count 9000 --shard-by population";
        let output = motifd(flags.split(' ')).args(FIELDS).args(["--shard", shard, "--fit"]).arg(real.path()).ok();
        Vec::from_iter(parsed(&output).iter().map(|record| record["a"].as_str().unwrap().to_owned()))
    };
    let whole = HashSet::<String>::from_iter(of_shard("0/1"));
    let shards = ["0/3", "1/3", "2/3"].map(|shard| HashSet::from_iter(of_shard(shard).into_iter().take(2500)));
    assert!(shards.iter().all(|shard| shard.len() > 900 && shard.is_subset(&whole)));
    assert!([(0, 1), (0, 2), (1, 2)].iter().all(|&(a, b)| shards[a].is_disjoint(&shards[b])));
}
