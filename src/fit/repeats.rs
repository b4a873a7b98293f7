//! Finds exact repeats among the events of one instant.

use foldhash::HashSet;

use crate::model::Edge;

/// Up to so many events are searched one by one.
const FEW: usize = 32;

#[derive(Default)]
pub struct Repeats {
    /// The edges of the instant's first events, as far as they have been needed.
    edges: HashSet<Edge>,
    /// How many events had been fitted before that instant.
    instant: u64,
}

impl Repeats {
    /// `earlier` are the edges of the instant so far, which began after `fitted_before` events.
    #[inline]
    pub fn is_among(&mut self, edge: Edge, earlier: &[Edge], fitted_before: u64) -> bool {
        if earlier.len() <= FEW {
            return earlier.contains(&edge);
        }
        if std::mem::replace(&mut self.instant, fitted_before) != fitted_before {
            self.edges = HashSet::default();
        }
        self.edges.extend(&earlier[self.edges.len().min(earlier.len())..]);
        self.edges.contains(&edge)
    }

    /// It keeps nothing of an instant that is over.
    pub fn release_unless(&mut self, fitted_before: u64) {
        if self.instant != fitted_before {
            *self = Self::default();
        }
    }

    pub fn heap_bytes(&self) -> usize {
        self.edges.capacity() * (size_of::<Edge>() + 1)
    }
}
