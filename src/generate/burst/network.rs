//! The rewired graph in play: what each link has left to spend in this pass.
//!
//! A new pass refills each budget only when it is next looked at, so the seam costs no time.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::pairs::{Link, Pair};
use crate::generate::random::Random;
use crate::generate::rewire::{reversed, undirected_key};
use crate::model::Edge;

/// How many of a node's links are looked at for one step.
const NEIGHBOUR_ATTEMPTS: u32 = 8;

/// How many are looked at for a node of a rare kind, which costs less each.
const SEEK_ATTEMPTS: u32 = 16;

/// How many may be passed over only because much of their budget is spent.
const THINNINGS: u32 = 2;

/// How many links are looked at for a jump. All may be in use at this instant.
const JUMP_ATTEMPTS: u32 = 32;

/// How many spent entries one search may clear away. The last live one among millions is not worth a stall.
const MAX_CLEARED: u32 = 512;

/// Beyond this many tickets for each pair, and this many in all, a ticket stands for several events,
/// which keeps the tickets in the cache.
const TICKETS: (u64, u64) = (2, 1 << 16);

#[derive(Clone, Copy)]
#[repr(align(32))]
struct PairState {
    edge: Edge,
    budgets: [u32; 2],
    left: [u32; 2],
    pass: u32,
    /// The instant of its last event, and in the two lowest bits which directions were used then.
    used: u32,
}

/// A node's links in one direction, as tickets in proportion to their budgets. The first `live`
/// are those not yet found to be spent.
#[derive(Clone, Copy, Default)]
struct Urn {
    start: u32,
    len: u32,
    live: u32,
    pass: u32,
}

#[derive(Clone, Copy, Default)]
struct Ticket {
    link: Link,
    /// The link's other end, which rules out most tickets without a look at the link.
    node: u32,
}

pub struct Network {
    pairs: Vec<PairState>,
    /// For each node, inward and then outward.
    urns: Vec<[Urn; 2]>,
    tickets: Vec<Ticket>,
    events_per_ticket: u32,
    /// Every link with a budget. The first `live_links` are those not yet found to be spent.
    links: Vec<Link>,
    live_links: usize,
    /// The pairs with a budget, by their ends.
    by_ends: HashTable<u32>,
    hasher: RandomState,
    pass: u32,
    /// Counts in fours.
    instant: u32,
}

impl Network {
    pub fn new(pairs: &[Pair], node_count: usize) -> Self {
        let budget = |link: Link| pairs[link as usize / 2].budgets[link as usize % 2];
        let links: Vec<Link> = (0..2 * pairs.len() as Link).filter(|&link| budget(link) > 0).collect();
        let total: u64 = links.iter().map(|&link| u64::from(budget(link))).sum();
        let events_per_ticket = total.div_ceil((TICKETS.0 * pairs.len() as u64).max(TICKETS.1)).max(1) as u32;
        let shares = links.iter().map(|&link| {
            let Edge { source, target } = directed(pairs[link as usize / 2].edge, link);
            (link, [target as usize, source as usize], budget(link).div_ceil(events_per_ticket))
        });

        // Each urn's length, then its end, and once it is filled its start.
        let mut cursors = vec![[0u32; 2]; node_count];
        for (_, nodes, count) in shares.clone() {
            (0..2).for_each(|way| cursors[nodes[way]][way] += count);
        }
        let mut end = 0;
        let mut lay_out = |cursor: &mut u32| {
            let urn = Urn { start: end, len: *cursor, live: *cursor, pass: 0 };
            end += urn.len;
            *cursor = end;
            urn
        };
        let urns = cursors.iter_mut().map(|ways| ways.each_mut().map(&mut lay_out)).collect();
        let mut tickets = vec![Ticket::default(); end as usize];
        for (link, nodes, count) in shares {
            for way in 0..2 {
                let cursor = &mut cursors[nodes[way]][way];
                *cursor -= count;
                tickets[*cursor as usize..][..count as usize].fill(Ticket { link, node: nodes[1 - way] as u32 });
            }
        }

        let hasher = RandomState::default();
        let hash = |&number: &u32| hasher.hash_one(undirected_key(pairs[number as usize].edge));
        let mut by_ends = HashTable::with_capacity(links.len().min(pairs.len()));
        for number in (0..pairs.len() as u32).filter(|&number| pairs[number as usize].budgets != [0, 0]) {
            by_ends.insert_unique(hash(&number), number, hash);
        }
        let state = |&Pair { edge, budgets }: &Pair| PairState { edge, budgets, left: budgets, pass: 0, used: 0 };
        let pairs = pairs.iter().map(state).collect();
        Self {
            pairs,
            urns,
            tickets,
            events_per_ticket,
            live_links: links.len(),
            links,
            by_ends,
            hasher,
            pass: 0,
            instant: 0,
        }
    }

    pub fn start_pass(&mut self) {
        self.pass = self.pass.wrapping_add(1);
        self.live_links = self.links.len();
    }

    #[inline]
    pub fn start_instant(&mut self) {
        self.instant = self.instant.wrapping_add(4);
    }

    #[inline]
    pub fn edge(&self, link: Link) -> Edge {
        directed(self.pairs[link as usize / 2].edge, link)
    }

    /// Whether another event on the link now would be an exact repeat.
    #[inline]
    pub fn is_in_use(&self, link: Link) -> bool {
        let way = 1 << (link % 2);
        self.pairs[link as usize / 2].used & (!3 | way) == self.instant | way
    }

