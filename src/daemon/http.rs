//! The HTTP port: health probes for anyone, and metrics and the live page for those allowed.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;

use super::listener::{self, GREETING_TIMEOUT, Security};
use super::{Daemon, metrics};
use crate::page::{self, View};

const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; connect-src 'self'; img-src data:; frame-ancestors 'none'";

const MAX_REQUEST_HEAD_BYTES: usize = 32 << 10;

type Shared = State<Arc<Daemon>>;

pub async fn serve(daemon: Arc<Daemon>, listener: TcpListener) {
    let router = Router::new()
        .route("/", get(|daemon| live_page(daemon, page::document)))
        .route("/live", get(|daemon| live_page(daemon, page::fragment)))
        .route("/page.js", get(async || ([(header::CONTENT_TYPE, "text/javascript")], page::SCRIPT)))
        .route("/metrics", get(prometheus))
        .layer(middleware::from_fn_with_state(daemon.clone(), guard))
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(readiness))
        .with_state(daemon.clone());
    let tls = daemon.settings.listeners.access.tls.as_ref().map(|tls| tls.http.clone());
    let mut connections = listener::accept(listener, tls, daemon.shutdown.clone());
    while let Some(Some(connection)) = daemon.shutdown.run_until_cancelled(connections.recv()).await {
        let service = TowerToHyperService::new(router.clone().layer(Extension(connection.security)));
        let mut server = http1::Builder::new();
        server.timer(TokioTimer::new()).header_read_timeout(GREETING_TIMEOUT).max_buf_size(MAX_REQUEST_HEAD_BYTES);
        tokio::spawn(server.serve_connection(TokioIo::new(connection), service));
    }
}

async fn guard(
    State(daemon): Shared,
    Extension(security): Extension<Security>,
    request: Request,
    next: Next,
) -> Response {
    let access = &daemon.settings.listeners.access;
    match (&access.tls, security) {
        (Some(_), Security::Plain) => return (StatusCode::FORBIDDEN, "use https\n").into_response(),
        (Some(tls), Security::Tls { has_client_certificate: false }) if tls.needs_client_certificate => {
            return (StatusCode::FORBIDDEN, "a client certificate is needed\n").into_response();
        }
        _ => {}
    }
    if !access.accepts(request.headers().get(header::AUTHORIZATION).map(HeaderValue::as_bytes)) {
        let advice = "send the token as `Authorization: Bearer TOKEN`, or in a browser as the password\n";
        return (StatusCode::UNAUTHORIZED, [(header::WWW_AUTHENTICATE, "Basic realm=\"motifd\"")], advice)
            .into_response();
    }
    let headers = [
        (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    (headers, next.run(request).await).into_response()
}

/// Gives no reason, as it needs no token.
async fn readiness(State(daemon): Shared) -> (StatusCode, &'static str) {
    if daemon.is_ready() {
        (StatusCode::OK, "ready\n")
    } else {
        (StatusCode::SERVICE_UNAVAILABLE, "not ready; see `motifd status`\n")
    }
}

async fn prometheus(State(daemon): Shared) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], metrics::render(&daemon).await)
}

async fn live_page(State(daemon): Shared, render: fn(&View<'_>) -> String) -> Html<String> {
    let snapshot = daemon.snapshot().await.unwrap_or_else(|_| daemon.empty_snapshot());
    Html(render(&View {
        snapshot: &snapshot,
        status: &daemon.status(),
        rates: &daemon.rates.recent(),
        records: daemon.records_view().as_deref(),
    }))
}
