//! Method `paper`: Algorithm 1. Each cold event starts a process, which is simulated on its own.

mod graph;
mod tree;

use std::sync::Arc;

use self::graph::Graph;
use self::tree::Tree;
use super::instant::Instant;
use super::queue::Queue;
use super::random::Random;
use super::timetable::{Start, Timeline, Timetable};
use crate::event::Nanos;
use crate::model::{Edge, EdgeIndex, Part};
use crate::motif::{MAX_EVENTS, Motif};

const BATCH_EVENTS: usize = 500;

/// What all copies of a part share.
pub struct Plan {
    part: Arc<Part>,
    tree: Tree,
    /// The distinct edges of the cold events.
    cold_edges: Vec<Edge>,
    /// For each cold event, its place in `cold_edges`.
    edge_of_cold_event: Vec<u32>,
    /// Equation 1: the chance that a new node comes by an edge that the output does not have yet.
    new_edge_probability: f64,
}

impl Plan {
    /// `None` if the part has no cold events.
    pub fn new(part: &Arc<Part>, boosts: &[(Motif, f64)]) -> Option<Self> {
        if part.cold_events.is_empty() || part.edges.is_empty() {
            return None;
        }
        let index = EdgeIndex::new(&part.edges, part.nodes.len());
        // Only a damaged model lacks a cold event's edge, and then any will do.
        let places = part.cold_events.iter().map(|cold| index.find(cold.edge).unwrap_or(0));
        let mut edge_of_cold_event: Vec<u32> = places.collect();
        let mut numbers = vec![0; part.edges.len()];
        edge_of_cold_event.iter().for_each(|&place| numbers[place as usize] = 1);
        let mut cold_edges = Vec::new();
        for (number, &(edge, _)) in numbers.iter_mut().zip(&part.edges).filter(|(is_cold, _)| **is_cold == 1) {
            *number = cold_edges.len() as u32;
            cold_edges.push(edge);
        }
        edge_of_cold_event.iter_mut().for_each(|place| *place = numbers[*place as usize]);
        let missing = part.edges.len().saturating_sub(cold_edges.len()) as f64;
        let requests = (part.tally.mu() - 1.0) * part.cold_events.len() as f64;
        let new_edge_probability = if requests > 0.0 { (missing / requests).min(1.0) } else { 0.0 };
        let tree = Tree::new(&part.tally, boosts);
        Some(Self { part: part.clone(), tree, cold_edges, edge_of_cold_event, new_edge_probability })
    }

    pub fn expected_events(&self) -> f64 {
        self.part.cold_events.len() as f64 * self.tree.mean_events
    }
}

#[derive(Clone)]
pub struct Player {
    plan: Arc<Plan>,
    random: Random,
    resolution: Nanos,
    timetable: Timetable,
    graph: Graph,
    pass: u64,
    /// Turns the list of cold edges, so that each pass deals the timestamps to other edges.
    rotation: usize,
    /// In time order, up to the next cold event. Those from `given` on are still to come.
    batch: Vec<(Nanos, Edge)>,
    given: usize,
    /// What earlier batches drew for after their end.
    late_events: Queue<Edge>,
    instant: Instant,
}

impl Player {
    pub fn new(plan: Arc<Plan>, timeline: Timeline, mut random: Random) -> Self {
        Self {
            graph: Graph::new(&plan.part, &plan.cold_edges, &mut random),
            timetable: Timetable::new(timeline, &plan.part.cold_events, |cold| cold.time),
            resolution: plan.part.tally.resolution,
            plan,
            random,
            pass: 0,
            rotation: 0,
            batch: Vec::new(),
            given: 0,
            late_events: Queue::default(),
            instant: Instant::default(),
        }
    }

    /// Events of one time come in the order in which they were drawn.
    #[inline]
    pub fn next(&mut self) -> Option<(Nanos, Edge)> {
        loop {
            let next = self.batch.get(self.given).copied();
            let (time, edge) = if self.late_events.is_due_by(next.map(|(time, _)| time).or(self.timetable.due())) {
                self.late_events.pop()?
            } else if let Some(event) = next {
                self.given += 1;
                event
            } else {
                self.timetable.due()?;
                self.draw_batch();
                continue;
            };
            if self.instant.insert(time, edge) {
                return Some((time, edge));
            }
        }
    }

    /// Sorting a batch is faster than passing all its events through the queue.
    #[inline(never)]
    fn draw_batch(&mut self) {
        self.batch.clear();
        self.given = 0;
        while self.batch.len() < BATCH_EVENTS
            && let Some(start) = self.timetable.take(&self.plan.part.cold_events, |cold| cold.time)
        {
            let edge = self.cold_edge(start);
            self.batch.push((start.time, edge));
            self.simulate_process(start.time, edge);
        }
        let horizon = self.timetable.due().unwrap_or(Nanos::MAX);
        for (time, edge) in self.batch.extract_if(.., |&mut (time, _)| time > horizon) {
            self.late_events.push(time, edge);
        }
        self.batch.sort_by_key(|&(time, _)| time);
    }

    #[inline]
    fn cold_edge(&mut self, start: Start) -> Edge {
        let edges = &self.graph.cold_edges;
        if start.pass != self.pass {
            (self.pass, self.rotation) = (start.pass, self.random.index(edges.len()));
        }
        let place = self.plan.edge_of_cold_event[start.index] as usize + self.rotation;
        edges[place.checked_sub(edges.len()).unwrap_or(place)]
    }

    #[inline]
    fn simulate_process(&mut self, mut time: Nanos, cold: Edge) {
        let mut nodes = [0; MAX_EVENTS + 1];
        (nodes[0], nodes[1]) = (cold.source, cold.target);
        let (mut held, mut next) = (2, self.plan.tree.first.clone());
        // Later passes reuse the edges of the first, which keeps memory constant.
        let is_growing = self.pass == 0;
        while let Some(transition) = self.plan.tree.draw(next, &mut self.random) {
            let (source, target) = (usize::from(transition.source), usize::from(transition.target));
            let mut is_known = transition.repeats_edge;
            if source.max(target) == held {
                let (anchor, is_outward) = (nodes[source.min(target)], target == held);
                let wants_new = is_growing && self.random.fraction() < self.plan.new_edge_probability;
                let found = self.graph.partner(anchor, is_outward, &nodes[..held], wants_new, &mut self.random);
                let Some((node, is_neighbour)) = found else { return };
                (nodes[held], is_known) = (node, is_neighbour);
                held += 1;
            }
            let edge = Edge { source: nodes[source], target: nodes[target] };
            if is_growing && !is_known {
                self.graph.add(edge);
            }
            let ticks = self.random.exponential(transition.mean_gap) + 0.5;
            time = time.saturating_add((ticks as Nanos).max(1).saturating_mul(self.resolution));
            self.batch.push((time, edge));
            next = transition.next.clone();
        }
    }
}

/// The bytes of a plan, and of each player.
pub fn memory_estimate(part: &Part) -> (usize, usize) {
    let shared = 4 * part.cold_events.len() + 16 * part.edges.len() + 256 * part.tally.transitions.len();
    (
        shared,
        2048 + 16 * (BATCH_EVENTS + MAX_EVENTS).next_power_of_two() + 32 * part.nodes.len() + 48 * part.edges.len(),
    )
}
