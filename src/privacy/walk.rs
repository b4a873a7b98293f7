//! Visits every value of a record with the treatment that its place gives it, whatever the format and the container.

use foldhash::HashMap;

use super::SampledRecord;
use super::marks::text_of;
use super::rules::{Matched, Reach, Rules, Treatment};
use super::sensitive::{is_secret_label, is_secret_name};
use crate::decode::cells::header_names;
use crate::layout::{Format, Layout, Part, Record, Value};
use crate::text::words;

const KEY_PATH: &str = "kafka:key";
const HEADER_PREFIX: &str = "kafka:header:";

/// In `{"name": "password", "value": "…"}`, the words for the member that names and for the one that is named.
const LABEL_WORDS: [&str; 11] =
    ["name", "key", "k", "type", "field", "label", "header", "column", "attribute", "property", "setting"];
const LABELLED_WORDS: [&str; 8] = ["value", "values", "val", "v", "old", "new", "before", "after"];

/// What a value's place says of it.
#[derive(Clone, Copy, Default)]
pub struct Standing<'a> {
    pub treatment: Treatment,
    /// That of the key that it stands under.
    pub of_key: Treatment,
    /// It stands under a secret's name, and no flag keeps it. This holds when it is dropped, too.
    pub is_secret: bool,
    /// The nearest name above it.
    pub name: &'a str,
    /// Whether that is its own, as a member or a header.
    pub is_member: bool,
}

/// What a member's name says of its value.
#[derive(Clone, Copy)]
struct Name {
    is_secret: bool,
    /// As `max_tokens` does, where it holds a number.
    counts_tokens: bool,
    is_label: bool,
    is_labelled: bool,
}

impl Name {
    fn of(name: &str) -> Self {
        let words = words(name);
        Self {
            is_secret: is_secret_name(name),
            counts_tokens: words.iter().any(|word| word == "tokens"),
            is_label: words.last().is_some_and(|word| LABEL_WORDS.contains(&word.as_str())),
            is_labelled: words.iter().any(|word| LABELLED_WORDS.contains(&word.as_str())),
        }
    }
}

/// Where the paths of the rules stand at the top of one part of a record.
pub fn root_of<'r>(rules: &'r Rules, part: &Part) -> Reach<'r> {
    match part {
        Part::Value => Reach::new(rules, ""),
        Part::Key => Reach::new(rules, "").member(&[KEY_PATH]),
        Part::Header(name) => Reach::new(rules, HEADER_PREFIX).member(&[name]),
        Part::Timestamp => Reach::new(rules, "").member(&["kafka:timestamp"]),
    }
}

/// Those of a table's header, if it has one.
pub struct ColumnNames(Vec<String>);

impl ColumnNames {
    /// `None` unless that part is a table's row.
    pub fn of(layout: &Layout, part: &Part) -> Option<Self> {
        let (Format::Table(table), Part::Value) = (&layout.value.format, part) else { return None };
        Some(Self(header_names(table)))
    }

    fn name(&self, index: usize) -> &str {
        self.0.get(index).map_or("", String::as_str)
    }

    /// A cell goes by its name, or by its number from 1.
    pub fn cell<'r>(&self, row: &Reach<'r>, index: usize) -> Reach<'r> {
        if row.is_empty() {
            return row.clone();
        }
        row.member(&[self.name(index), self.name(index).trim(), &(index + 1).to_string()])
    }
}

pub struct Walker<'r> {
    rules: &'r Rules,
    columns: Option<ColumnNames>,
}

/// One walk, over one record or several.
struct Walk<'a, F> {
    walker: &'a Walker<'a>,
    visit: F,
    matched: Matched,
    /// Telling what a name is takes longer than all the rest of a visit.
    names: HashMap<&'a str, Name>,
}

impl<'r> Walker<'r> {
    pub fn new(rules: &'r Rules, layout: &Layout) -> Self {
        Self { rules, columns: ColumnNames::of(layout, &Part::Value) }
    }

    /// `visit` gets each value, containers too, with the index of its record. Returns the rules that named any.
    pub fn walk<'a, F: FnMut(usize, &'a Value<'a>, Standing<'a>)>(
        &'a self,
        sample: &[SampledRecord<'a>],
        visit: F,
    ) -> Matched {
        let mut walk = Walk { walker: self, visit, matched: Matched::new(), names: HashMap::default() };
        sample.iter().enumerate().for_each(|(number, sampled)| walk.record(number, sampled.record));
        walk.matched
    }
}

/// A value, with how the walk came to it.
struct Spot<'a> {
    record: usize,
    value: &'a Value<'a>,
    reach: Reach<'a>,
    /// The standing of what it is in, but for the name.
    inherited: Standing<'a>,
    /// Its own name, or a label beside it, is a secret's.
    is_named_secret: bool,
    is_item: bool,
}

