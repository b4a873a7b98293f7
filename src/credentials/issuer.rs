//! OAuth's client credentials grant.

use anyhow::{Context, anyhow, bail};
use serde_json::Value;
use ureq::http::header;

use super::{Endpoint, Secret, Tls, Token, basic_authorization};
use crate::event::{Nanos, SECOND, wall_clock};
use crate::text::{percent_encoded, printable};

const MAX_ANSWER_BYTES: u64 = 1 << 20;

/// Whom to ask for tokens, as whom, and for what.
#[derive(Clone, Debug)]
pub struct Grant {
    pub endpoint: Endpoint,
    pub tls: Tls,
    pub client_id: String,
    pub client_secret: Secret,
    pub scope: Option<String>,
    pub audience: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Issuer {
    grant: Box<Grant>,
    agent: ureq::Agent,
}

impl Issuer {
    pub fn new(grant: Grant) -> anyhow::Result<Self> {
        if grant.endpoint.is_exposed() {
            tracing::warn!("the client secret travels unencrypted to {}; use an https URL", grant.endpoint);
        }
        Ok(Self { agent: grant.endpoint.agent(&grant.tls)?, grant: Box::new(grant) })
    }

    pub fn grant(&self) -> &Grant {
        &self.grant
    }

    pub fn token(&self) -> anyhow::Result<Token> {
        self.request().with_context(|| format!("cannot get a token from {}", self.grant.endpoint))
    }

    fn request(&self) -> anyhow::Result<Token> {
        let unreachable = |error: ureq::Error| anyhow!("{}", printable(&error.to_string(), 200));
        let Grant { endpoint, client_id, client_secret, scope, audience, .. } = self.grant();
        let mut form = vec!["grant_type=client_credentials".to_owned()];
        for (name, value) in [("scope", scope), ("audience", audience)] {
            if let Some(value) = value {
                form.push(format!("{name}={}", percent_encoded(value)));
            }
        }
        let asked_at = wall_clock();
        let mut response = (self.agent.post(endpoint.uri()))
            .header(header::AUTHORIZATION, basic_authorization(&format!("{client_id}:{}", client_secret.0)).0)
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
