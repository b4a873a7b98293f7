//! The key and the headers of a topic's records.

use std::collections::BTreeMap;

use crate::decode::fields::in_envelope;
use crate::decode::typed::{Schemas, Typed};
use crate::decode::{json, scalar};
use crate::detect::flags::{InputOptions, KeyType, flag_value};
use crate::detect::payload::unframed;
use crate::detect::scalar::ScalarGuess;
use crate::layout::bad::Bad;
use crate::layout::{Encoding, Format, IdForm, Part, Place, RawRecord, Role, Value};
use crate::schema::Failure;
use crate::schema::framing::Side;

/// The types of this many of a topic's headers are followed.
const MAX_HEADERS: usize = 64;

const KEY_DECISION: &str = "key_type";
const HEADER_DECISION: &str = "header_type:";

pub struct Outside {
    key: ScalarGuess,
    headers: BTreeMap<String, ScalarGuess>,
}

/// A key, and how it was written.
pub struct Key<'a> {
    pub value: Value<'a>,
    pub encoding: Encoding,
    /// If it is one value with nothing around it.
    pub form: Option<IdForm>,
}

impl Outside {
    pub fn new(options: &InputOptions) -> Self {
        let kind = options.key_type.or(options.key_schema.as_ref().map(|_| KeyType::Schema));
        Self { key: ScalarGuess::given(kind), headers: BTreeMap::new() }
    }

    /// Whether reading that place rests on a type that is not yet certain.
    pub fn is_undecided(&self, place: &Place) -> bool {
        match &place.part {
            Part::Key => place.path.is_empty() && !self.key.is_decided(),
            Part::Header(name) => !self.headers.get(name).is_some_and(ScalarGuess::is_decided),
            Part::Value | Part::Timestamp => false,
        }
    }

    pub fn read<'a>(
        &mut self,
        record: &RawRecord<'a>,
        (role, place): (Role, &Place),
        schemas: &mut Schemas,
    ) -> Result<Value<'a>, Failure> {
        let value = match (&place.part, record.key) {
            (Part::Timestamp, _) => record.timestamp.map(|time| Value::Instant(time.into())),
            (Part::Header(name), _) => record.headers.last(name).map(|bytes| self.header(name, bytes).0),
            (Part::Key, Some(bytes)) if place.path.is_empty() => Some(match self.typed_key(record, schemas)? {
                Some(typed) => typed.value,
                None => scalar::read(bytes, self.key.form()),
            }),
            (Part::Key, Some(bytes)) => match schemas.read(record, Side::Key)? {
                Some(typed) => in_envelope(&typed.value, &place.path),
                None => in_envelope(&json::parse_bytes(unframed(bytes)?.0)?, &place.path),
            },
            (Part::Key | Part::Value, _) => None,
        };
        Ok(value.ok_or(Bad::missing(role))?)
    }

    pub fn header<'a>(&mut self, name: &str, bytes: &'a [u8]) -> (Value<'a>, IdForm) {
        if !self.headers.contains_key(name) && self.headers.len() < MAX_HEADERS {
            self.headers.insert(name.to_owned(), ScalarGuess::default());
        }
        let mut of_this_one = ScalarGuess::default();
        let guess = self.headers.get_mut(name).unwrap_or(&mut of_this_one);
        guess.note(bytes, false);
        (scalar::read(bytes, guess.form()), guess.form())
    }

    /// `None` if this topic's keys have no schema.
    fn typed_key<'a>(&mut self, record: &RawRecord<'a>, schemas: &mut Schemas) -> Result<Option<Typed<'a>>, Failure> {
        let bytes = record.key.unwrap_or_default();
        // No registry gives the id 0, with which every small number seems to be framed.
        let is_worth_asking = self.key.may_have_schema() && (schemas.of_key.is_some() || !bytes.starts_with(&[0; 5]));
        let read = if is_worth_asking { schemas.read(record, Side::Key) } else { Ok(None) };
        if !matches!(read, Err(Failure::Unavailable(_))) {
            self.key.note(bytes, matches!(read, Ok(Some(_))));
        }
        match read {
            Ok(_) | Err(Failure::Bad(_)) if self.key.kind() != KeyType::Schema => Ok(None),
            read => read,
        }
    }

    /// The whole key, if there is one and it can be read. `is_an_id` keeps a text that looks like JSON whole.
    pub fn whole_key<'a>(
        &mut self,
        record: &RawRecord<'a>,
        is_an_id: bool,
        schemas: &mut Schemas,
    ) -> Result<Option<Key<'a>>, Failure> {
        let Some(bytes) = record.key else { return Ok(None) };
        if let Some(typed) = self.typed_key(record, schemas)? {
            return Ok(Some(Key { encoding: typed.encoding(), value: typed.value, form: None }));
        }
        let as_json = unframed(bytes).ok().filter(|(body, _)| !is_an_id && matches!(body, [b'{' | b'[' | b'"', ..]));
        Ok(Some(match as_json.and_then(|(body, framing)| Some((json::parse_bytes(body).ok()?, framing))) {
            Some((value, framing)) => {
                Key { value, encoding: Encoding { framing, ..Encoding::plain(Format::Json) }, form: None }
            }
            None => {
                let form = self.key.form();
                Key { value: scalar::read(bytes, form), encoding: Encoding::plain(Format::Scalar), form: Some(form) }
            }
        }))
    }

    pub fn decisions(&self) -> impl Iterator<Item = (String, String)> {
        let headers = self.headers.iter().map(|(name, guess)| (format!("{HEADER_DECISION}{name}"), guess));
        [(KEY_DECISION.to_owned(), &self.key)]
            .into_iter()
            .chain(headers)
            .filter_map(|(name, guess)| Some((name, guess.decision()?)))
    }

    pub fn resume(&mut self, decisions: &BTreeMap<String, String>) {
        self.key.resume(decisions.get(KEY_DECISION));
        for (name, decision) in
            decisions.iter().filter_map(|(name, decision)| Some((name.strip_prefix(HEADER_DECISION)?, decision)))
        {
            self.headers.entry(name.to_owned()).or_default().resume(Some(decision));
        }
    }

    pub fn key_flag(&self) -> (&'static str, String) {
        ("--key-type", flag_value(&self.key.kind()))
    }
}
