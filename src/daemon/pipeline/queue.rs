//! The queue before a fitter. It is long, so that neither thread idles while the other waits for the broker or a core.
//! A question passes the events in it, so that a snapshot does not wait for them all.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use crate::daemon::lock;

const MOST_ITEMS: usize = 128;

/// The other end has gone.
#[derive(Debug, PartialEq)]
pub struct Closed;

/// What a batch of events takes.
#[derive(Clone, Copy)]
pub struct Load {
    pub bytes: usize,
    /// Of the whole queue.
    pub share: f64,
}

struct State<T> {
    /// Only events have a load.
    items: VecDeque<(T, Option<Load>)>,
    is_closed: bool,
}

/// One end. Dropping it closes the queue.
struct End<T> {
    state: Arc<Mutex<State<T>>>,
    changed: Arc<Condvar>,
}

pub struct Sender<T>(End<T>);
pub struct Receiver<T>(End<T>);

pub fn queue<T>() -> (Sender<T>, Receiver<T>) {
    let state = State { items: VecDeque::new(), is_closed: false };
    let (state, changed) = (Arc::new(Mutex::new(state)), Arc::new(Condvar::new()));
    (Sender(End { state: state.clone(), changed: changed.clone() }), Receiver(End { state, changed }))
}

impl<T> End<T> {
    /// Changes the state as soon as it is ready or closed, and tells the other end.
    fn change<R>(&self, is_ready: impl Fn(&State<T>) -> bool, change: impl FnOnce(&mut State<T>) -> R) -> R {
        let Self { state, changed } = self;
        let waited = changed.wait_while(lock(state), |state| !state.is_closed && !is_ready(state));
        let mut state: MutexGuard<'_, _> = waited.unwrap_or_else(PoisonError::into_inner);
        let result = change(&mut state);
        drop(state);
        changed.notify_all();
        result
    }
}

impl<T> Drop for End<T> {
    fn drop(&mut self) {
        self.change(|_| true, |state| state.is_closed = true);
    }
}

impl<T> Sender<T> {
    /// Waits while the queue is full.
    pub fn send(&self, item: T, load: Option<Load>) -> Result<(), Closed> {
        let has_room = |state: &State<T>| {
            state.items.len() < MOST_ITEMS && state.loads().map(|load| load.share).sum::<f64>() <= 1.0
        };
        self.0.change(has_room, |state| state.insert(state.items.len(), (item, load)))
    }

    pub fn bytes(&self) -> usize {
        lock(&self.0.state).loads().map(|load| load.bytes).sum()
    }

    /// It goes before all events but the first, so that questions cannot stop the fit. It never waits, so callers must
    /// ask few at a time.
    pub fn ask(&self, question: T) -> Result<(), Closed> {
        self.0.change(
            |_| true,
            |state| {
                let second_events = state.items.iter().enumerate().filter(|(_, (_, load))| load.is_some()).nth(1);
                state.insert(second_events.map_or(state.items.len(), |(place, _)| place), (question, None))
            },
        )
    }
}

impl<T> State<T> {
    fn loads(&self) -> impl Iterator<Item = Load> {
        self.items.iter().filter_map(|&(_, load)| load)
    }

    fn insert(&mut self, place: usize, item: (T, Option<Load>)) -> Result<(), Closed> {
        (!self.is_closed).then(|| self.items.insert(place, item)).ok_or(Closed)
    }
}

impl<T> Receiver<T> {
    /// `None` once the sender has gone and all is taken.
    pub fn receive(&self) -> Option<T> {
        self.0.change(|state| !state.items.is_empty(), |state| state.items.pop_front()).map(|(item, _)| item)
    }
}

/// Whoever has asked learns that no answer will come.
impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        let close = |state: &mut State<T>| {
            state.is_closed = true;
            std::mem::take(&mut state.items)
        };
        drop(self.0.change(|_| true, close));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn questions_pass_all_events_but_the_first() {
        let (sender, receiver) = queue();
        for item in ["counts", "a", "more counts", "b", "c"] {
            sender.send(item, (item.len() == 1).then_some(Load { bytes: 9, share: 0.1 })).unwrap();
        }
        assert_eq!(sender.bytes(), 27);
        ["one?", "two?"].into_iter().try_for_each(|question| sender.ask(question)).unwrap();
        drop(sender);
        let taken = Vec::from_iter(std::iter::from_fn(|| receiver.receive()));
        assert_eq!(taken, ["counts", "a", "more counts", "one?", "two?", "b", "c"]);
    }

    #[test]
    fn a_full_queue_holds_the_sender_until_the_receiver_takes_or_goes() {
        let ((sender, receiver), item) = (queue(), Arc::new(()));
        let sent = std::thread::scope(|scope| {
            let sending = scope.spawn(|| {
                (0..1000).take_while(|_| sender.send(item.clone(), Some(Load { bytes: 1, share: 0.6 })).is_ok()).count()
            });
            (0..10).for_each(|_| drop(receiver.receive()));
            drop(receiver);
            sending.join().unwrap()
        });
        assert!((10..=12).contains(&sent), "{sent}");
        assert_eq!((sender.ask(item.clone()), Arc::strong_count(&item)), (Err(Closed), 1));
    }
}
