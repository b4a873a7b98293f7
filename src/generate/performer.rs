//! Plays one population, and gives its events the run's node numbers.

use std::sync::Arc;

use super::populations::{Population, Senders};
use super::random::Random;
use super::rare_targets::RareTargets;
use super::timetable::Timeline;
use super::{Method, NodeId, Options, SyntheticEvent, burst, paper};
use crate::event::{Nanos, TIME_RANGE};
use crate::mix::mix;
use crate::model::{Params, Part};

/// What all populations of a part share.
pub struct Plan {
    method: MethodPlan,
    restoring: Option<Arc<Restoring>>,
}

enum MethodPlan {
    Burst(Arc<burst::Plan>),
    Paper(Arc<paper::Plan>),
}

#[derive(Clone)]
enum Player {
    Burst(Box<burst::Player>),
    Paper(Box<paper::Player>),
}

/// A sampled part's [`Replicas`](crate::model::Replicas), arranged for looking up.
struct Restoring {
    one_in: u32,
    /// By node.
    heavy_since: Vec<Nanos>,
    stretches: Vec<(Nanos, f32)>,
    rare_targets: RareTargets,
}

impl Plan {
    /// `None` if the part has nothing to start from.
    pub fn new(part: &Arc<Part>, params: &Params, options: &Options, random: &mut Random) -> Option<Self> {
        let method = match options.method {
            Method::Burst => {
                let plan = Arc::new(burst::Plan::new(part, params, &options.boosts, random)?);
                // An endless run may be paced, and must not find its core taken.
                if !options.endless {
                    plan.build_graphs_ahead();
                }
                MethodPlan::Burst(plan)
            }
            Method::Paper => MethodPlan::Paper(paper::Plan::new(part, &options.boosts)?.into()),
        };
        let restoring = part.replicas.as_ref().map(|replicas| {
            let mut heavy_since = vec![Nanos::MAX; part.nodes.len()];
            replicas.heavy.iter().for_each(|&(node, since)| heavy_since[node as usize] = since);
            // A shared source must not become its own target.
            let rare_targets = RareTargets::new(part, |node| heavy_since[node] < Nanos::MAX);
            Arc::new(Restoring {
                one_in: part.tally.one_in,
                heavy_since,
                rare_targets,
                stretches: replicas.stretches.clone(),
            })
        });
        Some(Self { method, restoring })
    }

    /// In one pass, before any volume is restored.
    pub fn expected_events(&self) -> f64 {
        match &self.method {
            MethodPlan::Burst(plan) => plan.expected_events(),
            MethodPlan::Paper(plan) => plan.expected_events(),
        }
    }
}

#[derive(Clone)]
pub struct Performer {
    pub population: Population,
    pub events_per_pass: f64,
    player: Player,
    timeline: Timeline,
    senders: Arc<Senders>,
    restoring: Option<Arc<Restoring>>,
}

impl Performer {
    pub fn new(
        plan: &Plan,
        (population, senders): (Population, Arc<Senders>),
        events_per_pass: f64,
        timeline: Timeline,
        random: Random,
    ) -> Self {
        let player = match &plan.method {
            MethodPlan::Burst(plan) => Player::Burst(burst::Player::new(plan.clone(), timeline, random).into()),
            MethodPlan::Paper(plan) => Player::Paper(paper::Player::new(plan.clone(), timeline, random).into()),
        };
        Self { population, events_per_pass, player, timeline, senders, restoring: plan.restoring.clone() }
    }

    /// Where the nodes begin among which this event's source is. `None` if this replica is not needed for the event.
    #[inline]
    fn first_node_for(&self, time: Nanos, source: u32) -> Option<u32> {
        let Population { replica, first_node, first_of_set, .. } = self.population;
        let Some(restoring) = &self.restoring else { return Some(first_node) };
        let time = self.timeline.in_window(time);
        if time >= restoring.heavy_since[source as usize] {
            return (replica < restoring.one_in).then_some(first_of_set);
        }
        let stretch = restoring.stretches.partition_point(|&(start, _)| start <= time).saturating_sub(1);
        // The last replica is needed only in part, and then keeps whole sources.
        let rank = f32::from(mix(source.into()) as u16) / (f32::from(u16::MAX) + 1.0);
        (replica as f32 + rank < restoring.stretches[stretch].1).then_some(first_node)
    }
}

impl Iterator for Performer {
    type Item = SyntheticEvent;

    #[inline]
    fn next(&mut self) -> Option<SyntheticEvent> {
        let mut unneeded_since = None;
        loop {
            let next = match &mut self.player {
                Player::Burst(player) => player.next(),
                Player::Paper(player) => player.next(),
            };
            let (time, edge) = next.filter(|(time, _)| time <= TIME_RANGE.end())?;
            let Some(first) = self.first_node_for(time, edge.source) else {
                // A replica of which no source is needed would go on for ever.
                if (time - *unneeded_since.get_or_insert(time)) / 2 > self.timeline.period {
                    return None;
                }
                continue;
            };
            let of_world = self.population.first_of_world;
            let source =
                first + if first == of_world { edge.source } else { self.senders.places[edge.source as usize] };
            let moved =
                |restoring: &Arc<Restoring>| restoring.rare_targets.in_replica(edge.target, self.population.replica);
            let target = of_world + self.restoring.as_ref().map_or(edge.target, moved);
            return Some(SyntheticEvent { time, source: NodeId(source), target: NodeId(target) });
        }
    }
}
