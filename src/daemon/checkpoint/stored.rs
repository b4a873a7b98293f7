//! How far the topic has been read, to and from its stored form.

use super::{Fingerprint, Position, ReadState};
use crate::model::Origin;
use crate::order::OrderState;
use crate::stored::checkpoint_v1 as v1;

impl ReadState {
    pub(super) fn to_stored(&self) -> v1::Reading<'_> {
        v1::Reading {
            origin: self.origin.clone().map(store_origin),
            positions: self.positions.iter().map(|(&partition, &at)| (partition, store_position(at))).collect(),
            records: self.records,
            events: self.events,
            skipped: self.skipped,
            dropped: self.dropped.clone().into(),
            decisions: self.decisions.clone(),
            order: self.order.to_stored(),
        }
    }

    pub(super) fn from_stored(reading: v1::Reading<'_>) -> Self {
        Self {
            origin: reading.origin.map(load_origin),
            positions: reading.positions.into_iter().map(|(partition, at)| (partition, load_position(at))).collect(),
            records: reading.records,
            events: reading.events,
            skipped: reading.skipped,
            dropped: reading.dropped.into(),
            decisions: reading.decisions,
            layout: None,
            sample: None,
            order: OrderState::from_stored(reading.order),
        }
    }
}

fn store_origin(Origin { cluster_id, topic, partitions }: Origin) -> v1::Origin {
    v1::Origin { cluster_id, topic, partitions }
}

fn load_origin(v1::Origin { cluster_id, topic, partitions }: v1::Origin) -> Origin {
    Origin { cluster_id, topic, partitions }
}

fn store_position(Position { next, last, is_new: _ }: Position) -> v1::Position {
    let last = last.map(|Fingerprint { offset, timestamp, bytes }| v1::Fingerprint { offset, timestamp, bytes });
    v1::Position { next, last }
}

fn load_position(v1::Position { next, last }: v1::Position) -> Position {
    let last = last.map(|v1::Fingerprint { offset, timestamp, bytes }| Fingerprint { offset, timestamp, bytes });
    Position { next, last, is_new: false }
}
