//! The odds with which moves are tried.
//!
//! Some moves are often impossible, so trying each at its real rate would favour the easy ones. Instead the odds are
//! revised now and then: up for a move that was made too seldom, and down for one that was made too often.

use super::chain::{Chain, Menu};
use crate::generate::alias::AliasTables;
use crate::generate::random::Random;

/// A menu is revised when it has been used this often for each of its moves.
const USES_PER_MOVE: u32 = 6;

/// Added to both counts that a revision compares, so that chance moves the odds little.
const DAMPING: f32 = 2.0;

/// Odds stay within this factor of the real rate, so that a long shortage is not made up for later.
const MAX_FACTOR: f32 = 16.0;

/// After so many draws, the moves not yet tried are tried the commonest first.
const DRAWS: usize = 8;

/// Each list has an entry for each of the chain's offers.
#[derive(Clone)]
pub struct Odds {
    odds: Vec<f32>,
    tables: AliasTables,
    /// Since the last revision.
    times_made: Vec<u32>,
    /// At a menu's first offer, how often it was used since then.
    uses: Vec<u32>,
}

impl Odds {
    pub fn new(chain: &Chain) -> Self {
        let (odds, mut tables): (Vec<f32>, _) =
            (chain.offers.iter().map(|offer| offer.share).collect(), AliasTables::default());
        chain.menus().for_each(|menu| tables.push(odds[menu.places()].iter().map(|&odds| odds.into())));
        Self { times_made: vec![0; odds.len()], uses: vec![0; odds.len()], odds, tables }
    }

    /// Tries the menu's moves until one can be made. If none can, gives the one that was drawn first.
    #[inline]
    pub fn choose<T>(
        &mut self,
        (chain, menu): (&Chain, Menu),
        random: &mut Random,
        mut attempt: impl FnMut(usize, &mut Random) -> Option<T>,
    ) -> Result<(usize, T), Option<usize>> {
        let count = menu.places().len();
        // A bit for each move. Those beyond the first 64 are only ever drawn.
        let mut untried = u64::MAX.checked_shr(64u32.saturating_sub(count as u32)).ok_or(None)?;
        let (mut first_drawn, mut draws) = (None, 0);
        while untried != 0 {
            let offset = if draws < DRAWS {
                self.tables.draw(menu.first..menu.end, random.bits() as u32) - menu.first
            } else {
                untried.trailing_zeros()
            };
            draws += 1;
            if let Some(bit) = 1u64.checked_shl(offset) {
                if untried & bit == 0 {
                    continue;
                }
                untried &= !bit;
            }
            let place = (menu.first + offset) as usize;
            let number = chain.offers[place].number as usize;
            first_drawn = first_drawn.or(Some(number));
            if let Some(outcome) = attempt(number, random) {
                self.times_made[place] += 1;
                self.uses[menu.first as usize] += 1;
                if self.uses[menu.first as usize] >= USES_PER_MOVE * count as u32 {
                    self.revise(chain, menu);
                }
                return Ok((number, outcome));
            }
        }
        Err(first_drawn)
    }

    #[cold]
    fn revise(&mut self, chain: &Chain, menu: Menu) {
        let uses = std::mem::take(&mut self.uses[menu.first as usize]) as f32;
        for place in menu.places() {
            let (share, made) = (chain.offers[place].share, std::mem::take(&mut self.times_made[place]) as f32);
            let revised = self.odds[place] * (share * uses + DAMPING) / (made + DAMPING);
            self.odds[place] = revised.clamp(share / MAX_FACTOR, share * MAX_FACTOR);
        }
        self.tables.replace(menu.first as usize, self.odds[menu.places()].iter().map(|&odds| odds.into()));
    }
}
