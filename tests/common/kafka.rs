//! Brokers and topics for the tests: a real Kafka where one is needed, else the embedded cluster.

use std::net::TcpListener;
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use rdkafka::admin::{AdminClient, AdminOptions, NewPartitions, NewTopic, TopicReplication};
use rdkafka::client::DefaultClientContext;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::message::OwnedMessage;
use rdkafka::mocking::MockCluster;
use rdkafka::producer::{BaseProducer, BaseRecord, DefaultProducerContext, Producer};
use rdkafka::{ClientConfig, Offset, TopicPartitionList};

use super::{skip, wait_for};

pub const TIMEOUT: Duration = Duration::from_secs(60);

pub type Mock = MockCluster<'static, DefaultProducerContext>;

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future)
}

/// The real broker that the tests share, or `None` after saying that the test is skipped.
pub fn real_brokers() -> Option<String> {
    let brokers = std::env::var("TEST_KAFKA_BROKERS").ok();
    if brokers.is_none() {
        skip("a real Kafka in TEST_KAFKA_BROKERS, which tests/run starts");
    }
    brokers
}

pub fn unique_name() -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    format!("test-{}-{}", jiff::Timestamp::now().as_microsecond(), COUNT.fetch_add(1, Ordering::Relaxed))
}

#[derive(Clone)]
pub struct Topic {
    pub brokers: String,
    pub name: String,
}

impl Topic {
    pub fn real(partitions: i32) -> Option<Self> {
        Some(Self::create_on(&real_brokers()?, partitions))
    }

    /// A topic of one partition, with these settings.
    pub fn real_with(settings: &[(&str, &str)]) -> Option<Self> {
        let topic = Self { brokers: real_brokers()?, name: unique_name() };
        topic.create_with(1, settings);
        Some(topic)
    }

    pub fn create_on(brokers: &str, partitions: i32) -> Self {
        let topic = Self { brokers: brokers.to_owned(), name: unique_name() };
        topic.create(partitions);
        topic
    }

    /// Partition `n` is led by broker `n % brokers + 1`.
    pub fn mock(brokers: i32, partitions: i32) -> (Mock, Self) {
        let cluster = MockCluster::new(brokers).unwrap();
        cluster.create_topic("events", partitions, 1).unwrap();
        (0..partitions).for_each(|n| cluster.partition_leader("events", n, Some(n % brokers + 1)).unwrap());
        let topic = Self { brokers: cluster.bootstrap_servers(), name: "events".to_owned() };
        (cluster, topic)
    }

    pub fn config(&self, properties: &[(&str, &str)]) -> ClientConfig {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.brokers);
        config.extend(properties.iter().map(|&(key, value)| (key.to_owned(), value.to_owned())));
        config
    }

    pub fn flags(&self) -> [&str; 4] {
        ["--brokers", &self.brokers, "--topic", &self.name]
    }

    fn admin(&self) -> AdminClient<DefaultClientContext> {
        self.config(&[]).create().unwrap()
    }

    pub fn create(&self, partitions: i32) {
        self.create_with(partitions, &[]);
    }

    fn create_with(&self, partitions: i32, settings: &[(&str, &str)]) {
        let (admin, mut new) = (self.admin(), NewTopic::new(&self.name, partitions, TopicReplication::Fixed(1)));
        new.config = settings.to_vec();
        // A topic of the same name may still be on its way out.
        wait_for("the topic's creation", || {
            block_on(admin.create_topics([&new], &AdminOptions::new())).ok()?.pop()?.ok()
        });
        self.wait_for_partitions(partitions);
    }

    pub fn delete(&self) {
        block_on(self.admin().delete_topics(&[&self.name], &AdminOptions::new())).unwrap().pop().unwrap().unwrap();
    }

    pub fn grow_to(&self, partitions: i32) {
        let new = NewPartitions::new(&self.name, partitions as usize);
        block_on(self.admin().create_partitions([&new], &AdminOptions::new())).unwrap().pop().unwrap().unwrap();
        self.wait_for_partitions(partitions);
    }

    fn wait_for_partitions(&self, partitions: i32) {
        let client: BaseConsumer = self.config(&[]).create().unwrap();
        for partition in 0..partitions {
            wait_for("a leader", || client.fetch_watermarks(&self.name, partition, Duration::from_secs(1)).ok());
        }
    }

    /// Does what retention does.
    pub fn delete_before(&self, partition: i32, offset: i64) {
        let mut list = TopicPartitionList::new();
        list.add_partition_offset(&self.name, partition, Offset::Offset(offset)).unwrap();
        block_on(self.admin().delete_records(&list, &AdminOptions::new())).unwrap();
    }

    pub fn writer(&self, properties: &[(&str, &str)]) -> Writer {
        let mut config = self.config(properties);
        config.set("enable.idempotence", "true").set("partitioner", "murmur2_random");
        Writer { producer: config.create().unwrap(), topic: self.name.clone() }
    }

    /// Sends JSON events (seconds, source, target) keyed by source, and waits until they are stored.
    pub fn send(&self, rows: &[(i64, String, String)]) {
        self.writer(&[]).send(None, rows);
    }

    pub fn send_to(&self, partition: i32, rows: &[(i64, String, String)]) {
        self.writer(&[]).send(Some(partition), rows);
    }

    /// Every record that the partitions hold.
    pub fn read(&self, partitions: i32) -> Vec<OwnedMessage> {
        let properties = [("group.id", "reader"), ("enable.partition.eof", "true"), ("enable.auto.commit", "false")];
        let consumer: BaseConsumer = self.config(&properties).create().unwrap();
        let mut list = TopicPartitionList::new();
        (0..partitions).for_each(|n| list.add_partition_offset(&self.name, n, Offset::Beginning).unwrap());
        consumer.assign(&list).unwrap();
        let (mut records, mut ended) = (Vec::new(), 0);
        while ended < partitions {
            match consumer.poll(TIMEOUT).unwrap() {
                Ok(record) => records.push(record.detach()),
                Err(error) => ended += i32::from(matches!(error, rdkafka::error::KafkaError::PartitionEOF(_))),
            }
        }
        records
    }

    pub fn committed(&self, group: &str, partitions: i32) -> i64 {
        let consumer: BaseConsumer = self.config(&[("group.id", group)]).create().unwrap();
        let mut list = TopicPartitionList::new();
        list.add_partition_range(&self.name, 0, partitions - 1);
        let committed = consumer.committed_offsets(list, TIMEOUT).unwrap();
        committed.elements().iter().filter_map(|element| element.offset().to_raw().filter(|&offset| offset > 0)).sum()
    }
}

