//! How to reach a cluster, and what went wrong in trying.

use std::fmt;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::anyhow;
use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{ClientConfig, ClientContext};

use crate::usage::usage;

/// The brokers and the user's librdkafka properties, which may hold secrets.
#[derive(Clone)]
pub struct Connection {
    brokers: String,
    properties: Vec<(String, String)>,
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").field("brokers", &self.brokers).finish_non_exhaustive()
    }
}

impl Connection {
    /// Refuses properties that librdkafka does not know.
    pub fn new(brokers: String, properties: Vec<(String, String)>) -> anyhow::Result<Self> {
        let connection = Self { brokers, properties };
        connection.config(&[], &[]).create_native_config().map_err(creation_error)?;
        Ok(connection)
    }

    pub fn brokers(&self) -> &str {
        &self.brokers
    }

    pub fn property(&self, name: &str) -> Option<&str> {
        self.properties.iter().rfind(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// The user's properties override `defaults`, but not `required`, on which our guarantees rest.
    fn config(&self, defaults: &[(&str, &str)], required: &[(&str, &str)]) -> ClientConfig {
        let common = [
            ("bootstrap.servers", self.brokers.as_str()),
            ("client.id", "motifd"),
            ("reconnect.backoff.max.ms", "1000"),
        ];
        let users = self.properties.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        let mut config = ClientConfig::new();
        for (key, value) in
            common.into_iter().chain(defaults.iter().copied()).chain(users).chain(required.iter().copied())
        {
            config.set(key, value);
        }
        config.set_log_level(if self.property("debug").is_some() {
            RDKafkaLogLevel::Debug
        } else {
            RDKafkaLogLevel::Error
        });
        config
    }

    pub(super) fn create<C: ClientContext, T: FromClientConfigAndContext<C>>(
        &self,
        defaults: &[(&str, &str)],
        required: &[(&str, &str)],
        context: C,
    ) -> anyhow::Result<T> {
        self.config(defaults, required).create_with_context(context).map_err(creation_error)
    }
}

/// rdkafka's own message quotes the value, which may be a password under a misspelt name.
fn creation_error(error: KafkaError) -> anyhow::Error {
    match error {
        KafkaError::ClientConfig(_, reason, key, _) => {
            usage(format!("the Kafka property {key:?} is not valid: {reason}"))
        }
        other => anyhow!("cannot set up the Kafka client: {other}; check the Kafka properties"),
    }
}

/// Keeps the latest connection error, which says more than the timeout that it causes.
#[derive(Default)]
pub struct Diagnosis {
    latest: Mutex<Option<Trouble>>,
}

struct Trouble {
    at: Instant,
    is_authentication: bool,
    reason: String,
}

/// A refused login is followed by a disconnection, which must not hide it.
const AUTHENTICATION_STAYS_RELEVANT: Duration = Duration::from_secs(10);

impl Diagnosis {
    pub fn login_was_refused(&self) -> bool {
        let latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        latest.as_ref().is_some_and(Trouble::is_recent_refusal)
    }

    pub fn explain(&self, brokers: &str, fallback: &KafkaError) -> String {
        match &*self.latest.lock().unwrap_or_else(PoisonError::into_inner) {
            Some(trouble) if trouble.is_recent_refusal() => format!(
                "Kafka authentication failed ({}); check sasl.username, sasl.password and sasl.mechanism",
                trouble.reason
            ),
            trouble => {
                let reason = trouble.as_ref().map_or_else(|| fallback.to_string(), |trouble| trouble.reason.clone());
                format!(
                    "cannot reach Kafka at {brokers} ({reason}); check --brokers and security.protocol, and that the broker is up"
                )
            }
        }
    }
}

impl Trouble {
    fn is_recent_refusal(&self) -> bool {
        self.is_authentication && self.at.elapsed() < AUTHENTICATION_STAYS_RELEVANT
    }
}

impl ClientContext for Diagnosis {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        match level {
            // Debug lines come only when the user has set the property `debug`.
            RDKafkaLogLevel::Debug => tracing::info!(facility, "librdkafka: {}", message.escape_debug()),
            _ => tracing::debug!(facility, "librdkafka: {}", message.escape_debug()),
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        let code = error.rdkafka_error_code();
        if matches!(code, Some(RDKafkaErrorCode::AllBrokersDown | RDKafkaErrorCode::PartitionEOF)) {
            return;
        }
        let is_authentication = code == Some(RDKafkaErrorCode::Authentication);
        if is_authentication || !self.login_was_refused() {
            // The rest is timing, which would make every message look new.
            let reason = reason.split(" (after ").next().unwrap_or(reason).replace(char::is_control, " ");
            *self.latest.lock().unwrap_or_else(PoisonError::into_inner) =
                Some(Trouble { at: Instant::now(), is_authentication, reason });
        }
    }
}

impl ConsumerContext for Diagnosis {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_under_a_misspelt_name_is_not_shown() {
        let properties = vec![("sasl.pasword".to_owned(), "hunter2".to_owned())];
        let message = format!("{:#}", Connection::new("127.0.0.1:1".to_owned(), properties).unwrap_err());
        assert!(message.contains("sasl.pasword") && !message.contains("hunter2"), "{message}");
    }
}
