//! The layout that is written: the one that was read, or one that flags describe.
//!
//! The input's flags name the output's fields too, so that synthetic events look like the real ones.

mod places;
mod same;
mod time;

use anyhow::Context;

use self::places::Arrangement;
use self::time::TimeChoice;
use super::flags::{InputOptions, KeyChoice, OutputFormat, OutputOptions, flag_value};
use crate::event::Nanos;
use crate::layout::bad::MAX_RECORD_BYTES;
use crate::layout::{Content, Encoding, Field, Format, Framing, IdForm, Layout, Part, Role, Roles, Step};
use crate::schema::Schema;
use crate::schema::framing::{SchemaId, Side};
use crate::schema::registry::{Client, Refusal};
use crate::text::printable;
use crate::usage::usage;

/// All that decides what is written.
pub struct Request<'a> {
    pub output: &'a OutputOptions,
    pub input: &'a InputOptions,
    /// `None` for a file or a pipe.
    pub topic: Option<&'a str>,
    pub registry: Option<&'a Client>,
    /// What the model's events were read from.
    pub learned: Option<&'a Layout>,
    pub has_target: bool,
    /// Whole records are written, and so in the layout that they were read in.
    pub has_records: bool,
    /// Times get the decimals that multiples of this need, and more if one of them needs more.
    pub resolution: Nanos,
}

pub struct Chosen {
    pub layout: Layout,
    /// The ids of the key's and the value's schemas, where choosing them has told those.
    pub key_id: Option<u32>,
    pub value_id: Option<u32>,
}

