//! Pairs fingerprints that were sent with those that come out, in bounded memory.

use foldhash::HashMap;
use hdrhistogram::Histogram;

use crate::replay::Percentiles;
use crate::thinned::Thinned;

/// Past this, only a share of the fingerprints is followed, and each stands for more records. The table takes 9 MB.
const MAX_WAITING: usize = 400_000;
const POINTS_PLOTTED: usize = 16_384;

pub struct Matcher {
    /// When each was due.
    waiting: HashMap<u64, f64>,
    warm_up: f64,
    /// A power of two.
    pub one_in: u64,
    /// These two include the warm-up.
    pub matches: u64,
    pub last_match: Option<f64>,
    pub expected: u64,
    /// Sent while another with the same fingerprint was still waiting.
    pub ambiguous: u64,
    pub unmatched: u64,
    pub latency_micros: Histogram<u64>,
    /// Points (due, latency).
    pub latencies: Thinned<(f64, f64)>,
}

impl Matcher {
    pub fn new(warm_up: f64) -> Self {
        Self {
            waiting: HashMap::default(),
            warm_up,
            one_in: 1,
            matches: 0,
            last_match: None,
            expected: 0,
            ambiguous: 0,
            unmatched: 0,
            latency_micros: Percentiles::histogram(),
            latencies: Thinned::new(POINTS_PLOTTED),
        }
    }

    #[inline]
    pub fn expect(&mut self, fingerprint: u64, due: f64) {
        self.expected += u64::from(due >= self.warm_up);
        if self.waiting.len() >= MAX_WAITING {
            self.one_in *= 2;
            self.waiting.retain(|fingerprint, _| fingerprint.is_multiple_of(self.one_in));
        }
        if fingerprint.is_multiple_of(self.one_in) {
            let waiting = self.waiting.len();
            self.waiting.entry(fingerprint).or_insert(due);
            self.ambiguous += if self.waiting.len() == waiting { self.one_in } else { 0 };
        }
    }

    #[inline]
    pub fn see(&mut self, fingerprint: Option<u64>, time: f64) {
        let Some(fingerprint) = fingerprint else { return self.unmatched += 1 };
        if !fingerprint.is_multiple_of(self.one_in) {
            return;
        }
        let Some(due) = self.waiting.remove(&fingerprint) else { return self.unmatched += self.one_in };
        let latency = (time - due).max(0.0);
        (self.matches, self.last_match) = (self.matches + self.one_in, Some(time));
        self.latencies.offer(|| (due, latency));
        if due >= self.warm_up {
            self.latency_micros.saturating_record_n((latency * 1e6) as u64, self.one_in);
        }
    }

    pub fn is_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub fn missing(&self) -> u64 {
        (self.waiting.values().filter(|&&due| due >= self.warm_up).count() as u64 * self.one_in).min(self.expected)
    }
}
