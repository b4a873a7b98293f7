//! Replaces a part's real ids.

use std::hash::Hasher;

use siphasher::sip128::{Hasher128, SipHasher13};
use smol_str::SmolStr;

use super::cipher::Cipher;
use super::style::{Style, Taken};
use crate::mix::mix;
use crate::model::burst::Burst;
use crate::model::{ColdEvent, Model, Node, Part};

/// Whoever holds it can compute any id's pseudonym.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct PseudonymKey(pub [u8; 16]);

impl std::fmt::Debug for PseudonymKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("PseudonymKey(..)")
    }
}

impl PseudonymKey {
    /// A key that only those who hold the model, and so its real ids, can compute.
    pub(crate) fn of_content(model: &Model) -> Self {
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
    let mut of_side = [false, true].map(|is_target| {
        let ids = part.nodes.iter().filter(move |node| node.is_target == is_target).map(|node| node.id.as_str());
        Style::of(part).each(ids, Cipher::new(key, population << 1 | u64::from(is_target))).into_iter()
    });
    let mut taken = Taken::new(Style::of(part), part.nodes.len());
    let pseudonym = |node: &Node| {
        let id = of_side[usize::from(node.is_target)].next().expect("each node is on one side");
        // Only the two sides of a bipartite part can meet with any real chance.
        if taken.take(&id, node.is_target) { id } else { taken.take_instead(&id, &id, node.is_target, 0) }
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

    let mut edges: Vec<_> =
        part.edges.iter().map(|&(edge, events)| (edge.renumbered(&numbers), events)).zip(0..).collect();
    edges.sort_unstable_by_key(|((edge, _), _): &(_, usize)| edge.key());
    let mut places = vec![0; edges.len()];
    (0..).zip(&edges).for_each(|(place, &(_, old))| places[old] = place);

    let mut hidden = Part {
        partition: part.partition,
        tally: part.tally.clone(),
        pseudonymous: true,
        nodes: nodes.into_iter().map(|(node, _)| node).collect(),
        edges: edges.into_iter().map(|(edge, _)| edge).collect(),
        slices: part.slices.as_ref().map(|slices| slices.renumbered(&places).into()),
        replicas: part.replicas.as_ref().map(|replicas| replicas.renumbered(&numbers).into()),
        cold_events: part.cold_events.clone(),
        bursts: part.bursts.clone(),
        steps: part.steps.clone(),
        recipe: part.recipe.as_ref().map(|recipe| recipe.renumbered(&numbers).into()),
    };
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

#[cfg(test)]
mod tests {
    use foldhash::HashSet;

    use super::*;
    use crate::event::{Event, SECOND};
    use crate::generate::{GenerateError, Generator, Ids, Options};
    use crate::{Fitter, Params};

    const KEY: PseudonymKey = PseudonymKey([7; 16]);

    /// Node `n` sends to `n + 1`, ten at a time.
    fn chain(ids: std::ops::Range<i64>) -> Model {
        let mut fitter = Fitter::new(Params::default());
        for n in ids {
            fitter.push(Event { time: n / 10 * SECOND, source: &n.to_string(), target: &(n + 1).to_string() });
        }
        fitter.model()
    }

    fn hidden(model: &Model, key: PseudonymKey) -> Model {
        Model { parts: vec![pseudonymize(&model.parts[0], key).into()], ..model.clone() }
    }

    fn ids(model: &Model) -> HashSet<SmolStr> {
        model.parts[0].nodes.iter().map(|node| node.id.clone()).collect()
    }

    #[test]
    fn a_pseudonymous_part_is_valid_and_in_the_order_of_its_pseudonyms() {
        let real = chain(0..500);
        let model = hidden(&real, KEY);
        let mut bytes = Vec::new();
        model.write_to(&mut bytes).unwrap();
        assert_eq!(Model::from_bytes(&bytes).as_ref(), Ok(&model));
        assert!(ids(&model).is_disjoint(&ids(&real)));
        assert!(model.parts[0].cold_events.is_sorted_by_key(|cold| (cold.time, cold.edge)));
        assert!(model.parts[0].bursts.is_sorted_by_key(|burst| (burst.start, burst.first_edge)));
    }

    #[test]
    fn an_id_keeps_its_pseudonym_under_one_key_only() {
        let earlier = ids(&hidden(&chain(0..300), KEY));
        assert_eq!(earlier.intersection(&ids(&hidden(&chain(200..500), KEY))).count(), 101);
        assert!(earlier.is_disjoint(&ids(&hidden(&chain(0..300), PseudonymKey([8; 16])))));
    }

    #[test]
    fn a_pseudonymous_part_is_used_as_it_is_and_has_no_ids_to_keep() {
        let model = hidden(&chain(0..100), KEY);
        assert_eq!(hidden(&model, PseudonymKey([8; 16])), model);
        let mut generator = Generator::new(&model, &Options::default()).unwrap();
        let (names, known) = (generator.names(), ids(&model));
        assert!(generator.all(|event| known.contains(names.event(event).source)));
        let keep = Options { ids: Ids::Keep, ..Options::default() };
        assert_eq!(Generator::new(&model, &keep).err(), Some(GenerateError::NoRealIds));
    }
}
