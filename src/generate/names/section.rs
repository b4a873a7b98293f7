//! Cuts an id at each `/` and `:`, and tells what each section must look like to stay valid.

use std::net::{Ipv4Addr, Ipv6Addr};

use crate::privacy::sensitive::is_uuid;
use crate::records::hex::{has_digit_before_letter, has_only_hex_digits, hex_of, may_be_hex_groups};
use crate::records::look::{integers_like, mask, mask_as, runs};
use crate::records::recipe::{Alphabet, Piece, Range};

/// Not `@`: many strangers are called `info`.
const MARKS: [char; 2] = ['/', ':'];

/// Each owner is hashed whole, so without a limit a long id would take quadratic time.
const MOST_OWNERS: usize = 32;

/// So many pairs of hex digits are a MAC address or a fingerprint, and no time of day.
const LEAST_HEX_PAIRS: usize = 6;

const MAC_GROUP_DIGITS: u32 = 2;

const LONGEST_IPV6: usize = 45;

/// `a:` and `a:b:` for `a:b:17`.
pub fn owners(id: &str) -> impl Iterator<Item = &str> {
    id.match_indices(MARKS).take(MOST_OWNERS).map(|(at, _)| &id[..=at])
}

#[derive(Clone, Copy)]
pub struct Section<'a> {
    /// The id up to the end of `text`.
    pub path: &'a str,
    pub text: &'a str,
    /// Empty after the last.
    pub mark: &'a str,
    kind: Kind,
}

#[derive(Clone, Copy)]
enum Kind {
    Free,
    /// A port, a network's prefix length or the bytes of an IPv4 address.
    NumbersUpTo(u16),
    /// Of an IPv6 or MAC address.
    HexGroup {
        alphabet: Alphabet,
        most_digits: u32,
    },
    /// Other hex digits, or names that look like them.
    MaybeHex,
    /// The `ffff` before an IPv4 address in IPv6.
    Literal,
}

/// How a list of ids is written, where one id alone may not tell.
#[derive(Clone, Copy)]
pub struct Notation {
    /// Of a MAC address that has only digits.
    mac_digits: Alphabet,
    ipv6_digits: Alphabet,
    /// So the `feed` of `feed:1000` may be a number.
    has_hex_groups: bool,
}

impl Notation {
    const TRIAL: Self = Self { mac_digits: Alphabet::LowerHex, ipv6_digits: Alphabet::LowerHex, has_hex_groups: true };

    pub fn of<'a>(ids: impl IntoIterator<Item = &'a str>) -> Self {
        // By how many groups the upper case leads.
        let (mut in_macs, mut in_ipv6, mut has_hex_groups) = (0i64, 0i64, false);
        let ids = ids.into_iter().filter(|id| id.contains([':', '-']) && id.contains(char::is_alphabetic));
        for section in
            ids.flat_map(|id| sections(id, Self::TRIAL)).filter(|each| each.text.contains(char::is_alphabetic))
        {
            match section.kind {
                Kind::HexGroup { alphabet, most_digits } => {
                    let lead = if most_digits == MAC_GROUP_DIGITS { &mut in_macs } else { &mut in_ipv6 };
                    *lead += if alphabet == Alphabet::UpperHex { 1 } else { -1 };
                }
                _ => has_hex_groups |= section.may_be_hex_group() && runs(section.text).any(has_digit_before_letter),
            }
        }
        let case = |lead| if lead > 0 { Alphabet::UpperHex } else { Alphabet::LowerHex };
        Self { mac_digits: case(in_macs), ipv6_digits: case(in_ipv6), has_hex_groups }
    }

    /// Of an id and the one that it was made from. Two are too few to rule out hex.
    pub fn of_pair(id: &str, origin: &str) -> Self {
        let has_hex_groups = sections(origin, Self::TRIAL).any(|section| section.may_be_hex_group());
        Self { has_hex_groups, ..Self::of([id, origin]) }
    }
}

/// There is one more than the id has [`owners`].
pub fn sections(id: &str, notation: Notation) -> impl Iterator<Item = Section<'_>> {
    let (mut start, mut before, mut address) = (0, "", None::<HexAddress>);
    owners(id).map(|owner| (owner.len() - 1, owner.len())).chain([(id.len(), id.len())]).map(move |(end, next)| {
        let (owner, text) = id[..end].split_at(start);
        let ends_address = address.is_some_and(|address| address.end + 1 == start);
        address = address.filter(|address| start <= address.end).or_else(|| HexAddress::at(id, start, notation));
        let is_host = || before.contains('.') || before.ends_with(']') || before == "localhost";
        let kind = match address {
            _ if text.parse::<Ipv4Addr>().is_ok() => Kind::NumbersUpTo(u8::MAX.into()),
            Some(address) if address.literal_end == Some(end) => Kind::Literal,
            Some(address) => address.group,
            None if notation.has_hex_groups && may_be_hex_groups(text) && !is_uuid(text) => Kind::MaybeHex,
            None => {
                let most = match owner.chars().next_back() {
                    Some(':') if is_host() => Some(u16::MAX),
                    Some('/') if ends_address => Some(128),
                    Some('/') if before.parse::<Ipv4Addr>().is_ok() => Some(32),
                    _ => None,
                };
                let holds_text = |most: &u16| text.parse::<u16>().is_ok_and(|number| number <= *most);
                most.filter(holds_text).map_or(Kind::Free, Kind::NumbersUpTo)
            }
        };
        (start, before) = (next, text);
        Section { path: &id[..end], text, mark: &id[end..next], kind }
    })
}

