import gzip
import io
import json
import subprocess
import threading
import time
from contextlib import closing, suppress

import numpy as np
import pytest
import scipy.io

from api.support import BEARER, KEY, RR, answer, begin_file, begin_post, metric, problem, until
from beatwise import Recording, RRSeries, analyse, formats
from beatwise.api import lanes, routes
from beatwise.runtime.cancellation import checkpoint

LONG = json.dumps({"rr": [800] * 1000, "unit": "ms"}).encode()


@pytest.fixture
def long_work(monkeypatch):
    """Makes each recording of over ten minutes go on, block after block, until released or stopped."""

    class Work:
        begun = stopped = 0
        release = threading.Event()

    def slowly(source, **options):
        if source.duration_s > 600:
            Work.begun += 1
            give_up = time.monotonic() + 60
            try:
                while not Work.release.wait(0.01) and time.monotonic() < give_up:
                    checkpoint()
            except Exception:
                Work.stopped += 1
                raise
        return analyse(source, **options)

    monkeypatch.setattr(routes, "analyse", slowly)
    yield Work
    Work.release.set()


def post_long(client, **headers):
    return begin_post(client, "/v1/rr", len(LONG), LONG, **headers)


def test_probes_and_segments_do_not_wait_behind_a_long_recording(client, long_work, segment):
    connection = post_long(client)
    until(lambda: long_work.begun)
    assert client.get("/health/ready").json() == {"status": "ready"}
    assert client.post("/v1/ecg", json=segment).status_code == 200
    assert metric(client, "beatwise_queued_requests") == 1
    long_work.release.set()
    assert answer(connection).json()["summary"]["beat_count"] == 1000


def test_hanging_up_stops_running_work_and_drops_waiting_work(client, long_work):
    running = post_long(client)
    until(lambda: long_work.begun)
    waiting = post_long(client)
    until(lambda: metric(client, "beatwise_queued_requests") == 2)
    waiting.close()
    until(lambda: metric(client, "beatwise_queued_requests") == 1)
    running.close()
    until(lambda: metric(client, "beatwise_queued_requests") == 0)
    assert (long_work.begun, long_work.stopped) == (1, 1)


def test_the_deadline_stops_the_work(client_with, long_work):
    problem(answer(post_long(client_with(deadline_s=0.5))), 504, "deadline_exceeded")
    assert long_work.stopped == long_work.begun


def test_the_queue_is_bounded_by_count(client_with, long_work):
    client = client_with(max_queued_requests=1)
    with closing(post_long(client)):
        until(lambda: long_work.begun)
        problem(reply := client.post("/v1/rr", json=RR), 503, "busy")
        assert int(reply.headers["retry-after"]) > 0
        assert client.get("/health/live").status_code == 200
    until(lambda: client.post("/v1/rr", json=RR).status_code == 200)


def test_the_queue_is_bounded_by_the_bytes_that_came_yet_lets_short_bodies_in(client_with):
    client = client_with(max_queued_bytes=2**21)
    padded = json.dumps(RR).encode().ljust(2**20)
    with closing(begin_post(client, "/v1/rr", 2**22, padded)):
        until(lambda: metric(client, "beatwise_queued_bytes") == 2**20)
        problem(answer(begin_post(client, "/v1/rr", 2**20)), 503, "busy")  # before any of it is sent
        problem(client.post("/v1/rr", content=iter([padded])), 503, "busy")
        assert client.post("/v1/rr", json=RR).status_code == 200
    until(lambda: client.post("/v1/rr", content=padded).status_code == 200)
    until(lambda: metric(client, "beatwise_queued_bytes") == 0)


def test_a_long_body_that_fills_its_room_does_not_shut_shorter_ones_out(client_with):
    client = client_with(max_queued_bytes=2**22)
    with closing(begin_post(client, "/v1/rr", 2**25, b" " * (2**24 + 1))):
        until(lambda: metric(client, "beatwise_queued_bytes") > 2**24)
        problem(answer(begin_post(client, "/v1/rr", 2**25)), 503, "busy")
        assert client.post("/v1/rr", content=json.dumps(RR).ljust(2**20)).status_code == 200


def test_one_key_cannot_take_the_whole_queue(client_with, long_work):
    client = client_with(max_queued_requests=4, api_keys=f"batch:{KEY},ward:{KEY[::-1]}")
    client.headers.update(BEARER)
    ward = {"authorization": f"Bearer {KEY[::-1]}"}
    with closing(post_long(client, **BEARER)), closing(post_long(client, **BEARER)):
        until(lambda: metric(client, "beatwise_queued_requests") == 2)  # or the next could take a place first
        problem(client.post("/v1/rr", json=RR), 503, "busy")
        assert client.post("/v1/rr", json=RR, headers=ward).status_code == 200


