"""`fit context` from nothing, at toy size, on drawn records."""

import functools
import json

import numpy as np
import onnx
import pytest
from fastapi.testclient import TestClient

from beatwise.api.app import create_app
from beatwise.api.settings import Settings
from beatwise.manifest import read_manifest
from beatwise.recording import Recording
from beatwise_training.context import fit_context
from beatwise_training.context.conduction import recipe as conduction
from beatwise_training.context.detector import crops
from beatwise_training.context.run import held_out_folders
from beatwise_training.context.settings import SETTINGS
from beatwise_training.data import datasets
from beatwise_training.data.datasets import Annotations, Record
from drawn_beats import MARK_S, draw

TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
SHAPES = {"N": "NORMAL", "V": "PVC", "/": "PACED", "L": "LBBB", "R": "RBBB"}
RESTING = ("ptb-xl", "ecg-arrhythmia", "ludb")


def record_list(database):
    if database == "nstdb":
        return {"train": "bw em ma"}
    names = [f"a{100 + 15 * number}" for number in range(12 if database == "mitdb" else 3)]
    labels = {"challenge-2015": {"FALSE_VT": " ".join(names)}, "challenge-2017": {"NORMAL": " ".join(names)}}
    return {"train": " ".join(names), "labels": labels.get(database, {})}


def symbols_of(record):
    if record.database in RESTING:
        return "N" * 11
    dominant = "NLR/"[(int(record.name[1:]) - 100) // 45] if record.database == "mitdb" else "N"
    return f"{dominant * 9}V" * (21 if record.database in ("mitdb", "svdb", "ltafdb", "vitaldb") else 4)


@functools.cache
def drawn(symbols, leads):
    recording, time_s = draw([SHAPES[symbol] for symbol in symbols], ("II", "V1"), fs=250.0, rr_s=0.85)
    return Recording(
        np.resize(recording.signal, (leads, recording.signal.shape[1])), 250.0, TWELVE[-leads:], "mV"
    ), time_s


def recording(record):
    if record.database == "nstdb":
        return Recording(np.random.default_rng(0).standard_normal((2, 20_000), np.float32), 360.0)
    return drawn(symbols_of(record), 12 if record.database in RESTING else 2)[0]


def annotations(record, extension="atr"):
    time_s, symbols = drawn(symbols_of(record), 2)[1], symbols_of(record)
    if record.database == "ludb" and extension != "atr":
        lags_s = np.array([-0.16, -0.11, -0.06, 0, MARK_S, 0.085, 0.19, 0.28, 0.38]) - MARK_S
        time_s, symbols = np.ravel(time_s[:, None] + lags_s), "(p)(N)(t)" * len(time_s)
    return Annotations(
        np.append(0, time_s), np.array(["+", *symbols]), np.array(["(N", *[""] * len(symbols)])
    )


@pytest.fixture
def toy_databases(monkeypatch):
    monkeypatch.setattr(datasets, "record_list", record_list)
    monkeypatch.setattr(Record, "recording", recording)
    monkeypatch.setattr(Record, "annotations", annotations)
    monkeypatch.setattr(crops, "PAIRS_PER_BATCH", 4)
    monkeypatch.setattr(conduction, "BATCH", 32)


def test_the_whole_recipe_gives_a_folder_that_serves(toy_databases, tmp_path):
    steps = dict.fromkeys(SETTINGS, 3) | {"detector": 150, "quality": 30}
    changes = [f"{name}.{change}" for name in SETTINGS for change in (f"steps={steps[name]}", "examples=30")]
    fit_context.fit(
        tmp_path, models := tmp_path / "models", 0, quick=True, changes=[*changes, "detector.strip_step=1"]
    )

    entry = read_manifest(models)["context"]
    assert len(entry.files) == len(SETTINGS)
    assert entry.parameters["quality"]["settings"]["steps"] == 30
    assert entry.parameters["scanner"]["held_out_loss"][0] > 0
    assert read_manifest(held_out_folders()[0])["context"].files == entry.files
    for file in entry.files.values():
        metadata = {item.key: item.value for item in onnx.load(models / file.file).metadata_props}
        assert json.loads(metadata["labels"])
        assert {"sampling_rate_hz", "beatwise_version"} <= metadata.keys()

    sent, time_s = draw(["NORMAL"] * 20, fs=250.0)
    with TestClient(create_app(Settings(models=models))) as client:
        result = client.post("/v1/ecg", json={"signal": sent.signal[0].tolist(), "fs": 250}).json()
    assert result["model"]["version"] == entry.version
    assert [beat["time_s"] for beat in result["beats"]] == pytest.approx(time_s, abs=0.1)
