"""The review suite and the tuning, on a stand-in model that cannot tell PVCs from normal beats."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from beatwise import ModelStore, analysis
from beatwise.result import BEAT_LABELS, Beats, Findings
from beatwise.review.tuning import Tuning, shipped_tunings
from beatwise_training.cli import app
from beatwise_training.data import datasets
from beatwise_training.evaluation import review_suite
from beatwise_training.evaluation.ec57 import LabelledBeats
from beatwise_training.evaluation.evaluator import Evaluator
from tiny_databases import write_record

FS = 100
DOUBT = {"NORMAL": 0.7, "PVC": 0.3}


def spike_reader(source, model, *_):
    samples = np.flatnonzero(source.signal[0])
    probabilities = np.tile([DOUBT.get(label, 0.0) for label in BEAT_LABELS], (len(samples), 1))
    return Findings(Beats(samples / FS, samples, np.diff(samples, prepend=np.nan) * 1000 / FS, probabilities))


@pytest.fixture
def write_records(tmp_path, monkeypatch):
    """Write the records of one split, and no others. Every fifth beat is a PVC, and points down."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(datasets, "record_list", lambda _: {"train": "101", "test": "100"})
    monkeypatch.setattr(analysis.context, "classify", spike_reader)
    symbols = np.where(np.arange(400) % 5, "N", "V")
    lead = np.zeros(400 * FS)
    lead[FS // 2 :: FS] = np.where(symbols == "V", -1.0, 1.0)

    def write(split):
        for record in datasets.records(Path("data"), split, "mitdb", "svdb"):
            write_record(record, [lead], FS, list(zip(np.arange(400) + 0.5, symbols, strict=True)))

    return write


def test_the_suite_scores_before_and_after_twenty_answers_of_which_one_may_be_wrong(
    write_records, monkeypatch
):
    write_records("test")
    sent = []
    monkeypatch.setattr(
        review_suite,
        "revise",
        lambda state, corrections, **options: (
            sent.append(list(corrections)) or analysis.revise(state, corrections, **options)
        ),
    )
    figures = review_suite.review(Evaluator(Path("data"), ModelStore(), "context")).figures

    assert (figures["mitdb before V Se"], figures["mitdb V Se"], figures["mitdb V +P"]) == (0, 100, 100)
    assert figures["mitdb before calibration error (all calls)"] == pytest.approx(80 - 70)
    wrong = [
        sum(one["label"] != ("NORMAL" if int(one["time_s"]) % 5 else "PVC") for one in answers)
        for answers in sent
        if len(answers) == 20
    ]
    assert wrong == [0, 1, 0, 1]


def test_the_experts_answer_with_the_nearest_beat_or_with_none():
    reference = LabelledBeats(np.array([1.0, 1.25, 3.0]), np.array(["NORMAL", "PVC", "APC"]))
    answers = review_suite.expert_answers(reference, np.array([0.2, 1.12, 1.13, 3.14, 3.16]))
    assert answers == ["NOT_A_BEAT", "NORMAL", "PVC", "APC", "NOT_A_BEAT"]


def test_tuning_reads_only_training_records_and_keeps_the_other_kinds(write_records):
    write_records("train")
    arguments = ["tune-review", "ecg", "--data", "data", "--models", str(ModelStore().folder)]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output

    written = {kind: Tuning(**one) for kind, one in json.loads(Path("tuning.json").read_text()).items()}
    assert written["ecg"] != shipped_tunings()["ecg"]
    assert written | {"ecg": None} == shipped_tunings() | {"ecg": None}


def test_tuning_without_held_out_models_says_how_to_make_them(write_records):
    result = CliRunner().invoke(app, ["tune-review", "ecg", "--data", "data"])
    assert (result.exit_code, "fit context" in result.stderr) == (1, True)
