//! Whole records: every field beside the source, the target and the time.
//!
//! A bounded [`sample`] of raw records is kept beside the fit. When a model is built, [`learn`] turns it into a
//! [`Recipe`], which holds no private value. A record is then a pure function of the recipe and an
//! [`Occasion`], so shards agree and memory does not grow.

mod buffer;
mod check;
pub mod describe;
pub mod dice;
mod draw;
pub mod hex;
pub mod holdings;
pub mod learn;
pub mod look;
mod occasion;
pub mod recipe;
pub mod sample;
pub mod spell;
pub mod write;

pub use self::occasion::{Ids, Kind, NamedIds, Occasion, Scene, VISIT_GAPS};
pub use self::recipe::Recipe;
