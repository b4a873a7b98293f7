//! `--scope partition`: a pipeline for each partition that the consumer group gives this daemon.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::pipeline::{COMMIT_INTERVAL, Ending, Pipeline};
use super::problems::Kind;
use super::{Daemon, FitId, lock};
use crate::kafka::{Change, Membership};

type Pipelines = Mutex<BTreeMap<u32, Pipeline>>;

pub fn fit_assigned_partitions(daemon: &Arc<Daemon>) -> anyhow::Result<()> {
    let pipelines = Arc::new(Pipelines::default());
    let on_change = {
        let (daemon, pipelines) = (daemon.clone(), pipelines.clone());
        move |change| apply(&daemon, &pipelines, change).unwrap_or_else(|error| daemon.fail(error))
    };
    let settings = &daemon.settings;
    // A member that subscribes to a missing topic is slow to notice its creation.
    while daemon.topic_view().is_none() && !daemon.shutdown.is_cancelled() {
        std::thread::sleep(Duration::from_millis(50));
    }
    let membership = Membership::join(&settings.connection, &settings.topic, &settings.group, on_change)?;
    let commit = || {
        let partitions = daemon.fit_statuses().into_iter().flat_map(|(_, status)| status.reading.partitions);
        membership.commit(&partitions.map(|partition| (partition.partition, partition.offset)).collect());
    };
    let mut last_commit = Instant::now();
    while !daemon.shutdown.is_cancelled() {
        match membership.poll(Duration::from_millis(100)) {
            Some(error) => daemon.problems.raise(
                Kind::Group,
                FitId::Topic,
                format!("consumer group {:?}: {error}", settings.group),
            ),
            None => daemon.problems.clear_if_older(Kind::Group, FitId::Topic, Duration::from_secs(10)),
        }
        if last_commit.elapsed() >= COMMIT_INTERVAL {
            commit();
            last_commit = Instant::now();
        }
    }
    commit();
    let all = std::mem::take(&mut *lock(&pipelines));
    all.into_values().for_each(Pipeline::wait);
    membership.leave(Duration::from_secs(2));
    Ok(())
}

fn apply(daemon: &Arc<Daemon>, pipelines: &Pipelines, change: Change) -> anyhow::Result<()> {
    let mut pipelines = lock(pipelines);
    let (partitions, ending) = match change {
        Change::Revoked(partitions) => (partitions, Ending::Checkpoint),
        Change::Lost(partitions) => (partitions, Ending::Discard),
        Change::Assigned(_) if daemon.shutdown.is_cancelled() => return Ok(()),
        Change::Assigned(partitions) => {
            for &partition in &partitions {
                pipelines.insert(partition, Pipeline::start(daemon, FitId::Partition(partition))?);
            }
            daemon.has_assignment.store(true, Relaxed);
            tracing::info!(new = ?partitions, owned = ?pipelines.keys(), "partitions assigned");
            return Ok(());
        }
    };
    let leaving: Vec<Pipeline> = partitions.iter().filter_map(|partition| pipelines.remove(partition)).collect();
    leaving.iter().for_each(|pipeline| pipeline.stop(ending));
    if !leaving.is_empty() {
        leaving.into_iter().for_each(Pipeline::wait);
        tracing::info!(?partitions, session_expired = ending == Ending::Discard, "partitions given up");
    }
    Ok(())
}
