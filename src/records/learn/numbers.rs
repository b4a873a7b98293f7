//! Numbers that may not be kept, as ranges that hide them.

use crate::privacy::rules::{PUBLIC_RECORDS, PUBLIC_SOURCES};
use crate::records::check::MAX_DIGITS;
use crate::records::look::integer_type_bounds;
use crate::records::recipe::Range;

const RANGES: usize = 64;

/// So many zeros at the end of an integer are no accident.
const ROUND_ZEROS: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

/// A range for each distinct number, given with its count. `zeros` are those that every number must end in.
pub fn ranges(numbers: &[(Decimal, u32)], zeros: Option<u8>) -> Vec<Range> {
    let mut order: Vec<usize> = (0..numbers.len()).collect();
    order.sort_by(|&a, &b| {
        let (a, b) = (numbers[a].0, numbers[b].0);
        a.approximately().total_cmp(&b.approximately()).then(a.digits.cmp(&b.digits))
    });
    let share = numbers.iter().map(|&(_, count)| count as usize).sum::<usize>() / RANGES;
    let mut ranges = vec![Range::default(); numbers.len()];
    for mut rest in order.chunk_by(|&a, &b| numbers[a].0.size() == numbers[b].0.size()) {
        while !rest.is_empty() {
            let counts =
                rest.iter().scan(0, |sum, &index| Some(std::mem::replace(sum, *sum + numbers[index].1 as usize)));
            let length = counts.take_while(|&before| before < share).count().max(PUBLIC_SOURCES);
            let members;
            (members, rest) = rest.split_at(if length + PUBLIC_SOURCES > rest.len() { rest.len() } else { length });
            let (first, last) = (numbers[members[0]].0, numbers[members[members.len() - 1]].0);
            // Rounding inwards would leave the bounds of a few close numbers as they are.
            let records: u32 = members.iter().map(|&index| numbers[index].1).sum();
            let is_exposed = (records as usize) < PUBLIC_RECORDS
                && first.digits.abs() >= 1000
                && (last.scaled(first.decimals) - first.digits).abs() < 100;
            for &index in members {
                let number = numbers[index].0;
                let own_zeros =
                    Some(number.zeros()).filter(|&zeros| number.decimals == 0 && zeros >= ROUND_ZEROS).unwrap_or(0);
                let bounds = [first, last].map(|bound| bound.scaled(number.decimals));
                ranges[index] = blurred(
                    bounds,
                    if is_exposed { 0 } else { members.len() },
                    Range { zeros: zeros.unwrap_or(own_zeros), decimals: number.decimals, low: 0, high: 0 },
                );
            }
        }
    }
    ranges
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

    fn of(texts: &[&str]) -> Vec<(i128, i128, u8, u8)> {
        let numbers: Vec<_> = texts.iter().map(|text| (Decimal::parse(text).unwrap(), 1)).collect();
        ranges(&numbers, None).iter().map(|range| (range.low, range.high, range.zeros, range.decimals)).collect()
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
