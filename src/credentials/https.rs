//! An HTTP client that may be trusted with credentials.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use ureq::http::Uri;
use ureq::tls::{Certificate, ClientCert, PrivateKey, RootCerts, TlsConfig};

use super::stores::{Authorities, Identity};

const TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, Default)]
pub struct Tls {
    /// `None` is the machine's authorities and the public ones.
    pub authorities: Option<Authorities>,
    pub identity: Option<Identity>,
}

/// An `http` or `https` URL with no credentials in it.
#[derive(Clone, Debug)]
pub struct Endpoint(Uri);

impl Endpoint {
    pub fn parse(url: &str) -> Option<Self> {
        let uri = url.parse::<Uri>().ok().filter(|uri| matches!(uri.scheme_str(), Some("http" | "https")))?;
        (!uri.authority()?.as_str().contains('@')).then_some(Self(uri))
    }

    pub fn uri(&self) -> &Uri {
        &self.0
    }

    fn is_loopback(&self) -> bool {
        let host = self.0.host().unwrap_or_default().trim_matches(['[', ']']);
        host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
    }

    /// Whether what is sent crosses a network unencrypted.
    pub fn is_exposed(&self) -> bool {
        self.0.scheme_str() == Some("http") && !self.is_loopback()
    }

    pub fn agent(&self, tls: &Tls) -> anyhow::Result<ureq::Agent> {
        // A redirect could lead the credentials elsewhere.
        let config = ureq::Agent::config_builder().max_redirects(0).http_status_as_error(false);
        let mut config = config.timeout_global(Some(TIMEOUT));
        if self.0.scheme_str() == Some("https") {
            config = config.tls_config(tls_config(tls)?);
        }
        Ok(if self.is_loopback() { config.proxy(None) } else { config }.build().into())
    }
}

/// Without the query, which may hold a key.
impl std::fmt::Display for Endpoint {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let url = self.0.to_string();
        out.write_str(url.split('?').next().unwrap_or_default().trim_end_matches('/'))
    }
}

#[allow(deprecated, reason = "ring is the provider that tonic is built with")]
fn tls_config(tls: &Tls) -> anyhow::Result<TlsConfig> {
    let converted = |certificates: &[openssl::x509::X509]| -> anyhow::Result<Vec<Certificate<'static>>> {
        certificates.iter().map(|certificate| Ok(Certificate::from_der(&certificate.to_der()?).to_owned())).collect()
    };
    let roots = match &tls.authorities {
        Some(authorities) => converted(&authorities.0)?,
        None => {
            let of_machine = rustls_native_certs::load_native_certs().certs;
            let all = of_machine.iter().chain(webpki_root_certs::TLS_SERVER_ROOT_CERTS);
            all.map(|der| Certificate::from_der(der).to_owned()).collect()
        }
    };
    let own = tls.identity.as_ref().map(|identity| {
        let key = PrivateKey::from_pem(identity.key_pem()?.as_bytes())?;
        anyhow::Ok(ClientCert::new_with_certs(&converted(&identity.chain)?, key))
    });
    Ok(TlsConfig::builder()
        .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .root_certs(RootCerts::new_with_certs(&roots))
        .client_cert(own.transpose()?)
        .build())
}
