//! A weighted choice, laid out so that a draw touches little memory.

/// With fewer items, a search from the first is as quick as a guide.
const GUIDED_FROM: usize = 8;

/// The same bits pick a similar rank in any two, which keeps a value that belongs to something steady while its
/// parents vary.
#[derive(Default)]
pub struct Choice {
    /// Each item, after the greatest 32 bits that pick it.
    items: Box<[(u32, u32)]>,
    /// For each equal part of the bits' range, where the search begins.
    guide: Box<[u32]>,
}

impl Choice {
    pub fn new(weights: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let (total, mut sum) = (weights.clone().map(|(_, weight)| u128::from(weight)).sum::<u128>(), 0);
        let running = |(item, weight)| {
            sum += u128::from(weight);
            (((sum << 32) / total.max(1)).saturating_sub(1) as u32, item)
        };
        let items: Box<[(u32, u32)]> = weights.map(running).collect();
        let parts = if items.len() < GUIDED_FROM { 0 } else { items.len() as u64 };
        let start = |part: u64| items.partition_point(|&(last, _)| u64::from(last) < (part << 32) / parts) as u32;
        Self { guide: (0..parts).map(start).collect(), items }
    }

    #[inline]
    pub fn pick(&self, bits: u64) -> usize {
        let point = bits >> 32;
        let start = self.guide.get(((point * self.guide.len() as u64) >> 32) as usize).copied().unwrap_or(0);
        let found = self.items[start as usize..].iter().find(|&&(last, _)| point <= last.into());
        found.map_or(0, |&(_, item)| item as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn evenly_spaced_bits_pick_each_item_by_its_weight_and_in_order() {
        for count in [1, 3, 100] {
            let (choice, total) =
                (Choice::new((1..=count).map(|item| (item, item))), u64::from(count * (count + 1) / 2));
            let picks: Vec<_> = (0..total).map(|n| choice.pick(u64::MAX / total * n + u64::MAX / total / 2)).collect();
            let wanted = (1..=count as usize).flat_map(|item| std::iter::repeat_n(item, item));
            assert_eq!(picks, Vec::from_iter(wanted));
        }
    }
}
