//! The end of a replay: its reports and its exit code.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, anyhow};

use crate::cli::output::{is_standard, print_json, write_to};
use crate::verdict::{Findings, Outcome, ThresholdBroken};

#[derive(clap::Args)]
pub struct ReportArgs {
    /// Give the final report as JSON: on standard output, unless the events go there
    #[arg(long)]
    pub json: bool,

    /// Also write the final report to this file, as JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,

    /// Also write it as one HTML page, with plots
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

impl ReportArgs {
    /// Better now than after a run of hours.
    pub fn check_writable(&self) -> anyhow::Result<()> {
        for path in self.report.iter().chain(&self.html).filter(|path| !is_standard(path)) {
            let file = File::options().create(true).append(true).open(path);
            file.with_context(|| format!("cannot write {}", path.display()))?;
        }
        Ok(())
    }

    /// `subject` says what was sent where, and `result` is how sending ended.
    pub fn conclude(
        &self,
        (findings, result): (Findings, anyhow::Result<()>),
        subject: &str,
        events_go_to_standard_output: bool,
    ) -> anyhow::Result<()> {
        if findings.run.fell_behind {
            tracing::warn!(
                "FELL BEHIND SCHEDULE: the destination did not get the load that was asked for; see the schedule lag"
            );
        }
        let json = serde_json::to_string(&findings)? + "\n";
        let save = |path: &Option<PathBuf>, text: &dyn Fn() -> String| {
            path.as_ref().map_or(Ok(()), |path| write_to(path, |out| Ok(out.write_all(text().as_bytes())?)))
        };
        let saved = [save(&self.report, &|| json.clone()), save(&self.html, &|| findings.html(subject))];
        let shown = match (self.json, events_go_to_standard_output) {
            (true, false) => print_json(&findings),
            (true, true) => std::io::stderr().write_all(json.as_bytes()).map_err(Into::into),
            (false, _) => write!(std::io::stderr(), "{findings}").map_err(Into::into),
        };
        let reason = findings.verdict.reason();
        let verdict = match findings.verdict.outcome {
            None | Some(Outcome::Passed) => Ok(()),
            Some(Outcome::Failed) => Err(ThresholdBroken(format!("FAILED: {reason}")).into()),
            Some(Outcome::Inconclusive) => Err(anyhow!("INCONCLUSIVE: {reason}")),
        };
        // The writing comes last, since a closed pipe is no failure and would hide the others.
        [result, verdict].into_iter().chain(saved).chain([shown]).collect()
    }
}
