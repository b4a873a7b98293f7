//! OAuth's client credentials grant.

use anyhow::{Context, anyhow, bail};
use serde_json::Value;
use ureq::http::header;

use super::{Endpoint, Secret, Tls, Token, basic_authorization};
use crate::event::{Nanos, SECOND, wall_clock};
use crate::text::{percent_encoded, printable};

const MAX_ANSWER_BYTES: u64 = 1 << 20;

#[derive(Clone, Debug)]
pub struct Issuer {
    endpoint: Endpoint,
    agent: ureq::Agent,
    authorization: Secret,
    form: Vec<(&'static str, String)>,
}

impl Issuer {
    pub fn new(endpoint: Endpoint, tls: &Tls, client_id: &str, client_secret: &str) -> anyhow::Result<Self> {
        if endpoint.is_exposed() {
            tracing::warn!("the client secret travels unencrypted to {endpoint}; use an https URL");
        }
        Ok(Self {
            agent: endpoint.agent(tls)?,
            endpoint,
            authorization: basic_authorization(&format!("{client_id}:{client_secret}")),
            form: vec![("grant_type", "client_credentials".to_owned())],
        })
    }

    /// Adds a parameter such as `scope` to each request, if it has a value.
    pub fn asking_for(mut self, name: &'static str, value: Option<&str>) -> Self {
        self.form.extend(value.map(|value| (name, value.to_owned())));
        self
    }

    pub fn token(&self) -> anyhow::Result<Token> {
        self.request().with_context(|| format!("cannot get a token from {}", self.endpoint))
    }

    fn request(&self) -> anyhow::Result<Token> {
        let unreachable = |error: ureq::Error| anyhow!("{}", printable(&error.to_string(), 200));
        let form: Vec<String> =
            self.form.iter().map(|(name, value)| format!("{name}={}", percent_encoded(value))).collect();
        let asked_at = wall_clock();
        let mut response = (self.agent.post(self.endpoint.uri()))
            .header(header::AUTHORIZATION, &self.authorization.0)
            .header(header::ACCEPT, "application/json")
            .content_type("application/x-www-form-urlencoded")
            .send(form.join("&"))
            .map_err(unreachable)?;
        let body = response.body_mut().with_config().limit(MAX_ANSWER_BYTES).read_to_vec().map_err(unreachable)?;
        let answer: Value = serde_json::from_slice(&body).unwrap_or_default();
        match (response.status().as_u16(), answer["access_token"].as_str()) {
            (200, Some(token)) => {
                let seconds = answer["expires_in"].as_f64().or_else(|| answer["expires_in"].as_str()?.parse().ok());
                Token::new(token, seconds.map(|seconds| asked_at.saturating_add((seconds * SECOND as f64) as Nanos)))
            }
            (status @ (400 | 401 | 403), _) => {
                bail!("it answered HTTP {status}{}; check the client id, the secret and the scope", error_code(&answer))
            }
            (status @ (429 | 500..), _) => bail!("it answered HTTP {status}; check the issuer's health"),
            (status, _) => bail!("it answered HTTP {status} with no access_token; check the token endpoint's URL"),
        }
    }
}

/// Only the standard's own codes are shown, since an issuer's free text may quote the request.
fn error_code(answer: &Value) -> String {
    let standard = [
        "invalid_request",
        "invalid_client",
        "invalid_grant",
        "invalid_scope",
        "unauthorized_client",
        "unsupported_grant_type",
        "access_denied",
    ];
    standard.into_iter().find(|code| answer["error"] == *code).map(|code| format!(" ({code})")).unwrap_or_default()
}
