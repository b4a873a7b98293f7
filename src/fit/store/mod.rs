//! Containers that never stop the fitting thread for long: not to grow, be swept or be copied.

mod chunked;
mod sharded;
mod slab;

pub use chunked::{Chunked, Shared};
pub use sharded::Sharded;
pub use slab::Slab;

/// No slot: the end of a list, or an unused place in an array of slots.
pub const NONE: u32 = u32::MAX;
