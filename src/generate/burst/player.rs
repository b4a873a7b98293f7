//! Plays the bursts of one population a batch at a time, and gives their events in time order.

use std::sync::Arc;

use super::Plan;
use super::repeats::PutOff;
use super::starts::move_starts;
use super::walk::{LAST_STEPS, Step, Walk, Walker};
use crate::event::Nanos;
use crate::generate::instant::Instant;
use crate::generate::random::Random;
use crate::generate::timetable::{Timeline, Timetable};
use crate::model::Edge;
use crate::model::slices::Burst;

/// A larger slice is played in several batches, which keeps pauses to a few milliseconds.
pub const BATCH_EVENTS: usize = 8192;

#[derive(Clone)]
pub struct Player {
    plan: Arc<Plan>,
    timetable: Timetable,
    walker: Walker,
    /// The slice whose budgets the walker has.
    slice: Option<usize>,
    /// That of the last batch.
    shift: Nanos,
    /// In time order. Those from `given` on are still to come.
    events: Vec<(Nanos, Edge)>,
    given: usize,
    instant: Instant,
    put_off: PutOff,
}

/// Bursts of one slice that follow each other.
struct Batch {
    slice: usize,
    /// The place of the first among those of the slice.
    first: usize,
    bursts: Vec<Burst>,
    /// From the model's times to those of this pass.
    shift: Nanos,
}

impl Player {
    pub fn new(plan: Arc<Plan>, timeline: Timeline, random: Random) -> Self {
        Self {
            timetable: Timetable::new(timeline, &plan.slices.bursts, |burst| burst.start),
            walker: Walker::new(&plan, random),
            plan,
            slice: None,
            shift: 0,
            events: Vec::new(),
            given: 0,
            instant: Instant::default(),
            put_off: PutOff::default(),
        }
    }

    #[inline]
    pub fn next(&mut self) -> Option<(Nanos, Edge)> {
        loop {
            // No later batch has an event before its first start.
            let horizon = self.timetable.due();
            let ready = self.events.get(self.given).filter(|&&(time, _)| horizon.is_none_or(|horizon| time <= horizon));
            let (time, edge) = if let Some(event) = self.put_off.pop_due_by(ready.map(|&(time, _)| time).or(horizon)) {
                event
            } else if let Some(&event) = ready {
                self.given += 1;
                event
            } else {
                let batch = self.take_batch()?;
                self.play(batch);
                continue;
            };
            if self.instant.insert(time, edge) {
                return Some((time, edge));
            }
            // Only a damaged model has more events on an edge than there is time for.
            if (self.put_off.len() as u64) < self.plan.events {
                let after = |time| {
                    self.plan.timing.after(time - self.shift, &self.plan.slices.ticks).saturating_add(self.shift)
                };
                self.put_off.push((time, edge), after);
            }
        }
    }

    fn take_batch(&mut self) -> Option<Batch> {
        let all = &self.plan.slices;
        let first = self.timetable.take(&all.bursts, |burst| burst.start)?;
        let slice = all.slices.partition_point(|slice| slice.bursts.end <= first.index);
        let own = &all.slices[slice].bursts;
        let (mut end, mut events) = (first.index + 1, usize::from(all.bursts[first.index].length));
        while end < own.end && events < BATCH_EVENTS && self.timetable.take(&all.bursts, |burst| burst.start).is_some()
        {
            (end, events) = (end + 1, events + usize::from(all.bursts[end].length));
        }
        let shift = first.time - all.bursts[first.index].start;
        Some(Batch { slice, first: first.index - own.start, bursts: all.bursts[first.index..end].to_vec(), shift })
    }

    fn play(&mut self, Batch { slice, first, mut bursts, shift }: Batch) {
        let (plan, walker) = (&*self.plan, &mut self.walker);
        let graph = plan.graph(slice);
        if self.slice.replace(slice) != Some(slice) || first == 0 {
            walker.ground.budgets.refill(graph);
        }
        self.shift = shift;
        self.events.drain(..std::mem::take(&mut self.given));
        move_starts(&mut bursts, (plan.timing.resolution, plan.timing.window_end), &mut walker.random);

        let unchosen = Step { edge: Edge { source: 0, target: 0 }, is_at_once: false, is_on_same_pair: false };
        let mut steps = vec![unchosen; bursts.iter().map(|burst| usize::from(burst.length - 1)).sum()];
        let (mut walks, mut first_links, mut first_step) =
            (Vec::with_capacity(bursts.len()), graph.first_links[first..].iter(), 0);
        for together in bursts.chunk_by(|a, b| a.start == b.start) {
            let (moment, first_walk) = (walker.ground.new_moment(), walks.len());
            for (&burst, &link) in together.iter().zip(&mut first_links) {
                let edge = plan.rewired[burst.first_edge as usize];
                self.events.push((burst.start + shift, edge));
                if usize::from(burst.length) <= LAST_STEPS {
                    walker.ground.note_active(edge, burst.start);
                }
                if burst.length > 1 {
                    walker.ground.budgets.mark_used(link, moment);
                    walks.push(Walk::new(burst, (link, edge), moment, first_step));
                    first_step += usize::from(burst.length - 1);
                }
            }
            walks[first_walk..].iter_mut().for_each(|walk| walker.advance((plan, graph), walk, &mut steps, false));
        }
        // Jumps come last, so that they take only what no other burst has a use for.
        let mut gaps = Vec::new();
        for walk in &mut walks {
            walker.advance((plan, graph), walk, &mut steps, true);
            let (own, room) = ((&walk.burst, &steps[walk.first_step..][..walk.steps]), (&mut gaps, &mut walker.random));
            plan.timing.spread(own, &plan.slices.ticks, room, |time, edge| {
                self.events.push((time.saturating_add(shift), edge))
            });
        }
        self.events.sort_by_key(|&(time, _)| time);
    }
}
