//! A run's strands in one time order. Each can be drawn without the others: left out of a shard, or on another thread.

use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Mutex};
use std::{io, iter, thread, vec};

use super::merge::{Merge, Started, Timed, start};
use crate::event::Nanos;

const BATCH_ITEMS: usize = 1024;

/// Enough to cover the pause in which a generator plays its next slice.
const BATCHES_AHEAD: usize = 16;

#[derive(Clone)]
pub struct Drawn<T> {
    pub strand: u32,
    /// How many that strand gave before.
    pub nth: u64,
    pub item: T,
}

impl<T: Timed> Timed for Drawn<T> {
    #[inline]
    fn time(&self) -> Nanos {
        self.item.time()
    }
}

type Batch<I> = Vec<Drawn<<I as Iterator>::Item>>;

#[derive(Clone)]
enum Supply<I: Iterator<Item: Timed>> {
    Strand {
        strand: u32,
        given: u64,
        items: I,
    },
    /// Some neighbouring strands, which a thread draws until this is dropped.
    Thread {
        batches: Arc<Mutex<Receiver<Batch<I>>>>,
        batch: vec::IntoIter<Drawn<I::Item>>,
    },
}

impl<I: Iterator<Item: Timed>> Iterator for Supply<I> {
    type Item = Drawn<I::Item>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        match self {
            Self::Strand { strand, given, items } => {
                Some(Drawn { strand: *strand, item: items.next()?, nth: std::mem::replace(given, *given + 1) })
            }
            Self::Thread { batches, batch } => batch.next().or_else(|| {
                *batch = batches.lock().ok()?.recv().ok()?.into_iter();
                batch.next()
            }),
        }
    }
}

/// A clone gives the same items, unless they are being drawn ahead.
#[derive(Clone)]
pub struct Strands<I: Iterator<Item: Timed>>(Merge<Supply<I>>);

impl<I: Iterator<Item: Timed> + Send + 'static> Strands<I> {
    pub fn new(strands: impl Iterator<Item = I>) -> Self {
        Self(Merge::new(
            (0..).zip(strands).map(|(strand, items)| start(Supply::Strand { strand, given: 0, items })).collect(),
        ))
    }

    pub fn retain(&mut self, is_wanted: &dyn Fn(u32) -> bool) {
        let mut supplies = self.0.take_sequences();
        supplies.retain(|(_, next)| next.as_ref().is_some_and(|next| is_wanted(next.strand)));
        self.0 = Merge::new(supplies);
    }

    /// Shares the strands among at most so many threads.
    pub fn draw_ahead(&mut self, threads: usize) -> io::Result<()> {
        let mut supplies = self.0.take_sequences().into_iter();
        let per_thread = supplies.len().div_ceil(threads);
        let bundles = iter::from_fn(|| (supplies.len() > 0).then(|| supplies.by_ref().take(per_thread).collect()));
        let running: Vec<_> = bundles.map(spawn).collect::<io::Result<_>>()?;
        self.0 = Merge::new(running.into_iter().map(start).collect());
        Ok(())
    }

    #[inline]
    pub fn next(&mut self) -> Option<Drawn<I::Item>> {
        self.0.next()
    }
}

fn spawn<I: Iterator<Item: Timed> + Send + 'static>(bundle: Vec<Started<Supply<I>>>) -> io::Result<Supply<I>> {
    let ((sender, batches), mut merged) = (mpsc::sync_channel(BATCHES_AHEAD), Merge::new(bundle));
    let draw = move || {
        let mut batch = Vec::with_capacity(BATCH_ITEMS);
        batch.extend(merged.by_ref().take(BATCH_ITEMS));
        (!batch.is_empty()).then_some(batch)
    };
    thread::Builder::new()
        .name("draw".to_owned())
        .spawn(move || iter::from_fn(draw).try_for_each(|batch| sender.send(batch)))?;
    Ok(Supply::Thread { batches: Arc::new(Mutex::new(batches)), batch: Vec::new().into_iter() })
}
