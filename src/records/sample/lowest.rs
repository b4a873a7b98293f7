//! The records of the lowest ranks that fit.

use std::collections::BinaryHeap;
use std::sync::Arc;

use super::{Rank, Sampled};
use crate::event::Nanos;

const MOST_UNSORTED: usize = 512;

pub type Ranked = (Rank, Arc<Sampled>);

/// Most lie in a sorted list, since one heap of them all missed the cache at each step.
#[derive(Clone)]
pub struct Draw {
    sorted: Vec<Ranked>,
    unsorted: BinaryHeap<Ranked>,
    pub bytes: usize,
    /// The lowest rank that was ever put out. It and all above are refused.
    pub cut: Rank,
}

impl Draw {
    pub const EMPTY: Self =
        Self { sorted: Vec::new(), unsorted: BinaryHeap::new(), bytes: 0, cut: (u64::MAX, Nanos::MAX, u64::MAX) };

    /// In no particular order.
    pub fn records(&self) -> impl Iterator<Item = &Ranked> {
        self.sorted.iter().chain(&self.unsorted)
    }

    /// Returns the last record that it has put out.
    pub fn add(&mut self, ranked: Ranked, (most_records, most_bytes): (usize, usize)) -> Option<Arc<Sampled>> {
        let mut put_out = None;
        self.bytes += ranked.1.bytes();
        self.unsorted.push(ranked);
        loop {
            let [of_sorted, of_unsorted] =
                [self.sorted.last(), self.unsorted.peek()].map(|last| last.map(|&(rank, _)| rank));
            let is_over = self.sorted.len() + self.unsorted.len() > most_records || self.bytes > most_bytes;
            let Some(highest) = of_sorted.max(of_unsorted).filter(|&highest| is_over || highest >= self.cut) else {
                break;
            };
            self.cut = self.cut.min(highest);
            let popped = if of_sorted > of_unsorted { self.sorted.pop() } else { self.unsorted.pop() };
            put_out = popped.map(|(_, record)| record).inspect(|record| self.bytes -= record.bytes());
        }
        if self.unsorted.len() >= MOST_UNSORTED {
            self.sorted.extend(self.unsorted.drain());
            // This sort finds the part that is in order, and merges.
            self.sorted.sort_by_key(|&(rank, _)| rank);
        }
        put_out
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mix::mix;

    #[test]
    fn it_keeps_the_lowest() {
        let (mut draw, mut ranks) = (Draw::EMPTY, Vec::from_iter((1..20_000).map(|n| (mix(n), 0, 0))));
        ranks.iter().for_each(|&rank| _ = draw.add((rank, Arc::default()), (3000, usize::MAX)));
        let mut kept: Vec<Rank> = draw.records().map(|&(rank, _)| rank).collect();
        kept.sort();
        ranks.sort();
        assert!(kept == ranks[..3000] && draw.cut == ranks[3000]);
    }
}
