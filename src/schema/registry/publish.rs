//! Finds a schema's id in a registry, or else registers it there with all that it refers to.

use serde_json::json;

use super::client::{Client, Entry, READ_ONLY_REMEDY, Reference, Refusal};
use super::fetch::within_context_of;
use crate::layout::{Format, SchemaSource};
use crate::schema::{Compiled, Schema};
use crate::text::{percent_encoded, printable};

#[derive(Clone, Copy, Default)]
pub struct Listing {
    pub id: u32,
    /// Older registries give none.
    pub guid: Option<u128>,
}

impl Client {
    /// Looking needs no right to write.
    pub fn find(&self, subject: &str, schema: &Schema) -> Result<Listing, Refusal> {
        match self.resolve(subject, schema, false) {
            // The same schema may be there in other words, or with other references.
            Err(Refusal::NotFound) => match self.latest(subject) {
                Ok((id, latest)) if have_same_records(schema, &latest) => Ok(Listing { id, guid: None }),
                Ok(_) | Err(Refusal::Unusable(_)) => Err(Refusal::NotFound),
                Err(refusal) => Err(refusal),
            },
            found => found,
        }
    }

    fn check_writable(&self) -> Result<(), Refusal> {
        if self.access.is_read_only {
            return Err(Refusal::Unusable(format!(
                "{self} lacks it, and is not written to, since the Kafka properties have auto.register.schemas=false or \
                 are another cluster's; register it yourself, or name the right registry with --schema-registry"
            )));
        }
        Ok(())
    }

    /// Fails if it is known, without trying, that nothing can be registered. Not every registry tells its mode.
    pub fn check_could_register(&self, subject: &str) -> Result<(), Refusal> {
        self.check_writable()?;
        let answer = self.call(&format!("mode/{}?defaultToGlobal=true", percent_encoded(subject)), None);
        match answer.ok().and_then(|entry| entry.mode).as_deref() {
            Some(mode @ ("READONLY" | "READONLY_OVERRIDE" | "IMPORT")) => Err(Refusal::Unusable(format!(
                "{self} lacks it, and is read-only for this subject (its mode is {mode}); {READ_ONLY_REMEDY}"
            ))),
            _ => Ok(()),
        }
    }

    pub fn register(&self, subject: &str, schema: &Schema) -> Result<Listing, Refusal> {
        self.check_writable()?;
        self.resolve(subject, schema, true)
    }

    fn resolve(&self, subject: &str, schema: &Schema, registers: bool) -> Result<Listing, Refusal> {
        let schema_type = match schema.format() {
            Format::Avro => "AVRO",
            Format::Protobuf => "PROTOBUF",
            _ => "JSON",
        };
        let Some((own, referenced)) = schema.text.sources.split_last() else { return Err(Refusal::NotFound) };
        let body = |source: &SchemaSource, known: &[Reference]| {
            let mut body = json!({"schema": source.text, "schemaType": schema_type});
            let references = source.references.iter().filter_map(|name| known.iter().find(|each| each.name == *name));
            if !source.references.is_empty() {
                body["references"] = json!(references.collect::<Vec<_>>());
            }
            body.to_string()
        };
        let mut known = Vec::new();
        for source in referenced {
            let (qualified, body) = (within_context_of(subject, &source.subject), body(source, &known));
            let listed = self.look_up_or_add(&qualified, &body, registers)?;
            // Older registries answer a registration with the id alone.
            let listed = if listed.version.is_some() { listed } else { self.look_up_or_add(&qualified, &body, false)? };
            let version = listed.version.ok_or_else(|| self.not_a_registry())?;
            known.push(Reference { name: source.name.clone(), subject: source.subject.clone(), version });
        }
        let listed = self.look_up_or_add(subject, &body(own, &known), registers)?;
        let guid = listed.guid.and_then(|guid| apache_avro::Uuid::try_parse(&guid).ok()).map(|guid| guid.as_u128());
        Ok(Listing { id: listed.id.ok_or_else(|| self.not_a_registry())?, guid })
    }

    fn look_up_or_add(&self, subject: &str, body: &str, registers: bool) -> Result<Entry, Refusal> {
        let path = format!("subjects/{}", percent_encoded(subject));
        match self.call(&path, Some(body)) {
            Err(Refusal::NotFound) if registers => {
                tracing::info!("registering a schema under the subject {} in {self}", printable(subject, 200));
                self.call(&format!("{path}/versions"), Some(body))
            }
            found => found,
        }
    }
}

fn have_same_records(ours: &Schema, theirs: &Schema) -> bool {
    match (&ours.compiled, &theirs.compiled) {
        (Compiled::Avro(ours), Compiled::Avro(theirs)) => ours.whole == theirs.whole,
        _ => ours.text.sources.iter().map(|source| &source.text).eq(theirs
            .text
            .sources
            .iter()
            .map(|source| &source.text)),
    }
}
