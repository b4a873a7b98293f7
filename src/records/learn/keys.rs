//! Tells an object's keys that are names from those that are data, such as the user in `{"seen_by": {"bob": 1}}`.

use foldhash::{HashMap, HashSet};

use super::Material;
use super::rows::Rows;
use super::text::{Token, tokens};
use super::usage::Usage;
use crate::layout::Value;
use crate::privacy::rules::FEW_VALUES;
use crate::privacy::sensitive;
use crate::privacy::vocabulary::is_of_common_words;
use crate::records::look::runs;

/// An object with more distinct keys than this is a map, however common they are.
const MAX_NAMES: usize = 1000;

pub struct Keys<'a> {
    material: &'a Material<'a>,
    /// Wherever in a record the key stands.
    usage: HashMap<&'a str, Usage>,
    in_schemas: HashSet<&'a str>,
    rows: usize,
}

/// The names and symbols in a layout's schemas, which the model holds anyway.
pub fn words_of_schemas<'a>(material: &Material<'a>) -> HashSet<&'a str> {
    let schemas = [Some(&material.layout.value), material.layout.key.as_ref()]
        .into_iter()
        .flatten()
        .filter_map(|encoding| encoding.schema.as_deref());
    let texts = schemas.flat_map(|schema| &schema.sources).map(|source| source.text.as_str());
    texts.flat_map(|text| text.split('"').chain(text.split(|c: char| !c.is_alphanumeric() && c != '_'))).collect()
}

impl<'a> Keys<'a> {
    pub fn new(rows: &'a Rows<'a>, material: &'a Material<'a>) -> Self {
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
            let mut add = |name| usage.entry(name).or_default().add(number, row.numbers.source);
            row.record.headers.iter().for_each(|(name, _)| add(name));
            row.record.parts().for_each(|(_, value)| visit(value, &mut add));
        }
        Self { material, usage, in_schemas: words_of_schemas(material), rows: rows.all.len() }
    }

    /// For each key of one place, with the number of its `objects` that have it, whether it is a name.
    pub fn are_names<'k>(&self, keys: &[(&'k str, usize)], objects: usize, is_masked: bool) -> Vec<bool> {
        let naming = self.material.population.as_named_in(keys.iter().map(|&(key, _)| key));
        let id_in = |key| {
            let id = |token| if let Token::Quote(_, id) = token { Some(id) } else { None };
            tokens(key, &Vec::new(), naming).into_iter().find_map(id)
        };
        let with_ids = keys.iter().filter(|&&(key, _)| id_in(key).is_some()).count();
        let is_map_of_nodes = with_ids > 1 && with_ids * 2 > keys.len();
        let is_name = |&(key, count): &(&'k str, usize)| {
            let is_usual = self.usage.get(key).is_some_and(|usage| usage.is_public(keys.len())) || count == self.rows;
            let is_known = (is_usual && (!is_masked || sensitive::is_secret_name(key))) || is_of_common_words(key);
            // A node may happen to be called by a word of a field's name, such as `url`.
            let is_by_chance = |id: &str| {
                id.chars().all(|c| c.is_alphabetic() || c == '_')
                    && (count * 2 >= objects || id != key)
                    && (!is_map_of_nodes || (count == objects && is_of_common_words(key)))
            };
            self.in_schemas.contains(key)
                || (is_known && id_in(key).is_none_or(is_by_chance) && sensitive::spans(key).is_empty())
        };
        let names: Vec<bool> = keys.iter().map(is_name).collect();
        let numbered =
            keys.iter().filter(|(key, _)| runs(key).any(|run| run.starts_with(|c: char| c.is_ascii_digit()))).count();
        let is_map = keys.len() > MAX_NAMES
            || names.iter().filter(|is_name| !**is_name).count() * 2 > keys.len()
            || (keys.len() > FEW_VALUES / 5 && numbered * 2 > keys.len());
        let stays_a_name = |(&(key, count), is_name): (&(&str, usize), bool)| {
            is_name && (!is_map || count * 2 > objects || self.in_schemas.contains(key))
        };
        keys.iter().zip(names).map(stays_a_name).collect()
    }
}
