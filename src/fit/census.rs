//! Counts distinct things in the window, by the pane in which each was last seen.

use super::window::Window;

/// Evicting a pane takes its count away, so nothing needs to be visited at that moment.
pub struct Census {
    by_pane: Vec<u64>,
    /// The number of the window's first pane.
    first: u32,
}

impl Census {
    /// The pane of what was never seen. Real panes are numbered from 1.
    pub const NEVER: u32 = 0;

    pub fn new(window: &Window) -> Self {
        Self { by_pane: vec![0; window.sealed.len() + 1], first: window.first }
    }

    /// Records a sighting in pane `to` of something last seen in `*pane`.
    #[inline]
    pub fn moved(&mut self, pane: &mut u32, to: u32) {
        if *pane == to {
            return;
        }
        let from = std::mem::replace(pane, to);
        self.by_pane.get_mut(from.wrapping_sub(self.first) as usize).into_iter().for_each(|count| *count -= 1);
        self.by_pane.get_mut(to.wrapping_sub(self.first) as usize).into_iter().for_each(|count| *count += 1);
    }

    pub fn open_pane(&mut self) {
        self.by_pane.push(0);
    }

    pub fn evict_pane(&mut self) {
        self.by_pane.remove(0);
        self.first += 1;
    }

    pub fn total(&self) -> u64 {
        self.by_pane.iter().sum()
    }
}
