//! `--scope partition`: a pipeline for each partition that the consumer group gives this daemon.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::group::{COMMIT_INTERVAL, has_other_member, has_others_offsets};
use super::pipeline::{Ending, Pipeline};
use super::problems::Kind;
use super::{Daemon, FitId, lock};
use crate::kafka::{Change, Membership, Occupancy, Outsider};
use crate::usage::usage;

type Pipelines = Mutex<BTreeMap<u32, Pipeline>>;

pub fn fit_assigned_partitions(daemon: &Arc<Daemon>) -> anyhow::Result<()> {
    let (settings, pipelines) = (&daemon.settings, Arc::new(Pipelines::default()));
    let mut outsider = Outsider::new(&settings.connection, &settings.topic, daemon.group())?;
    // A member that subscribes to a missing topic is slow to notice its creation, so this waits for that too.
    while permitted(daemon, &mut outsider)?.is_none() {
        if daemon.shutdown.is_cancelled() {
            return Ok(());
        }
        std::thread::sleep(Duration::from_millis(200));
    }
    let on_change = {
        let (daemon, pipelines) = (daemon.clone(), pipelines.clone());
        move |change| apply(&daemon, &pipelines, change).unwrap_or_else(|error| daemon.fail(error))
    };
    let membership = Membership::join(&settings.connection, &settings.topic, daemon.group(), on_change)?;
    let mut last_commit = Instant::now();
    while !daemon.shutdown.is_cancelled() {
        match membership.poll(Duration::from_millis(100)) {
            Some(error) => daemon.problems.raise(Kind::Group, FitId::Topic, error),
            None => daemon.problems.clear_if_older(Kind::Group, FitId::Topic, Duration::from_secs(10)),
        }
        if last_commit.elapsed() >= COMMIT_INTERVAL || daemon.shutdown.is_cancelled() {
            let offsets = daemon.offsets_read();
            match permitted(daemon, &mut outsider) {
                Ok(Some(Permitted::Committing)) => membership.commit(&offsets),
                Ok(Some(Permitted::JoiningOnly)) => {
                    daemon.problems.raise(Kind::Group, FitId::Topic, has_others_offsets(daemon.group()));
                }
                Ok(None) => {}
                Err(error) => daemon.fail(error),
            }
            last_commit = Instant::now();
        }
    }
    let all = std::mem::take(&mut *lock(&pipelines));
    all.into_values().for_each(Pipeline::wait);
    membership.leave(Duration::from_secs(2));
    outsider.close(Duration::ZERO);
    Ok(())
}

enum Permitted {
    Committing,
    JoiningOnly,
}

/// `None` while that cannot be known. Another's member is an error, since sharing its group would take its partitions.
fn permitted(daemon: &Daemon, outsider: &mut Outsider) -> anyhow::Result<Option<Permitted>> {
    let Some(view) = daemon.topic_view() else { return Ok(None) };
    outsider.wait_for_refusal(Duration::ZERO);
    let problem = match outsider.occupancy(view.origin.partitions) {
        Ok(Occupancy::UnmarkedOffsets { has_been_joined }) if !daemon.owns_unmarked_offsets(has_been_joined) => {
            return Ok(Some(Permitted::JoiningOnly));
        }
        Ok(Occupancy::Ours | Occupancy::UnmarkedOffsets { .. }) => return Ok(Some(Permitted::Committing)),
        Ok(Occupancy::OtherMember(client_id)) => {
            let finding = has_other_member(daemon.group(), &client_id);
            return Err(usage(format!("{finding}, whose partitions motifd would take; give it a --group of its own")));
        }
        Ok(Occupancy::Denied(reason)) => reason,
        Err(error) => format!("{error:#}"),
    };
    daemon.problems.raise(Kind::Group, FitId::Topic, problem);
    Ok(None)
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
