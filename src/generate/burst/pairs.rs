//! Sorts the model's pairs of nodes into groups of like ones, and rewires each group.

use std::ops::Range;

use foldhash::HashMap;

use crate::generate::edge_index::EdgeIndex;
use crate::generate::random::Random;
use crate::generate::rewire::{Rewirer, reversed, undirected_key};
use crate::model::{Edge, Part};

/// A class with fewer pairs joins the next, or its pairs would have nobody to change places with.
const MIN_GROUP: u32 = 4;

/// One direction of a pair: twice the pair's number, plus one for the way back.
pub type Link = u32;

#[derive(Clone, Copy)]
pub struct Pair {
    /// The direction with more events.
    pub edge: Edge,
    /// For each direction, the events that do not start a burst.
    pub budgets: [u32; 2],
}

pub struct Group {
    pub pairs: Range<u32>,
    /// Its pairs differ in load.
    pub is_mixed: bool,
}

/// The rewired graph.
pub struct Pairs {
    /// The pairs of a group are adjacent, in random order.
    pub pairs: Vec<Pair>,
    pub groups: Vec<Group>,
    /// For each burst, the link that took the place of its first edge, and that link's group.
    pub first_links: Vec<(Link, u32)>,
}

/// A pair of the real graph.
struct Real {
    edge: Edge,
    events: [u32; 2],
    starts: [u32; 2],
}

impl Real {
    fn budgets(&self) -> [u32; 2] {
        [0, 1].map(|way| self.events[way].saturating_sub(self.starts[way]))
    }
}

/// What makes pairs alike, a byte each, the weightiest first. Like classes sort next to each other.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Class(u64);

impl Class {
    /// `activity` is the octave of each node's budget. It keeps long bursts at nodes that can sustain them.
    fn of(pair: &Real, activity: &[u8]) -> Self {
        let budgets = pair.budgets();
        let sum = |counts: [u32; 2]| u64::from(counts[0]) + u64::from(counts[1]);
        let (source, target) = (activity[pair.edge.source as usize], activity[pair.edge.target as usize]);
        let counts = [pair.starts[0], budgets[0], pair.starts[1], budgets[1]];
        Self(u64::from_be_bytes([
            u8::from(pair.events[1] > 0),
            counts.iter().fold(0, |zeros, &count| zeros << 1 | u8::from(count > 0)),
            octave(sum(pair.events)),
            u8::from(source < target),
            source.min(target),
            source.max(target),
            octave(sum(budgets)) / 2,
            octave(pair.events[1].into()) / 2,
        ]))
    }

    fn is_two_way(self) -> bool {
        self.0.to_be_bytes()[0] == 1
    }

    fn load(self) -> u64 {
        self.0 >> 40
    }

    fn has_quieter_source(self) -> bool {
        self.0.to_be_bytes()[3] == 1
    }

    /// Without the busier end, or a hub that is alone in its class would keep its real neighbours.
    fn for_rewiring(self) -> Self {
        Self(self.0 >> 24 << 24)
    }
}

fn octave(count: u64) -> u8 {
    (u64::BITS - count.leading_zeros()) as u8
}

impl Pairs {
    pub fn new(part: &Part, random: &mut Random) -> Self {
        let (real, first_links) = real_pairs(part);
        let (mut order, classes) = sort_by_class(&real, part.nodes.len());
        classes.iter().for_each(|(_, range)| random.shuffle(&mut order[indexes(range)]));

        let (mut edges, budgets): (Vec<Edge>, Vec<[u32; 2]>) =
            order.iter().map(|&number| &real[number as usize]).map(|pair| (pair.edge, pair.budgets())).unzip();
        drop(real);
        let mut rewirer = Rewirer::new(&edges, undirected_key);
        for (class, group) in groups(&classes, Class::for_rewiring) {
            let edges = &mut edges[indexes(&group.pairs)];
            let quieter_end_last = |edges: &mut [Edge]| {
                if class.has_quieter_source() {
                    edges.iter_mut().for_each(|edge| *edge = reversed(*edge));
                }
            };
            quieter_end_last(edges);
            rewirer.swap_targets(edges, random);
            quieter_end_last(edges);
        }

        let groups: Vec<Group> = groups(&classes, |class| class).into_iter().map(|(_, group)| group).collect();
        let mut places = vec![(0, 0); order.len()];
        for (number, group) in (0..).zip(&groups) {
            group.pairs.clone().for_each(|place| places[order[place as usize] as usize] = (place, number));
        }
        let moved = |link: Link| {
            let (place, group) = places[link as usize / 2];
            (2 * place + link % 2, group)
        };
        Self {
            pairs: edges.into_iter().zip(budgets).map(|(edge, budgets)| Pair { edge, budgets }).collect(),
            first_links: first_links.into_iter().map(moved).collect(),
            groups,
        }
    }
}

