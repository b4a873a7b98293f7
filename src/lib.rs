//! Learns how interactions follow one another, and generates synthetic traffic that does the same.
//!
//! This is the library behind the `motifd` command. It fits the Motif Transition Model (Liu and
//! Sarıyüce, KDD 2023) to events in time order, and draws new events from the result. [`proto`] has
//! a gRPC client for a running daemon.
//!
//! ```
//! use std::time::Duration;
//!
//! use motifd::generate::{Generator, Options};
//! use motifd::{Event, Fitter, Params};
//!
//! const SECOND: i64 = 1_000_000_000;
//! let mut fitter = Fitter::new(Params::new(4, Duration::from_secs(60))?);
//! for (time, source, target) in [(0, "ann", "bo"), (5, "bo", "ann"), (900, "cy", "bo"), (910, "bo", "cy")] {
//!     fitter.push(Event { time: time * SECOND, source, target });
//! }
//! let model = fitter.model();
//!
//! // Every opening message was answered.
//! let reply = model.snapshot().transitions().next().unwrap();
//! assert_eq!((reply.to.to_string().as_str(), reply.probability), ("0110", 1.0));
//!
//! let generator = Generator::new(&model, &Options::default())?;
//! let names = generator.names();
//! for event in generator {
//!     let Event { time, source, target } = names.event(event);
//!     println!("{source} {target} {}", time / SECOND);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[doc(hidden)]
pub mod benchmarking;
mod cli;
mod compare;
mod credentials;
mod daemon;
mod decode;
mod detect;
mod draw;
mod dropped;
mod encode;
mod envelope;
mod event;
mod fit;
#[cfg(test)]
mod format_tests;
#[doc(hidden)]
pub mod fuzzing;
pub mod generate;
mod input;
mod kafka;
mod layout;
mod mix;
mod model;
mod motif;
mod numbers;
mod order;
mod output;
mod page;
mod preview;
mod privacy;
pub mod proto;
mod records;
mod replay;
mod schema;
mod simulate;
mod stored;
mod system;
mod text;
mod thinned;
mod units;
mod usage;
mod verdict;
mod watch;

#[doc(hidden)]
pub use cli::main as run_command_line;
pub use event::{Event, Nanos};
pub use fit::Fitter;
pub use model::{InvalidParams, Model, ModelFileError, Params, Snapshot, Transition};
pub use motif::{InvalidMotif, Motif};
