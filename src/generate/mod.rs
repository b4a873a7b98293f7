//! Turns a [`Model`] into a lazy, time-ordered iterator of synthetic events.
//!
//! The output is a pure function of the model and the [`Options`]. It keeps the input's time
//! resolution, and has no self-loops and, unless the fit was sampled, no exact repeats.
//!
//! ```
//! use motifd::generate::{Generator, Options};
//! use motifd::{Event, Fitter, Params};
//!
//! let mut fitter = Fitter::new(Params::default());
//! for (second, source, target) in [(0, "ann", "bo"), (40, "bo", "ann"), (9000, "cy", "bo")] {
//!     fitter.push(Event { time: second * 1_000_000_000, source, target });
//! }
//! let mut options = Options::default();
//! options.seed = 7;
//! let generator = Generator::new(&fitter.model(), &options)?;
//! let names = generator.names();
//! for event in generator {
//!     let Event { time, source, target } = names.event(event);
//!     println!("{source} {target} {time}");
//! }
//! # Ok::<(), motifd::generate::GenerateError>(())
//! ```

mod alias;
mod burst;
mod edge_filter;
mod instant;
mod merge;
mod names;
mod numbering;
mod occasions;
mod options;
mod paper;
mod performer;
mod populations;
mod queue;
mod random;
mod rare_targets;
mod rewire;
mod shares;
mod strands;
mod stream;
mod timetable;

use std::sync::Arc;

use self::merge::{Merge, Timed};
pub use self::names::{Names, NodeId};
pub(crate) use self::names::{PseudonymKey, pseudonymize};
use self::names::{Roster, Succession};
pub(crate) use self::options::IdChoice;
pub use self::options::{GenerateError, Ids, Method, Options};
use self::performer::{Performer, Plan};
use self::populations::{Population, Populations, nodes_in_world};
use self::random::Random;
pub(crate) use self::stream::Stream;
use self::timetable::Timeline;
use crate::event::{Nanos, seconds};
use crate::layout::Role;
use crate::model::{Model, Part};

/// One generated event. [`Names::event`] gives its ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SyntheticEvent {
    /// When it happens, on the model's timeline.
    pub time: Nanos,
    /// Who acts.
    pub source: NodeId,
    /// Who or what is acted on.
    pub target: NodeId,
}

impl Timed for SyntheticEvent {
    #[inline]
    fn time(&self) -> Nanos {
        self.time
    }
}

/// Synthetic events in time order.
#[derive(Clone)]
pub struct Generator {
    performers: Merge<Performer>,
    names: Arc<Names>,
    timeline: Timeline,
    events_per_pass: f64,
}

impl Generator {
    /// Prepares to generate, in time about linear in the size of the model times the scale.
    pub fn new(model: &Model, options: &Options) -> Result<Self, GenerateError> {
        options.check(model)?;
        Self::of(model, options, &Populations::new(model, options))
    }

    fn of(model: &Model, options: &Options, populations: &Populations) -> Result<Self, GenerateError> {
        let timeline = Timeline::of(model, options.endless).ok_or(GenerateError::EmptyModel)?;
        let mut performers = Vec::new();
        for of_part in populations.list.chunk_by(|a, b| a.part == b.part) {
            let (part, senders) = (&model.parts[of_part[0].part], &populations.senders[of_part[0].part]);
            let number = part.partition.unwrap_or(of_part[0].part as u32);
            let plan = Plan::new(part, &model.params, options, &mut Random::new(options.seed, number, u32::MAX));
            let Some(plan) = plan else { continue };
            let events = plan.expected_events() * part.weight() / f64::from(part.replica_count());
            let shares_clock =
                !senders.nodes.is_empty() && part.slices.as_ref().is_some_and(|all| all.have_shared_clock());
            let mut of_world = timeline;
            for &population in of_part {
                let mut random = Random::new(options.seed, number, population.copy);
                if population.has_all_nodes() && population.copy > 0 {
                    of_world = timeline.staggered(&mut random);
                }
                let own =
                    if population.has_all_nodes() || shares_clock { of_world } else { of_world.nudged(&mut random) };
                performers.push(merge::start(Performer::new(
                    &plan,
                    (population, senders.clone()),
                    events,
                    own,
                    random,
                )));
            }
        }
        if performers.is_empty() {
            return Err(GenerateError::EmptyModel);
        }
        Ok(Self::merging(performers, Arc::new(Names::new(model, options, populations)), timeline))
    }

    fn merging(performers: Vec<merge::Started<Performer>>, names: Arc<Names>, timeline: Timeline) -> Self {
        let events_per_pass = performers.iter().map(|(performer, _)| performer.events_per_pass).sum();
        Self { performers: Merge::new(performers), names, timeline, events_per_pass }
    }

    /// A generator for each strand, with its first population.
    fn into_strands(mut self) -> Vec<(Population, Self)> {
        let (mut performers, mut strands) = (self.performers.take_sequences().into_iter().peekable(), Vec::new());
        while let Some(first) = performers.peek().map(|(performer, _)| performer.population) {
            let own = std::iter::from_fn(|| performers.next_if(|(next, _)| next.population.strand == first.strand));
            strands.push((first, Self::merging(own.collect(), self.names.clone(), self.timeline)));
        }
        strands
    }

    /// The ids of the nodes in this generator's events.
    pub fn names(&self) -> Arc<Names> {
        self.names.clone()
    }

    /// The start of the model's window. No event is earlier.
    pub fn start(&self) -> Nanos {
        self.timeline.start
    }

    /// The length of one pass over the window.
    pub fn period(&self) -> Nanos {
        self.timeline.period
    }

    /// The expected number of events per second of simulated time.
    pub fn mean_rate(&self) -> f64 {
        self.events_per_pass / seconds(self.timeline.period)
    }

    /// Every event's time is a multiple of this.
    pub fn resolution(&self) -> Nanos {
        self.timeline.resolution
    }
}

impl Iterator for Generator {
    type Item = SyntheticEvent;

    #[inline]
    fn next(&mut self) -> Option<SyntheticEvent> {
        self.performers.next()
    }
}

/// About how many bytes a generator takes at its peak, besides the model.
pub(crate) fn memory_estimate(model: &Model, options: &Options) -> usize {
    let id_tables = if Role::IDS.iter().any(|&role| Succession::turns_over(model, options, role)) { 3 } else { 1 };
    let of_part = |part: &Arc<Part>| {
        let (shared, per_population) = match options.method {
            Method::Burst => burst::memory_estimate(part, !options.boosts.is_empty()),
            Method::Paper => paper::memory_estimate(part),
        };
        let per_node =
            id_tables * names::bytes_per_node(part) + if options.has_records { occasions::BYTES_PER_NODE } else { 0 };
        let populations = f64::from(options.scale_sources) * f64::from(part.replica_count());
        let per_world =
            populations * per_population as f64 + per_node as f64 * nodes_in_world(part, options.scale_sources) as f64;
        shared as f64 + per_world * f64::from(options.scale)
    };
    model.parts.iter().map(of_part).sum::<f64>() as usize
}
