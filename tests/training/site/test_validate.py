"""The command from end to end, with stand-in models whose every mistake is known, and with the shipped one."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

from beatwise import ModelStore, Recording
from beatwise.manifest import sha256
from beatwise.result import Episode
from beatwise_training.cli import app
from beatwise_training.evaluation.ec57 import LabelledBeats
from beatwise_training.evaluation.prediction import Prediction
from beatwise_training.export import export
from beatwise_training.site import overlap, scoring
from beatwise_training.site.folder import read_folder
from beatwise_training.site.records import fingerprint
from tiny_models import entry, scaling


def spike_reader(source, store, model):
    """Call every spike a beat, a downward one a PVC, and 10 s from 20 s AF. `worse` misses a share of the PVCs."""
    samples = np.flatnonzero(source.signal[0])
    is_pvc = source.signal[0, samples] < 0
    if model == "worse":
        is_pvc &= samples > 1000 + 100 * (samples[0] % 20)
    beats = LabelledBeats(samples / source.fs, np.where(is_pvc, "PVC", "NORMAL"))
    episodes = [Episode("AFIB", 20, 30, 0.9)]
    sure = np.full(len(samples), 0.95)
    return Prediction(beats, sure, sure, episodes, [], [], (0, source.duration_s), source.fs)


@pytest.fixture
def validate(site, tmp_path):
    def run(*arguments):
        result = CliRunner().invoke(
            app, ["validate", str(site.folder), "--out", str(tmp_path / "out"), *arguments]
        )
        assert result.exit_code == 0, result.output
        figures = json.loads((tmp_path / "out/figures.json").read_text())
        return result.stdout, figures, (tmp_path / "out/report.html").read_text("utf-8")

    return run


def test_two_models_side_by_side(site, validate, tmp_path, monkeypatch):
    monkeypatch.setattr(scoring, "predict", spike_reader)
    names = "abcdef"
    for name in names:
        site.add(name, notes=[(0, "(N"), (25, "(AFIB"), (45, "(N")] if name in "abc" else [(0, "(N")])
    rows = "".join(f"{name},P{name},<i>{name in 'ab'}\n" for name in names)
    (site.folder / "records.csv").write_text(f"record,patient,group\n{rows}")
    export(tmp_path / "own", entry("worse"), {"main": scaling(2)})

    _, figures, page = validate("--model", "context", "--model", f"worse@{tmp_path / 'own'}")
    good, worse = figures.values()
    assert [good[name] for name in ("QRS Se", "V Se", "V +P", "V FPR", "calibration error")] == [
        100,
        100,
        100,
        0,
        5,
    ]
    assert [good[f"AFIB {name}"] for name in ("episode Se", "episode +P", "duration Se", "duration +P")] == [
        100,
        50,
        25,
        25,
    ]
    assert (good["false a day"], good["records with none false"]) == (3 * 240, 50)
    assert worse["V Se low"] < worse["V Se"] < worse["V Se high"] < 100
    assert "S Se" not in good and "V Se low" not in good

    assert "Clearly worse: V Se." in page
    assert "False AF of 10.0 s" in page and "PVC called NORMAL" in page
    assert sha256((site.folder / "a.atr").read_bytes()) in page
    assert "&lt;i&gt;True" in page and "<i>True" not in page
    assert not re.search(r"<script|<link|src=|https?:", page)


def test_the_learning_period_applies_to_long_records_alone(site, validate, monkeypatch):
    monkeypatch.setattr(scoring, "predict", spike_reader)
    site.add("long", 400), site.add("short", 60)
    assert "160 of 160" in validate()[2]
    assert "460 of 460" in validate("--learning-period", "0")[2]


def test_a_model_knows_its_records_and_patients_without_naming_them(site, validate, tmp_path, monkeypatch):
    monkeypatch.setattr(scoring, "predict", spike_reader)
    site.add("fitted"), site.add("earlier"), site.add("later"), site.add("new")
    (site.folder / "records.csv").write_text("record,patient\nearlier,MRN123\nlater,MRN123\nnew,MRN456\n")
    fitted_on = overlap.fitted_on(read_folder(site.folder).records[:2])
    assert not re.search("MRN|fitted|earlier", json.dumps(fitted_on))
    export(tmp_path / "own", entry("ward", fitted_on=fitted_on), {"main": scaling(2)})
    (site.folder / "earlier.atr").unlink()

    printed, _, page = validate("--model", "context", "--model", "ward", "--models", str(tmp_path / "own"))
    for text in (printed, page):
        assert "ward was fitted on 1 of the 3 records that it is scored on: fitted." in text
        assert "ward was fitted on the patient of 1 of the 3 records that it is scored on: later." in text
        assert "context was fitted" not in text


def test_a_public_training_record_is_known_by_its_signal(site, monkeypatch, example):
    rescaled = Recording(200 * example.signal + 1024, example.fs)
    assert (
        fingerprint(rescaled) == fingerprint(example) != fingerprint(Recording(-example.signal, example.fs))
    )
    site.add("a")
    (record,) = read_folder(site.folder).records
    public = replace(
        record, fingerprint=json.loads(overlap.PUBLIC_FINGERPRINTS.read_text())["svdb"]["records"][0]
    )
    shipped = ModelStore().get("context").entry
    assert (overlap.overlap(shipped, [public]), overlap.overlap(shipped, [record])) == ({"a": "record"}, {})


def test_the_shipped_model_on_an_rr_series_which_another_cannot_take(site, validate):
    rr_ms = np.round(800 + 20 * np.sin(np.arange(60) / 2))
    rr_ms[30:32] = 480, 1120
    (site.folder / "a.txt").write_text("\n".join(map(str, rr_ms)))
    rows = (f"{at_ms / 1000},{'V' if i == 31 else 'N'}\n" for i, at_ms in enumerate(np.cumsum([0, *rr_ms])))
    (site.folder / "a.labels.csv").write_text("time_s,label\n" + "".join(rows))
    _, figures, page = validate("--kind", "rr", "--unit", "ms")
    assert (figures["context"]["QRS Se"], figures["context"]["QRS +P"]) == (100, 100)
    assert "60 of 60" in page

    arguments = [
        "validate",
        str(site.folder),
        "--out",
        str(site.folder / "out"),
        "--kind",
        "rr",
        "--model",
        "rvm",
    ]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 1 and "a.txt: The model rvm needs the ECG" in result.stderr
