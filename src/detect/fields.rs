//! Where a record's source, target and time are: named by flags, or else guessed from their names.

use std::collections::{BTreeMap, BTreeSet};

use crate::decode::events::Found;
use crate::decode::json;
use crate::decode::time::TimeReader;
use crate::detect::flags::InputOptions;
use crate::detect::names;
use crate::detect::names::{Candidate, ROLES, Unclear};
use crate::detect::vocabulary::without_data;
use crate::dropped::Flaw;
use crate::layout::bad::Bad;
use crate::layout::value::{Value, plain_path};
use crate::text::{listed, printable};
use crate::usage::usage;

/// A guess is kept for good once this many records in a row have fitted it.
const QUORUM: u32 = 16;

/// A part of a Kafka record other than its payload.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outside {
    /// The key, or a path within it.
    Key(String),
    Header(String),
    Timestamp,
}

impl Outside {
    pub fn parse(field: &str) -> anyhow::Result<Option<Self>> {
        let Some(part) = field.strip_prefix("kafka:") else { return Ok(None) };
        Ok(Some(match (part, part.strip_prefix("key."), part.strip_prefix("header:")) {
            ("timestamp", ..) => Self::Timestamp,
            ("key", ..) => Self::Key(String::new()),
            (_, Some(path), _) => Self::Key(plain_path(path)),
            (_, _, Some(name)) => Self::Header(name.to_owned()),
            _ => {
                let field = printable(field, 60);
                return Err(usage(format!(
                    "`{field}` is not kafka:key, kafka:key.PATH, kafka:header:NAME or kafka:timestamp"
                )));
            }
        }))
    }
}

#[derive(Clone, Debug)]
pub struct Fields {
    /// By role. A path is empty until it is guessed.
    paths: [String; 3],
    given: [bool; 3],
    streak: u32,
    guesses_told: u32,
    /// Pairs of names that a schema says are one field.
    aliases: Vec<(String, String)>,
    /// Messages leave out the keys that may be data.
    pub hides_data_keys: bool,
}

impl Fields {
    pub fn new(options: &InputOptions) -> anyhow::Result<Self> {
        let flags = options.fields();
        if flags.contains(&Some("")) {
            return Err(usage("a field's name is empty"));
        }
        let given = flags.map(|flag| flag.is_some());
        let paths = flags.map(|flag| plain_path(flag.unwrap_or_default()));
        Ok(Self {
            paths,
            given,
            streak: if given == [true; 3] { QUORUM } else { 0 },
            guesses_told: 0,
            aliases: Vec::new(),
            hides_data_keys: false,
        })
    }

    pub fn paths(&self) -> [&str; 3] {
        [&self.paths[0], &self.paths[1], &self.paths[2]]
    }

    pub fn is_settled(&self) -> bool {
        self.streak >= QUORUM
    }

    pub fn add_aliases(&mut self, aliases: &[(String, String)]) {
        for alias in aliases {
            if self.aliases.len() < 1024 && !self.aliases.contains(alias) {
                self.aliases.push(alias.clone());
            }
        }
    }

