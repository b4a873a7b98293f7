//! Copy-on-write storage, so that another thread can read a frozen copy while fitting goes on.

use std::ops::{Deref, Index, IndexMut};
use std::sync::Arc;

use prefetch_index::prefetch_index;

/// A value that is copied only if it changes while a frozen copy is alive.
///
/// Unlike `Arc::make_mut`, a write between freezes costs a branch and no atomic operation.
#[derive(Clone)]
pub enum Shared<T> {
    Owned(T),
    Frozen(Arc<T>),
}

impl<T: Clone + Default> Shared<T> {
    pub fn freeze(&mut self) -> Self {
        if let Self::Owned(value) = self {
            *self = Self::Frozen(Arc::new(std::mem::take(value)));
        }
        self.clone()
    }

    #[inline]
    pub fn get_mut(&mut self) -> &mut T {
        match self {
            Self::Owned(value) => value,
            Self::Frozen(_) => self.thaw(),
        }
    }

    #[cold]
    fn thaw(&mut self) -> &mut T {
        if let Self::Frozen(shared) = std::mem::take(self) {
            *self = Self::Owned(Arc::unwrap_or_clone(shared));
        }
        self.get_mut()
    }
}

impl<T: Default> Default for Shared<T> {
    fn default() -> Self {
        Self::Owned(T::default())
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        match self {
            Self::Owned(value) => value,
            Self::Frozen(shared) => shared,
        }
    }
}

/// Small enough that copying one chunk for each event of a batch takes little time.
pub const CHUNK: usize = 256;

/// A vector in fixed chunks. Growing moves nothing, and freezing costs a pointer per chunk.
#[derive(Clone)]
pub struct Chunked<T> {
    chunks: Vec<Shared<Vec<T>>>,
    len: usize,
}

impl<T: Clone> Chunked<T> {
    #[inline]
    pub fn push(&mut self, value: T) {
        if self.len.is_multiple_of(CHUNK) {
            self.add_chunk();
        }
        self.chunks[self.len / CHUNK].get_mut().push(value);
        self.len += 1;
    }

    #[cold]
    fn add_chunk(&mut self) {
        self.chunks.push(Shared::Owned(Vec::with_capacity(CHUNK)));
    }

    pub fn freeze(&mut self) -> Self {
        Self { chunks: self.chunks.iter_mut().map(Shared::freeze).collect(), len: self.len }
    }
}

impl<T> Chunked<T> {
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn prefetch(&self, index: usize) {
        prefetch_index(&*self.chunks[index / CHUNK], index % CHUNK);
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> + Clone {
        self.chunks().flatten()
    }

    pub fn chunks(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        self.chunks.iter().map(|chunk| chunk.as_slice())
    }
}

impl<T> Default for Chunked<T> {
    fn default() -> Self {
        Self { chunks: Vec::new(), len: 0 }
    }
}

impl<T> Index<usize> for Chunked<T> {
    type Output = T;

    #[inline]
    fn index(&self, index: usize) -> &T {
        &self.chunks[index / CHUNK][index % CHUNK]
    }
}

impl<T: Clone> IndexMut<usize> for Chunked<T> {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut self.chunks[index / CHUNK].get_mut()[index % CHUNK]
    }
}

impl<T: Clone> FromIterator<T> for Chunked<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut chunked = Self::default();
        values.into_iter().for_each(|value| chunked.push(value));
        chunked
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frozen_copy_does_not_see_later_changes() {
        let mut live = Chunked::default();
        (0..1000).for_each(|n| live.push(n));
        let frozen = live.freeze();
        live[3] = -1;
        live.push(1000);
        assert!(frozen.iter().copied().eq(0..1000));
        assert_eq!((live[3], live[1000], live.len()), (-1, 1000, 1001));
    }
}
