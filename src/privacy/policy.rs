//! The one judge of what is public in a sample.

use std::ops::Range;

use foldhash::HashSet;
use smol_str::SmolStr;

use super::copies::Copies;
use super::marks::Marks;
use super::rules::{Matched, Rules, Treatment};
use super::threshold::Threshold;
use super::vocabulary::is_of_common_words;
use super::walk::Walker;
use super::{Refusal, sensitive};
use crate::layout::{Format, Layout, Record, Value};

#[derive(Clone, Copy)]
pub struct SampledRecord<'a> {
    pub record: &'a Record<'a>,
    /// Equal sources have equal numbers. `None` if it has no source.
    pub source: Option<u32>,
    pub source_id: &'a str,
    pub target_ids: &'a [SmolStr],
}

impl SampledRecord<'_> {
    pub(super) fn has_id(&self, text: &str) -> bool {
        self.source_id == text || self.target_ids.iter().any(|id| id == text)
    }
}

pub struct Policy<'a> {
    pub threshold: Threshold,
    pub(super) sample: Vec<SampledRecord<'a>>,
    pub(super) walker: Walker<'a>,
    marks: Marks,
    /// The sample's ids that mix letters and digits, and so are no word by chance.
    ids: Copies,
    /// The names and symbols of the schemas and of a table's header, which a model holds whole.
    declared: HashSet<String>,
}

impl<'a> Policy<'a> {
    pub fn new(sample: Vec<SampledRecord<'a>>, layout: &Layout, rules: &'a Rules) -> Result<Self, Refusal> {
        rules.check_roles(layout)?;
        let walker = Walker::new(rules, layout);
        let sources = sample.iter().filter_map(|sampled| sampled.source).collect::<HashSet<_>>().len();
        let marks = Marks::of(&sample, &walker);
        let mut ids = Copies::default();
        let all_ids = sample.iter().flat_map(|one| one.target_ids.iter().map(SmolStr::as_str).chain([one.source_id]));
        let is_mixed = |id: &&str| {
            id.contains(char::is_alphabetic) && id.contains(char::is_numeric) && id.chars().all(char::is_alphanumeric)
        };
        all_ids.filter(is_mixed).for_each(|id| ids.add_spelling(id));
        Ok(Self { threshold: Threshold { sources }, sample, walker, marks, ids, declared: declared_in(layout) })
    }

    pub fn matched_rules(&self) -> &Matched {
        &self.marks.matched
    }

    /// `value` must be a part of the sample itself, and not a copy.
    pub fn treatment(&self, value: &Value<'_>) -> Treatment {
        self.marks.of_value(value).value
    }

    /// That of the key that this value stands under.
    pub fn treatment_of_key(&self, value: &Value<'_>) -> Treatment {
        self.marks.of_value(value).key
    }

    /// Whether the value is masked only because it repeats a secret.
    pub fn is_masked_as_copy(&self, value: &Value<'_>) -> bool {
        self.marks.of_value(value).is_copy
    }

    pub fn is_declared(&self, text: &str) -> bool {
        self.declared.contains(text)
    }

    pub fn repeats_a_secret(&self, text: &str) -> bool {
        !self.marks.secrets.spans(text).is_empty() || self.marks.echoes.contains_key(text)
    }

    /// As `byusr0085` does, or a sentence in a script that has no blanks.
    pub fn has_id_within(&self, word: &str) -> bool {
        !self.ids.spans(word).is_empty()
    }

    /// Such a text stays public, since a city that is masked as `billing.city` is no secret as a shop's.
    pub fn repeats_a_flagged_value(&self, text: &str) -> bool {
        !self.marks.flagged.spans(text).is_empty()
    }

    /// The parts of a text that are never public, however common. They are in order, and do not overlap.
    pub fn secret_spans(&self, text: &str) -> Vec<Range<usize>> {
        let mut spans = sensitive::spans(text);
        spans.extend(self.marks.secrets.spans(text));
        spans.extend(self.marks.echoes.get(text).into_iter().flatten().cloned());
        spans.sort_unstable_by_key(|span| span.start);
        spans.dedup_by(|later, earlier| {
            let overlaps = later.start < earlier.end;
            if overlaps {
                earlier.end = earlier.end.max(later.end);
            }
            overlaps
        });
        spans
    }

    /// Whether a key could not be a field's name, however common.
    pub fn is_secret_key(&self, key: &str) -> bool {
        !self.secret_spans(key).is_empty() && !self.is_declared(key) && !is_of_common_words(key)
    }
}

fn declared_in(layout: &Layout) -> HashSet<String> {
    let mut texts: Vec<String> = layout.schemas().collect();
    if let Format::Table(table) = &layout.value.format {
        texts.extend(table.header.clone());
    }
    let mut declared = HashSet::default();
    for text in &texts {
        let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
        declared.extend(text.split('"').chain(words).map(str::to_owned));
    }
    declared
}
