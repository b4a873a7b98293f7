//! A look at a topic before it is read, so that its first records are read as its later ones are.

use crate::detect::scalar::QUORUM;
use crate::input::topic::RecordDecoder;
use crate::kafka::{self, Connection};

/// Shows the decoder the topic's first records if it needs them to tell the type of a key or a header.
pub fn preview(decoder: &mut RecordDecoder, connection: &Connection, topic: &str) -> anyhow::Result<()> {
    if !decoder.wants_preview() {
        return Ok(());
    }
    kafka::sample(connection, topic, QUORUM as usize, &mut |record| decoder.preview(record))
}
