//! A user's properties, in Java's words or librdkafka's, to what our clients need.
//!
//! The file is often another application's. What would let us act as that application is left out,
//! and what secures the connection is either honoured or refused, never dropped.

mod jaas;
mod merged;
mod names;
mod registry;
mod sasl;
mod streams;
mod syntax;
#[cfg(test)]
mod tests;
mod tls;

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use anyhow::Context;

use self::merged::{Merged, Place, cannot_honour};
use self::syntax::{BadLine, Dialect};
use super::tokens::Bearer;
use crate::credentials::HttpAccess;
use crate::usage::usage;

/// librdkafka's least and greatest values, where Java takes more.
const NARROWER_THAN_IN_JAVA: [(&str, i64, i64); 10] = [
    ("batch.size", 1, i32::MAX as i64),
    ("fetch.min.bytes", 1, 100_000_000),
    ("linger.ms", 0, 900_000),
    ("max.partition.fetch.bytes", 1, 1_000_000_000),
    ("message.max.bytes", 1000, 1_000_000_000),
    ("metadata.max.age.ms", 1000, 86_400_000),
    ("request.timeout.ms", 1, 900_000),
    ("retry.backoff.max.ms", 1, 300_000),
    ("retry.backoff.ms", 1, 300_000),
    ("socket.connection.setup.timeout.ms", 1000, i32::MAX as i64),
];

/// Everything that the brokers flag, `-X` and the file say, in that order of precedence.
#[derive(Default)]
pub struct Properties {
    pub brokers: String,
    /// For librdkafka, with one name for each property.
    pub client: BTreeMap<String, String>,
    pub bearer: Option<Bearer>,
    pub registry: HttpAccess,
    pub group: Option<Group>,
    /// The file's client id is probably an application's, so it does not tell our members from others.
    pub client_id_is_from_file: bool,
    /// The names of those that change nothing here.
    pub ignored: Vec<String>,
    /// Kept open, since each new client reads it by its descriptor.
    pub _trust_file: Option<File>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Group {
    /// Given with `-X`, and so meant for us.
    Chosen(String),
    InFile(String),
}

impl Properties {
    /// `options` are the values of `-X`.
    pub fn read(brokers: Option<&str>, options: &[String], file: Option<&Path>) -> anyhow::Result<Self> {
        let (dialect, in_file) = file.map(read_file).transpose()?.unwrap_or((Dialect::Plain, Vec::new()));
        let mut merged = Merged::default();
        in_file.into_iter().for_each(|(name, value)| merged.offer(&name, value, Place::File));
        let files_brokers = merged.get("bootstrap.servers").map(|list| broker_list(list, dialect));
        for option in options {
            // The error does not quote the text, which may be a password.
            let (name, value) = syntax::plain_property(option).ok_or_else(|| usage("-X takes KEY=VALUE"))?;
            merged.offer(&name, value, Place::CommandLine);
        }
        if let Some(brokers) = brokers {
            merged.offer("bootstrap.servers", brokers.to_owned(), Place::CommandLine);
        }
        let has_files_registry = merged.place("schema.registry.url") == Some(Place::File);
        let mut properties = Self::translate(merged, dialect)?;
        // A load test on another cluster must not write to the registry of the file's own.
        let is_elsewhere = files_brokers.is_some_and(|list| list != properties.brokers);
        properties.registry.is_read_only |= has_files_registry && is_elsewhere;
        Ok(properties)
    }

