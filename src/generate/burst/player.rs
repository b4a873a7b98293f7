//! Plays the bursts of one population in time order.
//!
//! A step is drawn when the event before it happens, which fixes its time. Its link is chosen when
//! that time comes, when it is known what is still possible.

use std::sync::Arc;

use super::Plan;
use super::chain::{Chain, End, Shape};
use super::company::Company;
use super::ledger::Ledger;
use super::network::Network;
use super::pace::Pace;
use super::pairs::Link;
use super::starts::Dealer;
use crate::event::Nanos;
use crate::generate::queue::Queue;
use crate::generate::random::Random;
use crate::generate::timetable::{Start, Timeline, Timetable};
use crate::model::Edge;
use crate::motif::MAX_EVENTS;

/// How many other moves are tried, of those that are owed and then of the rest, before a jump.
const ALTERNATIVES: u32 = 8;

/// A burst in play.
struct Open {
    /// Its latest events, the last first. Until there are enough, the earliest fills the rest.
    recent: [(Edge, Link); MAX_EVENTS],
    state: u32,
    /// The move that is due, unless the state has none.
    drawn: Option<u32>,
    /// Events to go.
    left: u32,
    pace: Pace,
    /// The event that is due has been put off once already.
    has_waited: bool,
}

impl Open {
    #[inline]
    fn node(&self, end: End) -> u32 {
        let (edge, _) = self.recent[usize::from(end.back) % MAX_EVENTS];
        if end.is_target { edge.target } else { edge.source }
    }

    #[inline]
    fn context(&self, chain: &Chain) -> &[(Edge, Link)] {
        &self.recent[..chain.context_len]
    }
}

pub struct Player {
    plan: Arc<Plan>,
    timetable: Timetable,
    dealer: Dealer,
    stage: Stage,
    pass: u64,
    /// The slots of the bursts in play, by the time of their next event.
    queue: Queue<u32>,
    slots: Vec<Open>,
    free_slots: Vec<u32>,
}

/// All that a step reads and changes, apart from its own burst.
struct Stage {
    now: Nanos,
    random: Random,
    network: Network,
    company: Company,
    ledger: Ledger,
}

impl Player {
    pub fn new(plan: Arc<Plan>, timeline: Timeline, mut random: Random) -> Self {
        let node_count = plan.part.nodes.len();
        Self {
            timetable: Timetable::new(timeline, &plan.part.bursts, |burst| burst.start),
            dealer: Dealer::new(&plan.starts, random.bits()),
            stage: Stage {
                now: Nanos::MIN,
                random,
                network: Network::new(&plan.pairs, node_count),
                company: Company::new(node_count),
                ledger: Ledger::new(plan.chain.moves.len()),
            },
            plan,
            pass: 0,
            queue: Queue::default(),
            slots: Vec::new(),
            free_slots: Vec::new(),
        }
    }

    #[inline]
    pub fn next(&mut self) -> Option<(Nanos, Edge)> {
        loop {
            // At one time starts come first, since they have the least choice of link.
            let edge = if self.queue.is_due_by(self.timetable.due().map(|time| time - 1)) {
                let (time, slot) = self.queue.pop()?;
                self.stage.advance_to(time);
                self.continue_burst(slot)
            } else {
                let start = self.timetable.take(&self.plan.part.bursts, |burst| burst.start)?;
                self.stage.advance_to(start.time);
                self.start_burst(start)
            };
            if let Some(edge) = edge {
                return Some((self.stage.now, edge));
            }
        }
    }

    #[inline]
    fn start_burst(&mut self, start: Start) -> Option<Edge> {
        let (plan, stage) = (&*self.plan, &mut self.stage);
        if start.pass != self.pass {
            (self.pass, self.dealer.turn) = (start.pass, stage.random.bits());
            stage.network.start_pass();
        }
        let held_ends = |link: Link| stage.company.held_ends(stage.network.edge(link), start.time);
        let is_free = |link: Link| {
            stage.company.admits_start(stage.network.edge(link), start.time) && !stage.network.is_in_use(link)
        };
        let dealt = self.dealer.deal(&plan.starts, start.index, is_free, &mut stage.random);
        stage.company.owe(-held_ends(dealt));
        let link = if stage.network.is_in_use(dealt) { stage.network.anywhere(&mut stage.random) } else { Some(dealt) };
        let edge = link.map(|link| stage.network.carry(link, 0));

        let burst = &plan.part.bursts[start.index];
        if burst.length <= 1 {
            stage.company.hold(edge.into_iter(), Some(start.time + plan.delta));
            return edge;
        }
        let open = Open {
            recent: [edge.zip(link).unwrap_or_else(|| (stage.network.edge(dealt), dealt)); MAX_EVENTS],
            state: Chain::START,
            drawn: None,
            left: burst.length - 1,
            pace: Pace::new(burst, plan.window_end, plan.resolution, &mut stage.random),
            has_waited: false,
        };
        let slot = self.free_slots.pop().unwrap_or(self.slots.len() as u32);
        match self.slots.get_mut(slot as usize) {
            Some(free) => *free = open,
            None => self.slots.push(open),
        }
        self.schedule(slot);
        edge
    }

