//! The few calls of the registry's HTTP API that we need. Credentials appear in no message.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Context;
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde::Deserialize;
use ureq::http::{HeaderValue, Request, Uri, header};
use ureq::tls::{PemItem, RootCerts, TlsConfig};

use crate::codec::bad::printable;
use crate::codec::encode::percent_encoded;
use crate::codec::options::InputOptions;
use crate::codec::schema::Schema;
use crate::codec::schema::avro::Avro;
use crate::codec::schema::framing::SchemaId;
use crate::codec::schema::protobuf::Protobuf;
use crate::usage::usage;

const AUTH_VARIABLE: &str = "MOTIFD_REGISTRY_AUTH";
const TIMEOUT: Duration = Duration::from_secs(10);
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
    authorization: Option<HeaderValue>,
    has_answered: AtomicBool,
}

impl fmt::Display for Client {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "the schema registry at {}", self.url)
    }
}

impl Client {
    pub fn from_options(options: &InputOptions) -> anyhow::Result<Option<Self>> {
        let Some(url) = options.schema_registry.as_ref().map(|url| url.0.trim_end_matches('/')) else {
            return Ok(None);
        };
        if url.contains(['@', '?']) {
            return Err(usage(format!(
                "--schema-registry takes no credentials: use --registry-auth-file or {AUTH_VARIABLE}"
            )));
        }
        let uri = url.parse::<Uri>().ok().filter(|uri| matches!(uri.scheme_str(), Some("http" | "https")));
        let uri = uri.ok_or_else(|| usage("--schema-registry takes one URL, such as http://localhost:8081"))?;
        let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
        let is_local =
            host == "localhost" || host.parse::<std::net::IpAddr>().is_ok_and(|address| address.is_loopback());
        let authorization = authorization(options)?;
        if authorization.is_some() && !is_local && uri.scheme_str() == Some("http") {
            tracing::warn!("the schema registry's credentials travel unencrypted; use an https URL");
        }
        // A redirect could lead the credentials elsewhere.
        let config = ureq::Agent::config_builder().max_redirects(0).http_status_as_error(false);
        let config = config.timeout_global(Some(TIMEOUT)).tls_config(tls(options)?);
        let agent = if is_local { config.proxy(None) } else { config }.build().into();
        Ok(Some(Self { agent, url: url.to_owned(), authorization, has_answered: AtomicBool::new(false) }))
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

    /// The id of a schema under a subject, to which it is added unless it is there.
    pub fn register(&self, subject: &str, schema_type: &str, schema: &str) -> Result<u32, Refusal> {
        let body = serde_json::json!({ "schema": schema, "schemaType": schema_type }).to_string();
        let path = format!("subjects/{}", percent_encoded(subject));
        // Looking first needs no right to write.
        let entry = match self.call(&path, Some(&body)) {
            Err(Refusal::NotFound) => {
                tracing::info!("registering the schema under the subject {}", printable(subject, 200));
                self.call(&format!("{path}/versions"), Some(&body))
            }
            found => found,
        };
        entry?.id.ok_or_else(|| self.not_a_registry())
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
        if let Some(authorization) = &self.authorization {
            request = request.header(header::AUTHORIZATION, authorization);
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
                "{self} refused access (HTTP {status}); check --registry-auth-file or {AUTH_VARIABLE}"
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

fn authorization(options: &InputOptions) -> anyhow::Result<Option<HeaderValue>> {
    let secret = match &options.registry_auth_file {
        // The path is not shown, in case the secret was typed in its place.
        Some(path) => std::fs::read_to_string(path).context("cannot read the file of --registry-auth-file")?,
        None => std::env::var(AUTH_VARIABLE).unwrap_or_default(),
    };
    let value = match secret.trim_start_matches('\u{feff}').trim() {
        "" if options.registry_auth_file.is_some() => anyhow::bail!("the file of --registry-auth-file is empty"),
        "" => return Ok(None),
        whole if whole.starts_with("Bearer ") => whole.to_owned(),
        pair if pair.contains(':') => format!("Basic {}", BASE64.encode(pair)),
        token => format!("Bearer {token}"),
    };
    let mut value = HeaderValue::try_from(value).ok().context("the registry's token must be one line of text")?;
    value.set_sensitive(true);
    Ok(Some(value))
}

#[allow(deprecated, reason = "ring is the provider that tonic is built with")]
fn tls(options: &InputOptions) -> anyhow::Result<TlsConfig> {
    let config =
        TlsConfig::builder().unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let Some(path) = &options.registry_ca else { return Ok(config.build()) };
    let pem = std::fs::read(path).with_context(|| format!("cannot read --registry-ca {}", path.display()))?;
    let certificates: Vec<_> = ureq::tls::parse_pem(&pem)
        .map_while(Result::ok)
        .filter_map(|item| if let PemItem::Certificate(certificate) = item { Some(certificate) } else { None })
        .collect();
    anyhow::ensure!(!certificates.is_empty(), "--registry-ca {} holds no PEM certificate", path.display());
    Ok(config.root_certs(RootCerts::new_with_certs(&certificates)).build())
}
