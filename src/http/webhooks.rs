//! Tells a job's receiver of its end, after Standard Webhooks.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::http::{StatusCode, header};
use reqwest::{Client, Url};
use serde::Serialize;
use tokio::sync::Semaphore;
use utoipa::ToSchema;

use super::jobs::{JobState, timestamp};
use super::problem::{Problem, Result};
use super::signing::WebhookKey;
use super::{App, AppState};
use crate::store::{Delivery, Owner, StoreError, now};

const MAX_URL_BYTES: usize = 2048;
const AT_ONCE: usize = 32;
const ANSWER: Duration = Duration::from_secs(15);
/// After this, a delivery whose process died is tried again.
const TERM: Duration = Duration::from_secs(30);
const POLL: Duration = Duration::from_secs(1);
/// In seconds, between attempts. They sum to more than two days.
const PAUSES: [u64; 12] = [1, 5, 15, 60, 300, 900, 3600, 7200, 18_000, 36_000, 50_400, 86_400];

pub(crate) struct Webhooks {
    /// Each is a host, with its port unless that is the scheme's own.
    hosts: Vec<String>,
    /// `None` while no host is allowed.
    client: Option<Client>,
}

/// What verifies the webhooks of this key's jobs.
#[derive(Serialize, ToSchema)]
pub(super) struct WebhookSecret {
    /// `whsec_` and Base64, as the libraries of Standard Webhooks take it.
    secret: String,
}

fn host_of(url: &Url) -> String {
    format!(
        "{}{}",
        url.host_str().unwrap_or_default(),
        url.port().map_or(String::new(), |port| format!(":{port}"))
    )
}

impl Webhooks {
    pub(crate) fn new(hosts: Vec<String>) -> reqwest::Result<Self> {
        crate::tls::install();
        let client = Client::builder()
            .redirect(reqwest::redirect::Policy::none())
            .timeout(ANSWER)
            .user_agent("isogenus");
        Ok(Self { client: (!hosts.is_empty()).then(|| client.build()).transpose()?, hosts })
    }

    /// An entry of the list of hosts, as URLs are compared with it.
    pub(crate) fn host(text: &str) -> Result<String, &'static str> {
        let text = text.trim();
        let url = Url::parse(&format!("https://{text}"))
            .ok()
            .filter(|_| !text.contains(['/', '\\', '@', '?', '#', '*']));
        let host = url.map(|url| host_of(&url)).or(text.is_empty().then(String::new));
        host.ok_or("give a host, or a host and a port, such as hooks.example:8443")
    }

    pub(super) fn allowed(&self, text: &str) -> Result<Url> {
        let refuse = |detail: String| {
            Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "webhook_not_allowed", detail)
        };
        if self.hosts.is_empty() {
            return Err(refuse(
                "webhooks are off; the operator allows hosts with --webhook-hosts".into(),
            ));
        }
        let is_plain = |url: &Url| {
            matches!(url.scheme(), "http" | "https")
                && url.username().is_empty()
                && url.password().is_none()
        };
        let url = Url::parse(text)
            .ok()
            .filter(|url| is_plain(url) && url.as_str().len() <= MAX_URL_BYTES);
        let url = url.ok_or_else(|| {
            refuse(format!(
                "a webhook is an http or https URL of at most {MAX_URL_BYTES} bytes, without a user"
            ))
        })?;
        match host_of(&url) {
            host if self.hosts.contains(&host) => Ok(url),
            host => Err(refuse(format!("the operator has not allowed the host {host:?}"))),
        }
    }
}

/// Get the secret of this key's webhooks
#[utoipa::path(get, path = "/v1/webhook-secret", tag = "jobs", operation_id = "getWebhookSecret", responses(
    (status = 200, description = "The secret.", body = WebhookSecret),
))]
pub(super) async fn secret(
    app: AppState,
    owner: Owner,
) -> ([(header::HeaderName, &'static str); 1], Json<WebhookSecret>) {
    (
        [(header::CACHE_CONTROL, "no-store")],
        Json(WebhookSecret { secret: WebhookKey::of(&app.store, &owner).secret() }),
    )
}

/// Until shutdown. With webhooks off it sends nothing, so those that are still owed run out.
pub(crate) async fn deliver_all(app: Arc<App>) {
    let (slots, mut signals) = (Arc::new(Semaphore::new(AT_ONCE)), app.store.signals.listen());
    while let Some(Ok(slot)) =
        app.shutdown.begun.run_until_cancelled(slots.clone().acquire_owned()).await
    {
        let Ok(Some(delivery)) = app.store.claim_delivery(TERM).await else {
            let is_on = app.webhooks.client.is_some();
            signals
                .wait(if is_on { POLL } else { TERM }, |_, status| is_on && status.is_final())
                .await;
            continue;
        };
        let app = app.clone();
        tokio::spawn(async move {
            if let Err(error) = deliver(&app, &delivery).await {
                tracing::warn!(job = delivery.job, %error, "cannot record a webhook");
            }
            drop(slot);
        });
    }
}

async fn deliver(app: &App, delivery: &Delivery) -> Result<(), StoreError> {
    let Some(mut job) = app.store.job(&delivery.owner, &delivery.job).await? else { return Ok(()) };
    let (id, sent_at) = (format!("msg_{}", job.id), now() / 1000);
    let (kind, ended) = (format!("job.{}", job.status.name()), job.finished_at.map(timestamp));
    // Without the count of attempts, each attempt has the same body.
    job.webhook = None;
    let data = JobState::brief(job, "");
    let body = serde_json::json!({ "type": kind, "timestamp": ended, "data": data }).to_string();
    let answer = match app.webhooks.client.as_ref().zip(app.webhooks.allowed(&delivery.url).ok()) {
        Some((client, url)) => {
            let request = client
                .post(url)
                .header(header::CONTENT_TYPE, "application/json")
                .header(
                    "webhook-signature",
                    WebhookKey::of(&app.store, &delivery.owner).signature(&id, sent_at, &body),
                )
                .header("webhook-id", id)
                .header("webhook-timestamp", sent_at);
            request
                .body(body)
                .send()
                .await
                .map(|response| response.status())
                .map_err(|cause| format!("{:?}", cause.without_url()))
        }
        None => Err("its host is no longer allowed".into()),
    };
    let pause =
        PAUSES.get(delivery.attempt as usize - 1).filter(|_| answer != Ok(StatusCode::GONE));
    let is_delivered = answer.as_ref().is_ok_and(StatusCode::is_success);
    let outcome = match pause {
        Some(&seconds) if !is_delivered => app
            .store
            .postpone_delivery(delivery, Duration::from_secs(seconds))
            .await
            .map(|()| "postponed")?,
        _ => {
            app.store.settle_delivery(delivery, is_delivered).await?;
            if is_delivered { "delivered" } else { "abandoned" }
        }
    };
    metrics::counter!("isogenus_webhook_attempts_total", "outcome" => outcome).increment(1);
    tracing::info!(job = delivery.job, attempt = delivery.attempt, ?answer, outcome, "webhook");
    Ok(())
}
