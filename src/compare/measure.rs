//! The names of what is measured.

use crate::event::SECOND;
use crate::units::{format_count, format_span};

/// One number about a whole file: the paper's eight, then nodes and the hot-key share among them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Statistic {
    Events,
    Edges,
    Nodes,
    MeanDegree,
    Components,
    LargestComponent,
    Timespan,
    MeanGap,
    MaxEventsOnEdge,
    HotKeyShare,
}

impl Statistic {
    pub const ALL: [Self; 10] = [
        Self::Events,
        Self::Edges,
        Self::Nodes,
        Self::MeanDegree,
        Self::Components,
        Self::LargestComponent,
        Self::Timespan,
        Self::MeanGap,
        Self::MaxEventsOnEdge,
        Self::HotKeyShare,
    ];

    pub fn key(self) -> &'static str {
        self.names().0
    }

    pub fn label(self) -> &'static str {
        self.names().1
    }

    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Events => ("events", "events"),
            Self::Edges => ("edges", "edges"),
            Self::Nodes => ("nodes", "nodes"),
            Self::MeanDegree => ("mean_degree", "mean degree"),
            Self::Components => ("components", "components"),
            Self::LargestComponent => ("largest_component", "largest component"),
            Self::Timespan => ("timespan", "timespan"),
            Self::MeanGap => ("mean_iet", "mean inter-event time"),
            Self::MaxEventsOnEdge => ("max_events_on_edge", "most events on an edge"),
            Self::HotKeyShare => ("hot_key_share", "hot-key share"),
        }
    }

    pub fn format(self, value: Option<f64>) -> String {
        let Some(value) = value else { return UNDEFINED.to_owned() };
        match self {
            Self::MeanDegree => format!("{value:.2}"),
            Self::Timespan | Self::MeanGap => format_span((value * SECOND as f64).round() as i64),
            Self::HotKeyShare => format!("{:.1}%", 100.0 * value),
            _ => format_mean_count(value),
        }
    }
}

/// What the Kolmogorov-Smirnov statistics compare.
#[derive(Clone, Copy)]
pub enum Distribution {
    InDegree,
    OutDegree,
    Gap,
    Timestamp,
}

impl Distribution {
    pub const ALL: [Self; 4] = [Self::InDegree, Self::OutDegree, Self::Gap, Self::Timestamp];

    pub fn key(self) -> &'static str {
        ["in_degree", "out_degree", "iet", "timestamp"][self as usize]
    }

    pub fn label(self) -> &'static str {
        ["in-degree", "out-degree", "inter-event time", "timestamp"][self as usize]
    }
}

pub const UNDEFINED: &str = "n/a";

pub fn format_score(score: Option<f64>) -> String {
    score.map_or_else(|| UNDEFINED.to_owned(), |score| format!("{score:.4}"))
}

pub fn format_mean_count(mean: f64) -> String {
    if mean < 100.0 && mean.fract() != 0.0 { format!("{mean:.1}") } else { format_count(mean.round() as u64) }
}
