//! An id, a span, a log line and metrics for each request.

use std::time::{Duration, Instant};

use axum::extract::{MatchedPath, Request};
use axum::http::{HeaderName, HeaderValue, Method};
use axum::middleware::Next;
use axum::response::Response;
use metrics::{counter, describe_counter, describe_gauge, describe_histogram, histogram};
use metrics_exporter_prometheus::{BuildError, PrometheusBuilder, PrometheusHandle};
use tracing::Instrument;

use super::access::text;

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const SECONDS: [f64; 12] =
    [0.005, 0.025, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 30.0, 120.0, 600.0, 3600.0];

/// Call it once, within the runtime.
pub(crate) fn install_metrics() -> Result<PrometheusHandle, BuildError> {
    let handle = PrometheusBuilder::new().set_buckets(&SECONDS)?.install_recorder()?;
    describe_counter!("isogenus_http_requests_total", "Requests by method, route and status.");
    describe_histogram!(
        "isogenus_http_request_duration_seconds",
        "Time to the response's headers."
    );
    describe_counter!("isogenus_jobs_finished_total", "Jobs that this process ran to their end.");
    describe_histogram!("isogenus_job_duration_seconds", "Time from a job's claim to its end.");
    describe_gauge!("isogenus_jobs", "Jobs that are queued or running.");
    // Samples pile up until they are folded into their buckets.
    let upkeep = handle.clone();
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            upkeep.run_upkeep();
        }
    });
    Ok(handle)
}

pub(super) async fn request(request: Request, next: Next) -> Response {
    let is_plain =
        |id: &&str| (1..=128).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_graphic());
    let id = text(request.headers(), REQUEST_ID).filter(is_plain);
    let id = id.map_or_else(|| uuid::Uuid::now_v7().to_string(), str::to_owned);
    // Labels come from fixed sets, so that no caller can multiply the series.
    let known = [Method::GET, Method::HEAD, Method::POST, Method::DELETE, Method::OPTIONS];
    let method = if known.contains(request.method()) { request.method().as_str() } else { "other" }
        .to_owned();
    let route = request.extensions().get().map_or("other", MatchedPath::as_str).to_owned();

    let span = tracing::info_span!("request", id, method, path = request.uri().path());
    let started = Instant::now();
    let mut response = next.run(request).instrument(span.clone()).await;
    let (status, elapsed) = (response.status().as_u16(), started.elapsed());
    if matches!(route.as_str(), "/healthz" | "/readyz" | "/metrics") {
        tracing::debug!(parent: &span, status, ?elapsed, "answered");
    } else {
        tracing::info!(parent: &span, status, ?elapsed, "answered");
    }
    histogram!("isogenus_http_request_duration_seconds", "route" => route.clone()).record(elapsed);
    counter!("isogenus_http_requests_total", "method" => method, "route" => route, "status" => status.to_string()).increment(1);
    response.headers_mut().extend(HeaderValue::try_from(id).map(|id| (REQUEST_ID, id)));
    response
}
