//! The model file: a `motifd.v1.Model` message in a versioned, checksummed envelope.

use std::io::{self, Write};
use std::sync::Arc;

use prost::Message;

use super::burst::{Burst, GapBucket, MAX_LENGTH, Step};
use super::slices::Slices;
use super::tally::Span;
use super::{ColdEvent, Edge, Model, Node, Part, Replicas, Snapshot};
use crate::envelope::{Envelope, EnvelopeError};
use crate::event::{MAX_ID_BYTES, Nanos};
use crate::layout::Layout;
use crate::motif::Motif;
use crate::proto;
use crate::records::Recipe;

const ENVELOPE: Envelope = Envelope { magic: b"MOTIFDMO", version: 1 };

/// Why bytes could not be read as a model.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ModelFileError {
    /// Some other kind of file.
    #[error("this is not a motifd model; make one with `motifd fit FILE -o MODEL` or `motifd snapshot -o MODEL`")]
    NotAModel,
    /// Cut short, changed or inconsistent.
    #[error("the model is damaged ({0}); copy it again or fit it again")]
    Damaged(&'static str),
    /// Written by a later release.
    #[error("the model has format version {0}, which this motifd is too old to read; upgrade motifd")]
    NewerVersion(u32),
}

impl From<&'static str> for ModelFileError {
    fn from(reason: &'static str) -> Self {
        Self::Damaged(reason)
    }
}

impl Model {
    /// Writes the model file.
    pub fn write_to(&self, out: impl Write) -> io::Result<()> {
        let parts = self.parts.iter().map(|part| encode_part(self, part)).collect();
        let layout_json = self.layout.as_deref().map(Layout::to_json).unwrap_or_default();
        ENVELOPE.write(out, |out| out.write_all(&proto::Model { parts, layout_json }.encode_to_vec()))
    }

    /// Reads a model file of this or any earlier release.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, ModelFileError> {
        let body = ENVELOPE.open(bytes).map_err(|error| match error {
            EnvelopeError::WrongKind => ModelFileError::NotAModel,
            EnvelopeError::Damaged => ModelFileError::Damaged("its checksum does not match"),
            EnvelopeError::NewerVersion(version) => ModelFileError::NewerVersion(version),
        })?;
        let message = proto::Model::decode(body.bytes).map_err(|_| "its body is not valid Protobuf")?;
        let models: Result<Vec<Model>, _> = message.parts.into_iter().map(decode_part).collect();
        let joined = Model::join(models?).map_err(|_| "its parts do not belong together")?;
        Ok(Model { layout: Layout::from_json(&message.layout_json).map(Arc::new), ..joined })
    }
}

fn encode_part(model: &Model, part: &Part) -> proto::ModelPart {
    let start = part.tally.window.map_or(0, |window| window.start);
    let sided_nodes = if model.params.bipartite { part.nodes.as_slice() } else { &[] };
    proto::ModelPart {
        snapshot: Some(model.snapshot_of(part).to_proto(usize::MAX)),
        ids: part.nodes.iter().map(|node| node.id.to_string()).collect(),
        is_target: sided_nodes.iter().map(|node| node.is_target).collect(),
        pseudonymous: part.pseudonymous,
        edges: edge_list(part.edges.iter().map(|&(edge, _)| edge)),
        edge_events: part.edges.iter().map(|&(_, events)| events).collect(),
        cold_edges: edge_list(part.cold_events.iter().map(|cold| cold.edge)),
        cold_time_steps: time_steps(start, part.cold_events.iter().map(|cold| cold.time)),
        burst_edges: edge_list(part.bursts.iter().map(|burst| burst.first_edge)),
        burst_time_steps: time_steps(start, part.bursts.iter().map(|burst| burst.start)),
        burst_lengths: part.bursts.iter().map(|burst| burst.length).collect(),
        burst_durations: part.bursts.iter().map(|burst| encode_duration(burst.duration)).collect(),
        steps: part.steps.iter().map(encode_step).collect(),
        records: part.recipe.as_deref().map(Recipe::to_bytes).unwrap_or_default(),
        slices: part.slices.as_ref().map(|slices| slices.to_proto(part)),
        replicas: part.replicas.as_deref().map(Replicas::to_proto),
    }
}

pub(super) fn encode_duration(duration: Option<GapBucket>) -> u32 {
    duration.map_or(0, |bucket| u32::from(bucket.0) + 1)
}

pub(super) fn decode_duration(number: u32) -> Option<GapBucket> {
    number.checked_sub(1).map(|bucket| GapBucket(u8::try_from(bucket).unwrap_or(u8::MAX)))
}

fn edge_list(edges: impl Iterator<Item = Edge>) -> Option<proto::EdgeList> {
    let (sources, targets) = edges.map(|edge| (edge.source, edge.target)).unzip();
    Some(proto::EdgeList { sources, targets })
}

pub(super) fn time_steps(mut previous: Nanos, times: impl Iterator<Item = Nanos>) -> Vec<Nanos> {
    times.map(|time| time - std::mem::replace(&mut previous, time)).collect()
}

fn encode_step(&(step, count): &(Step, u64)) -> proto::BurstStep {
    proto::BurstStep {
        motif: step.motif.into(),
        after_zero_gap: step.after_zero_gap,
        meets_burst: step.meets_burst,
        gap_bucket: step.gap.0.into(),
        count,
    }
}

