//! The Markov chain over a burst's steps, laid out for drawing.

use std::ops::Range;

use foldhash::HashMap;

use crate::event::Nanos;
use crate::generate::alias::AliasTables;
use crate::generate::options::boost_factor;
use crate::generate::random::Random;
use crate::model::burst::{GapBucket, Step};
use crate::model::{Params, Part};
use crate::motif::Motif;

/// Draws depend on how many events a burst has left, up to this many.
const HORIZON: usize = 8;

/// A node of the context: an end of the event so many back.
#[derive(Clone, Copy)]
pub struct End {
    pub back: u8,
    pub is_target: bool,
}

/// Where a step's event lies.
#[derive(Clone, Copy)]
pub enum Shape {
    /// On the pair of an event of the context: a repeat or a reply.
    Again { back: u8, is_reversed: bool },
    /// Between two nodes of the context that have not met in it.
    Close { source: End, target: End },
    /// Between a node of the context and a new one.
    Reach { anchor: End, is_outward: bool },
}

/// The steps from one state that have the same shape, and either all a gap or none.
pub struct Move {
    pub shape: Shape,
    pub is_at_once: bool,
    pub to: u32,
    gaps: Range<u32>,
}

/// A context, and whether its last gap was zero.
struct State {
    /// The moves after a gap and then those at once, each with the commonest first.
    bounds: [u32; 3],
}

/// The gaps of a bucket, in units of the resolution.
struct GapRange {
    least: Nanos,
    choices: u64,
}

/// A step as drawn, before it is known to be possible.
pub struct Drawn {
    pub number: u32,
    /// In units of the resolution.
    pub gap: Nanos,
    pub meets_burst: bool,
}

pub struct Chain {
    states: Vec<State>,
    pub moves: Vec<Move>,
    /// Per step, in units of the resolution.
    pub mean_gap: f64,
    /// The most events in a context.
    pub context_len: usize,
    /// For each number of events left, each state's moves.
    move_shares: [AliasTables; HORIZON],
    /// Each with whether the step meets a burst.
    gaps: Vec<(GapBucket, bool)>,
    gap_ranges: [GapRange; 256],
    /// Each move's gaps.
    gap_shares: AliasTables,
}

/// The steps that make up one move.
struct Run<'a> {
    from: (Motif, bool),
    motif: Motif,
    shape: Shape,
    is_at_once: bool,
    count: f64,
    weight: f64,
    steps: &'a [(Step, u64)],
}

impl Chain {
    /// Where every burst starts.
    pub const START: u32 = 0;

    pub fn new(part: &Part, params: &Params, boosts: &[(Motif, f64)]) -> Self {
        let runs = runs(part, boosts);
        let mut numbers: HashMap<(Motif, bool), u32> = HashMap::default();
        let mut states = vec![State { bounds: [0; 3] }];
        numbers.insert((Motif::COLD, false), Self::START);
        let mut start = 0;
        for own in runs.chunk_by(|a, b| a.from == b.from) {
            let middle = start + own.partition_point(|run| !run.is_at_once) as u32;
            let state = State { bounds: [start, middle, start + own.len() as u32] };
            start = state.bounds[2];
            match *numbers.entry(own[0].from).or_insert(states.len() as u32) {
                Self::START => states[0] = state,
                _ => states.push(state),
            }
        }
        // A context that only ever ended a burst backs off to a shorter one.
        let state_after = |run: &Run| {
            let known =
                |context| numbers.get(&(context, run.is_at_once)).or_else(|| numbers.get(&(context, !run.is_at_once)));
            let mut contexts = suffixes(run.motif).filter(|context| context.len() < params.l_max.into());
            contexts.find_map(known).copied().unwrap_or(Self::START)
        };

        let (mut moves, mut gaps, mut gap_shares) = (Vec::new(), Vec::new(), AliasTables::default());
        let gap_ranges =
            std::array::from_fn(|bucket| GapRange::of(GapBucket(bucket as u8), part.tally.resolution, params.delta));
        let (mut gap_sum, mut step_count) = (0.0, 0.0);
        for run in &runs {
            let first = gaps.len() as u32;
            for &(step, count) in run.steps {
                let gap: &GapRange = &gap_ranges[usize::from(step.gap.0)];
                gap_sum += count as f64 * (gap.least as f64 + (gap.choices - 1) as f64 / 2.0);
                gaps.push((step.gap, step.meets_burst));
            }
            step_count += run.count;
            gap_shares.push(run.steps.iter().map(|&(_, count)| count as f64));
            moves.push(Move {
                shape: run.shape,
                is_at_once: run.is_at_once,
                to: state_after(run),
                gaps: first..gaps.len() as u32,
            });
        }
        let move_shares = shares_by_events_left(&states, &moves, &runs, part.bursts.len());
        Self {
            states,
            moves,
            mean_gap: gap_sum / step_count.max(1.0),
            context_len: usize::from(params.l_max) - 1,
            move_shares,
            gaps,
            gap_ranges,
            gap_shares,
        }
    }

