//! The schema registry that a properties file names, as Confluent's serializers read it.

use super::merged::{Merged, cannot_honour};
use super::tls;
use crate::credentials::{Endpoint, Grant, HttpAccess, HttpLogin, Issuer, Secret, Tls, basic_authorization};
use crate::kafka::tokens::{Bearer, TokenSource};
use crate::text::percent_decoded;
use crate::usage::usage;

const PREFIX: &str = "schema.registry.";
const BEARER_SOURCE: &str = "bearer.auth.credentials.source";
const ISSUER_URL: &str = "bearer.auth.issuer.endpoint.url";
const INHERIT: &str = "SASL_OAUTHBEARER_INHERIT";

const CREDENTIALS: [&str; 7] = [
    "basic.auth.credentials.source",
    "basic.auth.user.info",
    "bearer.auth.client.id",
    "bearer.auth.client.secret",
    "bearer.auth.scope",
    "bearer.auth.token",
    ISSUER_URL,
];

/// Credentials that the chosen way of signing in does not use are added to `ignored`.
pub fn translate(
    properties: &mut Merged,
    for_kafka: Option<&Bearer>,
    ignored: &mut Vec<String>,
) -> anyhow::Result<HttpAccess> {
    let mut own = properties.split_off(PREFIX);
    // Of several URLs, the first is used.
    let url = own.take("url").map(|list| list.split(',').next().unwrap_or_default().trim().to_owned());
    let (url, in_url) = url.as_deref().map(without_credentials).unzip();
    let tls = tls::for_https(&mut own, PREFIX)?;
    if let Some((name, _)) = own.iter().next() {
        return Err(super::unknown(&format!("{PREFIX}{name}")));
    }
    let mut identity_pool = properties.take("bearer.auth.identity.pool.id");
    if properties.get(BEARER_SOURCE).is_some_and(|source| source.eq_ignore_ascii_case(INHERIT)) {
        let mut extensions = for_kafka.iter().flat_map(|bearer| &bearer.extensions);
        identity_pool =
            identity_pool.or(extensions.find(|(name, _)| name == "identityPoolId").map(|(_, id)| id.clone()));
    }
    let login = match token(properties, for_kafka, &tls)? {
        Some(login) => Some(login),
        None => password(properties, in_url.flatten())?.map(|pair| HttpLogin::Fixed(basic_authorization(&pair))),
    };
    ignored.extend(properties.remove_if(|name, _| CREDENTIALS.contains(&name)));
    let headers = [
        ("target-sr-cluster", properties.take("bearer.auth.logical.cluster")),
        ("Confluent-Identity-Pool-Id", identity_pool),
    ];
    let headers = headers.into_iter().filter_map(|(header, value)| Some((header, value?))).collect();
    let is_read_only =
        properties.take("auto.register.schemas").is_some_and(|value| value.eq_ignore_ascii_case("false"));
    Ok(HttpAccess { url, login, headers, tls, is_read_only })
}

/// The URL, and the `USER:PASSWORD` that it held.
fn without_credentials(url: &str) -> (String, Option<String>) {
    match url.split_once("://").and_then(|(scheme, rest)| Some((scheme, rest.rsplit_once('@')?))) {
        Some((scheme, (pair, rest))) => (format!("{scheme}://{rest}"), Some(percent_decoded(pair))),
        None => (url.to_owned(), None),
    }
}

fn password(properties: &mut Merged, in_url: Option<String>) -> anyhow::Result<Option<String>> {
    const SOURCE: &str = "basic.auth.credentials.source";
    let user_info = properties.take("basic.auth.user.info");
    match properties.take(SOURCE).map(|source| source.to_uppercase()).as_deref() {
        None | Some("USER_INFO") => Ok(user_info.or(in_url)),
        Some("URL") => Ok(in_url.or(user_info)),
        Some("SASL_INHERIT") => match (properties.get("sasl.username"), properties.get("sasl.password")) {
            (Some(user), Some(password)) => Ok(Some(format!("{user}:{password}"))),
            _ => Err(usage(format!("{SOURCE} is SASL_INHERIT, but Kafka has no user name and password to inherit"))),
        },
        Some(_) => Err(cannot_honour(SOURCE, "set it to USER_INFO, URL or SASL_INHERIT")),
    }
}

/// Takes only the properties that it uses.
fn token(properties: &mut Merged, for_kafka: Option<&Bearer>, tls: &Tls) -> anyhow::Result<Option<HttpLogin>> {
    let source = properties.take(BEARER_SOURCE).map(|source| source.to_uppercase());
    let grant = match (source.as_deref(), for_kafka.map(|bearer| &bearer.source)) {
        (None | Some("STATIC_TOKEN"), _) => {
            let token = properties.take("bearer.auth.token");
            return Ok(token.map(|token| HttpLogin::Fixed(Secret(format!("Bearer {token}")))));
        }
        (Some("OAUTHBEARER"), _) => grant(properties, None, tls)?,
        (Some(INHERIT), Some(TokenSource::Issuer(issuer))) => grant(properties, Some(issuer.grant()), tls)?,
        (Some(INHERIT), Some(TokenSource::File(_))) if properties.get(ISSUER_URL).is_some() => {
            grant(properties, None, tls)?
        }
        (Some(INHERIT), Some(TokenSource::File(path))) => return Ok(Some(HttpLogin::TokenFile(path.clone()))),
        _ => {
            let remedy = format!(
                "set it to STATIC_TOKEN or OAUTHBEARER, or to {INHERIT} if Kafka has an issuer or a token file"
            );
            return Err(cannot_honour(BEARER_SOURCE, &remedy));
        }
    };
    Ok(Some(HttpLogin::issued_by(Issuer::new(grant)?)))
}

/// As in Confluent's client, each of the registry's own settings overrides the one that is inherited.
fn grant(properties: &mut Merged, inherited: Option<&Grant>, registry_tls: &Tls) -> anyhow::Result<Grant> {
    let endpoint = match properties.take(ISSUER_URL) {
        Some(url) => Endpoint::parse(&url),
        None => inherited.map(|grant| grant.endpoint.clone()),
    };
    let id = properties.take("bearer.auth.client.id").or(inherited.map(|grant| grant.client_id.clone()));
    let secret = properties.take("bearer.auth.client.secret").map(Secret);
    let secret = secret.or(inherited.map(|grant| grant.client_secret.clone()));
    let (Some(endpoint), Some(client_id), Some(client_secret)) = (endpoint, id, secret) else {
        return Err(usage(format!(
            "the registry's tokens need an http or https URL in {ISSUER_URL}, and bearer.auth.client.id and \
             bearer.auth.client.secret"
        )));
    };
    Ok(Grant {
        endpoint,
        tls: inherited.map_or(registry_tls, |grant| &grant.tls).clone(),
        client_id,
        client_secret,
        scope: properties.take("bearer.auth.scope").or(inherited.and_then(|grant| grant.scope.clone())),
        audience: inherited.and_then(|grant| grant.audience.clone()),
    })
}
