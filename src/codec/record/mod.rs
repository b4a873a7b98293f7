//! Kafka records to events.

use std::collections::BTreeMap;

use prost::Message;
use serde_json::Value;

use super::InputOptions;
use crate::dropped::{Cause, Flaw};
use crate::event::{Event, EventBatch, MAX_ID_BYTES, Nanos, SECOND, TIME_RANGE};

pub struct Record<'a> {
    pub key: Option<&'a [u8]>,
    pub payload: Option<&'a [u8]>,
    pub timestamp: Option<Nanos>,
    pub header: &'a dyn Fn(&str) -> Option<&'a [u8]>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reject {
    Skip { cause: Cause, detail: String },
    Retry(String),
}

pub struct RecordDecoder {}

impl RecordDecoder {
    pub fn new(_: &InputOptions) -> anyhow::Result<Self> {
        Ok(Self {})
    }

    pub fn decode(&mut self, record: &Record<'_>, out: &mut EventBatch) -> Result<(), Reject> {
        let skip = |cause: Cause| Reject::Skip { cause, detail: cause.name().to_owned() };
        let payload = record.payload.filter(|bytes| !bytes.is_empty()).ok_or_else(|| skip(Cause::Empty))?;
        let (source, target, time) = parse(payload)
            .filter(|(a, b, time)| {
                TIME_RANGE.contains(time) && [a, b].iter().all(|id| (1..=MAX_ID_BYTES).contains(&id.len()))
            })
            .ok_or_else(|| skip(Cause::Malformed(Flaw::Syntax)))?;
        out.push(Event { time, source: &source, target: &target });
        Ok(())
    }

    pub fn decisions(&self) -> BTreeMap<String, String> {
        BTreeMap::new()
    }

    pub fn resume(&mut self, _: &BTreeMap<String, String>) {}

    pub fn explain(&self, _: &Record<'_>) -> String {
        "name the fields with --source-field, --target-field and --time-field".to_owned()
    }
}

fn parse(payload: &[u8]) -> Option<(String, String, Nanos)> {
    if payload[0] == b'\n' {
        let event = crate::proto::Event::decode(payload).ok()?;
        return Some((event.source, event.target, event.time_unix_nanos));
    }
    let cells: Vec<String> = match serde_json::from_slice::<Value>(payload) {
        Ok(object) => ["source", "target", "time"]
            .iter()
            .filter_map(|name| object.get(name))
            .map(|value| value.as_str().map_or_else(|| value.to_string(), str::to_owned))
            .collect(),
        Err(_) => str::from_utf8(payload).ok()?.split_whitespace().map(str::to_owned).collect(),
    };
    let [source, target, time] = <[String; 3]>::try_from(cells).ok()?;
    let (whole, fraction) = time.split_once('.').unwrap_or((&time, ""));
    let fraction: i64 = format!("{fraction:0<9}").parse().ok()?;
    Some((source, target, whole.parse::<i64>().ok()?.checked_mul(SECOND)?.checked_add(fraction)?))
}
