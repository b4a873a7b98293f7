//! Where `generate` and `replay` get their model.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::Context;

use super::fit::fit_file;
use super::output::is_standard;
use super::params::ParamArgs;
use crate::codec::InputOptions;
use crate::model::Model;

#[derive(Clone, clap::Args)]
#[command(group = clap::ArgGroup::new("model_source").required(true))]
pub struct ModelSource {
    /// Use this model file
    #[arg(long, group = "model_source", value_name = "MODEL")]
    model: Option<PathBuf>,

    /// Fit this file of events first
    #[arg(long, group = "model_source", value_name = "FILE")]
    fit: Option<PathBuf>,

    #[command(flatten)]
    params: ParamArgs,

    #[command(flatten)]
    pub input: InputOptions,
}

impl ModelSource {
    /// A daemon gives pseudonyms unless `keep_ids`; a file gives the ids that it has.
    pub fn load(&self, _keep_ids: bool) -> anyhow::Result<Model> {
        match (&self.model, &self.fit) {
            (Some(path), _) => read_model(path),
            (_, Some(path)) => Ok(fit_file(path, &self.input, self.params.params()?)?.model()),
            _ => anyhow::bail!("name a model"),
        }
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
