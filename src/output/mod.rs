//! Makes the writer of a run: chooses the layout, and gets its schemas' ids from the destination's registry.

mod batch;
mod parallel;
mod writer;

use anyhow::Context;

pub use self::parallel::{Emit, ParallelWriter};
pub use self::writer::Writer;
use crate::detect::flags::{InputOptions, KeyChoice, OutputFormat, OutputOptions, flag_value};
use crate::detect::output::{Chosen, Request};
use crate::encode::{Encoder, Settings};
use crate::event::Nanos;
use crate::layout::{Encoding, Format, Framing, Layout};
use crate::model::Model;
use crate::records::write::RecordWriter;
use crate::schema::framing::{Frame, SchemaId, Side};
use crate::schema::registry::{Client, Listing, Refusal};
use crate::schema::{Compiled, Schema};
use crate::text::printable;
use crate::usage::usage;

/// Where encoded events go.
#[derive(Clone, Copy)]
pub enum Destination<'a> {
    /// A file or a pipe, in which records must be kept apart.
    Stream,
    Topic(&'a str),
    /// A topic in a dry run, for which nothing is registered.
    UntouchedTopic(&'a str),
}

/// What the model says of the events that are to be written.
#[derive(Clone, Copy)]
pub struct Events<'a> {
    pub layout: Option<&'a Layout>,
    pub has_target: bool,
    /// Every time is a multiple of this.
    pub resolution: Nanos,
    /// The seed of whole records, if those are to be written.
    pub records: Option<u64>,
}

/// Whether the model's whole records are what the flags ask for.
pub fn writes_records(model: &Model, output: &OutputOptions) -> bool {
    let Some(layout) = model.layout.as_ref().filter(|_| model.has_records()) else { return false };
    let own = layout.value.format.name();
    let is_asked = output.template.is_none()
        && output.format.is_none_or(|format| ["same", own].contains(&flag_value(&format).as_str()));
    if !is_asked {
        tracing::info!("writing only the source, the target and the time; the model's whole records are {own}");
    }
    is_asked
}

/// What a topic's records are keyed by when no flag says. A file has no keys, which says nothing of the real records,
/// whereas a topic whose records have none is imitated.
pub fn default_key(model: &Model, output: &OutputOptions, has_records: bool) -> Option<KeyChoice> {
    let keeps_layout = has_records || output.format == Some(OutputFormat::Same);
    let is_keyless_file = model.origin.is_none() && model.layout.as_ref().is_some_and(|layout| layout.key.is_none());
    if !keeps_layout || !is_keyless_file {
        return None;
    }
    tracing::info!(
        "keying each record by its source, since the model is of a file, which has no keys; --key changes that"
    );
    Some(KeyChoice::Source)
}

/// For a client of the daemon, which knows the ids of its own registry. Without one, nothing is framed.
pub fn for_client(
    layout: &Layout,
    (key_id, value_id): (Option<u32>, Option<u32>),
    seed: u64,
) -> anyhow::Result<Writer> {
    let mut binder = Binder { client: None, is_dry: false, unregistered: Vec::new() };
    let mut frame = |side, encoding: Option<&Encoding>, id: Option<u32>| match encoding {
        Some(encoding) if id.is_some() && encoding.framing == Framing::None => {
            binder.frame(&Encoding { framing: Framing::Prefix, ..encoding.clone() }, id, side, None)
        }
        Some(encoding) if id.is_some() || matches!(encoding.framing, Framing::Fingerprint(_)) => {
            binder.frame(encoding, id, side, None)
        }
        _ => Ok(Frame::default()),
    };
    let (key_frame, value_frame) =
        (frame(Side::Key, layout.key.as_ref(), key_id)?, frame(Side::Value, Some(&layout.value), value_id)?);
    Ok(Writer::Records(
        RecordWriter::new(layout, Settings { key_frame, value_frame, ..Settings::default() }, seed)?.into(),
        None,
    ))
}

pub struct Prepared {
    pub writer: Writer,
    /// In a dry run, the subjects under which a real one would register a schema.
    pub unregistered: Vec<String>,
}

