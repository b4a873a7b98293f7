//! The flags that name a Kafka topic and say how to reach it.

use std::path::{Path, PathBuf};

use crate::kafka::{Connection, Group, Properties};
use crate::usage::usage;

const SCHEME: &str = "kafka://";

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Kafka")]
pub struct KafkaArgs {
    /// Bootstrap brokers, as HOST:PORT separated by commas
    #[arg(long, value_name = "LIST")]
    pub brokers: Option<String>,

    /// The topic
    #[arg(long, value_name = "NAME")]
    pub topic: Option<String>,

    /// A Kafka property, such as security.protocol=SASL_SSL; may be repeated
    #[arg(short = 'X', long, value_name = "KEY=VALUE", value_delimiter = '\n', hide_default_value = true)]
    pub kafka_option: Vec<String>,

    /// A Java client.properties, or a file of librdkafka properties as kcat reads; the place for passwords
    #[arg(long, value_name = "FILE")]
    pub kafka_config: Option<PathBuf>,
}

impl KafkaArgs {
    /// For the daemon, which has its own word to say about the file's group.
    pub fn connection_with_group(&self) -> anyhow::Result<Connection> {
        self.connect(|_| {})
    }

    pub fn connection(&self) -> anyhow::Result<Connection> {
        self.connect(|properties| {
            if let Some(Group::InFile(name)) = properties.group.take() {
                tracing::warn!("ignoring group.id {name:?} in the Kafka properties file: this command uses no group");
            }
        })
    }

    fn connect(&self, review: impl FnOnce(&mut Properties)) -> anyhow::Result<Connection> {
        let mut properties =
            Properties::read(self.brokers.as_deref(), &self.kafka_option, self.kafka_config.as_deref())?;
        review(&mut properties);
        if !properties.ignored.is_empty() {
            tracing::info!("ignoring Kafka properties that change nothing here: {}", properties.ignored.join(", "));
        }
        Connection::new(properties)
    }

    pub fn topic(&self) -> anyhow::Result<&str> {
        self.topic.as_deref().ok_or_else(|| usage("name the topic with --topic NAME"))
    }

    /// These flags with the brokers and topic of `kafka://BROKERS/TOPIC`, or `None` if `path` is a file's.
    pub fn at_url(&self, path: &Path) -> anyhow::Result<Option<Self>> {
        let Some(rest) = path.to_str().and_then(|text| text.strip_prefix(SCHEME)) else { return Ok(None) };
        let is_topic =
            |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "._-".contains(c));
        // The text is not quoted, in case it holds a password.
        let (brokers, topic) =
            rest.split_once('/').filter(|(brokers, topic)| !brokers.contains('@') && is_topic(topic)).ok_or_else(
                || usage(format!("a topic is written {SCHEME}HOST:PORT/TOPIC, with no credentials or query")),
            )?;
        let brokers = Some(brokers.to_owned()).filter(|list| !list.is_empty()).or_else(|| self.brokers.clone());
        Ok(Some(Self { brokers, topic: Some(topic.to_owned()), ..self.clone() }))
    }
}
