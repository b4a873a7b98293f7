//! What a file's times have in common, found before any of them is fitted.

use anyhow::bail;
use clap::ValueEnum;
use jiff::fmt::strtime::BrokenDownTime;

use super::{TimeGuess, winner};
use crate::decode::time::{Number, Written};
use crate::detect::flags::flag_value;
use crate::detect::kind::Kind;
use crate::layout::{DateOrder, TimeRules, TimeUnit};
use crate::text::printable;

const SAMPLE: usize = 1000;

/// The days from 1970 to 2100, as a spreadsheet numbers them.
const SPREADSHEET_DAYS: std::ops::Range<u64> = 25_569..73_051;

impl TimeGuess {
    /// Decides the unit and the day order. `field` is the name of the times' column or field.
    pub fn settle(&mut self, survey: &Survey, field: &str) -> anyhow::Result<()> {
        let sample = &survey.sample;
        let mut numbers: Vec<Number> = sample.iter().filter_map(|text| Number::parse(text)).collect();
        let mostly_numbers = numbers.len() * 2 > sample.len();
        if self.rules().pattern.is_some() {
            if !mostly_numbers || sample.iter().any(|text| Kind::of_text(text, self.rules()) == Kind::Date) {
                return Ok(());
            }
            tracing::warn!(
                "the times are numbers that do not match --time-format, so it applies only to what is written"
            );
            self.reader.rules.pattern = None;
        }
        self.settle_order(survey)?;
        self.heed_name(field);
        numbers.sort_by_key(|number| number.whole);
        let Some(&median) = numbers.get(numbers.len() / 2) else { return Ok(()) };
        match (self.rules().unit, median.telling_unit()) {
            (Some(unit), Some(own)) if unit != own && median.in_unit(unit).is_some() => tracing::warn!(
                "reading times as {}, though they have the size of epoch {}; --time-unit is for the input, and \
                 --output-time-unit for what is written",
                unit.words(),
                own.words()
            ),
            (Some(unit), _) if self.given.unit.is_none() => {
                tracing::info!("reading times as {}, by the field's name; --time-unit changes that", unit.words());
            }
            (Some(_), _) => {}
            (None, _) if mostly_numbers => self.settle_numbers(sample, &numbers, field)?,
            // A few numbers among dates are each read by their size.
            (None, _) => {}
        }
        Ok(())
    }

    fn settle_numbers(&mut self, sample: &[String], sorted: &[Number], field: &str) -> anyhow::Result<()> {
        if let Some(pattern) = packed_date_pattern(sample) {
            tracing::warn!("reading times as dates of the form {pattern}; pass --time-unit if they are epoch numbers");
            self.reader.rules.pattern = Some(pattern.to_owned());
            return Ok(());
        }
        // Zero often stands for an unknown time, and fits every unit.
        let sorted = &sorted[sorted.partition_point(|number| number.whole == 0).min(sorted.len() - 1)..];
        let median = sorted[(sorted.len() - 1) / 2];
        let unit = median.natural_unit().unwrap_or(TimeUnit::Seconds);
        let words = unit.words();
        let may_be_days = sorted.iter().all(|number| SPREADSHEET_DAYS.contains(&number.whole));
        let day_fractions = sorted.iter().filter(|number| number.is_rounded_day_fraction()).count();
        if may_be_days && (field.to_lowercase().contains("dat") || day_fractions > (sorted.len() / 2).max(3)) {
            bail!(
                "times such as {} may be spreadsheet days or seconds: pass --time-unit excel or --time-unit s",
                sample[0]
            );
        } else if may_be_days {
            tracing::warn!("reading times as seconds; pass --time-unit excel if they are spreadsheet days");
        } else if median.telling_unit().is_some() {
            tracing::info!("reading times as epoch {words}, by their size; --time-unit changes that");
        } else if unit == TimeUnit::Seconds {
            tracing::info!("reading times as seconds, as they are too small to tell; --time-unit changes that");
        } else {
            tracing::warn!("reading times as {words}, which puts them before 1974; --time-unit changes that");
        }
        match median.telling_unit() {
            Some(unit) => self.settle_unit(unit),
            None => self.reader.rules.unit = Some(unit),
        }
        Ok(())
    }

    fn settle_order(&mut self, survey: &Survey) -> anyhow::Result<()> {
        if self.rules().order.is_some() {
            return Ok(());
        }
        let votes = &survey.order_votes;
        match (winner(votes, 1), &survey.ambiguous) {
            (Some(index), _) => {
                let order = DateOrder::value_variants()[index];
                tracing::info!(
                    "reading dates as {}, as some fit no other order; --date-order changes that",
                    flag_value(&order)
                );
                self.reader.rules.order = Some(order);
            }
            (None, _) if *votes != [0; 3] => {
                bail!(
                    "some dates have the day first and others the month: choose with --date-order dmy or --date-order mdy"
                )
            }
            (None, Some((line, date))) => bail!(
                "no date tells the day from the month, as in `{}` on line {line}: pass --date-order dmy, mdy or ymd",
                printable(date, 60)
            ),
            (None, None) => {}
        }
        Ok(())
    }
}

/// The pattern of dates written as digits alone, such as 20240115103000.
fn packed_date_pattern(sample: &[String]) -> Option<&'static str> {
    let (digits, pattern) = [(8, "%Y%m%d"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")]
        .into_iter()
        .find(|&(digits, _)| sample[sample.len() / 2].len() == digits)?;
    let is_date = |text: &&String| {
        let parsed = BrokenDownTime::parse(pattern, text).and_then(|parsed| parsed.to_datetime());
        text.len() == digits && parsed.is_ok_and(|date| (1970..2100).contains(&date.year()))
    };
    (sample.iter().filter(is_date).count() * 100 >= sample.len() * 99).then_some(pattern)
}

#[derive(Default)]
pub struct Survey {
    sample: Vec<String>,
    order_votes: [u64; 3],
    zeros: usize,
    ambiguous: Option<(u64, String)>,
    /// Whether any date needs an order, though it may read alike in each.
    needs_order: bool,
}

impl Survey {
    pub fn add(&mut self, line: u64, text: &str, rules: &TimeRules) {
        // Zero stands for an unknown time and fits every unit, so a run of them must not fill the sample.
        self.zeros += usize::from(text == "0");
        if self.sample.len() < SAMPLE && (text != "0" || self.zeros == 1) {
            self.sample.push(text.chars().take(96).collect());
        }
        if rules.order.is_some() || rules.pattern.is_some() || Number::parse(text).is_some() {
            return;
        }
        let Some(written) = Written::parse(text).filter(Written::needs_order) else { return };
        self.needs_order = true;
        match written.readings().collect::<Vec<_>>()[..] {
            [(order, _)] => self.order_votes[order as usize] += 1,
            [(_, first), ref others @ ..] if others.iter().any(|&(_, other)| other != first) => {
                self.ambiguous.get_or_insert_with(|| (line, text.to_owned()));
            }
            _ => {}
        }
    }

    /// Whether only later rows can settle the order of the dates, or the unit of the numbers.
    pub fn awaits_more(&self) -> bool {
        (self.needs_order && self.order_votes.iter().sum::<u64>() < 100) || self.zeros > self.sample.len()
    }
}
