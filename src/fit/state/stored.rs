//! A frozen fitter to and from its stored form, a chunk at a time. Loading fails only on a bad motif or gap.

use std::sync::Arc;

use super::FitState;
use crate::fit::Progress;
use crate::fit::bursts::OpenBurst;
use crate::fit::context::Context;
use crate::fit::nodes::{NodeState, NodeTable};
use crate::fit::pane::{Pane, PaneBursts, Segment};
use crate::fit::processes::Process;
use crate::fit::sampling::Sampler;
use crate::fit::store::{CHUNK, NONE, Shared, Slab};
use crate::fit::times::Gaps;
use crate::fit::window::{Transitions, Window};
use crate::model::burst::{GapBucket, Step};
use crate::model::tally::TransitionStat;
use crate::model::{ColdEvent, Edge, Node, Params};
use crate::motif::Motif;
use crate::stored::{List, checkpoint_v1 as v1, checkpoint_v2 as v2};

type PaneGaps<'a> = List<'a, v1::Chunks<'a, u8>>;

impl FitState {
    pub fn to_stored(&self) -> v1::Fit<'_> {
        let Params { l_max, delta, window, bipartite, .. } = self.params;
        let Progress { now, events_now, fitted, ref dropped } = self.progress;
        v1::Fit {
            params: v1::Params { l_max, delta, window, bipartite },
            progress: v1::Progress { now, events_now, fitted, dropped: dropped.clone().into() },
            window: store_window(&self.window),
            nodes: store_nodes(&self.nodes, &self.last_bursts),
            processes: store_slab(&self.processes, store_process),
            bursts: store_slab(&self.bursts, store_burst),
        }
    }

    /// By pane. Each pane's are converted only as they are written.
    pub fn stored_gaps(&self) -> PaneGaps<'_> {
        let chunks = |bytes: Vec<u8>| bytes.chunks(CHUNK).map(<[u8]>::to_vec).collect::<Vec<_>>();
        let panes = self.window.panes().map(move |pane| List::new(chunks(pane.gaps.to_leb128()).into_iter()));
        List::with_len(self.window.panes().count(), panes)
    }

    pub fn stored_sampler(&self) -> Option<v2::Sampler> {
        Some(self.sampler.as_ref()?.to_stored(self.params.sampling))
    }

    pub fn from_stored(fit: v1::Fit<'_>, gaps: PaneGaps<'_>, sampler: Option<v2::Sampler>) -> Option<Self> {
        let (sampler, sampling) = sampler.map_or(Some(None), |stored| Sampler::from_stored(stored).map(Some))?.unzip();
        let v1::Params { l_max, delta, window, bipartite } = fit.params;
        let v1::Progress { now, events_now, fitted, dropped } = fit.progress;
        let (nodes, last_bursts) = load_nodes(fit.nodes);
        Some(Self {
            params: Params {
                l_max,
                delta,
                window,
                bipartite,
                no_target: false,
                sampling: sampling.unwrap_or_default(),
            },
            sampler,
            progress: Progress { now, events_now, fitted, dropped: dropped.into() },
            window: load_window(fit.window, gaps)?,
            nodes,
            last_bursts,
            processes: load_slab(fit.processes, load_process)?,
            bursts: load_slab(fit.bursts, load_burst)?,
        })
    }
}

fn store_chunks<'a, T, S>(items: &'a [T], store: impl Fn(&T) -> S + 'a) -> v1::Chunks<'a, S> {
    List::new(items.chunks(CHUNK).map(move |chunk| chunk.iter().map(&store).collect()))
}

fn load_chunks<S, T: Clone>(chunks: v1::Chunks<'_, S>, load: impl Fn(S) -> T) -> Vec<T> {
    chunks.into_items().flatten().map(load).collect()
}

fn store_slab<'a, T: Clone, S>(slab: &'a Slab<T>, store: impl Fn(&T) -> S + 'a) -> v1::Chunks<'a, Option<S>> {
    store_chunks(slab.slots(), move |slot| slot.as_ref().map(&store))
}

