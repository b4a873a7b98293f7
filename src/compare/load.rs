//! What events do to a system under test: to its caches, its live state and its hot keys.
//!
//! Every row counts here, since a consumer pays for self-loops and repeats too.

use foldhash::HashMap;
use rand_mt::Mt;

use super::profile::Timeline;
use super::sample::Sample;
use crate::event::{EventBatch, Nanos, seconds};
use crate::layout::Role;

/// Keys are counted in so many equal parts of the span, and the peak rate in ten times as many.
pub const KEY_BINS: usize = 100;
const RATE_BINS: usize = 10 * KEY_BINS;

/// A peak is the mean of so many of the largest counts.
const PEAKS: usize = 10;

/// The stack distance of a key's first event, which no cache can hit.
const NEVER_SEEN: i64 = i64::MAX;

#[derive(Clone, Copy, PartialEq)]
pub enum Measure {
    Cache(Role),
    Gap(Role),
    Lifespan(Role),
    Active(Role),
    HotPeak(Role),
    PeakRate,
    Clock,
}

impl Measure {
    pub fn all() -> impl Iterator<Item = Self> {
        let of_keys = [Self::Cache, Self::Gap, Self::Lifespan, Self::Active, Self::HotPeak];
        of_keys.into_iter().flat_map(|measure| Role::IDS.map(measure)).chain([Self::PeakRate, Self::Clock])
    }

    pub fn role(self) -> Option<Role> {
        match self {
            Self::Cache(role) | Self::Gap(role) | Self::Lifespan(role) | Self::Active(role) | Self::HotPeak(role) => {
                Some(role)
            }
            Self::PeakRate | Self::Clock => None,
        }
    }

    pub fn key(self) -> String {
        match self {
            Self::Cache(role) => format!("cache_{}", role.name()),
            Self::Gap(role) => format!("gap_{}", role.name()),
            Self::Lifespan(role) => format!("lifespan_{}", role.name()),
            Self::Active(role) => format!("ratio_active_{}", role.name()),
            Self::HotPeak(role) => format!("ratio_hot_peak_{}", role.name()),
            Self::PeakRate => "ratio_peak_rate".to_owned(),
            Self::Clock => "clock".to_owned(),
        }
    }

    pub fn label(self) -> String {
        match self {
            Self::Cache(role) => format!("hit ratio of a cache of {}s, widest gap", role.name()),
            Self::Gap(role) => format!("time between a {}'s events, KS", role.name()),
            Self::Lifespan(role) => format!("lifespan of a {}, KS", role.name()),
            Self::Active(role) => format!("active {}s, ratio", role.name()),
            Self::HotPeak(role) => format!("peak of the hottest {}s, ratio", role.name()),
            Self::PeakRate => "peak rate, ratio".to_owned(),
            Self::Clock => "time between rows, repeats included, KS".to_owned(),
        }
    }
}

/// Small, whatever the size of the file.
pub struct KeyCurves {
    pub keys: usize,
    /// Points (size of an LRU cache, its hit ratio).
    pub hit_ratios: Vec<(f64, f64)>,
    pub active: [u64; KEY_BINS],
}

/// With the source as the key, or the target.
struct KeyLoad {
    stack_distances: Sample,
    gaps: Sample,
    lifespans: Sample,
    active: [u64; KEY_BINS],
    hot_peak: f64,
}

/// As large as the file.
pub struct Load {
    sources: KeyLoad,
    targets: KeyLoad,
    gaps: Sample,
    peak_rate: f64,
}

#[derive(Clone, Copy)]
struct Access {
    time: Nanos,
    source: u32,
    target: u32,
}

impl Load {
    /// Of the events up to `end`, which must be some.
    pub fn new(sorted: &EventBatch, timeline: Timeline, end: Nanos) -> Self {
        let mut numbers = [HashMap::<&str, u32>::default(), HashMap::default()];
        let mut accesses = Vec::with_capacity(sorted.len());
        for event in sorted.iter().take_while(|event| event.time <= end) {
            let [sources, targets] = &mut numbers;
            let [source, target] = [(sources, event.source), (targets, event.target)].map(|(numbers, id)| {
                let next = numbers.len() as u32;
                *numbers.entry(id).or_insert(next)
            });
            accesses.push(Access { time: event.time, source, target });
        }
        shuffle(&mut accesses);
        accesses.sort_by_key(|access| access.time);

        let rate_bin = |time: Nanos| {
            let share = seconds(time - timeline.start) / seconds(timeline.length.max(1));
            ((share * RATE_BINS as f64) as usize).min(RATE_BINS - 1)
        };
        let mut rates = vec![0; RATE_BINS];
        accesses.iter().for_each(|access| rates[rate_bin(access.time)] += 1);
        rates.truncate(rate_bin(accesses[accesses.len() - 1].time) + 1);
        let of_keys = |key: fn(&Access) -> u32, count: usize| {
            let accesses =
                accesses.iter().map(|access| (access.time, rate_bin(access.time) * KEY_BINS / RATE_BINS, key(access)));
            KeyLoad::new(accesses, count)
        };
        Self {
            sources: of_keys(|access| access.source, numbers[0].len()),
            targets: of_keys(|access| access.target, numbers[1].len()),
            gaps: accesses.windows(2).map(|pair| pair[1].time - pair[0].time).collect(),
            peak_rate: mean_of_peaks(rates),
        }
    }

