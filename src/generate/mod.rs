//! Turns a [`Model`] into a lazy, time-ordered iterator of synthetic events.
//!
//! The output is a pure function of the model and the [`Options`]. It keeps the input's time
//! resolution, and has no self-loops and no exact repeats.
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
mod names;
mod occasions;
mod options;
mod paper;
mod queue;
mod random;
mod rewire;
mod timetable;

use std::sync::Arc;

pub use self::names::{Names, NodeId};
pub(crate) use self::names::{PseudonymKey, Roster, pseudonymize};
pub(crate) use self::occasions::Occasions;
pub(crate) use self::options::IdChoice;
pub use self::options::{GenerateError, Ids, Method, Options};
use self::queue::Queue;
use self::random::Random;
use self::timetable::Timeline;
use crate::event::{Nanos, TIME_RANGE, seconds};
use crate::layout::Role;
use crate::model::{Edge, Model, Params, Part};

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

/// Synthetic events in time order.
#[derive(Clone)]
pub struct Generator {
    populations: Vec<Population>,
    /// The next event of each population, when there are several.
    upcoming: Queue<(usize, Edge)>,
    names: Arc<Names>,
    timeline: Timeline,
    events_per_pass: f64,
}

/// One copy of one part of the model.
#[derive(Clone)]
struct Population {
    player: Player,
    /// Where its nodes begin among all, in each role.
    first_source: u32,
    first_target: u32,
}

enum Plan {
    Burst(Arc<burst::Plan>),
    Paper(Arc<paper::Plan>),
}

impl Plan {
    /// `None` if the part has nothing to start from.
    fn new(part: &Arc<Part>, params: &Params, options: &Options, random: &mut Random) -> Option<Self> {
        Some(match options.method {
            Method::Burst => Self::Burst(burst::Plan::new(part, params, &options.boosts, random)?.into()),
            Method::Paper => Self::Paper(paper::Plan::new(part, &options.boosts)?.into()),
        })
    }

    fn expected_events(&self) -> f64 {
        match self {
            Self::Burst(plan) => plan.expected_events(),
            Self::Paper(plan) => plan.expected_events(),
        }
    }

    fn player(&self, timeline: Timeline, random: Random) -> Player {
        match self {
            Self::Burst(plan) => Player::Burst(burst::Player::new(plan.clone(), timeline, random).into()),
            Self::Paper(plan) => Player::Paper(paper::Player::new(plan.clone(), timeline, random).into()),
        }
    }
}

#[derive(Clone)]
enum Player {
    Burst(Box<burst::Player>),
    Paper(Box<paper::Player>),
}

impl Population {
    #[inline]
    fn next(&mut self) -> Option<(Nanos, Edge)> {
        let (time, edge) = match &mut self.player {
            Player::Burst(player) => player.next(),
            Player::Paper(player) => player.next(),
        }?;
        let edge = Edge { source: self.first_source + edge.source, target: self.first_target + edge.target };
        (time <= *TIME_RANGE.end()).then_some((time, edge))
    }
}

impl Generator {
    /// Prepares to generate, in time about linear in the size of the model times the scale.
    pub fn new(model: &Model, options: &Options) -> Result<Self, GenerateError> {
        options.check(model)?;
        let timeline = Timeline::of(model, options.endless).ok_or(GenerateError::EmptyModel)?;
        let mut populations = Vec::new();
        let (mut first_source, mut events_per_pass) = (0, 0.0);
        for (index, part) in model.parts.iter().enumerate() {
            let number = part.partition.unwrap_or(index as u32);
            let plan = Plan::new(part, &model.params, options, &mut Random::new(options.seed, number, u32::MAX));
            let shares_clock =
                options.scale_sources > 1 && part.slices.as_ref().is_some_and(|all| all.have_shared_clock());
            let mut worlds: Vec<(Timeline, u32)> = Vec::new();
            for copy in 0..options.copies() {
                let mut random = Random::new(options.seed, number, copy);
                let (timeline, first_target) = match worlds.get((copy % options.scale) as usize) {
                    Some(&(timeline, first)) => {
                        (if shares_clock { timeline } else { timeline.nudged(&mut random) }, first)
                    }
                    None if copy == 0 => (timeline, first_source),
                    None => (timeline.staggered(&mut random), first_source),
                };
                worlds.extend((copy < options.scale).then_some((timeline, first_target)));
                if let Some(plan) = &plan {
                    events_per_pass += plan.expected_events();
                    populations.push(Population { player: plan.player(timeline, random), first_source, first_target });
                }
                first_source += part.nodes.len() as u32;
            }
        }
        if populations.is_empty() {
            return Err(GenerateError::EmptyModel);
        }
        let mut upcoming = Queue::default();
        if populations.len() > 1 {
            for (index, population) in populations.iter_mut().enumerate() {
                if let Some((time, edge)) = population.next() {
                    upcoming.push(time, (index, edge));
                }
            }
        }
        Ok(Self { populations, upcoming, names: Arc::new(Names::new(model, options)), timeline, events_per_pass })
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
        let (time, edge) = if let [only] = self.populations.as_mut_slice() {
            only.next()?
        } else {
            let (time, (index, edge)) = self.upcoming.pop()?;
            if let Some((time, edge)) = self.populations[index].next() {
                self.upcoming.push(time, (index, edge));
            }
            (time, edge)
        };
        Some(SyntheticEvent { time, source: NodeId(edge.source), target: NodeId(edge.target) })
    }
}

/// About how many bytes a generator takes at its peak, besides the model.
pub(crate) fn memory_estimate(model: &Model, options: &Options) -> usize {
    let id_tables = if Role::IDS.iter().any(|&role| Roster::turns_over(model, options, role)) { 3 } else { 1 };
    let of_part = |part: &Arc<Part>| {
        let (shared, per_copy) = match options.method {
            Method::Burst => burst::memory_estimate(part, !options.boosts.is_empty()),
            Method::Paper => paper::memory_estimate(part),
        };
        shared.saturating_add(
            (per_copy + id_tables * names::memory_estimate(part)).saturating_mul(options.copies() as usize),
        )
    };
    let of_records = if options.has_records { Occasions::memory_estimate(model, options.copies()) } else { 0 };
    model.parts.iter().map(of_part).fold(of_records, usize::saturating_add)
}
