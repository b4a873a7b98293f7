//! Events to bytes, in forms that our readers take back unchanged.

mod avro;
mod escape;
mod padding;
mod paths;
mod protobuf;
mod template;
mod text;
mod time;

use anyhow::{Context, anyhow};
use base64::Engine;

use self::avro::AvroFormat;
use self::escape::Escape;
use self::padding::Padding;
use self::paths::{Path, named_field, no_such_field, overlapping_paths, paths};
use self::protobuf::ProtobufFormat;
use self::text::TextFormat;
use self::time::TimeChoice;
use crate::detect::flags::{InputOptions, OutputFormat, OutputOptions, TimeUnit, flag_value};
use crate::detect::names::ROLES;
use crate::event::{Event, Nanos};
use crate::layout::bad::MAX_RECORD_BYTES;
use crate::schema;
use crate::schema::avro::Avro;
use crate::schema::protobuf::{Protobuf, indexes_of};
use crate::schema::registry::{Client, Refusal};
use crate::schema::{Schema, framing};
use crate::text::printable;
use crate::usage::usage;

const OWN_PROTO: &str = include_str!("../../proto/motifd/v1/event.proto");

/// Where encoded events go.
#[derive(Clone, Debug)]
pub enum Destination {
    /// A file or a pipe, in which records must be kept apart.
    Stream,
    Topic(String),
    /// A topic in a dry run, for which nothing is registered.
    UntouchedTopic(String),
}

enum Body {
    Text(TextFormat),
    OwnProtobuf,
    Protobuf(ProtobufFormat),
    Avro(AvroFormat),
}

pub struct Encoder {
    body: Body,
    is_stream: bool,
    preamble: Vec<u8>,
    /// Confluent's framing.
    prefix: Vec<u8>,
    padding: Option<Padding>,
    record: Vec<u8>,
    /// In a dry run, the subject under which a real one would register the schema.
    pub unregistered_subject: Option<String>,
}

impl Encoder {
    /// Times get the decimals that multiples of `resolution` need, and more if one of them needs more.
    pub fn new(
        output: &OutputOptions,
        input: &InputOptions,
        destination: Destination,
        resolution: Nanos,
    ) -> anyhow::Result<Self> {
        let is_stream = matches!(destination, Destination::Stream);
        let format = match (output.format, &output.template) {
            (None | Some(OutputFormat::Template), Some(_)) => OutputFormat::Template,
            (Some(_), Some(_)) => return Err(usage("--template goes only with --format template")),
            (format, None) => format.unwrap_or(if is_stream { OutputFormat::Edges } else { OutputFormat::Json }),
        };
        if output.pad_to.is_some_and(|size| size > MAX_RECORD_BYTES) {
            return Err(usage("--pad-to can be at most 4MiB"));
        }
        if output.schema_subject.is_some() && !input.has_registry() {
            return Err(usage(
                "--schema-subject needs --schema-registry, or schema.registry.url among the Kafka properties",
            ));
        }
        let has_schema = matches!(format, OutputFormat::Avro | OutputFormat::Protobuf);
        if output.schema_id.is_some() && (is_stream || !(has_schema || format == OutputFormat::Json)) {
            return Err(usage("--schema-id frames the Avro, Protobuf or JSON records of a topic"));
        }
        if output.format.is_none() && !is_stream && (input.schema.is_some() || input.has_registry()) {
            tracing::warn!(
                "writing {}, which uses no schema; --format avro and --format protobuf do",
                flag_value(&format)
            );
        }
        let mut encoder = Self {
            body: Body::OwnProtobuf,
            is_stream,
            preamble: Vec::new(),
            prefix: output.schema_id.map(|id| framing::prefix(id, &[])).unwrap_or_default(),
            padding: output.pad_to.map(Padding::new),
            record: Vec::new(),
            unregistered_subject: None,
        };
        let times = TimeChoice::new(output, input, resolution)?;
        if has_schema {
            encoder.set_schema(format, output, input, &destination, &times)?;
        } else {
            encoder.body = Body::Text(encoder.text_format(format, output, input, &times)?);
        }
        Ok(encoder)
    }

