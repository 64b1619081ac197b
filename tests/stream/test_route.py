import json
import logging
import os
import re
import subprocess
import sys
from pathlib import Path

import edfio
import numpy as np
import pytest
from typer.testing import CliRunner

from api.support import KEY, problem, until
from api.test_proxy import free_port, proxy  # noqa: F401
from beatwise.api.logs import JsonFormatter
from beatwise.api.stream import StreamAnswer
from beatwise.cli import app
from drawn_beats import draw
from stream.playing import play

FS = 250
KINDS = (["NORMAL"] * 7 + ["PVC"]) * 3 + ["NORMAL"] * 2
RECORDING, BEAT_S = draw(KINDS, fs=FS)
LEAD = RECORDING.signal[0]
GUIDE = (Path(__file__).parents[2] / "docs/streaming.md").read_text(encoding="utf-8")


def posted(client, headers=None):
    state = None
    for first in range(0, len(LEAD), FS):
        body = {"signal": LEAD[first : first + FS].tolist(), "fs": FS, "final": first + FS >= len(LEAD)}
        answer = (
            client.post("/v1/stream", json=body | {"state": state}, headers=headers).raise_for_status().json()
        )
        state = answer["state"]
        yield answer


@pytest.fixture
def edf(tmp_path):
    signal = edfio.EdfSignal(np.resize(LEAD.astype(float), 24 * FS), FS, label="II", physical_dimension="mV")
    edfio.Edf([signal]).write(path := tmp_path / "recording.edf")
    return str(path)


def test_the_service_answers_as_the_library_and_as_its_schema_says(client):
    answers = list(posted(client))
    assert answers == [update.to_dict() for update in play(LEAD, FS)]
    assert [beat["label"] for answer in answers for beat in answer["beats"]] == KINDS
    for answer in answers:
        assert StreamAnswer.model_validate(answer).model_dump(exclude_unset=True) == answer


def test_a_bad_state_is_refused_clearly_and_no_state_is_logged_or_repeated(client, caplog):
    caplog.set_level(logging.DEBUG, "beatwise")
    state, piece = next(posted(client))["state"], {"signal": LEAD[:FS].tolist(), "fs": FS}
    for fields, code in (
        ({"state": state[:-8]}, "invalid_state"),
        ({"state": state + "é"}, "invalid_state"),
        ({"state": ""}, "invalid_state"),
        ({"state": state, "fs": 360}, "state_mismatch"),
        ({"state": state, "beat_samples": []}, "state_mismatch"),
    ):
        refusal = problem(client.post("/v1/stream", json=piece | fields), 422, code)
        assert (refusal["field"], "Start anew" in refusal["detail"]) == ("state", True)
        assert state[40:60] not in refusal["detail"]
    log = "".join(map(JsonFormatter().format, caplog.records))
    assert log.count("/v1/stream") == 6
    assert not any(state[first : first + 16] in log for first in range(0, len(state) - 16, 16))


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"state": 5}, "invalid_field"),
        ({"final": "yes"}, "invalid_field"),
        ({"signal": [0] * 24}, "too_short"),
        ({"signal": []}, "too_short"),
        ({"include": ["questions"]}, "invalid_include"),
        ({"corrections": []}, "unknown_field"),
        ({"pause_s": 0}, "invalid_limit"),
        ({"beat_samples": [3, 4]}, "invalid_beat_samples"),
    ],
)
def test_a_bad_field_is_named(client, fields, code):
    reply = client.post("/v1/stream", json={"signal": [0] * 25, "fs": FS} | fields)
    assert problem(reply, 422, code)["field"] == next(iter(fields))


def test_sixteen_leads_at_the_highest_rate_carry_on(client):
    piece = {"signal": np.resize(np.repeat(LEAD, 16).round(2), (16, 4003)).tolist(), "fs": 4000}
    state = client.post("/v1/stream", json=piece).json()["state"]
    assert client.post("/v1/stream", json=piece | {"state": state}).json()["duration_s"] == 2.0015


def test_behind_nginx_a_stream_outlives_one_of_two_replicas(client, proxy):  # noqa: F811
    def pieces_taken(replica):
        return sum(line.get("route") == "/v1/stream" for line in replica.log())

    first, second = proxy.replicas
    answers, stopped_at = [], None
    for answer in posted(proxy.client, proxy.key):
        answers.append(answer)
        if not stopped_at and len(answers) >= 8 and pieces_taken(first) and pieces_taken(second):
            first.process.terminate()
            first.process.wait(60)
            stopped_at = len(answers)
    assert stopped_at < len(answers)
    assert answers == list(posted(client))
    until(lambda: pieces_taken(first) + pieces_taken(second) == len(answers))


def test_the_command_prints_each_beat_and_episode(client_with, edf):
    url = str(client_with(api_keys=KEY).base_url)
    done = CliRunner().invoke(app, ["stream", edf, "--url", url], env={"BEATWISE_KEY": KEY})
    beats = re.findall(r"([\d.]+) s  beat +(\w+)", done.stdout)
    assert [label for _, label in beats] == KINDS
    assert [float(time_s) for time_s, _ in beats] == pytest.approx(BEAT_S, abs=0.06)
    assert "SINUS ended at 24.00 s" in done.stdout

    refused = CliRunner().invoke(app, ["stream", edf, "--url", url], env={"BEATWISE_KEY": ""})
    assert (refused.exit_code, "401: The API key is missing" in refused.stderr) == (1, True)


def test_the_command_prints_json_without_the_state(client, edf):
    done = CliRunner().invoke(
        app, ["stream", edf, "--url", str(client.base_url), "--json", "--piece-s", "10"]
    )
    answers = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(answer["duration_s"], "state" in answer) for answer in answers] == [(10, 0), (20, 0), (24, 0)]


def test_the_command_says_what_is_wrong_with_its_url(edf, monkeypatch):
    monkeypatch.setattr("beatwise.cli.player.client._PAUSE_S", 0)
    for url, cause in (("localhost", "must look like"), (f"http://127.0.0.1:{free_port()}", "Cannot reach")):
        done = CliRunner().invoke(app, ["stream", edf, "--url", url])
        assert (done.exit_code, cause in done.stderr) == (1, True)


@pytest.mark.parametrize("block", range(GUIDE.count("```") // 2))
def test_each_example_in_the_guide_runs_and_labels_beats(client_with, edf, block):
    language, code = re.findall(r"```(\w+)\n(.*?)```", GUIDE, re.DOTALL)[block]
    url = str(client_with(api_keys=KEY).base_url)
    environment = os.environ | {"BEATWISE_URL": url, "BEATWISE_KEY": KEY, "no_proxy": "*"}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
    assert b"NORMAL" in subprocess.check_output(command, cwd=Path(edf).parent, env=environment, timeout=120)
