//! A bounded sample of raw records, which follows the window.
//!
//! A record is kept if a hash of its event is among the lowest, so the sample depends on neither the order of
//! reading nor restarts, and a record that is not kept costs three hashes. One draw is uniform. Others keep the
//! records of some sources, targets and instants together, which shows what belongs to them.

mod lowest;

use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use foldhash::HashSet;
use smol_str::SmolStr;

use self::lowest::{Draw, Ranked};
use super::dice::{combine, hash};
use crate::event::{Event, Nanos};
use crate::layout::RawRecord;
use crate::stored::checkpoint_v2 as v2;

pub const MAX_SAMPLED_RECORD_BYTES: usize = 256 << 10;

/// What a sample may take when memory is no concern.
pub const FULL_BYTES: usize = 96 << 20;

const SLICES_PER_WINDOW: Nanos = 6;

/// Each way of keeping records together is split this often, so that one hot key cannot fill it.
const SPLITS: usize = 8;
const DRAWS: usize = 1 + 3 * SPLITS;

const UNIFORM_RECORDS: usize = 40_000;
const UNIFORM_RECORDS_PER_SLICE: usize = 16_000;
const RECORDS_PER_SPLIT: usize = 200;

/// What a record takes beside its bytes.
const OVERHEAD_BYTES: usize = 200;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Sampled {
    /// For a record with no event, that of the one before it in its partition.
    pub time: Nanos,
    /// Both are empty if it gave no event.
    pub source: SmolStr,
    pub targets: Vec<SmolStr>,
    pub key: Option<Vec<u8>>,
    pub headers: Vec<(String, Vec<u8>)>,
    pub value: Option<Vec<u8>>,
}

impl Sampled {
    pub fn raw(&self) -> RawRecord<'_> {
        RawRecord { key: self.key.as_deref(), headers: &self.headers, payload: self.value.as_deref(), timestamp: None }
    }

    pub fn bytes(&self) -> usize {
        let headers =
            self.headers.iter().map(|(name, value)| name.len() + value.len() + size_of::<(String, Vec<u8>)>());
        let parts = [&self.key, &self.value].into_iter().flatten().map(Vec::len);
        OVERHEAD_BYTES + headers.chain(parts).sum::<usize>() + self.targets.len() * size_of::<SmolStr>()
    }

    /// Keeps each buffer that is of about the right size.
    fn overwrite<'e>(&mut self, time: Nanos, record: &RawRecord<'_>, events: impl Iterator<Item = Event<'e>> + Clone) {
        self.time = time;
        self.source = events.clone().next().map(|event| event.source.into()).unwrap_or_default();
        self.targets.clear();
        self.targets.reserve_exact(events.size_hint().0);
        self.targets.extend(events.map(|event| event.target.into()));
        self.targets.shrink_to_fit();
        self.headers =
            record.headers.all().into_iter().map(|(name, value)| (name.to_owned(), value.to_vec())).collect();
        for (own, bytes) in [(&mut self.key, record.key), (&mut self.value, record.payload)] {
            *own = bytes.map(|bytes| {
                let (least, most) = (bytes.len().next_multiple_of(16), bytes.len() + bytes.len() / 8 + 32);
                let suits = |buffer: &Vec<u8>| (bytes.len()..=most).contains(&buffer.capacity());
                let mut buffer = own.take().filter(suits).unwrap_or_else(|| Vec::with_capacity(least));
                buffer.clear();
                buffer.extend_from_slice(bytes);
                buffer
            });
        }
    }

    fn ranks(&self) -> Ranks {
        match self.targets.first() {
            Some(target) => ranks(Event { time: self.time, source: &self.source, target }),
            None => eventless_ranks(&self.raw(), self.time),
        }
    }
}

/// The lower, the sooner kept. Ties go to the earlier time, and then to the event's own hash.
type Rank = (u64, Nanos, u64);

/// The draws that a record takes part in, with its rank in each.
type Ranks = [(usize, Rank); 4];

#[inline]
fn ranks(event: Event<'_>) -> Ranks {
    ranks_of(hash(event.source.as_bytes()), hash(event.target.as_bytes()), event.time)
}

fn eventless_ranks(record: &RawRecord<'_>, time: Nanos) -> Ranks {
    let content = combine(hash(record.key.unwrap_or_default()), hash(record.payload.unwrap_or_default()));
    ranks_of(content, content, time)
}

