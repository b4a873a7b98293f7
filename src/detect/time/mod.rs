//! What must be decided once for a stream to read its times: their unit, and the order of day and month.
//!
//! A file's are settled before it is read (see `survey`). A topic cannot be read ahead, so each time is
//! read on its own evidence until enough of them agree.

pub mod form;
mod survey;

use std::collections::BTreeMap;

use clap::ValueEnum;

pub use self::survey::Survey;
use super::flags::{InputOptions, flag_value};
use super::kind::Kind;
use super::names;
use crate::decode::events::ReadTime;
use crate::decode::time::{NO_SUCH_DATE, Number, OUT_OF_RANGE, TimeReader, UNREADABLE, Unread, Written, in_range};
use crate::event::{DAY, Nanos};
use crate::layout::bad::Bad;
use crate::layout::{DateOrder, Role, TimeRules, TimeUnit, Value};

/// A topic's unit is settled by about 64 times that tell it, or 1,024 small ones.
const UNIT_QUORUM: u64 = 1024;
const TELLING_VOTE: u64 = 16;
const ORDER_QUORUM: u64 = 3;

#[derive(Clone, Debug)]
pub struct TimeGuess {
    reader: TimeReader,
    /// What the flags said.
    given: TimeRules,
    /// In the order of [`TimeUnit::EPOCH`].
    unit_votes: [u64; 4],
    order_votes: [u64; 3],
    has_told_of_utc: bool,
}

impl ReadTime for TimeGuess {
    #[inline(always)]
    fn read(&mut self, text: &str) -> Result<Nanos, Bad> {
        match self.reader.read(text) {
            Ok(time) if time >= 90 * DAY && self.reader.has_assumed_utc == self.has_told_of_utc => Ok(time),
            read => self.review(text, read),
        }
    }

    fn read_value(&mut self, value: &Value<'_>) -> Result<Nanos, Bad> {
        match value {
            Value::Instant(time) => in_range(*time),
            Value::Local(time) => self.reader.place(*time).inspect(|_| self.tell_of_utc()),
            Value::Null => Err(Bad::missing(Role::Time)),
            _ => self.read(&value.as_text().ok_or(UNREADABLE)?),
        }
    }
}

impl TimeGuess {
    pub fn new(options: &InputOptions) -> anyhow::Result<Self> {
        let given = options.time_rules()?;
        let reader = TimeReader::new(given.clone())?;
        Ok(Self { reader, given, unit_votes: [0; 4], order_votes: [0; 3], has_told_of_utc: false })
    }

    /// As far as they are settled.
    pub fn rules(&self) -> &TimeRules {
        &self.reader.rules
    }

    /// With the likeliest unit and order, where none is settled.
    pub fn likeliest_rules(&self) -> TimeRules {
        let leading =
            |votes: &[u64]| (0..votes.len()).filter(|&index| votes[index] > 0).max_by_key(|&index| votes[index]);
        let TimeRules { unit, order, .. } = *self.rules();
        TimeRules {
            unit: unit.or_else(|| Some(TimeUnit::EPOCH[leading(&self.unit_votes)?])),
            order: order.or_else(|| Some(DateOrder::value_variants()[leading(&self.order_votes)?])),
            ..self.rules().clone()
        }
    }

    pub fn looks_like_time(&self, text: &str) -> bool {
        Kind::of_text(text, self.rules()).is_time()
    }

    /// A field called `ts_ms` states its unit.
    pub fn heed_name(&mut self, field: &str) {
        let named = names::unit_in(field);
        if self.given.unit.is_none() && (named.is_some() || self.unit_votes == [0; 4]) {
            (self.reader.rules.unit, self.unit_votes) = (named, [0; 4]);
        }
    }

    #[inline(never)]
    fn review(&mut self, text: &str, read: Result<Nanos, Unread>) -> Result<Nanos, Bad> {
        let time = match read {
            Ok(time) if time < 90 * DAY && self.is_in_another_unit(text) => {
                Err(Bad::time("its time is in another unit than the rest; check --time-unit"))
            }
            Ok(time) => Ok(time),
            Err(Unread::Bad(bad)) => Err(bad),
            Err(Unread::Number(number)) => self.vote_on_unit(number),
            Err(Unread::Date(written)) => self.vote_on_order(&written),
        };
        self.tell_of_utc();
        time
    }

