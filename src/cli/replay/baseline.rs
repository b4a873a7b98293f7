//! `--baseline`: reads an earlier report before anything is sent or written.

use std::path::{Path, PathBuf};

use anyhow::Context;

use super::Args;
use super::flags::parse_allowance;
use crate::usage::usage;
use crate::verdict::{Baseline, Watched};

/// Above the 8% within which a search finds a limit.
const MOST_REGRESSION: f64 = 0.1;

#[derive(clap::Args)]
#[command(next_help_heading = "Comparing with an earlier run")]
pub struct BaselineArgs {
    /// Set the limit, lag and latency beside those in this --report of the same model and load
    #[arg(long, value_name = "REPORT.json", requires = "topic", conflicts_with = "follow")]
    baseline: Option<PathBuf>,

    /// Fail if one of them is worse by more than this share, and by more than the run's resolution [default: 10%]
    #[arg(long, value_name = "SHARE", requires = "baseline", value_parser = parse_regression)]
    max_regression: Option<f64>,
}

impl BaselineArgs {
    pub fn path(&self) -> Option<&Path> {
        self.baseline.as_deref()
    }

    pub fn read(&self, args: &Args) -> anyhow::Result<Option<Baseline>> {
        let Some(path) = &self.baseline else { return Ok(None) };
        let file = path.display().to_string();
        let json = std::fs::read(path)
            .with_context(|| format!("cannot read the baseline {file}, which a first run writes with --report"))?;
        let baseline = Baseline::parse(file, &json, self.max_regression.unwrap_or(MOST_REGRESSION)).map_err(usage)?;
        let watched = Watched {
            groups: &args.watch.watch_group,
            topics: &args.watch.watch_topic,
            finds_limit: args.limit.find_limit,
        };
        baseline.check_watched(&watched).map_err(usage)?;
        Ok(Some(baseline))
    }
}

/// A latency may be allowed to double and more, which takes the percent sign.
fn parse_regression(text: &str) -> Result<f64, String> {
    let percent = text.trim().strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok());
    percent
        .filter(|percent| percent.is_finite() && *percent > 100.0)
        .map_or_else(|| parse_allowance(text), |percent| Ok(percent / 100.0))
}
