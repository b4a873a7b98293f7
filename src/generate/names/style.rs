//! The two ways in which ids are made up, and how they are kept distinct.

use foldhash::HashSet;
use smol_str::SmolStr;

use super::cipher::Cipher;
use super::same_look::{Renaming, take_one_like};
use super::section::Notation;
use super::{PseudonymKey, look};
use crate::model::{Model, Part};
use crate::records::dice::{combine, hash};

/// The ids of further copies are made from ids that the output shows anyway, so their key is no
/// secret. A fixed one keeps them the same from model to model.
const COPY_KEY: PseudonymKey = PseudonymKey(*b"motifd scale key");

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// It shows only the id's kind and rough length.
    Vague,
    /// It has the id's length and kinds of character, as the consumers of whole records expect.
    SameLook,
}

impl Style {
    pub fn of(part: &Part) -> Self {
        if part.recipe.is_some() { Self::SameLook } else { Self::Vague }
    }

    /// That of further ids for the whole model.
    pub fn of_model(model: &Model) -> Self {
        if model.has_records() { Self::SameLook } else { Self::Vague }
    }

    pub fn each<'a>(self, ids: impl Iterator<Item = &'a str> + Clone, cipher: Cipher) -> Vec<SmolStr> {
        match self {
            Self::Vague => look::look_alikes(ids, cipher).collect(),
            Self::SameLook => {
                let mut renaming = Renaming::new(cipher, ids.clone());
                ids.map(|id| renaming.rename(id)).collect()
            }
        }
    }
}

pub fn copy_cipher(copy: u32, attempt: u64) -> Cipher {
    Cipher::new(COPY_KEY, attempt << 32 | u64::from(copy))
}

/// The ids in use.
#[derive(Clone)]
pub struct Taken {
    style: Style,
    /// By [`Taken::key`]. An id that only seems to be taken is passed over, which does no harm.
    keys: HashSet<u64>,
}

impl Taken {
    pub fn new(style: Style, capacity: usize) -> Self {
        Self { style, keys: HashSet::with_capacity_and_hasher(capacity, Default::default()) }
    }

    /// Ids of one look may be few, so then the two sides of a bipartite fit each have all of them.
    #[inline]
    fn key(&self, id: &str, is_target: bool) -> u64 {
        hash(id.as_bytes()).wrapping_add((is_target && self.style == Style::SameLook).into())
    }

    /// Says whether it was free.
    #[inline]
    pub fn take(&mut self, id: &str, is_target: bool) -> bool {
        self.keys.insert(self.key(id, is_target))
    }

    #[inline]
    pub fn has(&self, id: &str, is_target: bool) -> bool {
        self.keys.contains(&self.key(id, is_target))
    }

    #[inline]
    pub fn release(&mut self, id: &str, is_target: bool) {
        self.keys.remove(&self.key(id, is_target));
    }

    /// Takes a free id in place of `wanted`, which was made from `origin`. Neither may be a secret.
    pub fn take_instead(&mut self, wanted: &str, origin: &str, is_target: bool, copy: u32) -> SmolStr {
        if self.style == Style::SameLook {
            let salt = combine(hash(origin.as_bytes()), copy.into());
            return take_one_like(wanted, Notation::of_pair(wanted, origin), salt, &mut |other| {
                self.take(other, is_target)
            });
        }
        let mut attempt = 0;
        loop {
            let other = look::look_alike(origin, &copy_cipher(copy, attempt));
            if self.take(&other, is_target) {
                return other;
            }
            attempt += 1;
        }
    }
}
