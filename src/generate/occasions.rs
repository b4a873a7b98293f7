//! The whole records that stand for a generator's events.
//!
//! The fit leaves out self-loops, repeats and records with no event. Here they are put back at their real
//! shares, and each record is given the counts that its fields are drawn from.

use std::collections::VecDeque;
use std::sync::Arc;

use super::merge::Timed;
use super::populations::{Population, Senders, nodes_in_world};
use super::shares::{Owed, OwedByClass};
use super::{Generator, NodeId, Options, SyntheticEvent};
use crate::event::Nanos;
use crate::layout::{ByRole, Role};
use crate::model::Part;
use crate::records::{Kind, Occasion, Recipe, VISIT_GAPS};

/// Larger families would make the frequencies of their values a lottery.
const MAX_FAMILY: u8 = 12;

pub const BYTES_PER_NODE: usize = size_of::<NodeCounts>();

/// What the worlds of one part share.
pub struct PartRecords {
    recipe: Arc<Recipe>,
    /// By the part's node.
    classes: ByRole<Vec<u8>>,
    senders: Arc<Senders>,
    nodes_in_world: usize,
    has_families: bool,
}

impl PartRecords {
    pub fn new(part: &Part, senders: Arc<Senders>, options: &Options) -> Option<Arc<Self>> {
        let (recipe, events) = (part.recipe.clone()?, part.events_by_role());
        let classes =
            ByRole::from_fn(
                |role| if role == Role::Time { Vec::new() } else { recipe.classes[role].of_each(&events[role]) },
            );
        // A target's values must outlast the model.
        let (nodes_in_world, has_families) = (nodes_in_world(part, options.scale_sources), !options.is_following);
        Some(Arc::new(Self { recipe, classes, senders, nodes_in_world, has_families }))
    }

    /// `node` counts from the first of its world.
    #[inline]
    fn class(&self, role: Role, node: usize) -> u8 {
        let (classes, senders) = (&self.classes[role], &self.senders.nodes);
        classes[node.checked_sub(classes.len()).map_or(node, |further| senders[further % senders.len()] as usize)]
    }
}

#[derive(Clone, Copy, Default)]
struct NodeCounts {
    last_sent: Option<Nanos>,
    last_target: Option<u32>,
    family: Option<u32>,
    /// Of the family that it began.
    family_size: u8,
    sent: u64,
    received: u64,
    visits: [u32; VISIT_GAPS.len()],
}

/// The records of one world.
#[derive(Clone)]
pub struct Occasions {
    shared: Arc<PartRecords>,
    first: Population,
    /// Its place among the run's worlds, and how many there are. Their counts interleave, so that none need wait for another.
    place: (u64, u64),
    generator: Generator,
    upcoming: Option<SyntheticEvent>,
    ready: VecDeque<Occasion>,
    nodes: Vec<NodeCounts>,
    records: u64,
    instants: u64,
    last_time: Option<Nanos>,
    records_at_last_time: u64,
    owed: OwedExtras,
}

#[derive(Clone, Default)]
struct OwedExtras {
    copies: Owed,
    tombstones: Owed,
    eventless: Owed,
    repeats: OwedByClass,
    self_loops: OwedByClass,
}

impl Occasions {
    pub fn new(shared: Arc<PartRecords>, (first, mut generator): (Population, Generator), place: (u64, u64)) -> Self {
        Self {
            nodes: vec![NodeCounts::default(); shared.nodes_in_world],
            shared,
            first,
            place,
            upcoming: generator.next(),
            generator,
            ready: VecDeque::new(),
            records: 0,
            instants: 0,
            last_time: None,
            records_at_last_time: 0,
            owed: OwedExtras::default(),
        }
    }

    /// Records a second of simulated time.
    pub fn mean_rate(&self) -> f64 {
        self.generator.mean_rate() * self.shared.recipe.extras.records_per_event
    }

    /// Queues the records of the next event, or of its whole instant if records list their targets.
    fn refill(&mut self) -> Option<()> {
        let first = self.upcoming?;
        self.upcoming = self.generator.next();
        if !self.shared.recipe.extras.lists_targets {
            return self.add_with_extras(first, Vec::new(), true);
        }
        let mut instant = vec![first];
        while let Some(event) = self.upcoming.filter(|event| event.time == first.time) {
            instant.push(event);
            self.upcoming = self.generator.next();
        }
        instant.sort_by_key(|event| event.source.0);
        let mut records = instant.chunk_by(|a, b| a.source == b.source).peekable();
        while let Some(events) = records.next() {
            self.add_with_extras(
                events[0],
                events[1..].iter().map(|event| event.target.0).collect(),
                records.peek().is_none(),
            );
        }
        Some(())
    }

