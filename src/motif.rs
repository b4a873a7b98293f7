//! Motif codes in the paper's digit notation: `011202` is 0→1, 1→2, 0→2.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use wide::u32x8;

/// The most events that a code can hold, and so the largest `l_max`.
pub(crate) const MAX_EVENTS: usize = 8;

/// A sequence of events between nodes numbered in order of appearance.
///
/// Motifs sort as their text does, so each comes directly before its extensions.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Motif(
    /// A hexadecimal digit per node, the last event lowest. The leading `01` marks the length.
    u64,
);

impl Motif {
    /// The one-event motif `01`, where every process starts.
    pub(crate) const COLD: Self = Self(1);

    /// The code must be one that came from a motif.
    #[inline]
    pub(crate) fn of_valid_code(code: u64) -> Self {
        Self(code)
    }

    /// The number of events.
    #[inline]
    pub(crate) fn len(self) -> usize {
        (self.0 | 1).ilog2() as usize / 8 + 1
    }

    /// The same as `len() >= events`, but a loop can prepare the comparison.
    #[inline]
    pub(crate) fn has_at_least(self, events: u8) -> bool {
        self.0 >= 1 << (8 * (events - 1))
    }

    /// This motif and one more event. It must have fewer than [`MAX_EVENTS`].
    #[inline]
    pub(crate) fn then(self, source: u8, target: u8) -> Self {
        Self(self.0 << 8 | u64::from(source) << 4 | u64::from(target))
    }

    /// The motif before the last event.
    pub(crate) fn parent(self) -> Option<Self> {
        (self != Self::COLD).then_some(Self(self.0 >> 8))
    }

    /// The last event, as (source digit, target digit).
    #[inline]
    pub(crate) fn last(self) -> (u8, u8) {
        split(self.0 as u8)
    }

    /// The events in order, as (source digit, target digit).
    #[inline]
    pub(crate) fn events(self) -> impl DoubleEndedIterator<Item = (u8, u8)> + ExactSizeIterator + Clone {
        (0..self.len()).rev().map(move |back| split((self.0 >> (8 * back)) as u8))
    }

    pub(crate) fn node_count(self) -> usize {
        self.0.to_le_bytes().map(split).into_iter().fold(0, |most, (source, target)| most.max(source).max(target))
            as usize
            + 1
    }

    /// The number of distinct directed edges.
    pub(crate) fn edge_count(self) -> usize {
        let is_new = |&(index, edge): &(usize, (u8, u8))| !self.events().take(index).any(|e| e == edge);
        self.events().enumerate().filter(is_new).count()
    }

    /// Whether the last event repeats an earlier one, or replies to it.
    #[inline]
    pub(crate) fn ends_on_known_pair(self) -> bool {
        let (source, target) = self.last();
        self.events().rev().skip(1).any(|event| event == (source, target) || event == (target, source))
    }

    /// Whether each event touches an earlier one, as in a process. A burst's context need not.
    pub(crate) fn is_connected(self) -> bool {
        let mut seen = 2;
        self.events().all(|(source, target)| {
            let touches = source.min(target) < seen;
            seen = seen.max(source.max(target) + 1);
            touches
        })
    }

    /// Drops the first event and numbers the nodes afresh. The motif must have two events or more.
    pub(crate) fn without_first(self) -> Self {
        let mut renumbered = [u8::MAX; 16];
        let (mut next, mut code) = (0, 0);
        for back in (0..2 * (self.len() - 1)).rev() {
            let old = (self.0 >> (4 * back)) as u8 & 15;
            let new = &mut renumbered[usize::from(old)];
            if *new == u8::MAX {
                *new = next;
                next += 1;
            }
            code = code << 4 | u64::from(*new);
        }
        Self(code)
    }

