//! `--dry-run`: where a replay would write, how fast, and its first records.

use std::fmt;

use serde::Serialize;

use crate::event::{Nanos, rfc3339};
use crate::kafka::{Destination, SYNTHETIC_HEADER};
use crate::layout::Message;
use crate::output::Prepared;
use crate::replay::{Feed, Outlook, Plan, show_first};
use crate::text::{arrow, printable, text_or_hex};
use crate::units::{format_rate, format_seconds};

const RECORDS_SHOWN: usize = 5;
const CHARACTERS_SHOWN: usize = 1000;

#[derive(Serialize)]
pub struct DryRun {
    #[serde(skip)]
    place: String,
    /// Null unless the events would go to Kafka.
    destination: Option<Topic>,
    schedule: String,
    #[serde(flatten)]
    outlook: Outlook,
    /// The subjects under which a schema would be registered.
    would_register: Vec<String>,
    records: Vec<Shown>,
}

#[derive(Serialize)]
struct Topic {
    brokers: String,
    cluster_id: String,
    topic: String,
    /// Zero if the topic does not exist.
    partitions: u32,
}

#[derive(Serialize)]
struct Shown {
    source: String,
    target: String,
    time: String,
    /// Text as it is, and anything else in hex. Likewise the headers and the value.
    key: Option<String>,
    key_is_hex: bool,
    headers: Vec<(String, String)>,
    value: String,
    value_is_hex: bool,
}

/// The cluster and topic, in words.
pub fn describe(destination: &Destination) -> String {
    let origin = &destination.origin;
    let partitions = match origin.partitions {
        0 => "which does not exist, and is created if the cluster allows that".to_owned(),
        count => format!("with {count} partition(s)"),
    };
    format!("topic {:?} on cluster {:?} at {}, {partitions}", origin.topic, origin.cluster_id, destination.brokers())
}

impl DryRun {
    /// `file` names the place if there is no `destination`.
    pub fn new(
        (feed, plan, start): (Feed, &Plan, Nanos),
        Prepared { mut writer, unregistered }: Prepared,
        destination: Option<&Destination>,
        file: String,
    ) -> anyhow::Result<Self> {
        let mut records = Vec::new();
        let outlook = Outlook::of(&feed, plan);
        show_first(feed, plan, start, RECORDS_SHOWN, |event, scene| {
            let mut of_stream = Message::default();
            let message = match destination {
                Some(_) => writer.write_message(event, scene)?,
                None => writer.write_in_stream(event, scene, &mut of_stream.value).map(|()| &of_stream)?,
            };
            let ((key, key_is_hex), (value, value_is_hex)) = (
                message.key.as_deref().map(text_or_hex).unzip(),
                text_or_hex(if message.is_tombstone { b"" } else { &message.value }),
            );
            records.push(Shown {
                source: event.source.to_owned(),
                target: event.target.to_owned(),
                time: rfc3339(event.time),
                key,
                key_is_hex: key_is_hex.unwrap_or(false),
                headers: message.headers.iter().map(|(name, value)| (name.clone(), text_or_hex(value).0)).collect(),
                value,
                value_is_hex,
            });
            Ok(())
        })?;
        Ok(Self {
            place: destination.map_or(file, describe),
            destination: destination.map(|destination| Topic {
                brokers: destination.brokers().to_owned(),
                cluster_id: destination.origin.cluster_id.clone(),
                topic: destination.origin.topic.clone(),
                partitions: destination.origin.partitions,
            }),
            schedule: plan.to_string(),
            outlook,
            would_register: unregistered,
            records,
        })
    }
}

impl fmt::Display for DryRun {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "Dry run: nothing is sent, created or registered.\n\nDestination: {}", self.place)?;
        writeln!(out, "Schedule:    {}", self.schedule)?;
        writeln!(out, "From:        {} in the model's window", self.outlook.from)?;
        if let Some(mean) = self.outlook.target_rate {
            writeln!(out, "Rate:        {} events a second, as a mean over the model's window", format_rate(mean))?;
        }
        if let Some((expected, seconds)) = self.outlook.expected_rate.zip(self.outlook.expected_over_seconds) {
            writeln!(
                out,
                "             {} a second in the first {} of this run",
                format_rate(expected),
                format_seconds(seconds)
            )?;
        }
        for subject in &self.would_register {
            writeln!(out, "Schema:      would be registered under subject {subject:?}; its id is shown as 0")?;
        }
        if self.destination.is_some() {
            writeln!(out, "Header:      {SYNTHETIC_HEADER}: 1")?;
        }
        writeln!(out, "\nFirst records:")?;
        for record in &self.records {
            writeln!(out, "  {}  {}", record.time, arrow(&record.source, &record.target))?;
            if let Some(key) = &record.key {
                writeln!(out, "    key    {}{}", printable(key, 200), if record.key_is_hex { " (hex)" } else { "" })?;
            }
            for (name, value) in &record.headers {
                writeln!(out, "    header {}: {}", printable(name, 80), printable(value, 200))?;
            }
            let label = if record.value_is_hex { "hex  " } else { "value" };
            writeln!(out, "    {label}  {}", printable(&record.value, CHARACTERS_SHOWN))?;
        }
        Ok(())
    }
}
