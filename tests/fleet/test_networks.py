"""What stands between the parts: a connection pooler, and TLS with a private authority."""

import getpass
import socket
import ssl
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from cluster import HOST, Client, answers, clean_environment, eventually, free_port
from harness import BINARY

JOB = Path(__file__).parents[2] / "examples/bracket.json"


@pytest.fixture
def pooler(postgres):
    port, settings = free_port(), postgres.folder / "pgbouncer.ini"
    settings.write_text(
        f"[databases]\n* = host={HOST} port={postgres.port} user=isogenus\n"
        f"[pgbouncer]\nlisten_addr = {HOST}\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = any\npool_mode = session\n"
    )
    user = postgres.user or getpass.getuser()
    with subprocess.Popen(["/usr/sbin/pgbouncer", "-q", settings], user=user) as process:
        eventually(lambda: answers(port))
        yield port
        process.kill()


def test_a_fleet_runs_behind_pgbouncer(pooler, postgres, fleet):
    fleet.settings["ISOGENUS_DATABASE_URL"] = fleet.database.replace(
        f":{postgres.port}/", f":{pooler}/"
    )
    api = fleet.start("serve --concurrent-jobs 0")
    fleet.start("worker")
    job = Client(api.port)("POST /v1/jobs", JOB.read_bytes(), Prefer="wait=60").json
    assert (job["status"], job["progress"]) == ("succeeded", 1)


def certificates(folder):
    """Makes an authority, and a certificate of it for the loopback address."""
    for arguments in [
        "-keyout ca.key -out ca.pem -subj /CN=authority",
        "-keyout own.key -out own.pem -subj /CN=service -CA ca.pem -CAkey ca.key "
        f"-addext subjectAltName=IP:{HOST} -addext basicConstraints=CA:FALSE",
    ]:
        command = "openssl req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256"
        subprocess.run(f"{command} {arguments}".split(), cwd=folder, check=True)


def terminate_tls(listener, context, port):
    """Passes each connection on in the clear. One thread takes both ways, as TLS needs that."""

    def carry(client):
        with (
            suppress(OSError),
            context.wrap_socket(client, server_side=True) as outer,
            socket.create_connection((HOST, port)) as inner,
        ):
            while True:
                for source, sink in [(outer, inner), (inner, outer)]:
                    source.settimeout(0.005)
                    sink.settimeout(None)
                    with suppress(TimeoutError):
                        if not (data := source.recv(1 << 16)):
                            return
                        sink.sendall(data)

    with suppress(OSError):
        while True:
            threading.Thread(target=carry, args=[listener.accept()[0]], daemon=True).start()


def test_the_command_trusts_the_authority_of_ssl_cert_file(fleet, tmp_path):
    certificates(tmp_path)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "own.pem", tmp_path / "own.key")
    with socket.create_server((HOST, 0)) as listener:
        arguments = [listener, context, fleet.start("serve").port]
        threading.Thread(target=terminate_tls, args=arguments, daemon=True).start()
        url = f"https://{HOST}:{listener.getsockname()[1]}"

        def run(**settings):
            command = [BINARY, "run", JOB, "--out", tmp_path / "out", "--server", url]
            settings = clean_environment() | settings
            return subprocess.run(command, env=settings, capture_output=True, text=True)

        assert "certificate" in run().stderr
        assert run(SSL_CERT_FILE=str(tmp_path / "ca.pem")).returncode == 0


def test_an_upload_limit_beyond_the_parts_of_s3_is_refused(fleet):
    with pytest.raises(RuntimeError, match="10,000 parts"):
        fleet.start("serve --upload-limit 79GiB")
    assert fleet.start("serve --upload-limit 78GiB").is_up()
