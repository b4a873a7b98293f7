//! Java's `ssl.*` properties, as librdkafka's or for an HTTP client.

use std::fs::File;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::path::Path;

use anyhow::Context;

use super::merged::{Merged, Place, cannot_honour};
use crate::credentials::{Authorities, Identity, StoreFile, Tls};
use crate::usage::usage;

/// Rewrites the properties of the connection to the brokers. They may then name the file that is returned.
pub fn translate(properties: &mut Merged) -> anyhow::Result<Option<File>> {
    if !properties.get("security.protocol").is_some_and(|protocol| protocol.to_lowercase().ends_with("ssl")) {
        let unused = properties.remove_if(|name, _| name.starts_with("ssl.") && super::names::is_javas_alone(name, ""));
        if !unused.is_empty() {
            tracing::warn!("not encrypting the connection to Kafka, since security.protocol is not SSL or SASL_SSL");
        }
        return Ok(None);
    }
    check_provider_and_versions(properties, "")?;
    translate_ciphers(properties)?;
    settle_rivals(properties, "ssl.truststore.", &["ssl.ca.location", "ssl.ca.pem"]);
    let trust_file = match trust_store(properties, "")? {
        Some(authorities) => trust(properties, &authorities)?,
        None => None,
    };
    let own_files = ["ssl.key.location", "ssl.key.pem", "ssl.certificate.location", "ssl.certificate.pem"];
    settle_rivals(properties, "ssl.keystore.", &own_files);
    if let Some(identity) = key_store(properties, "")? {
        properties.offer("ssl.certificate.pem", identity.chain_pem()?, Place::CommandLine);
        properties.offer("ssl.key.pem", identity.key_pem()?, Place::CommandLine);
    }
    Ok(trust_file)
}

/// Java trusts all that a store holds. OpenSSL wants a root, unless a certificate is marked as trusted, and librdkafka
/// keeps that mark only in a file. The file has no name, so nothing is left behind.
fn trust(properties: &mut Merged, authorities: &Authorities) -> anyhow::Result<Option<File>> {
    if !authorities.are_all_roots() {
        let pem = authorities.trusted_pem()?;
        let written = tempfile::tempfile().and_then(|mut file| {
            file.write_all(pem.as_bytes())?;
            let path = format!("/proc/self/fd/{}", file.as_raw_fd());
            Path::new(&path).metadata().map(|_| (file, path))
        });
        match written {
            Ok((file, path)) => {
                properties.offer("ssl.ca.location", path, Place::CommandLine);
                return Ok(Some(file));
            }
            Err(error) => tracing::warn!(
                "only the roots in the trust store are trusted, as a temporary file cannot be made ({error}); set TMPDIR"
            ),
        }
    }
    properties.offer("ssl.ca.pem", authorities.pem()?, Place::CommandLine);
    Ok(None)
}

/// The stores of an HTTP client, in Java's names or librdkafka's. They have lost `prefix`, which messages restore.
pub fn for_https(properties: &mut Merged, prefix: &str) -> anyhow::Result<Tls> {
    check_provider_and_versions(properties, prefix)?;
    if properties.take("ssl.cipher.suites").is_some() {
        return Err(cannot_honour(
            &format!("{prefix}ssl.cipher.suites"),
            "only the brokers' ciphers can be chosen; remove it",
        ));
    }
    const NAME_CHECK: &str = "ssl.endpoint.identification.algorithm";
    let accepts_any_name = properties.get(NAME_CHECK).is_some_and(|how| how.is_empty() || how == "none");
    properties.remove_if(|name, _| name == NAME_CHECK || super::names::is_without_effect(name));
    let mut tls = Tls { authorities: trust_store(properties, prefix)?, identity: None, accepts_any_name };
    if let Some(path) = properties.take("ssl.ca.location") {
        let file = StoreFile { setting: &format!("{prefix}ssl.ca.location"), path: &path, password: None };
        tls.authorities = Some(Authorities::from_file(&file)?);
    }
    for (librdkafkas, javas) in
        [("ssl.key.location", "ssl.keystore.key"), ("ssl.certificate.location", "ssl.keystore.certificate.chain")]
    {
        if let Some(path) = properties.take(librdkafkas) {
            let pem = std::fs::read_to_string(&path)
                .with_context(|| format!("cannot read {prefix}{librdkafkas} {path:?}"))?;
            properties.offer(javas, pem, Place::CommandLine);
        }
    }
    tls.identity = key_store(properties, prefix)?;
    properties.take("ssl.key.password");
    Ok(tls)
}

