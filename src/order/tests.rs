use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::event::{DAY, Event, HOUR, SECOND};
use crate::fit::Fitter;
use crate::model::Params;

const SETTINGS: Settings = Settings { lateness: 5 * SECOND, max_jump: 30 * DAY, idle_after: Duration::from_secs(5) };
const YEAR: i64 = 365 * 86_400;
const TODAY: i64 = 56 * YEAR;

/// An orderer with its clocks. Event times are in seconds.
struct Rig {
    orderer: Orderer,
    now: Duration,
    wall_clock: i64,
    pushed: u64,
    released: Vec<i64>,
}

impl Rig {
    fn new(partitions: u32) -> Self {
        let mut orderer = Orderer::new(SETTINGS, OrderState::default(), Duration::ZERO);
        (0..partitions).for_each(|number| orderer.add_partition(number, Duration::ZERO));
        Self { orderer, now: Duration::ZERO, wall_clock: TODAY, pushed: 0, released: Vec::new() }
    }

    fn push(&mut self, partition: u32, times: impl IntoIterator<Item = i64>) {
        let mut batch = EventBatch::default();
        for time in times {
            self.pushed += 1;
            batch.push(Event { time: time * SECOND, source: &self.pushed.to_string(), target: "t" });
        }
        self.orderer.push(partition, batch, self.now);
        self.release();
    }

    fn release(&mut self) {
        let batch = self.orderer.release(self.now, self.wall_clock * SECOND);
        self.released.extend(batch.iter().map(|event| event.time / SECOND));
        assert!(self.released.is_sorted());
        let held = self.orderer.waiting() + self.orderer.set_aside();
        assert_eq!(self.pushed, self.released.len() as u64 + held + self.orderer.dropped().total());
    }

    /// Lets time pass, with word that `partitions` are at their end.
    fn quiet(&mut self, partitions: impl IntoIterator<Item = u32>) {
        self.now += SETTINGS.idle_after;
        partitions.into_iter().for_each(|number| self.orderer.set_read_to_end(number, Some(self.now)));
        self.release();
        self.release();
    }

    fn late_and_future(&self) -> (u64, u64) {
        let dropped = self.orderer.dropped();
        (dropped.get(Cause::Late), dropped.get(Cause::Future) + self.orderer.set_aside())
    }
}

#[test]
fn an_empty_partition_holds_nothing_back_once_idle() {
    let mut rig = Rig::new(2);
    rig.push(0, 0..100);
    assert!(rig.released.is_empty());
    rig.quiet([1]);
    assert_eq!(rig.released.len(), 94);
}

#[test]
fn a_silent_partition_is_not_idle_unless_it_is_known_to_be_at_its_end() {
    let mut rig = Rig::new(2);
    rig.push(0, 0..100);
    (0..100).for_each(|_| rig.quiet([0]));
    assert!(rig.released.is_empty());
}

#[test]
fn an_idle_partition_holds_back_again_when_its_broker_stops_answering() {
    let mut rig = Rig::new(2);
    rig.push(0, 0..20);
    rig.quiet([1]);
    rig.now += Duration::from_secs(10);
    rig.push(0, 20..100);
    assert_eq!(rig.released.len(), 14);
}

#[test]
fn an_idle_partition_rejoins_the_merge() {
    let mut rig = Rig::new(2);
    rig.push(0, 0..20);
    rig.quiet([1]);
    rig.push(1, 20..40);
    rig.push(0, 20..200);
    assert_eq!(rig.released.last(), Some(&33));
}

#[test]
fn a_backlog_poured_into_a_silent_topic_is_merged_whichever_partition_comes_first() {
    for broker_tells_first in [false, true] {
        let mut rig = Rig::new(2);
        rig.quiet(0..2);
        if broker_tells_first {
            rig.orderer.set_read_to_end(0, None);
        }
        rig.push(0, 0..100);
        rig.push(1, 0..100);
        rig.quiet(0..2);
        assert_eq!(rig.released.len(), 200);
    }
}

#[test]
fn ten_events_and_then_silence_are_all_released() {
    for (partitions, step) in [(1, 1), (1, 86_400), (3, 600), (10, 86_400), (12, 1)] {
        for start in [0, TODAY - 20 * 86_400] {
            let mut rig = Rig::new(partitions);
            (0..10).for_each(|n| rig.push((9 - n as u32) % partitions, [start + n * step]));
            rig.quiet(0..partitions);
            assert_eq!(rig.released.len(), 10, "{partitions} partitions, {step} s apart");
        }
    }
}

#[test]
fn a_time_equal_to_the_last_released_is_not_late_but_an_earlier_one_is() {
    let mut rig = Rig::new(1);
    rig.push(0, 0..10);
    rig.quiet([0]);
    rig.push(0, [9, 8]);
    rig.quiet([0]);
    assert_eq!((rig.released.len(), rig.late_and_future()), (11, (1, 0)));
}

