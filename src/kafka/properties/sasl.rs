//! How to sign in: a password, or where tokens come from.

use std::path::PathBuf;

use super::jaas::{Login, short_class};
use super::merged::{Merged, Place, cannot_honour};
use super::tls;
use crate::credentials::{Authorities, Endpoint, Grant, Issuer, Secret, StoreFile, Tls};
use crate::kafka::msk::Iam;
use crate::kafka::tokens::{Bearer, TokenSource};
use crate::text::{percent_decoded, percent_encoded, printable};
use crate::usage::usage;

const ENDPOINT: &str = "sasl.oauthbearer.token.endpoint.url";

const USE_A_TOKEN_FILE: &str =
    "have it write its token to a file, and set sasl.oauthbearer.token.endpoint.url=file:///PATH in its place";

/// The classes whose work we do ourselves.
const KNOWN_CLASSES: [&str; 9] = [
    "OAuthBearerLoginCallbackHandler",
    "OAuthBearerSaslClientCallbackHandler",
    "JaasClientOauthLoginCallbackHandler",
    "ClientCredentialsJwtRetriever",
    "DefaultJwtRetriever",
    "FileJwtRetriever",
    "DefaultLogin",
    "IAMClientCallbackHandler",
    "IAMOAuthBearerLoginCallbackHandler",
];

const CLASS_PROPERTIES: [&str; 4] = [
    "sasl.client.callback.handler.class",
    "sasl.login.callback.handler.class",
    "sasl.login.class",
    "sasl.oauthbearer.jwt.retriever.class",
];

