//! Chooses the edges of a burst's events.

use super::Plan;
use super::budgets::{Budgets, Moment, Way};
use super::chain::{Allowed, Chain, End, Shape};
use super::graph::{Graph, LinkId};
use super::odds::Odds;
use crate::event::Nanos;
use crate::generate::random::Random;
use crate::model::Edge;
use crate::model::burst::GapBucket;
use crate::model::slices::Burst;
use crate::motif::{MAX_EVENTS, places_of};

/// How many of a node's links are drawn in search of a new partner.
const DRAWS: u32 = 16;

/// A burst leaves the nodes of this many of its last events active. It has long left the others behind.
pub const LAST_STEPS: usize = 12;

/// Bounds the meetings that are due or made in advance, so that a quiet stretch is not made up for much later.
const MAX_MEETINGS_DUE: f32 = 64.0;

/// An event of a burst, still without its time.
#[derive(Clone, Copy)]
pub struct Step {
    pub edge: Edge,
    pub is_at_once: bool,
    pub is_on_same_pair: bool,
}

/// A burst whose edges are being chosen.
pub struct Walk {
    pub burst: Burst,
    /// Where its steps lie in the batch's list, and how many there are so far.
    pub first_step: usize,
    pub steps: usize,
    /// The links of its latest events, the last first. Until there are enough, the earliest fills the rest.
    recent: [LinkId; MAX_EVENTS],
    /// The ends of those links, by the part's numbers.
    recent_nodes: [u32; 2 * MAX_EVENTS],
    state: u32,
    moment: Moment,
    has_had_gap: bool,
}

impl Walk {
    pub fn new(burst: Burst, (link, edge): (LinkId, Edge), moment: Moment, first_step: usize) -> Self {
        Self {
            burst,
            first_step,
            steps: 0,
            recent: [link; MAX_EVENTS],
            recent_nodes: only_ends_of(edge),
            state: Chain::START,
            moment,
            has_had_gap: false,
        }
    }

    #[inline]
    pub fn steps_left(&self) -> usize {
        usize::from(self.burst.length) - 1 - self.steps
    }

    #[inline]
    fn allowed(&self) -> Allowed {
        match self.burst.duration {
            Some(GapBucket::ZERO) => Allowed::AtOnce,
            Some(_) if self.steps_left() == 1 && !self.has_had_gap => Allowed::AfterGap,
            _ => Allowed::Any,
        }
    }

    /// The node's number in the slice.
    #[inline]
    fn node_in_slice(&self, graph: &Graph, end: End) -> u32 {
        let ends = graph.link(self.recent[usize::from(end.back) % MAX_EVENTS]).ends;
        if end.is_target { ends.target } else { ends.source }
    }

    #[inline]
    fn node(&self, end: End) -> u32 {
        self.recent_nodes[usize::from(2 * end.back + u8::from(end.is_target)) % self.recent_nodes.len()]
    }

    /// Whether the node is in one of its last `events`.
    #[inline]
    fn holds(&self, node: u32, events: usize) -> bool {
        let ([first, second], _) = self.recent_nodes.as_chunks::<8>() else { unreachable!("there are twice eight") };
        let places = |nodes| places_of(nodes, node);
        let found = if events > 4 { places(first) | places(second) << 8 } else { places(first) };
        (found.trailing_zeros() as usize) < 2 * events
    }

    #[inline]
    fn go_to(&mut self, link: LinkId, edge: Edge) {
        self.recent.copy_within(..MAX_EVENTS - 1, 1);
        self.recent_nodes.copy_within(..2 * MAX_EVENTS - 2, 2);
        (self.recent[0], self.recent_nodes[0], self.recent_nodes[1]) = (link, edge.source, edge.target);
    }
}

#[inline]
fn only_ends_of(edge: Edge) -> [u32; 2 * MAX_EVENTS] {
    std::array::from_fn(|place| if place % 2 == 0 { edge.source } else { edge.target })
}

/// All that the walks of one population share.
#[derive(Clone)]
pub struct Walker {
    pub random: Random,
    odds: Odds,
    pub ground: Ground,
}

/// What tells whether a move can be made.
#[derive(Clone)]
pub struct Ground {
    pub budgets: Budgets,
    last_moment: Moment,
    /// For each node, about when the last burst that left it active ended.
    last_active: Vec<Nanos>,
    /// A meeting is a move to a node that was active within `delta`. Left to chance, there are too many among few
    /// nodes and too few among many.
    meetings_due: f32,
}

impl Walker {
    pub fn new(plan: &Plan, random: Random) -> Self {
        let last_active = vec![Nanos::MIN; plan.node_count];
        let ground = Ground { budgets: Budgets::default(), last_moment: 0, last_active, meetings_due: 0.0 };
        Self { random, odds: Odds::new(&plan.chain), ground }
    }

