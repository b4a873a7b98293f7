//! The seed of a field's value. Records that share the seed share the value.

use super::Drawing;
use crate::layout::Role;
use crate::records::dice::{combine, hash, scaled};
use crate::records::recipe::{Key, Owner};

impl Drawing<'_> {
    /// Also says whether it is the seed of the field's owner.
    #[inline]
    pub(super) fn seed(&self, index: u32) -> (u64, bool) {
        let (salt, own) = (self.program.fields[index as usize].salt, self.record_seed.wrapping_add(self.item.ordinal));
        let of_owner =
            self.program.recipe.fields[index as usize].owner.as_ref().and_then(|owner| self.owners_seed(owner, own));
        (combine(of_owner.unwrap_or(own), salt), of_owner.is_some())
    }

    #[inline]
    fn owners_seed(&self, owner: &Owner, own: u64) -> Option<u64> {
        let occasion = self.scene.occasion;
        let world = || combine(self.run_seed, occasion.first_node.into());
        // Apart from its family's, a node's values do not depend on the run's seed.
        let (key, nth) = match owner.key {
            Key::Node(Role::Target) if let Some(nth @ 1..) = self.item.nth_target => {
                (combine(hash(self.scene.ids.id(occasion.node(Role::Target, nth), Role::Target).as_bytes()), 0), 0)
            }
            // All fields toss the same coin for a target.
            Key::Node(Role::Target)
                if let Some(family) = occasion.family
                    && (combine(self.id_seeds.target, 0) as f64) < owner.kinship * u64::MAX as f64 =>
            {
                (combine(family.into(), 1), 0)
            }
            Key::Node(role) => (self.id_seeds[role], occasion.of_node[role]),
            Key::Pair => (combine(self.id_seeds.source, self.id_seeds.target), 0),
            Key::Visit(gap) => (combine(self.id_seeds.source ^ self.run_seed, occasion.visits[gap].into()), 0),
            Key::Instant => (combine(world().wrapping_add(occasion.earlier_streams), occasion.instants), 0),
            Key::Stream => (world(), occasion.in_world),
            Key::Record => (self.record_seed, 0),
            Key::Field(other) if self.scratch.slots[other as usize].form == 0 => return None,
            Key::Field(other) => (hash(self.text(other)), 0),
        };
        // All fields of one owner toss the same coin, so that they change together.
        let coin = if owner.loyalty < 1.0 { combine(key, own) } else { 0 };
        let is_loyal = coin as f64 <= owner.loyalty * u64::MAX as f64;
        match owner.tenures.iter().max() {
            None => is_loyal.then_some(key),
            Some(&longest) => Some(combine(
                key ^ self.run_seed,
                tenure_number(&owner.tenures, longest, (key, nth), (!is_loyal).then_some(coin)),
            )),
        }
    }
}

/// A number that the key's records share for a tenure. Its records are cut into blocks, and each block into
/// tenures of one length. One that strays takes the tenure before or after its own.
fn tenure_number(tenures: &[u32], longest: u32, (key, nth): (u64, u64), stray: Option<u64>) -> u64 {
    let block_length = 2 * u64::from(longest);
    let nth = nth + scaled(key, block_length);
    let (block, within) = (nth / block_length, nth % block_length);
    let length = u64::from(tenures[scaled(combine(key, block), tenures.len() as u64) as usize]);
    let count = block_length / length;
    let step = stray.filter(|_| length > 1).map_or(0, |coin| if coin % 2 == 0 { 1 } else { count - 1 });
    block * block_length + (within * count / block_length + step) % count
}
