//! Counts the letters of one topic. They are read, so that markers and aborted transactions do not count.

use std::thread;

use super::{Link, RETRY_PAUSE, ends, offsets_between};
use crate::cli::replay::watchers::tail::{Tail, spawn_prepared};
use crate::event::{seconds, wall_clock};
use crate::kafka::{Offsets, Probe};
use crate::layout::RawRecord;
use crate::watch::{DeadLetterTopic, Reason};

/// How a topic came to be watched.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    Named,
    FoundBeforeTheRun,
    /// All that it holds is new.
    CreatedSince,
}

struct Counter {
    link: Link,
    /// In the watch's topics.
    place: usize,
    start: Start,
    probe: Probe,
    /// Where the topic ended before the run.
    first_ends: Offsets,
}

/// Where the topic ended at some time.
struct Goal {
    time: f64,
    ends: Offsets,
}

pub fn start(link: &Link, topic: &str, start: Start) -> anyhow::Result<()> {
    let probe = Probe::seeing_uncommitted(&link.connection, topic)?;
    let first_ends = if start == Start::CreatedSince { Offsets::new() } else { ends(&probe)? };
    let mut tail = Tail::new(&link.connection, topic)?;
    let Some(place) = link.with(|state| state.watch.add_topic(topic, start != Start::Named)) else { return Ok(()) };
    let (counter, topic) = (Counter { link: link.clone(), place, start, probe, first_ends }, topic.to_owned());
    let prepare = move || {
        let skipped = if start == Start::CreatedSince { Ok(()) } else { tail.skip_to_end() };
        if start != Start::Named {
            return Ok((counter, tail, skipped));
        }
        skipped?;
        if !tail.exists() {
            tracing::warn!("{}. It is watched in case it appears", missing(&topic));
        }
        Ok((counter, tail, Ok(())))
    };
    spawn_prepared("dead-letters", prepare, |(counter, tail, skipped)| counter.run(tail, skipped))
}

fn missing(topic: &str) -> String {
    format!("topic {topic:?} does not exist; check --dead-letter-topic, or create it")
}

impl Counter {
    /// A topic that nobody named need not be readable, and its growth then has to do.
    fn run(self, mut tail: Tail, skipped: anyhow::Result<()>) {
        let Err(error) = skipped.and_then(|()| self.read(&mut tail)) else { return };
        let positions = self.positions(&tail);
        tail.close();
        if self.start == Start::Named {
            self.update(|topic| topic.blindness = Some(format!("{error:#}")));
        } else {
            tracing::info!("dead letters are counted by offsets, and their errors are not shown: {error:#}");
            self.follow_offsets(positions);
        }
    }

    fn update(&self, change: impl FnOnce(&mut DeadLetterTopic)) {
        self.link.with(|state| change(&mut state.watch.topics[self.place]));
    }

    /// An open transaction may hold the reader back from where the run began.
    fn positions(&self, tail: &Tail) -> Offsets {
        let mut positions = self.first_ends.clone();
        for (partition, position) in tail.positions() {
            let furthest = positions.entry(partition).or_default();
            *furthest = position.max(*furthest);
        }
        positions
    }

    /// `noticed_at` is when the topic was first seen. Of what it held by then, only the stamps tell when it came.
    fn count(&self, letter: &RawRecord<'_>, noticed_at: f64) {
        let (reason, now) = (Reason::of(letter), self.link.clock.now());
        let stamped_at = letter.timestamp.map(|stamp| now - seconds(wall_clock().saturating_sub(stamp)));
        self.link.with(|state| {
            if !stamped_at.is_some_and(|time| time < noticed_at && state.watch.is_in_warm_up(time)) {
                state.watch.see(self.place, &reason, now);
            }
        });
    }

    fn read(&self, tail: &mut Tail) -> anyhow::Result<()> {
        let (mut goal, mut answered, mut noticed_at) = (None, 0.0, 0.0);
        while let Some(asked_at) = self.link.with(|state| state.asked_at) {
            if !tail.exists() {
                noticed_at = self.link.clock.now();
            }
            tail.read(|letter| self.count(letter, noticed_at))?;
            if asked_at > answered {
                goal = self.goal();
                answered = goal.as_ref().map_or(answered, |goal| goal.time);
            }
            goal.take_if(|goal| self.is_reached(goal, tail));
        }
        Ok(())
    }

    fn goal(&self) -> Option<Goal> {
        let time = self.link.clock.now();
        let ends = ends(&self.probe).inspect_err(|_| thread::sleep(RETRY_PAUSE)).ok()?;
        Some(Goal { time, ends })
    }

    fn is_reached(&self, goal: &Goal, tail: &Tail) -> bool {
        let unread = offsets_between(&self.positions(tail), &goal.ends);
        self.update(|topic| {
            topic.unread = unread;
            topic.blindness = (goal.ends.is_empty() && !topic.is_discovered).then(|| missing(&topic.topic));
            if unread == 0 {
                topic.counted_until = goal.time;
            }
        });
        unread == 0
    }

    fn follow_offsets(&self, mut positions: Offsets) {
        while self.link.state.strong_count() > 0 {
            if let Some(Goal { time, ends }) = self.goal() {
                let growth = offsets_between(&positions, &ends);
                positions.extend(ends);
                self.link.with(|state| state.watch.see_growth(self.place, growth, time));
                self.update(|topic| {
                    topic.unread = 0;
                    topic.counted_until = time;
                });
            }
            thread::sleep(RETRY_PAUSE);
        }
    }
}