    /// Writes the walk's steps to `steps` until it is complete or has nowhere to go. If it `may_jump`, it then goes
    /// on at any edge of the slice.
    #[inline]
    pub fn advance(&mut self, (plan, graph): (&Plan, &Graph), walk: &mut Walk, steps: &mut [Step], may_jump: bool) {
        let (chain, ground, random) = (&plan.chain, &mut self.ground, &mut self.random);
        while walk.steps_left() > 0 {
            let (allowed, later) = (walk.allowed(), ground.new_moment());
            let moment_of = |is_at_once: bool| if is_at_once { walk.moment } else { later };
            let chosen = self.odds.choose((chain, chain.menu(walk.state, allowed)), random, |number, random| {
                let one = &chain.moves[number];
                ground.place((plan, graph), walk, one.shape, moment_of(one.is_at_once), random)
            });
            let (link, is_at_once, is_on_same_pair) = match chosen {
                Ok((number, link)) => {
                    let one = &chain.moves[number];
                    walk.go_to(link, graph.link(link).edge);
                    walk.state = one.to;
                    (link, one.is_at_once, one.is_on_same_pair)
                }
                Err(due) => {
                    let source = graph.link(walk.recent[0]).ends.source;
                    let of_source = ground.budgets.draw(source, Way::Out, random);
                    let Some(link) = of_source.or_else(|| may_jump.then(|| ground.budgets.draw_any(random))?) else {
                        return;
                    };
                    let is_repeat = link == walk.recent[0];
                    // The chain goes on as was due, so that a fan-out stays one.
                    (walk.recent, walk.state) =
                        ([link; MAX_EVENTS], due.map_or(Chain::START, |due| chain.moves[due].to));
                    walk.recent_nodes = only_ends_of(graph.link(link).edge);
                    let is_due_at_once = due.map_or(allowed == Allowed::AtOnce, |due| chain.moves[due].is_at_once);
                    (link, is_due_at_once && ground.budgets.is_available(link, walk.moment), is_repeat)
                }
            };
            let (edge, moment) = (graph.link(link).edge, if is_at_once { walk.moment } else { later });
            ground.budgets.spend(link, moment);
            if walk.steps_left() <= LAST_STEPS {
                ground.note_active(
                    edge,
                    walk.burst.start.saturating_add(walk.burst.duration.map_or(0, |bucket| bucket.bounds().0)),
                );
            }
            steps[walk.first_step + walk.steps] = Step { edge, is_at_once, is_on_same_pair };
            (walk.steps, walk.moment, walk.has_had_gap) = (walk.steps + 1, moment, walk.has_had_gap || !is_at_once);
        }
    }
}

impl Ground {
    #[inline]
    pub fn new_moment(&mut self) -> Moment {
        self.last_moment = self.last_moment.wrapping_add(1);
        self.last_moment
    }

    #[inline]
    pub fn note_active(&mut self, edge: Edge, time: Nanos) {
        self.last_active[edge.source as usize] = time;
        self.last_active[edge.target as usize] = time;
    }

    /// An available link of this shape.
    #[inline]
    fn place(
        &mut self,
        (plan, graph): (&Plan, &Graph),
        walk: &Walk,
        shape: Shape,
        moment: Moment,
        random: &mut Random,
    ) -> Option<LinkId> {
        let link = match shape {
            Shape::Repeat { back } => walk.recent[usize::from(back) % MAX_EVENTS],
            Shape::Between { source, target } => graph.find(walk.node_in_slice(graph, source), walk.node(target))?,
            Shape::Reach { anchor, way } => {
                return self.reach((plan, graph), walk, (walk.node_in_slice(graph, anchor), way), moment, random);
            }
        };
        self.budgets.is_available(link, moment).then_some(link)
    }

    /// An available link between `anchor` and a node that is not in the context.
    #[inline]
    fn reach(
        &mut self,
        (plan, graph): (&Plan, &Graph),
        walk: &Walk,
        (anchor, way): (u32, Way),
        moment: Moment,
        random: &mut Random,
    ) -> Option<LinkId> {
        let (mut found, mut partners) = (None, 0);
        for _ in 0..DRAWS.min(self.budgets.most_left(anchor, way).saturating_mul(2)) {
            let Some(link) = self.budgets.draw(anchor, way, random) else { break };
            let edge = graph.link(link).edge;
            let partner = if way == Way::Out { edge.target } else { edge.source };
            if walk.holds(partner, plan.chain.context_len) || !self.budgets.is_available(link, moment) {
                continue;
            }
            let is_meeting = walk.burst.start.abs_diff(self.last_active[partner as usize]) <= plan.delta as u64;
            (found, partners) = (Some((link, is_meeting)), partners + 1);
            if is_meeting == (self.meetings_due > 0.0) || partners == plan.partners_considered {
                break;
            }
        }
        let (link, is_meeting) = found?;
        let due = self.meetings_due + plan.chain.meeting_share - f32::from(is_meeting);
        self.meetings_due = due.clamp(-MAX_MEETINGS_DUE, MAX_MEETINGS_DUE);
        Some(link)
    }
}
