//! TLS for the HTTP client, by OpenSSL.
//!
//! Registries and issuers are set up for Java's clients, which accept two things that rustls does not: a server whose
//! own certificate is in the trust store and is marked as an authority's, and one that has its name only in its CN.

use std::fmt;
use std::io::{self, Read, Write};

use openssl::ssl::{HandshakeError, SslConnector, SslMethod, SslStream, SslVersion};
use openssl::x509::store::{X509Store, X509StoreBuilder};
use openssl::x509::verify::X509VerifyFlags;
use openssl::x509::{X509, X509VerifyResult};
use ureq::unversioned::transport::{
    Buffers, ConnectionDetails, Connector, Either, LazyBuffers, NextTimeout, Transport, TransportAdapter,
};

use super::Tls;

#[derive(Debug)]
pub struct TlsConnector {
    connector: SslConnector,
    checks_name: bool,
}

impl TlsConnector {
    pub fn new(tls: &Tls) -> anyhow::Result<Self> {
        let mut builder = SslConnector::builder(SslMethod::tls_client())?;
        builder.set_min_proto_version(Some(SslVersion::TLS1_2))?;
        builder.set_cert_store(trusted(tls)?);
        if let Some(identity) = &tls.identity {
            let mut chain = identity.chain.iter();
            chain.next().map_or(Ok(()), |own| builder.set_certificate(own))?;
            chain.try_for_each(|issuer| builder.add_extra_chain_cert(issuer.clone()))?;
            builder.set_private_key(&identity.key)?;
        }
        Ok(Self { connector: builder.build(), checks_name: !tls.accepts_any_name })
    }
}

fn trusted(tls: &Tls) -> anyhow::Result<X509Store> {
    let certificates = match &tls.authorities {
        Some(authorities) => authorities.0.clone(),
        None => {
            let of_machine = rustls_native_certs::load_native_certs().certs;
            let all = of_machine.iter().chain(webpki_root_certs::TLS_SERVER_ROOT_CERTS);
            all.filter_map(|der| X509::from_der(der).ok()).collect()
        }
    };
    let mut store = X509StoreBuilder::new()?;
    certificates.into_iter().try_for_each(|certificate| store.add_cert(certificate))?;
    // As in Java, whatever the store holds is trusted, whether or not it is a root.
    store.set_flags(X509VerifyFlags::PARTIAL_CHAIN)?;
    Ok(store.build())
}

impl<In: Transport> Connector<In> for TlsConnector {
    type Out = Either<In, TlsTransport>;

    fn connect(&self, details: &ConnectionDetails, chained: Option<In>) -> Result<Option<Self::Out>, ureq::Error> {
        let Some(transport) = chained else { return Ok(None) };
        if !details.needs_tls() {
            return Ok(Some(Either::A(transport)));
        }
        let host = details.uri.host().unwrap_or_default().trim_matches(['[', ']']);
        let mut socket = TransportAdapter::new(transport.boxed(), details.current_time.clone());
        socket.set_timeout(details.timeout);
        let session = self.connector.configure().map_err(io::Error::other)?.verify_hostname(self.checks_name);
        let stream = session.connect(host, socket).map_err(|error| io::Error::other(explain(error, host)))?;
        let buffers = LazyBuffers::new(details.config.input_buffer_size(), details.config.output_buffer_size());
        Ok(Some(Either::B(TlsTransport { stream, buffers })))
    }
}

fn explain(error: HandshakeError<TransportAdapter>, host: &str) -> String {
    let failed = match error {
        HandshakeError::SetupFailure(error) => return format!("cannot set up TLS: {error}"),
        HandshakeError::Failure(failed) | HandshakeError::WouldBlock(failed) => failed,
    };
    let verdict = failed.ssl().verify_result();
    if verdict == X509VerifyResult::OK {
        let reason = failed.error().ssl_error().and_then(|stack| stack.errors().first()?.reason());
        let reason = reason.map_or_else(|| failed.error().to_string(), str::to_owned);
        return format!("the TLS handshake failed ({reason}); check that it speaks https, and the key store");
    }
    let remedy = match verdict.error_string() {
        flaw if flaw.ends_with("mismatch") && !flaw.contains("issuer") => {
            format!("use a name that it has, or have {host} added to its alternative names")
        }
        flaw if flaw.contains("expired") || flaw.contains("not yet valid") => {
            "have it renewed, or check this machine's clock".to_owned()
        }
        _ => "put it or its authority in the trust store".to_owned(),
    };
    format!("its certificate is not trusted ({verdict}); {remedy}")
}

pub struct TlsTransport {
    stream: SslStream<TransportAdapter>,
    buffers: LazyBuffers,
}

impl fmt::Debug for TlsTransport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("TlsTransport").finish_non_exhaustive()
    }
}

impl Transport for TlsTransport {
    fn buffers(&mut self) -> &mut dyn Buffers {
        &mut self.buffers
    }

    fn transmit_output(&mut self, amount: usize, timeout: NextTimeout) -> Result<(), ureq::Error> {
        self.stream.get_mut().set_timeout(timeout);
        Ok(self.stream.write_all(&self.buffers.output()[..amount])?)
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, ureq::Error> {
        self.stream.get_mut().set_timeout(timeout);
        let amount = self.stream.read(self.buffers.input_append_buf())?;
        self.buffers.input_appended(amount);
        Ok(amount > 0)
    }

    fn is_open(&mut self) -> bool {
        self.stream.get_mut().get_mut().is_open()
    }

    fn is_tls(&self) -> bool {
        true
    }
}
