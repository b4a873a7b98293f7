//! What went wrong in talking to a cluster, in words that name the remedy.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use rdkafka::ClientContext;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::ConsumerContext;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};

use super::connection::Connection;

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

    pub fn explain(&self, connection: &Connection, fallback: &KafkaError) -> String {
        let brokers = connection.brokers();
        match &*self.latest.lock().unwrap_or_else(PoisonError::into_inner) {
            Some(trouble) if trouble.is_recent_refusal() => {
                let remedy = match connection.property("sasl.mechanism") {
                    Some("OAUTHBEARER") => {
                        "check that the broker takes OAUTHBEARER, and this token's issuer, audience and scope"
                    }
                    Some(_) => "check the user name, the password and sasl.mechanism",
                    None => "check security.protocol and the key store",
                };
                format!("Kafka authentication failed ({}); {remedy}", trouble.reason)
            }
            Some(trouble) if trouble.reason.contains("certificate verify failed") => format!(
                "Kafka at {brokers} is not trusted ({}); check that the trust store or ssl.ca.location holds its \
                 authority, and that its certificate has this host's name. The broker's own certificate is not enough \
                 unless it is self-signed, and ssl.ca.location needs the root",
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

/// `operation` and `kind` are as Kafka's ACLs name them.
pub fn denied(operation: &str, kind: &str, name: &str) -> String {
    format!("this Kafka user is denied {operation} on {kind} {name:?}; grant it that ACL")
}

/// Without `Write` on any topic, a producer is refused its id, which counts as a right on the cluster.
pub fn is_denial(code: RDKafkaErrorCode) -> bool {
    use RDKafkaErrorCode::{ClusterAuthorizationFailed, GroupAuthorizationFailed, TopicAuthorizationFailed};
    matches!(code, TopicAuthorizationFailed | GroupAuthorizationFailed | ClusterAuthorizationFailed)
}
