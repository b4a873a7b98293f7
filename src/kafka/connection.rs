//! How to reach a cluster, and the making of clients for it.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::anyhow;
use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::error::KafkaError;
use rdkafka::types::RDKafkaConfRes;
use rdkafka::{ClientConfig, ClientContext};

use super::own_offsets::OwnOffsets;
use super::properties::{self, Properties};
use super::tokens::{NativeClient, Renewal};
use crate::usage::usage;

const DEFAULT_CLIENT_ID: &str = "motifd";

/// The brokers and the user's properties, which may hold secrets.
#[derive(Clone)]
pub struct Connection {
    properties: Arc<Properties>,
    renewal: Option<Arc<Renewal>>,
    /// By topic.
    own_offsets: Arc<Mutex<BTreeMap<String, Arc<OwnOffsets>>>>,
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("brokers", &self.brokers()).finish_non_exhaustive()
    }
}

impl Connection {
    /// Refuses properties that librdkafka does not know. Nothing is contacted until a client is made.
    pub fn new(mut properties: Properties) -> anyhow::Result<Self> {
        let renewal = properties.bearer.take().map(Renewal::new);
        let connection = Self { properties: Arc::new(properties), renewal, own_offsets: Arc::default() };
        connection.config(&[], &[]).create_native_config().map_err(creation_error)?;
        Ok(connection)
    }

    pub fn properties(&self) -> &Properties {
        &self.properties
    }

    pub fn brokers(&self) -> &str {
        &self.properties.brokers
    }

    /// Where in the topic the records lie that were written through this connection or a clone of it.
    pub fn own_offsets(&self, topic: &str) -> Arc<OwnOffsets> {
        self.own_offsets.lock().unwrap_or_else(PoisonError::into_inner).entry(topic.to_owned()).or_default().clone()
    }

    /// `name` is not an alias.
    pub(super) fn property(&self, name: &str) -> Option<&str> {
        self.properties.client.get(name).map(String::as_str)
    }

    pub(super) fn number(&self, name: &str) -> Option<usize> {
        self.property(name)?.parse().ok()
    }

    /// The client id of our members of a consumer group, by which they know each other.
    pub(super) fn member_id(&self) -> String {
        match self.property("client.id").unwrap_or(DEFAULT_CLIENT_ID) {
            id if self.is_our_member(id) => id.to_owned(),
            id => format!("{DEFAULT_CLIENT_ID}-{id}"),
        }
    }

    pub(super) fn is_our_member(&self, client_id: &str) -> bool {
        let chosen = self.property("client.id").filter(|_| !self.properties.client_id_is_from_file);
        client_id.contains(DEFAULT_CLIENT_ID) || chosen == Some(client_id)
    }

    /// Fails if tokens are needed and there is none, which a client would report as a broker that is down.
    pub(super) fn check_token(&self) -> anyhow::Result<()> {
        self.renewal.as_ref().map_or(Ok(()), |renewal| renewal.wait_for_token())
    }

    /// The user's properties override `defaults`, but not `required`, on which our guarantees rest.
    /// Neither may use an alias.
    fn config(&self, defaults: &[(&str, &str)], required: &[(&str, &str)]) -> ClientConfig {
        // librdkafka refuses a first back-off that is longer than the longest.
        let longest_backoff = self.number("reconnect.backoff.ms").unwrap_or(0).max(1000).to_string();
        let first_backoff = self.number("reconnect.backoff.max.ms").unwrap_or(100).min(100).to_string();
        let common = [
            ("bootstrap.servers", self.brokers()),
            ("client.id", DEFAULT_CLIENT_ID),
            ("reconnect.backoff.ms", &first_backoff),
            ("reconnect.backoff.max.ms", &longest_backoff),
        ];
        let users = self.properties.client.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        let never_creating = [("allow.auto.create.topics", "false")];
        let all = common.into_iter().chain(defaults.iter().copied()).chain(users).chain(never_creating);
        let mut config = ClientConfig::new();
        for (name, value) in all.chain(required.iter().copied()) {
            config.set(name, value);
        }
        let is_debugging = self.property("debug").is_some();
        config.set_log_level(if is_debugging { RDKafkaLogLevel::Debug } else { RDKafkaLogLevel::Error });
        config
    }

    pub(super) fn create<C: ClientContext, T: FromClientConfigAndContext<C> + NativeClient>(
        &self,
        defaults: &[(&str, &str)],
        required: &[(&str, &str)],
        context: C,
    ) -> anyhow::Result<Arc<T>> {
        let client = Arc::new(self.config(defaults, required).create_with_context(context).map_err(creation_error)?);
        if let Some(renewal) = &self.renewal {
            renewal.supply(&client)?;
        }
        Ok(client)
    }
}

/// rdkafka's own message quotes the value, which may be a password under a misspelt name.
fn creation_error(error: KafkaError) -> anyhow::Error {
    match error {
        KafkaError::ClientConfig(RDKafkaConfRes::RD_KAFKA_CONF_UNKNOWN, _, name, _) => properties::unknown(&name),
        KafkaError::ClientConfig(_, reason, name, _) => {
            usage(format!("the Kafka property {name:?} is not valid: {}", reason.trim()))
        }
        other => anyhow!("cannot set up the Kafka client: {other}; check the Kafka properties"),
    }
}
