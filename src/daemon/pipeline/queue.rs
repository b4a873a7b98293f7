//! The queue before a fitter. It is long, so that neither thread idles while the other waits for the broker or a core.
//! A question passes the events in it, so that a snapshot does not wait for them all.

use std::collections::VecDeque;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use crate::daemon::lock;

const MOST_ITEMS: usize = 128;

/// The other end has gone.
#[derive(Debug, PartialEq)]
pub struct Closed;

struct State<T> {
    /// Each with the bytes of its events, if it has any.
    items: VecDeque<(T, usize)>,
    bytes: usize,
    most_bytes: usize,
    is_closed: bool,
}

/// One end. Dropping it closes the queue.
struct End<T>(Arc<(Mutex<State<T>>, Condvar)>);

pub struct Sender<T>(End<T>);
pub struct Receiver<T>(End<T>);

pub fn queue<T>(most_bytes: usize) -> (Sender<T>, Receiver<T>) {
    let state = State { items: VecDeque::new(), bytes: 0, most_bytes, is_closed: false };
    let shared = Arc::new((Mutex::new(state), Condvar::new()));
    (Sender(End(shared.clone())), Receiver(End(shared)))
}

impl<T> End<T> {
    /// Changes the state as soon as it is ready or closed, and tells the other end.
    fn change<R>(&self, is_ready: impl Fn(&State<T>) -> bool, change: impl FnOnce(&mut State<T>) -> R) -> R {
        let (state, changed) = &*self.0;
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
    pub fn send(&self, item: T, bytes: usize) -> Result<(), Closed> {
        let has_room = |state: &State<T>| state.items.len() < MOST_ITEMS && state.bytes <= state.most_bytes;
        self.0.change(has_room, |state| {
            state.bytes += bytes;
            state.insert(state.items.len(), (item, bytes))
        })
    }

    /// Never waits. It goes before all events but the first, which many questions thus cannot hold up.
    pub fn ask(&self, question: T) -> Result<(), Closed> {
        self.0.change(
            |_| true,
            |state| {
                let second_events = state.items.iter().enumerate().filter(|(_, (_, bytes))| *bytes > 0).nth(1);
                state.insert(second_events.map_or(state.items.len(), |(place, _)| place), (question, 0))
            },
        )
    }
}

impl<T> State<T> {
    fn insert(&mut self, place: usize, item: (T, usize)) -> Result<(), Closed> {
        (!self.is_closed).then(|| self.items.insert(place, item)).ok_or(Closed)
    }
}

impl<T> Receiver<T> {
    /// `None` once the sender has gone and all is taken.
    pub fn receive(&self) -> Option<T> {
        let take = |state: &mut State<T>| state.items.pop_front().inspect(|(_, bytes)| state.bytes -= bytes);
        self.0.change(|state| !state.items.is_empty(), take).map(|(item, _)| item)
    }

    pub fn set_most_bytes(&self, most_bytes: usize) {
        self.0.change(|_| true, |state| state.most_bytes = most_bytes);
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
        let (sender, receiver) = queue(100);
        for (item, bytes) in [("counts", 0), ("a", 9), ("more counts", 0), ("b", 9), ("c", 9)] {
            sender.send(item, bytes).unwrap();
        }
        ["one?", "two?"].into_iter().try_for_each(|question| sender.ask(question)).unwrap();
        drop(sender);
        let taken = Vec::from_iter(std::iter::from_fn(|| receiver.receive()));
        assert_eq!(taken, ["counts", "a", "more counts", "one?", "two?", "b", "c"]);
    }

    #[test]
    fn a_full_queue_holds_the_sender_until_the_receiver_takes_or_goes() {
        let ((sender, receiver), item) = (queue(100), Arc::new(()));
        let sent = std::thread::scope(|scope| {
            let sending = scope.spawn(|| (0..1000).take_while(|_| sender.send(item.clone(), 60).is_ok()).count());
            (0..10).for_each(|_| drop(receiver.receive()));
            drop(receiver);
            sending.join().unwrap()
        });
        assert!((10..=12).contains(&sent), "{sent}");
        assert_eq!((sender.ask(item.clone()), Arc::strong_count(&item)), (Err(Closed), 1));
    }
}