    fn text_format(
        &mut self,
        format: OutputFormat,
        output: &OutputOptions,
        input: &InputOptions,
        times: &TimeChoice,
    ) -> anyhow::Result<TextFormat> {
        let names = [0, 1, 2].map(|role| named_field(input, role).unwrap_or(ROLES[role]));
        let time = times.any(names[2]);
        Ok(match format {
            OutputFormat::Json => TextFormat::json(&paths(input, None)?, &time, self.padding.is_some())?,
            OutputFormat::Csv => {
                if self.is_stream {
                    self.preamble = format!("{}\n", names.map(|name| Escape::Csv.apply(name)).join(",")).into_bytes();
                }
                TextFormat::row(",", Escape::Csv, time)
            }
            OutputFormat::Template => template::compile(
                output.template.as_deref().ok_or_else(|| usage("--format template needs --template"))?,
                times,
            )?,
            // Edges are in seconds whatever the input was in.
            _ if output.output_time_unit.is_none() && output.output_time_format.is_none() => {
                TextFormat::row(" ", Escape::Edges, times.number(TimeUnit::Seconds))
            }
            _ => TextFormat::row(" ", Escape::Edges, time),
        })
    }

    fn set_schema(
        &mut self,
        format: OutputFormat,
        output: &OutputOptions,
        input: &InputOptions,
        destination: &Destination,
        times: &TimeChoice,
    ) -> anyhow::Result<()> {
        let subject = match destination {
            Destination::Topic(topic) | Destination::UntouchedTopic(topic) => {
                output.schema_subject.clone().or(Some(format!("{topic}-value")))
            }
            Destination::Stream => output.schema_subject.clone(),
        };
        let registry = Client::from_options(input)?.zip(subject);
        let mut id = output.schema_id;
        let mut schema = Schema::from_options(input)?;
        if let (None, Some((registry, subject))) = (&schema, &registry) {
            let found = match id {
                Some(id) => registry.schema(framing::SchemaId::Number(id)).map(|schema| (id, schema)),
                None => registry.latest(subject),
            };
            match found {
                Ok((found, Schema::Protobuf(listed))) => {
                    (id, schema) = (Some(found), Some(Schema::Protobuf(listed.choose(input)?)))
                }
                Ok((found, listed)) => (id, schema) = (Some(found), Some(listed)),
                Err(Refusal::NotFound) if id.is_none() && output.schema_subject.is_none() => {}
                Err(refusal) => {
                    return Err(refusal).with_context(|| {
                        format!("cannot get the schema to write from subject {}", printable(subject, 200))
                    });
                }
            }
        }
        // Our own schemas have their own names, whatever the input's were.
        let (is_own, unnamed) = (schema.is_none(), InputOptions::default());
        let named = if is_own { &unnamed } else { input };
        let schema = match (schema, format) {
            (Some(schema), _) => schema,
            (None, OutputFormat::Avro) => Schema::Avro(Avro::parse(schema::avro::EVENT, &[])?),
            (None, _) => {
                Schema::Protobuf(Protobuf::from_sources(vec![("event.proto".to_owned(), OWN_PROTO.to_owned())])?)
            }
        };
        let mut indexes = Vec::new();
        match (&schema, format) {
            (Schema::Avro(schema), OutputFormat::Avro) => {
                let mut paths = paths(named, Some(&avro::leaves(schema)?))?;
                paths.extend(self.padding.as_ref().map(|_| Path::new(Path::PADDING, "padding")));
                self.body = Body::Avro(AvroFormat::new(schema, &paths, times)?);
                self.preamble = if self.is_stream { avro::container_header(schema) } else { Vec::new() };
            }
            (Schema::Protobuf(schema), OutputFormat::Protobuf) => {
                let (message, mut leaves) = (schema.message()?, Vec::new());
                indexes = indexes_of(&message);
                if !is_own {
                    protobuf::leaves(&message, "", &mut leaves);
                    self.body = Body::Protobuf(ProtobufFormat::new(&message, &paths(named, Some(&leaves))?, times)?);
                }
            }
            _ => {
                return Err(usage(format!(
                    "the schema is {}, but --format is {}",
                    schema.format_name(),
                    flag_value(&format)
                )));
            }
        }
        if let (None, Some((registry, subject)), false) = (id, &registry, self.is_stream) {
            let mut find_or_register = || {
                let (kind, text) = as_registered(&schema)?;
                anyhow::Ok(match (registry.find(subject, kind, &text), destination) {
                    (Err(Refusal::NotFound), Destination::UntouchedTopic(_)) => {
                        registry.check_writable()?;
                        self.unregistered_subject = Some(subject.clone());
                        0
                    }
                    (Err(Refusal::NotFound), _) => registry.register(subject, kind, &text)?,
                    (found, _) => found?,
                })
            };
            let failed = || format!("cannot register the schema under subject {}", printable(subject, 200));
            id = Some(find_or_register().with_context(failed)?);
        }
        self.prefix = id.filter(|_| !self.is_stream).map(|id| framing::prefix(id, &indexes)).unwrap_or_default();
        Ok(())
    }

