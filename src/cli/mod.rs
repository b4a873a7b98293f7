//! The command line: a file per subcommand, and a few for the flags that they share.

mod client;
mod compare;
mod demo;
mod diff;
mod events;
mod fields;
mod fit;
mod generate;
mod inspect;
mod kafka;
mod logging;
mod merge;
mod output;
mod params;
mod records;
mod replay;
mod serve;
mod signals;
mod snapshot;
mod source;
mod status;
mod stretch;
mod sweep;

use std::io;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::usage::UsageError;
use crate::verdict::ThresholdBroken;

#[derive(Parser)]
#[command(version, about, max_term_width = 110)]
#[command(after_help = "Examples:
  motifd demo
  motifd serve --brokers kafka:9092 --topic orders --state-dir state
  motifd replay --server http://127.0.0.1:50051 --rate 5000 --brokers staging:9092 --topic orders")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(Box<demo::Args>),
    Serve(Box<serve::Args>),
    Status(Box<status::Args>),
    Snapshot(Box<snapshot::Args>),
    Inspect(Box<inspect::Args>),
    Fit(Box<fit::Args>),
    Fields(Box<fields::Args>),
    Sweep(Box<sweep::Args>),
    Generate(Box<generate::Args>),
    Replay(Box<replay::Args>),
    Compare(Box<compare::Args>),
    Diff(Box<diff::Args>),
    Merge(Box<merge::Args>),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  motifd completions bash > ~/.local/share/bash-completion/completions/motifd")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the `motifd` command. Not a supported part of the library.
pub fn main() -> ! {
    let command = parse();
    match &command {
        Ok(Command::Serve(args)) => logging::for_daemon(args.log_format),
        _ => logging::for_people(),
    }
    exit(match command.and_then(run) {
        Ok(()) => 0,
        Err(error) if is_closed_pipe(&error) => 0,
        Err(error) => {
            tracing::error!("{error:#}");
            match error {
                _ if error.is::<UsageError>() => 2,
                _ if error.is::<ThresholdBroken>() => 3,
                _ => 1,
            }
        }
    })
}

/// Ends the process without C's exit handlers. OpenSSL's frees what librdkafka's threads still use,
/// and those cannot be waited for, since closing a client can block for ever. All output has
/// been flushed by what wrote it.
#[allow(unsafe_code, reason = "about one exit in a hundred crashed, and std has no such call")]
fn exit(code: i32) -> ! {
    // SAFETY: `_exit` takes no pointer and does not return.
    unsafe { libc::_exit(code) }
}

fn parse() -> anyhow::Result<Command> {
    let mut definition = Cli::command();
    if std::env::args_os().nth(1).is_some_and(|name| name == "serve") {
        let serve = definition.find_subcommand_mut("serve").expect("serve is a subcommand");
        *serve = serve::with_environment_and_config(std::mem::take(serve))?;
    }
    Ok(Cli::from_arg_matches(&definition.get_matches()).unwrap_or_else(|error| error.exit()).command)
}

fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Demo(args) => demo::run(*args),
        Command::Serve(args) => serve::run(*args),
        Command::Status(args) => status::run(*args),
        Command::Snapshot(args) => snapshot::run(*args),
        Command::Inspect(args) => inspect::run(*args),
        Command::Fit(args) => fit::run(*args),
        Command::Fields(args) => fields::run(*args),
        Command::Sweep(args) => sweep::run(*args),
        Command::Generate(args) => generate::run(*args),
        Command::Replay(args) => replay::run(*args),
        Command::Compare(args) => compare::run(*args),
        Command::Diff(args) => diff::run(*args),
        Command::Merge(args) => merge::run(*args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "motifd", &mut script);
            output::print(String::from_utf8(script)?)
        }
    }
}

/// The reader of our output has seen enough, as `head` does.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.chain().filter_map(|cause| cause.downcast_ref::<io::Error>()).any(|e| e.kind() == io::ErrorKind::BrokenPipe)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flags_are_consistent_and_every_command_has_an_example() {
        Cli::command().debug_assert();
        for command in Cli::command().get_subcommands() {
            let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            assert!(examples.contains(&format!("motifd {}", command.get_name())), "{}", command.get_name());
        }
    }
}