#[test]
fn disorder_beyond_the_lateness_is_late_however_the_records_are_batched() {
    for step in [1, 600] {
        let mut rig = Rig::new(1);
        rig.push(0, (0..50).map(|n| n * step).chain([3]).chain((50..60).map(|n| n * step)).chain([4]));
        rig.quiet([0]);
        assert_eq!((rig.released.len(), rig.late_and_future()), (60, (2, 0)));
    }
}

#[test]
fn a_record_years_ahead_is_set_aside_wherever_it_stands() {
    // In an old backlog, the wall clock cannot tell that it is wrong.
    for start in [30 * YEAR, TODAY - 100] {
        for place in [0, 1, 25, 48, 49, 50] {
            let mut rig = Rig::new(1);
            let mut times: Vec<i64> = (start..start + 50).collect();
            times.insert(place, start + 10 * YEAR);
            rig.push(0, times);
            rig.quiet([0]);
            assert_eq!((rig.released.len(), rig.late_and_future()), (50, (0, 1)), "at {place}");
            rig.push(0, start + 50..start + 60);
            rig.quiet([0]);
            assert_eq!((rig.released.len(), rig.late_and_future()), (60, (0, 1)), "at {place}");
        }
    }
}

#[test]
fn a_record_years_ahead_that_is_alone_in_its_partition_is_set_aside() {
    let mut rig = Rig::new(2);
    rig.push(0, [10 * YEAR]);
    rig.push(1, 0..10);
    rig.quiet(0..2);
    assert_eq!((rig.released.len(), rig.late_and_future()), (10, (0, 1)));
}

#[test]
fn stray_records_on_a_quiet_topic_do_not_come_to_confirm_each_other() {
    let mut rig = Rig::new(1);
    for n in 0..10 {
        rig.push(0, [n]);
        rig.quiet([0]);
        rig.push(0, [10 * YEAR + n]);
        rig.quiet([0]);
    }
    assert_eq!((rig.released.len(), rig.late_and_future()), (10, (0, 10)));
}

#[test]
fn the_recipients_of_one_record_do_not_confirm_its_time() {
    let mut rig = Rig::new(1);
    rig.push(0, 0..20);
    let mail = (0..50).map(|_| Event { time: 10 * YEAR * SECOND, source: "sender", target: "t" });
    rig.pushed += 50;
    rig.orderer.push(0, mail.collect(), rig.now);
    rig.push(0, 20..40);
    rig.quiet([0]);
    assert_eq!((rig.released.len(), rig.late_and_future()), (40, (0, 50)));
}

#[test]
fn a_record_hours_ahead_waits_for_its_time_and_makes_nothing_late() {
    let mut rig = Rig::new(1);
    rig.push(0, (0..20).chain([7200]).chain(20..40));
    rig.quiet([0]);
    rig.push(0, 40..8000);
    rig.quiet([0]);
    assert_eq!((rig.released.len(), rig.late_and_future()), (8001, (0, 0)));
}

#[test]
fn a_long_gap_is_accepted_once_later_records_confirm_it() {
    for partitions in [1, 2, 3] {
        let mut rig = Rig::new(partitions);
        rig.push(0, 0..20);
        rig.quiet(0..partitions);
        for n in 0..3 {
            assert_eq!(rig.released.len(), 20);
            rig.push(n % partitions, [5 * YEAR + i64::from(n)]);
            rig.quiet(0..partitions);
        }
        assert_eq!((rig.released.len(), rig.late_and_future()), (23, (0, 0)), "{partitions} partitions");
    }
}

#[test]
fn a_gap_that_ends_in_the_future_needs_many_more_records_to_confirm_it() {
    for partitions in [1, 3] {
        let mut rig = Rig::new(partitions);
        let send = |rig: &mut Rig, times: std::ops::Range<i64>| {
            for time in times {
                rig.push((time % i64::from(partitions)) as u32, [time]);
            }
            rig.quiet(0..partitions);
        };
        send(&mut rig, TODAY - 90..TODAY - 60);
        send(&mut rig, 99 * YEAR..99 * YEAR + 4);
        send(&mut rig, TODAY - 60..TODAY - 30);
        assert_eq!((rig.released.len(), rig.late_and_future()), (60, (0, 4)), "{partitions} partitions");
        send(&mut rig, 99 * YEAR..99 * YEAR + 9);
        assert_eq!(rig.released.len(), 69, "{partitions} partitions");
    }
}

#[test]
fn a_last_record_minutes_ahead_of_the_clock_does_not_make_live_traffic_late() {
    let mut rig = Rig::new(1);
    rig.push(0, (TODAY - 20..TODAY).chain([TODAY + 3000]));
    rig.quiet([0]);
    rig.push(0, TODAY..TODAY + 20);
    rig.quiet([0]);
    assert_eq!((rig.released.len(), rig.orderer.waiting(), rig.late_and_future()), (40, 1, (0, 0)));
}

