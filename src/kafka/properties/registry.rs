//! The schema registry that a properties file names, as Confluent's serializers read it.

use super::merged::{Merged, cannot_honour};
use super::tls;
use crate::credentials::{Endpoint, HttpAccess, HttpLogin, Issuer, Secret, Tls, basic_authorization};
use crate::kafka::tokens::{Bearer, TokenSource};
use crate::text::percent_decoded;
use crate::usage::usage;

const PREFIX: &str = "schema.registry.";

pub fn translate(properties: &mut Merged, for_kafka: Option<&Bearer>) -> anyhow::Result<HttpAccess> {
    let mut own = properties.split_off(PREFIX);
    // Of several URLs, the first is used.
    let url = own.take("url").map(|list| list.split(',').next().unwrap_or_default().trim().to_owned());
    let (url, in_url) = url.as_deref().map(without_credentials).unzip();
    let tls = tls::for_https(&mut own, PREFIX)?;
    if let Some((name, _)) = own.iter().next() {
        return Err(super::unknown(&format!("{PREFIX}{name}")));
    }
    let password = password(properties, in_url.flatten())?;
    let login =
        token(properties, for_kafka, &tls)?.or(password.map(|pair| HttpLogin::Fixed(basic_authorization(&pair))));
    let headers = [
        ("target-sr-cluster", "bearer.auth.logical.cluster"),
        ("Confluent-Identity-Pool-Id", "bearer.auth.identity.pool.id"),
    ];
    let headers = headers.into_iter().filter_map(|(header, name)| Some((header, properties.take(name)?))).collect();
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

fn token(properties: &mut Merged, for_kafka: Option<&Bearer>, tls: &Tls) -> anyhow::Result<Option<HttpLogin>> {
    const SOURCE: &str = "bearer.auth.credentials.source";
    let [fixed, url, id, secret, scope] = ["token", "issuer.endpoint.url", "client.id", "client.secret", "scope"]
        .map(|name| properties.take(&format!("bearer.auth.{name}")));
    let source = properties.take(SOURCE).map(|source| source.to_uppercase());
    match (source.as_deref(), for_kafka.map(|bearer| &bearer.source)) {
        (None | Some("STATIC_TOKEN"), _) => Ok(fixed.map(|token| HttpLogin::Fixed(Secret(format!("Bearer {token}"))))),
        (Some("OAUTHBEARER"), _) => match (url.as_deref().and_then(Endpoint::parse), id, secret) {
            (Some(endpoint), Some(id), Some(secret)) => {
                let issuer = Issuer::new(endpoint, tls, &id, &secret)?;
                Ok(Some(HttpLogin::issued_by(issuer.asking_for("scope", scope.as_deref()))))
            }
            _ => Err(usage(format!(
                "{SOURCE}=OAUTHBEARER needs an http or https URL in bearer.auth.issuer.endpoint.url, and \
                 bearer.auth.client.id and bearer.auth.client.secret"
            ))),
        },
        (Some("SASL_OAUTHBEARER_INHERIT"), Some(TokenSource::Issuer(issuer))) => {
            Ok(Some(HttpLogin::issued_by(issuer.clone())))
        }
        (Some("SASL_OAUTHBEARER_INHERIT"), Some(TokenSource::File(path))) => {
            Ok(Some(HttpLogin::TokenFile(path.clone())))
        }
        _ => Err(cannot_honour(
            SOURCE,
            "set it to STATIC_TOKEN or OAUTHBEARER, or to SASL_OAUTHBEARER_INHERIT if Kafka has an issuer or a token file",
        )),
    }
}
