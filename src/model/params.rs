//! The settings that define a fit.

use std::fmt;
use std::time::Duration;

use crate::event::{HOUR, MAX_SPAN, Nanos, span};
use crate::motif::MAX_EVENTS;
use crate::units::format_span;

/// The settings that define a fit. The default is `l_max` 4, `delta` one hour and no window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Params {
    pub(crate) l_max: u8,
    pub(crate) delta: Nanos,
    /// `None` keeps all events.
    pub(crate) window: Option<Nanos>,
    pub(crate) bipartite: bool,
    /// Each source is its own target, on the other side of a bipartite fit.
    pub(crate) no_target: bool,
}

/// A setting outside its range.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidParams(&'static str);

impl Params {
    /// Processes of at most `l_max` events, each within `delta` of the one before.
    pub fn new(l_max: u8, delta: Duration) -> Result<Self, InvalidParams> {
        Self { l_max, delta: span(delta), ..Self::default() }.checked()
    }

    /// Keeps only the most recent `window` of event time.
    pub fn with_window(self, window: Duration) -> Result<Self, InvalidParams> {
        Self { window: Some(span(window)), ..self }.checked()
    }

    /// Keeps source `7` apart from target `7`.
    pub fn with_bipartite(self, bipartite: bool) -> Self {
        Self { bipartite, ..self }
    }

    pub(crate) fn with_no_target(self, no_target: bool) -> Self {
        Self { no_target, bipartite: self.bipartite || no_target, ..self }
    }

    pub(crate) fn checked(self) -> Result<Self, InvalidParams> {
        if !(2..=MAX_EVENTS).contains(&usize::from(self.l_max)) {
            return Err(InvalidParams("l_max must be from 2 to 8"));
        }
        if !(1..=MAX_SPAN).contains(&self.delta) {
            return Err(InvalidParams("delta must be above zero and at most 50 years"));
        }
        if self.window.is_some_and(|window| !(1..=MAX_SPAN).contains(&window)) {
            return Err(InvalidParams("the window must be above zero and at most 50 years"));
        }
        Ok(self)
    }

    /// How many of a fit's nodes the input names.
    pub(crate) fn named_nodes(&self, nodes: u64) -> u64 {
        if self.no_target { nodes / 2 } else { nodes }
    }

    /// The longest that a process can stay open after any of its events.
    pub(crate) fn horizon(&self) -> Nanos {
        self.delta.saturating_mul(Nanos::from(self.l_max) - 1)
    }
}

impl Default for Params {
    fn default() -> Self {
        Self { l_max: 4, delta: HOUR, window: None, bipartite: false, no_target: false }
    }
}

/// Prints the flags that give these settings.
impl fmt::Display for Params {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let window = self.window.map_or_else(|| "all".to_owned(), exact_span);
        write!(f, "--l-max {} --delta {} --window {window}", self.l_max, exact_span(self.delta))?;
        match self {
            Self { no_target: true, .. } => f.write_str(" --no-target"),
            Self { bipartite: true, .. } => f.write_str(" --bipartite"),
            _ => Ok(()),
        }
    }
}

fn exact_span(nanos: Nanos) -> String {
    let short = format_span(nanos);
    if crate::units::parse_duration(&short).map(span) == Ok(nanos) {
        return short;
    }
    format!("{}s", crate::event::seconds(nanos))
}
