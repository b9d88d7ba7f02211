//! The HTTP service, with one file for each resource.

mod access;
mod artifacts;
mod events;
mod files;
mod jobs;
mod observe;
mod openapi;
mod paging;
mod probes;
mod problem;
mod submit;
mod upload;

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderValue, header};
use axum::middleware::{from_fn, from_fn_with_state, map_response};
use metrics_exporter_prometheus::PrometheusHandle;
use tower::ServiceBuilder;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::set_header::SetResponseHeaderLayer;
use tower_http::timeout::RequestBodyTimeoutLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

pub(crate) use access::Access;
pub(crate) use observe::install_metrics;
pub(crate) use openapi::openapi_json;

use crate::control::Ledger;
use crate::store::Store;
use crate::worker::{Pool, Shutdown};

/// A body may take any time, but may not stall for longer than this.
const BODY_STALL: Duration = Duration::from_secs(60);

/// What the handlers share.
pub(crate) struct App {
    pub(crate) store: Store,
    pub(crate) access: Access,
    pub(crate) queue_limit: u32,
    pub(crate) upload_limit: u64,
    /// Looks into uploads, so that this never waits behind a job.
    pub(crate) inspector: Pool,
    pub(crate) inspection_memory: Ledger,
    pub(crate) metrics: PrometheusHandle,
    pub(crate) shutdown: Shutdown,
}

type AppState = State<Arc<App>>;

fn routes() -> OpenApiRouter<Arc<App>> {
    OpenApiRouter::with_openapi(openapi::frame())
        .routes(routes!(files::upload, files::list))
        .routes(routes!(files::describe, files::remove))
        .routes(routes!(submit::submit, jobs::list))
        .routes(routes!(jobs::show, jobs::remove))
        .routes(routes!(jobs::cancel))
        .routes(routes!(events::follow))
        .routes(routes!(artifacts::download))
        .routes(routes!(probes::health))
        .routes(routes!(probes::readiness))
        .routes(routes!(probes::metrics))
        .routes(routes!(openapi::document))
}

pub(crate) fn router(app: App) -> Router {
    let app = Arc::new(app);
    let no_sniffing = SetResponseHeaderLayer::overriding(
        header::X_CONTENT_TYPE_OPTIONS,
        HeaderValue::from_static("nosniff"),
    );
    // A request passes through the layers from the last to the first.
    Router::from(routes())
        .merge(openapi::browser())
        // Handlers count the bytes that they stream, against limits of their own.
        .layer(DefaultBodyLimit::disable())
        .layer(RequestBodyTimeoutLayer::new(BODY_STALL))
        .layer(from_fn_with_state(app.clone(), access::keep_out_other_sites))
        .layer(CatchPanicLayer::new())
        .layer(map_response(problem::from_plain_error))
        .layer(ServiceBuilder::new().layer(app.access.cors()).layer(no_sniffing))
        .layer(from_fn(observe::request))
        .with_state(app)
}
