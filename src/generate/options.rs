//! What to generate, and why it may be refused.

use std::sync::Arc;

use smol_str::SmolStr;

use super::{burst, nodes_in_world};
use crate::layout::ByRole;
use crate::model::Model;
use crate::motif::Motif;

/// Factors within this bound keep every sum of weights finite.
const MAX_BOOST: f64 = 1e9;

/// How events are generated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Method {
    /// Whole bursts on a rewired graph: keeps the event count, hot keys and simultaneous events
    #[default]
    Burst,
    /// Algorithm 1 of the paper
    Paper,
}

/// Which ids the events carry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Ids {
    /// Made-up ids that look like the real ones
    #[default]
    Pseudonyms,
    /// The real ids
    Keep,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum IdChoice {
    Keep,
    /// Not empty.
    Listed(Arc<[SmolStr]>),
}

/// What to generate. Start from the default, and set the fields that differ.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// How events are generated.
    pub method: Method,
    /// The same seed gives the same events.
    pub seed: u64,
    /// Which ids the events carry.
    pub ids: Ids,
    /// How many times the model's population runs on the same clock. The default is 1.
    pub scale: u32,
    /// How many times its sources each population has, all on the same targets. The default is 1.
    pub scale_sources: u32,
    /// Multiplies the odds of the transition that completes each motif. A factor below 1 suppresses it.
    pub boosts: Vec<(Motif, f64)>,
    /// Goes on past the window, pass after pass, until the year 2189.
    pub endless: bool,
    /// In place of `ids`, for one role.
    pub(crate) id_choices: ByRole<Option<IdChoice>>,
    /// The model has whole records, and they are wanted.
    pub(crate) has_records: bool,
    /// Short-lived nodes get new ids in each pass. With `None`, pseudonyms do if the model has records.
    pub(crate) turnover: Option<bool>,
    /// Newer models will take the place of this one.
    pub(crate) is_following: bool,
    /// Some strands may not be drawn, so a counter cannot count the records of all.
    pub(crate) counts_by_strand: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            seed: 0,
            ids: Ids::default(),
            scale: 1,
            scale_sources: 1,
            boosts: Vec::new(),
            endless: false,
            id_choices: ByRole::default(),
            has_records: false,
            turnover: None,
            is_following: false,
            counts_by_strand: false,
        }
    }
}

/// Why a generator could not be made. All but [`EmptyModel`](Self::EmptyModel) are wrong options.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum GenerateError {
    /// There is nothing to learn from.
    #[error("the model has no events to generate from; fit more events, or use a longer --window or a larger --sample")]
    EmptyModel,
    /// [`Ids::Keep`] was asked of a model that holds pseudonyms.
    #[error(
        "the model holds pseudonyms, so its real ids cannot be kept; leave out `--ids keep`, or `keep` for one side"
    )]
    NoRealIds,
    /// The scale is zero or too large.
    #[error("the scale, times that of the sources, must be from 1 to {max} for this model")]
    Scale {
        /// The largest scale that the model allows.
        max: u32,
    },
    /// A boost's factor is negative, too large or not a number.
    #[error("the factor that boosts {0} must be a number from 0 to {MAX_BOOST}")]
    BoostFactor(Motif),
    /// A boost names a motif that the model never makes.
    #[error(
        "cannot boost {motif}: this model never makes that motif; choose one of 2 to {l_max} events \
         from the transitions that `motifd fit` or `motifd snapshot` lists"
    )]
    UnknownMotif {
        /// The motif that was to be boosted.
        motif: Motif,
        /// The most events in any of the model's motifs.
        l_max: u8,
    },
}

impl Options {
    pub(crate) fn needs_real_ids(&self) -> bool {
        self.ids == Ids::Keep || self.id_choices.any(|choice| *choice == Some(IdChoice::Keep))
    }

    /// How many times the model's sources a run has.
    pub(crate) fn copies(&self) -> u32 {
        self.scale.saturating_mul(self.scale_sources)
    }

    pub(super) fn check(&self, model: &Model) -> Result<(), GenerateError> {
        let nodes: usize = model.parts.iter().map(|part| nodes_in_world(part, 1)).sum();
        if model.parts.iter().all(|part| part.edges.is_empty()) {
            return Err(GenerateError::EmptyModel);
        }
        // Beyond this, ids that must fit 31 bits would run short.
        let max = ((1 << 29) / nodes.max(1)).clamp(1, 100_000) as u32;
        let max = max.min(1_000_000 / model.parts.iter().map(|part| part.replica_count()).max().unwrap_or(1));
        if !(1..=max).contains(&self.copies()) {
            return Err(GenerateError::Scale { max });
        }
        if self.needs_real_ids() && model.parts.iter().any(|part| part.pseudonymous) {
            return Err(GenerateError::NoRealIds);
        }
        for &(motif, factor) in &self.boosts {
            if !(0.0..=MAX_BOOST).contains(&factor) {
                return Err(GenerateError::BoostFactor(motif));
            }
            let is_made = model.parts.iter().any(|part| match self.method {
                Method::Burst => motif.is_connected() && burst::makes(part, motif),
                Method::Paper => part.tally.transitions.contains_key(&motif),
            });
            if !is_made {
                return Err(GenerateError::UnknownMotif { motif, l_max: model.params.l_max });
            }
        }
        Ok(())
    }
}

/// The product of the factors whose motifs `applies` to.
pub(super) fn boost_factor(boosts: &[(Motif, f64)], applies: impl Fn(Motif) -> bool) -> f64 {
    let factors = boosts.iter().filter(|&&(motif, _)| applies(motif));
    factors.fold(1.0, |product, &(_, factor)| (product * factor).min(MAX_BOOST))
}
