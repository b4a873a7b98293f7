//! What stored files hold, as plain types that know nothing of the working ones.
//!
//! A released format never changes; `tests/formats` holds a file of each. The conversions are in a
//! `stored.rs` beside the working types. The model file's types are in `proto/`.

pub mod checkpoint_v1;
pub mod checkpoint_v2;
mod list;

pub use self::list::List;