/// An IPv6 or MAC address within an id.
#[derive(Clone, Copy)]
struct HexAddress {
    end: usize,
    literal_end: Option<usize>,
    group: Kind,
}

impl HexAddress {
    fn at<'t>(id: &'t str, start: usize, notation: Notation) -> Option<Self> {
        let start = start + usize::from(id[start..].starts_with('['));
        let length = id[start..].bytes().take_while(|byte| byte.is_ascii_hexdigit() || b":.".contains(byte)).count();
        let (text, after) = id[start..].split_at(length);
        if !text.contains(':') || after.starts_with(char::is_alphanumeric) {
            return None;
        }
        let pairs = text.split(':').take_while(|group| group.len() == 2 && !group.contains('.')).count();
        let (text, most_digits, usual_case, literal_end) = if pairs >= LEAST_HEX_PAIRS && !text.contains("::") {
            (&text[..3 * pairs - 1], MAC_GROUP_DIGITS, notation.mac_digits, None)
        } else {
            let parsed =
                |text: &'t str| (text.len() <= LONGEST_IPV6).then(|| Some((text, text.parse::<Ipv6Addr>().ok()?)))?;
            // Some programs write a port after it with no brackets.
            let (text, address) = parsed(text).or_else(|| parsed(text.rsplit_once(':')?.0))?;
            let is_mapped = address.to_ipv4_mapped().is_some();
            (
                text,
                4,
                notation.ipv6_digits,
                text.find(['f', 'F']).filter(|_| is_mapped).map(|at| start + at + "ffff".len()),
            )
        };
        let alphabet = if text.contains(char::is_alphabetic) { hex_of(text) } else { usual_case };
        Some(Self { end: start + text.len(), literal_end, group: Kind::HexGroup { alphabet, most_digits } })
    }
}

impl<'a> Section<'a> {
    /// All that comes before it.
    pub fn owner(&self) -> &'a str {
        &self.path[..self.path.len() - self.text.len()]
    }

    fn may_be_hex_group(&self) -> bool {
        let is_grouped = self.text.contains('-') || self.owner().ends_with(':') || self.mark == ":";
        matches!(self.kind, Kind::MaybeHex) && is_grouped
    }

    pub fn is_in_hex_address(&self) -> bool {
        matches!(self.kind, Kind::HexGroup { .. } | Kind::Literal)
    }

    /// The texts of its length and kinds of character that may stand in its place.
    pub fn look(&self) -> Vec<Piece> {
        let mut pieces = Vec::new();
        match self.kind {
            Kind::Literal => pieces.push(Piece::Text(self.text.to_owned())),
            Kind::MaybeHex => mask_as(self.text, true, &mut pieces),
            // The first and the last may come with more, as in `[fe80` or `1%eth0`.
            Kind::HexGroup { alphabet, .. } => runs(self.text).for_each(|run| {
                if has_only_hex_digits(run) {
                    pieces.push(Piece::Letters(alphabet, run.len() as u32));
                } else {
                    mask(run, &mut pieces);
                }
            }),
            _ if let Some(range) = self.integers() => pieces.push(Piece::Number(range)),
            // A spreadsheet would run it.
            _ if let Some(rest) = self.text.strip_prefix('=').filter(|_| self.owner().is_empty()) => {
                mask(&format!("_{rest}"), &mut pieces)
            }
            _ => mask(self.text, &mut pieces),
        }
        pieces
    }

    /// Those on the same side of the section's limit, so that two looks never share a number.
    fn integers(&self) -> Option<Range> {
        let range = integers_like(self.text)?;
        let Some(limit) = self.number_limit() else { return Some(range) };
        Some(if self.text.parse::<i128>().ok()? <= limit {
            Range { high: range.high.min(limit), ..range }
        } else {
            Range { low: range.low.max(limit + 1), ..range }
        })
    }

    fn number_limit(&self) -> Option<i128> {
        match self.kind {
            Kind::NumbersUpTo(most) => Some(most.into()),
            // `web1:8080` cannot be told from `user:8080`, so any number after a colon may be a port.
            _ => self.owner().ends_with(':').then_some(u16::MAX.into()),
        }
    }

    /// Changes a [`look`](Self::look) into the next shortest. Says whether there is a valid one.
    pub fn widen(&self, pieces: &mut [Piece]) -> bool {
        // After 0999 comes 1000.
        if let (Kind::Free, [Piece::Text(pad), Piece::Letters(Alphabet::Digits, _)]) = (self.kind, &*pieces)
            && pad == "0"
        {
            pieces[0] = Piece::Number(Range::of_integers(1, 9));
            return true;
        }
        pieces.iter_mut().rev().any(|piece| match (self.kind, piece) {
            (Kind::HexGroup { alphabet, most_digits }, Piece::Letters(own, count)) => {
                let has_room = *own == alphabet && *count < most_digits;
                *count += u32::from(has_room);
                has_room
            }
            (Kind::Free | Kind::MaybeHex, Piece::Letters(_, count)) => {
                *count += 1;
                true
            }
            (Kind::NumbersUpTo(most), Piece::Number(range)) if range.high >= most.into() => false,
            (Kind::Free | Kind::NumbersUpTo(_), Piece::Number(range)) => {
                let low = range.high + 1;
                let Some(bound) = 10i128.checked_pow(low.ilog10() + 1) else { return false };
                let limit = self.number_limit().filter(|&limit| limit >= low);
                *range = Range::of_integers(low, (bound - 1).min(limit.unwrap_or(i128::MAX)));
                true
            }
            _ => false,
        })
    }
}
