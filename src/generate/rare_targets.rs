//! Keeps the replicas of a sample from meeting on each rare target at the same moment, which would flatter any cache.
//!
//! In each replica, targets that have the same small number of events take each other's places. So each still gets
//! N times its events, and a popular one keeps its peaks.

use crate::mix::mix;
use crate::model::Part;

const MOST_EVENTS: u64 = 64;

pub struct RareTargets {
    /// In order of their number of events.
    targets: Vec<u32>,
    /// By node.
    places: Vec<Option<Place>>,
}

#[derive(Clone, Copy)]
struct Place {
    /// Where those with its number of events begin in `targets`, how many they are, and its place among them.
    first: u32,
    count: u32,
    own: u32,
}

impl RareTargets {
    /// A node that `stays` is not moved to or from.
    pub fn new(part: &Part, stays: impl Fn(usize) -> bool) -> Self {
        let events = part.events_by_role().target;
        let is_rare = |&node: &u32| (1..=MOST_EVENTS).contains(&events[node as usize]) && !stays(node as usize);
        let mut targets: Vec<u32> = (0..events.len() as u32).filter(is_rare).collect();
        targets.sort_unstable_by_key(|&node| (events[node as usize], mix(node.into()), node));
        let (mut places, mut first) = (vec![None; events.len()], 0);
        for alike in targets.chunk_by(|&a, &b| events[a as usize] == events[b as usize]) {
            let count = alike.len() as u32;
            (0..).zip(alike).for_each(|(own, &node)| places[node as usize] = Some(Place { first, count, own }));
            first += count;
        }
        Self { targets, places }
    }

    #[inline]
    pub fn in_replica(&self, target: u32, replica: u32) -> u32 {
        let moved = |Place { first, count, own }| self.targets[(first + (own + replica) % count) as usize];
        self.places[target as usize].map_or(target, moved)
    }
}
