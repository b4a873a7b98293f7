//! The two ways in which ids are made up, and how they are kept distinct.

use foldhash::HashSet;
use smol_str::{SmolStr, ToSmolStr, format_smolstr};

use super::cipher::Cipher;
use super::{PseudonymKey, look};
use crate::model::{Model, Part};
use crate::records::dice::{combine, hash, scaled};
use crate::records::look::integers_like;
use crate::records::spell::{made_up, owner_of};

/// The ids of further copies are made from ids that the output shows anyway, so their key is no
/// secret. A fixed one keeps them the same from model to model.
const COPY_KEY: PseudonymKey = PseudonymKey(*b"motifd scale key");
const TURNOVER_KEY: PseudonymKey = PseudonymKey(*b"motifd next pass");

/// After so many ids of one look are found taken, the id is made longer.
pub const ATTEMPTS_PER_LENGTH: u64 = 24;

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
            Self::SameLook => ids.map(|id| same_look(id, &cipher)).collect(),
        }
    }

    /// An id for a node that takes the place of this one. Each `salt` gives another, and two may well meet.
    /// If its owner stays, what follows that needs `least_length` to be free among the owner's other ids.
    pub fn successor(self, id: &str, least_length: Option<u8>, salt: u64) -> SmolStr {
        if self == Self::Vague {
            return look::look_alike(id, &Cipher::new(TURNOVER_KEY, salt));
        }
        let Some((owner, least_length)) = owner_of(id).zip(least_length) else { return any_of_same_look(id, salt) };
        let (kept, rest) = id.split_at(owner.len() + 1);
        if integers_like(rest).is_some() {
            // Later accounts have longer numbers in production too.
            let number = format!("{}{rest}", "1".repeat(usize::from(least_length).saturating_sub(rest.len())));
            return format_smolstr!("{kept}{}", any_of_same_look(&number, combine(hash(id.as_bytes()), salt)));
        }
        // The whole id tells what its parts must look like, as in an IPv6 address.
        let other = any_of_same_look(id, salt);
        match owner_of(&other).filter(|_| rest.len() >= least_length.into()) {
            Some(its_owner) => format_smolstr!("{owner}{}", &other[its_owner.len()..]),
            None => other,
        }
    }
}

fn same_look(id: &str, cipher: &Cipher) -> SmolStr {
    // Numbers under one owner may be dense, and only a permutation keeps them apart.
    if let Some(owner) = owner_of(id)
        && let (mark, number) = id[owner.len()..].split_at(1)
        && integers_like(number).is_some()
    {
        return format_smolstr!("{}{mark}{}", same_look(owner, cipher), same_look(number, cipher));
    }
    match integers_like(id).zip(id.parse::<i128>().ok()) {
        Some((range, value)) => {
            let last = (range.high - range.low) as u64;
            (range.low
                + i128::from(cipher.permute((value - range.low) as u64, last.ilog2() + 1, |other| other <= last)))
            .to_smolstr()
        }
        None => made_up_id(id, |text| cipher.stream(text)()),
    }
}

/// As quick as may be, for an id that hides nothing.
fn any_of_same_look(id: &str, salt: u64) -> SmolStr {
    let seed_of = |text: &str| combine(hash(text.as_bytes()), salt);
    match integers_like(id) {
        Some(range) => itoa::Buffer::new().format(range.low as u64 + scaled(seed_of(id), range.count() as u64)).into(),
        None => made_up_id(id, seed_of),
    }
}

fn made_up_id(id: &str, seed_of: impl Fn(&str) -> u64) -> SmolStr {
    match id.strip_prefix('=') {
        // A spreadsheet would run it.
        Some(rest) => made_up(&format!("_{rest}"), seed_of),
        None => made_up(id, seed_of),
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

    /// Takes a free id that looks like this one.
    pub fn take_one_like(&mut self, id: &str, is_target: bool, copy: u32) -> SmolStr {
        let mut attempt = 0;
        loop {
            let cipher = copy_cipher(copy, attempt);
            let other = match self.style {
                Style::Vague => look::look_alike(id, &cipher),
                Style::SameLook => {
                    let more = if id.ends_with(char::is_alphabetic) { "x" } else { "0" }
                        .repeat((attempt / ATTEMPTS_PER_LENGTH) as usize);
                    same_look(&format_smolstr!("{id}{more}"), &cipher)
                }
            };
            if self.take(&other, is_target) {
                return other;
            }
            attempt += 1;
        }
    }
}
