//! The ids that begin as a given one does, and look like it from there on.

use smol_str::SmolStr;

use super::section::{Notation, Section, sections};
use crate::records::dice::{Dice, combine, hash};
use crate::records::recipe::Piece;
use crate::records::spell::{Spelling, variety};

/// After so many ids of one form are found taken, it counts as full.
pub const ATTEMPTS_PER_FORM: u64 = 24;

pub struct Form<'a> {
    pub owner: &'a str,
    looks: Vec<(Section<'a>, Vec<Piece>)>,
}

impl<'a> Form<'a> {
    /// It keeps the id's first `kept` sections.
    pub fn new(id: &'a str, kept: usize, notation: Notation) -> Self {
        let looks: Vec<_> = sections(id, notation).skip(kept).map(|section| (section, section.look())).collect();
        Self { owner: looks.first().map_or(id, |(first, _)| first.owner()), looks }
    }

    /// Passes forms of the id to `find` until that has a result. The id's own length comes first, then longer ones,
    /// and only where none is valid a form that keeps one section fewer.
    pub fn search<T>(
        id: &'a str,
        kept: std::ops::RangeInclusive<usize>,
        notation: Notation,
        mut find: impl FnMut(&Self) -> Option<T>,
    ) -> Option<T> {
        kept.rev().find_map(|kept| {
            let mut form = Self::new(id, kept, notation);
            loop {
                let found = find(&form);
                if found.is_some() || !form.looks.iter_mut().rev().any(|(section, pieces)| section.widen(pieces)) {
                    return found;
                }
            }
        })
    }

    /// How many ids it has.
    pub fn room(&self) -> f64 {
        self.looks.iter().map(|(_, pieces)| variety(pieces)).product()
    }

    /// A section does not depend on those after it, so with one salt `acme/a` and `acme/b` still have one owner, and
    /// it is what `acme` becomes. It hides nothing from one who knows the salt.
    pub fn draw(&self, salt: u64) -> SmolStr {
        let mut id = Spelling::default();
        id.push(self.owner);
        for (section, pieces) in &self.looks {
            id.draw(pieces, &mut Dice::new(combine(hash(section.path.as_bytes()), salt)));
            id.push(section.mark);
        }
        id.as_str().into()
    }
}
