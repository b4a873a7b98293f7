//! Our part in a consumer group: as a member, to learn which partitions are ours, or from outside it.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::anyhow;
use rdkafka::config::RDKafkaLogLevel;
use rdkafka::consumer::{BaseConsumer, CommitMode, Consumer, ConsumerContext, Rebalance};
use rdkafka::error::{KafkaError, KafkaResult, RDKafkaErrorCode};
use rdkafka::{ClientContext, Offset, TopicPartitionList};

use super::close_within;
use super::connection::Connection;
use super::diagnosis::{Diagnosis, denied, is_denial};
use super::members::{Description, Question};
use super::probe::{Denied, Offsets};
use crate::watch::Members;

const TIMEOUT: Duration = Duration::from_secs(2);

/// Every broker is asked for all its groups, so a group that is missing is looked for only this often.
const BETWEEN_LISTINGS: Duration = Duration::from_secs(5);

/// The metadata of our commits, which tells them from an application's.
const OUR_MARK: &str = "motifd";

pub enum Change {
    Assigned(Vec<u32>),
    /// The next owner starts only when the handler returns.
    Revoked(Vec<u32>),
    /// Our session expired, so another member may own these already.
    Lost(Vec<u32>),
}

struct Listener {
    diagnosis: Diagnosis,
    refused_commit: Mutex<Option<KafkaError>>,
    on_change: Box<dyn Fn(Change) + Send + Sync>,
}

impl ClientContext for Listener {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        self.diagnosis.log(level, facility, message);
    }

    fn error(&self, error: KafkaError, reason: &str) {
        self.diagnosis.error(error, reason);
    }
}

impl ConsumerContext for Listener {
    fn commit_callback(&self, result: KafkaResult<()>, _: &TopicPartitionList) {
        // Any other failure passes, and the next commit makes up for it.
        if let Some(error) = result.err().filter(|error| error.rdkafka_error_code().is_some_and(is_denial)) {
            *self.refused_commit.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
        }
    }

    fn pre_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Revoke(list) = rebalance {
            let change = if consumer.assignment_lost() { Change::Lost } else { Change::Revoked };
            (self.on_change)(change(numbers(list)));
        }
    }

    fn post_rebalance(&self, consumer: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        if let Rebalance::Assign(list) = rebalance {
            // Each partition is read by a client of its own, from the offset in its checkpoint.
            let _ = consumer.pause(list);
            (self.on_change)(Change::Assigned(numbers(list)));
        }
    }
}

fn numbers(list: &TopicPartitionList) -> Vec<u32> {
    list.elements().iter().map(|element| element.partition() as u32).collect()
}

struct GroupClient {
    consumer: Arc<BaseConsumer<Listener>>,
    topic: String,
    group: String,
}

impl GroupClient {
    fn new(
        connection: &Connection,
        topic: &str,
        group: &str,
        defaults: &[(&str, &str)],
        on_change: Box<dyn Fn(Change) + Send + Sync>,
    ) -> anyhow::Result<Self> {
        let required = [
            ("group.id", group),
            ("client.id", &connection.member_id()),
            ("enable.auto.commit", "false"),
            ("auto.offset.reset", "latest"),
            // It reads no records. Under `read_committed` a question for the group's offsets would wait for as long
            // as a transaction holds newer ones, which for an exactly-once consumer may be always.
            ("isolation.level", "read_uncommitted"),
        ];
        let listener = Listener { diagnosis: Diagnosis::default(), refused_commit: Mutex::default(), on_change };
        let consumer = connection.create(defaults, &required, listener)?;
        Ok(Self { consumer, topic: topic.to_owned(), group: group.to_owned() })
    }

    fn poll(&self, timeout: Duration) -> Option<KafkaError> {
        let refused = || self.consumer.context().refused_commit.lock().unwrap_or_else(PoisonError::into_inner).take();
        self.consumer.poll(timeout).and_then(Result::err).or_else(refused)
    }

