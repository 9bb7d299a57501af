//! `/metrics` and `/healthz`.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use http_body_util::Full;
use hyper::body::Bytes;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Response, StatusCode};
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::health::Health;
use super::metrics;
use crate::net::TIMEOUT;

/// Idle clients must not use up the file descriptors that sources and senders need.
const MAX_CONNECTIONS: usize = 64;

pub async fn serve(listener: TcpListener, health: Arc<Health>) {
    let slots = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(slot) = slots.clone().acquire_owned().await {
        let stream = match listener.accept().await {
            Ok((stream, _)) => stream,
            Err(error) => {
                tracing::warn!("cannot accept a connection: {error}");
                tokio::time::sleep(Duration::from_secs(1)).await;
                continue;
            }
        };
        let health = health.clone();
        tokio::spawn(async move {
            let service = service_fn(|request| {
                let (health, method, path) = (&health, request.method().clone(), request.uri().path().to_owned());
                async move { Ok::<_, Infallible>(respond(&method, &path, health).await) }
            });
            let connection = http1::Builder::new().keep_alive(false).serve_connection(TokioIo::new(stream), service);
            if let Ok(Err(error)) = tokio::time::timeout(TIMEOUT, connection).await {
                tracing::debug!("a request for the endpoints failed: {error}");
            }
            drop(slot);
        });
    }
}

async fn respond(method: &Method, path: &str, health: &Health) -> Response<Full<Bytes>> {
    let (status, body) = match path {
        _ if !matches!(*method, Method::GET | Method::HEAD) => (StatusCode::METHOD_NOT_ALLOWED, "use GET\n".to_owned()),
        "/healthz" => match health.problems().await {
            problems if problems.is_empty() => (StatusCode::OK, "ok\n".to_owned()),
            problems => (StatusCode::SERVICE_UNAVAILABLE, problems.join("\n") + "\n"),
        },
        "/metrics" => {
            let healthy = health.problems().await.is_empty();
            match health.shared.read(move |store| metrics::render(store, healthy)).await {
                Ok(text) => (StatusCode::OK, text),
                Err(error) => {
                    tracing::warn!("cannot gather the metrics: {error}");
                    (StatusCode::SERVICE_UNAVAILABLE, "the state file cannot be read\n".to_owned())
                }
            }
        }
        _ => (StatusCode::NOT_FOUND, "there is /metrics and /healthz\n".to_owned()),
    };
    let mut response = Response::new(Full::from(body));
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8"));
    response
}
