//! What a topic takes, and why it refuses the rest, in words that name the remedy.

use rdkafka::error::{KafkaError, RDKafkaErrorCode as Code};

use super::admin::{StampLimit, TopicSettings};
use super::diagnosis::{denied, is_denial};
use crate::event::{MILLISECOND, Nanos, rfc3339, wall_clock};
use crate::units::format_count;

const STAMP_REMEDY: &str =
    "leave out --time simulated, raise that limit, or set the topic's message.timestamp.type to LogAppendTime";

/// Where the topic's limits are not known, a stamp this far from the clock may be why a record is refused.
const LEAST_SUSPECT_MILLIS: u64 = 10_000;

/// What is known of a record that was not stored.
#[derive(Clone, Copy)]
pub struct Lost {
    pub bytes: usize,
    pub has_key: bool,
    /// Its own or a later record's, if we set them.
    pub stamp: Option<Nanos>,
}

#[derive(Clone)]
pub struct Acceptance {
    pub topic: String,
    /// `None` if we may not know them.
    pub settings: Option<TopicSettings>,
}

impl Acceptance {
    pub fn max_message_bytes(&self) -> Option<usize> {
        self.settings.as_ref().map(|settings| settings.max_message_bytes)
    }

    fn is_compacted(&self) -> bool {
        self.settings.as_ref().is_some_and(|settings| settings.cleanup_policy.contains("compact"))
    }

    /// Why records without a key would be refused.
    pub fn objection_to_keyless(&self) -> Option<String> {
        self.is_compacted().then(|| {
            format!(
                "topic {:?} is compacted, and so refuses records that have no key; give each one with --key source, or \
                 write to a topic with cleanup.policy=delete",
                self.topic
            )
        })
    }

    /// Why a record with this Kafka timestamp would be refused, if it were sent at `sent_at`.
    pub fn objection_to_stamp(&self, stamp: Nanos, sent_at: Nanos) -> Option<String> {
        let limit = self.stamp_limit(stamp > sent_at)?;
        let direction = if stamp > sent_at { "ahead of" } else { "behind" };
        (millis_between(stamp, sent_at) > limit.millis).then(|| {
            format!(
                "a record would be stamped {}, further {direction} the clock than topic {:?} allows with {}={}; \
                 {STAMP_REMEDY}",
                rfc3339(stamp),
                self.topic,
                limit.name,
                limit.millis
            )
        })
    }

    /// Why a record was not stored.
    pub fn explain_loss(&self, error: &KafkaError, record: Lost) -> String {
        let topic = &self.topic;
        match error.rdkafka_error_code() {
            Some(code) if is_denial(code) => denied("Write", "topic", topic),
            Some(Code::MessageSizeTooLarge) => self.explain_size(record.bytes),
            Some(Code::InvalidRecord) => self.explain_invalid(record),
            Some(Code::InvalidTimestamp) => self.explain_stamp(),
            Some(Code::MessageBatchTooLarge) => format!(
                "a batch is larger than the segment.bytes of topic {topic:?}; raise that, or lower -X batch.size"
            ),
            Some(Code::NotEnoughReplicas | Code::NotEnoughReplicasAfterAppend) => format!(
                "topic {topic:?} has fewer replicas in sync than its min.insync.replicas; bring the brokers back, or \
                 pass -X acks=1"
            ),
            Some(Code::MessageTimedOut) => format!(
                "no broker acknowledged it within message.timeout.ms; check that each partition of topic {topic:?} has \
                 a leader and its min.insync.replicas in sync, or lower the rate"
            ),
            Some(Code::UnknownTopic | Code::UnknownTopicOrPartition | Code::UnknownPartition) => {
                format!("topic {topic:?} or one of its partitions is gone; create it again")
            }
            Some(Code::InvalidTopic) => format!("clients may not write to topic {topic:?}; choose another"),
            Some(Code::UnsupportedCompressionType) => {
                format!("topic {topic:?} does not take this compression; choose another with -X compression.type")
            }
            _ => format!("{error}; the broker's log tells why it did not store records of topic {topic:?}"),
        }
    }

    fn explain_size(&self, bytes: usize) -> String {
        let (size, topic) = (format_count(bytes as u64), &self.topic);
        match self.max_message_bytes() {
            Some(limit) => format!(
                "a record of {size} bytes, with its framing, is too large for topic {topic:?}, whose max.message.bytes \
                 is {limit}; raise that, or write smaller records"
            ),
            None => format!(
                "a record of {size} bytes, or its batch, is too large for topic {topic:?}; grant this Kafka user \
                 DescribeConfigs on the topic, so that its max.message.bytes can be read and kept to"
            ),
        }
    }

    /// librdkafka gives this one code to all the records of a batch that has several invalid ones, whatever their flaw.
    fn explain_invalid(&self, record: Lost) -> String {
        let topic = &self.topic;
        let of_key = if record.has_key {
            None
        } else if self.settings.is_none() {
            Some(format!("if topic {topic:?} is compacted, each record needs a key, which --key source gives"))
        } else {
            self.objection_to_keyless()
        };
        let of_stamp = record.stamp.filter(|&stamp| self.is_suspect(stamp)).map(|_| self.explain_stamp());
        match (of_key, of_stamp) {
            (Some(of_key), Some(of_stamp)) => format!("{of_key}. Or else {of_stamp}"),
            (Some(cause), None) | (None, Some(cause)) => cause,
            (None, None) => format!(
                "topic {topic:?} finds it invalid; if the broker validates schemas, name its registry with \
                 --schema-registry"
            ),
        }
    }

    /// The first stamp to be refused is only just over the limit, and the broker's clock is not ours.
    fn is_suspect(&self, stamp: Nanos) -> bool {
        let now = wall_clock();
        let least_millis = match self.settings {
            Some(_) => self.stamp_limit(stamp > now).map_or(u64::MAX, |limit| limit.millis / 2),
            None => LEAST_SUSPECT_MILLIS,
        };
        millis_between(stamp, now) > least_millis
    }

    fn stamp_limit(&self, is_ahead: bool) -> Option<StampLimit> {
        let settings = self.settings.as_ref()?;
        if is_ahead { settings.stamps_ahead } else { settings.stamps_behind }
    }

    fn explain_stamp(&self) -> String {
        let limits =
            self.settings.iter().flat_map(|settings| [settings.stamps_ahead, settings.stamps_behind]).flatten();
        let mut limits: Vec<String> = limits.map(|limit| format!("{}={}", limit.name, limit.millis)).collect();
        limits.dedup();
        if limits.is_empty() {
            limits.push("message.timestamp.after.max.ms or message.timestamp.before.max.ms".to_owned());
        }
        format!(
            "its timestamp is further from the broker's clock than topic {:?} allows with {}; check this machine's \
             clock, {STAMP_REMEDY}",
            self.topic,
            limits.join(" and ")
        )
    }
}

fn millis_between(one: Nanos, other: Nanos) -> u64 {
    one.abs_diff(other) / MILLISECOND as u64
}
