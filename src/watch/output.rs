//! Follows the system's output topic through one run after another.

use serde::Serialize;

use super::fingerprint::MatchBy;
use super::matcher::Matcher;
use crate::replay::Percentiles;

/// Once one way has this many matches, the others are given up.
const MATCHES_TO_SETTLE: u64 = 1000;

#[derive(Clone, Serialize)]
pub struct OutputFigures {
    pub topic: String,
    /// `None` if nothing matched.
    pub matched_by: Option<String>,
    pub latency_seconds: Option<Percentiles>,
    pub expected: u64,
    pub matched: u64,
    pub missing: u64,
    /// The share of `expected` that is missing.
    pub loss: Option<f64>,
    /// Records of the output that are not ours, or that had come before.
    pub unmatched: u64,
    /// Above 1, the counts are estimates from a sample.
    pub sampled_one_in: u64,
    /// The wait ended while records were still coming, so those that are missing may not be lost.
    #[serde(skip)]
    pub is_cut_short: bool,
    #[serde(skip)]
    pub ambiguous: u64,
    #[serde(skip)]
    pub ways_tried: Vec<MatchBy>,
    /// Why the topic could not be read.
    #[serde(skip)]
    pub blindness: Option<String>,
    #[serde(skip)]
    pub finished_at: Option<f64>,
    /// Points (due, latency), in no order.
    #[serde(skip)]
    pub latencies: Vec<(f64, f64)>,
}

/// Several ways to match are tried side by side, since nobody has said which the system allows.
pub struct OutputWatch {
    topic: String,
    ways: Vec<MatchBy>,
    /// `None` for a way that has been given up.
    matchers: Vec<Option<Matcher>>,
    start: f64,
    /// Why the topic cannot be read at present.
    pub failure: Option<String>,
    pub is_cut_short: bool,
}

impl OutputWatch {
    /// `ways` is not empty. Of two that match as many records, the first is reported.
    pub fn new(topic: &str, ways: Vec<MatchBy>) -> Self {
        let matchers = ways.iter().map(|_| Some(Matcher::new(0.0))).collect();
        Self { topic: topic.to_owned(), ways, matchers, start: 0.0, failure: None, is_cut_short: false }
    }

    pub fn begin_run(&mut self, start: f64, warm_up: f64) {
        self.start = start;
        self.matchers.iter_mut().flatten().for_each(|matcher| *matcher = Matcher::new(warm_up));
    }

    pub fn uses(&self, way: usize) -> bool {
        self.matchers[way].is_some()
    }

    /// There is a fingerprint for each way. `due` counts from the start of the run.
    #[inline]
    pub fn expect(&mut self, fingerprints: &[Option<u64>], due: f64) {
        let known = self.matchers.iter_mut().zip(fingerprints).filter_map(|(matcher, &one)| matcher.as_mut().zip(one));
        known.for_each(|(matcher, fingerprint)| matcher.expect(fingerprint, due));
    }

    #[inline]
    pub fn see(&mut self, fingerprints: &[Option<u64>], time: f64) {
        for (matcher, &fingerprint) in self.matchers.iter_mut().zip(fingerprints) {
            matcher.iter_mut().for_each(|matcher| matcher.see(fingerprint, time - self.start));
        }
        let (best, matcher) = self.best();
        if matcher.matches >= MATCHES_TO_SETTLE {
            self.matchers.iter_mut().enumerate().filter(|&(way, _)| way != best).for_each(|(_, other)| *other = None);
        }
    }

    #[inline]
    fn best(&self) -> (usize, &Matcher) {
        let used = self.matchers.iter().enumerate().filter_map(|(way, matcher)| Some((way, matcher.as_ref()?)));
        used.rev().max_by_key(|(_, matcher)| matcher.matches).expect("the best way is never given up")
    }

    pub fn is_waiting(&self) -> bool {
        self.failure.is_none() && self.best().1.is_waiting()
    }

    /// Nothing at all has come in this run.
    pub fn is_silent(&self) -> bool {
        self.best().1.matches + self.best().1.unmatched == 0
    }

    /// On the clock that `see` is given.
    pub fn last_match(&self) -> Option<f64> {
        self.best().1.last_match.map(|time| time + self.start)
    }

    pub fn latest_latency(&self) -> Option<f64> {
        self.best().1.latencies.items().last().map(|&(_, latency)| latency)
    }

    pub fn greatest_latency(&self) -> f64 {
        self.best().1.latency_micros.max() as f64 / 1e6
    }

    pub fn figures(&self) -> OutputFigures {
        let (way, matcher) = self.best();
        let (expected, missing) = (matcher.expected, matcher.missing());
        OutputFigures {
            topic: self.topic.clone(),
            matched_by: (matcher.matches > 0).then(|| self.ways[way].to_string()),
            latency_seconds: Percentiles::of(&matcher.latency_micros),
            expected,
            matched: matcher.latency_micros.len().min(expected),
            missing,
            loss: (expected > 0).then(|| missing as f64 / expected as f64),
            unmatched: matcher.unmatched,
            sampled_one_in: matcher.one_in,
            is_cut_short: self.is_cut_short,
            ambiguous: matcher.ambiguous,
            ways_tried: self.ways.clone(),
            blindness: self.failure.clone(),
            finished_at: matcher.last_match,
            latencies: matcher.latencies.items().to_vec(),
        }
    }
}
