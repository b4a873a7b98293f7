//! Tells the nodes that come and go from those that last.

use crate::event::Nanos;
use crate::mix::mix;
use crate::model::{Edge, Part};

/// Early in a window every node is new. So arrivals are counted in the last of so many parts, of equal event counts.
const PARTS: usize = 4;

/// For each node, whether another takes its place in the next pass. As many do as would arrive in a further window, and
/// they are the shortest-lived. Sources, targets and nodes that are both each have their own rate.
pub fn passing_nodes(part: &Part) -> Vec<bool> {
    let mut seen: Vec<Option<(Nanos, Nanos)>> = vec![None; part.nodes.len()];
    for (time, edge) in sightings(part) {
        for node in [edge.source, edge.target] {
            let (first, last) = seen[node as usize].unwrap_or((time, time));
            seen[node as usize] = Some((first.min(time), last.max(time)));
        }
    }
    let (events, late) = (part.events_by_role(), start_of_last_part(part));
    let roles = |node: usize| (events.source[node] > 0, events.target[node] > 0);
    let mut nodes: Vec<_> = seen.iter().enumerate().filter_map(|(node, &seen)| Some((node, seen?))).collect();
    nodes.sort_by_cached_key(|&(node, (first, last))| (roles(node), last - first, mix(node as u64)));
    let mut is_passing = vec![false; part.nodes.len()];
    for alike in nodes.chunk_by(|a, b| roles(a.0) == roles(b.0)) {
        let arrivals = alike.iter().filter(|(_, (first, _))| *first > late).count();
        alike.iter().take(PARTS * arrivals).for_each(|&(node, _)| is_passing[node] = true);
    }
    is_passing
}

/// About when edges had events.
fn sightings(part: &Part) -> impl Iterator<Item = (Nanos, Edge)> {
    let of_slices = part.slices.iter().flat_map(|all| {
        let budgets = all.slices.iter().flat_map(|slice| {
            let bursts = &all.bursts[slice.bursts.clone()];
            all.budgets[slice.budgets.clone()].iter().map(|budget| (bursts[bursts.len() / 2].start, budget.edge))
        });
        all.bursts.iter().map(|burst| (burst.start, burst.first_edge)).chain(budgets)
    });
    let of_slices = of_slices.map(|(time, place)| (time, part.edges[place as usize].0));
    part.cold_events.iter().map(|cold| (cold.time, cold.edge)).chain(of_slices)
}

fn start_of_last_part(part: &Part) -> Nanos {
    let Some(all) = &part.slices else {
        return part.cold_events.get(part.cold_events.len() * (PARTS - 1) / PARTS).map_or(Nanos::MAX, |cold| cold.time);
    };
    let mut events = 0;
    let first_late = all.bursts.iter().find(|burst| {
        events += usize::from(burst.length);
        events * PARTS >= part.tally.events as usize * (PARTS - 1)
    });
    first_late.map_or(Nanos::MAX, |burst| burst.start)
}
