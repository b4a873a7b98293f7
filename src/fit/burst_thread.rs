//! Follows the bursts on a thread of their own, for a fit that keeps every event and is only looked at in the end.

use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};

use super::Fitter;
use super::bursts::Bursts;
use super::pane::PaneBursts;
use crate::event::Nanos;
use crate::model::{Edge, Params};
use crate::system::cores;

const BATCH_EVENTS: usize = 4096;
const BATCHES_AHEAD: usize = 4;

/// Events of one pane.
#[derive(Default)]
struct Batch {
    events: Vec<(Nanos, Edge)>,
    node_count: usize,
    /// How many panes come before theirs.
    pane: usize,
}

pub struct BurstThread {
    next: Batch,
    batches: SyncSender<Batch>,
    thread: JoinHandle<(Bursts, Vec<PaneBursts>)>,
}

impl Fitter {
    /// `feed` gives it all its events. They are fitted on two cores if there are two and no pane will be evicted.
    pub(crate) fn of_all(params: Params, feed: impl FnOnce(&mut Self)) -> Self {
        let mut fitter = Self::new(params);
        if params.window.is_none() && cores() > 1 {
            fitter.burst_thread = BurstThread::start(params);
        }
        feed(&mut fitter);
        if let Some((bursts, by_pane)) = fitter.burst_thread.take().map(BurstThread::finish) {
            let panes = fitter.window.sealed.iter_mut().map(Arc::make_mut).chain([&mut fitter.window.current]);
            panes.zip(by_pane).for_each(|(pane, bursts)| pane.bursts = bursts);
            fitter.bursts = bursts;
        }
        fitter
    }
}

impl BurstThread {
    fn start(params: Params) -> Option<Self> {
        let (batches, queue) = mpsc::sync_channel(BATCHES_AHEAD);
        let thread = thread::Builder::new().name("bursts".to_owned()).spawn(move || follow(&params, queue.iter()));
        Some(Self { next: Batch::default(), batches, thread: thread.ok()? })
    }

    /// The events are in the pane that has so many before it, and their nodes are below `node_count`.
    pub fn add(&mut self, events: &[(Nanos, Edge)], node_count: usize, pane: usize) {
        if pane != self.next.pane || self.next.events.len() + events.len() > BATCH_EVENTS {
            let next = Batch { events: Vec::with_capacity(BATCH_EVENTS), node_count, pane };
            // Sending fails only after a panic, which `finish` passes on.
            let _ = self.batches.send(std::mem::replace(&mut self.next, next));
        }
        self.next.events.extend_from_slice(events);
        self.next.node_count = node_count;
    }

    fn finish(self) -> (Bursts, Vec<PaneBursts>) {
        let _ = self.batches.send(self.next);
        drop(self.batches);
        self.thread.join().unwrap_or_else(|panic| resume_unwind(panic))
    }
}

fn follow(params: &Params, batches: impl Iterator<Item = Batch>) -> (Bursts, Vec<PaneBursts>) {
    let (mut bursts, mut panes, mut current) = (Bursts::new(params), Vec::new(), PaneBursts::default());
    for Batch { events, node_count, pane } in batches {
        while panes.len() < pane {
            let next = PaneBursts::after(&current);
            current.shrink_to_fit();
            panes.push(std::mem::replace(&mut current, next));
        }
        events.chunks(super::intake::RUN_EVENTS).for_each(|run| {
            bursts.prefetch(run);
            bursts.add(run, node_count, &mut current);
        });
        if let Some(&(now, _)) = events.last().filter(|_| bursts.open.is_due_for_sweep()) {
            bursts.open.start_sweep();
            bursts.sweep(usize::MAX, now - params.delta);
        }
    }
    panes.push(current);
    (bursts, panes)
}
