//! Accepts connections for both ports: bounded in number, with TLS handshakes under a deadline.

use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use rustls::ServerConfig;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

const MAX_CONNECTIONS: usize = 400;

/// A client must begin to speak, and finish its handshake, within this.
pub const GREETING_TIMEOUT: Duration = Duration::from_secs(10);

const TLS_HANDSHAKE_RECORD: u8 = 0x16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Security {
    Plain,
    Tls { has_client_certificate: bool },
}

trait Transport: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Transport for T {}

pub struct Connection {
    pub security: Security,
    transport: Box<dyn Transport>,
    _place: OwnedSemaphorePermit,
}

/// With `tls`, a client may still speak plain text; the server decides what such a one may have.
pub fn accept(
    listener: TcpListener,
    tls: Option<Arc<ServerConfig>>,
    shutdown: CancellationToken,
) -> mpsc::Receiver<Connection> {
    let (sender, connections) = mpsc::channel(16);
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    tokio::spawn(shutdown.run_until_cancelled_owned(async move {
        loop {
            let Ok((socket, _)) = listener.accept().await else {
                // Out of file descriptors, most likely. Trying again at once would spin.
                tokio::time::sleep(Duration::from_millis(100)).await;
                continue;
            };
            let Ok(place) = places.clone().try_acquire_owned() else { continue };
            let (sender, tls) = (sender.clone(), tls.clone());
            tokio::spawn(async move {
                match tokio::time::timeout(GREETING_TIMEOUT, greet(socket, tls, place)).await {
                    Ok(Ok(connection)) => drop(sender.send(connection).await),
                    failure => {
                        tracing::debug!(error = ?failure.map(|result| result.err()), "a connection was not set up")
                    }
                }
            });
        }
    }));
    connections
}

async fn greet(
    socket: TcpStream,
    tls: Option<Arc<ServerConfig>>,
    place: OwnedSemaphorePermit,
) -> io::Result<Connection> {
    // Paced streams send small messages that must not wait for each other.
    socket.set_nodelay(true)?;
    let mut first_byte = [0];
    socket.peek(&mut first_byte).await?;
    let Some(config) = tls.filter(|_| first_byte == [TLS_HANDSHAKE_RECORD]) else {
        return Ok(Connection { security: Security::Plain, transport: Box::new(socket), _place: place });
    };
    let stream = TlsAcceptor::from(config).accept(socket).await?;
    let security = Security::Tls { has_client_certificate: stream.get_ref().1.peer_certificates().is_some() };
    Ok(Connection { security, transport: Box::new(stream), _place: place })
}

impl tonic::transport::server::Connected for Connection {
    type ConnectInfo = ();

    fn connect_info(&self) {}
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.transport).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.transport).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.transport).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.transport).poll_shutdown(context)
    }
}
