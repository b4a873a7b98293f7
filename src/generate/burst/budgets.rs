//! What is left of a slice's budgets, arranged for drawing.

use super::graph::{Graph, LinkId};
use crate::generate::random::Random;

/// Tells apart the times at which events happen, before those times are known.
pub type Moment = u32;

#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    Out,
    In,
}

/// One event of a link's budget. It is spent once the link has no more than `number` left.
#[derive(Clone, Copy, Default)]
struct Ticket {
    link: LinkId,
    number: u32,
}

/// The tickets of one node in one direction, less those that were found to be spent.
#[derive(Clone, Copy, Default)]
struct Urn {
    start: u32,
    len: u32,
}

#[derive(Clone, Copy)]
struct LinkState {
    left: u32,
    last_used: Moment,
}

#[derive(Clone, Default)]
pub struct Budgets {
    links: Vec<LinkState>,
    /// By node and [`Way`].
    urns: Vec<[Urn; 2]>,
    tickets: Vec<Ticket>,
    /// Less those that were found to be spent.
    unspent_links: Vec<LinkId>,
}

impl Budgets {
    pub fn refill(&mut self, graph: &Graph) {
        self.links.clear();
        self.links.extend(graph.links.iter().map(|link| LinkState { left: link.budget, last_used: 0 }));
        self.unspent_links.clear();
        self.unspent_links.extend(0..graph.links.len() as LinkId);

        self.urns.clear();
        self.urns.resize(graph.node_count(), Default::default());
        for link in &graph.links {
            self.urns[link.ends.source as usize][Way::Out as usize].len += link.budget;
            self.urns[link.ends.target as usize][Way::In as usize].len += link.budget;
        }
        let mut total = 0;
        for urn in self.urns.iter_mut().flatten() {
            (*urn, total) = (Urn { start: total, len: 0 }, total + urn.len);
        }
        self.tickets.resize(total as usize, Ticket::default());
        for (id, link) in (0..).zip(&graph.links) {
            for (node, way) in [(link.ends.source, Way::Out), (link.ends.target, Way::In)] {
                let urn = &mut self.urns[node as usize][way as usize];
                let own = &mut self.tickets[(urn.start + urn.len) as usize..][..link.budget as usize];
                own.iter_mut().zip(0..).for_each(|(ticket, number)| *ticket = Ticket { link: id, number });
                urn.len += link.budget;
            }
        }
    }

    /// Whether the link has budget left, and an event on it would be no exact repeat.
    #[inline]
    pub fn is_available(&self, link: LinkId, moment: Moment) -> bool {
        let state = self.links[link as usize];
        state.left > 0 && state.last_used != moment
    }

    #[inline]
    pub fn mark_used(&mut self, link: LinkId, moment: Moment) {
        self.links[link as usize].last_used = moment;
    }

    #[inline]
    pub fn spend(&mut self, link: LinkId, moment: Moment) {
        let state = &mut self.links[link as usize];
        *state = LinkState { left: state.left - 1, last_used: moment };
    }

    /// No fewer than the events that the node has left.
    #[inline]
    pub fn most_left(&self, node: u32, way: Way) -> u32 {
        self.urns[node as usize][way as usize].len
    }

    /// One of the node's links, drawn in proportion to what each has left.
    #[inline]
    pub fn draw(&mut self, node: u32, way: Way, random: &mut Random) -> Option<LinkId> {
        let urn = &mut self.urns[node as usize][way as usize];
        while urn.len > 0 {
            let place = urn.start as usize + random.index(urn.len as usize);
            let Ticket { link, number } = self.tickets[place];
            if number < self.links[link as usize].left {
                return Some(link);
            }
            urn.len -= 1;
            self.tickets[place] = self.tickets[(urn.start + urn.len) as usize];
        }
        None
    }

    /// Any link with budget left.
    pub fn draw_any(&mut self, random: &mut Random) -> Option<LinkId> {
        loop {
            let place = random.index(self.unspent_links.len());
            let link = *self.unspent_links.get(place)?;
            if self.links[link as usize].left > 0 {
                return Some(link);
            }
            self.unspent_links.swap_remove(place);
        }
    }
}