impl<'a, F: FnMut(usize, &'a Value<'a>, Standing<'a>)> Walk<'a, F> {
    fn record(&mut self, number: usize, record: &'a Record<'a>) {
        let Walker { rules, columns } = self.walker;
        let top = |value, reach, name, is_named_secret| Spot {
            record: number,
            value,
            reach,
            inherited: Standing { name, ..Standing::default() },
            is_named_secret,
            is_item: false,
        };
        if record.key != Value::Null {
            self.value(top(&record.key, root_of(rules, &Part::Key), KEY_PATH, false));
        }
        for (name, value) in &record.headers {
            let mut spot = top(
                value,
                Reach::new(rules, HEADER_PREFIX).member(&[name]),
                name,
                self.is_secret_member(name, value, false),
            );
            spot.inherited.is_member = true;
            self.value(spot);
        }
        let reach = root_of(rules, &Part::Value);
        if let (Some(columns), Value::List(cells)) = (columns, &record.value) {
            let has_label = self.has_secret_label((0..).map(|index| columns.name(index)).zip(cells));
            for (index, cell) in cells.iter().enumerate() {
                let name = columns.name(index);
                let is_secret = self.is_secret_member(name, cell, has_label);
                self.value(top(cell, columns.cell(&reach, index), name, is_secret));
            }
        } else {
            self.value(top(&record.value, reach, "", false));
        }
    }

    fn name(&mut self, name: &'a str) -> Name {
        *self.names.entry(name).or_insert_with(|| Name::of(name))
    }

    /// `has_label` says that a member beside it has a secret's name for its value.
    fn is_secret_member(&mut self, name: &'a str, value: &Value<'_>, has_label: bool) -> bool {
        let name = self.name(name);
        let is_count = name.counts_tokens && text_of(value).is_some_and(|text| text.parse::<u32>().is_ok());
        (name.is_secret && !is_count) || (has_label && name.is_labelled)
    }

    fn has_secret_label(&mut self, mut members: impl Iterator<Item = (&'a str, &'a Value<'a>)> + Clone) -> bool {
        members.clone().any(|(name, _)| self.name(name).is_labelled)
            && members.any(|(name, value)| self.name(name).is_label && is_label(value))
    }

    fn value(&mut self, spot: Spot<'a>) {
        self.matched.extend(spot.reach.ending_here());
        let standing = spot.standing();
        (self.visit)(spot.record, spot.value, standing);
        let mut value = spot.value;
        while let Value::Embedded(inner) = value {
            value = inner;
            (self.visit)(spot.record, value, Standing { is_member: false, ..standing });
        }
        let within = |value, reach, inherited, is_named_secret, is_item| Spot {
            record: spot.record,
            value,
            reach,
            inherited,
            is_named_secret,
            is_item,
        };
        match value {
            Value::Object(members) => {
                let has_label = self.has_secret_label(members.iter().map(|(name, inner)| (&**name, inner)));
                for (name, inner) in members {
                    let is_secret = self.is_secret_member(name, inner, has_label);
                    let inherited = Standing { name, is_member: true, ..standing };
                    self.value(within(inner, spot.reach.member(&[name]), inherited, is_secret, false));
                }
            }
            Value::List(items) => {
                // As in `[["password", "…"], …]`, or `["--password", "…"]`.
                let is_pair = spot.is_item && items.len() == 2;
                let is_option = |item: &Value<'_>| matches!(item, Value::Text(text) if text.starts_with('-'));
                for (index, item) in items.iter().enumerate() {
                    let before = index.checked_sub(1).map(|before| &items[before]);
                    let is_secret = before.is_some_and(|label| (is_pair || is_option(label)) && is_label(label));
                    let inherited = Standing { is_member: false, ..standing };
                    self.value(within(item, spot.reach.item(index), inherited, is_secret, true));
                }
            }
            _ => {}
        }
    }
}

impl<'a> Spot<'a> {
    /// A flag overrules what its field is in, but nothing comes back from what is dropped.
    fn standing(&self) -> Standing<'a> {
        let (outer, flagged) = (self.inherited.treatment, self.reach.treatment());
        let treatment = match (outer, flagged) {
            (Treatment::Drop, _) => Treatment::Drop,
            (_, Some(flagged)) => flagged,
            (Treatment::ByRule, None) if self.is_named_secret => Treatment::Mask,
            (_, None) => outer,
        };
        Standing {
            treatment,
            of_key: if treatment == Treatment::Keep || self.reach.covers_key() { treatment } else { outer },
            is_secret: treatment != Treatment::Keep && (self.is_named_secret || self.inherited.is_secret),
            ..self.inherited
        }
    }
}

fn is_label(value: &Value<'_>) -> bool {
    matches!(value.unwrapped(), Value::Text(text) if is_secret_label(text))
}
