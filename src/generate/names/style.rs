//! The two ways in which ids are made up, and how they are kept distinct.

use foldhash::HashSet;
use smol_str::{SmolStr, ToSmolStr, format_smolstr};

use super::cipher::Cipher;
use super::{PseudonymKey, look};
use crate::model::{Model, Part};
use crate::records::look::{integers_like, made_up};

/// The ids of further copies are made from ids that the output shows anyway, so their key is no
/// secret. A fixed one keeps them the same from model to model.
const COPY_KEY: PseudonymKey = PseudonymKey(*b"motifd scale key");
const TURNOVER_KEY: PseudonymKey = PseudonymKey(*b"motifd next pass");

/// After so many ids of one look are found taken, the id is made longer.
const ATTEMPTS_PER_LENGTH: u64 = 24;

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
}

fn same_look(id: &str, cipher: &Cipher) -> SmolStr {
    match integers_like(id).zip(id.parse::<i128>().ok()) {
        Some((range, value)) => {
            let last = (range.high - range.low) as u64;
            (range.low
                + i128::from(cipher.permute((value - range.low) as u64, last.ilog2() + 1, |other| other <= last)))
            .to_smolstr()
        }
        // A spreadsheet would run one that begins with `=`.
        None => made_up(&id.strip_prefix('=').map_or(id.into(), |rest| format!("_{rest}")), cipher.stream(id)()).into(),
    }
}

pub fn copy_cipher(copy: u32, attempt: u64) -> Cipher {
    Cipher::new(COPY_KEY, attempt << 32 | u64::from(copy))
}

/// The ids in use.
#[derive(Clone)]
pub struct Taken {
    style: Style,
    /// Ids of one look may be few, so then the two sides of a bipartite fit each have all of them.
    ids: HashSet<(bool, SmolStr)>,
}

impl Taken {
    pub fn new(style: Style, capacity: usize) -> Self {
        Self { style, ids: HashSet::with_capacity_and_hasher(capacity, Default::default()) }
    }

    /// Says whether it was free.
    pub fn take(&mut self, id: &SmolStr, is_target: bool) -> bool {
        self.ids.insert((is_target && self.style == Style::SameLook, id.clone()))
    }

    fn has(&self, id: &SmolStr, is_target: bool) -> bool {
        self.ids.contains(&(is_target && self.style == Style::SameLook, id.clone()))
    }

    pub fn release(&mut self, id: SmolStr, is_target: bool) {
        self.ids.remove(&(is_target && self.style == Style::SameLook, id));
    }

    /// Takes an id for a new node in the place of `id`, and of its length. `None` if such ids are nearly all taken.
    pub fn take_successor(&mut self, id: &str, is_target: bool, pass: u64, reserved: &Self) -> Option<SmolStr> {
        let style = self.style;
        let candidate = |attempt: u64| {
            let cipher = Cipher::new(TURNOVER_KEY, pass.wrapping_mul(ATTEMPTS_PER_LENGTH).wrapping_add(attempt));
            if style == Style::Vague { look::look_alike(id, &cipher) } else { same_look(id, &cipher) }
        };
        (0..ATTEMPTS_PER_LENGTH)
            .map(candidate)
            .find(|other| !reserved.has(other, is_target) && self.take(other, is_target))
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
