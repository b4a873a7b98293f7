//! Messages on standard error: plain lines for commands, and stamped lines or JSON for the daemon.

use std::fmt;
use std::io::{self, IsTerminal};

use tracing::{Event, Level, Metadata, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::registry::LookupSpan;
use tracing_subscriber::util::SubscriberInitExt;

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

fn filter(default: &str) -> EnvFilter {
    EnvFilter::try_from_env("RUST_LOG").unwrap_or_else(|_| EnvFilter::new(default))
}

/// The HTTP and AWS libraries trace the bytes that they send, tokens and secrets included.
fn cannot_hold_secrets(metadata: &Metadata<'_>) -> bool {
    *metadata.level() <= Level::WARN
        || !["ureq", "aws", "hyper", "h2"].iter().any(|name| metadata.target().starts_with(name))
}

fn install(logger: impl Subscriber + Send + Sync) {
    logger.with(filter_fn(cannot_hold_secrets)).init();
}

pub fn for_people() {
    // The demo runs a daemon, whose routine news would clutter it.
    let logger = tracing_subscriber::fmt()
        .with_env_filter(filter("warn,motifd=info,motifd::daemon=warn"))
        .with_writer(io::stderr);
    install(logger.log_internal_errors(false).with_ansi(false).event_format(Plain).finish());
}

pub fn for_daemon(format: LogFormat) {
    let logger = tracing_subscriber::fmt().with_env_filter(filter("warn,motifd=info")).with_writer(io::stderr);
    let logger = logger.log_internal_errors(false).with_target(false);
    match format {
        LogFormat::Text => install(logger.with_ansi(io::stderr().is_terminal()).finish()),
        LogFormat::Json => install(logger.json().flatten_event(true).finish()),
    }
}

struct Plain;

impl<S, N> FormatEvent<S, N> for Plain
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(&self, context: &FmtContext<'_, S, N>, mut out: Writer<'_>, event: &Event<'_>) -> fmt::Result {
        match *event.metadata().level() {
            Level::ERROR => out.write_str("error: ")?,
            Level::WARN => out.write_str("warning: ")?,
            _ => {}
        }
        context.format_fields(out.by_ref(), event)?;
        writeln!(out)
    }
}