fn load_slab<S, T: Clone>(slots: v1::Chunks<'_, Option<S>>, load: impl Fn(S) -> Option<T>) -> Option<Slab<T>> {
    let load_slot = |slot| match slot {
        Some(stored) => load(stored).map(Some),
        None => Some(None),
    };
    slots.into_items().flatten().map(load_slot).collect::<Option<Vec<_>>>().map(Slab::from)
}

fn store_window(window: &Window) -> v1::Window<'_> {
    v1::Window {
        start: window.start,
        shortened: window.shortened,
        first: window.first,
        sealed: List::new(window.sealed.iter().map(|pane| store_pane(pane))),
        current: store_pane(&window.current),
        transitions: List::new(window.transitions.iter().map(|of_pane| store_transitions(of_pane))),
        dead_below: window.dead_below,
        evicted_ends: List::new(window.evicted_ends.iter().copied()),
    }
}

fn load_window(window: v1::Window<'_>, gaps: PaneGaps<'_>) -> Option<Window> {
    let mut gaps = gaps.into_items().map(|bytes| Gaps::from_leb128(bytes.into_items().flatten()));
    let mut load_pane = |pane| load_pane(pane, gaps.next().unwrap_or(Some(Gaps::default()))?);
    let transitions = window.transitions.into_items().map(|of_pane| load_transitions(of_pane).map(Shared::Owned));
    Some(Window {
        start: window.start,
        shortened: window.shortened,
        first: window.first,
        sealed: window.sealed.into_items().map(|pane| load_pane(pane).map(Arc::new)).collect::<Option<_>>()?,
        current: load_pane(window.current)?,
        transitions: transitions.collect::<Option<_>>()?,
        dead_below: window.dead_below,
        evicted_ends: window.evicted_ends.into_items().collect(),
    })
}

fn store_transitions(transitions: &Transitions) -> List<'_, v1::Transition> {
    List::new(transitions.entries().iter().map(|&(motif, TransitionStat { count, gap_sum })| v1::Transition {
        motif: motif.into(),
        count,
        gap_sum,
    }))
}

fn load_transitions(transitions: List<'_, v1::Transition>) -> Option<Transitions> {
    let load = |v1::Transition { motif, count, gap_sum }| Some((load_motif(motif)?, TransitionStat { count, gap_sum }));
    transitions.into_items().map(load).collect()
}

fn store_pane(pane: &Pane) -> v1::Pane<'_> {
    let made =
        pane.transitions_made.entries().iter().map(|&(motif, count)| v1::MotifCount { motif: motif.into(), count });
    v1::Pane {
        first_time: pane.first_time,
        last_time: pane.last_time,
        resolution: pane.resolution,
        instants: pane.instants,
        id_bytes: pane.id_bytes,
        edges: store_chunks(&pane.edges, |&edge| store_edge(edge)),
        cold_events: store_chunks(&pane.cold_events, |&ColdEvent { time, edge }| v1::ColdEvent {
            time,
            edge: store_edge(edge),
        }),
        first_segment: pane.bursts.first_segment,
        segments: store_chunks(&pane.bursts.segments, store_segment),
        steps: List::new(pane.bursts.steps.entries().iter().map(|&(step, count)| store_step(step, count))),
        transitions_made: List::new(made),
    }
}

fn load_pane(pane: v1::Pane<'_>, gaps: Gaps) -> Option<Pane> {
    let made = pane.transitions_made.into_items().map(|made| Some((load_motif(made.motif)?, made.count)));
    Some(Pane {
        first_time: pane.first_time,
        last_time: pane.last_time,
        resolution: pane.resolution,
        instants: pane.instants,
        id_bytes: pane.id_bytes,
        edges: load_chunks(pane.edges, load_edge),
        gaps,
        cold_events: load_chunks(pane.cold_events, |cold| ColdEvent { time: cold.time, edge: load_edge(cold.edge) }),
        bursts: PaneBursts {
            first_segment: pane.first_segment,
            segments: load_chunks(pane.segments, load_segment),
            steps: pane.steps.into_items().map(load_step).collect::<Option<_>>()?,
        },
        transitions_made: made.collect::<Option<_>>()?,
    })
}

