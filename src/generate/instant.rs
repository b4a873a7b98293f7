//! The edges used at the current time, so that no event is an exact repeat.

use foldhash::HashSet;

use crate::event::Nanos;
use crate::model::Edge;

/// Most instants hold this few events, which a scan finds sooner than a hash table.
const FEW: usize = 16;

#[derive(Clone, Default)]
pub struct Instant {
    time: Nanos,
    few: Vec<Edge>,
    more: HashSet<u64>,
}

impl Instant {
    /// Notes the event, and says whether it is new. Time must not go back.
    #[inline]
    pub fn insert(&mut self, time: Nanos, edge: Edge) -> bool {
        if time != self.time {
            self.time = time;
            self.few.clear();
            if !self.more.is_empty() {
                // Clearing costs the capacity, which one huge instant must not leave behind.
                let len = self.more.len();
                self.more.clear();
                self.more.shrink_to(4 * len);
            }
        }
        if self.few.contains(&edge) {
            return false;
        }
        if self.few.len() < FEW {
            self.few.push(edge);
            return true;
        }
        self.more.insert(edge.key())
    }
}
