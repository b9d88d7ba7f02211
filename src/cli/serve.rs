//! `isogenus serve`: the HTTP service and its workers in one process.

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use axum::http::{HeaderValue, Uri};
use axum::serve::ListenerExt;
use bytesize::ByteSize;
use clap::builder::BoolishValueParser;
use clap::value_parser;
use tokio::net::TcpListener;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::filter::LevelFilter;

use super::Failure;
use super::resources::Resources;
use crate::http::{self, Access, App};
use crate::store::Store;
use crate::worker::{Pool, Shutdown, Worker};

const SAFE_KEY_LENGTH: usize = 16;

#[derive(clap::Args)]
pub(super) struct Arguments {
    /// The address and port to listen on
    #[arg(long, env = "ISOGENUS_LISTEN", value_name = "ADDRESS", default_value = "127.0.0.1:8080")]
    listen: String,
    /// The folder for the database, uploads and artifacts
    #[arg(long, env = "ISOGENUS_DATA_DIR", value_name = "DIR", default_value = "isogenus-data")]
    data_dir: PathBuf,
    /// Keys, with commas between; each sees only its own files and jobs
    #[arg(
        long,
        env = "ISOGENUS_API_KEYS",
        hide_env_values = true,
        value_name = "KEYS",
        value_delimiter = ','
    )]
    api_keys: Vec<String>,
    /// Serve beyond loopback without keys, to anyone who can reach the address
    #[arg(long, env = "ISOGENUS_ALLOW_ANONYMOUS", value_parser = BoolishValueParser::new())]
    allow_anonymous: bool,
    /// Web origins that may call the service, such as https://app.example, or *
    #[arg(long, env = "ISOGENUS_CORS_ORIGINS", value_name = "ORIGINS", value_delimiter = ',', value_parser = origin)]
    cors_origins: Vec<HeaderValue>,
    /// How many jobs run at once
    #[arg(long, env = "ISOGENUS_CONCURRENT_JOBS", value_name = "N", default_value_t = 2, value_parser = value_parser!(u16).range(1..=256))]
    concurrent_jobs: u16,
    /// How many jobs may wait before new ones get 429
    #[arg(long, env = "ISOGENUS_QUEUE_LIMIT", value_name = "N", default_value_t = 1000, value_parser = value_parser!(u32).range(1..))]
    queue_limit: u32,
    /// The most bytes of files in one request
    #[arg(long, env = "ISOGENUS_UPLOAD_LIMIT", value_name = "SIZE", default_value = "64GiB")]
    upload_limit: ByteSize,
    /// How long one job may run
    #[arg(long, env = "ISOGENUS_JOB_DEADLINE", value_name = "TIME", default_value = "1h", value_parser = humantime::parse_duration)]
    job_deadline: Duration,
    /// How long running jobs and requests get to end after SIGTERM or Ctrl-C
    #[arg(long, env = "ISOGENUS_SHUTDOWN_GRACE", value_name = "TIME", default_value = "8s", value_parser = humantime::parse_duration)]
    shutdown_grace: Duration,
    /// What to log: a level, or a filter such as warn,isogenus=debug
    #[arg(long, env = "ISOGENUS_LOG", value_name = "FILTER", default_value = "info")]
    log: String,
    /// How to log, on standard error
    #[arg(long, env = "ISOGENUS_LOG_FORMAT", value_name = "FORMAT", default_value = "text", value_parser = ["text", "json"])]
    log_format: String,
    /// Refused, so that nobody believes their data to be somewhere else.
    #[arg(long, env = "ISOGENUS_DATABASE_URL", hide = true)]
    database_url: Option<String>,
    #[arg(long, env = "ISOGENUS_STORAGE_URL", hide = true)]
    storage_url: Option<String>,
    #[command(flatten)]
    resources: Resources,
}

impl Arguments {
    pub(super) fn run(self) -> Result<(), Failure> {
        if [&self.database_url, &self.storage_url].into_iter().flatten().any(|url| !url.is_empty())
        {
            return Err(
                "ISOGENUS_DATABASE_URL and ISOGENUS_STORAGE_URL are not supported by this \
                        version of isogenus, which keeps everything under --data-dir"
                    .into(),
            );
        }
        // The filter would take a misspelt level for the name of a module, and log nothing.
        if let Some(word) = self
            .log
            .split(',')
            .find(|part| !part.contains('=') && part.parse::<LevelFilter>().is_err())
        {
            return Err(format!(
                "--log: {word:?} is not a level: off, error, warn, info, debug or trace"
            )
            .into());
        }
        let filter = EnvFilter::try_new(&self.log).map_err(|cause| format!("--log: {cause}"))?;
        let log = tracing_subscriber::fmt()
            .with_env_filter(filter)
            .with_writer(std::io::stderr)
            .with_target(false);
        match self.log_format.as_str() {
            "json" => log.json().flatten_event(true).with_span_list(false).init(),
            _ => log.with_ansi(std::io::stderr().is_terminal()).init(),
        }
        std::panic::set_hook(Box::new(|panic| tracing::error!(%panic, "panicked")));
        tokio::runtime::Runtime::new()?.block_on(self.serve())
    }

