//! librdkafka's in-process cluster, which speaks the real protocol on loopback.

use rdkafka::mocking::MockCluster;
use rdkafka::producer::DefaultProducerContext;

use super::{Connection, Properties};

/// It keeps only about 5 MiB of each partition, so a writer must not run far ahead of the reader.
pub struct EmbeddedCluster(MockCluster<'static, DefaultProducerContext>);

impl EmbeddedCluster {
    pub fn start(topic: &str, partitions: i32) -> anyhow::Result<Self> {
        let cluster = MockCluster::new(1)?;
        cluster.create_topic(topic, partitions, 1)?;
        Ok(Self(cluster))
    }

    pub fn add_topic(&self, topic: &str, partitions: i32) -> anyhow::Result<()> {
        Ok(self.0.create_topic(topic, partitions, 1)?)
    }

    pub fn connection(&self, properties: &[(&str, &str)]) -> anyhow::Result<Connection> {
        let client = properties.iter().map(|&(name, value)| (name.to_owned(), value.to_owned())).collect();
        Connection::new(Properties { brokers: self.0.bootstrap_servers(), client, ..Properties::default() })
    }
}

pub(super) fn has_id(cluster_id: &str) -> bool {
    cluster_id.starts_with("mockCluster")
}