/// A store and librdkafka's own files say the same thing, so only those from the stronger place stay.
fn settle_rivals(properties: &mut Merged, store: &str, own_files: &[&str]) {
    let is_content = |name: &str| name.strip_prefix(store).is_some_and(|rest| !["password", "type"].contains(&rest));
    let of_store = properties.iter().filter(|(name, value)| is_content(name) && !value.is_empty());
    let store_place = of_store.filter_map(|(name, _)| properties.place(name)).max();
    let own_place = own_files.iter().filter_map(|name| properties.place(name)).max();
    properties
        .remove_if(|name, _| if own_place > store_place { name.starts_with(store) } else { own_files.contains(&name) });
}

fn trust_store(properties: &mut Merged, prefix: &str) -> anyhow::Result<Option<Authorities>> {
    let password = properties.take("ssl.truststore.password");
    check_store_type(properties, "ssl.truststore.type")?;
    match (properties.take("ssl.truststore.certificates"), properties.take("ssl.truststore.location")) {
        (_, Some(path)) => {
            let setting = &format!("{prefix}ssl.truststore.location");
            Authorities::from_file(&StoreFile { setting, path: &path, password: password.as_deref() }).map(Some)
        }
        (Some(pem), None) => Authorities::from_pem(&format!("{prefix}ssl.truststore.certificates"), &pem).map(Some),
        (None, None) => Ok(None),
    }
}

fn key_store(properties: &mut Merged, prefix: &str) -> anyhow::Result<Option<Identity>> {
    check_store_type(properties, "ssl.keystore.type")?;
    let [path, password, chain, key] = ["location", "password", "certificate.chain", "key"]
        .map(|part| properties.take(&format!("ssl.keystore.{part}")));
    let key_password = properties.get("ssl.key.password");
    match (path, chain, key) {
        (Some(path), ..) => {
            let setting = &format!("{prefix}ssl.keystore.location");
            Identity::from_file(&StoreFile { setting, path: &path, password: password.as_deref() }, key_password)
                .map(Some)
        }
        (None, Some(chain), Some(key)) => {
            Identity::from_pem(&format!("{prefix}ssl.keystore.key or its chain"), &chain, &key, key_password).map(Some)
        }
        (None, None, None) => Ok(None),
        _ => Err(usage(format!("{prefix}ssl.keystore.key and {prefix}ssl.keystore.certificate.chain go together"))),
    }
}

fn check_store_type(properties: &mut Merged, name: &str) -> anyhow::Result<()> {
    match properties.take(name).map(|kind| kind.to_uppercase()).as_deref() {
        // The file's own bytes decide among these.
        None | Some("PEM" | "PKCS12" | "JKS" | "JCEKS") => Ok(()),
        Some(_) => Err(cannot_honour(
            name,
            "only PEM and PKCS12 stores can be read. Convert it, and name the result instead:\n  \
             keytool -importkeystore -srckeystore STORE -srcstoretype TYPE -destkeystore store.p12 -deststoretype PKCS12",
        )),
    }
}

fn check_provider_and_versions(properties: &mut Merged, prefix: &str) -> anyhow::Result<()> {
    for name in ["ssl.engine.factory.class", "ssl.provider", "security.providers"] {
        if properties.take(name).is_some_and(|provider| provider != "SunJSSE") {
            let remedy =
                format!("it names Java code; give PEM or PKCS12 stores instead, and cancel it with -X {prefix}{name}=");
            return Err(cannot_honour(&format!("{prefix}{name}"), &remedy));
        }
    }
    if properties.take("ssl.enabled.protocols").is_some_and(|versions| !versions.contains("TLSv1.2")) {
        let name = format!("{prefix}ssl.enabled.protocols");
        let remedy =
            format!("the newest of TLS 1.2 and 1.3 that the server has is used; to accept that, pass -X {name}=");
        return Err(cannot_honour(&name, &remedy));
    }
    Ok(())
}

/// Java has the standard's names for ciphers, and librdkafka has OpenSSL's.
fn translate_ciphers(properties: &mut Merged) -> anyhow::Result<()> {
    if !properties.get("ssl.cipher.suites").is_some_and(|list| list.contains(',') || !list.contains(':')) {
        return Ok(());
    }
    let Some(list) = properties.take("ssl.cipher.suites") else { return Ok(()) };
    let mut for_tls_1_2 = Vec::new();
    for name in list.split(',').map(str::trim) {
        match openssl::ssl::cipher_name(name) {
            _ if !name.starts_with("TLS_") && !name.starts_with("SSL_") => for_tls_1_2.push(name),
            known if name.contains("_WITH_") && known != "(NONE)" => for_tls_1_2.push(known),
            _ => {}
        }
    }
    if for_tls_1_2.is_empty() {
        let remedy =
            "only the ciphers of TLS 1.2 can be chosen, and it names none; to accept that, pass -X ssl.cipher.suites=";
        return Err(cannot_honour("ssl.cipher.suites", remedy));
    }
    properties.offer("ssl.cipher.suites", for_tls_1_2.join(":"), Place::CommandLine);
    Ok(())
}
