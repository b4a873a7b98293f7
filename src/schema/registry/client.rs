//! The few calls of the registry's HTTP API that we need. Credentials appear in no message.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Context;
use serde::Deserialize;
use ureq::http::{HeaderValue, Request, header};

use crate::credentials::{Endpoint, HttpAccess, Secret};
use crate::text::printable;

/// The registry's own error codes are above this, unlike the HTTP status that a proxy may put in their place.
const LEAST_OWN_CODE: u64 = 40_000;
const OPERATION_NOT_PERMITTED: u64 = 42_205;
const INVALID_SUBJECT: u64 = 42_208;

const MESSAGE_CHARACTERS: usize = 400;

pub(super) const READ_ONLY_REMEDY: &str = "register the schema where the registry takes its schemas from, set the \
    subject's mode to READWRITE, or give the id of one that it has with --schema-id";

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("the schema registry does not have it")]
    NotFound,
    #[error("{0}")]
    Unusable(String),
    #[error("{0}")]
    Unavailable(String),
}

/// Any of the registry's answers about a schema or a subject.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Entry {
    pub id: Option<u32>,
    pub guid: Option<String>,
    pub subject: Option<String>,
    pub version: Option<i64>,
    pub schema: Option<String>,
    pub schema_type: Option<String>,
    pub references: Option<Vec<Reference>>,
    pub mode: Option<String>,
}

/// The body of the registry's own errors.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Complaint {
    error_code: u64,
    message: String,
}

#[derive(Clone, Deserialize, serde::Serialize)]
pub struct Reference {
    pub name: String,
    pub subject: String,
    pub version: i64,
}

pub struct Client {
    agent: ureq::Agent,
    endpoint: Endpoint,
    pub(super) access: HttpAccess,
    has_answered: AtomicBool,
}

impl fmt::Display for Client {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "the schema registry at {}", self.endpoint)
    }
}

impl Client {
    pub fn new(endpoint: Endpoint, access: HttpAccess) -> anyhow::Result<Self> {
        if access.login.is_some() && endpoint.is_exposed() {
            tracing::warn!("the schema registry's credentials travel unencrypted; use an https URL");
        }
        Ok(Self { agent: endpoint.agent(&access.tls)?, endpoint, access, has_answered: AtomicBool::new(false) })
    }

    /// A GET, or with a body a POST.
    pub(super) fn call(&self, path: &str, body: Option<&str>) -> Result<Entry, Refusal> {
        let unreachable = |error: &dyn fmt::Display| {
            Refusal::Unavailable(format!("cannot reach {self}: {}", printable(&error.to_string(), MESSAGE_CHARACTERS)))
        };
        let mut request = Request::builder().uri(format!("{}/{path}", self.endpoint));
        if let Some(login) = &self.access.login {
            let authorization = login.authorization().and_then(|secret| header_value(&secret));
            let authorization = authorization.map_err(|error| Refusal::Unavailable(format!("{error:#}")))?;
            request = request.header(header::AUTHORIZATION, authorization);
        }
        for (name, value) in &self.access.headers {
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
        let complaint = || serde_json::from_slice::<Complaint>(&text).unwrap_or_default();
        // A 404 from a proxy or a mistyped path says nothing about the schema.
        let is_own_error = || complaint().error_code > LEAST_OWN_CODE;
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
            403 if body.is_some() && path.ends_with("/versions") => Err(Refusal::Unusable(format!(
                "{self} does not let this user register schemas (HTTP 403); grant it write access to the subject, or \
                 have the schema registered by someone who has that"
            ))),
            status @ (401 | 403) => Err(Refusal::Unavailable(format!(
                "{self} refused access (HTTP {status}); check --registry-auth-file, MOTIFD_REGISTRY_AUTH or the Kafka properties"
            ))),
            409 => Err(Refusal::Unusable(format!(
                "it is incompatible with the subject's earlier versions{}; choose another subject with \
                 --schema-subject, or change this one's compatibility",
                complaint().aside()
            ))),
            422 if body.is_some() => Err(self.explain_unprocessable(&complaint())),
            status => Err(Refusal::Unavailable(format!("{self} answered HTTP {status}"))),
        }
    }

    fn explain_unprocessable(&self, complaint: &Complaint) -> Refusal {
        let aside = complaint.aside();
        Refusal::Unusable(match complaint.error_code {
            OPERATION_NOT_PERMITTED => {
                format!("{self} lacks it, and is read-only or in import mode{aside}; {READ_ONLY_REMEDY}")
            }
            INVALID_SUBJECT => format!("{self} refuses the subject's name{aside}; choose one with --schema-subject"),
            _ => format!(
                "the registry finds it invalid{aside}; register the schema yourself, and give its id with --schema-id"
            ),
        })
    }

    pub(super) fn not_a_registry(&self) -> Refusal {
        Refusal::Unavailable(format!("{self} does not answer as a registry does; check --schema-registry"))
    }
}

impl Complaint {
    /// The registry's own words, to put after ours.
    fn aside(&self) -> String {
        if self.message.is_empty() {
            return String::new();
        }
        format!(" ({})", printable(&self.message, MESSAGE_CHARACTERS))
    }
}

pub fn header_value(secret: &Secret) -> anyhow::Result<HeaderValue> {
    let mut value = HeaderValue::try_from(&secret.0).ok().context("the registry's token must be one line of text")?;
    value.set_sensitive(true);
    Ok(value)
}
