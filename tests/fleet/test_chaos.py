"""500 jobs on two API processes and three workers, while each part of the fleet fails in turn."""

import hashlib
import http.client
import json
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from cluster import Client, clean_environment, eventually
from harness import BINARY
from relay import Relay

EXAMPLES = Path(__file__).parents[2] / "examples"
KEYS = ["first-key-of-the-test", "second-key-of-the-test"]
COUNT = 500
SCAN = {"type": "volume", "file": "pretzel.nii.gz"}
DRILLED = 'difference(mesh("a"), cylinder(9, 50))'
KINDS = [
    {"source": SCAN | {"isovalue": 100}, "output": {"formats": ["ply"]}},
    {"source": SCAN | {"isovalue": 90}, "topology": {"target_genus": 1}},
    {"source": {"type": "csg", "expression": "difference(box(2, 2, 2), sphere(1.3))"}},
    {"source": {"type": "mesh", "file": "pretzel.ply"}, "simplify": {"tolerance": 1}},
    {"source": {"type": "csg", "expression": DRILLED, "files": {"a": "pretzel.ply"}}},
    {"source": SCAN | {"isovalue": 999}},
]
ENDINGS = """
    CREATE TABLE endings (id text);
    CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN INSERT INTO endings VALUES (NEW.id); RETURN NEW; END';
    CREATE TRIGGER ending AFTER UPDATE OF finished_at ON jobs FOR EACH ROW EXECUTE FUNCTION note()
"""


def with_files(job, place):
    text = json.dumps(job)
    for name in ["pretzel.nii.gz", "pretzel.ply"]:
        text = text.replace(name, place(name))
    return text.encode()


def local_meshes(job, folder):
    """By name, the digest of each; nothing if the job fails."""
    folder.mkdir()
    (folder / "job.json").write_bytes(with_files(job, lambda name: str(EXAMPLES / name)))
    command = [BINARY, "run", folder / "job.json", "--out", folder]
    subprocess.run(command, capture_output=True, env=clean_environment())
    return {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in folder.glob("mesh.*")
    }


def test_every_job_ends_once_with_the_right_artifacts(
    fleet, postgres, s3, stored, receiver, tmp_path
):
    relay = Relay(s3.port)
    fleet.settings |= s3.settings(relay.port) | {"ISOGENUS_API_KEYS": ",".join(KEYS)}
    serve = f"serve --concurrent-jobs 0 --sweep-interval 5s --webhook-hosts {receiver.host}"
    apis = [fleet.start(serve) for _ in range(2)]
    workers = [fleet.start("worker --lease 3s --threads 1") for _ in range(3)]
    postgres.sql(ENDINGS, fleet.database)
    wanted = [local_meshes(job, tmp_path / f"kind{place}") for place, job in enumerate(KINDS)]
    assert [len(meshes) for meshes in wanted] == [1, 1, 1, 1, 1, 0]

    def call(number, line, body=None, **headers):
        """As a client behind a load balancer, which tries again what the fleet says it may."""
        for turn in range(1200):
            try:
                reply = Client(apis[(number + turn) % 2].port, KEYS[number % 2])(
                    line, body, **headers
                )
                if reply.status != 503:
                    assert reply.status < 300, reply
                    return reply
            except (OSError, http.client.HTTPException):
                pass
            time.sleep(0.1)
        raise TimeoutError(line)

    uploads = [
        {
            path.name: call(key, "POST /v1/files", path.read_bytes()).json["id"]
            for path in EXAMPLES.glob("pretzel.[np]*")
        }
        for key in range(2)
    ]
    # Jobs are let in fault by fault, so that each meets submissions and running jobs.
    admitted = threading.Semaphore(0)

    def submit(number):
        admitted.acquire(timeout=600)
        job = with_files(KINDS[number // 2 % len(KINDS)], uploads[number % 2].get)
        route = f"POST /v1/jobs?webhook=http://{receiver.host}/"
        return call(number, route, job, Idempotency_Key=f"job-{number}").json["id"]

    def count(condition):
        return int(postgres.sql(f"SELECT count(*) FROM jobs WHERE {condition}", fleet.database))

    def restart(process):
        process.stop()
        time.sleep(0.5)
        process.start()

    def pause(process, seconds):
        process.send_signal(signal.SIGSTOP)
        time.sleep(seconds)
        process.send_signal(signal.SIGCONT)

    def restart_database():
        postgres.crash()
        time.sleep(4)
        assert Client(apis[1].port)("GET /healthz").status == 200
        postgres.start()

    def cut_storage():
        relay.cut()
        time.sleep(5)
        relay.is_cut = False

    faults = [
        lambda: restart(workers[0]),
        lambda: pause(workers[1].process, 5),
        lambda: restart(apis[0]),
        restart_database,
        cut_storage,
        lambda: restart(workers[2]),
        lambda: pause(s3.process, 4),
        lambda: (workers[1].stop(signal.SIGTERM), workers[1].start()),
        lambda: pause(workers[0].process, 5),
        lambda: restart(apis[1]),
    ]
    with ThreadPoolExecutor(4) as clients:
        submitted = clients.map(submit, range(COUNT))
        try:
            for fault in faults:
                eventually(lambda: count("status = 'queued'") < 10)
                admitted.release(30)
                eventually(lambda: count("status = 'running'") >= 5)
                admitted.release(COUNT // len(faults) - 30)
                fault()
        finally:
            admitted.release(COUNT)
        ids = list(submitted)
    eventually(lambda: count("finished_at IS NULL") == 0, 300)

    assert count("true") == len(set(ids)) == COUNT
    assert sorted(postgres.sql("SELECT id FROM endings", fleet.database).split()) == sorted(ids)
    assert count("attempts > 1") > 0, "no fault met a running job"
    for number, job_id in enumerate(ids):
        job, meshes = call(number, f"GET /v1/jobs/{job_id}").json, wanted[number // 2 % len(KINDS)]
        assert (job["error"] or {}).get("code") == (None if meshes else "empty_surface")
        found = {each["name"]: call(number, f"GET {each['url']}").body for each in job["artifacts"]}
        assert json.loads(found.pop("report.json", "null")) == job["report"]
        assert {name: hashlib.sha256(body).hexdigest() for name, body in found.items()} == meshes

    # A kill may fall between an ending and its line.
    assert (
        COUNT - 6 <= sum(worker.log.read_text().count('"finished"') for worker in workers) <= COUNT
    )

    published = 4 + 2 * count("status = 'succeeded'")
    eventually(lambda: len(stored()[0]) == published)
    eventually(
        lambda: {json.loads(body)["data"]["id"] for *_, body in receiver.received} == set(ids)
    )
    assert not any(list((worker.data / "scratch").iterdir()) for worker in workers)
