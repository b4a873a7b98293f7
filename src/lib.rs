//! Learns how interactions follow one another, and generates synthetic traffic that does the same.

mod cli;
mod codec;
mod compare;
mod daemon;
mod draw;
mod dropped;
mod envelope;
mod event;
mod fit;
pub mod generate;
mod kafka;
mod model;
mod motif;
mod order;
mod page;
pub mod proto;
mod replay;
mod simulate;
mod units;
mod usage;

#[doc(hidden)]
pub use cli::main as run_command_line;
#[doc(hidden)]
pub use codec::fuzzing;
pub use event::{Event, Nanos};
pub use fit::Fitter;
pub use model::{InvalidParams, Model, ModelFileError, Params, Snapshot, Transition};
pub use motif::{InvalidMotif, Motif};
