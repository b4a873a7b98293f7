//! The gRPC port: the service, reflection, and health for anyone.

mod events;
mod request;
mod service;
mod streams;

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio_stream::StreamExt;
use tokio_stream::wrappers::ReceiverStream;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::Server;
use tonic::{Request, Status};
use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use self::service::Service;
pub use self::streams::Streams;
use super::Daemon;
use super::listener::{self, Security};
use crate::proto::motif_service_server::{MotifServiceServer, SERVICE_NAME};

const MAX_REQUEST_BYTES: usize = 64 << 10;
const MAX_CALLS_PER_CONNECTION: u32 = 1024;

/// Pings find a client that has vanished, so that its streams end.
const KEEPALIVE: Duration = Duration::from_secs(60);

pub async fn serve(daemon: Arc<Daemon>, listener: TcpListener) -> anyhow::Result<()> {
    let tls = daemon.settings.listeners.access.tls.as_ref().map(|tls| tls.grpc.clone());
    let allows_plain = tls.is_none();
    let connections = ReceiverStream::new(listener::accept(listener, tls, daemon.shutdown.clone()))
        .filter(move |connection| allows_plain || connection.security != Security::Plain)
        .map(Ok::<_, std::io::Error>);
    let authenticate = {
        let daemon = daemon.clone();
        move |request: Request<()>| {
            let offered = request.metadata().get("authorization").map(|value| value.as_bytes());
            let refusal =
                || Status::unauthenticated("the token is missing or wrong; send it as `authorization: Bearer TOKEN`");
            daemon.settings.listeners.access.accepts(offered).then_some(request).ok_or_else(refusal)
        }
    };
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(crate::proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let service = MotifServiceServer::new(Service(daemon.clone())).max_decoding_message_size(MAX_REQUEST_BYTES);
    let (reporter, health) = tonic_health::server::health_reporter();
    tokio::spawn(report_health(daemon.clone(), reporter));
    let router = Server::builder()
        .max_concurrent_streams(MAX_CALLS_PER_CONNECTION)
        .http2_keepalive_interval(Some(KEEPALIVE))
        .http2_keepalive_timeout(Some(KEEPALIVE))
        .add_service(health.max_decoding_message_size(MAX_REQUEST_BYTES))
        .add_service(InterceptedService::new(service, authenticate.clone()))
        .add_service(InterceptedService::new(reflection().build_v1()?, authenticate.clone()))
        .add_service(InterceptedService::new(reflection().build_v1alpha()?, authenticate));
    Ok(router.serve_with_incoming_shutdown(connections, daemon.shutdown.cancelled()).await?)
}

/// The empty service name says that the process is alive, and ours says that it is ready.
async fn report_health(daemon: Arc<Daemon>, reporter: HealthReporter) {
    let mut reported = None;
    loop {
        let status = if daemon.is_ready() { ServingStatus::Serving } else { ServingStatus::NotServing };
        if reported.replace(status) != Some(status) {
            reporter.set_service_status(SERVICE_NAME, status).await;
        }
        if daemon.shutdown.is_cancelled() {
            return;
        }
        daemon.shutdown.run_until_cancelled(tokio::time::sleep(Duration::from_millis(100))).await;
    }
}