    /// A few plain words for the shape.
    pub(crate) fn describe(self) -> &'static str {
        let all = |test: fn((u8, u8)) -> bool| self.events().all(test);
        let all_edges_differ = self.edge_count() == self.len();
        match (self.len(), self.node_count()) {
            (1, _) => "first event",
            (_, 2) if self.edge_count() == 1 => "repeat",
            (2, 2) => "reply",
            (_, 2) => "back and forth",
            _ if all_edges_differ && all(|(source, _)| source == 0) => "fan-out",
            _ if all_edges_differ && all(|(_, target)| target == 1) => "fan-in",
            _ if all(|(source, _)| source == 0) => "one sender",
            _ if all(|(_, target)| target == 1) => "one receiver",
            _ if self.events().zip(0..).all(|(edge, n)| edge == (n, n + 1)) => "relay",
            (_, 3) if [0, 1, 2].iter().all(|&n| self.events().any(|(s, t)| s != n && t != n)) => "triangle",
            _ if [0, 1].iter().any(|&n| self.events().all(|(s, t)| s == n || t == n)) => "star",
            _ => "chain",
        }
    }
}

/// A bit for each place at which `node` stands among a motif's nodes.
#[inline]
pub(crate) fn places_of(nodes: &[u32; 8], node: u32) -> u32 {
    u32x8::from(*nodes).simd_eq(u32x8::splat(node)).to_bitmask()
}

#[inline]
fn split(event: u8) -> (u8, u8) {
    (event >> 4, event & 15)
}

impl Ord for Motif {
    fn cmp(&self, other: &Self) -> Ordering {
        let left_aligned = |motif: &Self| motif.0 << (8 * (MAX_EVENTS - motif.len()));
        left_aligned(self).cmp(&left_aligned(other))
    }
}

impl PartialOrd for Motif {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Motif {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("0{:x}", self.0))
    }
}

impl fmt::Debug for Motif {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Text or a number that is not a motif code.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error(
    "not a motif code: write each event as two different digits, source then target, start with 01, \
     and number new nodes in order, as in 010203"
)]
pub struct InvalidMotif;

impl From<Motif> for u64 {
    fn from(motif: Motif) -> Self {
        motif.0
    }
}

impl TryFrom<u64> for Motif {
    type Error = InvalidMotif;

    fn try_from(code: u64) -> Result<Self, InvalidMotif> {
        let motif = Self(code);
        let mut seen = 0;
        for (source, target) in motif.events() {
            for digit in [source, target] {
                if digit > seen || source == target {
                    return Err(InvalidMotif);
                }
                seen = seen.max(digit + 1);
            }
        }
        Ok(motif)
    }
}

impl FromStr for Motif {
    type Err = InvalidMotif;

    fn from_str(text: &str) -> Result<Self, InvalidMotif> {
        let motif = Self::try_from(u64::from_str_radix(text, 16).map_err(|_| InvalidMotif)?)?;
        (text.starts_with("01") && text.len() == 2 * motif.len()).then_some(motif).ok_or(InvalidMotif)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn motif(text: &str) -> Motif {
        text.parse().unwrap()
    }

    #[test]
    fn codes_round_trip_and_sort_as_text() {
        let texts = ["01", "0101", "010102", "0102", "0102030405060708", "0110", "011202"];
        let motifs = texts.map(motif);
        assert!(motifs.is_sorted());
        assert_eq!(motifs.map(|m| m.to_string()), texts);
    }

    #[test]
    fn wrong_codes_are_refused() {
        for text in ["", "0", "10", "011", "0111", "0103", "0001", "+1", "010101010101010101"] {
            assert_eq!(text.parse::<Motif>(), Err(InvalidMotif), "{text}");
        }
    }

    #[test]
    fn counts_nodes_and_distinct_edges() {
        let m = motif("01100112");
        assert_eq!((m.len(), m.node_count(), m.edge_count()), (4, 3, 3));
        assert_eq!(m.parent(), Some(motif("011001")));
        assert!(m.is_connected());
        assert!(!motif("0123").is_connected());
    }

    #[test]
    fn dropping_the_first_event_renumbers_the_rest() {
        assert_eq!(motif("011203").without_first(), motif("0123"));
        assert_eq!(motif("01122031").without_first(), motif("011230"));
    }

    #[test]
    fn shapes_have_plain_names() {
        let names = ["010203", "012131", "0110", "011223", "011202"].map(|m| motif(m).describe());
        assert_eq!(names, ["fan-out", "fan-in", "reply", "relay", "triangle"]);
    }
}
