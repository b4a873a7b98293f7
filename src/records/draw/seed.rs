//! The seed of a field's value. Records that share the seed share the value.

use super::Drawing;
use super::program::CompiledField;
use crate::layout::Role;
use crate::mix::mix;
use crate::records::dice::{blend, combine, hash, scaled};
use crate::records::recipe::{Key, Owner};

/// Shares are given as the greatest 64 bits that fall within them.
pub(super) enum Seeding {
    /// It has no owner, or a plain one whose key is worked out once for all fields. The place is among [`SharedKeys`].
    Shared {
        place: u8,
        loyalty: u64,
    },
    Own(Box<CompiledOwner>),
}

pub(super) struct CompiledOwner {
    key: Key,
    loyalty: u64,
    kinship: u64,
    tenures: Option<Tenures>,
}

/// A key's records are cut into blocks, and each block into tenures of one length.
struct Tenures {
    block_length: u64,
    /// For each length, how many fit in a block, and whether it is over one record.
    counts: Vec<(u64, bool)>,
}

/// First the seed of the present record or item, and then the program's shared keys, each with its coin.
/// There are fewer kinds of them than places.
pub(super) type SharedKeys = [(u64, u64); 16];

impl Seeding {
    pub fn new(owner: Option<&Owner>, shared_keys: &mut Vec<Key>) -> Self {
        let Some(owner) = owner else { return Self::Shared { place: 0, loyalty: 0 } };
        let [loyalty, kinship] = [owner.loyalty, owner.kinship].map(|share| (share * u64::MAX as f64) as u64);
        if owner.tenures.is_empty() && kinship == 0 && !matches!(owner.key, Key::Field(_)) {
            shared_keys.extend((!shared_keys.contains(&owner.key)).then_some(owner.key));
            let before = shared_keys.iter().take_while(|&&key| key != owner.key).count();
            return Self::Shared { place: before as u8 + 1, loyalty };
        }
        let tenures = owner.tenures.iter().max().map(|&longest| {
            let block_length = 2 * u64::from(longest);
            let counts = owner.tenures.iter().map(|&length| (block_length / u64::from(length), length > 1)).collect();
            Tenures { block_length, counts }
        });
        Self::Own(CompiledOwner { key: owner.key, loyalty, kinship, tenures }.into())
    }
}

impl Drawing<'_> {
    /// For the present record or item. All fields of one key toss the same coin, so that they change together.
    pub(super) fn share_keys(&mut self) {
        let own = blend(self.record_seed, mix(self.item.ordinal));
        self.scratch.keys[0] = (own, u64::MAX);
        for (place, &key) in (1..).zip(&self.program.shared_keys) {
            let (key, _) = self.key_of(key, 0).unwrap_or_default();
            self.scratch.keys[place] = (key, blend(key, own));
        }
    }

    /// Also says whether it is the seed of the field's owner.
    #[inline]
    pub(super) fn seed(&self, field: &CompiledField) -> (u64, bool) {
        let (keys, (own, _)) = (&self.scratch.keys, self.scratch.keys[0]);
        let (key, is_owned) = match field.seeding {
            Seeding::Shared { place, loyalty } => {
                let (key, coin) = keys[usize::from(place) % keys.len()];
                (key, coin <= loyalty)
            }
            Seeding::Own(ref owner) => self.seed_of(owner, own).unwrap_or_default(),
        };
        (blend(std::hint::select_unpredictable(is_owned, key, own), field.salt), is_owned)
    }

    #[inline(never)]
    fn seed_of(&self, owner: &CompiledOwner, own: u64) -> Option<(u64, bool)> {
        let (key, nth) = self.key_of(owner.key, owner.kinship)?;
        let coin = blend(key, own);
        let is_loyal = coin <= owner.loyalty;
        let Some(tenures) = &owner.tenures else { return Some((key, is_loyal)) };
        Some((combine(key ^ self.run_seed, tenures.number(key, nth, (!is_loyal).then_some(coin))), true))
    }

    /// A hash of the key, and how many records it has had.
    #[inline]
    fn key_of(&self, key: Key, kinship: u64) -> Option<(u64, u64)> {
        let occasion = self.scene.occasion;
        let world = || combine(self.run_seed, occasion.first_node.into());
        // Apart from its family's, a node's values do not depend on the run's seed.
        Some(match key {
            Key::Node(Role::Target) if self.item.nth_target > Some(0) => {
                (combine(hash(self.id(Role::Target).as_bytes()), 0), 0)
            }
            // All fields toss the same coin for a target.
            Key::Node(Role::Target)
                if let Some(family) = occasion.family
                    && combine(self.id_seeds.target, 0) < kinship =>
            {
                (combine(family.into(), 1), 0)
            }
            Key::Node(role) => (self.id_seeds[role], occasion.of_node[role]),
            Key::Pair => (combine(self.id_seeds.source, self.id_seeds.target), 0),
            Key::Visit(gap) => (combine(self.id_seeds.source ^ self.run_seed, occasion.visits[gap].into()), 0),
            Key::Instant => (combine(world().wrapping_add(occasion.earlier_streams), occasion.instants), 0),
            Key::Stream => (world(), occasion.in_world),
            Key::Record => (combine(self.record_seed, 0), 0),
            Key::Field(other) => (hash(self.scratch.has(other).then(|| self.text(other))?.bytes()), 0),
        })
    }
}

impl Tenures {
    /// A number that the key's records share for a tenure. One that strays takes the tenure before or after its own.
    fn number(&self, key: u64, nth: u64, stray: Option<u64>) -> u64 {
        let nth = nth + scaled(key, self.block_length);
        let (block, within) = (nth / self.block_length, nth % self.block_length);
        let (count, is_long) = self.counts[scaled(combine(key, block), self.counts.len() as u64) as usize];
        let step = stray.filter(|_| is_long).map_or(0, |coin| if coin % 2 == 0 { 1 } else { count - 1 });
        block * self.block_length + (within.wrapping_mul(count) / self.block_length + step) % count
    }
}
