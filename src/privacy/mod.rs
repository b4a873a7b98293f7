//! What may leave production.

pub mod rules;
pub mod sensitive;
pub mod vocabulary;
