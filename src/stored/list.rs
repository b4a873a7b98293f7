//! A stored list that is never held twice.

use std::cell::Cell;

use serde::ser::{Error, SerializeSeq};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Has the bytes of a `Vec`. Its items are made one by one as it is written, and are given up one by
/// one after it is read, so it can be gone through only once.
pub struct List<'a, T> {
    len: usize,
    items: Cell<Option<Box<dyn Iterator<Item = T> + 'a>>>,
}

impl<'a, T> List<'a, T> {
    pub fn new(items: impl ExactSizeIterator<Item = T> + 'a) -> Self {
        Self::with_len(items.len(), items)
    }

    /// `items` must yield `len` of them.
    pub fn with_len(len: usize, items: impl Iterator<Item = T> + 'a) -> Self {
        Self { len, items: Cell::new(Some(Box::new(items))) }
    }

    pub fn into_items(self) -> impl Iterator<Item = T> {
        self.items.into_inner().into_iter().flatten()
    }
}

impl<'a, T: 'a> Default for List<'a, T> {
    fn default() -> Self {
        Self::new(std::iter::empty())
    }
}

impl<T: Serialize> Serialize for List<'_, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(Some(self.len))?;
        let mut written = 0;
        for item in self.items.take().into_iter().flatten() {
            list.serialize_element(&item)?;
            written += 1;
        }
        if written == self.len { list.end() } else { Err(S::Error::custom("a list is not as long as it says")) }
    }
}

impl<'a, 'de, T: Deserialize<'de> + 'a> Deserialize<'de> for List<'a, T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(Self::new(Vec::deserialize(deserializer)?.into_iter()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_is_written_as_a_vec_and_never_with_a_wrong_length() {
        let list = List::new(0..300u32);
        assert_eq!(postcard::to_stdvec(&list), postcard::to_stdvec(&Vec::from_iter(0..300u32)));
        assert!(postcard::to_stdvec(&list).is_err());
        assert!(postcard::to_stdvec(&List::with_len(2, 0..3u32)).is_err());
    }
}
