//! Whether most of the latest input was bad.

/// Older counts fade once there are this many.
const MEMORY: u64 = 2000;

#[derive(Default)]
pub struct Recent {
    pub good: u64,
    pub bad: u64,
}

impl Recent {
    /// Whether at least `least` were bad, and `odds` for each good one.
    pub fn is_mostly_bad(&mut self, least: u64, odds: u64) -> bool {
        while self.good + self.bad > MEMORY {
            (self.good, self.bad) = (self.good / 2, self.bad / 2);
        }
        self.bad >= least && self.bad >= odds * self.good
    }
}
