//! Numbered slots that are reused, with a sweep that frees dead ones a few at a time.

use prefetch_index::prefetch_index;

pub struct Slab<T> {
    slots: Vec<Option<T>>,
    free: Vec<u32>,
    /// The slots below this one are yet to be swept.
    unswept: usize,
    len_after_sweep: usize,
}

impl<T: Clone> Slab<T> {
    #[inline]
    pub fn insert(&mut self, value: T) -> u32 {
        if let Some(slot) = self.free.pop() {
            self.slots[slot as usize] = Some(value);
            return slot;
        }
        self.slots.push(Some(value));
        self.slots.len() as u32 - 1
    }

    #[inline]
    pub fn remove(&mut self, slot: u32) -> Option<T> {
        self.slots[slot as usize].take().inspect(|_| self.free.push(slot))
    }

    #[inline]
    pub fn get(&self, slot: u32) -> Option<&T> {
        self.slots.get(slot as usize)?.as_ref()
    }

    #[inline]
    pub fn get_mut(&mut self, slot: u32) -> Option<&mut T> {
        self.slots.get_mut(slot as usize)?.as_mut()
    }

    /// Has the cache fetch the slot, which may reach into the next line.
    #[inline]
    pub fn prefetch(&self, slot: u32) {
        if (slot as usize) < self.slots.len() {
            prefetch_index(&self.slots, slot as usize);
            prefetch_index(&self.slots, slot as usize + 1);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, &T)> {
        (0..).zip(self.slots.iter()).filter_map(|(slot, value)| Some((slot, value.as_ref()?)))
    }

    /// Every slot, with `None` for a free one.
    pub fn slots(&self) -> &[Option<T>] {
        &self.slots
    }

    pub fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    /// With the copy that a checkpoint takes.
    pub fn live_bytes(&self) -> usize {
        self.len() * (2 * size_of::<Option<T>>() + size_of::<u32>())
    }

    /// A copy for reading only.
    pub fn freeze(&self) -> Self {
        Self { slots: self.slots.clone(), ..Self::default() }
    }

    /// Whether enough was inserted since the last sweep to pay for another.
    pub fn is_due_for_sweep(&self) -> bool {
        !self.is_sweeping() && self.len() > self.len_after_sweep + (self.slots.len() / 8).max(256)
    }

    pub fn start_sweep(&mut self) {
        self.unswept = self.slots.len();
    }

    pub fn is_sweeping(&self) -> bool {
        self.unswept > 0
    }

    /// Visits up to `budget` more slots, and frees those for which `release` returns true.
    pub fn sweep(&mut self, budget: usize, release: impl Fn(&T) -> bool) {
        if !self.is_sweeping() {
            return;
        }
        let stop = self.unswept.saturating_sub(budget);
        for slot in (stop as u32..self.unswept as u32).rev() {
            if self.get(slot).is_some_and(&release) {
                self.remove(slot);
            }
        }
        self.unswept = stop;
        self.len_after_sweep = self.len();
    }
}

impl<T> Default for Slab<T> {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl<T> From<Vec<Option<T>>> for Slab<T> {
    fn from(slots: Vec<Option<T>>) -> Self {
        let free = (0..).zip(slots.iter()).filter(|(_, value)| value.is_none()).map(|(slot, _)| slot).collect();
        Self { slots, free, unswept: 0, len_after_sweep: 0 }
    }
}
