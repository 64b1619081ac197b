"""Runs the commands of docs/adapting.md, on reviews of pieces of the example."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import numpy as np
import pytest
from edfio import Edf, EdfSignal

from beatwise import analyse, formats
from beatwise.manifest import read_manifest
from beatwise.report import viewer

GUIDE = Path(__file__).parents[3] / "docs/adapting.md"
*TRAINING, SERVE, ASK = re.findall(r"```sh\n(.*?)```", GUIDE.read_text(), re.DOTALL)


def write_reviewed(folder, pieces, fs):
    """Write each piece as EDF, beside a review in which all was seen, and each fusion beat is made a PVC."""
    folder.mkdir()
    rows = "".join(f"h{number},{folder.name}-{number}\n" for number in range(len(pieces)))
    (folder / "records.csv").write_text(f"record,patient\n{rows}")
    for number, piece in enumerate(pieces):
        path = folder / f"h{number}.edf"
        Edf([EdfSignal(piece.astype(float), fs, label="ECG II", physical_dimension="mV")]).write(path)
        recording = formats.read([path])
        analysis = analyse(recording, include=["state"])
        beats = analysis.beats
        edits = [{"times_s": beats.time_s[beats.labels == "FUSION"].tolist(), "label": "PVC"}]
        header = json.dumps({"version": 2, "edits": edits, "seen": [[0, recording.duration_s]]}).encode()
        review = b"Beatwise review\n" + len(header).to_bytes(4, "little") + header
        path.with_suffix(".bwreview").write_bytes(review + viewer.write(analysis, recording))


def wait_until_ready(service, port):
    for _ in range(600):
        assert service.poll() is None, "the service ended"
        try:
            return httpx.get(f"http://127.0.0.1:{port}/health/ready", trust_env=False, timeout=60)
        except httpx.ConnectError:
            time.sleep(0.1)
    raise TimeoutError


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_guide_leads_from_reviews_to_a_service_that_answers_with_the_new_model(example, tmp_path):
    pieces = np.split(example.signal[0], 5)
    write_reviewed(tmp_path / "reviewed", pieces[:4], example.fs)
    write_reviewed(tmp_path / "set-aside", pieces[4:], example.fs)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    environment = os.environ | {"BEATWISE_PORT": str(port), "BEATWISE_WORKERS": "1", "no_proxy": "*"}
    environment["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    place = {"cwd": tmp_path, "env": environment}

    printed = subprocess.check_output(["sh", "-ec", "".join(TRAINING)], text=True, timeout=600, **place)
    assert "Patients: 4" in printed and "on held-out patients" in printed and "Left out" not in printed
    figures = json.loads((tmp_path / "report/figures.json").read_text())
    assert figures["ward"]["QRS Se"] == figures["context"]["QRS Se"] == 100
    assert "ward" in (tmp_path / "report/report.html").read_text()

    with subprocess.Popen(["sh", "-ec", f"exec {SERVE}"], **place) as service:
        try:
            wait_until_ready(service, port)
            result = json.loads(subprocess.check_output(["sh", "-ec", ASK], timeout=60, **place))
        finally:
            service.terminate()
    assert result["model"] == {
        "name": "ward",
        "version": read_manifest(tmp_path / "own-models")["ward"].version,
    }
