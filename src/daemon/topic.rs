//! Keeps asking the cluster about the topic: whether it is there, its partitions and their ends.

use std::sync::Arc;
use std::time::Duration;

use super::problems::Kind;
use super::{Daemon, FitId, lock};
use crate::kafka::{Offsets, Where};
use crate::model::Origin;

const INTERVAL: Duration = Duration::from_millis(400);

/// The cluster's latest answers.
pub struct TopicView {
    pub origin: Origin,
    pub ends: Offsets,
    /// When the ends were asked for, on the daemon's clock.
    pub as_of: Duration,
}

pub fn watch(daemon: &Daemon) -> anyhow::Result<()> {
    while !daemon.shutdown.is_cancelled() {
        match look(daemon) {
            Ok(view) => {
                *lock(&daemon.topic) = Some(Arc::new(view));
                daemon.problems.clear(Kind::Kafka, FitId::Topic);
            }
            Err(error) => daemon.problems.raise(Kind::Kafka, FitId::Topic, format!("{error:#}")),
        }
        std::thread::sleep(INTERVAL);
    }
    Ok(())
}

fn look(daemon: &Daemon) -> anyhow::Result<TopicView> {
    let origin = daemon.probe.describe()?;
    let as_of = daemon.now();
    let ends = daemon.probe.offsets(0..origin.partitions, Where::End)?;
    Ok(TopicView { origin, ends, as_of })
}
