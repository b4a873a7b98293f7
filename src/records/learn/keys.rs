//! Tells an object's keys that are names from those that are data, such as the user in `{"seen_by": {"bob": 1}}`.

use foldhash::HashMap;

use super::Material;
use super::rows::Rows;
use super::text::{Token, tokens};
use crate::layout::Value;
use crate::privacy::Policy;
use crate::privacy::rules::Treatment;
use crate::privacy::sensitive;
use crate::privacy::threshold::{FEW_VALUES, KeysAtPlace, Usage};
use crate::privacy::vocabulary::is_of_common_words;
use crate::records::look::runs;

/// An object with more distinct keys than this is a map, however common they are.
const MAX_NAMES: usize = 1000;

pub struct Keys<'a> {
    material: &'a Material<'a>,
    policy: &'a Policy<'a>,
    /// Wherever in a record the key stands.
    usage: HashMap<&'a str, Usage>,
    rows: usize,
}

/// One key, at one place.
pub struct KeyUse<'k> {
    pub key: &'k str,
    /// How many have it.
    pub objects: usize,
    pub treatment: Treatment,
}

impl<'a> Keys<'a> {
    pub fn new(rows: &'a Rows<'a>, material: &'a Material<'a>, policy: &'a Policy<'a>) -> Self {
        fn visit<'a>(value: &'a Value<'a>, add: &mut impl FnMut(&'a str)) {
            match value {
                Value::Object(fields) => fields.iter().for_each(|(name, inner)| {
                    add(name);
                    visit(inner, add);
                }),
                Value::List(items) => items.iter().for_each(|item| visit(item, add)),
                Value::Embedded(inner) => visit(inner, add),
                _ => {}
            }
        }
        let mut usage = HashMap::<&str, Usage>::default();
        for (row, number) in rows.all.iter().zip(0..) {
            let mut add = |name| usage.entry(name).or_default().add(number, row.sender());
            row.record.headers.iter().for_each(|(name, _)| add(name));
            row.record.parts().for_each(|(_, value)| visit(value, &mut add));
        }
        Self { material, policy, usage, rows: rows.all.len() }
    }

    /// For each key of one place, which has so many objects, whether it is a name.
    pub fn are_names(&self, keys: &[KeyUse<'_>], objects: usize) -> Vec<bool> {
        let policy = self.policy;
        let naming = self.material.population.as_named_in(keys.iter().map(|one| one.key));
        let id_in = |key| {
            let id = |token| if let Token::Quote(_, id) = token { Some(id) } else { None };
            tokens(key, &Vec::new(), naming, policy).into_iter().find_map(id)
        };
        let with_ids = keys.iter().filter(|one| id_in(one.key).is_some()).count();
        let is_map_of_nodes = with_ids > 1 && with_ids * 2 > keys.len();
        let place =
            KeysAtPlace { different_keys: keys.len(), has_usual_key: keys.iter().any(|one| one.objects * 2 > objects) };
        let is_name = |&KeyUse { key, objects: count, treatment }| {
            let is_usual = self.usage.get(key).is_some_and(|usage| policy.threshold.is_public_key(usage, &place))
                || count == self.rows;
            let is_open = treatment != Treatment::Mask || sensitive::is_secret_name(key);
            // A node may happen to be called by a word of a field's name, such as `url`.
            let is_by_chance = |id: &str| {
                id.chars().all(|c| c.is_alphabetic() || c == '_')
                    && (count * 2 >= objects || id != key)
                    && (!is_map_of_nodes || (count == objects && is_of_common_words(key)))
            };
            let is_known = (is_usual && is_open) || is_of_common_words(key);
            policy.is_declared(key) || (is_known && id_in(key).is_none_or(is_by_chance) && !policy.is_secret_key(key))
        };
        let names: Vec<bool> = keys.iter().map(is_name).collect();
        let numbered =
            keys.iter().filter(|one| runs(one.key).any(|run| run.starts_with(|c: char| c.is_ascii_digit()))).count();
        let is_map = keys.len() > MAX_NAMES
            || names.iter().filter(|is_name| !**is_name).count() * 2 > keys.len()
            || (keys.len() > FEW_VALUES / 5 && numbered * 2 > keys.len());
        let stays_a_name = |(one, is_name): (&KeyUse<'_>, bool)| {
            is_name && (!is_map || one.objects * 2 > objects || policy.is_declared(one.key))
        };
        keys.iter().zip(names).map(stays_a_name).collect()
    }
}
