//! Numbers that may not be kept, as ranges that hide them.

use foldhash::HashMap;

use crate::privacy::threshold::{PUBLIC_RECORDS, PUBLIC_SOURCES, Sources, Threshold};
use crate::records::check::MAX_DIGITS;
use crate::records::look::integer_type_bounds;
use crate::records::recipe::Range;

const RANGES: usize = 64;

/// So many zeros at the end of an integer are no accident.
const ROUND_ZEROS: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Decimal {
    /// Without the point.
    pub digits: i128,
    pub decimals: u8,
}

impl Decimal {
    /// Only a number that would be written just so again.
    pub fn parse(text: &str) -> Option<Self> {
        let size = text.strip_prefix('-').unwrap_or(text);
        let (whole, fraction) = size.split_once('.').map_or((size, None), |(whole, fraction)| (whole, Some(fraction)));
        let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
        if size.len() >= MAX_DIGITS as usize
            || !is_digits(whole)
            || !fraction.is_none_or(is_digits)
            || (whole.starts_with('0') && whole != "0")
        {
            return None;
        }
        let digits = size.bytes().filter(u8::is_ascii_digit).fold(0, |sum, digit| sum * 10 + i128::from(digit - b'0'));
        Some(Self {
            digits: if size.len() < text.len() { -digits } else { digits },
            decimals: fraction.map_or(0, str::len) as u8,
        })
    }

    pub fn integer(digits: i128) -> Self {
        Self { digits, decimals: 0 }
    }

    pub fn approximately(self) -> f64 {
        self.digits as f64 / 10f64.powi(self.decimals.into())
    }

    pub fn zeros(self) -> u8 {
        (1..=MAX_DIGITS).take_while(|&zeros| self.digits != 0 && self.digits % 10i128.pow(zeros) == 0).count() as u8
    }

    /// Its digits, with that many decimals.
    fn scaled(self, decimals: u8) -> i128 {
        match decimals.checked_sub(self.decimals) {
            Some(more) => self.digits.saturating_mul(10i128.pow(more.into())),
            None => self.digits / 10i128.pow((self.decimals - decimals).into()),
        }
    }

    /// Numbers of one size have the same sign, and their first digit in the same place and integer type.
    fn size(self) -> (i128, i64, i128) {
        let place = self.digits.unsigned_abs().checked_ilog10().map_or(0, i64::from) - i64::from(self.decimals);
        (self.digits.signum(), place, if self.decimals == 0 { integer_type_bounds(self.digits.abs()).0 } else { 0 })
    }
}

/// One distinct number.
struct Counted {
    number: Decimal,
    records: usize,
    /// Of its records, for cutting ranges of equal weight.
    weight: f64,
    sources: Sources,
}

fn sources_of(numbers: &[Counted]) -> Sources {
    let mut sources = Sources::default();
    for one in numbers {
        if sources.are_enough() {
            break;
        }
        sources.merge(&one.sources);
    }
    sources
}

/// What a range is made from.
#[derive(Clone, Copy)]
enum Basis {
    /// Neighbours of one size. `distinct` is 0 if they are too close for bounds between them to hide them.
    Neighbours { first: Decimal, last: Decimal, distinct: usize },
    /// All the numbers of this one's size.
    Size(Decimal),
}

/// A range for each number, which comes with its record's source. `zeros` are those that every number must end in.
pub fn ranges(
    numbers: impl Iterator<Item = (Decimal, Option<u32>)>,
    zeros: Option<u8>,
    threshold: Threshold,
) -> HashMap<Decimal, Range> {
    let numbers: Vec<_> = numbers.collect();
    let mut of_sources = HashMap::<Option<u32>, f64>::default();
    numbers.iter().for_each(|&(_, source)| *of_sources.entry(source).or_default() += 1.0);
    // Or a range would fill up, and so end, just at a busy source's own number.
    let most_of_source = (numbers.len() as f64 / (RANGES * PUBLIC_SOURCES) as f64).max(1.0);
    let mut distinct = HashMap::<Decimal, Counted>::default();
    for (number, source) in numbers {
        let counted =
            distinct.entry(number).or_insert(Counted { number, records: 0, weight: 0.0, sources: Sources::default() });
        counted.records += 1;
        counted.weight +=
            if threshold.has_many_sources() { (most_of_source / of_sources[&source]).min(1.0) } else { 1.0 };
        counted.sources.add(source);
    }
    let mut sorted: Vec<Counted> = distinct.into_values().collect();
    sorted.sort_by(|Counted { number: a, .. }, Counted { number: b, .. }| {
        a.approximately().total_cmp(&b.approximately()).then((a.digits, a.decimals).cmp(&(b.digits, b.decimals)))
    });
    let range = |(Counted { number, .. }, basis): (&Counted, Basis)| {
        let own_zeros = Some(number.zeros()).filter(|&zeros| number.decimals == 0 && zeros >= ROUND_ZEROS).unwrap_or(0);
        (*number, basis.range(zeros.unwrap_or(own_zeros), number.decimals))
    };
    sorted.iter().zip(bases(&sorted, threshold)).map(range).collect()
}