    /// Records that follow the `last` of an instant may be a little later.
    fn add_with_extras(&mut self, event: SyntheticEvent, more_targets: Vec<u32>, is_last: bool) -> Option<()> {
        let SyntheticEvent { time, source: NodeId(source), target: NodeId(target) } = event;
        let classes = self.add(Kind::Event, (time, source, target), more_targets);
        let (extras, owed) = (&self.shared.recipe.extras, &mut self.owed);
        let (copies, tombstones) = (owed.copies.add(extras.copies), owed.tombstones.add(extras.tombstones));
        let repeats = owed.repeats.add(classes.source, &extras.repeats_by_class, extras.repeats);
        let loops = owed.self_loops.add(classes.target, &extras.self_loops, extras.all_self_loops);
        let (eventless, usual_gap) = (owed.eventless.add(extras.eventless), extras.gap);
        if copies + tombstones + repeats + eventless + loops == 0 {
            return Some(());
        }
        let own = self.ready.back()?.clone();
        self.ready.extend(
            std::iter::repeat_n(own.clone(), copies)
                .chain(std::iter::repeat_n(Occasion { is_tombstone: true, ..own.clone() }, tombstones)),
        );
        (0..repeats).for_each(|_| _ = self.add(Kind::Repeat, (time, source, target), own.more_targets.clone()));
        let room = self.upcoming.filter(|_| is_last).map_or(0, |next| next.time - time);
        let step = usual_gap.min(room / (loops + eventless + 1) as Nanos);
        let resolution = self.generator.resolution();
        for (nth, later) in (0..loops + eventless).zip(1..) {
            let time = time + later * step / resolution * resolution;
            let (kind, source) = if nth < loops { (Kind::SelfLoop, target) } else { (Kind::Eventless, source) };
            self.add(kind, (time, source, target), Vec::new());
        }
        Some(())
    }

    /// Returns the classes of its nodes.
    #[inline]
    fn add(&mut self, kind: Kind, (time, source, target): (Nanos, u32, u32), more_targets: Vec<u32>) -> ByRole<u8> {
        if self.last_time.replace(time).is_some_and(|last| last != time) {
            (self.instants, self.records_at_last_time) = (self.instants + 1, 0);
        }
        let (first_node, next) = (self.first.first_node, |count: &mut u64| std::mem::replace(count, *count + 1));
        let own = |node: u32| (node - first_node) as usize;
        let received = next(&mut self.nodes[own(target)].received);
        let came_from = self.nodes[own(source)].last_target.replace(target);
        if self.shared.has_families && received == 0 {
            let joined = came_from.and_then(|node| self.nodes[own(node)].family);
            let family = joined.filter(|&first| self.nodes[own(first)].family_size < MAX_FAMILY).unwrap_or(target);
            self.nodes[own(family)].family_size += 1;
            self.nodes[own(target)].family = Some(family);
        }
        let family = self.nodes[own(target)].family;
        let sender = &mut self.nodes[own(source)];
        let pause = sender.last_sent.replace(time).map_or(0, |last| time - last);
        sender
            .visits
            .iter_mut()
            .zip(VISIT_GAPS)
            .for_each(|(visits, gap)| *visits = visits.wrapping_add((pause > gap).into()));
        let classes = ByRole {
            source: self.shared.class(Role::Source, own(source)),
            target: self.shared.class(Role::Target, own(target)),
            time: 0,
        };
        let (in_world, (world, worlds)) = (next(&mut self.records), self.place);
        self.ready.push_back(Occasion {
            kind,
            is_tombstone: false,
            time,
            source,
            target,
            more_targets,
            family,
            part: self.first.part,
            first_node,
            classes,
            number: in_world * worlds + world,
            in_world,
            in_instant: next(&mut self.records_at_last_time),
            of_node: ByRole { source: next(&mut sender.sent), target: received, time: 0 },
            instants: self.instants,
            earlier_streams: 0,
            counted_records: in_world * worlds + world,
            counted_instants: self.instants * worlds + world,
            visits: sender.visits,
        });
        classes
    }
}

impl Timed for Occasion {
    #[inline]
    fn time(&self) -> Nanos {
        self.time
    }
}

impl Iterator for Occasions {
    type Item = Occasion;

    #[inline]
    fn next(&mut self) -> Option<Occasion> {
        if self.ready.is_empty() {
            self.refill()?;
        }
        self.ready.pop_front()
    }
}

impl From<&Occasion> for SyntheticEvent {
    fn from(occasion: &Occasion) -> Self {
        Self { time: occasion.time, source: NodeId(occasion.source), target: NodeId(occasion.target) }
    }
}
