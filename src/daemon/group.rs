//! Which consumer group the daemon uses, and its commits under `--scope topic`.
//!
//! The contract: an application's group is never joined or committed to. A group that has once been
//! seen in another's use is left alone for good, since an application has no members while it restarts.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::checkpoint::has_checkpoints;
use super::problems::Kind;
use super::{Daemon, FitId, Scope, StateLocation};
use crate::kafka::{Group, Occupancy, Offsets, Outsider};

/// How often the group's members are checked and offsets committed, which only lag tools read.
pub const COMMIT_INTERVAL: Duration = Duration::from_secs(2);

const RETRY_AFTER: Duration = Duration::from_millis(200);

impl Daemon {
    /// Empty until [`choose`] has returned one.
    pub(super) fn group(&self) -> &str {
        self.group.get().map_or("", String::as_str)
    }

    /// The first release did not mark its commits. It joined a group only under `--scope partition`.
    pub(super) fn owns_unmarked_offsets(&self, has_been_joined: bool) -> bool {
        let may_be_first_releases = !has_been_joined || self.settings.scope == Scope::Partition;
        self.settings.adopts_group
            || self.group().contains("motifd")
            || (may_be_first_releases && self.has_state_of_first_release.load(Relaxed))
    }

    pub(super) fn offsets_read(&self) -> Offsets {
        let partitions = self.fit_statuses().into_iter().flat_map(|(_, status)| status.reading.partitions);
        partitions.map(|partition| (partition.partition, partition.offset)).collect()
    }
}

/// `None` if the daemon is stopped while it waits for Kafka.
pub fn choose(daemon: &Daemon) -> anyhow::Result<Option<String>> {
    let settings = &daemon.settings;
    let own = settings.group.clone().unwrap_or_else(|| format!("motifd-{}", settings.topic));
    let in_file = match &settings.connection.properties().group {
        Some(Group::Chosen(name)) if settings.group.is_none() => return Ok(Some(name.clone())),
        Some(Group::InFile(name)) if *name != own => name,
        _ => return Ok(Some(own)),
    };
    if let (None, Some(StateLocation::Topic(state_topic))) = (&settings.group, &settings.state) {
        let stop = || daemon.shutdown.is_cancelled();
        let is_in_use = loop {
            match daemon.topic_view().map(|_| has_checkpoints(settings, state_topic, in_file, &stop)) {
                _ if stop() => return Ok(None),
                Some(Ok(is_in_use)) => break is_in_use,
                Some(Err(error)) => {
                    let message = format!("cannot read the state topic {state_topic:?}: {error:#}");
                    daemon.problems.raise(Kind::Checkpoint, FitId::Topic, message);
                }
                None => {}
            }
            std::thread::sleep(RETRY_AFTER);
        };
        daemon.problems.clear(Kind::Checkpoint, FitId::Topic);
        if is_in_use {
            tracing::info!("using the file's group.id {in_file:?}, since the state topic has checkpoints under it");
            return Ok(Some(in_file.clone()));
        }
    }
    // Fleets that the file's name kept apart must not come to share the partitions.
    let own =
        if settings.scope == Scope::Partition && settings.group.is_none() { format!("motifd-{in_file}") } else { own };
    tracing::warn!(
        "ignoring group.id {in_file:?} in the Kafka properties file, since it may be an application's; the group is \
         {own:?}, and --group changes that"
    );
    Ok(Some(own))
}

pub fn has_other_member(group: &str, client_id: &str) -> String {
    format!("consumer group {group:?} has a member that is not motifd, with the client id {client_id:?}")
}

pub fn has_others_offsets(group: &str) -> String {
    format!(
        "consumer group {group:?} holds the offsets of another application, so nothing is committed to it; give motifd a \
         --group of its own, or pass --adopt-group if they are an earlier motifd's"
    )
}

/// Commits what has been read until the daemon stops, and then once more.
pub fn commit_until_stopped(daemon: &Daemon) -> anyhow::Result<()> {
    let (settings, group) = (&daemon.settings, daemon.group());
    let mut outsider = Outsider::new(&settings.connection, &settings.topic, group)?;
    let mut has_warned = false;
    let mut warn_once = |reason: String| {
        if !std::mem::replace(&mut has_warned, true) {
            tracing::warn!("offsets are not committed, which only lag tools will notice: {reason}");
        }
    };
    let mut finding = None;
    while finding.is_none() && !daemon.shutdown.is_cancelled() {
        // At shutdown the fit is gone in a moment, so its offsets are taken all along.
        let (mut offsets, began) = (Offsets::new(), Instant::now());
        while began.elapsed() < COMMIT_INTERVAL && !daemon.shutdown.is_cancelled() {
            outsider.wait_for_refusal(Duration::from_millis(50)).into_iter().for_each(&mut warn_once);
            offsets.extend(daemon.offsets_read());
        }
        let Some(view) = daemon.topic_view().filter(|_| !offsets.is_empty()) else { continue };
        match outsider.occupancy(view.origin.partitions) {
            Ok(Occupancy::Ours) => outsider.commit(&offsets),
            Ok(Occupancy::OtherMember(client_id)) => {
                let member = has_other_member(group, &client_id);
                finding = Some(format!("{member}, so nothing is committed to it; give motifd a --group of its own"));
            }
            Ok(Occupancy::UnmarkedOffsets { has_been_joined }) if daemon.owns_unmarked_offsets(has_been_joined) => {
                outsider.commit(&offsets);
            }
            Ok(Occupancy::UnmarkedOffsets { .. }) => finding = Some(has_others_offsets(group)),
            Ok(Occupancy::Denied(reason)) => warn_once(reason),
            Err(error) => tracing::debug!("{error:#}"),
        }
    }
    if let Some(finding) = finding {
        daemon.problems.raise(Kind::Group, FitId::Topic, finding);
    }
    outsider.close(Duration::from_millis(500));
    Ok(())
}
