//! Deals the model's bursts to the links of the rewired graph.

use super::pairs::{Group, Link};
use crate::generate::random::{Random, mix};

/// How many links are looked at to find a free one.
const ATTEMPTS: usize = 4;

/// What all copies share.
pub struct Starts {
    /// Each with the end of its stretch of `links`.
    groups: Vec<(Group, u32)>,
    /// The bursts' first links: group by group, and within a group in time order.
    links: Vec<Link>,
    /// For each burst, its place in `links` and its group.
    places: Vec<(u32, u32)>,
}

impl Starts {
    pub fn new(groups: Vec<Group>, mut first_links: Vec<(Link, u32)>) -> Self {
        let mut groups: Vec<(Group, u32)> = groups.into_iter().map(|group| (group, 0)).collect();
        first_links.iter().for_each(|&(_, group)| groups[group as usize].1 += 1);
        let mut total = 0;
        for (_, count) in &mut groups {
            (*count, total) = (total, total + *count);
        }
        let mut links = vec![0; first_links.len()];
        for (link_then_place, group) in &mut first_links {
            let next = &mut groups[*group as usize].1;
            links[*next as usize] = std::mem::replace(link_then_place, *next);
            *next += 1;
        }
        Self { groups, links, places: first_links }
    }
}

pub struct Dealer {
    links: Vec<Link>,
    /// Decides how far each group is turned. A new one moves every pair's bursts to another pair at no cost.
    pub turn: u64,
}

impl Dealer {
    pub fn new(starts: &Starts, turn: u64) -> Self {
        Self { links: starts.links.clone(), turn }
    }

    /// The link on which `burst` starts. If its own is not free, it trades with a later burst of its group.
    ///
    /// Among like pairs a pair's bursts move together, so that an edge still has its season. Among
    /// unlike ones that would move load, so there each burst draws one of the links not yet dealt.
    #[inline]
    pub fn deal(&mut self, starts: &Starts, burst: usize, is_free: impl Fn(Link) -> bool, random: &mut Random) -> Link {
        let (place, number) = starts.places[burst];
        let (Group { pairs, is_mixed }, end) = &starts.groups[number as usize];
        let size = pairs.end - pairs.start;
        let shift = 1 + (((mix(self.turn ^ u64::from(number)) >> 32) * u64::from(size - 1)) >> 32) as u32;
        let turned = |link: Link| match link + 2 * shift {
            _ if *is_mixed => link,
            turned if turned < 2 * pairs.end => turned,
            turned => turned - 2 * size,
        };
        let undealt = &mut self.links[place as usize..*end as usize];
        for attempt in 0..undealt.len().min(ATTEMPTS) {
            let other = if *is_mixed { random.index(undealt.len()) } else { attempt };
            if is_free(turned(undealt[other])) {
                undealt.swap(0, other);
                return turned(undealt[0]);
            }
        }
        if *is_mixed {
            undealt.swap(0, random.index(undealt.len()));
        }
        turned(undealt[0])
    }
}
