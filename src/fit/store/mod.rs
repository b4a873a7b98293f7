//! Containers that are swept, and where large also grown and copied, a little at a time.

mod chunked;
mod counts;
mod sharded;
mod slab;

pub use chunked::{CHUNK, Chunked, Shared};
pub use counts::Counts;
pub use sharded::{Entry, Sharded};
pub use slab::Slab;

/// No slot: the end of a list, or an unused place in an array of slots.
pub const NONE: u32 = u32::MAX;
