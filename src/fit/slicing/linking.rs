//! Puts each event of a slice in a burst.
//!
//! An event may follow the last one of its source or of its target. The *chance* of such a link is the number of
//! events that the node would have in that gap anyway. So a short gap says much of a quiet node, and little of a hub.

use crate::event::Nanos;
use crate::fit::bursts::OpenBurst;
use crate::fit::context::{Contexts, Places};
use crate::fit::store::NONE;
use crate::model::burst::Step;
use crate::model::tally::Tally;
use crate::model::{Edge, Params};

/// Just above 1, so that a source with a steady beat stays in its burst.
const MAX_CHANCE: f64 = 1.1;

/// A popular target must not chain strangers together.
const MAX_CHANCE_AT_TARGET: f64 = 0.5;

/// A source that is about to go on begins a burst of its own, unless the link to its target is as unlikely as this.
const MAX_CHANCE_BEFORE_VISIT: f64 = 0.04;

/// The gaps of a longer burst would stray from the real rate when drawn.
const MAX_LENGTH: u16 = 32;

/// A source keeps its beat if a pause differs from the one before by at most this share.
const BEAT_TOLERANCE: f32 = 0.03;

/// What came before an event, within `delta`.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// No event of either end.
    Cold,
    /// Events of its source, whose last two foretell its time.
    OnBeat,
    /// An event of its source, in an earlier slice.
    Resumed,
    /// Some other event of one of its ends.
    Hot,
}

pub struct Linked {
    /// Bursts are numbered in order of their start, from zero in each slice.
    pub burst: u32,
    /// `None` for a burst's first event.
    pub step: Option<Step>,
    pub origin: Origin,
}

#[derive(Clone, Copy)]
struct NodeTrack {
    last_time: Nanos,
    /// The last gap above zero before one of its events as a source.
    last_pause: f32,
    /// Going backwards through a slice: the time of its next event there.
    next_time: Nanos,
    /// That of its last event in this slice.
    burst: u32,
    events_in_slice: u32,
    share_of_window: f32,
}

/// A burst that an event may join.
#[derive(Clone, Copy)]
struct Candidate {
    burst: u32,
    /// Of the event's source and target.
    places: [Places; 2],
    holds_both: bool,
    last_time: Nanos,
    chance: f64,
}

pub struct Linker {
    params: Params,
    resolution: Nanos,
    nodes: Vec<NodeTrack>,
    bursts: Vec<OpenBurst>,
    contexts: Contexts,
    events_in_slice: f64,
    events_per_nano: f64,
}

impl Linker {
    pub fn new(events_of_nodes: &[u64], tally: &Tally, params: &Params) -> Self {
        let track = |&events: &u64| NodeTrack {
            last_time: Nanos::MIN,
            last_pause: 0.0,
            next_time: Nanos::MAX,
            burst: NONE,
            events_in_slice: 0,
            share_of_window: events as f32 / tally.events as f32,
        };
        Self {
            params: *params,
            resolution: tally.resolution,
            nodes: events_of_nodes.iter().map(track).collect(),
            bursts: Vec::new(),
            contexts: Contexts::new(params.l_max),
            events_in_slice: 0.0,
            events_per_nano: 0.0,
        }
    }

    /// `events` are those of the next slice, which is not empty.
    pub fn link(&mut self, events: &[(Nanos, Edge)]) -> Vec<Linked> {
        self.events_in_slice = events.len() as f64;
        self.events_per_nano =
            self.events_in_slice / ((events[events.len() - 1].0 - events[0].0) as f64 + self.resolution as f64);
        self.bursts.clear();
        let mut note = |node: u32, time: Nanos| {
            let node = &mut self.nodes[node as usize];
            node.events_in_slice += 1;
            std::mem::replace(&mut node.next_time, time)
        };
        let next_of_source = |&(time, edge): &(Nanos, Edge)| {
            note(edge.target, time);
            note(edge.source, time)
        };
        let next_of_sources: Vec<Nanos> = events.iter().rev().map(next_of_source).collect();
        let linked =
            events.iter().zip(next_of_sources.into_iter().rev()).map(|(&event, next)| self.add(event, next)).collect();
        for node in events.iter().flat_map(|(_, edge)| [edge.source, edge.target]) {
            let node = &mut self.nodes[node as usize];
            (node.next_time, node.burst, node.events_in_slice) = (Nanos::MAX, NONE, 0);
        }
        linked
    }

