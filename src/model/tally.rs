//! The counts of a fit. They hold no ids, and add up exactly across partitions.

pub mod drift;

use std::collections::BTreeMap;

use self::drift::Drift;
use crate::dropped::Dropped;
use crate::event::{DAY, Nanos, SECOND};
use crate::motif::Motif;

/// The instances of one transition, which is named by the motif that it leads to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TransitionStat {
    pub count: u64,
    /// In nanoseconds.
    pub gap_sum: u128,
}

impl TransitionStat {
    #[inline]
    pub fn add(&mut self, other: Self) {
        self.count = self.count.saturating_add(other.count);
        self.gap_sum = self.gap_sum.saturating_add(other.gap_sum);
    }

    /// In nanoseconds.
    pub fn mean_gap(self) -> f64 {
        self.gap_sum as f64 / self.count as f64
    }

    /// Per second.
    pub fn rate(self) -> f64 {
        SECOND as f64 / self.mean_gap()
    }
}

/// The event time covered, both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub start: Nanos,
    pub end: Nanos,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tally {
    /// `None` before the first event.
    pub window: Option<Span>,
    /// The memory limit has made the window shorter than asked.
    pub shortened: bool,
    /// The counts are of one in so many of the sources. Of several fits, that of the most thinly sampled.
    pub one_in: u32,
    /// The largest divisor of a day of which every time is a multiple.
    pub resolution: Nanos,
    pub events: u64,
    /// Distinct timestamps.
    pub instants: u64,
    pub nodes: u64,
    pub edges: u64,
    pub cold_events: u64,
    pub cold_edges: u64,
    pub transitions: BTreeMap<Motif, TransitionStat>,
    /// Since the start, not within the window.
    pub dropped: Dropped,
    /// The newest panes against the rest. `None` while there are too few.
    pub drift: Option<Drift>,
}

impl Default for Tally {
    fn default() -> Self {
        Self {
            window: None,
            shortened: false,
            one_in: 1,
            resolution: DAY,
            events: 0,
            instants: 0,
            nodes: 0,
            edges: 0,
            cold_events: 0,
            cold_edges: 0,
            transitions: BTreeMap::new(),
            dropped: Dropped::default(),
            drift: None,
        }
    }
}

impl Tally {
    /// How many processes reached `motif`.
    pub fn reached(&self, motif: Motif) -> u64 {
        match motif {
            Motif::COLD => self.cold_events,
            _ => self.transitions.get(&motif).map_or(0, |stat| stat.count),
        }
    }

    /// How many processes stopped at each motif: those that reached it and did not leave it.
    /// `None` if more left a motif than reached it, which only a damaged file can say.
    pub fn checked_stops(&self) -> Option<BTreeMap<Motif, u64>> {
        let mut stops: BTreeMap<Motif, u64> = self.transitions.iter().map(|(&m, stat)| (m, stat.count)).collect();
        stops.insert(Motif::COLD, self.cold_events);
        for (motif, stat) in &self.transitions {
            let stayed = stops.get_mut(&motif.parent()?)?;
            *stayed = stayed.checked_sub(stat.count)?;
        }
        stops.retain(|_, count| *count > 0);
        Some(stops)
    }

    pub fn stops(&self) -> BTreeMap<Motif, u64> {
        self.checked_stops().unwrap_or_default()
    }

    /// The mean number of distinct edges in the final motif of a process; 0 with no processes.
    pub fn mu(&self) -> f64 {
        let edges: u128 = self.stops().iter().map(|(m, &count)| m.edge_count() as u128 * u128::from(count)).sum();
        edges as f64 / self.cold_events.max(1) as f64
    }

    /// Adds the counts of a fit over other nodes.
    pub fn merge(&mut self, other: &Self) {
        self.window = match (self.window, other.window) {
            (Some(a), Some(b)) => Some(Span { start: a.start.min(b.start), end: a.end.max(b.end) }),
            (a, b) => a.or(b),
        };
        self.shortened |= other.shortened;
        self.one_in = self.one_in.max(other.one_in);
        self.resolution = gcd(self.resolution, other.resolution);
        for (sum, count) in [
            (&mut self.events, other.events),
            (&mut self.instants, other.instants),
            (&mut self.nodes, other.nodes),
            (&mut self.edges, other.edges),
            (&mut self.cold_events, other.cold_events),
            (&mut self.cold_edges, other.cold_edges),
        ] {
            *sum = sum.saturating_add(count);
        }
        for (&motif, &stat) in &other.transitions {
            self.transitions.entry(motif).or_default().add(stat);
        }
        self.dropped.merge(&other.dropped);
        self.drift = Drift::higher(self.drift.take(), other.drift.clone());
    }
}

#[inline]
pub fn gcd(mut a: Nanos, mut b: Nanos) -> Nanos {
    while a != 0 {
        (a, b) = (b % a, a);
    }
    b.abs()
}
