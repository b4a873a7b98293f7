//! The few calls of the registry's HTTP API that we need. Credentials appear in no message.

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Context;
use serde::Deserialize;
use ureq::http::{HeaderValue, Request, header};

use crate::credentials::{Endpoint, HttpAccess, Secret};
use crate::text::printable;

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("the schema registry does not have it")]
    NotFound,
    #[error("{0}")]
    Unusable(String),
    #[error("{0}")]
    Unavailable(String),
}

/// Any of the registry's answers about a schema.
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
            Refusal::Unavailable(format!("cannot reach {self}: {}", printable(&error.to_string(), 200)))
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
                "{self} refused access (HTTP {status}); check --registry-auth-file, MOTIFD_REGISTRY_AUTH or the Kafka properties"
            ))),
            409 => Err(Refusal::Unusable("it is incompatible with the subject's earlier versions".to_owned())),
            422 if body.is_some() => Err(Refusal::Unusable("the registry finds it invalid".to_owned())),
            status => Err(Refusal::Unavailable(format!("{self} answered HTTP {status}"))),
        }
    }

    pub(super) fn not_a_registry(&self) -> Refusal {
        Refusal::Unavailable(format!("{self} does not answer as a registry does; check --schema-registry"))
    }
}

pub fn header_value(secret: &Secret) -> anyhow::Result<HeaderValue> {
    let mut value = HeaderValue::try_from(&secret.0).ok().context("the registry's token must be one line of text")?;
    value.set_sensitive(true);
    Ok(value)
}
