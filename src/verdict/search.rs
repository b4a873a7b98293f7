//! Chooses the rates of `--find-limit`.
//!
//! Short probes raise the rate fourfold until one is too much, which also shows about what the system can take.
//! That sizes a stretch of the window. Stages then play that same stretch, until a rate that held and one that broke are
//! close together. Only stages count towards the result.

const PROBE_SECONDS: f64 = 3.0;
const PROBE_GROWTH: f64 = 4.0;
const FEWEST_RECORDS: f64 = 20.0;

/// The search ends when the rate that broke is at most this many times the one that held.
const PRECISION: f64 = 1.08;

/// So much faster than it was sized for, the stretch is too short to tell; so much slower, it takes too long.
/// Another is then sized.
const MOST_SPEED_UP: f64 = 2.5;
const MOST_SLOW_DOWN: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trial {
    pub rate: f64,
    pub records: u64,
    pub is_probe: bool,
}

impl Trial {
    pub fn new(rate: f64, seconds: f64, is_probe: bool) -> Self {
        Self { rate, records: (rate * seconds).max(FEWEST_RECORDS) as u64, is_probe }
    }

    pub fn seconds(&self) -> f64 {
        self.records as f64 / self.rate
    }
}

pub struct Search {
    ceiling: f64,
    next: Option<Trial>,
    /// The rate that the stretch was sized for.
    sized_for: f64,
    held: Option<f64>,
    broke: Option<f64>,
    step: f64,
    /// The first probe that held, or else a share of the first estimate. The search gives up well below it.
    hopeful_rate: Option<f64>,
}

impl Search {
    pub fn new(first_rate: f64, ceiling: f64) -> Self {
        let next = Some(Trial::new(first_rate.min(ceiling), PROBE_SECONDS, true));
        Self { ceiling, next, sized_for: 0.0, held: None, broke: None, step: PRECISION, hopeful_rate: None }
    }

    /// `None` when the search is over.
    pub fn trial(&self) -> Option<Trial> {
        self.next
    }

    /// `throughput` is the rate at which the trial's records were got through.
    pub fn record(&mut self, has_held: bool, throughput: f64, stage_seconds: f64) {
        let Some(trial) = self.next else { return };
        self.hopeful_rate = self.hopeful_rate.or((trial.is_probe && has_held).then_some(trial.rate));
        self.next = match trial.is_probe {
            false => self.after_stage(trial, has_held, stage_seconds),
            true if has_held && trial.rate < self.ceiling => Some(self.probe(trial.rate * PROBE_GROWTH)),
            true => {
                let rate =
                    if has_held { trial.rate } else { (0.97 * throughput).clamp(trial.rate / 100.0, trial.rate) };
                let rate = rate.max(self.held.unwrap_or(0.0));
                *self = Self {
                    sized_for: rate,
                    hopeful_rate: self.hopeful_rate.or(Some(rate / 2.0)),
                    ..Self::new(rate, self.ceiling)
                };
                Some(Trial::new(rate, stage_seconds, false))
            }
        };
    }

    fn probe(&self, rate: f64) -> Trial {
        Trial::new(rate.min(self.ceiling), PROBE_SECONDS, true)
    }

    fn after_stage(&mut self, trial: Trial, has_held: bool, stage_seconds: f64) -> Option<Trial> {
        *if has_held { &mut self.held } else { &mut self.broke } = Some(trial.rate);
        let step = self.step;
        self.step = step.powi(3).min(2.0);
        let rate = match (self.held, self.broke) {
            (Some(held), Some(broke)) => (broke / held > PRECISION + 1e-9).then(|| (held * broke).sqrt())?,
            (Some(held), None) => (held < self.ceiling).then_some(self.ceiling.min(held * step))?,
            _ => trial.rate / step,
        };
        if rate * MOST_SLOW_DOWN < self.sized_for {
            self.sized_for = self.hopeful_rate.filter(|&probe| rate * MOST_SLOW_DOWN >= probe).map(|_| rate)?;
            return Some(Trial::new(rate, stage_seconds, false));
        }
        Some(if rate > MOST_SPEED_UP * self.sized_for { self.probe(rate) } else { Trial { rate, ..trial } })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The highest rate of a stage that held, and every trial.
    fn search(ceiling: f64, system: impl Fn(usize, f64) -> (bool, f64)) -> (Option<f64>, Vec<Trial>) {
        let (mut search, mut trials, mut best) = (Search::new(250.0, ceiling), Vec::new(), None);
        while let Some(trial) = search.trial() {
            let (has_held, throughput) = system(trials.len(), trial.rate);
            best = if has_held && !trial.is_probe { Some(trial.rate) } else { best };
            search.record(has_held, throughput, 10.0);
            trials.push(trial);
            assert!(trials.len() < 30);
        }
        (best, trials)
    }

    #[test]
    fn it_finds_any_capacity_even_from_a_poor_estimate() {
        for capacity in [7.0, 260.0, 1999.0, 480_000.0] {
            for error in [0.3, 0.6, 1.0, 3.0] {
                let (best, trials) = search(1e6, |_, rate| (rate <= capacity, (capacity * error).min(rate)));
                assert!((capacity / PRECISION..=capacity).contains(&best.unwrap()), "{capacity} {error} {trials:?}");
                let mut stretches = trials.iter().filter(|trial| !trial.is_probe).map(|trial| trial.records);
                let first = stretches.next().unwrap();
                assert!(error != 1.0 || stretches.all(|records| records == first));
                assert!(error != 1.0 || trials.iter().filter(|trial| !trial.is_probe).count() == 2);
            }
        }
    }

    #[test]
    fn a_probe_that_broke_by_accident_does_not_end_the_climb() {
        let (best, _) = search(1e6, |number, rate| (number > 0 && rate <= 9000.0, rate.min(9000.0)));
        assert!((9000.0 / PRECISION..=9000.0).contains(&best.unwrap()));
    }

    #[test]
    fn it_goes_on_down_when_the_whole_stretch_is_far_harder_than_the_probes() {
        let (best, _) = search(1e6, |number, rate| (number < 2 || rate <= 100.0, rate.min(2000.0)));
        assert!((100.0 / PRECISION..=100.0).contains(&best.unwrap()));
    }

    #[test]
    fn it_keeps_to_the_ceiling_and_gives_up_when_nothing_holds() {
        let (best, trials) = search(3000.0, |_, rate| (true, rate));
        assert!(best == Some(3000.0) && trials.iter().all(|trial| trial.rate <= 3000.0));
        assert_eq!(search(3000.0, |_, rate| (false, rate)).0, None);
    }
}