    fn missing_acl(&self, error: &KafkaError) -> Option<String> {
        match error.rdkafka_error_code()? {
            RDKafkaErrorCode::GroupAuthorizationFailed => Some(denied("Read", "group", &self.group)),
            RDKafkaErrorCode::TopicAuthorizationFailed => Some(denied("Read", "topic", &self.topic)),
            _ => None,
        }
    }

    fn commit(&self, offsets: &Offsets) {
        let mut list = TopicPartitionList::new();
        for (&partition, &offset) in offsets {
            let mut element = list.add_partition(&self.topic, partition as i32);
            element.set_metadata(OUR_MARK);
            let _ = element.set_offset(Offset::Offset(offset));
        }
        if list.count() > 0 {
            let _ = self.consumer.commit(&list, CommitMode::Async);
        }
    }
}

pub struct Membership(GroupClient);

impl Membership {
    /// `on_change` runs within [`Membership::poll`].
    pub fn join(
        connection: &Connection,
        topic: &str,
        group: &str,
        on_change: impl Fn(Change) + Send + Sync + 'static,
    ) -> anyhow::Result<Self> {
        let mut defaults = vec![("topic.metadata.refresh.interval.ms", "5000")];
        // Under the newer protocol the broker decides these, and rebalancing is always cooperative.
        if connection.property("group.protocol") != Some("consumer") {
            defaults.extend([
                ("partition.assignment.strategy", "cooperative-sticky"),
                ("session.timeout.ms", "15000"),
                ("heartbeat.interval.ms", "1000"),
            ]);
        }
        let client = GroupClient::new(connection, topic, group, &defaults, Box::new(on_change))?;
        client.consumer.subscribe(&[topic])?;
        Ok(Self(client))
    }

    /// Returns an error that the client met. It goes on trying.
    pub fn poll(&self, timeout: Duration) -> Option<String> {
        let error = self.0.poll(timeout)?;
        Some(self.0.missing_acl(&error).unwrap_or_else(|| format!("consumer group {:?}: {error}", self.0.group)))
    }

    /// Tells the group, for the sake of lag tools. Nothing depends on its success.
    pub fn commit(&self, offsets: &Offsets) {
        self.0.commit(offsets);
    }

    /// Leaving at once spares the others the wait for our session to expire.
    pub fn leave(self, patience: Duration) {
        close_within(self, patience);
    }
}

/// Who else uses a group.
#[derive(Debug, PartialEq, Eq)]
pub enum Occupancy {
    /// Nobody, or only motifd.
    Ours,
    /// The client id of a member that is not motifd.
    OtherMember(String),
    /// Its offsets lack our mark, so they are an application's or those of motifd's first release.
    UnmarkedOffsets { has_been_joined: bool },
    /// An ACL is missing, and this says which.
    Denied(String),
}

/// Looks at a group, and may commit to it, without joining it.
pub struct Outsider {
    /// One that is yet to be answered.
    question: Option<Question>,
    client: GroupClient,
    connection: Connection,
    listing: Option<Listing>,
}

/// Whether the brokers had the group among theirs.
struct Listing {
    at: Instant,
    has_group: bool,
}

impl Outsider {
    pub fn new(connection: &Connection, topic: &str, group: &str) -> anyhow::Result<Self> {
        let client = GroupClient::new(connection, topic, group, &[], Box::new(drop))?;
        Ok(Self { question: None, client, connection: connection.clone(), listing: None })
    }

    /// Fails if the cluster does not answer just now.
    pub fn occupancy(&mut self, partitions: u32) -> anyhow::Result<Occupancy> {
        let (answer, group) = (self.describe(TIMEOUT), &self.client.group);
        let description = match answer {
            Ok(description) => description,
            // Every real broker has the call. librdkafka's embedded cluster does not.
            Err(RDKafkaErrorCode::UnsupportedFeature) => return Ok(Occupancy::Ours),
            Err(code) if is_denial(code) => return Ok(Occupancy::Denied(denied("Read", "group", group))),
            Err(code) => return Err(anyhow!("cannot see who is in consumer group {group:?}: {code}")),
        };
        let has_been_joined = description.has_been_joined;
        Ok(match description.members.into_iter().find(|id| !self.connection.is_our_member(id)) {
            Some(client_id) => Occupancy::OtherMember(client_id),
            None if self.has_unmarked_offsets(partitions)? => Occupancy::UnmarkedOffsets { has_been_joined },
            None => Occupancy::Ours,
        })
    }

