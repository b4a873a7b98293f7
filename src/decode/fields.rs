//! Finds the source, the target and the time in a record, at the places that it is told.

use super::json;
use crate::layout::{ByRole, Part, Place, Role, Value, step};

/// A schema's renamings beyond this many are not followed.
const MAX_ALIASES: usize = 1024;

#[derive(Clone, Debug, Default)]
pub struct Finder {
    /// Paths have dots alone. A role has no place until one is known, or if records lack it.
    pub places: ByRole<Option<Place>>,
    /// Pairs of names that a schema says are one field.
    aliases: Vec<(String, String)>,
}

impl Finder {
    pub fn new(places: ByRole<Option<Place>>) -> Self {
        Self { places, aliases: Vec::new() }
    }

    pub fn add_aliases(&mut self, aliases: &[(String, String)]) {
        for alias in aliases {
            if self.aliases.len() < MAX_ALIASES && !self.aliases.contains(alias) {
                self.aliases.push(alias.clone());
            }
        }
    }

    /// The path of each role that is in the value. Any other's is empty.
    #[inline]
    pub fn paths(&self) -> ByRole<&str> {
        self.places.each_ref().map(|place| match place {
            Some(Place { part: Part::Value, path }) => path.as_str(),
            _ => "",
        })
    }

    pub fn in_value<'a>(&self, record: &Value<'a>, role: Role) -> Option<Value<'a>> {
        let path = Some(self.paths()[role]).filter(|path| !path.is_empty())?;
        let at = |path: &str| in_envelope(record, path);
        let renamed = |(old, new): (&String, &String)| {
            let steps: Vec<&str> = path.split('.').map(|step| if step == old { new } else { step }).collect();
            at(&steps.join("."))
        };
        let joined = || {
            let (date, clock) = path.split_once('+').filter(|_| role == Role::Time)?;
            Some(Value::text(format!("{} {}", at(date)?.as_text()?, at(clock)?.as_text()?)))
        };
        at(path).or_else(|| self.aliases.iter().flat_map(|(a, b)| [(a, b), (b, a)]).find_map(renamed)).or_else(joined)
    }
}

/// Kafka Connect wraps a key or a value in `payload` or not, by a setting that may change.
pub fn in_envelope<'a>(record: &Value<'a>, path: &str) -> Option<Value<'a>> {
    let bare = || at(record, path.strip_prefix("payload.")?);
    at(record, path).or_else(|| at(record.field("payload")?, path)).or_else(bare)
}

/// What a dotted path leads to. A key may itself hold dots, a number picks from a list, any other step is
/// taken in each item of a list, and text that holds JSON is entered too, as is the wrapper of a union.
pub fn at<'a>(value: &Value<'a>, path: &str) -> Option<Value<'a>> {
    match value {
        Value::List(items) if path.is_empty() => {
            Some(Value::List(items.iter().map(|item| item.unwrapped().clone()).collect()))
        }
        _ if path.is_empty() => Some(value.unwrapped().clone()),
        Value::Null => Some(Value::Null),
        Value::Object(fields) => (fields.iter().rev().find_map(|(key, value)| at(value, step(path, key)?)))
            .or_else(|| at(value.union_branch()?.1, path)),
        Value::List(items) => {
            let (first, rest) = path.split_once('.').unwrap_or((path, ""));
            match first.parse::<usize>() {
                Ok(index) => at(items.get(index)?, rest),
                Err(_) => items.iter().map(|item| at(item, path)).collect::<Option<_>>().map(Value::List),
            }
        }
        Value::Text(text) if text.starts_with('{') => Some(at(&json::parse(text).ok()?, path)?.into_owned()),
        _ => None,
    }
}
