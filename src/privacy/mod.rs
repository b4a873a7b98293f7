//! What may leave production.
//!
//! A [`Policy`] is made from the sampled records before anything is learned from them, and is the only judge of what
//! is public. It asks three things of a value, in any format and container:
//!
//! 1. Does a flag name it, or does it stand under a secret's name? See [`rules`] and `marks`.
//! 2. Does it look like a secret, or repeat one? See [`sensitive`] and `copies`.
//! 3. Do enough sources use it? See [`threshold`], and [`tables`] for what goes with it.
//!
//! The [`audit`] then searches what was learned for the sample's private values.

pub mod audit;
mod copies;
mod marks;
mod policy;
pub mod rules;
pub mod sensitive;
mod settings;
pub mod tables;
pub mod threshold;
pub mod vocabulary;
mod walk;

pub use self::policy::{Policy, SampledRecord};
use crate::text::is_in_word;

/// Why no model may be written or served. It names a field, and never a value.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    /// A flag names no field, or cannot apply to the one that it names.
    #[error("{0}")]
    Rule(String),
    #[error("{0}")]
    Audit(String),
}

/// The runs of letters and digits in a text.
fn words_in(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| u8::try_from(c).is_ok_and(|byte| !is_in_word(byte))).filter(|word| !word.is_empty())
}

/// The text without the marks around it.
fn trimmed(text: &str) -> &str {
    text.trim_matches(|c: char| !c.is_alphanumeric())
}