impl Request<'_> {
    pub fn choose(&self) -> anyhow::Result<Chosen> {
        let (output, format) = (self.output, self.format()?);
        if output.pad_to.is_some_and(|size| size > MAX_RECORD_BYTES) {
            return Err(usage("--pad-to can be at most 4MiB"));
        }
        let mut chosen = match format {
            OutputFormat::Same => {
                Chosen { layout: same::layout(self)?, key_id: output.key_schema_id, value_id: output.schema_id }
            }
            _ => self.by_flags(format)?,
        };
        let layout = &mut chosen.layout;
        let can_be_framed = matches!(layout.value.format, Format::Avro | Format::Protobuf | Format::Json);
        if output.schema_id.is_some() && (self.topic.is_none() || !can_be_framed) {
            return Err(usage("--schema-id frames the Avro, Protobuf or JSON records of a topic"));
        }
        for (encoding, id) in [(Some(&mut layout.value), chosen.value_id), (layout.key.as_mut(), chosen.key_id)] {
            match encoding {
                Some(encoding) if self.topic.is_none() => encoding.framing = Framing::None,
                Some(encoding) if id.is_some() && encoding.framing != Framing::Header => {
                    encoding.framing = Framing::Prefix
                }
                _ => {}
            }
        }
        if let Some(key) = output.key {
            self.set_key(layout, key)?;
        }
        if output.pad_to.is_some() && matches!(layout.value.format, Format::Json | Format::Avro) {
            add_padding(layout);
        }
        Ok(chosen)
    }

    fn format(&self) -> anyhow::Result<OutputFormat> {
        match (self.output.format, &self.output.template) {
            _ if self.has_records && self.output.pad_to.is_some() => {
                Err(usage("whole records have their real sizes; leave out --pad-to"))
            }
            _ if self.has_records => Ok(OutputFormat::Same),
            (None | Some(OutputFormat::Template), Some(_)) => Ok(OutputFormat::Template),
            (Some(_), Some(_)) => Err(usage("--template goes only with --format template")),
            (Some(format), None) => Ok(format),
            (None, None) if self.topic.is_none() => Ok(OutputFormat::Edges),
            (None, None) => {
                if self.input.schema.is_some() || self.registry.is_some() {
                    tracing::warn!("writing json, which uses no schema; --format same, avro and protobuf do");
                }
                Ok(OutputFormat::Json)
            }
        }
    }

    fn by_flags(&self, format: OutputFormat) -> anyhow::Result<Chosen> {
        let times = TimeChoice::new(self.output, self.input, self.resolution)?;
        let mut arrangement = Arrangement::new(self, &times)?;
        let (value, value_id) = match format {
            OutputFormat::Avro | OutputFormat::Protobuf => self.with_schema(format, &mut arrangement)?,
            OutputFormat::Json => {
                arrangement.put_in_json()?;
                self.json_encoding()?
            }
            OutputFormat::Template => {
                let template = template_text(self.output.template.as_deref())?;
                (Encoding::plain(Format::Template(template, times.in_template())), None)
            }
            _ => (Encoding::plain(Format::Table(arrangement.put_in_table(format == OutputFormat::Csv))), None),
        };
        let (key, key_id) = self.key_encoding(&value, &mut arrangement)?;
        let mut layout = Layout { roles: Roles::default(), value, key, fields: arrangement.finish()? };
        if self.topic.is_some() && layout.key.is_none() {
            self.set_key(&mut layout, KeyChoice::Source)?;
        }
        Ok(Chosen { layout, key_id, value_id })
    }

    /// The newest schema of the side's subject, or that of `id`. `None` if there is no registry, or if the
    /// topic's own subject has none.
    fn listed(&self, side: Side, id: Option<u32>) -> anyhow::Result<Option<(u32, Schema)>> {
        let Some((registry, subject)) = self.registry.zip(self.input.subject(side, self.topic)) else {
            return Ok(None);
        };
        let found = match id {
            Some(id) => registry.schema(SchemaId::Number(id), Some(&subject)).map(|schema| (id, schema)),
            None => registry.latest(&subject),
        };
        match found {
            Err(Refusal::NotFound) if id.is_none() && (side == Side::Key || self.input.schema_subject.is_none()) => {
                Ok(None)
            }
            found => found
                .map(Some)
                .with_context(|| format!("cannot get the schema to write from subject {}", printable(&subject, 200))),
        }
    }

    fn framed(&self, schema: &Schema) -> Encoding {
        let framing = if self.registry.is_some() { Framing::Prefix } else { Framing::None };
        Encoding { format: schema.format(), schema: Some(schema.text.clone()), framing }
    }

    fn with_schema(
        &self,
        format: OutputFormat,
        arrangement: &mut Arrangement<'_>,
    ) -> anyhow::Result<(Encoding, Option<u32>)> {
        let wanted = if format == OutputFormat::Avro { Format::Avro } else { Format::Protobuf };
        let (schema, id) = match self.input.value_schema()? {
            Some(schema) => (schema, self.output.schema_id),
            None => match self.listed(Side::Value, self.output.schema_id)? {
                Some((id, schema)) => (schema.with_message(self.input.proto_message.as_deref())?, Some(id)),
                None => {
                    // Our own schemas have their own names, whatever the input's were.
                    let own = Schema::own(&wanted)?;
                    arrangement.put_in_own_event(&wanted);
                    let is_plain =
                        wanted == Format::Protobuf && self.registry.is_none() && self.output.schema_id.is_none();
                    return Ok((
                        if is_plain { Encoding::plain(wanted) } else { self.framed(&own) },
                        self.output.schema_id,
                    ));
                }
            },
        };
        match schema.shape()?.filter(|_| schema.format() == wanted) {
            Some(shape) => arrangement.put_in_schema(&shape)?,
            None => {
                return Err(usage(format!(
                    "the schema is {}, but --format is {}",
                    schema.format().name(),
                    flag_value(&format)
                )));
            }
        }
        Ok((self.framed(&schema), id))
    }

    /// JSON that is asked for by name is framed if the topic's subject is a JSON Schema.
    fn json_encoding(&self) -> anyhow::Result<(Encoding, Option<u32>)> {
        let is_looked_up = self.output.format.is_some() && self.output.schema_id.is_none() && self.topic.is_some();
        Ok(match is_looked_up.then(|| self.listed(Side::Value, None)).transpose()?.flatten() {
            Some((id, schema)) if schema.format() == Format::Json => (self.framed(&schema), Some(id)),
            Some((_, schema)) => {
                tracing::warn!(
                    "writing json with no framing, though the topic's subject is {}",
                    schema.format().name()
                );
                (Encoding::plain(Format::Json), None)
            }
            None => (Encoding::plain(Format::Json), self.output.schema_id),
        })
    }

    /// `None` unless a role is read from the key, or the key is given a schema.
    fn key_encoding(
        &self,
        value: &Encoding,
        arrangement: &mut Arrangement<'_>,
    ) -> anyhow::Result<(Option<Encoding>, Option<u32>)> {
        let (id, own) = (self.output.key_schema_id, self.input.key_schema()?.filter(|_| self.topic.is_some()));
        if !arrangement.has_role_in_key() && own.is_none() {
            return Ok((None, None));
        }
        let listed = match own {
            Some(schema) => Some((id, schema)),
            None if value.schema.is_some() || id.is_some() => {
                self.listed(Side::Key, id)?.map(|(id, schema)| (Some(id), schema))
            }
            None => None,
        };
        let shape = listed.as_ref().map(|(_, schema)| schema.shape()).transpose()?.flatten();
        let format = arrangement.put_in_key(shape.as_ref(), listed.is_some())?;
        Ok(listed.as_ref().map_or((Some(Encoding::plain(format)), id), |(id, schema)| (Some(self.framed(schema)), *id)))
    }

    fn set_key(&self, layout: &mut Layout, choice: KeyChoice) -> anyhow::Result<()> {
        let is_only_place = |field: &Field| {
            let is_elsewhere = |other: &Field| other.part != Part::Key && other.content.role() == field.content.role();
            field.content.role().is_some() && !layout.fields.iter().any(is_elsewhere)
        };
        let content = match choice {
            KeyChoice::Source => Some(Content::Source(IdForm::Text)),
            KeyChoice::Target => Some(Content::Target(IdForm::Text)),
            KeyChoice::Pair | KeyChoice::None => None,
        };
        let kept = content.as_ref().and_then(Content::role);
        match layout.fields_in(&Part::Key).find(|field| is_only_place(field)).and_then(|field| field.content.role()) {
            Some(role) if Some(role) == kept => return Ok(()),
            Some(Role::Source | Role::Target) if choice == KeyChoice::Pair && self.has_target => {}
            Some(role) => {
                return Err(usage(format!(
                    "the {} is written in the key, so --key cannot choose another",
                    role.name()
                )));
            }
            None if !self.has_target && matches!(choice, KeyChoice::Target | KeyChoice::Pair) => {
                return Err(usage("the model has no targets, so --key can only be source or none"));
            }
            None => {}
        }
        layout.fields.retain(|field| field.part != Part::Key);
        layout.key = match choice {
            KeyChoice::None => None,
            KeyChoice::Pair => Some(Format::Template(
                "{{source|raw}}:{{target|raw}}".to_owned(),
                TimeChoice::new(self.output, self.input, self.resolution)?.in_template(),
            )),
            _ => Some(Format::Scalar),
        }
        .map(Encoding::plain);
        layout.fields.extend(content.map(|content| Field { part: Part::Key, steps: Vec::new(), content }));
        Ok(())
    }
}

fn add_padding(layout: &mut Layout) {
    let is_taken = layout.value.format == Format::Json
        && layout
            .fields_in(&Part::Value)
            .any(|field| matches!(field.steps.first(), Some(Step::Name(name)) if name == "padding"));
    let name = if is_taken { "_padding" } else { "padding" };
    layout.fields.push(Field {
        part: Part::Value,
        steps: vec![Step::Name(name.to_owned())],
        content: Content::Padding,
    });
}

/// The flag is the template, or `@` and the name of a file that holds it.
fn template_text(flag: Option<&str>) -> anyhow::Result<String> {
    let flag = flag.ok_or_else(|| usage("--format template needs --template"))?;
    let Some(path) = flag.strip_prefix('@').filter(|path| !path.contains("{{")) else { return Ok(flag.to_owned()) };
    let text = std::fs::read_to_string(path).with_context(|| format!("cannot read the template {path}"))?;
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']).to_owned())
}