#[test]
fn records_days_ahead_are_dropped_rather_than_fitted_early_when_memory_is_short() {
    let mut rig = Rig::new(1);
    rig.orderer.set_memory_limit(20_000);
    for start in (0..50_000).step_by(100) {
        rig.push(0, (start..start + 50).chain([start + 20 * 86_400]).chain(start + 50..start + 100));
    }
    rig.quiet([0]);
    assert_eq!((rig.released.len(), rig.late_and_future().0), (50_000, 0));
}

#[test]
fn the_wall_clock_releases_nothing_whichever_way_it_steps() {
    for wall_clock in [0, 100 * YEAR] {
        let mut rig = Rig::new(1);
        rig.wall_clock = wall_clock;
        rig.push(0, TODAY..TODAY + 20);
        assert_eq!(rig.released.len(), 14);
        rig.quiet([0]);
        assert_eq!(rig.released.len(), 20);
    }
}

#[test]
fn a_dense_and_a_sparse_backlog_are_merged_in_bounded_memory() {
    let mut rig = Rig::new(2);
    rig.orderer.set_memory_limit(1 << 20);
    let mut logs = [(0..400_000).step_by(1), (0..40_000_000).step_by(100)];
    while rig.released.len() < 390_000 {
        for number in rig.orderer.wanted(rig.now).collect::<Vec<_>>() {
            let batch = logs[number as usize].by_ref().take(1000).map(|time| Event {
                time: time * SECOND,
                source: "s",
                target: "t",
            });
            rig.orderer.push(number, batch.collect(), rig.now);
        }
        rig.released.extend(rig.orderer.release(rig.now, 0).iter().map(|event| event.time));
        assert!(rig.orderer.heap_bytes() < 1 << 19);
    }
    assert!(rig.released.is_sorted());
    assert_eq!((rig.orderer.forced_releases(), rig.orderer.dropped().total()), (0, 0));
}

#[test]
fn one_endless_timestamp_is_released_early_rather_than_held() {
    let mut rig = Rig::new(1);
    rig.orderer.set_memory_limit(100_000);
    for _ in 0..100 {
        rig.push(0, [7; 500]);
        assert!(rig.orderer.heap_bytes() <= 100_000);
    }
    rig.quiet([0]);
    assert_eq!(rig.released.len(), 50_000);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 400, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_interleaving_with_restores_gives_the_fit_of_the_sorted_events(
        partitions in 1..6u32,
        rows in prop::collection::vec(
            (prop_oneof![4 => 0..3i64, 2 => 3..200i64, 1 => 200..90_000i64], 0..8u8, 0..8u8, 0..6u32, 0..=5i64), 1..200),
        turns in prop::collection::vec((0..6u32, 1..12usize, 0..8u8), 0..120),
    ) {
        let ids: Vec<String> = (0..8).map(|n| n.to_string()).collect();
        let (mut time, mut sorted, mut logs) = (0, Vec::new(), vec![Vec::new(); partitions as usize]);
        for (gap, source, target, partition, delay) in rows {
            time += gap * SECOND;
            let event = Event { time, source: &ids[usize::from(source)], target: &ids[usize::from(target)] };
            sorted.push(event);
            logs[(partition % partitions) as usize].push((time + delay * SECOND, event));
        }
        sorted.sort();
        logs.iter_mut().for_each(|log| log.sort_by_key(|&(arrival, _)| arrival));

        let params = Params { window: Some(20 * HOUR), ..Params::default() };
        let (mut rig, mut fitter) = (Rig::new(partitions), Fitter::new(params));
        let rest = (0..partitions).map(|partition| (partition, usize::MAX, 1));
        for (partition, count, action) in turns.into_iter().chain(rest) {
            let log = &mut logs[(partition % partitions) as usize];
            let batch = log.drain(..count.min(log.len())).map(|(_, event)| event).collect();
            rig.orderer.push(partition % partitions, batch, rig.now);
            fitter.extend(rig.orderer.release(rig.now, TODAY * SECOND).iter());
            if action == 0 {
                let state = fitter.freeze();
                let bytes = postcard::to_stdvec(&(rig.orderer.state().to_stored(), state.to_stored(), state.stored_gaps())).unwrap();
                let (order, fit, gaps) = postcard::from_bytes(&bytes).unwrap();
                let (order, fit) = (OrderState::from_stored(order), crate::fit::FitState::from_stored(fit, gaps, None).unwrap());
                (rig.orderer, fitter) = (Orderer::new(SETTINGS, order, rig.now), Fitter::restore(fit).unwrap());
            }
        }
        let later = rig.now + SETTINGS.idle_after;
        (0..partitions).for_each(|number| rig.orderer.set_read_to_end(number, Some(later)));
        fitter.extend(rig.orderer.release(later, TODAY * SECOND).iter());

        let mut from_file = Fitter::new(params);
        from_file.extend(sorted);
        prop_assert_eq!(fitter.model(), from_file.model());
    }
}
