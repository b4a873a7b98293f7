//! Turns shares of records into whole numbers of them, with no luck in the total.

use crate::records::recipe::Classes;

/// A surplus is made good over about so many events.
const STEERING_EVENTS: f64 = 300.0;

/// The fraction of a record that has built up.
#[derive(Clone, Copy)]
pub struct Owed(f64);

impl Default for Owed {
    fn default() -> Self {
        Self(0.5)
    }
}

impl Owed {
    /// How many records one more event brings.
    #[inline]
    pub fn add(&mut self, share: f64) -> usize {
        self.0 += share;
        if self.0 < 1.0 {
            return 0;
        }
        let whole = self.0 as usize;
        self.0 -= whole as f64;
        whole
    }
}

/// The same, where each class of node has its own share.
#[derive(Clone)]
pub struct OwedByClass {
    owed: [Owed; Classes::COUNT],
    /// The records made beyond the share of all classes together.
    surplus: f64,
}

impl Default for OwedByClass {
    fn default() -> Self {
        Self { owed: [Owed::default(); Classes::COUNT], surplus: 0.0 }
    }
}

impl OwedByClass {
    /// A class may have more of the events than it had, so the classes' shares are steered to the `overall` one.
    #[inline]
    pub fn add(&mut self, class: u8, shares: &[f64], overall: f64) -> usize {
        if overall == 0.0 {
            return 0;
        }
        let steering = (1.0 - self.surplus / (STEERING_EVENTS * overall + 1.0)).clamp(0.5, 1.5);
        let share = steering * shares.get(usize::from(class)).copied().unwrap_or(overall);
        self.surplus += share - overall;
        self.owed[usize::from(class)].add(share)
    }
}