    #[inline]
    fn add(&mut self, (now, edge): (Nanos, Edge), next_of_source: Nanos) -> Linked {
        let (source, target) = (self.nodes[edge.source as usize], self.nodes[edge.target as usize]);
        let is_recent = |node: NodeTrack| now.saturating_sub(node.last_time) <= self.params.delta;
        let pause = now.saturating_sub(source.last_time) as f32;
        let origin = match (is_recent(source), is_recent(target)) {
            (false, false) => Origin::Cold,
            (true, _) if (pause - source.last_pause).abs() < BEAT_TOLERANCE * pause => Origin::OnBeat,
            (true, _) if source.burst == NONE => Origin::Resumed,
            _ => Origin::Hot,
        };
        if pause > 0.0 {
            self.nodes[edge.source as usize].last_pause = pause;
        }
        let linked = match self.choose((now, edge), next_of_source) {
            Some(Candidate { burst, places, .. }) => {
                let is_meeting =
                    (!places[0].is_held() && is_recent(source)) || (!places[1].is_held() && is_recent(target));
                let step = self.bursts[burst as usize].step((now, edge), places, is_meeting, &mut self.contexts);
                Linked { burst, step: Some(step), origin }
            }
            None => {
                self.bursts.push(OpenBurst::new(edge, now, 0));
                Linked { burst: self.bursts.len() as u32 - 1, step: None, origin }
            }
        };
        for node in [edge.source, edge.target] {
            let node = &mut self.nodes[node as usize];
            (node.last_time, node.burst) = (now, linked.burst);
        }
        linked
    }

    /// The burst that the event joins. One that holds both ends comes first, and else the source's is favoured.
    #[inline]
    fn choose(&self, (now, edge): (Nanos, Edge), next_of_source: Nanos) -> Option<Candidate> {
        let (source, target) = (&self.nodes[edge.source as usize], &self.nodes[edge.target as usize]);
        let of_source = self
            .candidate((now, edge), 0, source.share_of_window.into())
            .filter(|link| link.chance < MAX_CHANCE || link.last_time == now);
        // A target that is suddenly popular must not draw its visitors into one burst.
        let share_of_slice = (f64::from(target.events_in_slice) - 2.0) / self.events_in_slice;
        let goes_on = || {
            let gap = next_of_source.saturating_sub(now);
            gap <= self.params.delta && self.chance(source.share_of_window.into(), gap) < MAX_CHANCE
        };
        let of_target =
            self.candidate((now, edge), 1, share_of_slice.max(target.share_of_window.into())).filter(|link| match link
                .holds_both
            {
                true => link.chance < MAX_CHANCE,
                false => link.chance < MAX_CHANCE_BEFORE_VISIT || (link.chance < MAX_CHANCE_AT_TARGET && !goes_on()),
            });
        let chosen = match (of_source, of_target) {
            (Some(own), Some(other)) if own.holds_both != other.holds_both => {
                if own.holds_both {
                    own
                } else {
                    other
                }
            }
            (Some(own), Some(other))
                if other.last_time > own.last_time && (other.chance < own.chance || other.last_time == now) =>
            {
                other
            }
            _ => of_source.or(of_target)?,
        };
        Some(chosen)
    }

    /// The last burst of the edge's source (0) or target (1), which has this share of all events.
    #[inline(always)]
    fn candidate(&self, (now, edge): (Nanos, Edge), end: usize, share: f64) -> Option<Candidate> {
        let node = &self.nodes[[edge.source, edge.target][end] as usize];
        let is_open = |burst: &&OpenBurst| now - burst.last_time <= self.params.delta && burst.length < MAX_LENGTH;
        let places = self.bursts.get(node.burst as usize).filter(is_open)?.context.places(edge);
        places[end].is_held().then_some(Candidate {
            burst: node.burst,
            places,
            holds_both: places[1 - end].is_held(),
            last_time: node.last_time,
            chance: self.chance(share, now - node.last_time),
        })
    }

    /// Events with one timestamp may lie half a unit of the clock apart.
    #[inline]
    fn chance(&self, share: f64, gap: Nanos) -> f64 {
        share * self.events_per_nano * gap.max(self.resolution / 2) as f64
    }
}
