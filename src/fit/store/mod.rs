//! Containers that never stop the fitting thread for long: not to grow, be swept or be copied.

mod chunked;
mod sharded;
mod slab;

pub use chunked::{Chunked, Shared};
pub use sharded::{Entry, Sharded};
pub use slab::Slab;
use wide::u32x8;

/// No slot: the end of a list, or an unused place in an array of slots.
pub const NONE: u32 = u32::MAX;

/// Where `node` first stands in `nodes`, or 32 if it is not there. `N` is 8 or 16.
#[inline]
pub fn place_of<const N: usize>(nodes: &[u32; N], node: u32) -> u8 {
    let matches = |&eight: &[u32; 8]| u32x8::from(eight).simd_eq(u32x8::splat(node)).to_bitmask();
    nodes.as_chunks().0.iter().rev().fold(0, |bits, eight| bits << 8 | matches(eight)).trailing_zeros() as u8
}
