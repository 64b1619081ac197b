"""How a request arrives and its answer leaves: upgrades, raw bodies, compression and progress."""

import base64
import http.client
import json
import socket
import threading

import pytest

from api.support import RR, RR_FILE, metric, problem, until
from beatwise.api import routes
from beatwise.runtime.cancellation import checkpoint
from beatwise.runtime.progress import report_progress

EVENTS = {"accept": "text/event-stream"}
LONG_RR = {"rr": [800, 810] * 2000, "unit": "ms"}
RR_TEXT = RR_FILE["files"][1]


def events(reply):
    lines = (line for line in reply.iter_lines() if line)
    for name in lines:
        yield name.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))


@pytest.mark.parametrize("is_chunked", [False, True])
@pytest.mark.parametrize("piece_bytes", [7, 10**6])
def test_javas_offer_of_http_2_is_ignored(client, is_chunked, piece_bytes):
    body = json.dumps(RR).encode()
    head = b"POST /v1/rr HTTP/1.1\r\nConnection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AA\r\n"
    chunked = b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(body), body)
    request = head + (chunked if is_chunked else b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
    with socket.create_connection((client.base_url.host, client.base_url.port), 60) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for _ in range(2):
            for first in range(0, len(request), piece_bytes):
                connection.sendall(request[first : first + piece_bytes])
            with http.client.HTTPResponse(connection) as reply:
                reply.begin()
                assert json.load(reply)["summary"]["beat_count"] == 8


def test_a_tunnel_is_refused(client):
    with socket.create_connection((client.base_url.host, client.base_url.port), 60) as connection:
        connection.sendall(b"CONNECT 127.0.0.1:%d HTTP/1.1\r\n\r\n" % client.base_url.port)
        assert connection.recv(12) == b"HTTP/1.1 400"


@pytest.mark.parametrize("media_type", [None, "text/plain", "application/x-www-form-urlencoded"])
def test_a_raw_body_is_a_file_with_its_options_in_the_query(client, media_type):
    options = {
        "kind": "rr",
        "unit": "ms",
        "include": "probabilities",
        "events": '[{"time_s": 2, "text": "é"}]',
    }
    headers = {"content-type": media_type} if media_type else {}
    raw = client.post("/v1/files", content=RR_TEXT, params=options, headers=headers).json()
    assert raw == client.post("/v1/files", files=RR_FILE, data=options).json()
    assert (raw["summary"]["beat_count"], raw["events"][0]["text"]) == (8, "é")


def test_no_option_of_a_raw_body_passes_unseen(client_with):
    client = client_with(max_file_bytes=100)
    problem(client.post("/v1/files?knd=rr", content=RR_TEXT), 422, "unknown_field")
    problem(client.post("/v1/files?kind=rr&kind=ecg", content=RR_TEXT), 422, "repeated_field")
    problem(client.post("/v1/files?kind=rr", files=RR_FILE), 422, "unknown_field")
    problem(client.post("/v1/files?kind=rr"), 422, "missing_field")
    problem(client.post("/v1/files", data={"kind": "rr"}), 415, "unsupported_media_type")
    problem(client.post("/v1/files", content=RR_TEXT * 4), 413, "too_large")


@pytest.mark.parametrize(
    ("accepted", "form", "is_compressed"),
    [
        ("gzip, br", "json", True),
        ("*", "csv", True),
        ("gzip;q=0, *", "json", False),
        ("identity", "json", False),
        ("gzip", "pdf", False),
    ],
)
def test_an_answer_is_compressed_for_who_accepts_it(client, accepted, form, is_compressed):
    plain, reply = (
        client.post(f"/v1/rr?format={form}", json=LONG_RR, headers={"accept-encoding": encoding})
        for encoding in ("", accepted)
    )
    assert reply.content == plain.content
    assert (reply.num_bytes_downloaded < len(plain.content) / 3) == is_compressed
    assert "Accept-Encoding" in reply.headers["vary"]


@pytest.mark.parametrize("encoding", ["identity", "gzip"])
@pytest.mark.parametrize("form", ["json", "csv", "wfdb"])
def test_an_event_stream_ends_with_the_same_result(client, form, encoding):
    url = f"/v1/rr?format={form}"
    whole = client.post(url, json=LONG_RR)
    reply = client.post(url, json=LONG_RR, headers=EVENTS | {"accept-encoding": encoding})
    *progress, (name, result) = events(reply)
    assert (progress[0], progress[-1]) == (("progress", {"fraction": 0}), ("progress", {"fraction": 1}))
    assert name == "result"
    if form == "json":
        assert result == whole.json()
    else:
        assert base64.b64decode(result["base64"], validate=True) == whole.content
        assert whole.headers["content-type"].startswith(result["media_type"])


@pytest.mark.parametrize("accept", ["*/*", "application/json, text/event-stream", "text/*"])
def test_only_who_prefers_events_gets_them(client, accept):
    assert (
        "event-stream"
        not in client.post("/v1/rr", json=RR, headers={"accept": accept}).headers["content-type"]
    )


def test_a_fault_is_an_event_once_the_body_is_in_and_counts_under_its_status(client_with):
    client = client_with(max_json_bytes=1000)
    problem(client.post("/v1/rr", json=LONG_RR, headers=EVENTS), 413, "too_large")
    *_, (name, fault) = events(client.post("/v1/rr", json=RR | {"model_version": "0"}, headers=EVENTS))
    assert (name, fault["status"], fault["code"]) == ("problem", 422, "model_changed")
    assert metric(client, "beatwise_requests_total", route="/v1/rr", status="422") == 1


def test_progress_comes_while_the_work_runs_and_hanging_up_stops_it(client_with, monkeypatch):
    client, stopped = client_with(), threading.Event()

    def half_way(*_, **__):
        report_progress(0.5)
        try:
            until(checkpoint)
        finally:
            stopped.set()

    monkeypatch.setattr(routes, "analyse", half_way)
    with client.stream("POST", "/v1/rr", json=RR, headers=EVENTS) as reply:
        assert next(data["fraction"] for _, data in events(reply) if data["fraction"]) == pytest.approx(0.475)
        assert not stopped.is_set()
    until(lambda: metric(client, "beatwise_requests_total", route="/v1/rr", status="499"))
    assert stopped.is_set() and metric(client, "beatwise_queued_requests") == 0
