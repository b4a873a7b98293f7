//! What the choice of a field's form depends on.

use foldhash::HashMap;

use crate::records::recipe::{MAX_PARENTS, Parent};

/// Parents are chosen on this many cells at most.
pub const MAX_CASES: usize = 3000;

/// After the first choice, only so many of the best candidates are tried again.
const SHORTLIST: usize = 10;

/// How many cases a condition needs before it counts as much as what is known without it.
const SMOOTHING: f64 = 3.0;

/// The cells on which parents are chosen.
pub struct Cases {
    /// What is to be predicted.
    symbols: Vec<u32>,
    /// A number for the values of the parents so far.
    conditions: Vec<u32>,
    /// The probability of each case's symbol, as the other cases predict it.
    probabilities: Vec<f64>,
}

impl Cases {
    pub fn new(symbols: Vec<u32>) -> Self {
        let (count, flat) = (symbols.len(), 1.0 / (symbols.iter().max().map_or(0.0, |&most| f64::from(most)) + 1.0));
        Self { symbols, conditions: vec![0; count], probabilities: vec![flat; count] }.given(&vec![0; count])
    }

    /// With one more parent, which has these values.
    fn given(&self, values: &[u16]) -> Self {
        let (mut numbers, mut totals, mut counts) =
            (HashMap::<(u32, u16), u32>::default(), Vec::<u32>::new(), HashMap::<(u32, u32), u32>::default());
        let condition = |((&earlier, &value), &symbol): ((&u32, &u16), &u32)| {
            let condition = *numbers.entry((earlier, value)).or_insert(totals.len() as u32);
            totals.resize(totals.len().max(condition as usize + 1), 0);
            totals[condition as usize] += 1;
            *counts.entry((condition, symbol)).or_default() += 1;
            condition
        };
        let conditions: Vec<u32> = self.conditions.iter().zip(values).zip(&self.symbols).map(condition).collect();
        let probability = |((&condition, &symbol), before): ((&u32, &u32), &f64)| {
            (f64::from(counts[&(condition, symbol)] - 1) + SMOOTHING * before)
                / (f64::from(totals[condition as usize] - 1) + SMOOTHING)
        };
        let probabilities = conditions.iter().zip(&self.symbols).zip(&self.probabilities).map(probability).collect();
        Self { symbols: self.symbols.clone(), conditions, probabilities }
    }

    fn likelihood(&self) -> f64 {
        self.probabilities.chunks(8).map(|some| some.iter().product::<f64>().ln()).sum()
    }

    /// The candidates that predict best, one after another, for as long as each adds enough. Room is left for one more.
    pub fn choose(mut self, required: &[(Parent, Vec<u16>)], mut candidates: Vec<(Parent, Vec<u16>)>) -> Vec<Parent> {
        let mut chosen: Vec<Parent> = required.iter().map(|&(parent, _)| parent).collect();
        required.iter().for_each(|(_, values)| self = self.given(values));
        let least_gain = (self.symbols.len() as f64 / 100.0).max(3.0);
        while chosen.len() < MAX_PARENTS - 1 {
            let before = self.likelihood();
            let mut weighed: Vec<_> = candidates
                .into_iter()
                .map(|candidate| (self.given(&candidate.1).likelihood() - before, candidate))
                .collect();
            weighed.sort_by(|a, b| b.0.total_cmp(&a.0));
            let mut best = weighed.into_iter().take(SHORTLIST);
            let Some((_, (parent, values))) = best.next().filter(|&(gain, _)| gain > least_gain) else { break };
            chosen.push(parent);
            self = self.given(&values);
            candidates = best.map(|(_, candidate)| candidate).collect();
        }
        chosen
    }
}
