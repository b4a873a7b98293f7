//! Counts distinct things in the window, by the pane in which each was last seen.

use super::window::Window;

/// Evicting a pane takes its count away, so nothing needs to be visited at that moment.
pub struct Census {
    /// Index 0 stands for every evicted pane.
    by_pane: Vec<i64>,
    /// The pane just before the window's first.
    last_evicted: u32,
}

impl Census {
    /// The pane of what was never seen. Real panes are numbered from 1.
    pub const NEVER: u32 = 0;

    pub fn new(window: &Window) -> Self {
        Self { by_pane: vec![0; window.sealed.len() + 2], last_evicted: window.first - 1 }
    }

    /// Records a sighting in pane `to` of something last seen in `*pane`.
    #[inline]
    pub fn moved(&mut self, pane: &mut u32, to: u32) {
        if *pane == to {
            return;
        }
        self.by_pane[pane.saturating_sub(self.last_evicted) as usize] -= 1;
        self.by_pane[to.saturating_sub(self.last_evicted) as usize] += 1;
        *pane = to;
    }

    pub fn open_pane(&mut self) {
        self.by_pane.push(0);
    }

    pub fn evict_pane(&mut self) {
        self.by_pane.remove(1);
        self.last_evicted += 1;
    }

    pub fn total(&self) -> u64 {
        self.by_pane[1..].iter().sum::<i64>() as u64
    }
}
