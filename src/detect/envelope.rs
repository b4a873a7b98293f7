//! The wrappers whose own fields would mislead: Debezium and CloudEvents both have a `source` that is not who acted.

use crate::layout::{Part, TimeUnit, Value};

/// The header in which a CloudEvent in binary mode has its time.
pub const CLOUD_TIME_HEADER: &str = "ce_time";

#[derive(Clone, Copy, PartialEq)]
pub enum Envelope {
    None,
    /// A Debezium change, and what its paths begin with.
    Change(&'static str),
    CloudEvent,
}

/// What a synthetic record has in one of an envelope's own fields.
pub enum Filling {
    Fixed(serde_json::Value),
    /// What the sample has. If that varies, or holds an id, this.
    AsSampled(&'static str),
    /// What the commonest records have.
    Commonest,
    /// The zero of its type, since it tells of one real change.
    Zero,
    Time(TimeUnit),
    TimeAsText,
    Unique,
}

impl Envelope {
    pub fn of(record: &Value<'_>) -> Self {
        match record.field("payload") {
            Some(payload) if is_change(payload) => Self::Change("payload."),
            None if is_change(record) => Self::Change(""),
            _ if record.field("specversion").is_some() => Self::CloudEvent,
            _ => Self::None,
        }
    }

    /// How the paths of the wrapped fields begin.
    pub fn row(self) -> String {
        match self {
            Self::None => String::new(),
            Self::Change(prefix) => format!("{prefix}after."),
            Self::CloudEvent => "data.".to_owned(),
        }
    }

    /// Debezium's top-level `ts_ms` is when the connector saw the change, not when it happened.
    pub fn time_path(self) -> Option<String> {
        match self {
            Self::None => None,
            Self::Change(prefix) => Some(format!("{prefix}source.ts_ms")),
            Self::CloudEvent => Some("time".to_owned()),
        }
    }

    /// `None` if the field is not the envelope's own.
    pub fn filling(self, part: &Part, path: &str) -> Option<Filling> {
        match (self, part) {
            (_, Part::Header(name)) if path.is_empty() => header_filling(name),
            (Self::Change(prefix), Part::Value) => change_filling(path.strip_prefix(prefix)?),
            (Self::CloudEvent, Part::Value) => cloud_filling(path),
            _ => None,
        }
    }
}

/// A new event is an insertion.
pub fn change_filling(path: &str) -> Option<Filling> {
    let of_source = path.strip_prefix("source.");
    Some(match of_source.unwrap_or(path) {
        "ts_ms" => Filling::Time(TimeUnit::Millis),
        "ts_us" => Filling::Time(TimeUnit::Micros),
        "ts_ns" => Filling::Time(TimeUnit::Nanos),
        "op" if of_source.is_none() => Filling::Fixed("c".into()),
        "before" | "transaction" if of_source.is_none() => Filling::Fixed(serde_json::Value::Null),
        _ if of_source.is_none() => return None,
        "version" | "connector" | "name" | "snapshot" | "db" | "schema" | "table" | "keyspace" | "collection"
        | "server_id" => Filling::Commonest,
        _ => Filling::Zero,
    })
}

fn cloud_filling(attribute: &str) -> Option<Filling> {
    Some(match attribute {
        "specversion" | "type" | "datacontenttype" | "dataschema" => Filling::Commonest,
        "source" => Filling::AsSampled("/motifd"),
        "id" => Filling::Unique,
        "time" => Filling::TimeAsText,
        _ => return None,
    })
}

/// Deserializers read these to learn what the value is.
fn header_filling(name: &str) -> Option<Filling> {
    match name {
        "__TypeId__" | "__KeyTypeId__" | "__ContentTypeId__" | "contentType" => Some(Filling::Commonest),
        _ if name.eq_ignore_ascii_case("content-type") => Some(Filling::Commonest),
        _ => cloud_filling(name.strip_prefix("ce_")?),
    }
}

fn is_change(record: &Value<'_>) -> bool {
    record.field("op").is_some() && (record.field("after").is_some() || record.field("before").is_some())
}

/// A Debezium deletion or truncation, or a tombstone in Kafka Connect's envelope.
pub fn is_rowless_change(record: &Value<'_>) -> bool {
    match record.field("payload") {
        Some(Value::Null) => record.field("schema").is_some(),
        payload => {
            let change = payload.unwrap_or(record);
            is_change(change) && matches!(change.field("after"), None | Some(Value::Null))
        }
    }
}
