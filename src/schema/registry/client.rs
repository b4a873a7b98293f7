//! The few calls of the registry's HTTP API that we need. Credentials appear in no message.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Context;
use serde::Deserialize;
use ureq::http::{HeaderValue, Request, header};

use crate::credentials::{Authorities, Endpoint, HttpAccess, HttpLogin, Secret, StoreFile, basic_authorization};
use crate::detect::flags::InputOptions;
use crate::schema::Schema;
use crate::schema::avro::Avro;
use crate::schema::framing::SchemaId;
use crate::schema::protobuf::Protobuf;
use crate::text::{percent_encoded, printable};
use crate::usage::usage;

const AUTH_VARIABLE: &str = "MOTIFD_REGISTRY_AUTH";
const MAX_REFERENCES: usize = 100;

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("the schema registry does not have it")]
    NotFound,
    #[error("{0}")]
    Unusable(String),
    #[error("{0}")]
    Unavailable(String),
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Entry {
    id: Option<u32>,
    schema: Option<String>,
    schema_type: Option<String>,
    references: Option<Vec<Reference>>,
}

#[derive(Deserialize)]
struct Reference {
    name: String,
    subject: String,
    version: i64,
}

pub struct Client {
    agent: ureq::Agent,
    url: String,
    login: Option<HttpLogin>,
    headers: Vec<(&'static str, String)>,
    is_read_only: bool,
    has_answered: AtomicBool,
}

impl fmt::Display for Client {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "the schema registry at {}", self.url)
    }
}

impl Client {
    pub fn from_options(options: &InputOptions) -> anyhow::Result<Option<Self>> {
        let in_properties = &options.registry_in_properties;
        let of_flag = options.schema_registry.as_ref().map(|url| url.0.trim_end_matches('/'));
        let of_properties = in_properties.url.as_deref().map(|url| url.trim_end_matches('/'));
        let Some(url) = of_flag.or(of_properties) else { return Ok(None) };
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
        let HttpAccess { login, headers, mut tls, .. } =
            if is_same { in_properties.clone() } else { HttpAccess::default() };
        let is_read_only = is_same && in_properties.is_read_only;
        let login = login_of_flags(options, login)?;
        if login.is_some() && endpoint.is_exposed() {
            tracing::warn!("the schema registry's credentials travel unencrypted; use an https URL");
        }
        if let Some(path) = &options.registry_ca {
            let file = StoreFile { setting: "--registry-ca", path: &path.to_string_lossy(), password: None };
            tls.authorities = Some(Authorities::from_file(&file)?);
        }
        let agent = endpoint.agent(&tls)?;
        Ok(Some(Self {
            agent,
            url: url.to_owned(),
            login,
            headers,
            is_read_only,
            has_answered: AtomicBool::new(false),
        }))
    }

    pub fn schema(&self, id: SchemaId) -> Result<Schema, Refusal> {
        let path = match id {
            SchemaId::Number(number) if number > i32::MAX as u32 => return Err(Refusal::NotFound),
            SchemaId::Number(number) => format!("schemas/ids/{number}"),
            SchemaId::Guid(_) => format!("schemas/guids/{id}"),
        };
        self.compile(self.call(&path, None)?)
    }

    /// The newest schema of a subject, with its id.
    pub fn latest(&self, subject: &str) -> Result<(u32, Schema), Refusal> {
        let entry = self.call(&format!("subjects/{}/versions/latest", percent_encoded(subject)), None)?;
        Ok((entry.id.ok_or_else(|| self.not_a_registry())?, self.compile(entry)?))
    }

    /// The id of a schema that the subject has already. This needs no right to write.
    pub fn find(&self, subject: &str, schema_type: &str, schema: &str) -> Result<u32, Refusal> {
        self.post(&format!("subjects/{}", percent_encoded(subject)), schema_type, schema)
    }

    pub fn register(&self, subject: &str, schema_type: &str, schema: &str) -> Result<u32, Refusal> {
        self.check_writable()?;
        tracing::info!("registering the schema under the subject {} in {self}", printable(subject, 200));
        self.post(&format!("subjects/{}/versions", percent_encoded(subject)), schema_type, schema)
    }

    pub fn check_writable(&self) -> Result<(), Refusal> {
        match self.is_read_only {
            false => Ok(()),
            true => Err(Refusal::Unusable(format!(
                "{self} lacks it, and is not written to, since the Kafka properties have auto.register.schemas=false or \
                 are another cluster's; register it yourself, or name the right registry with --schema-registry"
            ))),
        }
    }

    fn post(&self, path: &str, schema_type: &str, schema: &str) -> Result<u32, Refusal> {
        let body = serde_json::json!({ "schema": schema, "schemaType": schema_type }).to_string();
        self.call(path, Some(&body))?.id.ok_or_else(|| self.not_a_registry())
    }

    fn compile(&self, entry: Entry) -> Result<Schema, Refusal> {
        let schema_type = entry.schema_type.clone();
        if schema_type.as_deref() == Some("JSON") {
            return Ok(Schema::Json);
        }
        let mut sources = Vec::new();
        self.gather("registry-schema.proto".to_owned(), entry, &mut sources, &mut { MAX_REFERENCES })?;
        let compiled = match (schema_type.as_deref(), sources.split_last()) {
            (None | Some("AVRO"), Some(((_, root), referenced))) => {
                Avro::parse(root, &referenced.iter().map(|(_, text)| text.as_str()).collect::<Vec<_>>())
                    .map(Schema::Avro)
            }
            (Some("PROTOBUF"), _) => Protobuf::from_sources(sources).map(Schema::Protobuf),
            _ => Err(anyhow::anyhow!("its type is not Avro, Protobuf or JSON")),
        };
        compiled.map_err(|error| Refusal::Unusable(printable(&format!("{error:#}"), 300)))
    }

