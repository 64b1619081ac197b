"""The command from end to end, on a small database and a stand-in model whose every mistake is known."""

import csv
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from typer.testing import CliRunner

from beatwise import analysis
from beatwise.manifest import read_manifest
from beatwise.result import BEAT_LABELS, Beats, Episode, Findings
from beatwise_training import trainers
from beatwise_training.cli import app
from beatwise_training.data import datasets
from beatwise_training.export import export
from tiny_databases import write_record
from tiny_models import entry, scaling

FS = 100


def spike_reader(source, model, *_):
    """Call every spike a beat, a downward one a PVC, and the first 100 s AF."""
    samples = np.flatnonzero(source.signal[0])
    labels = np.where(source.signal[0, samples] < 0, BEAT_LABELS.index("PVC"), BEAT_LABELS.index("NORMAL"))
    probabilities = 0.025 + 0.8 * np.eye(len(BEAT_LABELS))[labels]
    beats = Beats(samples / FS, samples, np.diff(samples, prepend=np.nan) * 1000 / FS, probabilities)
    return Findings(beats, (Episode("AFIB", 0, 100, 0.9),))


@pytest.fixture
def train(tmp_path, monkeypatch):
    """Two like records, each with 100 beats after the learning period, of which 20 are PVCs."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(datasets, "record_list", lambda _: {"test": "100 103"})
    monkeypatch.setattr(analysis.context, "classify", spike_reader)
    time_s = np.arange(400) + 0.5
    symbols = np.where(np.arange(400) % 5, "N", "V")
    spikes = np.where(symbols == "V", -1.0, 1.0)
    spikes[[0, 5, 300, 305]] = 0  # missed PVCs, two of them while learning
    spikes[301:307:2] = [-1, -1, 0]  # two normal beats that look like PVCs
    leads = np.zeros((2, 400 * FS))
    leads[:, FS // 2 :: FS] = spikes
    rhythms = [(0, "+", "(AFL"), (20, "+", "(N"), (40, "+", "(AFIB"), (160, "+", "(N")]
    for record in datasets.records(tmp_path / "data", "test", "mitdb"):
        write_record(record, leads, FS, [*zip(time_s, symbols, strict=True), *rhythms])
    export(tmp_path / "own", entry("context"), {"main": scaling(2)})
    return lambda *arguments: CliRunner().invoke(app, [arguments[0], "--data", "data", *arguments[1:]])


@pytest.fixture
def trainer(monkeypatch):
    module = SimpleNamespace()
    monkeypatch.setattr(trainers, "MODULES", {"my-model": "fit_my_model"})
    monkeypatch.setitem(sys.modules, "fit_my_model", module)
    return module


def test_evaluate_reports_and_records_the_figures(train):
    result = train("evaluate", "one_lead", "rhythm", "--models", "own", "--record")
    assert result.exit_code == 0, result.output
    figures = read_manifest(Path("own"))["context"].figures
    beats, rhythm = figures["one_lead"], figures["rhythm"]
    assert (beats["QRS Se"], beats["QRS +P"], beats["V Se"], beats["V +P"]) == (98, 100, 90, 90)
    assert beats["calibration error"] == 7.5
    assert (rhythm["AFIB Se"], rhythm["AFIB +P"], rhythm["false VF seconds"]) == (50, 75, 0)
    assert rhythm["calibration error"] == 90 - 75

    folder = Path("reports/context")
    assert "| V | 40 | 40 | 90.00 | 90.00 | 90.00 |" in (folder / "one_lead.md").read_text()
    rows = csv.DictReader((folder / "one_lead-records.csv").read_text().splitlines())
    assert {row["record"]: row["Se"] for row in rows if row["finding"] == "V"} == {
        "100": "90.00",
        "103": "90.00",
    }
    assert len(list(folder.glob("one_lead-*.png"))) == 3


def test_spoiled_lead_drowns_the_second_lead_and_leaves_the_first(train, monkeypatch):
    motion = np.random.default_rng(0).normal(size=(2, 300 * FS))
    write_record(datasets.Record(Path("data"), "nstdb", "em"), motion, FS, [(0, "N")])
    sent = []
    monkeypatch.setattr(
        analysis.context,
        "classify",
        lambda source, model, *options: sent.append(source) or spike_reader(source, model),
    )
    result = train("evaluate", "spoiled_lead", "--models", "own", "--record")
    assert result.exit_code == 0, result.output
    assert read_manifest(Path("own"))["context"].figures["spoiled_lead"]["V Se"] == 90
    # A spike of height 1 has a power of 1/8, and -6 dB is four times that.
    assert np.var(sent[0].signal[1] - sent[0].signal[0]) == pytest.approx(0.5, rel=0.03)


def test_a_published_method_is_scored_in_parts_that_it_can_take_and_on_its_windows(
    train, trainer, monkeypatch
):
    trainer.evaluate = lambda data, store: {"AF": {"Se": 80.0, "+P": float("nan"), "count": 5}}
    monkeypatch.setattr(analysis, "_published_method", lambda source, default, model: default)
    export(Path("own"), entry("my-model", "rvm", max_duration_s=60), {"main": scaling(2)})
    result = train("evaluate", "--model", "my-model", "--models", "own", "--record")
    assert result.exit_code == 0, result.output
    figures = read_manifest(Path("own"))["my-model"].figures
    assert (figures["one_lead"]["QRS Se"], figures["one_lead"]["V +P"]) == (98, 90)
    assert figures["windows"] == {"AF Se": 80}


def test_fit_writes_to_a_folder_of_the_users_own(train, trainer):
    calls = []
    trainer.fit = lambda *arguments: calls.append(arguments)
    train("fit", "my-model", "--seed", "7")
    assert calls == [(Path("data"), Path("trained-models"), 7)]


def test_only_context_takes_the_options_for_its_networks(train, trainer):
    calls = []
    trainers.MODULES["context"] = "fit_my_model"
    trainer.fit = lambda *_, **options: calls.append(options)
    train("fit", "context", "--only", "beats", "--only", "rhythm", "--quick", "--set", "beats.steps=5")
    assert "for context alone" in train("fit", "my-model", "--quick").stderr
    assert calls == [{"only": ("beats", "rhythm"), "quick": True, "changes": ("beats.steps=5",)}]
    trainer.fit = lambda *_, **options: int("many")
    assert train("fit", "context", "--quick").stderr.startswith("Error: invalid literal")


def test_reproduce_prints_the_trainers_page(train, trainer):
    assert "nothing to reproduce" in train("reproduce", "my-model").stderr
    trainer.reproduce = lambda data, seed: f"| seed | {seed} |"
    assert train("reproduce", "my-model").stdout == "| seed | 0 |\n"


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("fit", "other"), "Choose from my-model"),
        (("evaluate", "other"), "one_lead"),
        (("evaluate", "supraventricular"), "Run beatwise-train download"),
        (("evaluate", "--model", "other"), "no such model"),
    ],
)
def test_a_mistake_gets_advice(train, trainer, arguments, advice):
    result = train(*arguments)
    assert result.exit_code in (1, 2)
    assert advice in result.stderr


def test_the_command_loads_without_the_libraries_that_train():
    code = "import sys, beatwise_training.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"torch", "sklearn", "matplotlib", "httpx", "onnx"} & set(loaded.split())
