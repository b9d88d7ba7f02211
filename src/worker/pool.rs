//! The bridge from tokio to a rayon pool.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};
use tokio::sync::oneshot;

pub(crate) struct Pool(ThreadPool);

/// The work panicked. The pool and its other work are unharmed.
#[derive(Debug, thiserror::Error)]
#[error("the work panicked")]
pub(crate) struct Panicked;

/// Lets requests and heartbeats go before this thread. Only Linux gives each thread a priority.
fn give_way() {
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(10);
}

impl Pool {
    pub(crate) fn new(name: String, threads: usize) -> Result<Self, ThreadPoolBuildError> {
        let builder = ThreadPoolBuilder::new().num_threads(threads).start_handler(|_| give_way());
        builder.thread_name(move |index| format!("{name}-{index}")).build().map(Self)
    }

    pub(crate) async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Panicked> {
        let (done, result) = oneshot::channel();
        self.0.spawn(move || {
            if let Ok(value) = catch_unwind(AssertUnwindSafe(work)) {
                let _ = done.send(value);
            }
        });
        result.await.map_err(|_| Panicked)
    }
}