    /// Appends a schema's text after the texts that it refers to.
    fn gather(
        &self,
        name: String,
        entry: Entry,
        sources: &mut Vec<(String, String)>,
        budget: &mut usize,
    ) -> Result<(), Refusal> {
        for Reference { name, subject, version } in entry.references.unwrap_or_default() {
            if sources.iter().all(|(known, _)| *known != name) {
                *budget =
                    budget.checked_sub(1).ok_or_else(|| Refusal::Unusable("it has too many references".to_owned()))?;
                let path = format!("subjects/{}/versions/{version}", percent_encoded(&subject));
                // Old records may need a version that has since been retired.
                let referenced = match self.call(&path, None) {
                    Err(Refusal::NotFound) => self.call(&format!("{path}?deleted=true"), None),
                    found => found,
                };
                self.gather(name, referenced?, sources, budget)?;
            }
        }
        sources.push((name, entry.schema.ok_or_else(|| self.not_a_registry())?));
        Ok(())
    }

    fn call(&self, path: &str, body: Option<&str>) -> Result<Entry, Refusal> {
        let unreachable = |error: &dyn fmt::Display| {
            Refusal::Unavailable(format!("cannot reach {self}: {}", printable(&error.to_string(), 200)))
        };
        let mut request = Request::builder().uri(format!("{}/{path}", self.url));
        if let Some(login) = &self.login {
            let authorization = login.authorization().and_then(|secret| header_value(&secret));
            let authorization = authorization.map_err(|error| Refusal::Unavailable(format!("{error:#}")))?;
            request = request.header(header::AUTHORIZATION, authorization);
        }
        for (name, value) in &self.headers {
            request = request.header(*name, value);
        }
        let response = match body {
            None => request.body(()).map(|request| self.agent.run(request)),
            Some(body) => {
                let request =
                    request.method("POST").header(header::CONTENT_TYPE, "application/vnd.schemaregistry.v1+json");
                request.body(body).map(|request| self.agent.run(request))
            }
        };
        let mut response = response.map_err(|error| unreachable(&error))?.map_err(|error| unreachable(&error))?;
        let text = response.body_mut().read_to_vec().map_err(|error| unreachable(&error))?;
        // A 404 from a proxy or a mistyped path says nothing about the schema.
        let is_own_error = || {
            serde_json::from_slice::<serde_json::Value>(&text).is_ok_and(|e| e["error_code"].as_u64() > Some(40_000))
        };
        match response.status().as_u16() {
            200 => {
                let entry = serde_json::from_slice(&text).map_err(|_| self.not_a_registry())?;
                self.has_answered.store(true, Ordering::Relaxed);
                Ok(entry)
            }
            404 if is_own_error() || (text.is_empty() && self.has_answered.load(Ordering::Relaxed)) => {
                Err(Refusal::NotFound)
            }
            300..=399 | 404 => Err(self.not_a_registry()),
            status @ (401 | 403) => Err(Refusal::Unavailable(format!(
                "{self} refused access (HTTP {status}); check --registry-auth-file, {AUTH_VARIABLE} or the Kafka properties"
            ))),
            409 => Err(Refusal::Unusable("it is incompatible with the subject's earlier versions".to_owned())),
            422 if body.is_some() => Err(Refusal::Unusable("the registry finds it invalid".to_owned())),
            status => Err(Refusal::Unavailable(format!("{self} answered HTTP {status}"))),
        }
    }

    fn not_a_registry(&self) -> Refusal {
        Refusal::Unavailable(format!("{self} does not answer as a registry does; check --schema-registry"))
    }
}

/// The flag overrides the properties, which override the variable.
fn login_of_flags(options: &InputOptions, in_properties: Option<HttpLogin>) -> anyhow::Result<Option<HttpLogin>> {
    let secret = match &options.registry_auth_file {
        // The path is not shown, in case the secret was typed in its place.
        Some(path) => std::fs::read_to_string(path).context("cannot read the file of --registry-auth-file")?,
        None if in_properties.is_some() => return Ok(in_properties),
        None => std::env::var(AUTH_VARIABLE).unwrap_or_default(),
    };
    let value = match secret.trim_start_matches('\u{feff}').trim() {
        "" if options.registry_auth_file.is_some() => anyhow::bail!("the file of --registry-auth-file is empty"),
        "" => return Ok(None),
        whole if whole.starts_with("Bearer ") => Secret(whole.to_owned()),
        pair if pair.contains(':') => basic_authorization(pair),
        token => Secret(format!("Bearer {token}")),
    };
    header_value(&value)?;
    Ok(Some(HttpLogin::Fixed(value)))
}

fn header_value(secret: &Secret) -> anyhow::Result<HeaderValue> {
    let mut value = HeaderValue::try_from(&secret.0).ok().context("the registry's token must be one line of text")?;
    value.set_sensitive(true);
    Ok(value)
}
