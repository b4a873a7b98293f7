//! An HTTP client that may be trusted with credentials.

use std::net::IpAddr;
use std::time::Duration;

use ureq::http::Uri;
use ureq::unversioned::resolver::DefaultResolver;
use ureq::unversioned::transport::{ConnectProxyConnector, Connector, TcpConnector};

use super::connector::TlsConnector;
use super::stores::{Authorities, Identity};

const TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, Default)]
pub struct Tls {
    /// `None` is the machine's authorities and the public ones.
    pub authorities: Option<Authorities>,
    pub identity: Option<Identity>,
    /// The server's certificate must be trusted, but need not have its name.
    pub accepts_any_name: bool,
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
        if self.is_loopback() {
            config = config.proxy(None);
        }
        if self.0.scheme_str() != Some("https") {
            return Ok(config.build().into());
        }
        let connector =
            ().chain(ConnectProxyConnector::default()).chain(TcpConnector::default()).chain(TlsConnector::new(tls)?);
        Ok(ureq::Agent::with_parts(config.build(), connector, DefaultResolver::default()))
    }
}

/// Without the query, which may hold a key.
impl std::fmt::Display for Endpoint {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let url = self.0.to_string();
        out.write_str(url.split('?').next().unwrap_or_default().trim_end_matches('/'))
    }
}
