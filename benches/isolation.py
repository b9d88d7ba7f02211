"""What one job can cost the service: its overhead, the time it takes to stop, and its report."""

import os
import re
import signal
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

from cluster import HOST, Client, Process, eventually
from fleet import LONG, SMALL, overhead_ms
from harness import judge, table

DEADLINE = 2
READERS = 100
# About 46,000 small bodies, each with a row in the report.
SPECKS = {
    "source": {
        "type": "csg",
        "expression": "cos(x) + cos(y) + cos(z) < -2.5",
        "bounds": [[0] * 3, [226] * 3],
        "tolerance": 2,
    },
    "output": {"formats": []},
}


@contextmanager
def service(flags: str) -> Iterator[Process]:
    with tempfile.TemporaryDirectory() as folder:
        process = Process(f"serve --concurrent-jobs 1 {flags}".split(), {}, Path(folder))
        try:
            yield process
        finally:
            process.stop()


def child_of(process: Process) -> int:
    for status in Path("/proc").glob("[0-9]*/status"):
        try:
            if f"PPid:\t{process.process.pid}\n" in status.read_text():
                return int(status.parent.name)
        except OSError:
            continue
    raise RuntimeError("the service has no child process")


def resident_mib(process: Process) -> float:
    status = Path(f"/proc/{process.process.pid}/status").read_text()
    return int(re.findall(r"VmRSS:\s+(\d+)", status)[0]) / 1024


def ms_until_free(event: str, is_hung: bool) -> float:
    """From the event that should end a long job, until the next job has succeeded."""
    with service(f"--job-deadline {DEADLINE}s" if event == "deadline" else "") as process:
        call, start = Client(process.port), time.perf_counter() + DEADLINE
        job = call("POST /v1/jobs", LONG).json["id"]
        eventually(lambda: call(f"GET /v1/jobs/{job}").json["stage"] == "extract")
        if is_hung:
            os.kill(child_of(process), signal.SIGSTOP)
        if event != "deadline":
            start = time.perf_counter()
        if event == "cancel":
            call(f"POST /v1/jobs/{job}/cancel")
        if event == "abort":
            os.kill(child_of(process), signal.SIGABRT)
        following = call("POST /v1/jobs", SMALL, Prefer="wait=60").json
        elapsed = 1e3 * (time.perf_counter() - start)
        ended = call(f"GET /v1/jobs/{job}").json
        if following["status"] != "succeeded" or ended["status"] == "succeeded":
            raise RuntimeError(f"the jobs ended as {ended['status']} and {following['status']}")
        return elapsed


def slow_readers() -> tuple[float, float, float]:
    """The report's megabytes, and the API's resident MiB before and while nobody reads it on."""
    with service("") as process, ExitStack() as readers:
        call = Client(process.port, seconds=600)
        job = call("POST /v1/jobs", SPECKS).json["id"]
        eventually(lambda: call("GET /v1/jobs").json["jobs"][0]["finished_at"], 600)
        size, before = len(call(f"GET /v1/jobs/{job}").body), resident_mib(process)
        for _ in range(READERS):
            reader = readers.enter_context(socket.create_connection((HOST, process.port)))
            reader.sendall(f"GET /v1/jobs/{job} HTTP/1.1\r\nHost: {HOST}\r\n\r\n".encode())
            reader.recv(1)
        time.sleep(2)
        return size / 1e6, before, resident_mib(process)


def main() -> None:
    with service("") as process:
        call = Client(process.port)
        print(f"overhead of a small job: {median(overhead_ms(call) for _ in range(300)):.1f} ms\n")
    cases = [(event, is_hung) for event in ["cancel", "deadline"] for is_hung in [False, True]]
    stops = {case: ms_until_free(*case) for case in [*cases, ("abort", False)]}
    rows = [[event + ", hung" * is_hung, f"{ms:.0f}"] for (event, is_hung), ms in stops.items()]
    table(["event", "ms until the next job has succeeded"], rows)
    size, before, during = slow_readers()
    print(f"{READERS} slow readers of {size:.1f} MB: from {before:.0f} to {during:.0f} MiB\n")
    judge(
        {
            "a slot is free within a second": max(stops.values()) <= 1000,
            "a slow reader holds less than 1 MiB": during - before < READERS,
        }
    )


if __name__ == "__main__":
    main()
