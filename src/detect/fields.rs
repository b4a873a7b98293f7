//! Where a record's source, target and time are: named by flags, or else guessed from their names.

use std::collections::{BTreeMap, BTreeSet};

use super::envelope::{CLOUD_TIME_HEADER, Envelope, is_rowless_change};
use super::flags::InputOptions;
use super::kind::Kind;
use super::names::{self, Candidate, Unclear};
use super::time::TimeGuess;
use crate::decode::events::Found;
use crate::decode::fields::{Finder, at, in_envelope};
use crate::decode::json;
use crate::dropped::Flaw;
use crate::layout::bad::Bad;
use crate::layout::{ByRole, Part, Place, Role, TimeRules, Value, plain_path};
use crate::privacy::vocabulary::without_data;
use crate::text::{listed, printable};

/// A guess is kept for good once this many records in a row have fitted it.
const QUORUM: u32 = 16;

/// A topic of mixed records could otherwise fill the log.
const GUESSES_TOLD: u32 = 5;

type Places = ByRole<Option<Place>>;

#[derive(Clone, Debug)]
pub struct FieldGuess {
    pub finder: Finder,
    /// The roles that are not guessed: those that flags name, and a target that records lack.
    given: ByRole<bool>,
    has_target: bool,
    streak: u32,
    guesses_told: u32,
    /// Messages leave out the keys that may be data.
    pub hides_data_keys: bool,
}

impl FieldGuess {
    pub fn new(options: &InputOptions) -> anyhow::Result<Self> {
        let places = options.places()?.map(|place| place.map(|place| Place { path: plain_path(&place.path), ..place }));
        let mut given = places.each_ref().map(Option::is_some);
        given.target |= options.no_target;
        Ok(Self {
            finder: Finder::new(places),
            given,
            has_target: !options.no_target,
            streak: if given.any(|given| !given) { 0 } else { QUORUM },
            guesses_told: 0,
            hides_data_keys: false,
        })
    }

    fn roles(&self) -> impl Iterator<Item = Role> + use<> {
        Role::all(self.has_target)
    }

    fn is_settled(&self) -> bool {
        self.streak >= QUORUM
    }

    /// The role's place, if it is certain and not in the value.
    #[inline]
    pub fn outside(&self, role: Role) -> Option<&Place> {
        self.finder.places[role]
            .as_ref()
            .filter(|place| place.part != Part::Value && (self.given[role] || self.is_settled()))
    }

    pub fn needs_value(&self) -> bool {
        self.roles().any(|role| self.outside(role).is_none())
    }