/// The real graph's pairs, and the link of each burst's first edge.
fn real_pairs(part: &Part) -> (Vec<Real>, Vec<Link>) {
    let index = EdgeIndex::new(part);
    // Only a damaged model lacks a burst's edge, and then any will do.
    let mut firsts: Vec<u32> = part.bursts.iter().map(|burst| index.find(burst.first_edge).unwrap_or(0)).collect();
    let mut starts = vec![0u32; part.edges.len()];
    firsts.iter().for_each(|&place| starts[place as usize] += 1);
    let load = |place: usize| (u32::try_from(part.edges[place].1).unwrap_or(u32::MAX), starts[place]);

    let backs = part.edges.iter().map(|&(edge, _)| (edge.source < edge.target).then(|| index.find(reversed(edge)))?);
    let backs: Vec<Option<u32>> = backs.collect();
    let mut links = vec![Link::MAX; part.edges.len()];
    let mut pairs = Vec::with_capacity(part.edges.len());
    for (place, back) in backs.into_iter().enumerate() {
        if links[place] != Link::MAX {
            continue;
        }
        let link = 2 * pairs.len() as Link;
        let (forth, back) = match back.map(|back| back as usize) {
            Some(back) if load(back) > load(place) => (back, Some(place)),
            back => (place, back),
        };
        links[forth] = link;
        back.inspect(|&back| links[back] = link + 1);
        let loads = [load(forth), back.map_or((0, 0), load)];
        pairs.push(Real { edge: part.edges[forth].0, events: loads.map(|l| l.0), starts: loads.map(|l| l.1) });
    }
    firsts.iter_mut().for_each(|first| *first = links[*first as usize]);
    (pairs, firsts)
}

/// The pairs' numbers in order of class, and each class with its stretch of that order.
fn sort_by_class(pairs: &[Real], node_count: usize) -> (Vec<u32>, Vec<(Class, Range<u32>)>) {
    let mut budgets = vec![0u64; node_count];
    for pair in pairs {
        let budget: u64 = pair.budgets().into_iter().map(u64::from).sum();
        budgets[pair.edge.source as usize] += budget;
        budgets[pair.edge.target as usize] += budget;
    }
    let activity: Vec<u8> = budgets.into_iter().map(octave).collect();

    // A counting sort, since classes are few.
    let mut numbers: HashMap<Class, u32> = HashMap::default();
    let mut classes: Vec<(Class, Range<u32>)> = Vec::new();
    let mut count = |class: Class| {
        let number = *numbers.entry(class).or_insert_with(|| {
            classes.push((class, 0..0));
            classes.len() as u32 - 1
        });
        classes[number as usize].1.end += 1;
        number
    };
    let class_numbers: Vec<u32> = pairs.iter().map(|pair| count(Class::of(pair, &activity))).collect();
    classes.sort_unstable_by_key(|&(class, _)| class);
    let (mut next_places, mut end) = (vec![0; classes.len()], 0);
    for (class, range) in &mut classes {
        *range = end..end + range.end;
        (next_places[numbers[class] as usize], end) = (range.start, range.end);
    }
    let mut order = vec![0; pairs.len()];
    for (pair, class) in (0..).zip(class_numbers) {
        order[next_places[class as usize] as usize] = pair;
        next_places[class as usize] += 1;
    }
    (order, classes)
}

/// Joins classes with the same `key`, and small ones to their neighbours. One-way and two-way pairs
/// never mix, which is what keeps each node's degrees and role.
fn groups(classes: &[(Class, Range<u32>)], key: impl Fn(Class) -> Class) -> Vec<(Class, Group)> {
    let mut groups: Vec<(Class, Group)> = Vec::new();
    for kind in classes.chunk_by(|a, b| a.0.is_two_way() == b.0.is_two_way()) {
        let (first_group, end) = (groups.len(), kind[kind.len() - 1].1.end);
        for (class, range) in kind {
            let is_small = |last: &Range<u32>| (last.end - last.start).min(end - range.start) < MIN_GROUP;
            match groups[first_group..].last_mut() {
                Some((last_class, last)) if *last_class == key(*class) || is_small(&last.pairs) => {
                    last.is_mixed |= last_class.load() != class.load();
                    (*last_class, last.pairs.end) = (key(*class), range.end);
                }
                _ => groups.push((key(*class), Group { pairs: range.clone(), is_mixed: false })),
            }
        }
    }
    groups
}

fn indexes(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}