/// Leaves a user name and password for librdkafka, or returns what makes the tokens. The login module's options
/// that nothing uses are added to `ignored`.
pub fn translate(properties: &mut Merged, brokers: &str, ignored: &mut Vec<String>) -> anyhow::Result<Option<Bearer>> {
    let jaas = properties.take_given("sasl.jaas.config");
    let classes = CLASS_PROPERTIES.map(|name| (name, properties.take(name)));
    let mut oauth = properties.split_off("sasl.oauthbearer.");
    let mut https = properties.split_off("https.ca.");
    if !properties.get("security.protocol").is_some_and(|protocol| protocol.to_lowercase().starts_with("sasl_")) {
        if jaas.is_some() || properties.get("sasl.mechanism").is_some() {
            tracing::warn!("not signing in to Kafka, since security.protocol is not SASL_SSL or SASL_PLAINTEXT");
        }
        return refuse_mistyped(oauth, https).map(|()| None);
    }
    let mut wants_iam = false;
    for (name, class) in classes.iter().filter_map(|(name, class)| Some((name, short_class(class.as_deref()?)))) {
        if !KNOWN_CLASSES.contains(&class) {
            let class = printable(class, 80);
            return Err(cannot_honour(name, &format!("only Java can run {class}; {USE_A_TOKEN_FILE}")));
        }
        wants_iam |= class.starts_with("IAM");
    }
    let place = jaas.as_ref().map_or(Place::File, |given| given.place);
    let mut login = jaas.map_or(Some(Login::default()), |given| Login::parse(&given.value)).ok_or_else(|| {
        usage(r#"sasl.jaas.config is not one login module; it reads like: MODULE required name="value" ... ;"#)
    })?;
    let mechanism = properties.get("sasl.mechanism").unwrap_or("GSSAPI").to_uppercase();
    let bearer = match mechanism.as_str() {
        "PLAIN" | "SCRAM-SHA-256" | "SCRAM-SHA-512" => {
            set_password(properties, &mut login, place)?;
            None
        }
        "AWS_MSK_IAM" => Some(iam(&mut login, brokers)?),
        "OAUTHBEARER" if wants_iam => Some(iam(&mut login, brokers)?),
        // librdkafka makes these itself, for brokers that are set up for development.
        "OAUTHBEARER" if properties.get("enable.sasl.oauthbearer.unsecure.jwt") == Some("true") => {
            if let Some(claims) = oauth.take("config") {
                properties.offer("sasl.oauthbearer.config", claims, Place::CommandLine);
            }
            None
        }
        "OAUTHBEARER" => {
            let extensions = extensions(&mut oauth, &mut login)?;
            Some(Bearer { source: token_source(&mut oauth, &mut https, &mut login)?, extensions })
        }
        _ => {
            let choices = "set it to PLAIN, SCRAM-SHA-256, SCRAM-SHA-512, OAUTHBEARER or AWS_MSK_IAM";
            return Err(cannot_honour("sasl.mechanism", &format!("{choices}; its default, Kerberos, is not built in")));
        }
    };
    ignored.extend(login.options.keys().map(|option| format!("{} in sasl.jaas.config", printable(option, 80))));
    let mechanism = if bearer.is_some() { "OAUTHBEARER".to_owned() } else { mechanism };
    properties.offer("sasl.mechanism", mechanism, Place::CommandLine);
    refuse_mistyped(oauth, https).map(|()| bearer)
}

/// Names under these prefixes never reach librdkafka, which would otherwise check them.
fn refuse_mistyped(oauth: Merged, https: Merged) -> anyhow::Result<()> {
    let known = "method client.id client.secret scope extensions token.endpoint.url header.urlencode grant.type config";
    let is_known = |name: &str| known.split(' ').any(|known| known == name) || name.starts_with("assertion.");
    let of_oauth = oauth.iter().filter(|(name, _)| !is_known(name)).map(|(name, _)| ("sasl.oauthbearer", name));
    let of_https =
        https.iter().filter(|(name, _)| !["location", "pem"].contains(name)).map(|(name, _)| ("https.ca", name));
    of_oauth.chain(of_https).next().map_or(Ok(()), |(prefix, name)| Err(super::unknown(&format!("{prefix}.{name}"))))
}

fn set_password(properties: &mut Merged, login: &mut Login, place: Place) -> anyhow::Result<()> {
    if !["", "PlainLoginModule", "ScramLoginModule"].contains(&login.module.as_str()) {
        let module = printable(&login.module, 80);
        let remedy = format!("{module} does not go with this sasl.mechanism; use PlainLoginModule or ScramLoginModule");
        return Err(cannot_honour("sasl.jaas.config", &remedy));
    }
    if login.options.get("tokenauth").is_some_and(|value| value.eq_ignore_ascii_case("true")) {
        return Err(cannot_honour("sasl.jaas.config", "delegation tokens are not supported; use a SCRAM user"));
    }
    for (option, name) in [("username", "sasl.username"), ("password", "sasl.password")] {
        if let Some(value) = login.options.remove(option) {
            properties.offer(name, value, place);
        }
        if properties.get(name).is_none() {
            return Err(usage(format!(
                "signing in to Kafka needs a {option}: set {name}, or give it in sasl.jaas.config"
            )));
        }
    }
    Ok(())
}

fn iam(login: &mut Login, brokers: &str) -> anyhow::Result<Bearer> {
    let mut option = |name| login.options.remove(name);
    let iam = Iam::new(brokers, option("awsProfileName"), option("awsRoleArn"), option("awsRoleSessionName"))?;
    let unmet = ["awsRoleAccessKeyId", "awsRoleSecretAccessKey", "awsRoleSessionToken", "awsRoleExternalId"];
    match unmet.into_iter().find(|name| login.options.contains_key(*name)) {
        Some(name) => Err(cannot_honour(
            "sasl.jaas.config",
            &format!("{name} is not supported; describe the role in an AWS profile, and name that with awsProfileName"),
        )),
        None => Ok(Bearer { source: TokenSource::Iam(iam), extensions: Vec::new() }),
    }
}

/// What a broker wants beside the token, such as Confluent Cloud's `logicalCluster`.
fn extensions(oauth: &mut Merged, login: &mut Login) -> anyhow::Result<Vec<(String, String)>> {
    fn extension_name(option: &str) -> Option<&str> {
        option.strip_prefix("extension_").or(option.strip_prefix("oauth.sasl.extension."))
    }
    let options: Vec<_> = login.options.extract_if(.., |option, _| extension_name(option).is_some()).collect();
    let in_jaas = options.iter().map(|(option, value)| Some((extension_name(option)?, value.as_str())));
    let listed = oauth.take("extensions").unwrap_or_default();
    let listed = listed.split(',').filter(|item| !item.trim().is_empty()).map(|item| item.split_once('='));
    let checked = |pair: Option<(&str, &str)>| {
        let (name, value) = pair.map(|(name, value)| (name.trim(), value.trim()))?;
        let is_name = !name.is_empty() && name != "auth" && name.bytes().all(|byte| byte.is_ascii_alphabetic());
        (is_name && value.bytes().all(|byte| (b' '..=b'~').contains(&byte)))
            .then(|| (name.to_owned(), value.to_owned()))
    };
    let all: Option<std::collections::BTreeMap<_, _>> = in_jaas.chain(listed).map(checked).collect();
    all.map(Vec::from_iter).ok_or_else(|| usage("an OAuth extension is not NAME=VALUE, with a name of letters alone"))
}

fn token_source(oauth: &mut Merged, https: &mut Merged, login: &mut Login) -> anyhow::Result<TokenSource> {
    let wants_assertion = oauth.iter().any(|(name, _)| name.starts_with("assertion."));
    if wants_assertion || oauth.take("grant.type").is_some_and(|grant| grant != "client_credentials") {
        let remedy = format!("only the client credentials grant is built in; for another, {USE_A_TOKEN_FILE}");
        return Err(cannot_honour("sasl.oauthbearer.grant.type", &remedy));
    }
    // The names that begin with `oauth.` are Strimzi's.
    let mut setting = |property: &str, options: &[&str]| {
        oauth.take(property).or_else(|| options.iter().find_map(|name| login.options.remove(*name)))
    };
    if let Some(path) = setting("", &["oauth.access.token.location"]) {
        return Ok(TokenSource::File(path.into()));
    }
    let url = setting("token.endpoint.url", &["oauth.token.endpoint.uri"]).ok_or_else(|| {
        usage(format!(
            "OAUTHBEARER needs tokens: set {ENDPOINT} to the issuer's URL, or to file:///PATH of a token file"
        ))
    })?;
    if let Some(path) = url.strip_prefix("file:") {
        return Ok(TokenSource::File(PathBuf::from(percent_decoded(path.strip_prefix("//").unwrap_or(path)))));
    }
    let endpoint = Endpoint::parse(&url)
        .ok_or_else(|| usage(format!("{ENDPOINT} is not an http, https or file URL without credentials")))?;
    let id = setting("client.id", &["clientId", "oauth.client.id"]);
    let (mut id, mut secret) = id.zip(setting("client.secret", &["clientSecret", "oauth.client.secret"])).ok_or_else(|| {
        usage(
            "the token issuer needs clientId and clientSecret in sasl.jaas.config, or sasl.oauthbearer.client.id and \
             sasl.oauthbearer.client.secret",
        )
    })?;
    if setting("header.urlencode", &[]).is_some_and(|value| value.eq_ignore_ascii_case("true")) {
        (id, secret) = (percent_encoded(&id), percent_encoded(&secret));
    }
    let (scope, audience) = (setting("scope", &["scope", "oauth.scope"]), setting("", &["oauth.audience"]));
    let tls = issuer_tls(https, login)?;
    let grant = Grant { endpoint, tls, client_id: id, client_secret: Secret(secret), scope, audience };
    Issuer::new(grant).map(TokenSource::Issuer)
}

/// Java takes the issuer's stores from the login module's options, and librdkafka from `https.ca.*`.
fn issuer_tls(https: &mut Merged, login: &mut Login) -> anyhow::Result<Tls> {
    let mut options = Merged::default();
    for (name, value) in &login.options {
        options.offer(name.trim_start_matches("oauth."), value.clone(), Place::File);
    }
    let mut tls = tls::for_https(&mut options, "")?;
    login.options.retain(|name, _| options.get(name.trim_start_matches("oauth.")).is_some());
    if let Some(pem) = https.take("pem") {
        tls.authorities = Some(Authorities::from_pem("https.ca.pem", &pem)?);
    } else if let Some(path) = https.take("location").filter(|path| path != "probe") {
        let file = StoreFile { setting: "https.ca.location", path: &path, password: None };
        tls.authorities = Some(Authorities::from_file(&file)?);
    }
    Ok(tls)
}
