//! A frozen copy of a fitter, from which another thread builds a model or writes a checkpoint.

mod part;
mod restore;
mod stored;

use super::bursts::OpenBurst;
use super::nodes::NodeTable;
use super::processes::Process;
use super::sampling::Sampler;
use super::store::Slab;
use super::window::Window;
use super::{Fitter, Progress};
use crate::model::Params;

/// All that a fitter knows, less its indexes.
pub struct FitState {
    pub params: Params,
    progress: Progress,
    window: Window,
    nodes: NodeTable,
    processes: Slab<Process>,
    bursts: Slab<OpenBurst>,
    /// By node. It may end early.
    last_bursts: Vec<u32>,
    sampler: Option<Sampler>,
}

impl Fitter {
    /// Shares the sealed panes and the ids, and copies the rest, which is what fitting changes.
    pub(crate) fn freeze(&mut self) -> FitState {
        FitState {
            params: self.params,
            progress: self.progress.clone(),
            window: self.window.freeze(),
            nodes: self.nodes.table.freeze(),
            processes: self.processes.open.freeze(),
            bursts: self.bursts.open.freeze(),
            last_bursts: self.bursts.last_of_node.clone(),
            sampler: self.sampler.clone(),
        }
    }
}
