//! What orchestrators and Prometheus ask. These routes need no key.

use axum::Json;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;

use super::AppState;
use super::problem::{Problem, Result};
use crate::store::Status;

#[derive(Serialize, ToSchema)]
pub(super) struct Health {
    /// Always `ok`.
    status: &'static str,
    version: &'static str,
}

const HEALTHY: Health = Health { status: "ok", version: env!("CARGO_PKG_VERSION") };

/// Tell whether the process is alive
#[utoipa::path(get, path = "/healthz", tag = "service", operation_id = "getHealth", responses(
    (status = 200, description = "It is.", body = Health),
))]
pub(super) async fn health() -> Json<Health> {
    Json(HEALTHY)
}

/// Tell whether the service can take jobs
#[utoipa::path(get, path = "/readyz", tag = "service", operation_id = "getReadiness", responses(
    (status = 200, description = "It can.", body = Health),
    (status = 503, description = "It is shutting down, or its database does not answer."),
))]
pub(super) async fn readiness(app: AppState) -> Result<Json<Health>> {
    let refuse = |detail| Problem::new(StatusCode::SERVICE_UNAVAILABLE, "not_ready", detail);
    if app.shutdown.begun.is_cancelled() {
        return Err(refuse("the service is shutting down"));
    }
    app.store.ping().await.map_err(|_| refuse("the database does not answer"))?;
    Ok(Json(HEALTHY))
}

/// Get Prometheus metrics
#[utoipa::path(get, path = "/metrics", tag = "service", operation_id = "getMetrics", responses(
    (status = 200, description = "The text exposition format.", body = String, content_type = "text/plain"),
))]
pub(super) async fn metrics(app: AppState) -> Result<impl IntoResponse> {
    for status in [Status::Queued, Status::Running] {
        let count = app.store.count(status).await?;
        metrics::gauge!("isogenus_jobs", "status" => status.name()).set(count as f64);
    }
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], app.metrics.render()))
}