pub fn prepare(
    output: &OutputOptions,
    input: &InputOptions,
    events: Events<'_>,
    destination: Destination<'_>,
) -> anyhow::Result<Prepared> {
    let topic = match destination {
        Destination::Stream => None,
        Destination::Topic(topic) | Destination::UntouchedTopic(topic) => Some(topic),
    };
    let client = input.registry()?;
    let Events { layout: learned, has_target, resolution, records } = events;
    let request = Request {
        output,
        input,
        topic,
        registry: client.as_ref(),
        learned,
        has_target,
        resolution,
        has_records: records.is_some(),
    };
    let Chosen { mut layout, key_id, value_id } = request.choose()?;
    let settings = || Settings {
        is_stream: topic.is_none(),
        pad_to: output.pad_to,
        guards_cells: output.guard_cells,
        ..Settings::default()
    };
    // Nothing is registered for a layout that cannot be written.
    if records.is_none() {
        Encoder::new(&layout, Settings { pad_to: None, ..settings() })?;
    }

    let mut binder = Binder {
        client: client.as_ref(),
        is_dry: matches!(destination, Destination::UntouchedTopic(_)),
        unregistered: Vec::new(),
    };
    let mut frame = |side, encoding: Option<&Encoding>, id| {
        encoding.map_or(Ok(Frame::default()), |encoding| {
            binder.frame(encoding, id, side, input.subject(side, topic).as_deref())
        })
    };
    let (key_frame, value_frame) =
        (frame(Side::Key, layout.key.as_ref(), key_id)?, frame(Side::Value, Some(&layout.value), value_id)?);
    let settings = Settings { key_frame, value_frame, ..settings() };
    let writer = match records {
        None => Writer::Events(Encoder::new(&layout, settings)?.into()),
        Some(seed) => {
            layout.key.take_if(|_| output.key.is_some());
            Writer::Records(RecordWriter::new(&layout, settings, seed)?.into(), output.key)
        }
    };
    Ok(Prepared { writer, unregistered: binder.unregistered })
}

struct Binder<'a> {
    client: Option<&'a Client>,
    is_dry: bool,
    unregistered: Vec<String>,
}

impl Binder<'_> {
    fn frame(
        &mut self,
        encoding: &Encoding,
        id: Option<u32>,
        side: Side,
        subject: Option<&str>,
    ) -> anyhow::Result<Frame> {
        let in_header = match encoding.framing {
            Framing::None => return Ok(Frame::default()),
            Framing::Fingerprint(fingerprint) => return Ok(Frame::single_object(fingerprint)),
            framing => framing == Framing::Header,
        };
        let schema = Schema::of(encoding)?;
        let listing = match (id, &schema, self.client.zip(subject)) {
            (Some(id), ..) => Listing { id, guid: None },
            (None, Some(schema), Some((client, subject))) => self
                .find_or_register(client, subject, schema)
                .with_context(|| format!("cannot register the schema under subject {}", printable(subject, 200)))?,
            (None, None, Some((client, subject))) => {
                let failed = || format!("cannot get the id of the schema of subject {}", printable(subject, 200));
                Listing { id: client.latest(subject).with_context(failed)?.0, guid: None }
            }
            (None, _, None) => {
                let (what, flag) =
                    if side == Side::Key { ("keys", "--key-schema-id") } else { ("records", "--schema-id") };
                return Err(usage(format!(
                    "the {what} are framed with a schema's id, which differs from one registry to another; name the \
                     destination's with --schema-registry, or give the id with {flag}"
                )));
            }
        };
        let indexes = match schema.as_ref().map(|schema| &schema.compiled) {
            Some(Compiled::Protobuf(schema)) => schema.indexes_of(&schema.message()?),
            None if encoding.format == Format::Protobuf => vec![0],
            _ => Vec::new(),
        };
        Ok(match listing.guid.filter(|_| in_header) {
            Some(guid) => Frame::in_header(SchemaId::Guid(guid), &indexes),
            None if in_header => Frame::in_header(SchemaId::Number(listing.id), &indexes),
            None => Frame::prefixed(listing.id, &indexes),
        })
    }

    fn find_or_register(&mut self, client: &Client, subject: &str, schema: &Schema) -> Result<Listing, Refusal> {
        match client.find(subject, schema) {
            Err(Refusal::NotFound) if self.is_dry => {
                self.unregistered.push(subject.to_owned());
                client.check_could_register(subject).map(|()| Listing::default())
            }
            Err(Refusal::NotFound) => client.register(subject, schema),
            found => found,
        }
    }
}
