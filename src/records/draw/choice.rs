//! Weighted choices, laid out so that a draw touches little memory and seldom takes a branch.

/// The same bits pick a similar rank in any two, which keeps a value that belongs to something steady while its
/// parents vary.
#[derive(Clone, Copy, Default)]
pub struct Choice {
    first_guide: u32,
    /// The bits' range is cut into so many equal parts, each with a guide.
    parts: u32,
}

#[derive(Clone, Copy)]
struct Entry {
    /// The greatest 32 bits that pick it.
    last: u32,
    item: u32,
}

#[derive(Default)]
pub struct Choices {
    entries: Vec<Entry>,
    /// The first entry that a part's bits can pick.
    guides: Vec<u32>,
}

impl Choices {
    /// Takes items with their weights. A choice of none must not be picked from.
    pub fn add(&mut self, weights: impl Iterator<Item = (u32, u32)> + Clone) -> Choice {
        let (total, mut sum) = (weights.clone().map(|(_, weight)| u128::from(weight)).sum::<u128>(), 0);
        let (first, first_guide) = (self.entries.len(), self.guides.len() as u32);
        self.entries.extend(weights.map(|(item, weight)| {
            sum += u128::from(weight);
            Entry { last: ((sum << 32) / total.max(1)).saturating_sub(1) as u32, item }
        }));
        let own = &self.entries[first..];
        let parts = (2 * own.len() as u64).saturating_sub(1);
        let guide = |part: u64| first + own.partition_point(|entry| u64::from(entry.last) < (part << 32) / parts);
        self.guides.extend((0..parts).map(|part| guide(part) as u32));
        Choice { first_guide, parts: parts as u32 }
    }

    #[inline]
    pub fn pick(&self, choice: Choice, bits: u64) -> usize {
        let point = (bits >> 32) as u32;
        let part = (u64::from(point) * u64::from(choice.parts)) >> 32;
        let mut at = self.guides[choice.first_guide as usize + part as usize] as usize;
        // Most draws need no step or one, and no branch could tell which.
        at += usize::from(self.entries[at].last < point);
        while self.entries[at].last < point {
            at += 1;
        }
        self.entries[at].item as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn evenly_spaced_bits_pick_each_item_by_its_weight_and_in_order() {
        let mut choices = Choices::default();
        for count in [1, 3, 100] {
            let (choice, total) =
                (choices.add((1..=count).map(|item| (item, item))), u64::from(count * (count + 1) / 2));
            let bits = (0..total).map(|n| u64::MAX / total * n + u64::MAX / total / 2);
            let wanted = (1..=count as usize).flat_map(|item| std::iter::repeat_n(item, item));
            assert_eq!(Vec::from_iter(bits.map(|bits| choices.pick(choice, bits))), Vec::from_iter(wanted));
            assert_eq!([0, u64::MAX].map(|bits| choices.pick(choice, bits)), [1, count as usize]);
        }
    }
}