    /// The fields of a JSON record, if they are plain and where they were settled to be.
    #[inline]
    pub fn pick<'a>(&self, text: &'a str) -> Option<Found<'a>> {
        let paths = self.finder.paths();
        let are_all_in_value =
            !paths.source.is_empty() && !paths.time.is_empty() && paths.target.is_empty() != self.has_target;
        (self.is_settled() && are_all_in_value).then(|| json::pick(text, paths))?.map(Found::Plain)
    }

    /// The fields of any record. Those in `known` come from outside its value, as `cloud_time` does.
    pub fn find<'a>(
        &mut self,
        record: &Value<'a>,
        (known, cloud_time): (ByRole<Option<Value<'a>>>, Option<Value<'a>>),
        times: &mut TimeGuess,
    ) -> Result<Found<'a>, Bad> {
        let is_known = known.each_ref().map(Option::is_some);
        let mut values = known;
        values.target = values.target.or((!self.has_target).then_some(Value::Other));
        let fill = |guess: &Self, values: &mut ByRole<Option<Value<'a>>>| {
            for role in guess.roles().filter(|&role| !is_known[role]) {
                let is_cloud_time = role == Role::Time && guess.finder.paths().time.is_empty();
                values[role] = if is_cloud_time {
                    guess.finder.places.time.as_ref().and(cloud_time.clone())
                } else {
                    guess.finder.in_value(record, role)
                };
            }
        };
        fill(self, &mut values);
        if values.any(|value| matches!(value, None | Some(Value::Null))) && is_rowless_change(record) {
            return Err(Bad::empty("it is a deletion"));
        }
        if values.any(Option::is_none) && !self.is_settled() {
            self.adopt(self.guess(record, times.rules(), cloud_time.is_some()).map_err(|unclear| match unclear {
                Unclear::NoName(role) => Bad::missing(role),
                Unclear::Several(..) => {
                    Bad::new(Flaw::MissingField, "several fields have usual names, so flags must choose")
                }
            })?);
            times.heed_name(self.finder.paths().time);
            fill(self, &mut values);
        }
        let found = ByRole::from_fn(|role| values[role].take().ok_or(Bad::missing(role)));
        Ok(Found::Values(Box::new(found.transpose()?)))
    }

    /// Notes that the fields just found gave an event.
    pub fn confirm(&mut self) {
        self.streak = QUORUM.min(self.streak + 1);
    }

    /// The places that this record suggests for the roles that no flag names.
    fn guess(&self, record: &Value<'_>, times: &TimeRules, has_cloud_time: bool) -> Result<Places, Unclear> {
        let (envelope, leaves) = (Envelope::of(record), record.leaves());
        let row = envelope.row();
        let in_row = leaves.iter().filter(|(path, _)| path.starts_with(&row));
        let candidates: Vec<_> =
            in_row.map(|(path, value)| Candidate { name: path, kind: Kind::of(value, times) }).collect();
        let position = |role: Role| {
            let named = |candidate: &Candidate<'_>| candidate.name == self.finder.paths()[role];
            self.given[role].then(|| candidates.iter().position(named).unwrap_or(usize::MAX))
        };
        let matches = names::matches(&candidates, &ByRole::from_fn(position), self.has_target);
        let joined = names::date_and_clock(&candidates, &matches.time);
        // A row's day, or a number that may count anything, says less than the envelope's own time.
        // A snapshot's rows, though, all have the time at which it was taken.
        let is_snapshot = in_envelope(record, "op").is_some_and(|op| op.as_text().as_deref() == Some("r"));
        let is_telling = |kind| matches!(kind, Kind::Epoch | Kind::Date) || (is_snapshot && kind == Kind::Day);
        let has_telling_time = matches!(matches.time[..], [only] if is_telling(candidates[only].kind));
        let of_envelope = envelope.time_path().filter(|path| at(record, path).is_some());
        let mut places = self.finder.places.clone();
        for role in Role::ALL.into_iter().filter(|&role| !self.given[role]) {
            places[role] = Some(match (role, &of_envelope, joined) {
                (Role::Time, Some(path), _)
                    if envelope == Envelope::CloudEvent || !(has_telling_time || joined.is_some()) =>
                {
                    Place::in_value(path)
                }
                (Role::Time, _, Some(parts)) => Place::in_value(parts.map(|index| candidates[index].name).join("+")),
                (Role::Time, ..) if has_cloud_time && matches.time.len() != 1 => {
                    Place { part: Part::Header(CLOUD_TIME_HEADER.to_owned()), path: String::new() }
                }
                _ => Place::in_value(candidates[names::only(role, &matches[role], &candidates)?].name),
            });
        }
        Ok(places)
    }

    fn adopt(&mut self, places: Places) {
        if places == self.finder.places {
            return;
        }
        (self.finder.places, self.streak) = (places, 0);
        if self.guesses_told < GUESSES_TOLD {
            self.guesses_told += 1;
            let shown: Vec<String> = self.roles().map(|role| self.shown_place(role)).collect();
            tracing::info!(
                "reading the fields {}; {} change that",
                names::in_words(&shown),
                names::flags_in_words(self.has_target)
            );
        }
    }

    /// Whether the record has all its fields, as named or as they would be guessed.
    pub fn suits(&self, record: &Value<'_>, times: &TimeRules) -> bool {
        self.guess(record, times, false).is_ok()
            && self.roles().all(|role| !self.given[role] || self.finder.in_value(record, role).is_some())
    }

    /// Settles on what most of a file's first records suggest.
    pub fn settle(&mut self, sample: &[Value<'_>], times: &TimeRules) -> anyhow::Result<()> {
        let mut votes = BTreeMap::<_, usize>::new();
        for record in sample.iter().filter(|record| self.suits(record, times)) {
            self.guess(record, times, false).into_iter().for_each(|places| *votes.entry(places).or_default() += 1);
        }
        match votes.into_iter().max_by_key(|&(_, count)| count) {
            Some((places, _)) => self.adopt(places),
            None => {
                let fullest = sample.iter().rev().max_by_key(|record| record.leaves().len());
                anyhow::bail!(self.explain(fullest.unwrap_or(&Value::Null), times))
            }
        }
        self.streak = QUORUM;
        Ok(())
    }

    /// What is amiss with the record's fields, and those that it has. It shows no value.
    pub fn explain(&self, record: &Value<'_>, times: &TimeRules) -> String {
        let is_absent = |&role: &Role| {
            (self.given[role] || self.is_settled())
                && self.outside(role).is_none()
                && self.finder.in_value(record, role).is_none()
        };
        let problem = match (self.roles().find(is_absent), self.guess(record, times, false)) {
            (Some(role), _) => format!("there is no field `{}`: check {}. ", self.shown_place(role), role.flag()),
            (None, Err(Unclear::Several(role, paths))) if !self.is_settled() => {
                format!("{}. ", Unclear::Several(role, paths.iter().map(|path| self.shown(path)).collect()))
            }
            (None, Err(unclear)) if !self.is_settled() => format!("{unclear}. "),
            _ => String::new(),
        };
        let mut paths: Vec<String> = record.leaves().iter().map(|(path, _)| self.shown(path)).collect();
        let mut seen = BTreeSet::new();
        paths.retain(|path| seen.insert(path.clone()));
        let has_hidden = self.hides_data_keys && paths.iter().any(|path| path.ends_with('*'));
        let legend = if has_hidden { " (* hides keys that may be data; `motifd inspect` shows them)" } else { "" };
        format!("{problem}The fields are: {}{legend}", listed(paths))
    }

    fn shown(&self, path: &str) -> String {
        let is_flags = self.roles().any(|role| self.given[role] && self.finder.paths()[role] == path);
        if self.hides_data_keys && !is_flags { without_data(path) } else { path.to_owned() }
    }

    fn shown_place(&self, role: Role) -> String {
        let shown = |place: &Place| if place.part == Part::Value { self.shown(&place.path) } else { place.to_string() };
        printable(&self.finder.places[role].as_ref().map(shown).unwrap_or_default(), 60)
    }

    pub fn decisions(&self) -> impl Iterator<Item = (String, String)> {
        let guessed = self.roles().filter(|&role| self.is_settled() && !self.given[role]);
        guessed.filter_map(|role| Some((decision_name(role), self.finder.places[role].as_ref()?.to_string())))
    }

    pub fn resume(&mut self, decisions: &BTreeMap<String, String>) {
        for role in Role::ALL.into_iter().filter(|&role| !self.given[role]) {
            self.finder.places[role] = decisions.get(&decision_name(role)).and_then(|text| Place::parse(text));
        }
        self.streak = if self.roles().any(|role| self.finder.places[role].is_none()) { 0 } else { QUORUM };
    }

    /// The flags that would name the same fields.
    pub fn flags(&self) -> impl Iterator<Item = (&'static str, String)> {
        self.roles().filter_map(|role| Some((role.flag(), self.finder.places[role].as_ref()?.to_string())))
    }
}

fn decision_name(role: Role) -> String {
    format!("{}_field", role.name())
}