    fn tell_of_utc(&mut self) {
        if self.reader.has_assumed_utc && !std::mem::replace(&mut self.has_told_of_utc, true) {
            tracing::info!("reading times that have no offset as UTC; --time-zone changes that");
        }
    }

    /// Only a unit that was told by size is doubted: a field's name may well count from zero.
    fn is_in_another_unit(&self, text: &str) -> bool {
        let told = self.rules().unit.filter(|&unit| unit != TimeUnit::Seconds && self.unit_votes != [0; 4]);
        told.is_some_and(|unit| Number::parse(text).and_then(Number::telling_unit).is_some_and(|own| own != unit))
    }

    fn vote_on_unit(&mut self, number: Number) -> Result<Nanos, Bad> {
        let unit = number.natural_unit().ok_or(OUT_OF_RANGE)?;
        let weight = match number.telling_unit() {
            Some(_) => TELLING_VOTE,
            None if unit == TimeUnit::Seconds => u64::from(number.whole > 0),
            None => return Err(Bad::time("the unit of its time is unclear; state it with --time-unit")),
        };
        if weight > 0 && self.unit_votes[unit as usize] == 0 {
            tracing::info!("reading times as {}, by their size; --time-unit changes that", unit.words());
        }
        self.unit_votes[unit as usize] += weight;
        self.reader.rules.unit = winner(&self.unit_votes, UNIT_QUORUM).map(|index| TimeUnit::EPOCH[index]);
        number.in_unit(unit).ok_or(OUT_OF_RANGE)
    }

    fn vote_on_order(&mut self, written: &Written) -> Result<Nanos, Bad> {
        let readings: Vec<_> = written.readings().collect();
        let &(order, time) = readings.first().ok_or(NO_SUCH_DATE)?;
        if readings.iter().any(|&(_, other)| other != time) {
            return Err(Bad::time("its day and month could be either way round; pass --date-order dmy or mdy"));
        }
        self.order_votes[order as usize] += u64::from(readings.len() == 1);
        if let Some(index) = winner(&self.order_votes, ORDER_QUORUM) {
            let order = DateOrder::value_variants()[index];
            tracing::info!("reading dates as {}; --date-order changes that", flag_value(&order));
            self.reader.rules.order = Some(order);
        }
        self.reader.read_in_order(written, order)
    }

    /// What the data has settled, by the name of the flag that would have.
    pub fn decisions(&self) -> impl Iterator<Item = (&'static str, String)> {
        let unit = self.rules().unit.filter(|_| self.unit_votes != [0; 4]);
        let order = self.rules().order.filter(|_| self.given.order.is_none());
        let unit = unit.map(|unit| ("time_unit", flag_value(&unit)));
        unit.into_iter().chain(order.map(|order| ("date_order", flag_value(&order))))
    }

    /// Takes up earlier decisions, except where a flag now says otherwise.
    pub fn resume(&mut self, decisions: &BTreeMap<String, String>, prefix: &str) {
        let stored = |name: &str| decisions.get(&format!("{prefix}{name}"));
        let unit = stored("time_unit").and_then(|unit| TimeUnit::from_str(unit, true).ok());
        if let Some(unit) = unit.filter(|unit| self.rules().unit.is_none() && TimeUnit::EPOCH.contains(unit)) {
            self.settle_unit(unit);
        }
        self.reader.rules.order = self.rules().order.or_else(|| DateOrder::from_str(stored("date_order")?, true).ok());
    }

    fn settle_unit(&mut self, unit: TimeUnit) {
        self.reader.rules.unit = Some(unit);
        self.unit_votes[unit as usize] = UNIT_QUORUM;
    }

    /// The flags that would read times as they are being read.
    pub fn flags(&self) -> Vec<(&'static str, String)> {
        let flags = [
            ("--time-unit", self.likeliest_rules().unit.map(|unit| flag_value(&unit))),
            ("--time-format", self.rules().pattern.clone()),
            ("--date-order", self.rules().order.map(|order| flag_value(&order))),
            ("--time-zone", self.reader.has_assumed_utc.then(|| "UTC".to_owned())),
        ];
        flags.into_iter().filter_map(|(flag, value)| Some((flag, value?))).collect()
    }
}

/// The choice that has the quorum and three quarters of the votes.
fn winner(votes: &[u64], quorum: u64) -> Option<usize> {
    let total: u64 = votes.iter().sum();
    votes.iter().position(|&count| count >= quorum && count * 4 >= total * 3)
}
