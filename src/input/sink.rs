//! What takes the events of a file or a topic as they are read.

use crate::event::EventBatch;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// The order of fitting.
    Sorted,
    Any,
}

/// The events come sorted, unless a restart says otherwise.
pub trait EventSink {
    fn accept(&mut self, batch: EventBatch);

    /// Forgets what was accepted, as it will all come again.
    fn restart(&mut self, order: Order);

    /// All have come.
    fn finish(&mut self) {}
}

/// It ends up sorted.
impl EventSink for EventBatch {
    fn accept(&mut self, batch: EventBatch) {
        self.append(&batch, 0..batch.len());
    }

    fn restart(&mut self, _: Order) {
        self.clear();
    }

    fn finish(&mut self) {
        self.sort();
    }
}
