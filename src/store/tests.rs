//! Leases and recovery. What owners see is tested through HTTP.

use super::*;
use crate::control::Progress;

const TERM: Duration = Duration::from_secs(60);
const PROGRESS: Progress = Progress { stage: "extract", fraction: 0.5 };

pub(crate) fn owner() -> Owner {
    Owner("tester".into())
}

/// Queues a job on a file of these bytes, and returns its id.
pub(crate) async fn submit(store: &Store, bytes: &[u8], mut source: serde_json::Value) -> String {
    let mut upload = store.upload("part".into());
    upload.write(bytes.to_vec().into()).await.unwrap();
    let part = upload.finish().await.unwrap();
    (source["type"], source["file"]) = ("volume".into(), part.row.id.clone().into());
    let document = serde_json::json!({ "source": source }).to_string();
    let job = NewJob {
        document,
        uploads: vec![],
        parts: vec![part],
        idempotency_key: None,
        fingerprint: String::new(),
    };
    match store.submit(&owner(), job, 100).await.unwrap() {
        Submission::Accepted(id) => id,
        refusal => panic!("{refusal:?}"),
    }
}

async fn store_with_a_job() -> (tempfile::TempDir, Store, String) {
    let folder = tempfile::tempdir().unwrap();
    let store = Store::open(folder.path()).await.unwrap();
    let id = submit(&store, b"samples", serde_json::json!({})).await;
    (folder, store, id)
}

async fn save(store: &Store, lease: &Lease, content: &str) -> Artifact {
    let path = store.scratch(lease).join("mesh.ply");
    std::fs::create_dir(store.scratch(lease)).unwrap();
    std::fs::write(&path, content).unwrap();
    store.save_artifact(lease, &path).await.unwrap()
}

#[tokio::test]
async fn a_worker_that_lost_its_lease_changes_nothing() {
    let (_folder, store, id) = store_with_a_job().await;
    let late = store.claim(Duration::ZERO).await.unwrap().unwrap();
    let winner = store.claim(TERM).await.unwrap().unwrap();
    assert_eq!((late.attempt, winner.attempt), (1, 2));
    assert!(store.claim(TERM).await.unwrap().is_none());

    let kept = save(&store, &winner.lease, "winner").await;
    let lost = save(&store, &late.lease, "late").await;
    assert!(!store.renew(&late.lease, PROGRESS).await.unwrap());
    assert!(!store.succeed(&late.lease, "{}", &[lost]).await.unwrap());
    assert!(store.succeed(&winner.lease, "{}", &[kept]).await.unwrap());
    for claim in [late, winner] {
        store.discard_unpublished(&claim.lease).await.unwrap();
    }

    let job = store.job(&owner(), &id).await.unwrap().unwrap();
    let mut content = store.read_artifact(&job, &job.artifacts[0], 0..6).await.unwrap();
    assert_eq!(futures_util::StreamExt::next(&mut content).await.unwrap().unwrap(), "winner");
}

#[tokio::test(flavor = "multi_thread")]
async fn workers_that_race_claim_each_job_once() {
    let (folder, store, first) = store_with_a_job().await;
    let mut ids = vec![first];
    for _ in 0..11 {
        ids.push(submit(&store, b"", serde_json::json!({})).await);
    }
    let stores = [store, Store::open(folder.path()).await.unwrap()];
    let claims = futures_util::future::join_all((0..20).map(|n| stores[n % 2].claim(TERM))).await;
    let mut claimed: Vec<String> =
        claims.into_iter().filter_map(Result::unwrap).map(|claim| claim.lease.job).collect();
    claimed.sort();
    assert_eq!(claimed, ids);
}

#[tokio::test]
async fn only_a_process_that_is_alone_requeues_jobs_and_sweeps() {
    let (folder, store, id) = store_with_a_job().await;
    let lease = store.claim(TERM).await.unwrap().unwrap().lease;
    save(&store, &lease, "half done").await;
    let input = store.file_path(&store.inputs(&lease).await.unwrap()[0]).unwrap();
    let torn = folder.path().join(format!("blobs/files/{}#1", new_id()));
    let foreign = folder.path().join("scratch/notes.txt");
    for path in [&torn, &foreign] {
        std::fs::write(path, "").unwrap();
    }
    let (scratch, artifacts) = (store.scratch(&lease), folder.path().join("blobs/jobs").join(&id));

    let second = Store::open(folder.path()).await.unwrap();
    assert!(torn.exists() && store.renew(&lease, PROGRESS).await.unwrap());
    drop((store, second));

    let store = Store::open(folder.path()).await.unwrap();
    assert_eq!(
        [&torn, &scratch, &input, &foreign].map(|path| path.exists()),
        [false, false, true, true]
    );
    assert_eq!(artifacts.read_dir().unwrap().count(), 0);
    assert_eq!(store.claim(TERM).await.unwrap().unwrap().attempt, 2);
}

#[tokio::test]
async fn a_database_from_a_newer_version_is_left_alone() {
    let (folder, store, _) = store_with_a_job().await;
    sqlx::query("UPDATE _sqlx_migrations SET version = 999")
        .execute(&store.database)
        .await
        .unwrap();
    let error = Store::open(folder.path()).await.err().unwrap();
    assert!(error.to_string().contains("newer version"), "{error}");
}

#[tokio::test]
async fn blobs_without_their_database_stop_every_start() {
    let (folder, store, _) = store_with_a_job().await;
    store.close().await;
    drop(store);
    std::fs::remove_file(folder.path().join("isogenus.sqlite")).unwrap();
    for _ in 0..2 {
        assert!(matches!(Store::open(folder.path()).await, Err(StoreError::DatabaseMissing)));
    }
}
