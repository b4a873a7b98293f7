use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use super::*;
use crate::event::{DAY, HOUR, OwnedEvent};
use crate::fit::Fitter;
use crate::generate::{Ids, Options};
use crate::model::{Model, Params};
use crate::simulate::Chat;

const START: Nanos = 1_800_000_000 * SECOND;

/// Passes only when slept on or written to, and oversleeps as a real one does.
#[derive(Default)]
struct FakeClock(Cell<Nanos>);

impl Clock for FakeClock {
    fn start(&self) -> Nanos {
        START
    }

    fn now(&self) -> Nanos {
        self.0.get()
    }

    fn sleep(&self, span: Nanos) {
        self.0.set(self.0.get() + span + MILLISECOND);
    }
}

struct Recorder<'a> {
    events: Vec<OwnedEvent>,
    clock: &'a FakeClock,
    cost: Nanos,
}

impl Sink for Recorder<'_> {
    fn send(&mut self, event: Event<'_>, _: Option<Scene<'_>>, _: Slot) -> anyhow::Result<()> {
        self.events.push(event.into());
        self.clock.0.set(self.clock.now() + self.cost);
        Ok(())
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        Ok(())
    }
}

fn model_of(events: impl Iterator<Item = OwnedEvent>) -> Arc<Model> {
    let mut fitter = Fitter::new(Params::new(4, Duration::from_secs(300)).unwrap());
    events.for_each(|event| fitter.push(event.borrow()));
    Arc::new(fitter.model())
}

fn chat() -> Arc<Model> {
    model_of(Chat::new(1, 0, 2000, 0.1).take(5000))
}

fn plan(pace: Pace, seconds: u64) -> Plan {
    let duration = Some(Duration::from_secs(seconds));
    Plan { pace, ramp: None, duration, count: None, shard: Shard::WHOLE, simulated_time: false, warm_up: 0 }
}

fn feed(model: Arc<Model>, plan: &Plan) -> Feed {
    Feed::new(model, Options { endless: true, ids: Ids::Keep, ..Options::default() }, plan).unwrap()
}

fn record(mut feed: Feed, plan: &Plan, cost: Nanos) -> (Vec<OwnedEvent>, Report) {
    let clock = FakeClock::default();
    let mut sink = Recorder { events: Vec::new(), clock: &clock, cost };
    let (report, result) = run(&mut feed, plan, &clock, &mut sink, &Control::default());
    result.unwrap();
    assert!(sink.events.is_sorted_by_key(|event| event.time));
    (sink.events, report)
}

fn replay(plan: &Plan) -> (Vec<OwnedEvent>, Report) {
    record(feed(chat(), plan), plan, 0)
}

#[test]
fn a_rate_is_met_over_many_windows_although_every_sleep_is_too_long() {
    let (events, report) = replay(&plan(Pace::Rate(1000.0), 60));
    assert!((58_000..62_000).contains(&events.len()), "{}", events.len());
    assert_eq!((report.due, report.fell_behind), (Some(report.sent), false));
    assert!(report.schedule_lag_seconds.unwrap().max < 0.002);
    assert!((START..START + 60 * SECOND).contains(&events.last().unwrap().time));
}

#[test]
fn a_steady_rate_may_be_a_fraction() {
    let (events, _) = replay(&plan(Pace::SteadyRate(0.25), 20));
    assert!(events.iter().map(|event| (event.time - START) / SECOND).eq([0, 4, 8, 12, 16]));
}

#[test]
fn a_speed_divides_the_simulated_gaps() {
    let due = plan(Pace::Speed(100.0), 30);
    let (fast, simulated) = (replay(&due).0, replay(&Plan { simulated_time: true, ..due }).0);
    assert!(fast.len() > 100 && fast.len() == simulated.len());
    for (fast, slow) in fast.iter().zip(&simulated) {
        assert!((fast.time - START - (slow.time - simulated[0].time) / 100).abs() <= 1);
    }
}

#[test]
fn a_ramp_follows_a_straight_line_and_then_holds() {
    for (from, to, counts) in [(100.0, 300.0, [1500, 2500, 3000]), (300.0, 100.0, [2500, 1500, 1000])] {
        let ramp = Some(Ramp { to, over: Duration::from_secs(20) });
        let (events, report) = replay(&Plan { ramp, ..plan(Pace::SteadyRate(from), 30) });
        let in_third = |third| events.iter().filter(|event| (event.time - START) / (10 * SECOND) == third).count();
        assert_eq!([0, 1, 2].map(in_third), counts);
        assert!((report.target_rate.unwrap() - events.len() as f64 / 30.0).abs() < 0.1);
    }
}

