//! Tells the sampled records that were written with the layout's schemas from those of other types and versions.
//!
//! Avro and Protobuf name no field in their bytes, so a record of another type may well parse, and its password then
//! stand in a public field. Only a record's frame can tell.

use std::collections::BTreeSet;

use anyhow::bail;

use crate::decode::frame::frame_of;
use crate::decode::part::PartReader;
use crate::layout::{Encoding, Format, FrameId, Framing, Headers};
use crate::records::sample::Sampled;
use crate::schema::framing::{Side, split_fingerprint};
use crate::schema::{Compiled, Schema};
use crate::text::listed;

/// Where no registry says, a frame may be the schema's own if all but one in so many of its records parse.
const MOST_FAILURES_ONE_IN: usize = 20;

/// The frames of one side of the records that may be read.
pub struct Frames<'a> {
    side: Side,
    encoding: &'a Encoding,
    /// `None` if the format names its own fields, so that any frame will do.
    own: Option<BTreeSet<FrameId>>,
}

impl<'a> Frames<'a> {
    /// `confirmed` are those that a registry has said are of the encoding's schema.
    pub fn new<'s>(
        side: Side,
        encoding: &'a Encoding,
        confirmed: &[FrameId],
        sample: impl Iterator<Item = &'s Sampled>,
    ) -> anyhow::Result<Self> {
        let mut frames = Self { side, encoding, own: None };
        if !confirmed.is_empty() {
            frames.own = Some(confirmed.iter().cloned().collect());
        } else if encoding.schema.is_some() && encoding.format != Format::Json {
            frames.own = Some(frames.only_fitting(sample)?);
        }
        Ok(frames)
    }

    pub fn admit(&self, sampled: &Sampled) -> bool {
        let (Some(own), Some(bytes)) = (&self.own, self.bytes(sampled)) else { return true };
        match self.encoding.framing {
            Framing::None => self.header(sampled).is_none(),
            Framing::Fingerprint(print) => split_fingerprint(bytes).is_some_and(|(its_print, _)| its_print == print),
            Framing::Prefix | Framing::Header => self.frame(sampled).is_some_and(|frame| own.contains(&frame)),
        }
    }

    fn bytes<'s>(&self, sampled: &'s Sampled) -> Option<&'s [u8]> {
        if self.side == Side::Key { sampled.key.as_deref() } else { sampled.value.as_deref() }
    }

    fn header<'s>(&self, sampled: &'s Sampled) -> Option<&'s [u8]> {
        Headers::last(&sampled.headers, self.side.header())
    }

    fn frame(&self, sampled: &Sampled) -> Option<FrameId> {
        frame_of(self.bytes(sampled)?, self.header(sampled), self.encoding)
    }

    /// A schema from a file has no id. If the records of one frame alone parse with it, that frame is its own.
    fn only_fitting<'s>(&self, sample: impl Iterator<Item = &'s Sampled>) -> anyhow::Result<BTreeSet<FrameId>> {
        #[derive(Default)]
        struct Tries {
            all: usize,
            failed: usize,
        }
        let (reader, mut tries) = (PartReader::new(self.encoding)?, std::collections::BTreeMap::<_, Tries>::new());
        for sampled in sample {
            let (Some(frame), Some(bytes)) = (self.frame(sampled), self.bytes(sampled)) else { continue };
            let tries = tries.entry(frame).or_default();
            tries.all += 1;
            tries.failed += usize::from(reader.read(bytes, self.header(sampled)).is_none());
        }
        tries.retain(|_, tries| tries.failed * MOST_FAILURES_ONE_IN <= tries.all);
        let mut fitting: BTreeSet<FrameId> = tries.into_keys().collect();
        if let Some(Compiled::Protobuf(schema)) = Schema::of(self.encoding)?.map(|schema| schema.compiled)
            && let Some(own) = schema.default_message().map(|message| schema.indexes_of(message))
            && fitting.iter().any(|frame| frame.message == own)
        {
            fitting.retain(|frame| frame.message == own);
        }
        if fitting.len() > 1 {
            bail!(
                "records with the schema ids {} all parse with one schema, and nothing says which it is; give \
                 --schema-registry, so that none is read with another's",
                listed(fitting.iter().map(|frame| &frame.schema))
            );
        }
        Ok(fitting)
    }
}
