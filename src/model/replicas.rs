//! How the whole volume of a sampled fit is restored: its part is played several times over, on the same targets.

use super::Part;
use crate::event::Nanos;
use crate::proto;

#[derive(Clone, Debug, PartialEq)]
pub struct Replicas {
    /// Each source that has been thinned by event since some time, in order. From then on all replicas share it.
    pub heavy: Vec<(u32, Nanos)>,
    /// From each time on, so many replicas of the other sources give the real volume. In order, and not empty.
    pub stretches: Vec<(Nanos, f32)>,
    /// Of a window, once restored.
    pub events: f64,
}

impl Replicas {
    /// A sample that is short of its share by more than this is not made up for.
    pub fn most(one_in: u32) -> f32 {
        2.0 * one_in as f32
    }

    pub fn renumbered(&self, numbers: &[u32]) -> Self {
        let mut heavy: Vec<_> = self.heavy.iter().map(|&(node, since)| (numbers[node as usize], since)).collect();
        heavy.sort_unstable();
        Self { heavy, ..self.clone() }
    }

    pub(super) fn to_proto(&self) -> proto::Replicas {
        let (heavy_nodes, heavy_since) = self.heavy.iter().copied().unzip();
        let (stretch_starts, stretch_replicas) = self.stretches.iter().copied().unzip();
        proto::Replicas { heavy_nodes, heavy_since, stretch_starts, stretch_replicas, events: self.events }
    }

    pub(super) fn from_proto(message: proto::Replicas, part: &Part) -> Result<Self, &'static str> {
        let heavy: Vec<_> = message.heavy_nodes.into_iter().zip(message.heavy_since).collect();
        let stretches: Vec<_> = message.stretch_starts.into_iter().zip(message.stretch_replicas).collect();
        let most = Self::most(part.tally.one_in);
        let is_valid = heavy.iter().all(|&(node, _)| (node as usize) < part.nodes.len())
            && !stretches.is_empty()
            && stretches.is_sorted_by_key(|&(start, _)| start)
            && stretches.iter().all(|(_, replicas)| (1.0..=most).contains(replicas))
            && (1.0..=part.tally.events as f64 * f64::from(most)).contains(&message.events);
        is_valid.then_some(Self { heavy, stretches, events: message.events }).ok_or("its sampling is not valid")
    }
}

impl Part {
    /// How many times it is played for one set of sources.
    pub fn replica_count(&self) -> u32 {
        let counts =
            self.replicas.iter().flat_map(|replicas| &replicas.stretches).map(|(_, count)| count.ceil() as u32);
        counts.max().map_or(1, |most| most.max(self.tally.one_in))
    }

    /// How many real events each of its own stands for.
    pub fn weight(&self) -> f64 {
        self.replicas.as_ref().map_or(1.0, |replicas| replicas.events / self.tally.events as f64)
    }
}