    /// The next step of a burst with `left` events to go. `None` if the state has no moves.
    #[inline]
    pub fn draw(&self, state: u32, left: u32, random: &mut Random) -> Option<Drawn> {
        let [start, _, end] = self.states[state as usize].bounds;
        if start == end {
            return None;
        }
        let bits = random.bits();
        let number = self.move_shares[(left as usize).clamp(1, HORIZON) - 1].draw(start..end, bits as u32);
        let gaps = self.moves[number as usize].gaps.clone();
        let (bucket, meets_burst) = self.gaps[self.gap_shares.draw(gaps, (bits >> 32) as u32) as usize];
        let gap = &self.gap_ranges[usize::from(bucket.0)];
        Some(Drawn { number, gap: gap.least + random.below(gap.choices) as Nanos, meets_burst })
    }

    /// The moves that could be made at the same time as move `number` from `state`.
    #[inline]
    pub fn alternatives(&self, state: u32, number: u32) -> Range<u32> {
        let [start, middle, end] = self.states[state as usize].bounds;
        if self.moves[number as usize].is_at_once { middle..end } else { start..middle }
    }
}

impl GapRange {
    fn of(bucket: GapBucket, resolution: Nanos, delta: Nanos) -> Self {
        let (low, high) = bucket.bounds();
        let least = (low.min(delta) + resolution - 1) / resolution;
        Self { least, choices: (high.min(delta) / resolution - least + 1).max(1) as u64 }
    }
}

/// Whether a step of the part completes `motif`.
pub fn makes(part: &Part, motif: Motif) -> bool {
    motif != Motif::COLD && part.steps.iter().any(|(step, _)| suffixes(step.motif).any(|suffix| suffix == motif))
}

/// The motif, and those of its later events.
fn suffixes(motif: Motif) -> impl Iterator<Item = Motif> {
    std::iter::successors(Some(motif), |motif| (motif.len() > 1).then(|| motif.without_first(|_, _| ())))
}

/// In the order of the chain's moves.
fn runs<'a>(part: &'a Part, boosts: &[(Motif, f64)]) -> Vec<Run<'a>> {
    let kind = |(step, _): &(Step, u64)| (step.motif, step.after_zero_gap, step.gap.0 == 0);
    let run = |steps: &'a [(Step, u64)]| {
        let (motif, after_zero_gap, is_at_once) = kind(&steps[0]);
        let count: f64 = steps.iter().map(|&(_, count)| count as f64).sum();
        let weight = count * boost_factor(boosts, |boosted| suffixes(motif).any(|suffix| suffix == boosted));
        let from = (motif.parent()?, after_zero_gap);
        (weight > 0.0).then_some(Run { from, motif, shape: shape(motif)?, is_at_once, count, weight, steps })
    };
    let mut runs: Vec<Run> = part.steps.chunk_by(|a, b| kind(a) == kind(b)).filter_map(run).collect();
    let key = |run: &Run| (u64::from(run.from.0), run.from.1, run.is_at_once);
    runs.sort_by(|a, b| key(a).cmp(&key(b)).then(b.weight.total_cmp(&a.weight)));
    runs
}

/// `None` if the last event touches none before it.
fn shape(motif: Motif) -> Option<Shape> {
    let (source, target) = motif.last();
    let earlier = || motif.events().rev().skip(1).zip(0..);
    if let Some((event, back)) = earlier().find(|&(event, _)| event == (source, target) || event == (target, source)) {
        return Some(Shape::Again { back, is_reversed: event.0 != source });
    }
    let end = |digit: u8| {
        let (event, back) = earlier().find(|&(event, _)| event.0 == digit || event.1 == digit)?;
        Some(End { back, is_target: event.1 == digit })
    };
    match (end(source), end(target)) {
        (Some(source), Some(target)) => Some(Shape::Close { source, target }),
        (Some(anchor), None) => Some(Shape::Reach { anchor, is_outward: true }),
        (None, Some(anchor)) => Some(Shape::Reach { anchor, is_outward: false }),
        (None, None) => None,
    }
}

/// A burst's length is fixed before it is played, yet some contexts end bursts more often than others.
/// So each move is weighed by the chance that the burst then ends just when it should (Doob's h-transform).
fn shares_by_events_left(states: &[State], moves: &[Move], runs: &[Run], bursts: usize) -> [AliasTables; HORIZON] {
    let own = |state: &State| state.bounds[0] as usize..state.bounds[2] as usize;
    let mut arrivals = vec![0.0; states.len()];
    arrivals[Chain::START as usize] = bursts as f64;
    moves.iter().zip(runs).for_each(|(step, run)| arrivals[step.to as usize] += run.count);
    let chance_to_go_on = |(state, arrivals): (&State, f64)| {
        let departures: f64 = runs[own(state)].iter().map(|run| run.count).sum();
        (departures + 0.5) / (arrivals.max(departures) + 1.0)
    };
    let goes_on: Vec<f64> = states.iter().zip(arrivals).map(chance_to_go_on).collect();

    let mut ends_in_time: Vec<f64> = goes_on.iter().map(|chance| 1.0 - chance).collect();
    std::array::from_fn(|_| {
        let mut shares = AliasTables::default();
        let one_earlier = |(state, goes_on): (&State, &f64)| {
            let weights = own(state).map(|number| runs[number].weight * ends_in_time[moves[number].to as usize]);
            shares.push(weights.clone());
            let total: f64 = runs[own(state)].iter().map(|run| run.weight).sum();
            goes_on * weights.sum::<f64>() / total.max(f64::MIN_POSITIVE)
        };
        ends_in_time = states.iter().zip(&goes_on).map(one_earlier).collect();
        shares
    })
}
