"""The store's own tests on PostgreSQL and S3, and the API against its description."""

import subprocess
import sys
from pathlib import Path

from cluster import BUCKET, HOST, Client, clean_environment

ROOT = Path(__file__).parents[2]
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]


def test_the_store_suite(postgres, s3):
    servers = {
        "ISOGENUS_TEST_DATABASE_URL": postgres.url(),
        "ISOGENUS_TEST_STORAGE_URL": f"s3://{BUCKET}",
    }
    command = ["cargo", "test", "--locked", "--lib", "--", "store::", "worker::"]
    subprocess.run(command, cwd=ROOT, env=clean_environment() | s3.settings() | servers, check=True)
    assert int(postgres.sql("SELECT count(*) FROM pg_database WHERE datname LIKE 'test%'")) > 10


def test_schemathesis_finds_nothing(fleet, tmp_path):
    key = "the-key-of-the-test"
    api = fleet.start(f"serve --api-keys {key} --job-deadline 2s --memory-limit 1GiB")
    call = Client(api.port, key)
    # So that it also meets a real file, report and artifact.
    file = call("POST /v1/files", (ROOT / "examples/pretzel.nii.gz").read_bytes()).json["id"]
    job = {"source": {"type": "volume", "file": file}, "analyze": {"handles": True}}
    ids = [file, call("POST /v1/jobs", job, Prefer="wait=60").json["id"]]
    (tmp_path / "schemathesis.toml").write_text(
        f"[dictionaries.ids]\nvalues = {ids}\n"
        '[parameters]\n"path.id" = { dictionary = "ids", probability = 0.5 }\n'
    )
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", ROOT / "api/openapi.json"),
        *("--url", f"http://{HOST}:{api.port}", "--header", f"Authorization: Bearer {key}"),
        *("--checks", ",".join(CHECKS), "--max-examples", "25", "--seed", "1", "--no-color"),
        *("--phases", "examples,coverage,fuzzing", "--suppress-health-check", "all"),
    ]
    subprocess.run(command, cwd=tmp_path, env=clean_environment(), check=True, timeout=600)
