//! Walker's alias method, for many small distributions laid end to end in one list.

use std::ops::Range;

#[derive(Clone, Copy)]
struct Cell {
    /// The chance, out of 2^32, that a draw which lands here stays.
    stay: u32,
    otherwise: u32,
}

#[derive(Clone, Default)]
pub struct AliasTables {
    cells: Vec<Cell>,
    scratch: (Vec<f64>, Vec<usize>, Vec<usize>),
}

impl AliasTables {
    /// Appends a distribution with an outcome for each weight. If all are zero, it is uniform.
    pub fn push(&mut self, weights: impl Iterator<Item = f64>) {
        self.replace(self.cells.len(), weights);
    }

    /// Puts a distribution in the place of the one that begins at `start`.
    pub fn replace(&mut self, start: usize, weights: impl Iterator<Item = f64>) {
        let (heights, short, tall) = &mut self.scratch;
        heights.clear();
        heights.extend(weights);
        let mean = heights.iter().sum::<f64>() / heights.len() as f64;
        self.cells.resize(self.cells.len().max(start + heights.len()), Cell { stay: 0, otherwise: 0 });
        for (outcome, height) in heights.iter_mut().enumerate() {
            *height /= mean;
            if *height < 1.0 { &mut *short } else { &mut *tall }.push(outcome);
            self.cells[start + outcome] = Cell { stay: 0, otherwise: (start + outcome) as u32 };
        }
        while let (Some(topped_up), Some(&giver)) = (short.pop(), tall.last()) {
            let stay = (heights[topped_up] * f64::from(u32::MAX)) as u32;
            self.cells[start + topped_up] = Cell { stay, otherwise: (start + giver) as u32 };
            heights[giver] -= 1.0 - heights[topped_up];
            if heights[giver] < 1.0 {
                short.extend(tall.pop());
            }
        }
        short.clear();
        tall.clear();
    }

    /// An outcome of the distribution that occupies `range`, which must not be empty.
    #[inline]
    pub fn draw(&self, range: Range<u32>, bits: u32) -> u32 {
        let scaled = u64::from(bits) * u64::from(range.end - range.start);
        let landed = range.start + (scaled >> 32) as u32;
        let cell = self.cells[landed as usize];
        std::hint::select_unpredictable((scaled as u32) < cell.stay, landed, cell.otherwise)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outcomes_come_in_proportion_to_their_weights() {
        let mut tables = AliasTables::default();
        tables.push([1.0].into_iter());
        tables.push([5.0, 0.0, 1.0, 4.0].into_iter());
        let mut counts = [0u32; 5];
        (0..10_000).for_each(|n| counts[tables.draw(1..5, n * (u32::MAX / 10_000)) as usize] += 1);
        assert!(
            counts.iter().zip([0, 5000, 0, 1000, 4000]).all(|(got, wanted)| got.abs_diff(wanted) < 5),
            "{counts:?}"
        );
        assert_eq!(counts[2], 0);
    }
}
