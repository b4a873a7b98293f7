//! Creates a topic, and reads its settings.

use std::sync::Arc;
use std::time::Duration;

use anyhow::bail;
use rdkafka::admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication};
use rdkafka::error::RDKafkaErrorCode;

use super::close_within;
use super::connection::Connection;
use super::diagnosis::{Diagnosis, denied, is_denial};

const PATIENCE: Duration = Duration::from_secs(15);

#[derive(Clone)]
pub struct TopicSettings {
    pub cleanup_policy: String,
    /// The largest batch that the broker takes.
    pub max_message_bytes: usize,
    /// `None` where any timestamp is taken.
    pub stamps_ahead: Option<StampLimit>,
    pub stamps_behind: Option<StampLimit>,
}

/// How far a record's timestamp may be from the broker's clock.
#[derive(Clone, Copy)]
pub struct StampLimit {
    /// The setting that says so.
    pub name: &'static str,
    pub millis: u64,
}

/// Why a topic's settings are not known.
pub enum Undescribed {
    Denied,
    Unanswered(String),
}

impl Undescribed {
    pub fn reason(&self, topic: &str) -> String {
        match self {
            Self::Denied => denied("DescribeConfigs", "topic", topic),
            Self::Unanswered(error) => format!("the cluster does not tell the settings of topic {topic:?} ({error})"),
        }
    }
}

fn with_admin<T>(
    connection: &Connection,
    ask: impl AsyncFnOnce(&AdminClient<Diagnosis>, &AdminOptions) -> T,
) -> anyhow::Result<T> {
    let admin: Arc<AdminClient<Diagnosis>> = connection.create(&[], &[], Diagnosis::default())?;
    let options = AdminOptions::new().request_timeout(Some(PATIENCE));
    let answer = tokio::runtime::Builder::new_current_thread().build()?.block_on(ask(&admin, &options));
    close_within(admin, Duration::ZERO);
    Ok(answer)
}

pub fn topic_settings(connection: &Connection, topic: &str) -> Result<TopicSettings, Undescribed> {
    let resource = ResourceSpecifier::Topic(topic);
    let described = with_admin(connection, async |admin, options| admin.describe_configs([&resource], options).await);
    let resources =
        described.and_then(|answer| Ok(answer?)).map_err(|error| Undescribed::Unanswered(error.to_string()))?;
    let setting = |name| resources.first()?.as_ref().ok()?.get(name)?.value.clone();
    let stamp_limit = |of_direction| {
        if setting("message.timestamp.type")? == "LogAppendTime" {
            return None;
        }
        // Before Kafka 4, one setting could limit both directions.
        [of_direction, "message.timestamp.difference.max.ms"].into_iter().find_map(|name| {
            let millis = setting(name)?.parse().ok().filter(|&millis| millis < i64::MAX as u64)?;
            Some(StampLimit { name, millis })
        })
    };
    let settings = || {
        Some(TopicSettings {
            cleanup_policy: setting("cleanup.policy")?,
            max_message_bytes: setting("max.message.bytes")?.parse().ok()?,
            stamps_ahead: stamp_limit("message.timestamp.after.max.ms"),
            stamps_behind: stamp_limit("message.timestamp.before.max.ms"),
        })
    };
    // rdkafka drops a resource's own error, and of a topic that exists, that is a denial.
    settings().ok_or(Undescribed::Denied)
}

/// Returns false if someone else has just created it.
pub fn create_topic(
    connection: &Connection,
    topic: &str,
    partitions: u32,
    settings: &[(&str, &str)],
) -> anyhow::Result<bool> {
    let mut new = NewTopic::new(topic, partitions as i32, TopicReplication::Fixed(-1));
    new.config = settings.to_vec();
    match with_admin(connection, async |admin, options| admin.create_topics([&new], options).await)??.pop() {
        Some(Err((_, RDKafkaErrorCode::TopicAlreadyExists))) => Ok(false),
        Some(Err((_, code))) if is_denial(code) => bail!(denied("Create", "topic", topic)),
        Some(Err((_, code))) => bail!(code),
        _ => Ok(true),
    }
}
