//! Gives nodes the ids of a user's list, such as those that staging's database has.

use std::cmp::Reverse;

use smol_str::SmolStr;

use crate::generate::Options;
use crate::layout::Role;
use crate::model::Model;

/// The id of each node. The busiest in these roles get the first, and a list that runs out is used again.
pub fn assign(model: &Model, roles: &[Role], list: &[SmolStr], options: &Options) -> Vec<SmolStr> {
    let mut events = Vec::new();
    for part in &model.parts {
        let by_role = part.events_by_role();
        for copy in 0..options.copies() {
            // The targets of the first copies also take the events of all further sources.
            let as_target = if copy < options.scale { options.scale_sources.into() } else { 0 };
            let load = |role, node: usize| by_role[role][node] * if role == Role::Target { as_target } else { 1 };
            events.extend((0..part.nodes.len()).map(|node| roles.iter().map(|&role| load(role, node)).sum::<u64>()));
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
