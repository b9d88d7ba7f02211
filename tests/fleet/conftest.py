import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import boto3
import pytest

from cluster import BUCKET, HOST, S3, Fleet, Postgres


@pytest.fixture(scope="session")
def postgres():
    with closing(Postgres()) as server:
        yield server


@pytest.fixture(scope="session")
def s3():
    with closing(S3()) as server:
        yield server


@pytest.fixture
def fleet(postgres, s3, tmp_path):
    with closing(Fleet(postgres, s3, tmp_path)) as made:
        yield made
        assert not any("panicked" in process.log.read_text() for process in made.processes)


@pytest.fixture
def stored(s3, fleet):
    """The keys of the fleet's blobs, and those of its unfinished uploads."""
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
    client = boto3.client("s3", "us-east-1", endpoint_url=f"http://{HOST}:{s3.port}", **keys)
    place = {"Bucket": BUCKET, "Prefix": f"{fleet.prefix}/"}

    def listing():
        pages = client.get_paginator("list_objects_v2").paginate(**place)
        blobs = [blob["Key"].split("/", 1)[1] for page in pages for blob in page["Contents"]]
        unfinished = client.list_multipart_uploads(**place).get("Uploads", [])
        return [key for key in blobs if key != "store-id"], unfinished

    return listing


@pytest.fixture
def receiver():
    """Keeps each request in `received`, and answers with what `answer` gives its path."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            status = server.answer(self.path)
            server.received.append((self.path, dict(self.headers), body))
            self.send_response(status)
            self.send_header("location", "/elsewhere")
            self.send_header("content-length", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer((HOST, 0), Handler) as server:
        server.received, server.answer = [], lambda _: 200
        server.host = f"{HOST}:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
