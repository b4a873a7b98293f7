//! Who may talk to the daemon: the bearer token and TLS, for both ports.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, ensure};
use base64::Engine;
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use rustls_pki_types::pem::PemObject;
use rustls_pki_types::{CertificateDer, PrivateKeyDer};
use subtle::ConstantTimeEq;

pub const TOKEN_VARIABLE: &str = "MOTIFD_TOKEN";

/// A shared secret. It has no `Debug` and no `Display`, so it cannot be logged by mistake.
#[derive(Clone)]
pub struct Token(String);

impl Token {
    /// From `file` if there is one, and else from the environment.
    pub fn load(file: Option<&Path>) -> anyhow::Result<Option<Self>> {
        let (text, origin) = match (file, std::env::var_os(TOKEN_VARIABLE)) {
            (Some(path), _) => (String::from_utf8_lossy(&read(path)?).into_owned(), path.display().to_string()),
            (None, Some(value)) => (value.to_string_lossy().into_owned(), TOKEN_VARIABLE.to_owned()),
            (None, None) => return Ok(None),
        };
        let token = text.trim_start_matches('\u{feff}').trim();
        ensure!(
            !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic()),
            "the token in {origin} must be one word of printable ASCII; make one with `openssl rand -hex 32`"
        );
        Ok(Some(Self(token.to_owned())))
    }

    pub fn header_value(&self) -> String {
        format!("Bearer {}", self.0)
    }

    /// Takes `Bearer TOKEN`, and for browsers `Basic` with any name and the token as the password.
    fn is_in(&self, authorization: &[u8]) -> bool {
        let is_token = |offered: &[u8]| bool::from(offered.ct_eq(self.0.as_bytes()));
        let after = |bytes: &[u8], separator: u8| Some(bytes.iter().position(|&byte| byte == separator)? + 1);
        let Some((scheme, credentials)) = after(authorization, b' ').map(|index| authorization.split_at(index)) else {
            return false;
        };
        if scheme.eq_ignore_ascii_case(b"basic ") {
            let pair = base64::engine::general_purpose::STANDARD.decode(credentials).unwrap_or_default();
            return after(&pair, b':').is_some_and(|index| is_token(&pair[index..]));
        }
        scheme.eq_ignore_ascii_case(b"bearer ") && is_token(credentials)
    }
}

pub struct TlsFiles {
    pub certificate: PathBuf,
    pub key: PathBuf,
    /// Clients must show a certificate from one of these authorities.
    pub client_authorities: Option<PathBuf>,
}

pub struct Tls {
    pub grpc: Arc<ServerConfig>,
    /// Lets a client without a certificate connect, for the health probes.
    pub http: Arc<ServerConfig>,
    pub needs_client_certificate: bool,
}

impl Tls {
    pub fn load(files: &TlsFiles) -> anyhow::Result<Self> {
        let chain = certificates(&files.certificate)?;
        let key = PrivateKeyDer::from_pem_slice(&read(&files.key)?).ok();
        let key = key.with_context(|| format!("{} holds no unencrypted PEM private key", files.key.display()))?;
        let mut roots = RootCertStore::empty();
        if let Some(path) = &files.client_authorities {
            for certificate in certificates(path)? {
                roots.add(certificate).with_context(|| format!("cannot use the authority in {}", path.display()))?;
            }
        }
        #[allow(deprecated, reason = "tonic's client uses ring too, and the other provider is a long C build")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = |protocol: &[u8], certificate_is_optional: bool| -> anyhow::Result<Arc<ServerConfig>> {
            let verifier = WebPkiClientVerifier::builder_with_provider(Arc::new(roots.clone()), provider.clone());
            let verifier = match (roots.is_empty(), certificate_is_optional) {
                (true, _) => WebPkiClientVerifier::no_client_auth(),
                (false, true) => verifier.allow_unauthenticated().build()?,
                (false, false) => verifier.build()?,
            };
            let builder = ServerConfig::builder_with_provider(provider.clone())
                .with_safe_default_protocol_versions()?
                .with_client_cert_verifier(verifier);
            let mut config = builder
                .with_single_cert(chain.clone(), key.clone_key())
                .context("--tls-key does not suit --tls-cert")?;
            config.alpn_protocols = vec![protocol.to_vec()];
            Ok(Arc::new(config))
        };
        Ok(Self {
            grpc: config(b"h2", false)?,
            http: config(b"http/1.1", true)?,
            needs_client_certificate: !roots.is_empty(),
        })
    }
}

#[derive(Default)]
pub struct Access {
    pub token: Option<Token>,
    pub tls: Option<Tls>,
}

impl Access {
    pub fn authenticates(&self) -> bool {
        self.token.is_some() || self.tls.as_ref().is_some_and(|tls| tls.needs_client_certificate)
    }

    pub fn accepts(&self, authorization: Option<&[u8]>) -> bool {
        self.token.as_ref().is_none_or(|token| authorization.is_some_and(|value| token.is_in(value)))
    }
}

pub fn read(path: &Path) -> anyhow::Result<Vec<u8>> {
    fs::read(path).with_context(|| format!("cannot read {}", path.display()))
}

fn certificates(path: &Path) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let found = CertificateDer::pem_slice_iter(&read(path)?).collect::<Result<Vec<_>, _>>().unwrap_or_default();
    ensure!(!found.is_empty(), "{} holds no PEM certificate", path.display());
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_whole_token_is_accepted() {
        let access = Access { token: Some(Token("s3cret".to_owned())), tls: None };
        for right in ["Bearer s3cret", "bearer s3cret", "Basic YWRhOnMzY3JldA=="] {
            assert!(access.accepts(Some(right.as_bytes())), "{right}");
        }
        for wrong in
            ["", "s3cret", "Bearer ", "Bearer s3cre", "Bearer s3crett", "Basic czNjcmV0", "Basic !", "Other s3cret"]
        {
            assert!(!access.accepts(Some(wrong.as_bytes())), "{wrong}");
        }
        assert!(!access.accepts(None));
    }
}
