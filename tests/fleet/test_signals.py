"""What crosses processes: progress, cancellation, webhooks, traces and metrics."""

import signal

import pytest
from standardwebhooks import Webhook
from standardwebhooks.webhooks import WebhookVerificationError

from cluster import Client, eventually

BOX = {"source": {"type": "csg", "expression": "box(1, 1, 1)"}}
ENDLESS = {"source": {"type": "csg", "expression": "sphere(1)", "tolerance": 1e-6}}


def test_a_job_is_followed_and_canceled_through_another_replica(fleet):
    first, second = (Client(fleet.start("serve --concurrent-jobs 0").port) for _ in range(2))
    worker = fleet.start("worker --concurrent-jobs 1")
    job = first("POST /v1/jobs", ENDLESS).json["id"]
    link = first(f"POST /v1/jobs/{job}/links").json["job"]
    eventually(lambda: second(f"GET {link}").json["stage"] == "extract")
    second(f"POST /v1/jobs/{job}/cancel")
    assert first("POST /v1/jobs", BOX, Prefer="wait=60").json["status"] == "succeeded"
    assert "interrupted" in worker.log.read_text()


def test_a_job_that_keeps_killing_workers_fails(fleet):
    call = Client(fleet.start("serve --concurrent-jobs 0").port)
    worker, job = fleet.start("worker --lease 1s"), call("POST /v1/jobs", ENDLESS).json["id"]
    seen = [None]
    for _ in range(5):
        seen.append(
            eventually(lambda: {call(f"GET /v1/jobs/{job}").json["started_at"]} - {*seen}).pop()
        )
        worker.stop()
        worker.start()
    assert (
        eventually(lambda: call(f"GET /v1/jobs/{job}").json["error"])["code"] == "too_many_attempts"
    )


def test_a_webhook_is_signed_and_outlives_its_sender(fleet, receiver):
    fleet.settings["ISOGENUS_API_KEYS"] = "first-key-of-the-test,second-key-of-the-test"
    api = fleet.start(f"serve --webhook-hosts {receiver.host}")
    call, other = (Client(api.port, f"{which}-key-of-the-test") for which in ["first", "second"])
    own, foreign = (
        Webhook(each("GET /v1/webhook-secret").json["secret"]) for each in [call, other]
    )
    receiver.answer = {"/moved": 307, "/gone": 410}.get
    moved, gone = (
        call(f"POST /v1/jobs?webhook=http://{receiver.host}/{path}", BOX).json["id"]
        for path in ["moved", "gone"]
    )
    eventually(lambda: api.log.read_text().count("postponed") >= 2)
    api.stop()
    receiver.answer = lambda _: 204
    api.start()

    def webhook(job):
        return Client(api.port, "first-key-of-the-test")(f"GET /v1/jobs/{job}").json["webhook"]

    eventually(lambda: webhook(moved)["status"] == "delivered")
    assert (webhook(gone)["status"], webhook(gone)["attempts"]) == ("abandoned", 1)
    assert {path for path, *_ in receiver.received} == {"/moved", "/gone"}
    attempts = [(headers, body) for path, headers, body in receiver.received if path == "/moved"]
    assert (
        len(attempts) >= 3
        and len({(headers["webhook-id"], body) for headers, body in attempts}) == 1
    )
    for headers, body in attempts:
        event = own.verify(body, headers)
        assert (event["type"], event["data"]["id"]) == ("job.succeeded", moved)
        with pytest.raises(WebhookVerificationError):
            foreign.verify(body, headers)


def test_a_worker_exports_its_job_in_the_trace_of_the_request(fleet, receiver):
    trace = "1af7651916cd43dd8448eb211c80319c"
    api = fleet.start("serve --concurrent-jobs 0 --log warn")
    worker = fleet.start(f"worker --otlp-endpoint http://{receiver.host}")
    empty = {"source": {"type": "csg", "expression": "difference(box(1, 1, 1), box(2, 2, 2))"}}
    for job in [BOX, empty]:
        Client(api.port)(
            "POST /v1/jobs", job, Prefer="wait=60", traceparent=f"00-{trace}-b7ad6b7169203331-01"
        )
    for line in [
        b'isogenus_stage_duration_seconds_count{stage="extract"} 1',
        b'isogenus_job_failures_total{code="empty_surface"} 1',
        b"isogenus_job_wait_seconds_count 2",
        b"isogenus_queue_age_seconds 0",
    ]:
        eventually(lambda line=line: line in Client(worker.port)("GET /metrics").body)
    assert worker.stop(signal.SIGTERM) == 0
    assert any(
        path == "/v1/traces" and bytes.fromhex(trace) in body for path, _, body in receiver.received
    )
