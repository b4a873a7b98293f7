//! The command line: a file per subcommand, and a few for the flags that they share.

mod compare;
mod diff;
mod fit;
mod generate;
mod inspect;
mod kafka;
mod logging;
mod output;
mod params;
mod source;
mod sweep;

use std::io;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

#[derive(Parser)]
#[command(version, about, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Fit(Box<fit::Args>),
    Generate(Box<generate::Args>),
    Compare(Box<compare::Args>),
    Sweep(Box<sweep::Args>),
    Diff(Box<diff::Args>),
    Inspect(Box<inspect::Args>),
}

/// Runs the `motifd` command. Not a supported part of the library.
pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    logging::for_people();
    let result = match command {
        Command::Fit(args) => fit::run(*args),
        Command::Generate(args) => generate::run(*args),
        Command::Compare(args) => compare::run(*args),
        Command::Sweep(args) => sweep::run(*args),
        Command::Diff(args) => diff::run(*args),
        Command::Inspect(args) => inspect::run(*args),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!("{error:#}");
            ExitCode::from(if error.is::<crate::usage::UsageError>() { 2 } else { 1 })
        }
    }
}

/// The reader of our output has seen enough, as `head` does.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>()).any(|e| e.kind() == io::ErrorKind::BrokenPipe)
}
