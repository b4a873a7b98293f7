//! An evenly spaced sample of a series of any length, in bounded memory.

#[derive(Clone, Debug)]
pub struct Thinned<T> {
    items: Vec<T>,
    capacity: usize,
    stride: u64,
    offered: u64,
}

impl<T> Thinned<T> {
    pub fn new(capacity: usize) -> Self {
        Self { items: Vec::new(), capacity: capacity.max(2).next_multiple_of(2), stride: 1, offered: 0 }
    }

    /// `item` is called only if it is to be kept.
    #[inline]
    pub fn offer(&mut self, item: impl FnOnce() -> T) {
        if self.offered & (self.stride - 1) == 0 {
            if self.items.len() == self.capacity {
                keep_every_other(&mut self.items);
                self.stride *= 2;
            }
            self.items.push(item());
        }
        self.offered += 1;
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Each item stands for so many.
    pub fn stride(&self) -> u64 {
        self.stride
    }
}

/// From the first.
pub fn keep_every_other<T>(items: &mut Vec<T>) {
    let mut keeps = [true, false].into_iter().cycle();
    items.retain(|_| keeps.next() == Some(true));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_every_nth_from_the_first() {
        let mut thinned = Thinned::new(8);
        (0..50).for_each(|number| thinned.offer(|| number));
        assert_eq!((thinned.items(), thinned.stride()), (&[0, 8, 16, 24, 32, 40, 48][..], 8));
    }
}
