//! Gets a schema from the registry, with all that it refers to.

use super::client::{Client, Entry, Reference, Refusal};
use crate::layout::{Format, SchemaSource, SchemaText};
use crate::schema::Schema;
use crate::schema::framing::SchemaId;
use crate::text::{percent_encoded, printable};

const MAX_REFERENCES: usize = 100;

/// What a schema from a registry is called among its sources.
const OWN_NAME: &str = "registry-schema.proto";

impl Client {
    /// An id is unique only within a context, which the registry finds by the subject.
    pub fn schema(&self, id: SchemaId, subject: Option<&str>) -> Result<Schema, Refusal> {
        let entry = match (id, subject) {
            (SchemaId::Number(number), _) if number > i32::MAX as u32 => Err(Refusal::NotFound),
            (SchemaId::Guid(_), _) => self.call(&format!("schemas/guids/{id}"), None),
            (_, None) => self.call(&format!("schemas/ids/{id}"), None),
            // Under another naming strategy than the topic's, no such subject has it.
            (_, Some(subject)) => {
                match self.call(&format!("schemas/ids/{id}?subject={}", percent_encoded(subject)), None) {
                    Err(Refusal::NotFound) if context_of(subject).is_empty() => {
                        self.call(&format!("schemas/ids/{id}"), None)
                    }
                    found => found,
                }
            }
        };
        self.compile(entry?, subject.unwrap_or_default())
    }

    /// The newest schema of a subject, with its id.
    pub fn latest(&self, subject: &str) -> Result<(u32, Schema), Refusal> {
        let entry = self.call(&format!("subjects/{}/versions/latest", percent_encoded(subject)), None)?;
        Ok((entry.id.ok_or_else(|| self.not_a_registry())?, self.compile(entry, subject)?))
    }

    fn compile(&self, entry: Entry, asked_subject: &str) -> Result<Schema, Refusal> {
        let format = match entry.schema_type.as_deref() {
            None | Some("AVRO") => Format::Avro,
            Some("PROTOBUF") => Format::Protobuf,
            Some("JSON") => Format::Json,
            _ => return Err(Refusal::Unusable("its type is not Avro, Protobuf or JSON".to_owned())),
        };
        let subject =
            entry.subject.clone().filter(|own| !context_of(own).is_empty()).unwrap_or(asked_subject.to_owned());
        let mut sources = Vec::new();
        let own_text = entry.schema.clone().unwrap_or_default();
        match self.gather((OWN_NAME.to_owned(), subject), entry, &mut sources, &mut { MAX_REFERENCES }) {
            // JSON can be read without any of it.
            Err(Refusal::NotFound | Refusal::Unusable(_)) if format == Format::Json => {
                sources = SchemaText::alone(OWN_NAME, &own_text).sources;
            }
            gathered => gathered?,
        }
        // A layout is compared and stored, and the topic's own subject is no part of it.
        sources.last_mut().into_iter().for_each(|own| own.subject.clear());
        Schema::compile(&format, SchemaText { sources, message: None }.into())
            .map_err(|error| Refusal::Unusable(printable(&format!("{error:#}"), 300)))
    }

    /// Appends a schema's text after the texts that it refers to.
    fn gather(
        &self,
        (name, subject): (String, String),
        entry: Entry,
        sources: &mut Vec<SchemaSource>,
        budget: &mut usize,
    ) -> Result<(), Refusal> {
        let references = entry.references.unwrap_or_default();
        for Reference { name, subject: referenced, version } in &references {
            if sources.iter().all(|known| known.name != *name) {
                *budget =
                    budget.checked_sub(1).ok_or_else(|| Refusal::Unusable("it has too many references".to_owned()))?;
                let referenced = within_context_of(&subject, referenced);
                let path = format!("subjects/{}/versions/{version}", percent_encoded(&referenced));
                // Old records may need a version that has since been retired.
                let found = match self.call(&path, None) {
                    Err(Refusal::NotFound) => self.call(&format!("{path}?deleted=true"), None),
                    found => found,
                };
                self.gather((name.clone(), referenced), found?, sources, budget)?;
            }
        }
        sources.push(SchemaSource {
            name,
            // Contexts belong to one registry.
            subject: subject[context_of(&subject).len()..].to_owned(),
            text: entry.schema.ok_or_else(|| self.not_a_registry())?,
            references: references.into_iter().map(|reference| reference.name).collect(),
        });
        Ok(())
    }
}

/// The `:.name:` that a subject begins with, or nothing in the default context.
fn context_of(subject: &str) -> &str {
    subject.strip_prefix(":.").and_then(|rest| rest.find(':')).map_or("", |end| &subject[..end + ":.:".len()])
}

/// A subject that names no context is in that of the subject that refers to it.
pub(super) fn within_context_of(parent: &str, subject: &str) -> String {
    if context_of(subject).is_empty() { format!("{}{subject}", context_of(parent)) } else { subject.to_owned() }
}
