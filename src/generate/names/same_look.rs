//! Renames ids section by section, so that those which share an owner still do.

use foldhash::{HashMap, HashSet};
use smol_str::{SmolStr, format_smolstr};

use super::cipher::Cipher;
use super::form::{ATTEMPTS_PER_FORM, Form};
use super::section::{Notation, Section, owners, sections};
use crate::records::dice::{Dice, combine, hash};
use crate::records::spell::{Spelling, place_among};

pub struct Renaming<'a> {
    cipher: Cipher,
    /// By [`Section::path`]. An id and the owner of that name have one entry.
    new_paths: HashMap<&'a str, SmolStr>,
    /// The hashes of the new paths.
    taken: HashSet<u64>,
    notation: Notation,
}

impl<'a> Renaming<'a> {
    pub fn new(cipher: Cipher, ids: impl Iterator<Item = &'a str>) -> Self {
        Self { cipher, new_paths: HashMap::default(), taken: HashSet::default(), notation: Notation::of(ids) }
    }

    pub fn rename(&mut self, id: &'a str) -> SmolStr {
        let mut renamed = Spelling::default();
        for section in sections(id, self.notation) {
            // Groups are permuted and so stay apart. The `ab` of a MAC address is not the word, which may become `zq`.
            if section.is_in_hex_address() {
                self.encipher(section, &mut renamed);
            } else if let Some(path) = self.new_paths.get(section.path) {
                renamed.replace(path);
            } else {
                self.encipher(section, &mut renamed);
                let mut take = |path: &str| self.taken.insert(hash(path.as_bytes()));
                if !take(renamed.as_str()) {
                    let salt = self.cipher.stream(section.path)();
                    renamed.replace(&take_one_like(renamed.as_str(), self.notation, salt, &mut take));
                }
                self.new_paths.insert(section.path, renamed.as_str().into());
            }
            renamed.push(section.mark);
        }
        renamed.as_str().into()
    }

    /// The sections of one look may be dense, and only a permutation keeps them apart.
    fn encipher(&self, section: Section<'_>, out: &mut Spelling) {
        let pieces = section.look();
        let mut dice = match place_among(&pieces, section.text) {
            Some((place, count @ 2..)) => {
                let cipher = self.cipher.under(section.owner());
                Dice::counted(cipher.permute(place, (count - 1).ilog2() + 1, |other| other < count), count)
            }
            _ => Dice::new(self.cipher.stream(section.path)()),
        };
        out.draw(&pieces, &mut dice);
    }
}

/// The first that `take` accepts. It keeps as much of the id's owner as leaves room.
pub fn take_one_like(id: &str, notation: Notation, salt: u64, take: &mut impl FnMut(&str) -> bool) -> SmolStr {
    let find = |form: &Form<'_>| {
        (0..ATTEMPTS_PER_FORM).map(|attempt| form.draw(combine(salt, attempt))).find(|other| take(other))
    };
    // To be distinct matters more than to be valid, and a word can always grow.
    Form::search(id, 0..=owners(id).count(), notation, find)
        .unwrap_or_else(|| take_one_like(&format_smolstr!("{id}x"), notation, salt, take))
}

#[cfg(test)]
mod tests {
    use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

    use super::*;
    use crate::generate::PseudonymKey;
    use crate::records::hex::has_only_hex_digits;

    fn renamed<T: AsRef<str>>(ids: &[T], tweak: u64) -> Vec<SmolStr> {
        let mut renaming = Renaming::new(Cipher::new(PseudonymKey([7; 16]), tweak), ids.iter().map(T::as_ref));
        ids.iter().map(|id| renaming.rename(id.as_ref())).collect()
    }

