"""`fit --records` from end to end."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from beatwise import ModelStore, analyse_ecg, analyse_rr
from beatwise.manifest import read_manifest
from beatwise.store import shipped_models
from beatwise_training.cli import app
from beatwise_training.data.datasets import Record
from tiny_databases import write_record


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ward").mkdir()


def fit(model, *more):
    return CliRunner().invoke(
        app, ["fit", model, "--records", "ward", "--name", "ours", "--models", "own", *more]
    )


def write_ecgs(example, symbols, count=4, model="context"):
    """Write pieces of the example, with the symbol that `symbols` gives to each of the model's labels."""
    for number in range(count):
        piece = example.signal[:, number * 21600 :][:, :21600]
        beats = analyse_ecg(piece, example.fs, model=model).beats
        marks = [
            (time_s, symbols.get(label, "Q"))
            for time_s, label in zip(beats.time_s, beats.labels, strict=True)
        ]
        write_record(Record(Path(), "ward", f"smith{number}"), piece, example.fs, marks)


def ectopic_series(seed):
    """Intervals with an early beat and a full pause in every other window, and which beats are early."""
    rr_ms = np.random.default_rng(seed).normal(800, 10, 641)
    early = np.arange(16, 640, 64)
    rr_ms[early], rr_ms[early + 1] = 500, 1100
    return rr_ms, early


def write_series(label_of_early, label_of_rest):
    for number in range(4):
        rr_ms, early = ectopic_series(number)
        labels = np.where(np.isin(np.arange(len(rr_ms)), early), label_of_early, label_of_rest)
        Path(f"ward/{number}.txt").write_text("rr_ms\n" + "\n".join(f"{one:.0f}" for one in rr_ms))
        rows = (f"{ms / 1000},{label}" for ms, label in zip(rr_ms.round().cumsum(), labels, strict=True))
        Path(f"ward/{number}.beats.csv").write_text("time_s,label\n" + "\n".join(rows))


@pytest.mark.parametrize("model", ["context", "rvm"])
def test_labels_that_differ_from_the_models_are_learnt_for_a_new_patient(example, model):
    write_ecgs(example, {"NORMAL": "V", "PVC": "N"}, model=model)
    Path("ward/records.csv").write_text(
        "record,patient\n" + "".join(f"smith{n},MRN-77{n}\n" for n in range(4))
    )
    result = fit(model)
    assert "the adapted weights are kept" in result.stdout, result.output
    assert "Too few APC beats: 0, in 0 patients" in result.stdout

    store, unseen = ModelStore("own"), example.signal[:, -21600:]
    before, after = (analyse_ecg(unseen, example.fs, model=name, models=store) for name in (model, "ours"))
    assert after.model.name == "ours" and after.model.version != before.model.version
    assert np.mean(after.beats.labels[before.beats.labels == "NORMAL"] == "PVC") > 0.7
    stored = b"".join(path.read_bytes() for path in Path("own").iterdir())
    assert b"smith" not in stored and b"MRN" not in stored
    assert len(store.get("ours").entry.fitted_on["patients"]) == 4


def test_a_model_that_is_already_right_keeps_its_weights(example):
    write_ecgs(example, {"NORMAL": "N", "PVC": "V"})
    assert "no better" in fit("context").stdout
    entry = read_manifest(Path("own"))["ours"]
    assert (entry.version, entry.fitted_on) == (shipped_models().get("context").entry.version, {})


def test_context_learns_from_rr_series():
    rr_ms, early = ectopic_series(9)
    assert np.mean(analyse_rr(rr_ms, "ms").beats.labels[early] == "PVC") > 0.5
    write_series("APC", "NORMAL")
    for number in (0, 1):  # a class is only adapted if the records have it
        path = Path(f"ward/{number}.beats.csv")
        lines = path.read_text().splitlines()
        lines[100:641:32] = [line.replace("NORMAL", "PVC") for line in lines[100:641:32]]
        path.write_text("\n".join(lines))
    assert "The part rr" in fit("context").stdout
    assert set(analyse_rr(rr_ms, "ms", model="ours", models=ModelStore("own")).beats.labels[early]) == {"APC"}


def test_windows_are_labelled_from_the_beats():
    write_series("PVC", "NORMAL")
    result = fit("mlp-hrv")
    assert "| NSR | 40 |" in result.stdout and "| PVC | 40 |" in result.stdout, result.output
    assert json.loads(Path("own/manifest.json").read_text())["models"]["ours"]["method"] == "mlp_hrv"


@pytest.mark.parametrize(
    ("count", "symbols", "arguments", "cause"),
    [
        (3, {"NORMAL": "N", "PVC": "V"}, ["context"], "needs 4, so that some can be held out, and has 3"),
        (4, {"NORMAL": "N"}, ["context"], "two classes"),
        (0, {}, ["context", "--name", "../up"], "--name takes"),
        (0, {}, ["context", "--name", "rvm"], "shipped model"),
        (0, {}, ["waves"], "Choose from context"),
        (0, {}, ["context", "--quick"], "--records"),
    ],
)
def test_what_is_missing_is_named_and_nothing_is_written(example, count, symbols, arguments, cause):
    write_ecgs(example, symbols, count)
    result = fit(*arguments)
    assert result.exit_code and cause in result.stderr
    assert not Path("own").exists()
