//! `/metrics` and `/healthz`.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use super::health::Health;
use super::metrics;

pub fn router(health: Arc<Health>) -> Router {
    Router::new()
        .route("/healthz", get(healthz))
        .route("/metrics", get(metrics))
        .method_not_allowed_fallback(async || text(StatusCode::METHOD_NOT_ALLOWED, "use GET\n"))
        .fallback(async || text(StatusCode::NOT_FOUND, "there is /metrics and /healthz\n"))
        .with_state(health)
}

async fn healthz(State(health): State<Arc<Health>>) -> Response {
    match health.problems().await {
        problems if problems.is_empty() => text(StatusCode::OK, "ok\n"),
        problems => text(StatusCode::SERVICE_UNAVAILABLE, problems.join("\n") + "\n"),
    }
}

async fn metrics(State(health): State<Arc<Health>>) -> Response {
    let healthy = health.problems().await.is_empty();
    match health.shared.read(move |store| metrics::render(store, healthy)).await {
        Ok(metrics) => text(StatusCode::OK, metrics),
        Err(error) => {
            tracing::warn!("cannot gather the metrics: {error}");
            text(StatusCode::SERVICE_UNAVAILABLE, "the state file cannot be read\n")
        }
    }
}

fn text(status: StatusCode, body: impl Into<String>) -> Response {
    (status, [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], body.into()).into_response()
}
