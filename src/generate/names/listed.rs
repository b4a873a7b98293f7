//! Gives nodes the ids of a user's list, such as those that staging's database has.

use std::cmp::Reverse;

use smol_str::SmolStr;

use crate::generate::Populations;
use crate::layout::Role;
use crate::model::Model;

/// The id of each node. The busiest in these roles get the first, and a list that runs out is used again.
pub fn assign(model: &Model, roles: &[Role], list: &[SmolStr], populations: &Populations) -> Vec<SmolStr> {
    let by_part: Vec<_> = model.parts.iter().map(|part| part.events_by_role()).collect();
    let mut events = Vec::with_capacity(populations.node_count);
    for world in populations.list.chunk_by(|a, b| a.world == b.world) {
        let (part, by_role) = (&model.parts[world[0].part], &by_part[world[0].part]);
        let heavy = part.replicas.as_ref().map_or(&[][..], |replicas| &replicas.heavy);
        for population in world {
            // The first population's targets take the events of all, and the first replica's heavy sources send them.
            let times = |role, node: usize| match role {
                Role::Target => {
                    if population.has_all_nodes() {
                        world.len() as u64
                    } else {
                        0
                    }
                }
                _ if heavy.binary_search_by_key(&(node as u32), |&(node, _)| node).is_err() => 1,
                _ => {
                    if population.replica == 0 {
                        part.tally.one_in.into()
                    } else {
                        0
                    }
                }
            };
            let load = |node: usize| roles.iter().map(|&role| by_role[role][node] * times(role, node)).sum::<u64>();
            events.extend(populations.nodes_of(model, population).map(load));
        }
    }
    let mut order: Vec<usize> = (0..events.len()).collect();
    order.sort_by_key(|&node| Reverse(events[node]));
    let needed = events.iter().filter(|&&count| count > 0).count();
    if needed > list.len() {
        let flag = format!("--{}-ids", roles[0].name());
        tracing::warn!(
            "{flag} has {} ids for {needed} nodes, so nodes share them, and each is busier than in reality",
            list.len()
        );
    }
    let mut ids = vec![SmolStr::default(); events.len()];
    order.into_iter().zip(list.iter().cycle()).for_each(|(node, id)| ids[node] = id.clone());
    ids
}
