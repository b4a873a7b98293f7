//! The flags that define a fit.

use std::time::Duration;

use crate::detect::flags::InputOptions;
use crate::model::{Params, Sampling};
use crate::units::parse_positive_duration;
use crate::usage::usage;

#[derive(Clone, Copy, Debug, clap::Args)]
#[command(next_help_heading = "Model")]
pub struct ParamArgs {
    /// The most events in a process
    #[arg(long, default_value_t = 4, value_name = "2..8", value_parser = clap::value_parser!(u8).range(2..=8))]
    l_max: u8,

    /// The longest gap between two events of a process
    #[arg(long, default_value = "1h", value_name = "DURATION", value_parser = parse_positive_duration)]
    delta: Duration,

    /// How much of the most recent event time to keep, or `all`
    #[arg(long, default_value = "all", value_name = "DURATION", value_parser = parse_window)]
    window: Window,

    /// Sources and targets are different kinds of thing: source 7 is not target 7
    #[arg(long)]
    bipartite: bool,

    /// Fit only this share of the sources, and restore the volume when generating; a daemon also takes `auto`
    #[arg(long, value_name = "1/N")]
    sample: Option<Sampling>,
}

#[derive(Clone, Copy, Debug)]
struct Window(Option<Duration>);

fn parse_window(text: &str) -> Result<Window, String> {
    if text == "all" {
        return Ok(Window(None));
    }
    parse_positive_duration(text).map(|window| Window(Some(window))).map_err(|error| format!("{error}, or `all`"))
}

impl ParamArgs {
    pub fn params(&self, input: &InputOptions) -> anyhow::Result<Params> {
        let params = Params::new(self.l_max, self.delta)
            .map_err(usage)?
            .with_bipartite(self.bipartite)
            .with_no_target(input.no_target);
        let params = Params { sampling: self.sample.unwrap_or_default(), ..params };
        self.window.0.map_or(Ok(params), |window| params.with_window(window)).map_err(usage)
    }
}
