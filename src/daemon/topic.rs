//! Keeps asking the cluster about the topic: whether it is there, its partitions and their ends.

use std::sync::Arc;
use std::time::Duration;

use super::problems::Kind;
use super::{Daemon, FitId, lock};
use crate::kafka::{Offsets, Where};
use crate::model::Origin;

const INTERVAL: Duration = Duration::from_millis(400);

/// The cluster's latest answers. There is none while the topic cannot be seen.
pub struct TopicView {
    pub origin: Origin,
    /// Empty while some partition's leader does not answer.
    pub ends: Offsets,
    /// When the ends were asked for, on the daemon's clock.
    pub as_of: Duration,
}

pub fn watch(daemon: &Daemon) -> anyhow::Result<()> {
    while !daemon.shutdown.is_cancelled() {
        let (view, error) = look(daemon);
        *lock(&daemon.topic) = view.map(Arc::new);
        match error {
            Some(error) => daemon.problems.raise(Kind::Kafka, FitId::Topic, format!("{error:#}")),
            None => daemon.problems.clear(Kind::Kafka, FitId::Topic),
        }
        std::thread::sleep(INTERVAL);
    }
    Ok(())
}

fn look(daemon: &Daemon) -> (Option<TopicView>, Option<anyhow::Error>) {
    let origin = match daemon.probe.describe() {
        Ok(origin) => origin,
        Err(error) => return (None, Some(error)),
    };
    let as_of = daemon.now();
    match daemon.probe.offsets(0..origin.partitions, Where::End) {
        Ok(ends) => (Some(TopicView { origin, ends, as_of }), None),
        Err(error) => (Some(TopicView { origin, ends: Offsets::new(), as_of }), Some(error)),
    }
}
