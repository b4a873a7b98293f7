//! Talks to one daemon, or to all the daemons of a group.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow};
use tonic::metadata::{Ascii, MetadataValue};
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Request, Status};

use crate::daemon::access::{Token, read};
use crate::model::{Model, Snapshot};
use crate::proto::motif_service_client::MotifServiceClient;
use crate::proto::{GetModelRequest, GetSnapshotRequest, GetStatusRequest, GetStatusResponse};
use crate::usage::usage;

const DEFAULT_SERVER: &str = "http://127.0.0.1:50051";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// A whole snapshot at `l_max` 8 can be far over tonic's default.
const MAX_MESSAGE_BYTES: usize = 1 << 30;

#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Daemon")]
pub struct ServerArgs {
    /// The daemon's gRPC address, such as http://127.0.0.1:50051; repeat it for each daemon of a group
    #[arg(long, value_name = "URL")]
    pub server: Vec<String>,

    /// Go on although some partitions of a group are with none of the daemons named
    #[arg(long)]
    partial: bool,

    /// A file that holds the daemon's token [default: the value of MOTIFD_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// A PEM file of the authorities that vouch for the daemon [default: the system's]
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,

    /// Our certificate, for a daemon that asks for one
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,

    /// The private key of --tls-cert
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

pub struct Client {
    pub service: MotifServiceClient<Channel>,
    authorization: Option<MetadataValue<Ascii>>,
}

impl Client {
    fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        if let Some(value) = &self.authorization {
            request.metadata_mut().insert("authorization", value.clone());
        }
        request
    }
}

impl ServerArgs {
    pub fn of(url: String) -> Self {
        Self { server: vec![url], ..Self::default() }
    }

    pub fn snapshot(&self) -> anyhow::Result<Snapshot> {
        let snapshots = self.ask_each(async |mut client| {
            let request = client.request(GetSnapshotRequest { max_motifs: u32::MAX });
            let message = client.service.get_snapshot(request).await?.into_inner().snapshot.unwrap_or_default();
            Snapshot::from_proto(message).map_err(|reason| anyhow!("its snapshot cannot be read: {reason}"))
        })?;
        let snapshot = Snapshot::join(snapshots)?;
        self.check_complete(&snapshot)?;
        Ok(snapshot)
    }

    pub fn model(&self, keep_ids: bool) -> anyhow::Result<Model> {
        let models = self.ask_each(async |mut client| {
            let request = client.request(GetModelRequest { keep_ids });
            let (mut chunks, mut file) = (client.service.get_model(request).await?.into_inner(), Vec::new());
            while let Some(reply) = chunks.message().await? {
                file.extend(reply.chunk);
            }
            Ok(Model::from_bytes(&file)?)
        })?;
        let model = Model::join(models)?;
        self.check_complete(&model.snapshot())?;
        Ok(model)
    }

    pub fn statuses(&self) -> anyhow::Result<Vec<GetStatusResponse>> {
        self.ask_each(async |mut client| {
            let request = client.request(GetStatusRequest {});
            Ok(client.service.get_status(request).await?.into_inner())
        })
    }

    fn check_complete(&self, snapshot: &Snapshot) -> anyhow::Result<()> {
        if self.partial { Ok(()) } else { Ok(snapshot.check_complete()?) }
    }

    /// Leaves out a group's spare daemons, which own no partition.
    pub fn ask_each<T>(&self, ask: impl AsyncFn(Client) -> anyhow::Result<T>) -> anyhow::Result<Vec<T>> {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let default = [DEFAULT_SERVER.to_owned()];
        let (mut answers, mut spare) = (Vec::new(), None);
        for url in if self.server.is_empty() { &default[..] } else { &self.server } {
            match runtime.block_on(async { ask(self.connect(url).await?).await }) {
                Ok(answer) => answers.push(answer),
                Err(error) => match error.downcast_ref::<Status>() {
                    Some(status) if status.code() == Code::FailedPrecondition => spare = Some(explain(url, status)),
                    Some(status) => return Err(explain(url, status)),
                    None => return Err(error.context(format!("cannot use the daemon at {url}"))),
                },
            }
        }
        spare.filter(|_| answers.is_empty()).map_or(Ok(answers), Err)
    }

    async fn connect(&self, url: &str) -> anyhow::Result<Client> {
        let has_tls_flags = self.tls_ca.is_some() || self.tls_cert.is_some();
        let url = match url.split_once("://") {
            None => format!("{}://{url}", if has_tls_flags { "https" } else { "http" }),
            Some(("http", _)) if has_tls_flags => return Err(usage("the --tls flags need an https:// address")),
            Some(("http" | "https", _)) => url.to_owned(),
            Some(_) => return Err(usage("--server takes an http:// or https:// address")),
        };
        let endpoint = Endpoint::from_shared(url.clone())
            .map_err(|_| usage(format!("--server takes an address such as {DEFAULT_SERVER}")))?;
        // Pings keep a frozen daemon from hanging us, without limiting how long a large model takes.
        let mut endpoint = endpoint
            .connect_timeout(CONNECT_TIMEOUT)
            .http2_keep_alive_interval(CONNECT_TIMEOUT)
            .keep_alive_timeout(2 * CONNECT_TIMEOUT);
        if url.starts_with("https://") {
            endpoint = endpoint.tls_config(self.tls()?).context("cannot use the --tls files")?;
        }
        let channel = endpoint.connect().await.map_err(|error| {
            anyhow!(
                "{}; check that `motifd serve` listens there, and whether it wants https:// and --tls-ca",
                root_cause(&error)
            )
        })?;
        let mut authorization = Token::load(self.token_file.as_deref())?
            .map(|token| token.header_value().parse::<MetadataValue<Ascii>>())
            .transpose()?;
        authorization.iter_mut().for_each(|value| value.set_sensitive(true));
        Ok(Client {
            service: MotifServiceClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES),
            authorization,
        })
    }

    fn tls(&self) -> anyhow::Result<ClientTlsConfig> {
        let config = ClientTlsConfig::new().timeout(CONNECT_TIMEOUT);
        let config = match &self.tls_ca {
            Some(path) => config.ca_certificate(Certificate::from_pem(read(path)?)),
            None => config.with_native_roots(),
        };
        Ok(match (&self.tls_cert, &self.tls_key) {
            (Some(certificate), Some(key)) => config.identity(Identity::from_pem(read(certificate)?, read(key)?)),
            _ => config,
        })
    }
}

fn explain(url: &str, status: &Status) -> anyhow::Error {
    match status.code() {
        Code::Unauthenticated => {
            anyhow!("the daemon at {url} refused our token; give the right one with --token-file or MOTIFD_TOKEN")
        }
        _ if std::error::Error::source(status).is_some() => anyhow!(
            "lost the connection to {url} ({}); check that it is a motifd gRPC port, and whether it wants https:// or --tls-cert",
            root_cause(status)
        ),
        _ => anyhow!("the daemon at {url} says: {}", status.message()),
    }
}

fn root_cause<'a>(error: &'a (dyn std::error::Error + 'static)) -> &'a dyn std::error::Error {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error)
}