    #[inline]
    fn left(&self, link: Link) -> u32 {
        let pair = &self.pairs[link as usize / 2];
        (if pair.pass == self.pass { &pair.left } else { &pair.budgets })[link as usize % 2]
    }

    #[inline]
    pub fn is_available(&self, link: Link) -> bool {
        self.left(link) > 0 && !self.is_in_use(link)
    }

    /// Notes an event on the link. A burst's first costs no budget.
    #[inline]
    pub fn carry(&mut self, link: Link, cost: u32) -> Edge {
        let pair = &mut self.pairs[link as usize / 2];
        if pair.pass != self.pass {
            (pair.pass, pair.left) = (self.pass, pair.budgets);
        }
        let left = &mut pair.left[link as usize % 2];
        *left = left.saturating_sub(cost);
        pair.used = if pair.used & !3 == self.instant { pair.used } else { self.instant } | 1 << (link % 2);
        directed(pair.edge, link)
    }

    /// The link along `edge`, if there is one and it is available.
    #[inline]
    pub fn along(&self, edge: Edge) -> Option<Link> {
        let key = undirected_key(edge);
        let ends = |number: u32| self.pairs[number as usize].edge;
        let &number = self.by_ends.find(self.hasher.hash_one(key), |&number| undirected_key(ends(number)) == key)?;
        Some(2 * number + Link::from(ends(number) != edge)).filter(|&link| self.is_available(link))
    }

    #[inline]
    fn urn(&self, anchor: u32, is_outward: bool) -> Urn {
        let urn = self.urns[anchor as usize][usize::from(is_outward)];
        if urn.pass == self.pass { urn } else { Urn { pass: self.pass, live: urn.len, ..urn } }
    }

    /// An available link from or to `anchor` whose other end is of a rare kind, if a few draws find one.
    #[inline]
    pub fn seek(
        &self,
        anchor: u32,
        is_outward: bool,
        is_wanted: impl Fn(u32) -> bool,
        random: &mut Random,
    ) -> Option<Link> {
        let urn = self.urn(anchor, is_outward);
        // Evenly spaced tickets cover more links than as many random ones.
        let stride = urn.live.div_ceil(SEEK_ATTEMPTS).max(1) as usize;
        let tickets = self.tickets[urn.start as usize..][..urn.live as usize].get(random.index(stride)..)?;
        let found =
            tickets.iter().step_by(stride).find(|ticket| is_wanted(ticket.node) && self.is_available(ticket.link));
        found.map(|ticket| ticket.link)
    }

    /// An available link from or to `anchor`, drawn by remaining budget. Its other end `is_allowed`,
    /// and if possible `is_preferred`.
    #[inline]
    pub fn neighbour(
        &mut self,
        anchor: u32,
        is_outward: bool,
        is_allowed: impl Fn(u32) -> bool,
        is_preferred: impl Fn(u32) -> bool,
        random: &mut Random,
    ) -> Option<Link> {
        let mut urn = self.urn(anchor, is_outward);
        let (mut best, mut attempts, mut thinnings) = (None, 0, 0);
        let fewest = urn.live.saturating_sub(MAX_CLEARED);
        while urn.live > fewest && attempts < NEIGHBOUR_ATTEMPTS.min(2 * urn.live) {
            let bits = random.bits();
            let scaled = |bits: u64, bound: u32| (((bits & u64::from(u32::MAX)) * u64::from(bound)) >> 32) as u32;
            let place = (urn.start + scaled(bits, urn.live)) as usize;
            let Ticket { link, node } = self.tickets[place];
            let left = self.left(link);
            if left == 0 {
                urn.live -= 1;
                self.tickets.swap(place, (urn.start + urn.live) as usize);
                continue;
            }
            attempts += 1;
            if self.is_in_use(link) || !is_allowed(node) {
                continue;
            }
            if !is_preferred(node) {
                best = best.or(Some(link));
                continue;
            }
            best = Some(link);
            // Tickets follow the whole budget, rounded up. Thinning them makes the draw follow what is left.
            let budget = self.pairs[link as usize / 2].budgets[link as usize % 2];
            if thinnings == THINNINGS || scaled(bits >> 32, budget.max(self.events_per_ticket)) < left {
                break;
            }
            thinnings += 1;
        }
        self.urns[anchor as usize][usize::from(is_outward)] = urn;
        best
    }

    /// Any link with budget left, or failing that any that has one. Each is as likely as the next,
    /// which reaches the light links that no burst comes near.
    pub fn anywhere(&mut self, random: &mut Random) -> Option<Link> {
        let mut attempts = 0;
        let fewest = self.live_links.saturating_sub(MAX_CLEARED as usize);
        while self.live_links > fewest && attempts < JUMP_ATTEMPTS {
            let place = random.index(self.live_links);
            let link = self.links[place];
            if self.left(link) == 0 {
                self.live_links -= 1;
                self.links.swap(place, self.live_links);
            } else if self.is_in_use(link) {
                attempts += 1;
            } else {
                return Some(link);
            }
        }
        (0..JUMP_ATTEMPTS).map_while(|_| random.choose(&self.links)).find(|&link| !self.is_in_use(link))
    }
}

#[inline]
fn directed(edge: Edge, link: Link) -> Edge {
    if link.is_multiple_of(2) { edge } else { reversed(edge) }
}
