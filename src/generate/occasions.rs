//! The whole records that stand for a generator's events.
//!
//! The fit leaves out self-loops, repeats and records with no event. Here they are put back at their real
//! shares, and each record is given the counts that its fields are drawn from.

use std::collections::VecDeque;
use std::sync::Arc;

use super::{Generator, NodeId, Options, Roster, SyntheticEvent};
use crate::event::Nanos;
use crate::layout::{ByRole, Role};
use crate::model::Model;
use crate::records::recipe::Classes;
use crate::records::{Kind, Occasion, Recipe, Scene, VISIT_GAPS};

/// Larger families would make the frequencies of their values a lottery.
const MAX_FAMILY: u8 = 12;

const STEERING_EVENTS: f64 = 300.0;

/// What is needed beside an occasion to draw its record. Threads share it.
pub(crate) struct Cast {
    /// By the model's part.
    recipes: Vec<Option<Arc<Recipe>>>,
}

impl Cast {
    #[inline]
    pub fn scene<'a>(&'a self, occasion: &'a Occasion, roster: &'a Roster, stamp: Nanos) -> Option<Scene<'a>> {
        Some(Scene { recipe: self.recipes[occasion.part].as_ref()?, occasion, ids: roster, stamp })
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

/// One copy of one part.
#[derive(Clone)]
struct Population {
    part: usize,
    first_node: ByRole<u32>,
    records: u64,
    /// The population whose targets it uses, which keeps the next two for it.
    world: usize,
    last_time: Nanos,
    records_at_last_time: u64,
    /// The fractions of a record that each share has built up: four, and then the self-loops of each class.
    owed: Vec<f64>,
    /// The self-loops made beyond their share of all records.
    surplus: f64,
}

#[derive(Clone)]
pub(crate) struct Occasions {
    generator: Generator,
    cast: Arc<Cast>,
    upcoming: Option<SyntheticEvent>,
    ready: VecDeque<Occasion>,
    populations: Vec<Population>,
    /// By part, role and node.
    classes: Vec<ByRole<Vec<u8>>>,
    nodes: Vec<NodeCounts>,
    records: u64,
    instants: u64,
    last_time: Option<Nanos>,
    records_per_event: f64,
    has_families: bool,
}

impl Occasions {
    /// The model must have records.
    pub fn new(model: &Model, mut generator: Generator, options: &Options) -> Self {
        let (mut populations, mut first_node) = (Vec::new(), 0);
        let copies = model.parts.iter().enumerate().flat_map(|part| std::iter::repeat(part).zip(0..options.copies()));
        for ((index, part), copy) in copies {
            let first_target = first_node - (copy - copy % options.scale) * part.nodes.len() as u32;
            let owed = vec![0.5; 4 + Classes::COUNT];
            populations.push(Population {
                part: index,
                first_node: ByRole { source: first_node, target: first_target, time: 0 },
                records: 0,
                world: populations.len() - (copy - copy % options.scale) as usize,
                last_time: Nanos::MIN,
                records_at_last_time: 0,
                surplus: 0.0,
                owed,
            });
            first_node += part.nodes.len() as u32;
        }
        let with_recipes =
            || model.parts.iter().filter_map(|part| Some((part.tally.events as f64, part.recipe.as_ref()?)));
        let classes = model.parts.iter().map(|part| {
            let events = part.events_by_role();
            ByRole::from_fn(|role| {
                part.recipe
                    .as_ref()
                    .filter(|_| role != Role::Time)
                    .map(|recipe| recipe.classes[role].of_each(&events[role]))
                    .unwrap_or_default()
            })
        });
        Self {
            cast: Arc::new(Cast { recipes: model.parts.iter().map(|part| part.recipe.clone()).collect() }),
            upcoming: generator.next(),
            generator,
            ready: VecDeque::new(),
            populations,
            classes: classes.collect(),
            nodes: vec![NodeCounts::default(); first_node as usize],
            records: 0,
            instants: 0,
            last_time: None,
            // A target's values must outlast the model.
            has_families: !options.is_following,
            records_per_event: with_recipes()
                .map(|(events, recipe)| events * recipe.extras.records_per_event)
                .sum::<f64>()
                / with_recipes().map(|(events, _)| events).sum::<f64>(),
        }
    }

    pub fn memory_estimate(model: &Model, copies: u32) -> usize {
        model
            .parts
            .iter()
            .map(|part| part.nodes.len() * size_of::<NodeCounts>())
            .sum::<usize>()
            .saturating_mul(copies as usize)
    }

    pub fn generator(&self) -> &Generator {
        &self.generator
    }

    pub fn cast(&self) -> &Arc<Cast> {
        &self.cast
    }

    /// Records a second of simulated time.
    pub fn mean_rate(&self) -> f64 {
        self.generator.mean_rate() * self.records_per_event
    }

    /// Numbers its records after those of `earlier`, so that no unique value returns. `taken` is one of its
    /// own that has yet to be written.
    pub fn continue_from(&mut self, earlier: &Self, taken: Option<&mut Occasion>) {
        let first = taken
            .as_deref()
            .or(self.ready.front())
            .map_or((self.records, self.instants), |first| (first.number, first.instants));
        let (more_records, more_instants) =
            (earlier.records.wrapping_sub(first.0), (earlier.instants + 1).wrapping_sub(first.1));
        let counts =
            taken.into_iter().chain(&mut self.ready).map(|occasion| (&mut occasion.number, &mut occasion.instants));
        for (records, instants) in counts.chain([(&mut self.records, &mut self.instants)]) {
            (*records, *instants) = (records.wrapping_add(more_records), instants.wrapping_add(more_instants));
        }
    }