    #[inline]
    fn continue_burst(&mut self, slot: u32) -> Option<Edge> {
        let (plan, open) = (&*self.plan, &mut self.slots[slot as usize]);
        let edge = self.stage.step(&plan.chain, open);
        if edge.is_none() && !open.has_waited {
            // Every link is in use at this instant.
            open.has_waited = true;
            self.queue.push(self.stage.now.saturating_add(plan.resolution), slot);
            return None;
        }
        (open.left, open.has_waited) = (open.left - 1, false);
        self.schedule(slot);
        edge
    }

    /// Draws the burst's next step, or ends it.
    #[inline]
    fn schedule(&mut self, slot: u32) {
        let (plan, open) = (&*self.plan, &mut self.slots[slot as usize]);
        let Stage { now, random, company, .. } = &mut self.stage;
        let context = open.context(&plan.chain).iter().map(|&(edge, _)| edge);
        company.hold(context, (open.left == 0).then(|| now.saturating_add(plan.delta)));
        if open.left == 0 {
            return self.free_slots.push(slot);
        }
        let drawn = plan.chain.draw(open.state, open.left, random);
        open.drawn = drawn.as_ref().map(|drawn| drawn.number);
        company.owe(drawn.as_ref().is_some_and(|drawn| drawn.meets_burst).into());
        let gap = drawn.map_or(plan.chain.mean_gap as Nanos + 1, |drawn| drawn.gap);
        let gap = open.pace.bend(gap, plan.chain.mean_gap, plan.longest_gap, open.left, random) * plan.resolution;
        self.queue.push(now.saturating_add(gap), slot);
    }
}

impl Stage {
    #[inline]
    fn advance_to(&mut self, time: Nanos) {
        if time != self.now {
            self.now = time;
            self.network.start_instant();
        }
    }

    /// Makes the burst's next event. `None` if no link at all can carry it now.
    #[inline]
    fn step(&mut self, chain: &Chain, open: &mut Open) -> Option<Edge> {
        let chosen = open.drawn.and_then(|drawn| self.choose(chain, open, drawn));
        let link = chosen.map(|(_, link)| link).or_else(|| self.network.anywhere(&mut self.random))?;
        let edge = self.network.carry(link, 1);
        let number = chosen.map(|(number, _)| number).or(open.drawn);
        let step = number.map(|number| &chain.moves[number as usize]);

        // Nodes that stay in the context are held again when the next step is scheduled.
        let leaving = &open.context(chain)[if chosen.is_some() { chain.context_len - 1 } else { 0 }..];
        self.company.release(leaving.iter().map(|&(edge, _)| edge));
        let is_again = chosen.is_some() && step.is_some_and(|step| matches!(step.shape, Shape::Again { .. }));
        let meets = |node: u32| self.company.would_meet(node, self.now);
        self.company.owe(-i32::from(!is_again & (meets(edge.source) | meets(edge.target))));
        if chosen.is_some() {
            open.recent.copy_within(..MAX_EVENTS - 1, 1);
            open.recent[0] = (edge, link);
        } else {
            // After a jump the chain goes on as drawn, so that a fan-out stays one.
            open.recent = [(edge, link); MAX_EVENTS];
        }
        open.state = step.map_or(Chain::START, |step| step.to);
        Some(edge)
    }

    /// The drawn move or one in its place, with the link that it takes.
    #[inline]
    fn choose(&mut self, chain: &Chain, open: &Open, drawn: u32) -> Option<(u32, Link)> {
        let is_ahead = self.ledger.is_ahead(drawn);
        if !is_ahead && let Some(link) = self.place(chain, open, drawn) {
            return Some((drawn, link));
        }
        let moves = chain.alternatives(open.state, drawn);
        let tried = if is_ahead { 0 } else { 1u64.checked_shl(drawn - moves.start).unwrap_or(0) };
        for candidates in self.ledger.owed_and_rest(moves.clone()) {
            let mut candidates = candidates & !tried;
            for _ in 0..ALTERNATIVES.min(candidates.count_ones()) {
                let number = moves.start + candidates.trailing_zeros();
                if let Some(link) = self.place(chain, open, number) {
                    self.ledger.substitute(drawn, number);
                    return Some((number, link));
                }
                candidates &= candidates - 1;
            }
        }
        None
    }

    /// An available link for move `number`.
    #[inline]
    fn place(&mut self, chain: &Chain, open: &Open, number: u32) -> Option<Link> {
        match chain.moves[number as usize].shape {
            Shape::Again { back, is_reversed } => {
                let link = open.recent[usize::from(back) % MAX_EVENTS].1 ^ Link::from(is_reversed);
                self.network.is_available(link).then_some(link)
            }
            Shape::Close { source, target } => {
                self.network.along(Edge { source: open.node(source), target: open.node(target) })
            }
            Shape::Reach { anchor, is_outward } => {
                let (anchor, context) = (open.node(anchor), open.context(chain));
                let is_new = |node: u32| {
                    context
                        .iter()
                        .fold(true, |is_new, (edge, _)| is_new & (edge.source != node) & (edge.target != node))
                };
                let Self { now, random, network, company, .. } = self;
                let would_meet = |node: u32| company.would_meet(node, *now) && is_new(node);
                if company.is_owed()
                    && let Some(link) = network.seek(anchor, is_outward, would_meet, random)
                {
                    return Some(link);
                }
                network.neighbour(
                    anchor,
                    is_outward,
                    is_new,
                    |node| company.is_owed() || !company.is_held(node, *now),
                    random,
                )
            }
        }
    }
}
