//! The flags that say where the daemon listens and who may use it.

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;

use crate::daemon::Listeners;
use crate::daemon::access::{Access, Tls, TlsFiles, Token};
use crate::usage::usage;

#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
pub struct ListenerArgs {
    /// Where to serve gRPC
    #[arg(long, default_value = "127.0.0.1:50051", value_name = "ADDRESS", value_parser = parse_address)]
    listen: SocketAddr,

    /// Where to serve the live page, /metrics, /healthz and /readyz
    #[arg(long, default_value = "127.0.0.1:9464", value_name = "ADDRESS", value_parser = parse_address)]
    http: SocketAddr,

    /// A file that holds the bearer token that clients must send [default: the value of MOTIFD_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// Serve TLS on both ports with this PEM certificate chain
    #[arg(long, value_name = "FILE")]
    tls_cert: Option<PathBuf>,

    /// The private key of --tls-cert
    #[arg(long, value_name = "FILE")]
    tls_key: Option<PathBuf>,

    /// Require a client certificate from one of the authorities in this PEM file
    #[arg(long, value_name = "FILE")]
    tls_client_ca: Option<PathBuf>,

    /// Listen beyond loopback with neither a token nor client certificates
    #[arg(long)]
    allow_unauthenticated: bool,

    /// Let clients have real ids, in streams and in models
    #[arg(long)]
    allow_real_ids: bool,

    /// The most streaming calls at once
    #[arg(long, default_value_t = 128, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    max_streams: u16,
}

fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    let by_name = || text.starts_with("localhost:").then(|| text.to_socket_addrs().ok()?.min()).flatten();
    text.parse().ok().or_else(by_name).ok_or("expected IP:PORT, such as 127.0.0.1:50051")
}

impl ListenerArgs {
    pub fn settings(self) -> anyhow::Result<Listeners> {
        let tls = match (self.tls_cert, self.tls_key, self.tls_client_ca) {
            (None, None, None) => None,
            (Some(certificate), Some(key), client_authorities) => {
                Some(Tls::load(&TlsFiles { certificate, key, client_authorities })?)
            }
            _ => return Err(usage("TLS needs both --tls-cert and --tls-key")),
        };
        let access = Access { token: Token::load(self.token_file.as_deref())?, tls };
        if let Some(exposed) =
            [self.listen, self.http].into_iter().find(|address| !address.ip().to_canonical().is_loopback())
        {
            if !access.authenticates() && !self.allow_unauthenticated {
                return Err(usage(format!(
                    "{exposed} can be reached from other machines, and nothing would keep them out; set --token-file, \
                     MOTIFD_TOKEN or --tls-client-ca, or accept that with --allow-unauthenticated"
                )));
            }
            if access.token.is_some() && access.tls.is_none() {
                tracing::warn!("clients of {exposed} send the token unencrypted; add --tls-cert and --tls-key");
            }
        }
        Ok(Listeners {
            grpc: self.listen,
            http: self.http,
            access,
            allow_real_ids: self.allow_real_ids,
            max_streams: self.max_streams.into(),
        })
    }
}
