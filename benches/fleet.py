"""The service, embedded and as a fleet: small jobs, status under load, and the cost of a claim."""

import os
import re
import sqlite3
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from statistics import median, quantiles

from cluster import S3, Client, Fleet, Postgres, Process, eventually
from harness import judge, table

SMALL = {"source": {"type": "csg", "expression": "x < 1", "bounds": [[0, 0, 0], [1, 1, 1]]}}
GYROID = "sin(x) * cos(y) + sin(y) * cos(z) + sin(z) * cos(x) < 0"
LONG = {
    "source": {
        "type": "csg",
        "expression": GYROID,
        "bounds": [[0] * 3, [20] * 3],
        "tolerance": 0.01,
    },
    "output": {"formats": []},
}
JOBS, CLIENTS, REQUESTS, OWNERS = 600, 8, 3000, 10
# Their documents are empty, so they fail at once, and the worker does little but claim.
BACKLOG = """
    WITH RECURSIVE numbers (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < {count})
    INSERT INTO jobs (id, owner, status, fingerprint, created_at, document)
    SELECT '{batch}-' || n, 'key' || (n % {owners}), 'queued', '', n, '' FROM numbers;
    INSERT INTO owners SELECT DISTINCT owner FROM jobs WHERE true ON CONFLICT DO NOTHING
"""


def overhead_ms(call: Client) -> float:
    """What a request that waits takes beyond the job's own stages."""
    start = time.perf_counter()
    report = call("POST /v1/jobs", SMALL, Prefer="wait=60").json["report"]
    return float(1e3 * (time.perf_counter() - start) - sum(report["timings_ms"].values()))


def small_jobs(port: int) -> list[str]:
    def one_after_another(count: int) -> float:
        call = Client(port)
        return median(overhead_ms(call) for _ in range(count))

    overhead, start = one_after_another(100), time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as clients:
        list(clients.map(one_after_another, [JOBS // CLIENTS] * CLIENTS))
    return [f"{JOBS / (time.perf_counter() - start):.0f}", f"{overhead:.1f}"]


def status_percentiles(port: int) -> list[float]:
    """The 99th in ms, when idle and while all cores mesh."""
    call = Client(port)
    line = "GET /v1/jobs/" + call("POST /v1/jobs", SMALL, Prefer="wait=60").json["id"]

    def once() -> float:
        time.sleep(0.001)
        start = time.perf_counter()
        call(line)
        return 1e3 * (time.perf_counter() - start)

    idle = [once() for _ in range(REQUESTS)]
    load = [call("POST /v1/jobs", LONG).json["id"] for _ in range(20)]
    eventually(lambda: call(f"GET /v1/jobs/{load[0]}").json["stage"] == "extract")
    busy = [once() for _ in range(REQUESTS)]
    ends = [call(f"POST /v1/jobs/{job}/cancel").json["status"] for job in reversed(load)]
    if ends[0] != "canceled":
        raise RuntimeError("the load ended too soon")
    return [quantiles(times, n=100)[98] for times in (idle, busy)]


def claims(worker: Process) -> tuple[float, float]:
    """How many it has made, and their ms in all."""
    text = Client(worker.port)("GET /metrics").body.decode()
    found = dict(re.findall(r"isogenus_claim_duration_seconds_(count|sum) (\S+)", text))
    return float(found.get("count", 0)), 1e3 * float(found.get("sum", 0))


def claim_ms(worker: Process, postgres: Postgres) -> list[float]:
    """With up to 100 jobs queued, and with about 100,000."""

    def after(batch: int, count: int, until: float) -> tuple[float, float]:
        statements = BACKLOG.format(batch=batch, count=count, owners=OWNERS)
        if url := worker.settings.get("ISOGENUS_DATABASE_URL"):
            postgres.sql(statements, url)
        else:
            with closing(sqlite3.connect(worker.data / "isogenus.sqlite", timeout=30)) as rows:
                rows.executescript(statements)
        # The metrics count the queue, so polling them would slow what is measured.
        eventually(lambda: worker.log.read_text().count('"finished"') >= until)
        return claims(worker)

    few = [after(batch, 100, 100 * batch) for batch in range(1, 11)][-1]
    many = after(11, 100_000, 3000)
    return [few[1] / few[0], (many[1] - few[1]) / (many[0] - few[0])]


def main() -> None:
    rows, targets = [], {}
    with (
        tempfile.TemporaryDirectory() as name,
        closing(Postgres()) as postgres,
        closing(S3()) as s3,
    ):
        for mode in ["embedded", "PostgreSQL and S3"]:
            with closing(Fleet(postgres, s3, Path(name))) as fleet:
                fleet.settings = {} if mode == "embedded" else fleet.settings
                api = fleet.start("serve --concurrent-jobs 0" if fleet.settings else "serve")
                if fleet.settings:
                    fleet.start(f"worker --concurrent-jobs {2 * (os.cpu_count() or 1)}")
                small, (idle, busy) = small_jobs(api.port), status_percentiles(api.port)
                fleet.close()
                few, many = claim_ms(fleet.start("worker --concurrent-jobs 1"), postgres)
            rows.append([mode, *small, *(f"{ms:.2f}" for ms in (idle, busy, few, many))])
            targets[f"{mode}: status within ten times the idle one"] = busy <= 10 * idle
            targets[f"{mode}: a claim costs the same, within half"] = many <= 1.5 * few
    status, claim = ["status, idle", "while meshing"], ["claim, 100 queued", "100,000"]
    table(["", "jobs a second", "overhead", *status, *claim], rows)
    judge(targets)


if __name__ == "__main__":
    main()
