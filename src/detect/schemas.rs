//! The schemas and the registry that flags and properties name.

use std::sync::Arc;

use anyhow::Context;

use super::flags::{InputFormat, InputOptions};
use crate::credentials::{Authorities, Endpoint, HttpAccess, HttpLogin, Secret, StoreFile, basic_authorization};
use crate::decode::typed::Schemas;
use crate::layout::Format;
use crate::schema::Schema;
use crate::schema::framing::Side;
use crate::schema::registry::{Client, Registry, header_value};
use crate::usage::usage;

const AUTH_VARIABLE: &str = "MOTIFD_REGISTRY_AUTH";

impl InputOptions {
    /// The schema of `--schema`.
    pub fn value_schema(&self) -> anyhow::Result<Option<Schema>> {
        let load = |path| Schema::from_file(path, &self.proto_path)?.with_message(self.proto_message.as_deref());
        self.schema.as_deref().map(load).transpose()
    }

    pub fn key_schema(&self) -> anyhow::Result<Option<Schema>> {
        self.key_schema.as_deref().map(|path| Schema::from_file(path, &self.proto_path)).transpose()
    }

    /// A key's subject goes with its value's, and so is in the same context.
    pub fn subject(&self, side: Side, topic: Option<&str>) -> Option<String> {
        match (side, self.schema_subject.as_deref()) {
            (Side::Value, Some(subject)) => Some(subject.to_owned()),
            (Side::Value, None) => topic.map(|topic| format!("{topic}-value")),
            (Side::Key, subject) => {
                subject.and_then(|subject| subject.strip_suffix("-value")).or(topic).map(|stem| format!("{stem}-key"))
            }
        }
    }

    /// For reading a topic.
    pub fn schemas(&self, topic: Option<&str>) -> anyhow::Result<Schemas> {
        let registry = self.registry()?.map(|client| Registry::new(client, |side| self.subject(side, topic)));
        let of_value = match self.value_schema()? {
            None if self.input_format == InputFormat::Avro => Some(Schema::own(&Format::Avro)?),
            local => local,
        };
        // With no registry to name a message, an unclear one is better refused now than in every record.
        if let (Some(schema), None) = (&of_value, &registry) {
            schema.shape()?;
        }
        Ok(Schemas { of_value: of_value.map(Arc::new), of_key: self.key_schema()?.map(Arc::new), registry })
    }

    pub fn registry(&self) -> anyhow::Result<Option<Client>> {
        let of_flag = self.schema_registry.as_ref().map(|url| url.0.trim_end_matches('/'));
        let of_properties = self.registry_in_properties.url.as_deref().map(|url| url.trim_end_matches('/'));
        let Some(url) = of_flag.or(of_properties) else {
            return match self.schema_subject {
                Some(_) => Err(usage(
                    "--schema-subject needs --schema-registry, or schema.registry.url among the Kafka properties",
                )),
                None => Ok(None),
            };
        };
        if url.contains(['@', '?']) {
            return Err(usage(format!(
                "--schema-registry takes no credentials: use --registry-auth-file or {AUTH_VARIABLE}"
            )));
        }
        let setting = if of_flag.is_some() { "--schema-registry" } else { "schema.registry.url" };
        let endpoint = Endpoint::parse(url)
            .ok_or_else(|| usage(format!("{setting} takes one URL, such as http://localhost:8081")))?;
        // One registry's credentials are not offered to another.
        let is_same = of_properties.is_none_or(|named| named == url);
        let mut access = if is_same { self.registry_in_properties.clone() } else { HttpAccess::default() };
        access.login = self.registry_login(access.login)?;
        if let Some(path) = &self.registry_ca {
            let file = StoreFile { setting: "--registry-ca", path: &path.to_string_lossy(), password: None };
            access.tls.authorities = Some(Authorities::from_file(&file)?);
        }
        Client::new(endpoint, access).map(Some)
    }

    /// The flag overrides the properties, which override the variable.
    fn registry_login(&self, in_properties: Option<HttpLogin>) -> anyhow::Result<Option<HttpLogin>> {
        let secret = match &self.registry_auth_file {
            // The path is not shown, in case the secret was typed in its place.
            Some(path) => std::fs::read_to_string(path).context("cannot read the file of --registry-auth-file")?,
            None if in_properties.is_some() => return Ok(in_properties),
            None => std::env::var(AUTH_VARIABLE).unwrap_or_default(),
        };
        let value = match secret.trim_start_matches('\u{feff}').trim() {
            "" if self.registry_auth_file.is_some() => anyhow::bail!("the file of --registry-auth-file is empty"),
            "" => return Ok(None),
            whole if whole.starts_with("Bearer ") => Secret(whole.to_owned()),
            pair if pair.contains(':') => basic_authorization(pair),
            token => Secret(format!("Bearer {token}")),
        };
        header_value(&value)?;
        Ok(Some(HttpLogin::Fixed(value)))
    }
}
