//! The order's state to and from its stored form.

use super::OrderState;
use super::partition::Partition;
use super::waiting::Waiting;
use crate::event::{Event, OwnedEvent};
use crate::stored::{List, checkpoint_v1 as v1};

impl OrderState {
    pub fn to_stored(&self) -> v1::Order<'_> {
        v1::Order {
            partitions: self.partitions.iter().map(|(&number, state)| (number, store_partition(state))).collect(),
            waiting: List::with_len(self.waiting.len(), self.waiting.iter().map(store_event)),
            released: self.released,
            dropped: self.dropped.clone().into(),
        }
    }

    pub fn from_stored(order: v1::Order<'_>) -> Self {
        Self {
            partitions: order.partitions.into_iter().map(|(number, state)| (number, load_partition(state))).collect(),
            waiting: Waiting::of(order.waiting.into_items().map(load_event).collect()),
            released: order.released,
            dropped: order.dropped.into(),
        }
    }
}

fn store_partition(partition: &Partition) -> v1::Partition<'_> {
    let probation = partition.probation.iter().map(|event| store_event(event.borrow()));
    v1::Partition { progress: partition.progress, probation: List::new(probation) }
}

fn load_partition(partition: v1::Partition<'_>) -> Partition {
    let probation = partition.probation.into_items().map(load_event).collect();
    Partition { progress: partition.progress, probation, ..Partition::default() }
}

fn store_event(Event { time, source, target }: Event<'_>) -> v1::Event {
    v1::Event { time, source: source.into(), target: target.into() }
}

fn load_event(v1::Event { time, source, target }: v1::Event) -> OwnedEvent {
    OwnedEvent { time, source, target }
}
