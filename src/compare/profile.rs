//! All that is measured on one file alone.

use super::load::{KeyCurves, Load};
use super::measure::{Distribution, Statistic};
use super::motifs::MotifCounts;
use super::sample::Sample;
use super::trace::Trace;
use crate::event::{Nanos, SECOND, seconds};
use crate::layout::Role;

/// The points of the plot of events over time.
pub const RATE_BINS: usize = 100;

/// A stretch of time to cut into equal slices.
#[derive(Clone, Copy)]
pub struct Timeline {
    pub start: Nanos,
    pub length: Nanos,
}

impl Timeline {
    pub fn of(trace: &Trace) -> Self {
        Self { start: trace.start(), length: trace.end() - trace.start() }
    }

    /// A time outside the stretch belongs to the nearest slice.
    pub fn slice(self, time: Nanos, slices: usize) -> usize {
        let slice = i128::from(time - self.start) * slices as i128 / i128::from(self.length.max(1));
        slice.clamp(0, slices as i128 - 1) as usize
    }
}

/// Small, whatever the size of the file.
pub struct Profile {
    pub name: String,
    /// In the order of [`Statistic::ALL`].
    statistics: [Option<f64>; Statistic::ALL.len()],
    pub motifs: MotifCounts,
    /// In the order of [`Distribution::ALL`], without timestamps. Gaps are in seconds.
    pub tails: [Vec<(f64, f64)>; 3],
    pub events_over_time: [u64; RATE_BINS],
    source_curves: KeyCurves,
    target_curves: KeyCurves,
}

/// As large as the file, so only the real file's are kept.
pub struct Samples([Sample; 4]);

impl Samples {
    pub fn get(&self, which: Distribution) -> &Sample {
        &self.0[which as usize]
    }
}

#[derive(Clone, Copy, Default)]
struct NodeCounts {
    in_degree: u32,
    out_degree: u32,
    sent: u64,
}

impl Profile {
    pub fn new(name: String, (trace, load): (&Trace, &Load), delta: Nanos, timeline: Timeline) -> (Self, Samples) {
        let edges = edge_loads(trace);
        let nodes = node_counts(&edges, trace.node_limit);
        let components = component_sizes(&edges, trace.node_limit);
        let (events, timespan) = (trace.events.len() as f64, seconds(trace.end() - trace.start()));
        let statistics = Statistic::ALL.map(|statistic| match statistic {
            Statistic::Events => Some(events),
            Statistic::Edges => Some(edges.len() as f64),
            Statistic::Nodes => Some(nodes.len() as f64),
            Statistic::MeanDegree => Some(2.0 * edges.len() as f64 / nodes.len() as f64),
            Statistic::Components => Some(components.len() as f64),
            Statistic::LargestComponent => components.iter().max().map(|&size| f64::from(size)),
            Statistic::Timespan => Some(timespan),
            Statistic::MeanGap => (events > 1.0).then(|| timespan / (events - 1.0)),
            Statistic::MaxEventsOnEdge => edges.iter().map(|&(_, load)| load).max().map(|load| load as f64),
            Statistic::HotKeyShare => Some(sent_by_busiest_percent(&nodes) as f64 / events),
        });
        let samples = Samples(Distribution::ALL.map(|which| match which {
            Distribution::InDegree => nodes.iter().map(|node| i64::from(node.in_degree)).collect(),
            Distribution::OutDegree => nodes.iter().map(|node| i64::from(node.out_degree)).collect(),
            Distribution::Gap => trace.events.windows(2).map(|pair| pair[1].time - pair[0].time).collect(),
            Distribution::Timestamp => trace.events.iter().map(|event| event.time).collect(),
        }));
        let mut events_over_time = [0; RATE_BINS];
        trace.events.iter().for_each(|event| events_over_time[timeline.slice(event.time, RATE_BINS)] += 1);
        let motifs = MotifCounts::new(trace, delta, timeline);
        let tails = [(Distribution::InDegree, 1), (Distribution::OutDegree, 1), (Distribution::Gap, SECOND)]
            .map(|(which, unit)| samples.get(which).tail(unit));
        let [source_curves, target_curves] = Role::IDS.map(|role| load.curves(role));
        (Self { name, statistics, motifs, tails, events_over_time, source_curves, target_curves }, samples)
    }

    pub fn curves(&self, role: Role) -> &KeyCurves {
        if role == Role::Target { &self.target_curves } else { &self.source_curves }
    }

    pub fn statistic(&self, statistic: Statistic) -> Option<f64> {
        self.statistics[statistic as usize]
    }
}

/// Each directed edge with its number of events.
fn edge_loads(trace: &Trace) -> Vec<([u32; 2], u64)> {
    let mut ends: Vec<[u32; 2]> = trace.events.iter().map(|event| event.ends).collect();
    ends.sort_unstable_by_key(|&[source, target]| u64::from(source) << 32 | u64::from(target));
    ends.chunk_by(|a, b| a == b).map(|repeats| (repeats[0], repeats.len() as u64)).collect()
}

/// The nodes that have an edge.
fn node_counts(edges: &[([u32; 2], u64)], node_limit: usize) -> Vec<NodeCounts> {
    let mut nodes = vec![NodeCounts::default(); node_limit];
    for &([source, target], load) in edges {
        nodes[source as usize].out_degree += 1;
        nodes[source as usize].sent += load;
        nodes[target as usize].in_degree += 1;
    }
    nodes.retain(|node| node.in_degree > 0 || node.out_degree > 0);
    nodes
}

fn sent_by_busiest_percent(nodes: &[NodeCounts]) -> u64 {
    let mut sent: Vec<u64> = nodes.iter().map(|node| node.sent).collect();
    sent.sort_unstable();
    sent.iter().rev().take((nodes.len() / 100).max(1)).sum()
}

/// The number of nodes in each weakly connected component, by union-find.
fn component_sizes(edges: &[([u32; 2], u64)], node_limit: usize) -> Vec<u32> {
    let mut parents: Vec<usize> = (0..node_limit).collect();
    let mut sizes = vec![1; node_limit];
    for (ends, _) in edges {
        let [a, b] = ends.map(|node| {
            let mut root = node as usize;
            while parents[root] != root {
                root = parents[root];
            }
            root
        });
        if a != b {
            let (small, large) = if sizes[a] < sizes[b] { (a, b) } else { (b, a) };
            parents[small] = large;
            sizes[large] += std::mem::take(&mut sizes[small]);
        }
    }
    // With no self-loops, a node that is alone is one that this file lacks.
    sizes.retain(|&size| size > 1);
    sizes
}
