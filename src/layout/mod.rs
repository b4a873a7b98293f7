//! How records are laid out, as plain data. Decoders and encoders are given this, and guess nothing.
//!
//! Model files and checkpoints store a [`Layout`] as JSON, so the names of its fields and variants are a
//! stored format: add to them, and never change one.

pub mod bad;
mod encoding;
mod field;
mod place;
mod record;
mod role;
mod time;
mod value;

use serde::{Deserialize, Serialize};

pub use self::encoding::{Encoding, Format, FrameId, Framing, Quoting, SchemaSource, SchemaText, Table, TemplateTimes};
pub use self::field::{Content, Field, IdForm, Step, dotted};
pub use self::place::{Part, Place};
pub use self::record::{Headers, Message, RawRecord, Record, SYNTHETIC_HEADER};
pub use self::role::{ByRole, Role};
pub use self::time::{
    DateOrder, SPREADSHEET_EPOCH, Spelling, TimeForm, TimeRules, TimeUnit, strftime_pattern, time_zone,
};
pub use self::value::{Value, plain_path, step};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    pub roles: Roles,
    pub value: Encoding,
    /// `None` if records have no key.
    pub key: Option<Encoding>,
    /// All that is written, in the order in which it stands. A role may stand in several places.
    pub fields: Vec<Field>,
}

/// Where an event is read from.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Roles {
    /// A record with no target has no place for one.
    pub places: ByRole<Option<Place>>,
    pub target_separator: Option<char>,
    pub times: TimeRules,
    /// The frames that a registry has said name the schema of the key, and that of the value.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub key_frames: Vec<FrameId>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub value_frames: Vec<FrameId>,
}

impl Layout {
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a layout has only text for keys")
    }

    /// `None` for a layout that only a later release knows, which costs no more than `--format same`.
    pub fn from_json(json: &str) -> Option<Self> {
        serde_json::from_str(json).ok()
    }

    /// The texts of its schemas, with the one in Kafka Connect's envelope.
    pub fn schemas(&self) -> impl Iterator<Item = String> {
        let schemas = self.key.iter().chain([&self.value]).filter_map(|encoding| encoding.schema.as_deref());
        let of_connect = self.fields.iter().filter_map(|field| match &field.content {
            Content::Constant(schema) if field.is_connect_schema() => Some(schema.to_string()),
            _ => None,
        });
        schemas.flat_map(|schema| &schema.sources).map(|source| source.text.clone()).chain(of_connect)
    }

    pub fn fields_in<'a>(&'a self, part: &'a Part) -> impl Iterator<Item = &'a Field> + Clone {
        self.fields.iter().filter(move |field| field.part == *part)
    }
}
