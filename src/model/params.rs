//! The settings that define a fit.

use std::fmt;
use std::str::FromStr;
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
    pub(crate) sampling: Sampling,
}

/// Which share of the sources is fitted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Sampling {
    #[default]
    All,
    OneIn(u32),
    /// Halved whenever the window outgrows its memory.
    Auto,
}

impl Sampling {
    pub const MAX_ONE_IN: u32 = 4096;

    /// As a number in a message or a checkpoint, beside whether it is automatic.
    pub fn stored(self) -> (u32, bool) {
        (if let Self::OneIn(one_in) = self { one_in } else { 0 }, self == Self::Auto)
    }

    pub fn from_stored((one_in, is_auto): (u32, bool)) -> Self {
        match one_in {
            _ if is_auto => Self::Auto,
            0 | 1 => Self::All,
            _ => Self::OneIn(one_in),
        }
    }
}

impl FromStr for Sampling {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let one_in = text.strip_prefix("1/").and_then(|number| number.parse().ok());
        match one_in {
            _ if text == "auto" => Ok(Self::Auto),
            Some(one_in @ 1..=Self::MAX_ONE_IN) => Ok(Self::from_stored((one_in, false))),
            _ => Err("expected `auto`, or 1/N with N from 1 to 4096, as in 1/64"),
        }
    }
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
        if self.sampling.stored().0 > Sampling::MAX_ONE_IN {
            return Err(InvalidParams("the sample must be at least 1/4096"));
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
        Self { l_max: 4, delta: HOUR, window: None, bipartite: false, no_target: false, sampling: Sampling::All }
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
        }?;
        match self.sampling {
            Sampling::All => Ok(()),
            Sampling::OneIn(one_in) => write!(f, " --sample 1/{one_in}"),
            Sampling::Auto => f.write_str(" --sample auto"),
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
