"""PostgreSQL, moto's S3 and isogenus processes on loopback, for benchmarks and tests."""

import http.client
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from harness import BINARY

T = TypeVar("T")
HOST = "127.0.0.1"
BUCKET = "isogenus"


def free_port() -> int:
    with socket.create_server((HOST, 0)) as probe:
        return int(probe.getsockname()[1])


def eventually(answer: Callable[[], T | None], seconds: float = 120) -> T:
    """Polls until the answer is true. The limit only keeps a fault from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := answer()):
        if time.monotonic() > deadline:
            raise TimeoutError("it never happened")
        time.sleep(0.05)
    return found


def answers(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def clean_environment() -> dict[str, str]:
    """With no setting or cloud key of the caller's."""
    foreign = ("ISOGENUS_", "AWS_", "PG", "OTEL_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    return kept | {"NO_PROXY": HOST}


@dataclass
class Reply:
    status: int
    body: bytes

    @property
    def json(self) -> dict[str, Any]:
        return dict(json.loads(self.body))


class Client:
    """One connection, which is kept while it works."""

    def __init__(self, port: int, key: str | None = None, seconds: float = 60) -> None:
        self.connection = http.client.HTTPConnection(HOST, port, timeout=seconds)
        self.headers = {"Authorization": f"Bearer {key}"} if key else {}

    def __call__(self, line: str, body: object = None, **headers: str) -> Reply:
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        method, route = line.split(" ")
        try:
            self.connection.request(method, route, data, self.headers | named)
            response = self.connection.getresponse()
            return Reply(response.status, response.read())
        except (OSError, http.client.HTTPException):
            self.connection.close()
            raise


class Postgres:
    def __init__(self) -> None:
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        self.programs = Path(found[-1] if found else shutil.which("initdb") or "initdb").parent
        self.folder, self.port, self.databases = Path(tempfile.mkdtemp()), free_port(), 0
        # It refuses to run as root.
        self.user = "postgres" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(self.folder, self.user)
        self.run("initdb", "-D", "data", "-U", "isogenus", "-A", "trust", "-E", "UTF8", "--no-sync")
        self.start()

    def run(self, program: str, *arguments: str) -> str:
        command, settings = [str(self.programs / program), *arguments], clean_environment()
        return subprocess.check_output(
            command, cwd=self.folder, user=self.user, env=settings, text=True
        )

    def start(self) -> None:
        options = f"-h {HOST} -p {self.port} -k {self.folder} -N 200"
        self.run("pg_ctl", "start", "-D", "data", "-l", "log", "-o", options)

    def crash(self) -> None:
        self.run("pg_ctl", "stop", "-D", "data", "-m", "immediate")

    def url(self, database: str = "postgres") -> str:
        return f"postgres://isogenus@{HOST}:{self.port}/{database}"

    def sql(self, text: str, url: str | None = None) -> str:
        return self.run("psql", url or self.url(), "-XAtc", text).strip()

    def new_database(self) -> str:
        self.databases += 1
        self.sql(f"CREATE DATABASE fleet{self.databases}")
        return self.url(f"fleet{self.databases}")

    def close(self) -> None:
        self.crash()
        shutil.rmtree(self.folder)


class S3:
    def __init__(self) -> None:
        self.port = free_port()
        command = [sys.executable, "-m", "moto.server", "-H", HOST, "-p", str(self.port)]
        quiet = subprocess.DEVNULL
        self.process = subprocess.Popen(
            command, stdout=quiet, stderr=quiet, env=clean_environment()
        )
        eventually(lambda: answers(self.port))
        Client(self.port)(f"PUT /{BUCKET}")

    def settings(self, port: int | None = None) -> dict[str, str]:
        """Without keys, a client would ask the cloud's metadata service."""
        return {
            "AWS_ENDPOINT": f"http://{HOST}:{port or self.port}",
            "AWS_ALLOW_HTTP": "true",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
        }

    def close(self) -> None:
        self.process.kill()
        self.process.wait()


class Process:
    """`isogenus serve` or `isogenus worker`, which keeps its port and its folder over restarts."""

    def __init__(
        self,
        arguments: Sequence[str],
        settings: dict[str, str],
        folder: Path,
        wrapper: Sequence[str] = (),
        data: Path | None = None,
    ) -> None:
        self.port, self.folder = free_port(), Path(tempfile.mkdtemp(dir=folder))
        self.command = [*wrapper, str(BINARY), *arguments]
        self.log, self.data = self.folder / "log", data or self.folder / "data"
        self.data.mkdir(exist_ok=True)
        self.settings = (clean_environment() | settings) | {
            "ISOGENUS_LISTEN": f"{HOST}:{self.port}",
            "ISOGENUS_PROBES_LISTEN": f"{HOST}:{self.port}",
            "ISOGENUS_DATA_DIR": str(self.data),
            "ISOGENUS_LOG_FORMAT": "json",
        }
        self.start()

    def start(self) -> None:
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.command, env=self.settings, stderr=log)
        eventually(self.is_up)

    def is_up(self) -> bool:
        if self.process.poll() is not None:
            raise RuntimeError(self.log.read_text()[-2000:])
        try:
            return Client(self.port)("GET /healthz").status == 200
        except OSError:
            return False

    def stop(self, how: signal.Signals = signal.SIGKILL) -> int:
        self.process.send_signal(how)
        return self.process.wait(120)


class Fleet:
    """Processes that share a new database and a new prefix."""

    def __init__(self, postgres: Postgres, s3: S3, folder: Path) -> None:
        self.database, self.folder = postgres.new_database(), folder
        self.prefix = self.database.rsplit("/", 1)[1]
        self.processes: list[Process] = []
        # A data folder that all share, if any.
        self.data: Path | None = None
        self.settings = s3.settings() | {
            "ISOGENUS_DATABASE_URL": self.database,
            "ISOGENUS_STORAGE_URL": f"s3://{BUCKET}/{self.prefix}",
        }

    def start(self, arguments: str) -> Process:
        self.processes.append(Process(arguments.split(), self.settings, self.folder, (), self.data))
        return self.processes[-1]

    def close(self) -> None:
        for process in self.processes:
            process.stop()