def test_work_that_outlasts_its_lane_starts_again_in_the_next(client, monkeypatch):
    threads = []

    def dearer_than_it_looks(source, **options):
        threads.append(threading.current_thread().name.partition("_")[0])
        enough_s = time.thread_time() + 0.05
        while time.thread_time() < enough_s:
            with suppress(Exception):  # as a reader does round another project's parser
                checkpoint()
        return analyse(source, **options)

    monkeypatch.setitem(lanes.MAX_CPU_S, "short", 0.01)
    monkeypatch.setattr(routes, "analyse", dearer_than_it_looks)
    assert client.post("/v1/rr", json=RR).json()["summary"]["beat_count"] == 8
    assert threads == ["short", "medium"]


def test_a_converter_never_runs_in_the_lane_of_live_streams(client, monkeypatch):
    threads, start, content = [], subprocess.Popen, io.BytesIO()

    def recorded(*arguments, **options):
        threads.append(threading.current_thread().name.partition("_")[0])
        return start(*arguments, **options)

    scipy.io.savemat(content, {"rr": np.array(RR["rr"], float)})
    monkeypatch.setattr(subprocess, "Popen", recorded)
    assert client.post("/v1/files", content=content.getvalue()).json()["summary"]["beat_count"] == 8
    assert threads and "short" not in threads


@pytest.mark.parametrize(("size", "tried"), [(2**10, 1), (2**20, 2), (2**25, 3)])
def test_an_archive_is_read_in_the_lane_of_what_it_holds(client, monkeypatch, size, tried):
    threads, read = [], formats.read

    def recorded(*paths, **options):
        threads.append(threading.current_thread().name.partition("_")[0])
        return read(*paths, **options)

    monkeypatch.setattr(formats, "read", recorded)
    reply = client.post("/v1/files", files={"files": gzip.compress(b"\x89PNG".ljust(size, b"\0"))})
    problem(reply, 415, "unsupported_format")
    assert threads == ["short", "medium", "long"][:tried]


def test_a_long_file_is_not_read_while_another_is_in_memory(client, long_work, monkeypatch):
    def recorded(*paths, **options):
        source = read(*paths, **options)
        steps.append("read")
        return source

    def analysed(source, **options):
        steps.append("analysed")
        return slowly(source, **options)

    steps, read, slowly = [], formats.read, routes.analyse
    monkeypatch.setattr(formats, "read", recorded)
    monkeypatch.setattr(routes, "analyse", analysed)
    monkeypatch.setitem(lanes.MAX_BYTES, "short", 2**13)
    monkeypatch.setitem(lanes.MAX_BYTES, "medium", 2**14)
    monkeypatch.setattr(routes, "lane_for_source", lambda _: "long")
    ahead = post_long(client)
    until(lambda: long_work.begun)
    waiting = [begin_file(client, b"800\n810\n" * 2500) for _ in range(2)]
    until(lambda: metric(client, "beatwise_queued_bytes") > 2 * 20_000)
    long_work.release.set()
    assert [answer(each).status_code for each in (ahead, *waiting)] == [200] * 3
    assert steps == ["analysed", "read", "analysed", "read", "analysed"]


def test_running_out_of_memory_is_named_and_frees_the_place(client, monkeypatch):
    monkeypatch.setattr(routes, "analyse", lambda *_, **__: np.empty(2**62, np.uint8))
    problem(client.post("/v1/rr", json=RR), 503, "no_memory")
    assert metric(client, "beatwise_queued_requests") == 0


@pytest.mark.parametrize(
    ("source", "lane"),
    [
        (Recording(np.empty((12, 5000)), 500), "short"),
        (Recording(np.empty((16, 240_000)), 4000), "medium"),
        (Recording(np.empty((1, 21_600)), 360, beat_samples=np.arange(21_600)), "long"),
        (Recording(np.empty((2, 648_000)), 360), "medium"),
        (Recording(np.empty((1, 86_400 * 128)), 128), "long"),
        (RRSeries(np.full(6, 1e7)), "short"),
        (RRSeries(np.full(100_000, 0.1)), "long"),
    ],
)
def test_the_lane_follows_the_work_and_not_the_duration(source, lane):
    assert lanes.lane_for_source(source) == lane