/// One for each of the sorted numbers. Each rests on enough sources, unless all of them together are too few.
fn bases(sorted: &[Counted], threshold: Threshold) -> Vec<Basis> {
    let share = (sorted.iter().map(|one| one.weight).sum::<f64>() / RANGES as f64).floor();
    let is_supported = |numbers: &[Counted]| threshold.supports_range(&sources_of(numbers));
    // `sparse` is where the sizes begin that have too few sources each, and may have enough together.
    let (mut bases, mut sparse) = (Vec::<Option<Basis>>::new(), 0);
    for of_size in sorted.chunk_by(|a, b| a.number.size() == b.number.size()) {
        if is_supported(of_size) {
            bases.extend(of_neighbours(of_size, share, threshold).into_iter().map(Some));
            sparse = bases.len();
            continue;
        }
        if sorted[sparse].number.digits.signum() != of_size[0].number.digits.signum() {
            sparse = bases.len();
        }
        bases.resize(bases.len() + of_size.len(), None);
        let together = &sorted[sparse..bases.len()];
        if is_supported(together) {
            bases[sparse..].fill(Some(Basis::Size(middle_of(together))));
            sparse = bases.len();
        }
    }
    // The rest are outliers, and take the range of the nearest numbers that have one.
    let based: Vec<usize> = (0..bases.len()).filter(|&place| bases[place].is_some()).collect();
    let nearest = |place: usize| {
        let after = based.partition_point(|&other| other < place);
        let distance =
            |&other: &usize| (sorted[other].number.approximately() - sorted[place].number.approximately()).abs();
        let beside = &based[after.saturating_sub(1)..based.len().min(after + 1)];
        bases[*beside.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))?]
    };
    (0..bases.len())
        .map(|place| bases[place].or_else(|| nearest(place)).unwrap_or(Basis::Size(sorted[place].number)))
        .collect()
}

/// The number at which more than half of the sources that are needed have been met.
fn middle_of(numbers: &[Counted]) -> Decimal {
    let mut sources = Sources::default();
    let middle = numbers.iter().find(|one| {
        sources.merge(&one.sources);
        sources.known().len() * 2 > PUBLIC_SOURCES
    });
    middle.unwrap_or(&numbers[0]).number
}

/// Cuts numbers of one size into runs of about `share` in weight, each of enough distinct numbers and sources.
fn of_neighbours(mut rest: &[Counted], share: f64, threshold: Threshold) -> Vec<Basis> {
    let mut bases = Vec::new();
    while !rest.is_empty() {
        let (mut length, mut weight, mut sources) = (0, 0.0, Sources::default());
        while length < rest.len() && (length < PUBLIC_SOURCES || weight < share || !threshold.supports_range(&sources))
        {
            weight += rest[length].weight;
            sources.merge(&rest[length].sources);
            length += 1;
        }
        let is_last = length + PUBLIC_SOURCES > rest.len() || !threshold.supports_range(&sources_of(&rest[length..]));
        let members;
        (members, rest) = rest.split_at(if is_last { rest.len() } else { length });
        let (first, last) = (members[0].number, members[members.len() - 1].number);
        // Rounding inwards would leave the bounds of a few close numbers as they are.
        let is_exposed = members.iter().map(|one| one.records).sum::<usize>() < PUBLIC_RECORDS
            && first.digits.abs() >= 1000
            && (last.scaled(first.decimals) - first.digits).abs() < 100;
        let basis = Basis::Neighbours { first, last, distinct: if is_exposed { 0 } else { members.len() } };
        bases.resize(bases.len() + members.len(), basis);
    }
    bases
}

impl Basis {
    /// With as many of the zeros as its numbers have room for.
    fn range(self, zeros: u8, decimals: u8) -> Range {
        let (bounds, distinct) = match self {
            Self::Neighbours { first, last, distinct } => ([first, last].map(|bound| bound.scaled(decimals)), distinct),
            Self::Size(number) => {
                let Range { low, high, .. } = of_same_size(Decimal { digits: number.scaled(decimals), decimals });
                ([low, high], PUBLIC_SOURCES)
            }
        };
        let room = bounds[0].unsigned_abs().max(bounds[1].unsigned_abs()).checked_ilog10().unwrap_or(0);
        blurred(bounds, distinct, Range { zeros: zeros.min(room as u8), decimals, low: 0, high: 0 })
    }
}

