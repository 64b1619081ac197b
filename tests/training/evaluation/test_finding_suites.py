"""The suites of findings, on small databases and a stand-in model whose every mistake is known."""

import numpy as np
import pytest
from typer.testing import CliRunner

from beatwise.result import Episode
from beatwise_training.cli import app
from beatwise_training.data import datasets
from beatwise_training.evaluation import finding_suites, rhythm_suites
from beatwise_training.evaluation.ec57 import LabelledBeats
from beatwise_training.evaluation.evaluator import Evaluator
from beatwise_training.evaluation.prediction import Prediction
from tiny_databases import write_record


@pytest.fixture
def evaluator(tmp_path, monkeypatch):
    """Return a maker of one test record in a database, and of an evaluator that predicts as it is told."""

    def make(database, marks, episodes, duration_s, unreadable=()):
        monkeypatch.setattr(datasets, "record_list", lambda name: {"test": "a"} if name == database else {})
        write_record(datasets.Record(tmp_path, database, "a"), np.zeros((1, 100)), 100, marks)
        none = np.empty(0)
        prediction = Prediction(
            LabelledBeats(none, np.empty(0, str)), none, none, episodes, list(unreadable), [], (0, duration_s)
        )
        monkeypatch.setattr(Evaluator, "whole", lambda *_, **__: prediction)
        return Evaluator(tmp_path, None, "context")

    return make


def test_false_and_found_in_an_hour_of_holter(evaluator):
    symbols = "NNVVVNNNNNNNNNNNVVVNNNNN"
    marks = [(0, "+", "(N"), *((0.5 * (i + 1), symbol) for i, symbol in enumerate(symbols))]
    episodes = [Episode("VT", 1.5, 2.5, 0.95), Episode("AFIB", 4, 6, 0.85), Episode("PAUSE", 10, 14, 0.45)]
    figures = finding_suites.holter_findings(evaluator("mitdb", marks, episodes, 3600, [(100, 136)])).figures
    assert figures == pytest.approx(
        {
            "records with none false": 0,
            "false a day": 48,
            "sure and false a day": 24,
            "readable": 99,
            "hours": 1,
        }
        | {"VT found": 50, "calibration error": (5 + 85 + 45) / 3}
    )


def test_every_finding_in_a_volunteer_is_false_but_a_doubt_is_none(evaluator):
    episodes = [Episode("PAUSE", 1, 5, 0.9), Episode("OTHER", 5, 9, 0.9, subtype="UNCERTAIN")]
    figures = finding_suites.motion_findings(evaluator("motion", [(0, "N")], episodes, 7200)).figures
    assert figures["false a day"] == 12


def test_the_patch_classes_weigh_by_their_time(evaluator):
    marks = [(0, "+", "(NSR"), (12.8, "+", "(WENCKEBACH")]  # 10 steps, then 13
    episodes = [Episode("SINUS", 0, 6.4, 1), Episode("AV_BLOCK_2", 6.4, 30, 1, subtype="MOBITZ_1")]
    figures = finding_suites.patch(evaluator("irhythm", marks, episodes, 30)).figures
    sinus, wenckebach = 200 * 5 / 15, 200 * 13 / 31
    assert figures["mean F1"] == pytest.approx((10 * sinus + 13 * wenckebach) / 23)
    assert figures["mean F1 by strip"] == 100


def test_ectopy_in_surgery_is_scored_outside_af_and_bad_signal(tmp_path, monkeypatch):
    rows = [
        "N,N,False",
        "S,N,False",
        "V,N,False",
        "V,N,True",
        "S,AFIB/AFL,False",
        "S,AFIB/AFL,False",
        "U,N,False",
    ]
    lines = [
        "time_second,beat_type,rhythm_label,bad_signal_quality",
        *(f"{i},{row}" for i, row in enumerate(rows)),
    ]
    (tmp_path / "vitaldb").mkdir()
    (tmp_path / "vitaldb" / "a.csv").write_text("\n".join(lines))
    monkeypatch.setattr(datasets, "record_list", lambda _: {"test": "a"})
    beats = LabelledBeats(np.arange(1.0, 7), np.array(["PVC", "NORMAL", "NORMAL", "APC", "NORMAL", "APC"]))
    prediction = Prediction(beats, np.ones(6), np.ones(6), [Episode("AFLUTTER", 4.5, 6.5, 1)], [], [], (0, 6))
    monkeypatch.setattr(Evaluator, "intervals", lambda *_: prediction)
    figures = rhythm_suites.rr_surgery(Evaluator(tmp_path, None, "context")).figures
    assert [figures[name] for name in ("ectopic Se", "ectopic +P", "AF Se", "AF +P")] == [50, 100, 50, 100]


def test_a_suite_without_its_data_is_skipped_and_the_others_run_in_processes(tmp_path, monkeypatch):
    monkeypatch.setenv("BEATWISE_CACHE", str(tmp_path / "cache"))
    for record in datasets.records(tmp_path, "test", "vitaldb"):
        record.path.parent.mkdir(exist_ok=True)
        rows = (f"{0.8 * i},{'V' if i == 9 else 'N'},N,False\n" for i in range(20))
        record.path.with_suffix(".csv").write_text(
            "time_second,beat_type,rhythm_label,bad_signal_quality\n" + "".join(rows)
        )
    options = ["--data", str(tmp_path), "--out", str(tmp_path / "reports"), "--jobs", "2"]
    result = CliRunner().invoke(app, ["evaluate", "patch", "rr_surgery", *options])
    assert result.exit_code == 0, result.output
    assert "Skipped patch" in result.stderr and "has no irhythm" in result.stderr
    assert "| ectopic | 97 | 0 | 0.00 |" in (tmp_path / "reports/context/rr_surgery.md").read_text()
