//! Searches what a model holds for the sample's private values.
//!
//! It takes nothing on trust from the learner but the values that the policy has judged public, and reads the sample
//! afresh for the rest. So a way out that nobody thought of stops the model, and does not leak.

use foldhash::{HashMap, HashSet};

use super::marks::text_of;
use super::rules::Treatment;
use super::threshold::Sources;
use super::{Policy, Refusal, words_in};
use crate::text::{printable, shell_word};

/// A shorter word could be a part of anything that is made up.
const TELLING_WORD_BYTES: usize = 4;

/// A shorter word may equal a node's id by chance.
const TELLING_ID_BYTES: usize = 6;

/// One real text in a model.
pub struct Held<'h> {
    pub field: &'h str,
    pub text: &'h str,
    /// It is a field's name, and not a value or a part of one.
    pub is_name: bool,
}

/// The values that a model may hold whole.
#[derive(Default)]
pub struct Cleared<'a> {
    /// By a flag, or as an enum's symbols.
    pub kept: HashSet<&'a str>,
    /// By the threshold. They must still hold no secret and no id.
    pub public: HashSet<&'a str>,
}

pub struct Audit<'a> {
    pub policy: &'a Policy<'a>,
    pub cleared: Cleared<'a>,
    pub is_node_id: &'a dyn Fn(&str) -> bool,
}

impl Audit<'_> {
    pub fn check(&self, held: &[Held<'_>]) -> Result<(), Refusal> {
        let Some(&index) = self.private_among(held).first() else { return Ok(()) };
        Err(Refusal::Audit(format!(
            "the audit found a private value in what was learned of `{}`, so no model is made; hide that field with \
             --mask-field, or leave it out with --drop-field {}",
            printable(held[index].field, 80),
            shell_word(held[index].field)
        )))
    }

    /// The indexes of the texts that hold something private.
    pub fn private_among(&self, held: &[Held<'_>]) -> Vec<usize> {
        let is_exempt = |one: &Held<'_>| self.cleared.kept.contains(one.text) || self.policy.is_declared(one.text);
        let values = || held.iter().filter(|one| !one.is_name && !is_exempt(one));
        let rare_words = self.rare_words(values().flat_map(|one| words_in(one.text)));
        let is_private = |one: &Held<'_>| {
            if one.is_name {
                return self.policy.is_secret_key(one.text);
            }
            let is_id = |word: &str| word.len() >= TELLING_ID_BYTES && (self.is_node_id)(word);
            self.has_secret(one.text)
                || is_id(one.text)
                || words_in(one.text).any(|word| rare_words.contains(word) || is_id(word))
        };
        (0..held.len()).filter(|&index| !is_exempt(&held[index]) && is_private(&held[index])).collect()
    }

    /// A text's beginning may look like an address though the whole did not, so only one from the sample counts.
    fn has_secret(&self, text: &str) -> bool {
        let is_in_sample = |suspect: &str| {
            let mut is_found = false;
            self.each_text(|_, real, _| {
                is_found = is_found
                    || real.contains(suspect)
                        && self.policy.secret_spans(real).into_iter().any(|span| real[span] == *suspect);
            });
            is_found
        };
        self.policy.repeats_a_secret(text)
            || self.policy.secret_spans(text).into_iter().any(|span| is_in_sample(&text[span]))
    }

    /// Those of these words that the sample has, that no public value has, and that too few sources use in the open.
    fn rare_words<'w>(&self, words: impl Iterator<Item = &'w str>) -> HashSet<&'w str> {
        let mut unknown: HashSet<&str> =
            words.filter(|word| word.len() >= TELLING_WORD_BYTES && !self.policy.is_declared(word)).collect();
        for word in self.cleared.public.iter().flat_map(|value| words_in(value)) {
            unknown.remove(word);
        }
        if unknown.is_empty() {
            return unknown;
        }
        let mut users = HashMap::<&str, Sources>::default();
        self.each_text(|source, text, is_open| {
            for &word in words_in(text).filter_map(|word| unknown.get(word)) {
                users.entry(word).or_default().add(source.filter(|_| is_open));
            }
        });
        users.retain(|_, sources| !sources.are_enough());
        // A word may have been cut from a longer one, as `card` is from `card4111111111111111`.
        if !users.is_empty() {
            self.each_text(|source, text, is_open| {
                let within = users.iter_mut().filter(|(word, _)| is_open && text.contains(**word));
                within.for_each(|(_, sources)| sources.add(source));
            });
        }
        users.into_iter().filter(|(_, sources)| !sources.are_enough()).map(|(word, _)| word).collect()
    }

    /// Passes each value and key of the sample, with its source and whether it is neither masked nor dropped.
    fn each_text(&self, mut visit: impl FnMut(Option<u32>, &str, bool)) {
        let Policy { sample, walker, .. } = self.policy;
        walker.walk(sample, |record, value, standing| {
            let source = sample[record].source;
            if standing.is_member {
                visit(source, standing.name, standing.of_key < Treatment::Mask);
            }
            if let Some(text) = text_of(value) {
                visit(source, text, self.policy.treatment(value) < Treatment::Mask);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::layout::{Encoding, Format, Layout, Record, Value};
    use crate::privacy::SampledRecord;
    use crate::privacy::rules::{Rule, Rules};

    #[test]
    fn it_stops_at_each_kind_of_private_value_and_names_only_the_field() {
        let record = |n: u32| {
            let json = json!({
                "street": format!("Road{}x", n % 30), "kind": "view this page", "attrs": {"password": "swordfish"},
                "mail": "chief@corp.test", "motto": "Cheerful", "peer": "user0007",
            });
            Record { value: Value::from(&json), ..Record::default() }
        };
        let records: Vec<_> = (0..300).map(record).collect();
        let sampled =
            |(record, n): (_, u32)| SampledRecord { record, source: Some(n % 30), source_id: "", target_ids: &[] };
        let layout =
            Layout { roles: Default::default(), value: Encoding::plain(Format::Json), key: None, fields: vec![] };
        let rules = Rules(vec![Rule::new("motto", Treatment::Mask)]);
        let policy = Policy::new(records.iter().zip(0..).map(sampled).collect(), &layout, &rules).unwrap();
        let audit = Audit { policy: &policy, cleared: Cleared::default(), is_node_id: &|id| id == "user0007" };
        let check =
            |text, is_name| audit.check(&[Held { field: "note", text, is_name }]).map_err(|why| why.to_string());

        for text in ["at Road7x", "SWORDFISH!", "to chief@corp.test", "so Cheerful", "/u/user0007/"] {
            let refusal = check(text, false).unwrap_err();
            assert!(refusal.contains("`note`") && refusal.contains("--drop-field note") && !refusal.contains(text));
        }
        assert!(check("x-swordfish", true).is_err());
        for text in ["view this ", "street", "never seen", "10.0.0.1"] {
            assert_eq!(check(text, false), Ok(()), "{text}");
        }
    }
}