    /// A question that is not answered in time stays open for the next call.
    fn describe(&mut self, patience: Duration) -> Result<Description, RDKafkaErrorCode> {
        let GroupClient { consumer, group, .. } = &self.client;
        let question = self.question.take().map_or_else(|| Question::ask(consumer.clone(), group), Ok)?;
        let answer = question.answer(patience);
        self.question = answer.is_none().then_some(question);
        answer.unwrap_or(Err(RDKafkaErrorCode::OperationTimedOut))
    }

    /// `None` if the cluster has not told within `patience`.
    pub fn members(&mut self, patience: Duration) -> Option<Members> {
        let Description { member_ids: mut ids, is_rebalancing, is_found, .. } = self.describe(patience).ok()?;
        ids.sort();
        if is_found {
            self.listing = None;
        }
        Some(Members { ids, is_rebalancing, are_hidden: !is_found && self.is_of_newer_kind() })
    }

    /// librdkafka has no call for Streams groups or share groups. But the brokers list groups of every kind, and
    /// then describe those as dead.
    fn is_of_newer_kind(&mut self) -> bool {
        if self.listing.as_ref().is_none_or(|last| !last.has_group && last.at.elapsed() > BETWEEN_LISTINGS) {
            let listed = self.client.consumer.fetch_group_list(Some(&self.client.group), TIMEOUT);
            let has_group = listed.is_ok_and(|list| list.groups().iter().any(|group| group.state() == "Dead"));
            self.listing = Some(Listing { at: Instant::now(), has_group });
        }
        self.listing.as_ref().is_some_and(|last| last.has_group)
    }

    fn fetch_offsets(&self, partitions: u32) -> KafkaResult<TopicPartitionList> {
        let mut list = TopicPartitionList::new();
        list.add_partition_range(&self.client.topic, 0, partitions as i32 - 1);
        self.client.consumer.committed_offsets(list, TIMEOUT)
    }

    fn has_unmarked_offsets(&self, partitions: u32) -> anyhow::Result<bool> {
        Ok(self
            .fetch_offsets(partitions)?
            .elements()
            .iter()
            .any(|element| matches!(element.offset(), Offset::Offset(_)) && element.metadata() != OUR_MARK))
    }

    /// A partition that has no committed offset is left out.
    pub fn committed(&self, partitions: u32) -> anyhow::Result<Offsets> {
        // A denial to name the group's coordinator comes by polling, and the question itself only times out.
        let denies_group =
            |error: &KafkaError| error.rdkafka_error_code() == Some(RDKafkaErrorCode::GroupAuthorizationFailed);
        let hear_denial =
            || std::iter::from_fn(|| self.client.poll(Duration::from_millis(1))).filter(denies_group).count() > 0;
        let was_denied = hear_denial();
        let explain = |error: KafkaError| {
            if was_denied || denies_group(&error) || hear_denial() {
                return Denied(denied("Describe", "group", &self.client.group)).into();
            }
            anyhow!(self.client.consumer.context().diagnosis.explain(&self.connection, &error))
        };
        let mut offsets = Offsets::new();
        for element in self.fetch_offsets(partitions).map_err(explain)?.elements() {
            element.error().map_err(explain)?;
            if let Offset::Offset(offset) = element.offset() {
                offsets.insert(element.partition() as u32, offset);
            }
        }
        Ok(offsets)
    }

    /// Serves the client, and returns the ACL for lack of which something has been refused.
    pub fn wait_for_refusal(&self, timeout: Duration) -> Option<String> {
        self.client.missing_acl(&self.client.poll(timeout)?)
    }

    pub fn commit(&self, offsets: &Offsets) {
        self.client.commit(offsets);
    }

    /// Gives the last commit a moment to arrive.
    pub fn close(self, patience: Duration) {
        close_within(self, patience);
    }
}