    fn of(&self, role: Role) -> &KeyLoad {
        if role == Role::Target { &self.targets } else { &self.sources }
    }

    pub fn curves(&self, role: Role) -> KeyCurves {
        let load = self.of(role);
        KeyCurves {
            keys: load.lifespans.len(),
            hit_ratios: load.stack_distances.cumulative_below(NEVER_SEEN),
            active: load.active,
        }
    }

    /// How `synthetic` differs from this.
    pub fn score(&self, synthetic: &Self, measure: Measure) -> Option<f64> {
        let ks = |role, sample: fn(&KeyLoad) -> &Sample| sample(self.of(role)).ks_distance(sample(synthetic.of(role)));
        let ratio = |role, figure: fn(&KeyLoad) -> f64| Some(figure(synthetic.of(role)) / figure(self.of(role)));
        match measure {
            Measure::Cache(role) => ks(role, |load| &load.stack_distances),
            Measure::Gap(role) => ks(role, |load| &load.gaps),
            Measure::Lifespan(role) => ks(role, |load| &load.lifespans),
            Measure::Active(role) => ratio(role, |load| load.active.iter().sum::<u64>() as f64),
            Measure::HotPeak(role) => ratio(role, |load| load.hot_peak),
            Measure::PeakRate => Some(synthetic.peak_rate / self.peak_rate),
            Measure::Clock => self.gaps.ks_distance(&synthetic.gaps),
        }
    }
}

/// So that events of one time are in no special order. It is the shuffle of Python's `random.Random(0)`, which lets a
/// script reproduce the figures.
fn shuffle<T>(items: &mut [T]) {
    let mut random = Mt::new_with_key([0]);
    for last in (1..items.len() as u32).rev() {
        let draws = std::iter::repeat_with(|| random.next_u32() >> (last + 1).leading_zeros());
        let other = draws.into_iter().find(|&other| other <= last).unwrap_or(last);
        items.swap(last as usize, other as usize);
    }
}

fn mean_of_peaks(mut counts: Vec<u64>) -> f64 {
    counts.sort_unstable();
    counts.iter().rev().take(PEAKS).sum::<u64>() as f64 / counts.len().min(PEAKS) as f64
}

#[derive(Clone, Copy)]
struct KeyHistory {
    first_time: Nanos,
    last_time: Nanos,
    /// Its last event's place among all.
    last_place: usize,
    last_bin: usize,
    events_in_last_bin: u64,
    most_in_a_bin: u64,
}

impl KeyLoad {
    /// Each access has its time, its bin and its key.
    fn new(accesses: impl ExactSizeIterator<Item = (Nanos, usize, u32)>, key_count: usize) -> Self {
        let (mut keys, mut last_events) = (vec![None::<KeyHistory>; key_count], Marks::new(accesses.len()));
        let (mut distances, mut gaps, mut active) = (Vec::new(), Vec::new(), [0; KEY_BINS]);
        for (place, (time, bin, key)) in accesses.enumerate() {
            let before = keys[key as usize];
            distances.push(before.map_or(NEVER_SEEN, |before| last_events.count_from(before.last_place)));
            if let Some(before) = before {
                last_events.add(before.last_place, -1);
                gaps.push(time - before.last_time);
            }
            last_events.add(place, 1);
            let in_bin =
                1 + before.filter(|before| before.last_bin == bin).map_or(0, |before| before.events_in_last_bin);
            active[bin] += u64::from(in_bin == 1);
            keys[key as usize] = Some(KeyHistory {
                first_time: before.map_or(time, |before| before.first_time),
                last_time: time,
                last_place: place,
                last_bin: bin,
                events_in_last_bin: in_bin,
                most_in_a_bin: before.map_or(0, |before| before.most_in_a_bin).max(in_bin),
            });
        }
        // Where no key returns, both sides agree.
        gaps.extend(gaps.is_empty().then_some(0));
        Self {
            stack_distances: distances.into_iter().collect(),
            gaps: gaps.into_iter().collect(),
            lifespans: keys.iter().flatten().map(|key| key.last_time - key.first_time).collect(),
            active,
            hot_peak: mean_of_peaks(keys.iter().flatten().map(|key| key.most_in_a_bin).collect()),
        }
    }
}

/// Marked places, in a Fenwick tree that sums towards the end.
struct Marks(Vec<i32>);

impl Marks {
    fn new(places: usize) -> Self {
        Self(vec![0; places + 1])
    }

    fn add(&mut self, place: usize, change: i32) {
        let mut index = place + 1;
        while index > 0 {
            self.0[index] += change;
            index &= index - 1;
        }
    }

    fn count_from(&self, place: usize) -> i64 {
        let (mut index, mut sum) = (place + 1, 0);
        while let Some(&count) = self.0.get(index) {
            sum += i64::from(count);
            index += 1 << index.trailing_zeros();
        }
        sum
    }
}