    fn population_of(&self, node: NodeId) -> usize {
        self.populations.partition_point(|population| population.first_node.source <= node.0) - 1
    }

    /// Queues the records of the next event, or of its whole instant if records list their targets.
    fn refill(&mut self) -> Option<()> {
        let first = std::mem::replace(&mut self.upcoming, self.generator.next())?;
        let cast = self.cast.clone();
        let lists_targets = |population: &Population| {
            cast.recipes[population.part].as_ref().is_some_and(|recipe| recipe.extras.lists_targets)
        };
        if !lists_targets(&self.populations[self.population_of(first.source)]) {
            return self.add_with_extras(&cast, first, Vec::new(), true);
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
                &cast,
                events[0],
                events[1..].iter().map(|event| event.target.0).collect(),
                records.peek().is_none(),
            );
        }
        Some(())
    }

    /// Records that follow the `last` of an instant may be a little later.
    fn add_with_extras(
        &mut self,
        cast: &Cast,
        event: SyntheticEvent,
        more_targets: Vec<u32>,
        is_last: bool,
    ) -> Option<()> {
        let (index, SyntheticEvent { time, source: NodeId(source), target: NodeId(target) }) =
            (self.population_of(event.source), event);
        let extras = &cast.recipes[self.populations[index].part].as_ref()?.extras;
        let class = usize::from(self.add(index, Kind::Event, (time, source, target), more_targets));
        // A class may have more of the events than it had, so the classes' shares are steered to the whole one.
        let surplus = &mut self.populations[index].surplus;
        let steering = (1.0 - *surplus / (STEERING_EVENTS * extras.all_self_loops + 1.0)).clamp(0.5, 1.5);
        let loop_share = steering * extras.self_loops.get(class).copied().unwrap_or(0.0);
        *surplus += loop_share - extras.all_self_loops;
        let mut due = |share: f64, account: usize| {
            let owed = &mut self.populations[index].owed[account];
            let whole = (*owed + share) as usize;
            *owed += share - whole as f64;
            whole
        };
        let [copies, tombstones, repeats, eventless] =
            [(extras.copies, 0), (extras.tombstones, 1), (extras.repeats, 2), (extras.eventless, 3)]
                .map(|(share, account)| due(share, account));
        let loops = due(loop_share, 4 + class);
        if copies + tombstones + repeats + eventless + loops == 0 {
            return Some(());
        }
        let own = self.ready.back()?.clone();
        self.ready.extend(
            std::iter::repeat_n(own.clone(), copies)
                .chain(std::iter::repeat_n(Occasion { is_tombstone: true, ..own.clone() }, tombstones)),
        );
        (0..repeats).for_each(|_| _ = self.add(index, Kind::Repeat, (time, source, target), own.more_targets.clone()));
        let room = self.upcoming.filter(|_| is_last).map_or(0, |next| next.time - time);
        let step = extras.gap.min(room / (loops + eventless + 1) as Nanos);
        let resolution = self.generator.resolution();
        for (nth, later) in (0..loops + eventless).zip(1..) {
            let time = time + later * step / resolution * resolution;
            let (kind, source) = if nth < loops { (Kind::SelfLoop, target) } else { (Kind::Eventless, source) };
            self.add(index, kind, (time, source, target), Vec::new());
        }
        Some(())
    }

    /// Returns the class of the target.
    #[inline]
    fn add(
        &mut self,
        index: usize,
        kind: Kind,
        (time, source, target): (Nanos, u32, u32),
        more_targets: Vec<u32>,
    ) -> u8 {
        let world = self.populations[index].world;
        let world = &mut self.populations[world];
        self.instants += u64::from(self.last_time.replace(time).is_some_and(|last| last != time));
        if std::mem::replace(&mut world.last_time, time) != time {
            world.records_at_last_time = 0;
        }
        let next = |count: &mut u64| std::mem::replace(count, *count + 1);
        let in_instant = next(&mut world.records_at_last_time);
        let population = &mut self.populations[index];
        let received = next(&mut self.nodes[target as usize].received);
        let came_from = self.nodes[source as usize].last_target.replace(target);
        if self.has_families && received == 0 {
            let joined = came_from.and_then(|node| self.nodes[node as usize].family);
            let family = joined.filter(|&first| self.nodes[first as usize].family_size < MAX_FAMILY).unwrap_or(target);
            self.nodes[family as usize].family_size += 1;
            self.nodes[target as usize].family = Some(family);
        }
        let family = self.nodes[target as usize].family;
        let sender = &mut self.nodes[source as usize];
        let pause = sender.last_sent.replace(time).map_or(0, |last| time - last);
        sender
            .visits
            .iter_mut()
            .zip(VISIT_GAPS)
            .for_each(|(visits, gap)| *visits = visits.wrapping_add((pause > gap).into()));
        // The source of a self-loop is a target, which may be of another copy.
        let class = |role, node: u32| {
            let classes = &self.classes[population.part][role];
            classes[(node - population.first_node.target) as usize % classes.len()]
        };
        let classes = ByRole { source: class(Role::Source, source), target: class(Role::Target, target), time: 0 };
        self.ready.push_back(Occasion {
            kind,
            is_tombstone: false,
            time,
            source,
            target,
            more_targets,
            family,
            part: population.part,
            first_node: population.first_node,
            classes,
            number: next(&mut self.records),
            in_population: next(&mut population.records),
            in_instant,
            of_node: ByRole { source: next(&mut sender.sent), target: received, time: 0 },
            instants: self.instants,
            visits: sender.visits,
        });
        classes.target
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
