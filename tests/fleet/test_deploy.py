"""The commands and settings of `deploy/`, as local processes. Only addresses and secrets differ."""

import re
import signal
import subprocess
from pathlib import Path

import pytest
import yaml

from cluster import Client
from harness import BINARY

ROOT = Path(__file__).parents[2]
KEY = "the-key-of-the-test"
IMAGE = dict(re.findall(r"^ENV (\w+)=(\S+)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE))


def load(path):
    return list(yaml.safe_load_all((ROOT / "deploy" / path).read_text()))


def in_kubernetes(role):
    literals = load("kubernetes/kustomization.yaml")[0]["configMapGenerator"][0]["literals"]
    container = load(f"kubernetes/{role}.yaml")[0]["spec"]["template"]["spec"]["containers"][0]
    settings = IMAGE | dict(each.split("=", 1) for each in literals)
    settings |= {each["name"]: each["value"] for each in container["env"]}
    listen = settings["ISOGENUS_LISTEN" if role == "api" else "ISOGENUS_PROBES_LISTEN"]
    assert listen == f"0.0.0.0:{container['ports'][0]['containerPort']}"
    probes = [value["httpGet"]["path"] for name, value in container.items() if "Probe" in name]
    return container["args"], settings, probes


def in_compose(role):
    service = load("compose.yaml")[0]["services"][role]
    return service["command"], IMAGE | service["environment"], []


@pytest.mark.parametrize("described", [in_kubernetes, in_compose])
def test_a_deployment_runs_a_job_and_stops(fleet, described):
    local = fleet.settings | {"ISOGENUS_API_KEYS": KEY, "TMPDIR": str(fleet.folder)}
    if described is in_compose:
        del local["ISOGENUS_STORAGE_URL"]
        fleet.data = fleet.folder / "shared"
    known = b"".join(
        subprocess.check_output([BINARY, command, "--help"]) for command in ["serve", "worker"]
    )
    for role in ["api", "worker"]:
        arguments, settings, probes = described(role)
        assert all(name.encode() in known for name in settings if name.startswith("ISOGENUS_"))
        fleet.settings = settings | local
        process = fleet.start(" ".join(arguments))
        assert all(Client(process.port)(f"GET {path}").status == 200 for path in probes)

    call = Client(fleet.processes[0].port, KEY)
    job = call(
        "POST /v1/jobs", (ROOT / "examples/bracket.json").read_bytes(), Prefer="wait=60"
    ).json
    assert call(f"GET {job['artifacts'][0]['url']}").body.startswith(b"glTF")
    metric = load("kubernetes/worker.yaml")[-1]["spec"]["metrics"][0]["external"]["metric"]["name"]
    assert f'{metric}{{status="queued"}} 0'.encode() in call("GET /metrics").body
    assert [process.stop(signal.SIGTERM) for process in fleet.processes] == [0, 0]