fn decode_part(message: proto::ModelPart) -> Result<Model, &'static str> {
    let snapshot = Snapshot::from_proto(message.snapshot.ok_or("a part has no counts")?)?;
    let window = snapshot.tally.window;
    let node_count = message.ids.len();
    if message.ids.iter().any(|id| id.is_empty() || id.len() > MAX_ID_BYTES) {
        return Err("an id is empty or too long");
    }
    let sides = message.is_target.into_iter().chain(std::iter::repeat(false));
    let nodes = message.ids.into_iter().zip(sides).map(|(id, is_target)| Node { id: id.into(), is_target });

    let edges = decode_edges(message.edges, message.edge_events.len(), node_count)?;
    let cold_edges = decode_edges(message.cold_edges, message.cold_time_steps.len(), node_count)?;
    let cold_times = decode_times(message.cold_time_steps, window)?;
    let burst_edges = decode_edges(message.burst_edges, message.burst_time_steps.len(), node_count)?;
    let burst_starts = decode_times(message.burst_time_steps, window)?;
    let bursts = burst_starts.into_iter().zip(burst_edges).zip(message.burst_lengths).zip(message.burst_durations);
    let burst = |(((start, first_edge), length), duration)| Burst {
        start,
        first_edge,
        length,
        duration: decode_duration(duration),
    };

    let recipe = (!message.records.is_empty()).then(|| Recipe::from_bytes(&message.records, node_count));
    let mut part = Part {
        slices: None,
        replicas: None,
        recipe: recipe
            .map(|recipe| recipe.ok_or("its records are not valid, or are of a later release"))
            .transpose()?
            .map(Arc::new),
        partition: snapshot.partitions.first().copied(),
        tally: snapshot.tally,
        pseudonymous: message.pseudonymous,
        nodes: nodes.collect(),
        edges: edges.zip(message.edge_events).collect(),
        cold_events: cold_times.into_iter().zip(cold_edges).map(|(time, edge)| ColdEvent { time, edge }).collect(),
        bursts: bursts.map(burst).collect(),
        steps: message.steps.iter().map(|step| decode_step(step, snapshot.params.l_max)).collect::<Result<_, _>>()?,
    };
    check_totals(&part)?;
    let slices = message.slices.map(|slices| Slices::from_proto(slices, &part, snapshot.params.l_max));
    part.slices = slices.transpose()?.map(Arc::new);
    part.replicas = message.replicas.map(|replicas| Replicas::from_proto(replicas, &part)).transpose()?.map(Arc::new);
    Ok(Model { params: snapshot.params, origin: snapshot.origin, layout: None, parts: vec![Arc::new(part)] })
}

fn decode_edges(
    list: Option<proto::EdgeList>,
    count: usize,
    node_count: usize,
) -> Result<impl Iterator<Item = Edge>, &'static str> {
    let proto::EdgeList { sources, targets } = list.unwrap_or_default();
    let is_edge = |(source, target): (&u32, &u32)| source != target && (*source.max(target) as usize) < node_count;
    if sources.len() != count || targets.len() != count || !sources.iter().zip(&targets).all(is_edge) {
        return Err("an edge does not join two of its nodes");
    }
    Ok(sources.into_iter().zip(targets).map(|(source, target)| Edge { source, target }))
}

pub(super) fn decode_times(mut steps: Vec<Nanos>, window: Option<Span>) -> Result<Vec<Nanos>, &'static str> {
    let Span { start: mut time, end } = window.unwrap_or(Span { start: 0, end: -1 });
    for step in &mut steps {
        if !(0..=end - time).contains(step) {
            return Err("a time lies outside its window");
        }
        time += *step;
        *step = time;
    }
    Ok(steps)
}

/// The motif of a context and one more event.
pub(super) fn decode_motif(code: u64, l_max: u8) -> Option<Motif> {
    Motif::try_from(code).ok().filter(|motif| (2..=l_max.into()).contains(&motif.len()))
}

fn decode_step(step: &proto::BurstStep, l_max: u8) -> Result<(Step, u64), &'static str> {
    match (decode_motif(step.motif, l_max), u8::try_from(step.gap_bucket)) {
        (Some(motif), Ok(bucket)) if step.count > 0 => {
            let proto::BurstStep { after_zero_gap, meets_burst, count, .. } = *step;
            Ok((Step { motif, after_zero_gap, meets_burst, gap: GapBucket(bucket) }, count))
        }
        _ => Err("a step is not valid"),
    }
}

/// Generators rely on what is checked here.
fn check_totals(part: &Part) -> Result<(), &'static str> {
    fn positive_sum(mut counts: impl Iterator<Item = u64>) -> Option<u64> {
        counts.try_fold(0u64, |sum, count| sum.checked_add(count).filter(|_| count > 0))
    }
    let tally = &part.tally;
    let agree = part.nodes.len() as u64 == tally.nodes
        && part.edges.len() as u64 == tally.edges
        && part.cold_events.len() as u64 == tally.cold_events
        && positive_sum(part.edges.iter().map(|&(_, events)| events)) == Some(tally.events)
        && part.bursts.iter().all(|burst| burst.length <= MAX_LENGTH.into())
        && positive_sum(part.bursts.iter().map(|burst| burst.length.into())) == Some(tally.events)
        && positive_sum(part.steps.iter().map(|&(_, count)| count)).is_some_and(|sum| sum <= tally.events);
    let sorted = part.nodes.is_sorted_by(|a, b| a < b)
        && part.edges.is_sorted_by(|a, b| a.0 < b.0)
        && part.steps.is_sorted_by(|a, b| a.0 < b.0);
    if agree && sorted { Ok(()) } else { Err("its lists do not agree with its counts") }
}
