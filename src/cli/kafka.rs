//! The flags that name a Kafka topic and say how to reach it.

use std::fs;
use std::path::PathBuf;

use anyhow::Context;

use crate::kafka::Connection;
use crate::usage::usage;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Kafka")]
pub struct KafkaArgs {
    /// Bootstrap brokers, as HOST:PORT separated by commas
    #[arg(long, value_name = "LIST")]
    pub brokers: Option<String>,

    /// The topic
    #[arg(long, value_name = "NAME")]
    pub topic: Option<String>,

    /// A librdkafka property, such as security.protocol=SASL_SSL; may be repeated
    #[arg(short = 'X', long, value_name = "KEY=VALUE", value_delimiter = '\n', hide_default_value = true)]
    kafka_option: Vec<String>,

    /// A file of librdkafka properties, one KEY=VALUE a line; the place for passwords
    #[arg(long, value_name = "FILE")]
    kafka_config: Option<PathBuf>,
}

impl KafkaArgs {
    pub fn connection(&self) -> anyhow::Result<Connection> {
        let mut properties = Vec::new();
        if let Some(path) = &self.kafka_config {
            let text = fs::read_to_string(path)
                .with_context(|| format!("cannot read {} as UTF-8 text", path.display()))?
                .replace("\r\n", "\n");
            for (number, line) in (1..).zip(text.trim_start_matches('\u{feff}').split(['\n', '\r']).map(str::trim)) {
                if !line.is_empty() && !line.starts_with(['#', '!']) {
                    properties.push(
                        property(line)
                            .ok_or_else(|| usage(format!("line {number} of {} is not KEY=VALUE", path.display())))?,
                    );
                }
            }
        }
        // The errors here never quote the text, which may be a password.
        for option in &self.kafka_option {
            properties.push(property(option).ok_or_else(|| usage("-X takes KEY=VALUE"))?);
        }
        let from_properties =
            properties.extract_if(.., |(key, _)| key == "bootstrap.servers").last().map(|(_, list)| list);
        let brokers = self.brokers.clone().or(from_properties).filter(|list| !list.is_empty());
        Connection::new(brokers.ok_or_else(|| usage("name the Kafka brokers with --brokers HOST:PORT"))?, properties)
    }

    pub fn topic(&self) -> anyhow::Result<&str> {
        self.topic.as_deref().ok_or_else(|| usage("name the topic with --topic NAME"))
    }
}

fn property(text: &str) -> Option<(String, String)> {
    let (key, value) = text.split_once('=')?;
    let is_key = |key: &str| !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
    (is_key(key.trim()) && !value.contains('\0')).then(|| (key.trim().to_owned(), value.trim().to_owned()))
}