#[test]
fn three_shards_together_send_exactly_the_events_of_one() {
    let sorted = |events: &[OwnedEvent]| {
        let mut rows: Vec<_> = events.iter().map(|e| (e.time, e.source.clone(), e.target.clone())).collect();
        rows.sort();
        rows
    };
    for whole in [plan(Pace::Rate(1000.0), 12), Plan { count: Some(1000), ..plan(Pace::Speed(1000.0), 600) }] {
        let shards = (0..3)
            .flat_map(|index| replay(&Plan { shard: Shard { index, count: 3, ..Shard::WHOLE }, ..whole.clone() }).0);
        assert_eq!(sorted(&shards.collect::<Vec<_>>()), sorted(&replay(&whole).0));
    }
}

#[test]
fn a_slow_sink_is_reported_and_does_not_prolong_the_run_for_long() {
    let plan = plan(Pace::SteadyRate(1000.0), 10);
    let (_, report) = record(feed(chat(), &plan), &plan, 2 * MILLISECOND);
    assert!(report.fell_behind && report.elapsed_seconds < 11.1);
    assert_eq!(report.due, Some(10_000));
    assert!(report.sent < 5600 && report.schedule_lag_seconds.unwrap().max > 5.0);
}

#[test]
fn a_sparse_model_does_not_run_out_of_calendar() {
    let rows = (0..10).map(|n| OwnedEvent { time: n * 100 * DAY, source: "a".into(), target: "b".into() });
    let plan = Plan { count: Some(5000), ..plan(Pace::Unpaced, 1) };
    let (events, _) = record(feed(model_of(rows), &plan), &plan, 0);
    assert_eq!(events.len(), 5000);
    assert!(events.is_sorted_by(|a, b| a.time < b.time), "events that were apart stay apart");
}

#[test]
fn following_takes_up_the_newer_model_without_a_gap() {
    let renamed = |e: OwnedEvent| OwnedEvent {
        source: format!("new {}", e.source).into(),
        target: format!("new {}", e.target).into(),
        ..e
    };
    let newer = model_of(Chat::new(2, HOUR, 2000, 0.1).take(5000).map(renamed));
    let plan = Plan { simulated_time: true, ..plan(Pace::Speed(1.0), 1) };
    let mut feed = feed(chat(), &plan);
    (0..2500).for_each(|_| feed.advance());
    let (position, time) = (feed.position().unwrap(), feed.event().time);
    feed.start_following((Duration::ZERO, true), move || Ok(newer.clone())).unwrap();
    while !feed.follow(position) {
        std::thread::yield_now();
    }
    assert!((position..position + 60.0).contains(&feed.position().unwrap()));
    assert!((time..time + 60 * SECOND).contains(&feed.event().time));
    assert!(feed.event().source.starts_with("new "));
}

/// An hour at one event a second, but for a minute at twenty.
fn rush_hour() -> Arc<Model> {
    let times = (0..3600).map(|second| second * SECOND).chain((0..1200).map(|n| 2000 * SECOND + 1 + n * SECOND / 20));
    let mut times: Vec<Nanos> = times.collect();
    times.sort();
    let event = |(n, time)| OwnedEvent { time, source: format!("u{n}").into(), target: format!("p{n}").into() };
    model_of((0..).zip(times).map(event))
}

#[test]
fn a_run_from_the_peak_has_the_rate_that_was_foretold() {
    let by_count = Plan { duration: None, count: Some(1000), ..plan(Pace::Speed(1.0), 1) };
    for plan in [plan(Pace::Speed(2.0), 25), plan(Pace::Rate(4.0 / 3.0), 50), by_count] {
        let mut feed = feed(rush_hour(), &plan);
        feed.start_from(StartPoint::Peak, Extent::of_run(&plan, &feed)).unwrap();
        assert!((1999 * SECOND..2015 * SECOND).contains(&feed.first_time()), "{}", feed.first_time());
        let outlook = Outlook::of(&feed, &plan);
        let (events, report) = record(feed, &plan, 0);
        assert!((1000..1060).contains(&events.len()), "{}", events.len());
        assert!((outlook.expected_rate.unwrap() / report.achieved_rate - 1.0).abs() < 0.01);
    }
}

#[test]
fn a_run_from_a_time_is_the_rest_of_the_whole_run() {
    let plan = Plan { simulated_time: true, count: Some(3000), ..plan(Pace::Unpaced, 1) };
    let (whole, mut later) = (replay(&plan).0, feed(chat(), &plan));
    let extent = Extent::of_run(&plan, &later);
    assert!(later.start_from(StartPoint::Offset(DAY), extent).unwrap_err().contains("outside the model's window"));
    later.start_from(StartPoint::Time(whole[2000].time), extent).unwrap();
    assert!(
        record(later, &plan, 0).0[..1000]
            .iter()
            .map(OwnedEvent::borrow)
            .eq(whole[2000..].iter().map(OwnedEvent::borrow))
    );
}

