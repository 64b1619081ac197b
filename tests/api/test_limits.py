import errno
import gzip
import json
import tempfile

import pytest

from api.support import RR, RR_FILE, answer, begin_post, begin_upload, files_in, problem, until
from beatwise.api.form import Form

GZIP = {"content-encoding": "gzip"}
BODY = json.dumps(RR).encode()


def test_the_json_limit_holds_to_the_byte_however_the_body_comes(client_with):
    client = client_with(max_json_bytes=1000)
    for size, status in [(1000, 200), (1001, 413)]:
        body = BODY.ljust(size)
        assert client.post("/v1/rr", content=body).status_code == status
        assert client.post("/v1/rr", content=iter([body[:600], body[600:]])).status_code == status
        assert client.post("/v1/rr", content=gzip.compress(body), headers=GZIP).status_code == status
    problem(client.post("/v1/rr", content=iter([gzip.compress(b"")] * 99), headers=GZIP), 413, "too_large")


def test_a_body_is_refused_before_it_has_all_arrived(client):
    problem(answer(begin_post(client, "/v1/ecg", 2**26 + 1)), 413, "too_large")
    problem(answer(begin_post(client, "/v1/ecg", 2**25, b"[" * 2000)), 422, "too_complex")


def test_the_file_limit_counts_all_files_and_not_the_form_around_them(client_with):
    client = client_with(max_file_bytes=len(RR_FILE["files"][1]))
    assert client.post("/v1/files", files=RR_FILE).status_code == 200
    problem(client.post("/v1/files", files=[*RR_FILE.items(), ("files", b"1")]), 413, "too_large")


def test_the_limits_on_a_recording_are_settings(client_with, segment):
    client = client_with(max_duration_s=9, max_intervals=7)
    problem(client.post("/v1/ecg", json=segment), 422, "too_long")
    problem(client.post("/v1/rr", json=RR), 422, "too_long")
    problem(client.post("/v1/files", files=RR_FILE), 422, "too_long")


def test_gzip_of_several_members_and_many_pieces_is_read_whole(client):
    body = gzip.compress(BODY[:7] + b" " * 2**20) + gzip.compress(b" " * 2**18 + BODY[7:])
    assert client.post("/v1/rr", content=body, headers=GZIP).json() == client.post("/v1/rr", json=RR).json()


def test_a_wrong_encoding_is_named(client):
    problem(client.post("/v1/rr", content=gzip.compress(BODY)[:-3], headers=GZIP), 400, "invalid_gzip")
    problem(client.post("/v1/rr", content=BODY, headers=GZIP), 400, "invalid_gzip")
    problem(
        client.post("/v1/rr", content=BODY, headers={"content-encoding": "br"}), 415, "unsupported_encoding"
    )


def test_a_stalled_body_gives_up_its_place(client_with):
    problem(answer(begin_post(client_with(body_timeout_s=0.05), "/v1/rr", 100, b"{")), 408, "body_timeout")


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def test_uploads_are_removed_after_success_refusal_and_hanging_up(client, temporary):
    assert client.post("/v1/files", files=RR_FILE).status_code == 200
    assert client.post("/v1/files", files=RR_FILE, data={"kind": "eeg"}).status_code == 422
    assert not list(temporary.iterdir())
    connection = begin_upload(client)
    until(lambda: files_in(temporary))
    connection.close()
    until(lambda: not list(temporary.iterdir()))


def test_a_full_temporary_folder_asks_for_a_retry(client, temporary, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Form, "_add_to_part", full)
    problem(reply := client.post("/v1/files", files=RR_FILE), 503, "no_space")
    assert "retry-after" in reply.headers
    assert not list(temporary.iterdir())