#[inline]
fn ranks_of(source: u64, target: u64, time: Nanos) -> Ranks {
    // About a second, so that neighbours are kept together however fine the clock is.
    let moment = combine(0, (time >> 30) as u64);
    let own = combine(source ^ time as u64, target);
    let split = |way: usize, hash: u64| (1 + way * SPLITS + hash as usize % SPLITS, (hash, time, own));
    [(0, (own, time, own)), split(0, source), split(1, target), split(2, moment)]
}

#[derive(Clone)]
struct Slice {
    draws: [Draw; DRAWS],
    has_too_large: bool,
}

impl Slice {
    fn bytes(&self) -> usize {
        size_of::<Self>() + self.draws.iter().map(|draw| draw.bytes).sum::<usize>()
    }
}

#[derive(Clone, Default)]
pub struct Sample {
    /// `None` if there is no window, and so one slice.
    window: Option<Nanos>,
    most_bytes: usize,
    slices: BTreeMap<Nanos, Box<Slice>>,
    /// The time of each partition's last event.
    last_times: Vec<Option<Nanos>>,
    recent_cuts: RecentCuts,
    /// One that was put out. Most records that are taken are put out again, and allocating was most of their cost.
    spare: Option<Arc<Sampled>>,
}

/// The hashes of one slice's cuts as they were a moment ago. Cuts only fall, so what is above these is not wanted.
#[derive(Clone, Default)]
struct RecentCuts {
    times: Range<Nanos>,
    hashes: [u64; DRAWS],
}

impl RecentCuts {
    #[inline]
    fn refuse(&self, time: Nanos, ranks: &Ranks) -> bool {
        self.times.contains(&time)
            && ranks.iter().fold(true, |all, &(draw, (hash, ..))| all & (hash > self.hashes[draw]))
    }
}

/// What is learned from.
#[derive(Default)]
pub struct Selection {
    /// Each record of the window was as likely to be here as any other, and so for any first part of these.
    pub uniform: Vec<Arc<Sampled>>,
    pub companions: Vec<Arc<Sampled>>,
    pub has_too_large: bool,
    /// What learning may take.
    pub most_bytes: usize,
}

impl Sample {
    pub fn new(window: Option<Nanos>, most_bytes: usize) -> Self {
        Self { window, most_bytes: most_bytes.min(FULL_BYTES), ..Self::default() }
    }

