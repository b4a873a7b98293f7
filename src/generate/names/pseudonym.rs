//! Replaces a part's real ids.

use std::hash::Hasher;

use foldhash::HashSet;
use serde::{Deserialize, Serialize};
use siphasher::sip128::{Hasher128, SipHasher13};
use smol_str::SmolStr;

use super::cipher::Cipher;
use super::look::look_alike;
use super::unused_look_alike;
use crate::generate::random::mix;
use crate::model::burst::Burst;
use crate::model::{ColdEvent, Model, Node, Part};

/// Whoever holds it can compute any id's pseudonym.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PseudonymKey(pub [u8; 16]);

impl std::fmt::Debug for PseudonymKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("PseudonymKey(..)")
    }
}

impl PseudonymKey {
    /// A key that only those who hold the model, and so its real ids, can compute.
    pub(super) fn of_content(model: &Model) -> Self {
        let mut hasher = SipHasher13::new();
        for part in &model.parts {
            for node in &part.nodes {
                hasher.write(node.id.as_bytes());
                hasher.write(&[0xfe | u8::from(node.is_target)]);
            }
            let bursts =
                part.bursts.iter().map(|burst| (burst.first_edge.key(), burst.start as u64 ^ u64::from(burst.length)));
            hasher.write(&digest(bursts));
            hasher.write(&digest(part.edges.iter().map(|&(edge, events)| (edge.key(), events))));
            hasher.write(&digest(part.cold_events.iter().map(|cold| (cold.edge.key(), cold.time as u64))));
            hasher.write(&digest(
                part.steps.iter().map(|&(step, count)| (step.motif.into(), count << 8 | u64::from(step.gap.0))),
            ));
            hasher.write(&digest(part.tally.transitions.values().map(|stat| (stat.count, stat.gap_sum as u64))));
        }
        Self(hasher.finish128().as_bytes())
    }
}

/// Condenses a long list many times faster than SipHash would. It need only be hard to guess.
fn digest(pairs: impl Iterator<Item = (u64, u64)>) -> [u8; 16] {
    let (a, b) = pairs.fold((1, 2), |(a, b), pair| (mix(a ^ pair.0), mix(b ^ pair.1)));
    (u128::from(a) << 64 | u128::from(b)).to_le_bytes()
}

/// The pseudonym of each node. Each partition and each side has its own, as their nodes are not the same.
pub(super) fn pseudonyms(part: &Part, key: PseudonymKey) -> Vec<SmolStr> {
    let population = part.partition.map_or(0, |partition| u64::from(partition) + 1);
    let ciphers = [0, 1].map(|side| Cipher::new(key, population << 1 | side));
    let mut taken = HashSet::default();
    taken.reserve(part.nodes.len());
    let pseudonym = |node: &Node| {
        let id = look_alike(&node.id, &ciphers[usize::from(node.is_target)]);
        // Only the two sides of a bipartite part can meet with any real chance.
        if taken.insert(id.clone()) { id } else { unused_look_alike(&id, 0, &mut taken) }
    };
    part.nodes.iter().map(pseudonym).collect()
}

/// The part with pseudonyms for ids, and nothing left in the order of the real ids.
pub(crate) fn pseudonymize(part: &Part, key: PseudonymKey) -> Part {
    if part.pseudonymous {
        return part.clone();
    }
    let renamed = pseudonyms(part, key).into_iter().zip(&part.nodes).map(|(id, node)| Node { id, ..*node });
    let mut nodes: Vec<(Node, usize)> = renamed.zip(0..).collect();
    nodes.sort_unstable();
    let mut numbers = vec![0; nodes.len()];
    (0..).zip(&nodes).for_each(|(number, &(_, old))| numbers[old] = number);

    let mut hidden = Part {
        partition: part.partition,
        tally: part.tally.clone(),
        pseudonymous: true,
        nodes: nodes.into_iter().map(|(node, _)| node).collect(),
        edges: part.edges.iter().map(|&(edge, events)| (edge.renumbered(&numbers), events)).collect(),
        cold_events: part.cold_events.clone(),
        bursts: part.bursts.clone(),
        steps: part.steps.clone(),
    };
    hidden.edges.sort_unstable_by_key(|(edge, _)| edge.key());
    hidden.cold_events.iter_mut().for_each(|cold| cold.edge = cold.edge.renumbered(&numbers));
    hidden.bursts.iter_mut().for_each(|burst| burst.first_edge = burst.first_edge.renumbered(&numbers));
    // Events of one time were fitted in the order of their real ids.
    for tied in hidden.cold_events.chunk_by_mut(|a, b| a.time == b.time) {
        tied.sort_unstable_by_key(|cold: &ColdEvent| cold.edge);
    }
    for tied in hidden.bursts.chunk_by_mut(|a, b| a.start == b.start) {
        tied.sort_by_key(|burst: &Burst| burst.first_edge);
    }
    hidden
}
