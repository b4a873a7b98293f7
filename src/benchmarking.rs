//! What the daemon does to a fitter, for the benchmarks. Not a supported part of the library.

use std::io::{self, Write};

use crate::daemon::checkpoint::{self, ReadState};
use crate::fit::Fitter;
use crate::generate::PseudonymKey;

/// Does the fitting thread's share of a snapshot, and returns the rest.
pub fn begin_snapshot(fitter: &mut Fitter) -> impl FnOnce() -> u64 + Send + use<> {
    let pending = fitter.pending_tally();
    move || pending.finish().events
}

/// Does the fitting thread's share of a checkpoint, and returns the rest.
pub fn begin_checkpoint(fitter: &mut Fitter) -> impl FnOnce(&mut dyn Write) -> io::Result<()> + Send + use<> {
    let state = fitter.freeze();
    move |out| checkpoint::write(out, &state, &ReadState::default(), PseudonymKey([0; 16]))
}

pub fn heap_bytes(fitter: &Fitter) -> usize {
    fitter.heap_bytes()
}