/// The numbers with the sign, the digits and the integer type of this one: no more than its look.
pub fn of_same_size(number: Decimal) -> Range {
    let size = number.digits.saturating_abs().min(10i128.pow(MAX_DIGITS) - 1);
    let low = size.checked_ilog10().map_or(0, |place| 10i128.pow(place));
    let (least, most) = if number.decimals == 0 { integer_type_bounds(size) } else { (0, i128::MAX) };
    let (low, high) = (low.max(least), (low.max(1) * 10 - 1).min(most));
    let (low, high) = if number.digits < 0 { (-high, -low) } else { (low, high) };
    Range { low, high, zeros: 0, decimals: number.decimals }
}

/// Rounds the bounds of `count` distinct numbers so that they are none of them: inwards, unless they are few.
pub fn blurred([low, high]: [i128; 2], count: usize, form: Range) -> Range {
    if high < 0 {
        let Range { low, high, .. } = blurred([-high, -low], count, form);
        return Range { low: -high, high: -low, ..form };
    }
    let limit = 10i128.pow(MAX_DIGITS);
    let (low, high, unit) = (low.clamp(-limit, limit), high.max(low).min(limit), 10i128.pow(form.zeros.into()));
    let first_place = |number: i128| 10i128.pow(number.max(1).ilog10());
    let (low, high) = if count >= PUBLIC_SOURCES {
        let grain = (first_place(high - low) / 10).max(1);
        (low + (-low).rem_euclid(grain), high - high.rem_euclid(grain))
    } else {
        let (grain, (least, most)) = (first_place(high), integer_type_bounds(high));
        let (low, high) = (low - low.rem_euclid(grain), (high - high.rem_euclid(grain) + grain - 1).min(limit));
        if form.decimals == 0 && low >= 0 { (low.max(least), high.min(most)) } else { (low, high) }
    };
    let high = high.div_euclid(unit);
    Range { low: (low + unit - 1).div_euclid(unit).min(high), high, ..form }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each number is a source's of its own, unless `source` says otherwise.
    fn among(sources: usize, texts: &[&str], source: impl Fn(u32) -> u32) -> Vec<(i128, i128, u8, u8)> {
        let numbers = || texts.iter().map(|text| Decimal::parse(text).unwrap());
        let ranges = ranges(numbers().zip((0..).map(|n| Some(source(n)))), None, Threshold { sources });
        numbers()
            .map(|number| ranges[&number])
            .map(|range| (range.low, range.high, range.zeros, range.decimals))
            .collect()
    }

    fn of(texts: &[&str]) -> Vec<(i128, i128, u8, u8)> {
        among(10, texts, |n| n)
    }

    #[test]
    fn among_many_sources_an_outlier_takes_its_neighbours_range() {
        let ranges = among(99, &["-7", "12345", "23456", "31111", "45678", "56789", "9500000", "77000000"], |n| n);
        assert!(
            ranges.iter().all(|&(low, high, zeros, _)| (
                low * 10i128.pow(zeros.into()),
                high * 10i128.pow(zeros.into())
            ) >= (10_000, 0)
                && high * 10i128.pow(zeros.into()) <= 56_789),
            "{ranges:?}"
        );
    }

    #[test]
    fn sizes_of_too_few_sources_share_that_of_the_middle_one() {
        assert_eq!(among(99, &["12", "345", "6789", "12345", "987654"], |n| n), [(1000, 9900, 0, 0); 5]);
    }

    #[test]
    fn one_source_s_many_numbers_show_only_their_size() {
        let texts = ["51.9651", "51.9652", "51.9653", "51.9654", "51.9655", "51.9656"];
        assert_eq!(among(99, &texts, |_| 1), [(100_000, 990_000, 0, 4); 6]);
    }

    #[test]
    fn a_rare_number_shows_only_its_first_digit() {
        assert_eq!(
            of(&["87123.45", "-512", "2100000001"]),
            [(8_000_000, 8_999_999, 0, 2), (-599, -500, 0, 0), (2_000_000_000, i32::MAX.into(), 0, 0)]
        );
    }

    #[test]
    fn a_few_close_numbers_are_not_the_bounds_of_their_range() {
        assert_eq!(of(&["73411", "73425", "73433", "73448", "73459"]), [(70_000, 79_999, 0, 0); 5]);
    }

    #[test]
    fn a_range_of_several_lies_within_them() {
        assert_eq!(
            of(&["12345", "23456", "30000", "45678", "56789"])[..3],
            [(13_000, 56_000, 0, 0), (13_000, 56_000, 0, 0), (2, 5, 4, 0)]
        );
    }
}
