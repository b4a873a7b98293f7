//! The end of a replay: its reports and its exit code.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};

use super::runner::Ended;
use crate::cli::output::{is_standard, print_json, write_to};
use crate::usage::usage;
use crate::verdict::{Outcome, ThresholdBroken, junit_of_unfinished_run};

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

    /// Also write it as JUnit XML, with a test case for each threshold
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

pub struct Conclusion<'a> {
    pub ended: Ended,
    /// What was sent where.
    pub subject: String,
    pub events_go_to_standard_output: bool,
    pub baseline: Option<&'a Path>,
}

impl ReportArgs {
    /// Better now than after a run of hours.
    pub fn check_writable(&self) -> anyhow::Result<()> {
        let paths: Vec<_> =
            self.report.iter().chain(&self.html).chain(&self.junit).filter(|path| !is_standard(path)).collect();
        for (place, path) in paths.iter().enumerate() {
            let file = File::options().create(true).append(true).open(path);
            file.with_context(|| format!("cannot write {}", path.display()))?;
            if path.is_file() && paths[..place].iter().any(|earlier| is_same_file(earlier, path)) {
                return Err(usage(format!(
                    "two reports would be written to {}; give each its own file",
                    path.display()
                )));
            }
        }
        Ok(())
    }

    /// A pipe cannot be written twice, and holds no earlier pass.
    pub fn mark_unfinished(&self) -> anyhow::Result<()> {
        let is_file = |path: &&PathBuf| !is_standard(path) && (path.is_file() || !path.exists());
        let Some(junit) = self.junit.as_ref().filter(is_file) else { return Ok(()) };
        write_to(junit, |out| Ok(out.write_all(junit_of_unfinished_run().as_bytes())?))
    }

    /// Only a report can take the baseline's place.
    pub fn check_spares(&self, baseline: &Path) -> anyhow::Result<()> {
        for (flag, path) in [("--html", &self.html), ("--junit", &self.junit)] {
            if path.as_ref().is_some_and(|path| is_same_file(path, baseline)) {
                return Err(usage(format!("{flag} would overwrite the baseline; give it another file")));
            }
        }
        Ok(())
    }

    pub fn conclude(&self, conclusion: Conclusion<'_>) -> anyhow::Result<()> {
        let Conclusion { ended: Ended { findings, result }, subject, events_go_to_standard_output, baseline } =
            conclusion;
        if findings.run.fell_behind {
            tracing::warn!(
                "FELL BEHIND SCHEDULE: the destination did not get the load that was asked for; see the schedule lag"
            );
        }
        if let Some(doubt) = findings.verdict.unheeded_rejections() {
            tracing::warn!("RECORDS WERE REJECTED: {doubt}");
        }
        let mut report = self.report.as_deref();
        // Otherwise a slow build would pass at its second attempt.
        if findings.passed != Some(true) && report.zip(baseline).is_some_and(|(one, other)| is_same_file(one, other)) {
            tracing::warn!("--report is also the baseline, which is left as it is, since this run did not pass");
            report = None;
        }
        let json = serde_json::to_string(&findings)? + "\n";
        let save = |path: Option<&Path>, text: &dyn Fn() -> String| {
            path.map_or(Ok(()), |path| write_to(path, |out| Ok(out.write_all(text().as_bytes())?)))
        };
        let saved = [
            save(report, &|| json.clone()),
            save(self.html.as_deref(), &|| findings.html(&subject)),
            save(self.junit.as_deref(), &|| findings.junit()),
        ];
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

fn is_same_file(one: &Path, other: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    identity(one).is_some_and(|one| Some(one) == identity(other))
}