pub struct Writer {
    pub producer: BaseProducer,
    topic: String,
}

impl Writer {
    pub fn record<'a>(&'a self) -> BaseRecord<'a, [u8], [u8]> {
        BaseRecord::to(&self.topic)
    }

    pub fn put(&self, mut record: BaseRecord<'_, [u8], [u8]>) {
        while let Err((error, returned)) = self.producer.send(record) {
            assert_eq!(error.rdkafka_error_code(), Some(rdkafka::error::RDKafkaErrorCode::QueueFull));
            record = returned;
            self.producer.poll(Duration::from_millis(5));
        }
    }

    pub fn send(&self, partition: Option<i32>, rows: &[(i64, String, String)]) {
        for (time, source, target) in rows {
            let payload = format!(r#"{{"source": "{source}", "target": "{target}", "time": {time}}}"#);
            let mut record = self.record().key(source.as_bytes()).payload(payload.as_bytes());
            record.partition = partition;
            self.put(record);
        }
        self.flush();
    }

    pub fn flush(&self) {
        wait_for("acknowledgements", || self.producer.flush(Duration::from_millis(10)).ok());
    }
}

/// A real broker for one test, which may restart it or configure it.
pub struct OwnBroker {
    pub port: u16,
    pub folder: tempfile::TempDir,
}

impl OwnBroker {
    /// `None` if the tests that need a real Kafka are being skipped.
    pub fn new() -> Option<Self> {
        real_brokers().map(|_| Self::on_free_ports())
    }

    /// Not yet started. It takes `port` and the next, and leaves the one after for the test.
    pub fn on_free_ports() -> Self {
        static NEXT: AtomicU32 = AtomicU32::new(0);
        let is_free = |port: u16| (port..port + 3).all(|port| TcpListener::bind(("127.0.0.1", port)).is_ok());
        // Below the range that the system hands out to clients.
        let candidate = || (20_000 + (std::process::id() * 30 + NEXT.fetch_add(3, Ordering::Relaxed)) % 9000) as u16;
        let port = std::iter::repeat_with(candidate).take(100).find(|&port| is_free(port)).unwrap();
        Self { port, folder: tempfile::tempdir().unwrap() }
    }

    pub fn address(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub fn script(&self, action: &str) -> Command {
        let mut command = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/deploy/local-kafka"));
        command.arg(action).env("LOCAL_KAFKA_PORT", self.port.to_string()).env("LOCAL_KAFKA_DIR", self.folder.path());
        command
    }
}

impl Drop for OwnBroker {
    fn drop(&mut self) {
        let _ = self.script("stop").status();
    }
}