    fn translate(mut merged: Merged, dialect: Dialect) -> anyhow::Result<Self> {
        merged.remove_if(|_, given| given.value.is_empty() && given.place == Place::CommandLine);
        let providers = merged.get("config.providers").unwrap_or_default().to_owned();
        let group = merged.take_given("group.id").map(|given| match given.place {
            Place::File => Group::InFile(given.value),
            Place::CommandLine => Group::Chosen(given.value),
        });
        streams::check_security(&merged)?;
        let mut ignored = merged.remove_if(|name, given| {
            let is_applications = match name {
                // Using either would fence the application's own client.
                "transactional.id" => true,
                "group.instance.id" if matches!(group, Some(Group::InFile(_))) => true,
                _ => dialect == Dialect::Java && names::is_of_a_java_application(name),
            };
            names::is_without_effect(name) || (is_applications && given.place == Place::File)
        });
        refuse_placeholders(&merged, &providers)?;
        let brokers = merged.take("bootstrap.servers").map(|list| broker_list(&list, dialect));
        let brokers = brokers.ok_or_else(|| usage("name the Kafka brokers with --brokers HOST:PORT"))?;
        translate_values(&mut merged);
        let trust_file = tls::translate(&mut merged)?;
        let bearer = sasl::translate(&mut merged, &brokers, &mut ignored)?;
        let registry = registry::translate(&mut merged, bearer.as_ref(), &mut ignored)?;
        Ok(Self {
            brokers,
            client_id_is_from_file: merged.place("client.id") == Some(Place::File),
            client: merged.iter().map(|(name, value)| (name.to_owned(), value.to_owned())).collect(),
            bearer,
            registry,
            group,
            ignored,
            _trust_file: trust_file,
        })
    }
}

fn read_file(path: &Path) -> anyhow::Result<(Dialect, Vec<(String, String)>)> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read the Kafka properties {}", path.display()))?;
    syntax::parse(&bytes).map_err(|BadLine(number, flaw)| usage(format!("line {number} of {} {flaw}", path.display())))
}

/// Java fills in `${PROVIDER:...}` from the providers that `config.providers` lists.
fn refuse_placeholders(merged: &Merged, providers: &str) -> anyhow::Result<()> {
    let has_placeholder = |value: &str| {
        let mut providers = providers.split(',').map(str::trim).filter(|provider| !provider.is_empty());
        providers.any(|provider| value.contains(&format!("${{{provider}:")))
    };
    merged.iter().find(|(_, value)| has_placeholder(value)).map_or(Ok(()), |(name, _)| {
        Err(cannot_honour(name, "only Java runs config.providers; write the value itself in a copy of the file"))
    })
}

/// Java takes `PROTOCOL://` before an address and disregards it, whereas librdkafka would hold it to that.
fn broker_list(list: &str, dialect: Dialect) -> String {
    match dialect {
        Dialect::Plain => list.to_owned(),
        Dialect::Java => {
            list.split(',').map(|item| item.trim().rsplit("://").next().unwrap_or(item)).collect::<Vec<_>>().join(",")
        }
    }
}

/// Values that librdkafka spells otherwise.
fn translate_values(merged: &mut Merged) {
    for (name, theirs, ours) in
        [("connections.max.idle.ms", "-1", "0"), ("ssl.endpoint.identification.algorithm", "", "none")]
    {
        if merged.get(name) == Some(theirs) {
            merged.offer(name, ours.to_owned(), Place::CommandLine);
        }
    }
    // The last two are a topic's own, as Kafka Streams passes them on.
    let are_no_codecs = ["inherit", "producer", "uncompressed"];
    merged.remove_if(|name, given| name == "compression.type" && are_no_codecs.contains(&given.value.as_str()));
    for (name, least, most) in NARROWER_THAN_IN_JAVA {
        let value = merged.get(name).and_then(|value| value.parse::<i64>().ok());
        if let Some(value) = value.filter(|value| *value >= 0 && !(least..=most).contains(value)) {
            merged.offer(name, value.clamp(least, most).to_string(), Place::CommandLine);
        }
    }
}

pub fn unknown(name: &str) -> anyhow::Error {
    if name.starts_with("spring.") {
        return usage(format!(
            "{name:?} is one of Spring's settings, which may bear on security; give a file with Kafka's own names, \
             such as bootstrap.servers and security.protocol"
        ));
    }
    usage(format!(
        "No such configuration property: {name:?} is not a Kafka property that motifd knows; check its spelling, or \
         remove it. -X {name}= leaves out a line of the file"
    ))
}