fn store_edge(Edge { source, target }: Edge) -> v1::Edge {
    v1::Edge { source, target }
}

fn load_edge(v1::Edge { source, target }: v1::Edge) -> Edge {
    Edge { source, target }
}

fn store_segment(&Segment { start, first_edge, length, continues }: &Segment) -> v1::Segment {
    v1::Segment { start, first_edge: store_edge(first_edge), length, continues }
}

fn load_segment(v1::Segment { start, first_edge, length, continues }: v1::Segment) -> Segment {
    Segment { start, first_edge: load_edge(first_edge), length, continues }
}

fn store_step(Step { motif, after_zero_gap, gap, meets_burst }: Step, count: u64) -> v1::StepCount {
    v1::StepCount { motif: motif.into(), after_zero_gap, gap_bucket: gap.0, meets_burst, count }
}

fn load_step(step: v1::StepCount) -> Option<(Step, u64)> {
    let v1::StepCount { motif, after_zero_gap, gap_bucket, meets_burst, count } = step;
    Some((Step { motif: load_motif(motif)?, after_zero_gap, gap: GapBucket(gap_bucket), meets_burst }, count))
}

fn store_nodes<'a>(table: &'a NodeTable, last_bursts: &'a [u32]) -> v1::Chunks<'a, Option<v1::Node>> {
    let store = move |(node, slot): (&Option<Node>, usize)| {
        let (pane, burst) = (table.states[slot].pane, last_bursts.get(slot).copied().unwrap_or(NONE));
        node.clone().map(|Node { id, is_target }| v1::Node { id, is_target, pane, burst })
    };
    let chunks = table.ids.chunks().enumerate();
    List::new(chunks.map(move |(chunk, ids)| ids.iter().zip(chunk * CHUNK..).map(store).collect()))
}

/// With each one's last burst.
fn load_nodes(slots: v1::Chunks<'_, Option<v1::Node>>) -> (NodeTable, Vec<u32>) {
    let (mut table, mut last_bursts) = (NodeTable::default(), Vec::new());
    for slot in slots.into_items().flatten() {
        table.states.push(slot.as_ref().map_or(NodeState::NEW, |node| NodeState { pane: node.pane, ..NodeState::NEW }));
        last_bursts.push(slot.as_ref().map_or(NONE, |node| node.burst));
        table.ids.push(slot.map(|node| Node { id: node.id, is_target: node.is_target }));
    }
    (table, last_bursts)
}

fn store_process(&Process { motif, last_time, pane, nodes, node_count }: &Process) -> v1::Process {
    v1::Process { motif: motif.into(), last_time, pane, nodes, node_count }
}

fn load_process(v1::Process { motif, last_time, pane, nodes, node_count }: v1::Process) -> Option<Process> {
    Some(Process { motif: load_motif(motif)?, last_time, pane, nodes, node_count })
}

fn store_burst(burst: &OpenBurst) -> v1::Burst {
    let OpenBurst { ref context, last_time, after_zero_gap, length, segment } = *burst;
    let (context, nodes, node_count) = (context.motif().into(), context.nodes(), context.motif().node_count() as u8);
    v1::Burst { context, nodes, node_count, last_time, after_zero_gap, length, segment }
}

fn load_burst(burst: v1::Burst) -> Option<OpenBurst> {
    let v1::Burst { context, nodes, node_count, last_time, after_zero_gap, length, segment } = burst;
    let context = Context::from_nodes(load_motif(context)?, nodes.get(..node_count.into())?)?;
    Some(OpenBurst { context, last_time, after_zero_gap, length, segment })
}

fn load_motif(code: u64) -> Option<Motif> {
    code.try_into().ok()
}