#[test]
fn lag_in_the_warm_up_is_not_falling_behind() {
    let falling =
        Plan { ramp: Some(Ramp { to: 10.0, over: Duration::from_secs(1) }), ..plan(Pace::SteadyRate(2000.0), 10) };
    let fell_behind = |plan: Plan| record(feed(chat(), &plan), &plan, 2 * MILLISECOND).1.fell_behind;
    assert!(fell_behind(falling.clone()) && !fell_behind(Plan { warm_up: 3 * SECOND, ..falling }));
}

#[test]
fn injected_faults_are_counted_exactly_and_lose_nothing() {
    let inject = |seed| {
        let faults = Faults { duplicates: 0.05, disorder: Disorder { share: 0.1, longest_delay: 500 } };
        let (mut injector, mut times) = (Injector::new(faults, seed), Vec::new());
        let mut emit = |message: &crate::layout::Message, copies| {
            times.push((message.timestamp.unwrap(), copies));
            Ok(())
        };
        for time in 0..20_000 {
            let message = crate::layout::Message { timestamp: Some(time), ..Default::default() };
            injector.offer((time as u64, time), &message, &mut emit).unwrap();
        }
        (injector.finish(&mut emit).0, times)
    };
    let (injected, mut times) = inject(1);
    assert!(times == inject(1).1 && times != inject(2).1);
    let lateness = times.iter().scan(0, |latest, &(time, _)| Some(std::mem::replace(latest, time.max(*latest)) - time));
    let lateness: Vec<Nanos> = lateness.filter(|&late| late > 0).collect();
    assert!(lateness.len() as u64 == injected.late && (1850..2150).contains(&injected.late));
    assert!((490..=500).contains(lateness.iter().max().unwrap()));
    assert_eq!(times.iter().filter(|(_, copies)| *copies == 2).count() as u64, injected.duplicates);
    assert!((900..1100).contains(&injected.duplicates));
    times.sort();
    assert!(times.iter().map(|&(time, _)| time).eq(0..20_000));
}

#[test]
fn shards_by_population_send_the_events_of_one_run_and_keep_each_source_together() {
    let sampled = {
        let mut fitter = Fitter::new(Params { sampling: crate::model::Sampling::OneIn(3), ..Params::default() });
        Chat::new(1, 0, 200, 0.1).take(5000).for_each(|event| fitter.push(event.borrow()));
        Arc::new(fitter.model())
    };
    let counted = Plan { count: Some(9000), ..plan(Pace::SteadyRate(1e4), 9) };
    for (model, scale, scale_sources, whole) in [
        (chat(), 8, 1, plan(Pace::Rate(1e4), 9)),
        (chat(), 2, 2, counted),
        (chat(), 1, 1, plan(Pace::Rate(1e3), 9)),
        (sampled, 2, 1, plan(Pace::Rate(1e4), 3)),
    ] {
        let turnover = Some(scale == 8);
        let options = Options { endless: true, scale, scale_sources, turnover, ..Options::default() };
        let run = |shard: Shard| {
            let plan = Plan { shard, ..whole.clone() };
            let mut feed = Feed::new(model.clone(), options.clone(), &plan).unwrap();
            if shard.count > 1 {
                feed.draw_ahead(&plan).unwrap();
            }
            record(feed, &plan, 0).0.into_iter().map(|e| (e.time, e.source, e.target)).collect::<Vec<_>>()
        };
        let (all, mut sent) = (run(Shard::WHOLE), 0);
        for index in 0..3 {
            let own = run(Shard { index, count: 3, by: ShardBy::Population });
            let sources: foldhash::HashSet<_> = own.iter().map(|event| &event.1).collect();
            assert!(own.len() > all.len() / 6 && own.iter().eq(all.iter().filter(|event| sources.contains(&event.1))));
            sent += own.len();
        }
        assert_eq!(sent, all.len());
    }
}

#[test]
fn a_levelled_stretch_has_its_rate_in_every_second_whatever_the_rhythm() {
    let plan = Plan { count: Some(4000), ..plan(Pace::Rate(500.0), 9) };
    let whole = feed(rush_hour(), &plan);
    let (events, report) = record(whole.fork(&plan).levelled(whole.levelling(4000)), &plan, 0);
    let in_second = |second| events.iter().filter(|event| (event.time - START) / SECOND == second).count();
    assert!((0..8).map(in_second).all(|count| (430..570).contains(&count)) && report.elapsed_seconds < 8.01);
}
