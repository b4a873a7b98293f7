//! Our own Protobuf message, `motifd.v1.Event`.

use prost::Message;

use crate::event::Event;
use crate::layout::Role;
use crate::layout::bad::Bad;

/// The first byte of a message: the tag of its source.
pub const SOURCE_TAG: u8 = b'\n';
pub const TARGET_TAG: u8 = 0x12;

/// Keeps one message, so that its strings are allocated once.
#[derive(Default)]
pub struct OwnProtobuf(crate::proto::Event);

impl OwnProtobuf {
    pub fn read(&mut self, bytes: &[u8]) -> Result<Event<'_>, Bad> {
        let message = &mut self.0;
        message.clear();
        message.merge(bytes).map_err(|_| Bad::syntax("it is not a motifd.v1.Event; other Protobuf needs --schema"))?;
        if message.source.is_empty() {
            return Err(Bad::missing(Role::Source));
        }
        Ok(Event { time: message.time_unix_nanos, source: &message.source, target: &message.target })
    }
}