    /// The fields of a JSON record, if they are plain and where they were settled to be.
    #[inline]
    pub fn pick<'a>(&self, text: &'a str) -> Option<Found<'a>> {
        self.is_settled().then(|| json::pick(text, self.paths()))?.map(Found::Plain)
    }

    /// The fields of any record. Those in `known` come from elsewhere.
    pub fn find<'a>(
        &mut self,
        record: &Value<'a>,
        known: [Option<Value<'a>>; 3],
        times: &mut TimeReader,
    ) -> Result<Found<'a>, Bad> {
        let mut values = known;
        let outside = [0, 1, 2].map(|role| values[role].is_some());
        let fill = |fields: &Self, values: &mut [Option<Value<'a>>; 3]| {
            (0..3).filter(|&role| !outside[role]).for_each(|role| values[role] = fields.value(record, role));
        };
        fill(self, &mut values);
        if values.iter().any(|value| matches!(value, None | Some(Value::Null))) && is_rowless_change(record) {
            return Err(Bad::empty("it is a deletion"));
        }
        if values.contains(&None) && !self.is_settled() {
            match self.guess(record, times) {
                Ok(paths) => {
                    times.heed_name(&paths[2]);
                    self.adopt(paths);
                }
                Err(Unclear::NoName(role)) => return Err(Bad::MISSING[role]),
                Err(Unclear::Several(..)) => {
                    return Err(Bad::new(Flaw::MissingField, "several fields have usual names, so flags must choose"));
                }
            }
            fill(self, &mut values);
        }
        match values {
            [Some(source), Some(target), Some(time)] => Ok(Found::Values(Box::new([source, target, time]))),
            _ => Err(Bad::MISSING[values.iter().position(Option::is_none).unwrap_or(0)]),
        }
    }

    /// Notes that the fields just found gave an event.
    pub fn confirm(&mut self) {
        self.streak = QUORUM.min(self.streak + 1);
    }

    fn value<'a>(&self, record: &Value<'a>, role: usize) -> Option<Value<'a>> {
        let path = Some(self.paths[role].as_str()).filter(|path| !path.is_empty())?;
        // Kafka Connect wraps a record in `payload` or not, by a setting that may change.
        let at = |path: &str| {
            let bare = || record.at(path.strip_prefix("payload.")?);
            record.at(path).or_else(|| record.field("payload")?.at(path)).or_else(bare)
        };
        let renamed = |(old, new): (&String, &String)| {
            let steps: Vec<&str> = path.split('.').map(|step| if step == old { new } else { step }).collect();
            at(&steps.join("."))
        };
        let joined = || match path.split_once('+').filter(|_| role == 2).map(|(date, clock)| (at(date), at(clock)))? {
            (Some(Value::Text(date)), Some(Value::Text(clock))) => Some(Value::text(format!("{date} {clock}"))),
            _ => None,
        };
        at(path).or_else(|| self.aliases.iter().flat_map(|(a, b)| [(a, b), (b, a)]).find_map(renamed)).or_else(joined)
    }

    /// The paths that this record suggests for the roles that no flag names.
    fn guess(&self, record: &Value<'_>, times: &TimeReader) -> Result<[String; 3], Unclear> {
        let leaves = record.leaves();
        let envelope = Envelope::of(record);
        let leaves: Vec<_> = leaves.iter().filter(|(path, _)| path.starts_with(&envelope.row)).collect();
        let candidates: Vec<_> =
            leaves.iter().map(|(path, value)| Candidate { name: path, kind: times.kind_of(value) }).collect();
        let position = |role: usize| {
            let named = |candidate: &Candidate<'_>| candidate.name == self.paths[role];
            self.given[role].then(|| candidates.iter().position(named).unwrap_or(usize::MAX))
        };
        let matches = names::matches(&candidates, &[0, 1, 2].map(position));
        let mut paths = self.paths.clone();
        for role in (0..3).filter(|&role| !self.given[role]) {
            paths[role] = match &envelope.time {
                Some(time) if role == 2 && (envelope.time_comes_first || matches[2].len() != 1) => time.clone(),
                _ if role == 2
                    && let Some(joined) = names::date_and_clock(&candidates, &matches[2]) =>
                {
                    joined.map(|index| candidates[index].name).join("+")
                }
                _ => candidates[names::only(role, &matches[role], &candidates)?].name.to_owned(),
            };
        }
        Ok(paths)
    }

    fn adopt(&mut self, paths: [String; 3]) {
        if paths == self.paths {
            return;
        }
        (self.paths, self.streak) = (paths, 0);
        // A topic of mixed records could otherwise fill the log.
        if self.guesses_told < 5 {
            self.guesses_told += 1;
            let [source, target, time] = [0, 1, 2].map(|role| self.shown_path(role));
            tracing::info!(
                "reading the fields {source}, {target} and {time}; --source-field, --target-field and --time-field change that"
            );
        }
    }

    /// Whether the record has all three fields, as named or as they would be guessed.
    pub fn suits(&self, record: &Value<'_>, times: &TimeReader) -> bool {
        self.guess(record, times).is_ok() && (0..3).all(|role| !self.given[role] || self.value(record, role).is_some())
    }

    /// Settles on what most of a file's first records suggest.
    pub fn settle(&mut self, sample: &[Value<'_>], times: &TimeReader) -> anyhow::Result<()> {
        let mut votes = BTreeMap::<_, usize>::new();
        for paths in
            sample.iter().filter(|record| self.suits(record, times)).filter_map(|record| self.guess(record, times).ok())
        {
            *votes.entry(paths).or_default() += 1;
        }
        match votes.into_iter().max_by_key(|&(_, count)| count) {
            Some((paths, _)) => self.adopt(paths),
            None => {
                let fullest = sample.iter().rev().max_by_key(|record| record.leaves().len());
                anyhow::bail!(self.explain(fullest.unwrap_or(&Value::Null), times))
            }
        }
        self.streak = QUORUM;
        Ok(())
    }

    /// What is amiss with the record's fields, and those that it has. It shows no value.
    pub fn explain(&self, record: &Value<'_>, times: &TimeReader) -> String {
        let is_absent = |&role: &usize| {
            let path = &self.paths[role];
            (self.given[role] || self.is_settled()) && !path.starts_with("kafka:") && self.value(record, role).is_none()
        };
        let problem = match ((0..3).find(is_absent), self.guess(record, times)) {
            (Some(role), _) => {
                format!("there is no field `{}`: check --{}-field. ", self.shown_path(role), ROLES[role])
            }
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
        let is_flags = (0..3).any(|role| self.given[role] && self.paths[role] == path);
        if self.hides_data_keys && !is_flags { without_data(path) } else { path.to_owned() }
    }

    fn shown_path(&self, role: usize) -> String {
        printable(&self.shown(&self.paths[role]), 60)
    }

    pub fn decisions(&self) -> impl Iterator<Item = (String, String)> {
        let guessed = (0..3).filter(|&role| self.is_settled() && !self.given[role]);
        guessed.map(|role| (format!("{}_field", ROLES[role]), self.paths[role].clone()))
    }

    pub fn resume(&mut self, decisions: &BTreeMap<String, String>) {
        for role in (0..3).filter(|&role| !self.given[role]) {
            self.paths[role] = decisions.get(&format!("{}_field", ROLES[role])).cloned().unwrap_or_default();
        }
        self.streak = if self.paths.iter().any(String::is_empty) { 0 } else { QUORUM };
    }

    /// The flags that would name the same fields.
    pub fn flags(&self) -> impl Iterator<Item = (&'static str, String)> {
        names::FIELD_FLAGS.into_iter().zip(self.paths.clone()).filter(|(_, path)| !path.is_empty())
    }
}

/// A wrapper whose own fields would mislead: both kinds have a `source` that is not who acted.
#[derive(Default)]
struct Envelope {
    /// How the paths of the wrapped fields begin.
    row: String,
    time: Option<String>,
    time_comes_first: bool,
}

impl Envelope {
    fn of(record: &Value<'_>) -> Self {
        let (prefix, inner) = record.field("payload").map_or(("", record), |payload| ("payload.", payload));
        if is_change(inner) {
            // Debezium's top-level `ts_ms` is when the connector saw the change, not when it happened.
            let time = inner.at("source.ts_ms").map(|_| format!("{prefix}source.ts_ms"));
            Self { row: format!("{prefix}after."), time, time_comes_first: false }
        } else if record.field("specversion").is_some() {
            Self {
                row: "data.".to_owned(),
                time: record.field("time").map(|_| "time".to_owned()),
                time_comes_first: true,
            }
        } else {
            Self::default()
        }
    }
}

fn is_change(record: &Value<'_>) -> bool {
    record.field("op").is_some() && (record.field("after").is_some() || record.field("before").is_some())
}

/// A Debezium deletion or truncation, or a tombstone in Kafka Connect's envelope.
fn is_rowless_change(record: &Value<'_>) -> bool {
    match record.field("payload") {
        Some(Value::Null) => record.field("schema").is_some(),
        payload => {
            let change = payload.unwrap_or(record);
            is_change(change) && matches!(change.field("after"), None | Some(Value::Null))
        }
    }
}
