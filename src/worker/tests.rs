//! What no job document can provoke from outside.

use serde_json::{Value, json};

use super::*;
use crate::store::tests::{Site, owner, submit};
use crate::store::{JobRow, Status};

fn cube(isovalue: f64) -> Value {
    json!({ "shape": [2, 2, 2], "dtype": "uint8", "isovalue": isovalue })
}

async fn run_until_done(worker: Worker, ids: &[String]) -> Vec<JobRow> {
    let (store, shutdown) = (worker.store.clone(), worker.shutdown.clone());
    let running =
        tokio::spawn(worker.run((0..2).map(|_| Pool::new("test".into(), 2).unwrap()).collect()));
    let mut jobs = Vec::new();
    while let Some(id) = ids.get(jobs.len()) {
        jobs.extend(store.job(&owner(), id).await.unwrap().filter(|job| job.status.is_final()));
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    shutdown.begun.cancel();
    running.await.unwrap();
    jobs
}

async fn worker(memory: u64) -> (Site, Worker) {
    let (site, minute) = (Site::new().await, Duration::from_secs(60));
    let (store, terms) = (site.open().await, Terms { deadline: minute, lease: minute });
    (site, Worker::new(store, Ledger::new(memory), terms, Shutdown::default()))
}

#[tokio::test]
async fn a_panic_fails_its_own_job_alone() {
    let (_site, mut worker) = worker(u64::MAX).await;
    worker.runner = |job, files, folder, control| {
        let doomed = json!(job)["source"]["isovalue"] == 0.25;
        assert!(rayon::current_thread_index().is_some(), "not on a rayon pool");
        rayon::join(|| (), || assert!(!doomed, "a planted fault"));
        execute(job, files, Destination::Folder(folder), control)
    };
    let mut ids = Vec::new();
    for isovalue in [0.25, 0.25, 0.5, 0.5] {
        ids.push(submit(&worker.store, &[1; 8], cube(isovalue)).await);
    }
    let jobs = run_until_done(worker, &ids).await;
    let codes: Vec<_> =
        jobs.iter().map(|job| job.failure.as_ref().map(|failure| failure.code.as_str())).collect();
    assert_eq!(codes, [Some("internal_error"), Some("internal_error"), None, None]);
}

#[tokio::test]
async fn jobs_that_fit_only_one_at_a_time_all_succeed() {
    let (_site, mut worker) = worker(1 << 20).await;
    worker.runner = |job, files, folder, control| {
        let _most = control.budget.reserve::<u8>(700_000, "a test")?;
        std::thread::sleep(Duration::from_millis(100));
        execute(job, files, Destination::Folder(folder), control)
    };
    let mut ids = Vec::new();
    for _ in 0..4 {
        ids.push(submit(&worker.store, &[1; 8], cube(0.5)).await);
    }
    assert!(run_until_done(worker, &ids).await.iter().all(|job| job.status == Status::Succeeded));
}

#[tokio::test]
async fn a_job_that_keeps_killing_workers_is_given_up() {
    let (_site, worker) = worker(u64::MAX).await;
    let id = submit(&worker.store, &[1; 8], cube(0.5)).await;
    for _ in 0..attempt::MAX_ATTEMPTS {
        worker.store.claim(Duration::ZERO).await.unwrap().unwrap();
    }
    assert_eq!(
        run_until_done(worker, &[id]).await[0].failure.as_ref().unwrap().code,
        "too_many_attempts"
    );
}

#[tokio::test]
async fn a_worker_without_memory_to_spare_leaves_jobs_to_others() {
    let (_site, worker) = worker(100).await;
    let held = Control::new(&worker.ledger).budget.reserve::<u8>(51, "a test").unwrap();
    assert!(tokio::time::timeout(3 * POLL_FOR_MEMORY, worker.admission()).await.is_err());
    drop(held);
    drop(worker.admission().await);
}

#[tokio::test]
async fn a_second_job_that_may_have_killed_workers_is_handed_back_uncharged() {
    let (_site, worker) = worker(u64::MAX).await;
    submit(&worker.store, &[1; 8], cube(0.5)).await;
    for _ in 0..2 {
        worker.store.claim(Duration::ZERO).await.unwrap().unwrap();
    }
    let (turn, _first) = (worker.admission().await, worker.suspect.lock().await);
    let claim = worker.store.claim(Duration::ZERO).await.unwrap().unwrap();
    worker.attempt(claim, &Pool::new("test".into(), 1).unwrap(), turn).await;
    assert_eq!(worker.store.claim(Duration::ZERO).await.unwrap().unwrap().attempt, 3);

    worker.note_outage();
    assert!(
        worker.store.claim_work(Duration::ZERO, worker.may_take_over()).await.unwrap().is_none()
    );
}
