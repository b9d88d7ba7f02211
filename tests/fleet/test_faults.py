"""A full disk, a dropped upload and a slow client each get a clean error and leave nothing."""

import socket
import time
from contextlib import closing
from pathlib import Path

import pytest

from cluster import HOST, Client, Process, eventually

MIB = 1 << 20
BALL = {"source": {"type": "csg", "expression": "sphere(1)", "tolerance": 0.1}}
LARGE = {
    "source": {"type": "csg", "expression": "sphere(1)", "tolerance": 2e-4},
    "output": {"formats": ["stl", "obj", "off"]},
}
# In a mount namespace of its own, the process has a data folder of 6 MiB.
SMALL_DISK = [
    *("unshare", "--map-root-user", "--mount", "sh", "-c"),
    'mount -t tmpfs -o size=6m small "$ISOGENUS_DATA_DIR" && exec "$@"',
    "sh",
]


def begin(port, route, length, kind="application/octet-stream"):
    connection = socket.create_connection((HOST, port), timeout=60)
    head = f"POST {route} HTTP/1.1\r\nhost: localhost\r\ncontent-type: {kind}\r\n"
    connection.sendall(f"{head}content-length: {length}\r\n\r\n".encode())
    return connection


@pytest.mark.parametrize("is_embedded", [True, False])
def test_a_full_disk(fleet, stored, tmp_path, is_embedded):
    service = Process(["serve"], {} if is_embedded else fleet.settings, tmp_path, SMALL_DISK)
    fleet.processes.append(service)
    data = Path(f"/proc/{service.process.pid}/root{service.data}")
    upload = Client(service.port)("POST /v1/files", bytes(7 * MIB))
    call = Client(service.port)
    jobs = [LARGE]
    if is_embedded:
        assert (upload.status, upload.json["code"]) == (507, "storage_full")
    else:
        jobs.append({"source": {"type": "volume", "file": upload.json["id"]}})
    for job in jobs:
        assert call("POST /v1/jobs", job, Prefer="wait=60").json["error"]["code"] == "storage_full"
    eventually(lambda: not [*data.glob("scratch/*"), *data.glob("blobs/*/*")])
    assert is_embedded or stored() == ([f"files/{upload.json['id']}"], [])
    assert call("POST /v1/jobs", BALL, Prefer="wait=60").json["status"] == "succeeded"


def test_a_dropped_upload(fleet, stored):
    api = fleet.start("serve")
    with closing(
        begin(api.port, "/v1/jobs", 99 * MIB, "multipart/form-data; boundary=cut")
    ) as form:
        for name, size in [("whole", 10), ("torn", 20 * MIB)]:
            part = (
                f'\r\n--cut\r\ncontent-disposition: form-data; name="f"; filename="{name}"\r\n\r\n'
            )
            form.sendall(part.encode() + bytes(size))
        eventually(lambda: [len(each) for each in stored()] == [1, 1])
        form.shutdown(socket.SHUT_WR)
        assert b" 400 " in form.recv(999)
    eventually(lambda: stored() == ([], []))


def test_slow_clients(fleet, stored):
    api = fleet.start("serve --client-timeout 2s")
    with closing(begin(api.port, "/v1/files", 99 * MIB)) as stalled:
        with socket.create_connection((HOST, api.port), timeout=60) as silent:
            silent.sendall(b"GET /v1/jobs HTTP/1.1\r\nhost: local")
            stalled.sendall(bytes(9 * MIB))
            assert Client(api.port)("GET /readyz").status == 200
            answer = stalled.makefile("rb").read()
            assert b" 408 " in answer and b"request_timeout" in answer
            assert silent.recv(99) == b""
    eventually(lambda: stored() == ([], []))

    mesh = Client(api.port)("POST /v1/jobs", LARGE, Prefer="wait=60").json["artifacts"][0]
    with socket.socket() as reader, pytest.raises(ConnectionResetError):
        reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        reader.connect((HOST, api.port))
        reader.sendall(f"GET {mesh['url']} HTTP/1.1\r\nhost: localhost\r\n\r\n".encode())
        time.sleep(6)
        reader.makefile("rb").read(mesh["bytes"])