    /// What goes before the first record of a stream.
    pub fn preamble(&self) -> &[u8] {
        &self.preamble
    }

    /// Appends a line or a delimited message for a stream, and a bare record for a topic. On an error it
    /// appends nothing.
    #[inline]
    pub fn encode(&mut self, event: Event<'_>, out: &mut Vec<u8>) -> anyhow::Result<()> {
        let start = out.len();
        let written = match &mut self.body {
            Body::Text(format) if self.is_stream => {
                format.write(event, self.padding.as_mut(), out).map(|()| out.push(b'\n'))
            }
            _ if self.is_stream => self.write_delimited(event, out),
            _ => self.write_record(event, out),
        };
        written.inspect_err(|_| out.truncate(start))
    }

    fn write_delimited(&mut self, event: Event<'_>, out: &mut Vec<u8>) -> anyhow::Result<()> {
        let mut record = std::mem::take(&mut self.record);
        record.clear();
        self.write_record(event, &mut record)?;
        if let Body::Avro(_) = self.body {
            avro::write_block(&record, out);
        } else {
            prost::encode_length_delimiter(record.len(), out)?;
            out.extend_from_slice(&record);
        }
        self.record = record;
        Ok(())
    }

    fn write_record(&mut self, event: Event<'_>, out: &mut Vec<u8>) -> anyhow::Result<()> {
        let (start, padding) = (out.len(), self.padding.as_mut());
        out.extend_from_slice(&self.prefix);
        match &mut self.body {
            Body::Text(format) => return format.write(event, padding, out),
            Body::Avro(format) => return format.write(event, padding, start, out),
            Body::OwnProtobuf => protobuf::write_own(event, out),
            Body::Protobuf(format) => format.write(event, out)?,
        }
        if let Some(padding) = padding {
            protobuf::pad(padding, start, out);
        }
        Ok(())
    }
}

/// A schema's type and text, as a registry takes them.
fn as_registered(schema: &Schema) -> anyhow::Result<(&'static str, String)> {
    Ok(match schema {
        Schema::Avro(schema) => ("AVRO", schema.text.clone()),
        Schema::Protobuf(schema) => {
            if let Some(import) = schema.file.dependencies().find(|file| !file.name().starts_with("google/protobuf/")) {
                anyhow::bail!(
                    "it imports {}: register it yourself, then pass --schema-id or leave out --schema",
                    import.name()
                );
            }
            let descriptor = prost_types::FileDescriptorProto {
                source_code_info: None,
                ..schema.file.file_descriptor_proto().clone()
            };
            ("PROTOBUF", base64::engine::general_purpose::STANDARD.encode(prost::Message::encode_to_vec(&descriptor)))
        }
        Schema::Json => anyhow::bail!("it is a JSON schema"),
    })
}

/// An id for an integer field. `007` is refused, as it would become the same node as `7`.
fn integer_id<T: std::str::FromStr + itoa::Integer>(id: &str, role: usize) -> anyhow::Result<T> {
    let number = id.parse().ok().filter(|&number: &T| itoa::Buffer::new().format(number) == id);
    number.ok_or_else(|| unfit_id(id, role, &format!("an integer of type {}", std::any::type_name::<T>())))
}

fn unfit_id(id: &str, role: usize, wanted: &str) -> anyhow::Error {
    anyhow!(
        "the {0} `{1}` is not {wanted}, as the schema's field needs; check --{0}-field",
        ROLES[role],
        printable(id, 60)
    )
}

/// Divides the whole units apart, as a float cannot hold every nanosecond of an epoch time.
fn in_unit(time: Nanos, unit: Nanos) -> f64 {
    (time / unit) as f64 + (time % unit) as f64 / unit as f64
}
