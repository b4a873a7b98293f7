//! Lists a cluster's topics.

use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use rdkafka::consumer::{BaseConsumer, Consumer};

use super::connection::Connection;
use super::diagnosis::Diagnosis;

/// The answer describes every partition of the cluster.
const TIMEOUT: Duration = Duration::from_secs(5);

pub struct Catalog {
    client: Arc<BaseConsumer<Diagnosis>>,
    connection: Connection,
}

impl Catalog {
    pub fn new(connection: &Connection) -> anyhow::Result<Self> {
        Ok(Self { client: connection.create(&[], &[], Diagnosis::default())?, connection: connection.clone() })
    }

    /// Those that this user may describe. Unlike asking for names one by one, this leaves no denials in the
    /// cluster's audit log.
    pub fn topics(&self) -> anyhow::Result<Vec<String>> {
        self.connection.check_token()?;
        let answer = self.client.fetch_metadata(None, TIMEOUT);
        // librdkafka reports connection errors only to a client that polls.
        while self.client.poll(Duration::ZERO).is_some() {}
        let metadata = answer.map_err(|error| anyhow!(self.client.context().explain(&self.connection, &error)))?;
        Ok(metadata.topics().iter().map(|topic| topic.name().to_owned()).collect())
    }
}