    fn distinct<'a>(texts: impl IntoIterator<Item = &'a str>) -> usize {
        HashSet::from_iter(texts).len()
    }

    #[test]
    fn every_owner_has_one_pseudonym_which_is_that_of_its_own_id() {
        // The numbers are dense, and there are more of these letters than are made up.
        let names = (0..300).map(|n| n.to_string()).chain(('一'..).take(200).map(String::from));
        let ids =
            Vec::from_iter(names.flat_map(|name| [":b:x", "", ":b:17", "/c"].map(|rest| format!("{name}{rest}"))));
        let others = renamed(&ids, 0);
        assert_eq!(distinct(others.iter().map(SmolStr::as_str)), ids.len());
        for [word, owner, number, path] in others.as_chunks().0 {
            assert!(word.starts_with(&format!("{owner}:")) && path.starts_with(&format!("{owner}/")), "{word} {path}");
            assert_eq!(owners(word).last(), owners(number).last());
        }
    }

    #[test]
    fn a_full_look_keeps_its_length() {
        type NthId = fn(u32) -> String;
        let looks: [(u32, NthId); 4] = [
            (1000, |n| format!("db:{n:04}")),
            (260, |n| format!("user:{}{}", char::from(b'a' + (n / 10) as u8), n % 10)),
            (256, |n| format!("00:11:22:33:44:{n:02x}")),
            (55_536, |n| format!("10.0.0.1:{}", 10_000 + n)),
        ];
        for (count, id) in looks {
            let others = renamed(&Vec::from_iter((0..count).map(id)), 0);
            assert_eq!(distinct(others.iter().map(SmolStr::as_str)), count as usize);
            assert_eq!(distinct(others.iter().filter_map(|other| owners(other).last())), 1);
            assert_eq!(others.iter().find(|other| other.len() != id(0).len()), None);
        }
    }

    #[test]
    fn addresses_ports_and_integers_stay_valid() {
        fn is_at_most(id: &str, most: u16) -> bool {
            id.rsplit(['/', ':']).next().unwrap().parse::<u16>().is_ok_and(|number| number <= most)
        }
        type IsValid = fn(&str) -> bool;
        let checks: [(&str, IsValid); 17] = [
            ("192.168.0.255", |id| id.parse::<Ipv4Addr>().is_ok()),
            ("2001:db8::beef", |id| id.parse::<Ipv6Addr>().is_ok()),
            ("ab::cd", |id| id.parse::<Ipv6Addr>().is_ok()),
            ("64:ff9b::10.0.0.200", |id| id.parse::<Ipv6Addr>().is_ok()),
            ("::ffff:10.0.0.200", |id| id.strip_prefix("::ffff:").is_some_and(|rest| rest.parse::<Ipv4Addr>().is_ok())),
            ("192.168.0.255:50000", |id| id.parse::<SocketAddr>().is_ok()),
            ("[fe80::beef]:50000", |id| id.parse::<SocketAddr>().is_ok()),
            ("::ffff:10.0.0.1:40000", |id| {
                id.strip_prefix("::ffff:").is_some_and(|rest| rest.parse::<SocketAddr>().is_ok())
            }),
            ("9e3779b1:1f:abcd", |id| id.split(':').all(|group| u32::from_str_radix(group, 16).is_ok())),
            ("web1:50000", |id| is_at_most(id, u16::MAX)),
            ("10.0.0.0/22", |id| is_at_most(id, 32)),
            ("2001:db8::/112", |id| is_at_most(id, 128)),
            ("user1200000000000000000", |id| id[4..].parse::<i64>().is_ok()),
            ("C1414819003", |id| id.starts_with(char::is_uppercase) && id[1..].parse::<i32>().is_ok()),
            ("ab123456", |id| u32::from_str_radix(id, 16).is_ok()),
            ("2000000000", |id| id.parse::<i32>().is_ok()),
            ("mailto:ann.lee@corp.test", |id| id.ends_with("@example.com")),
        ];
        for (id, is_valid) in checks {
            for salt in 0..200 {
                let others = [renamed(&[id], salt).remove(0), Form::new(id, 0, Notation::of([id])).draw(salt)];
                assert!(others.iter().all(|other| is_valid(other) && other != id), "{id}: {others:?}");
            }
        }
    }

    #[test]
    fn an_address_of_digits_takes_the_case_of_the_others() {
        for prefix in ["", "dev/"] {
            let others = renamed(&Vec::from_iter((0..256).map(|n| format!("{prefix}00:11:22:33:44:{n:02X}"))), 0);
            assert_eq!(distinct(others.iter().filter_map(|other| owners(other).last())), 1);
            assert_eq!(others.iter().find(|other| other[prefix.len()..].contains(char::is_lowercase)), None);
        }
    }

    #[test]
    fn one_address_in_the_other_case_splits_no_owner() {
        let ids = Vec::from_iter((0..256).map(|n| format!("00:11:22:33:44:{n:02x}")).chain(["FE80::1".into()]));
        assert_eq!(distinct(renamed(&ids, 0)[..256].iter().filter_map(|other| owners(other).last())), 1);
    }

    #[test]
    fn mac_and_ipv6_addresses_each_have_their_own_case() {
        let macs = (0..256).map(|n| format!("00:50:56:10:20:{n:02X}"));
        let ids = Vec::from_iter(macs.chain((0..999).map(|n| format!("2001:db8::a{n:x}"))));
        assert_eq!(distinct(renamed(&ids, 0)[..256].iter().filter_map(|other| owners(other).last())), 1);
    }

    #[test]
    fn hex_groups_and_numbered_names_both_stay_valid_in_one_list() {
        type Family = (fn(u32) -> String, fn(&str) -> bool);
        let is_hex = |id: &str| id.rsplit('/').next().unwrap().split([':', '-']).all(has_only_hex_digits);
        let has_number = |id: &str| id.split_once('-').unwrap().1.parse::<u32>().is_ok();
        let families: [Family; 8] = [
            (|n| format!("{:04x}:{:04x}", n * 40_503 % 65_536, n * 7919 % 65_536), is_hex),
            (|n| format!("device/{:04x}-{:04x}", n * 40_503 % 65_536, n * 7919 % 65_536), is_hex),
            (|n| format!("00e0-fc12-{n:04}"), is_hex),
            (|n| format!("{n:08x}-abcd-4abc-8abc-abcdefabcdef"), is_hex),
            (|n| format!("b2b-{}", 10_000 + n), has_number),
            (|n| format!("AB{n:03}-4567"), has_number),
            (
                |n| format!("CAB-{}", 10_000 + n),
                |id| id[..3].chars().all(char::is_uppercase) && id[4..].parse::<u32>().is_ok(),
            ),
            (|n| format!("feed:{n}"), |id| id[..4].chars().all(char::is_lowercase) && id[5..].parse::<u32>().is_ok()),
        ];
        let all = renamed(&Vec::from_iter(families.iter().flat_map(|&(id, _)| (0..200).map(id))), 0);
        for ((id, is_valid), among_all) in families.into_iter().zip(all.chunks(200)) {
            let alone = renamed(&Vec::from_iter((0..200).map(id)), 0);
            assert_eq!(among_all.iter().chain(&alone).find(|other| !is_valid(other)), None, "{}", id(0));
        }
    }

    #[test]
    fn hex_groups_stay_hex_when_two_draw_the_same() {
        let ids = Vec::from_iter((0..20_000u32).map(|n| format!("{:04x}:01bc", n * 40_503 % 65_536)));
        let notation = Notation::of_pair("ab49:fc01", "cd12:ee34");
        let instead = (0..200).map(|salt| take_one_like("ab49:fc01", notation, salt, &mut |_| true));
        for other in renamed(&ids, 0).into_iter().chain(instead) {
            assert!(other.split(':').all(has_only_hex_digits), "{other}");
        }
    }

    #[test]
    fn a_word_of_the_letters_a_to_f_stays_a_word_and_stays_hex_among_hex_ids() {
        let kinds = |id: &str| Vec::from_iter(id.chars().map(|c| (c.is_numeric(), c.is_uppercase())));
        for tweak in 0..50 {
            let ids = ["c:10000", "feed:1000", "feed-1000", "ABC-12345", "BCC-101", "ab:2024:01", "db1:5432"];
            assert!(renamed(&ids, tweak).iter().map(|other| kinds(other)).eq(ids.map(kinds)));
            let among_hex = renamed(&["1234:abcd", "1234-abcd", "12ab:34cd", "12ab-34cd", "5e6f:7a8b"], tweak);
            let among_words = renamed(&["9e3779b1:1f:abcd", "user:1", "user:2"], tweak);
            for other in among_hex.iter().chain(&among_words[..1]) {
                assert!(other.split([':', '-']).all(|group| u32::from_str_radix(group, 16).is_ok()), "{other}");
            }
        }
    }

    #[test]
    fn a_port_grows_only_as_far_as_is_valid_and_then_changes_its_host() {
        let other = take_one_like("10.0.0.1:80", Notation::of([]), 1, &mut |other| {
            assert!(other.parse::<SocketAddr>().is_ok(), "{other}");
            !other.starts_with("10.0.0.1:")
        });
        assert_eq!(other.len(), "10.0.0.1:80".len());
    }

    #[test]
    fn any_text_has_endless_others() {
        let long = "ab:".repeat(100);
        for id in ["", ":", "::", "/", "a/", "=", "[", "[::", "::1", "::ffff:0:0", "1.2.3.4", "é:", "0x", "00", &long]
        {
            let mut taken = HashSet::from_iter(renamed(&[id], 0));
            (0..300).for_each(|salt| {
                _ = take_one_like(id, Notation::of([id]), salt, &mut |other| taken.insert(other.into()))
            });
            assert_eq!(taken.len(), 301);
        }
        assert!(renamed(&["=a:1"], 0)[0].starts_with('_'));
    }
}