    /// A lower limit holds for each slice from its next record on.
    pub fn set_limit(&mut self, most_bytes: usize) {
        self.most_bytes = most_bytes.min(FULL_BYTES);
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.window, self.most_bytes);
    }

    #[inline]
    fn slice_start(&self, time: Nanos) -> Nanos {
        self.slice_length().map_or(0, |length| time - time.rem_euclid(length))
    }

    #[inline]
    fn slice_length(&self) -> Option<Nanos> {
        self.window.map(|window| window / SLICES_PER_WINDOW + 1)
    }

    fn limits(&self, draw: usize) -> (usize, usize) {
        let (records, bytes) = match self.window {
            Some(_) => (UNIFORM_RECORDS_PER_SLICE, self.most_bytes / (SLICES_PER_WINDOW as usize + 2)),
            None => (UNIFORM_RECORDS, self.most_bytes / 3),
        };
        if draw == 0 { (records, bytes * 3 / 4) } else { (RECORDS_PER_SPLIT, bytes / 4 / (DRAWS - 1)) }
    }

    /// `events` are those that the record gave, if any.
    #[inline]
    pub fn offer<'e>(
        &mut self,
        partition: u32,
        record: &RawRecord<'_>,
        events: impl Iterator<Item = Event<'e>> + Clone,
    ) {
        if self.last_times.len() <= partition as usize {
            self.last_times.resize(partition as usize + 1, None);
        }
        let (first, last_time) = (events.clone().next(), &mut self.last_times[partition as usize]);
        *last_time = first.map(|event| event.time).or(*last_time);
        let Some(time) = *last_time else { return };
        let ranks = first.map_or_else(|| eventless_ranks(record, time), ranks);
        if !self.recent_cuts.refuse(time, &ranks) && self.wants(time, &ranks) {
            let mut sampled = self.spare.take().unwrap_or_default();
            Arc::make_mut(&mut sampled).overwrite(time, record, events);
            self.add(sampled, ranks);
        }
    }

    #[inline(never)]
    fn wants(&mut self, time: Nanos, ranks: &Ranks) -> bool {
        let start = self.slice_start(time);
        let Some(slice) = self.slices.get(&start) else { return true };
        let times = self.slice_length().map_or(Nanos::MIN..Nanos::MAX, |length| start..start + length);
        if self.recent_cuts.times != times {
            self.recent_cuts = RecentCuts { times, hashes: [u64::MAX; DRAWS] };
        }
        ranks.iter().for_each(|&(draw, _)| self.recent_cuts.hashes[draw] = slice.draws[draw].cut.0);
        ranks.iter().any(|&(draw, rank)| rank < slice.draws[draw].cut)
    }

    fn slice(&mut self, start: Nanos) -> &mut Slice {
        self.slices
            .entry(start)
            .or_insert_with(|| Box::new(Slice { draws: [Draw::EMPTY; DRAWS], has_too_large: false }))
    }

    #[inline(never)]
    fn add(&mut self, record: Arc<Sampled>, ranks: Ranks) {
        let limits = ranks.map(|(draw, _)| self.limits(draw));
        let slice = self.slice(self.slice_start(record.time));
        if record.bytes() > MAX_SAMPLED_RECORD_BYTES.min(limits[0].1 / 4) {
            slice.has_too_large = true;
            return;
        }
        let mut spare = None;
        for ((draw, rank), limits) in ranks.into_iter().zip(limits) {
            if rank < slice.draws[draw].cut {
                spare = slice.draws[draw].add((rank, record.clone()), limits).or(spare);
            }
        }
        self.spare = spare.filter(|spare| Arc::strong_count(spare) == 1);
    }

    /// Forgets what has left the window, now that the fit has reached `fitted`. Events up to `ordered` are on their way.
    pub fn advance_to(&mut self, fitted: Nanos, ordered: Nanos) {
        let Some(window) = self.window else { return };
        self.recent_cuts = RecentCuts::default();
        // The fit keeps up to a pane more than its window.
        self.slices = self.slices.split_off(&self.slice_start(fitted.saturating_sub(window + window / 30)));
        // Wrongly stamped records may lie ahead without end.
        let mut bytes = 0;
        self.slices.retain(|&start, slice| {
            bytes += slice.bytes();
            start <= ordered || bytes <= self.most_bytes
        });
    }

    /// A record in several draws counts for each.
    pub fn heap_bytes(&self) -> usize {
        self.slices.values().map(|slice| slice.bytes()).sum()
    }

    pub fn select(&self, times: RangeInclusive<Nanos>) -> Selection {
        let slices = self
            .slices
            .range(self.slice_start(*times.start())..=self.slice_start(*times.end()))
            .map(|(_, slice)| slice);
        let within = |(_, record): &&Ranked| times.contains(&record.time);
        // A busy slice has a lower cut, and the others are thinned to match.
        let cut = slices.clone().map(|slice| slice.draws[0].cut).min().unwrap_or(Draw::EMPTY.cut);
        let mut uniform: Vec<_> = slices
            .clone()
            .flat_map(|slice| slice.draws[0].records())
            .filter(within)
            .filter(|(rank, _)| *rank < cut)
            .collect();
        uniform.sort();
        uniform.truncate(UNIFORM_RECORDS);
        let mut seen: HashSet<*const Sampled> = uniform.iter().map(|(_, record)| Arc::as_ptr(record)).collect();
        let mut companions: Vec<_> =
            slices.clone().flat_map(|slice| &slice.draws[1..]).flat_map(Draw::records).filter(within).collect();
        companions.sort();
        companions.retain(|(_, record)| seen.insert(Arc::as_ptr(record)));
        let records = |ranked: Vec<&Ranked>| ranked.into_iter().map(|(_, record)| record.clone()).collect();
        Selection {
            uniform: records(uniform),
            companions: records(companions),
            has_too_large: slices.clone().any(|slice| slice.has_too_large),
            most_bytes: self.most_bytes / 3,
        }
    }

    pub fn to_stored(&self) -> v2::Sample<'_> {
        let mut seen = HashSet::default();
        let records = self.slices.values().flat_map(|slice| &slice.draws).flat_map(Draw::records);
        let records = records.filter(|(_, record)| seen.insert(Arc::as_ptr(record))).map(|(_, record)| v2::Record {
            time: record.time,
            source: record.source.clone(),
            targets: record.targets.as_slice().into(),
            key: record.key.as_deref().map(Into::into),
            headers: record.headers.as_slice().into(),
            value: record.value.as_deref().map(Into::into),
        });
        let slice = |(&start, slice): (&Nanos, &Slice)| v2::Slice {
            start,
            cuts: slice.draws.iter().map(|draw| draw.cut).collect(),
            has_too_large: slice.has_too_large,
        };
        v2::Sample {
            slices: self.slices.iter().map(|(start, boxed)| slice((start, boxed))).collect(),
            records: records.collect(),
            last_times: self.last_times.clone(),
        }
    }

    /// Takes up a stored sample of the same window.
    pub fn restore(&mut self, stored: v2::Sample<'_>) {
        let is_time = |time: &Nanos| crate::event::TIME_RANGE.contains(time);
        self.last_times = stored.last_times.into_iter().map(|time| time.filter(is_time)).collect();
        for v2::Slice { start, cuts, has_too_large } in stored.slices {
            let slice = self.slice(start);
            slice.has_too_large = has_too_large;
            slice.draws.iter_mut().zip(cuts).for_each(|(draw, cut)| draw.cut = cut);
        }
        for v2::Record { time, source, targets, key, headers, value } in
            stored.records.into_iter().filter(|record| is_time(&record.time))
        {
            let (key, value) = (key.map(Into::into), value.map(Into::into));
            let record =
                Arc::new(Sampled { time, source, targets: targets.into(), key, headers: headers.into(), value });
            self.add(record.clone(), record.ranks());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::{HOUR, SECOND};

    const MOST_BYTES: usize = 2 << 20;

    fn offer(sample: &mut Sample, numbers: impl Iterator<Item = i64>) {
        for n in numbers {
            let (source, target, value) = ((n % 501).to_string(), (n % 7).to_string(), vec![b'x'; n as usize % 300]);
            let record =
                RawRecord { key: None, headers: &Vec::<(&str, &str)>::new(), payload: Some(&value), timestamp: None };
            sample.offer(
                n as u32 % 3,
                &record,
                [Event { time: n * SECOND / 5, source: &source, target: &target }].into_iter(),
            );
        }
    }

    fn contents(sample: &Sample) -> [Vec<Arc<Sampled>>; 2] {
        let Selection { uniform, companions, .. } = sample.select(0..=HOUR);
        [uniform, companions]
    }

    #[test]
    fn neither_the_order_nor_a_restart_changes_it() {
        let [mut forwards, mut backwards, mut restored] = [(); 3].map(|()| Sample::new(Some(HOUR), MOST_BYTES));
        offer(&mut forwards, 0..18_000);
        offer(&mut backwards, (9000..18_000).rev());
        restored.restore(postcard::from_bytes(&postcard::to_stdvec(&backwards.to_stored()).unwrap()).unwrap());
        offer(&mut restored, (0..9000).rev());
        assert!(contents(&forwards).iter().all(|records| (100..9000).contains(&records.len())));
        assert!(contents(&forwards) == contents(&restored));
    }

    #[test]
    fn it_keeps_the_window_of_a_fitter_that_is_behind() {
        let mut sample = Sample::new(Some(HOUR), MOST_BYTES);
        offer(&mut sample, 0..60_000);
        let (before, end) = (contents(&sample), 60_000 * SECOND / 5);
        sample.advance_to(HOUR, end);
        assert!(contents(&sample) == before && !sample.select(end - HOUR / 6..=end).uniform.is_empty());
    }

    #[test]
    fn it_follows_the_window_in_bounded_memory() {
        let mut sample = Sample::new(Some(HOUR), MOST_BYTES);
        for start in (0..60_000).step_by(1000) {
            offer(&mut sample, start..start + 1000);
            sample.advance_to(start * SECOND / 5, start * SECOND / 5);
            assert!(sample.heap_bytes() <= MOST_BYTES);
        }
        assert!(contents(&sample).iter().all(Vec::is_empty));
    }
}