    async fn serve(self) -> Result<(), Failure> {
        let cannot_listen = |cause| format!("cannot listen on {}: {cause}", self.listen);
        let addresses: Vec<SocketAddr> =
            tokio::net::lookup_host(&self.listen).await.map_err(cannot_listen)?.collect();
        let access = self.access(&addresses)?;
        let listener = TcpListener::bind(&addresses[..]).await.map_err(cannot_listen)?;
        let store = Store::open(&self.data_dir)
            .await
            .map_err(|cause| format!("cannot open the data folder {:?}: {cause}", self.data_dir))?;

        let shutdown = Shutdown::default();
        let pool = |slot| Pool::new(format!("job{slot}"), self.resources.threads());
        let pools = (0..self.concurrent_jobs).map(pool).collect::<Result<_, _>>()?;
        let worker = Worker::new(
            store.clone(),
            self.resources.ledger(),
            self.job_deadline,
            shutdown.clone(),
        );
        let router = http::router(App {
            store: store.clone(),
            access,
            queue_limit: self.queue_limit,
            upload_limit: self.upload_limit.as_u64(),
            inspector: Pool::new("inspect".into(), 1)?,
            inspection_memory: self.resources.ledger(),
            metrics: http::install_metrics()?,
            shutdown: shutdown.clone(),
        });
        shut_down_on_signal(shutdown.clone(), self.shutdown_grace)?;
        tracing::info!(url = format!("http://{}", listener.local_addr()?), data_dir = ?self.data_dir, "listening");

        let worker = tokio::spawn(worker.run(pools));
        let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
        let server = axum::serve(listener, router)
            .with_graceful_shutdown(shutdown.begun.clone().cancelled_owned());
        shutdown.overdue.run_until_cancelled(server.into_future()).await.transpose()?;
        worker.await?;
        store.close().await;
        tracing::info!("stopped");
        Ok(())
    }

    fn access(&self, addresses: &[SocketAddr]) -> Result<Access, Failure> {
        let keys: Vec<&str> =
            self.api_keys.iter().map(|key| key.trim()).filter(|key| !key.is_empty()).collect();
        if keys.is_empty()
            && !self.allow_anonymous
            && !addresses.iter().all(|address| address.ip().is_loopback())
        {
            let listen = &self.listen;
            return Err(format!("{listen} is beyond loopback: set ISOGENUS_API_KEYS, or pass --allow-anonymous to serve anyone").into());
        }
        if keys.is_empty() && !self.api_keys.is_empty() && !self.allow_anonymous {
            return Err("ISOGENUS_API_KEYS is set, but holds no key".into());
        }
        if !keys.is_empty() && self.allow_anonymous {
            return Err("--allow-anonymous has no meaning beside API keys".into());
        }
        if !keys.iter().all(|key| key.bytes().all(|byte| byte.is_ascii_graphic())) {
            return Err("an API key may have only visible ASCII characters".into());
        }
        if keys.iter().any(|key| key.len() < SAFE_KEY_LENGTH) {
            tracing::warn!(
                "an API key is shorter than {SAFE_KEY_LENGTH} characters, and may be guessed"
            );
        }
        let origins =
            self.cors_origins.iter().filter(|origin| !origin.is_empty()).cloned().collect();
        Ok(Access::new(&keys, origins, self.allow_anonymous))
    }
}

/// An origin as browsers send it.
fn origin(text: &str) -> Result<HeaderValue, &'static str> {
    let origin = text.trim().trim_end_matches('/').to_ascii_lowercase();
    let is_bare =
        |uri: Uri| uri.scheme().is_some() && uri.path_and_query().is_none_or(|rest| rest == "/");
    let valid = matches!(origin.as_str(), "" | "*") || origin.parse().is_ok_and(is_bare);
    origin
        .parse()
        .ok()
        .filter(|_| valid)
        .ok_or("an origin is a scheme and a host, such as https://app.example")
}

/// The first signal begins the shutdown. The end of the grace period, or a second signal, forces it.
fn shut_down_on_signal(shutdown: Shutdown, grace: Duration) -> std::io::Result<()> {
    #[cfg(unix)]
    let [mut interrupt, mut terminate] = {
        use tokio::signal::unix::{SignalKind, signal};
        [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?]
    };
    #[cfg(windows)]
    let (mut interrupt, mut terminate) =
        (tokio::signal::windows::ctrl_c()?, tokio::signal::windows::ctrl_shutdown()?);
    tokio::spawn(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        tracing::info!(?grace, "shutting down");
        shutdown.begun.cancel();
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            () = tokio::time::sleep(grace) => {}
        }
        shutdown.overdue.cancel();
    });
    Ok(())
}
