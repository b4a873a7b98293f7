//! Our own Protobuf message, `motifd.v1.Event`.

use prost::Message;

use crate::decode::events::Found;
use crate::event::Event;
use crate::layout::bad::Bad;

/// The first byte of a message: the tag of its source.
pub const FIRST_BYTE: u8 = b'\n';

/// Keeps one message, so that its strings are allocated once.
#[derive(Default)]
pub struct OwnProtobuf(crate::proto::Event);

impl OwnProtobuf {
    pub fn read(&mut self, bytes: &[u8]) -> Result<Found<'_>, Bad> {
        let message = &mut self.0;
        message.clear();
        message.merge(bytes).map_err(|_| Bad::syntax("it is not a motifd.v1.Event; other Protobuf needs --schema"))?;
        match [&message.source, &message.target].iter().position(|id| id.is_empty()) {
            Some(role) => Err(Bad::MISSING[role]),
            None => Ok(Found::Event(Event {
                time: message.time_unix_nanos,
                source: &message.source,
                target: &message.target,
            })),
        }
    }
}
