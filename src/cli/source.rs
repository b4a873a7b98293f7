//! Where `generate` and `replay` get their model.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::Context;

use super::client::ServerArgs;
use super::fit::fit_file;
use super::output::is_standard;
use super::params::ParamArgs;
use crate::codec::InputOptions;
use crate::model::Model;

/// They shape a fit, so with a model that is already fitted they would be ignored.
const FITTING_FLAGS: [&str; 4] = ["l_max", "delta", "window", "bipartite"];

#[derive(Clone, clap::Args)]
#[command(group = clap::ArgGroup::new("model_source").args(["server", "model", "fit"]).required(true))]
#[command(mut_arg("server", |arg| arg.conflicts_with_all(FITTING_FLAGS)))]
#[command(next_help_heading = "Where the model comes from (one of these, or --server)")]
pub struct ModelSource {
    /// Use this model file
    #[arg(long, value_name = "MODEL", conflicts_with_all = FITTING_FLAGS)]
    model: Option<PathBuf>,

    /// Fit this file of events first
    #[arg(long, value_name = "FILE")]
    fit: Option<PathBuf>,

    #[command(flatten)]
    pub servers: ServerArgs,

    #[command(flatten)]
    params: ParamArgs,

    #[command(flatten)]
    pub input: InputOptions,
}

impl ModelSource {
    /// A daemon gives pseudonyms unless `keep_ids`; a file gives the ids that it has.
    pub fn load(&self, keep_ids: bool) -> anyhow::Result<Model> {
        let model = match (&self.model, &self.fit) {
            (Some(path), _) => read_model(path)?,
            (_, Some(path)) => fit_file(path, &self.input, self.params.params()?)?.model(),
            _ => self.servers.model(keep_ids)?,
        };
        model.snapshot().warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        Ok(model)
    }
}

pub fn read_model(path: &Path) -> anyhow::Result<Model> {
    let read = || -> anyhow::Result<Model> {
        let mut bytes = Vec::new();
        if is_standard(path) {
            std::io::stdin().read_to_end(&mut bytes)?;
        } else {
            bytes = std::fs::read(path)?;
        }
        Ok(Model::from_bytes(&bytes)?)
    };
    read().with_context(|| format!("cannot read the model {}", path.display()))
}
