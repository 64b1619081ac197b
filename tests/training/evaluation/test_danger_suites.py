from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from beatwise import Recording
from beatwise.result import Episode
from beatwise_training.data.datasets import Record
from beatwise_training.evaluation.alarm_suite import alarms
from beatwise_training.evaluation.ec57 import LabelledBeats
from beatwise_training.evaluation.evaluator import Evaluator
from beatwise_training.evaluation.prediction import Prediction
from beatwise_training.evaluation.resting_suites import resting


class Blank(Record):
    def recording(self):
        return Recording(np.zeros((1, 6000), np.float32), 100.0)


@dataclass
class Scripted:
    """An evaluator whose records have these labels, and get these predictions."""

    cases: list

    def records(self, database):
        self.answers = iter(answer for _, answer in self.cases)
        return [
            Blank(Path(), database, str(number), frozenset(labels.split()), resting=True)
            for number, (labels, _) in enumerate(self.cases)
        ]

    def ecg(self, *_):
        return next(self.answers)


def answer(label, start_s=0.0, end_s=10.0, confidence=0.9, rr_ms=800.0):
    time_s = np.arange(0, 60, rr_ms / 1000)
    beats = LabelledBeats(time_s, np.full(len(time_s), "NORMAL"))
    episodes = [Episode(label, start_s, end_s, confidence)]
    return Prediction(beats, np.ones(len(time_s)), np.full(len(time_s), rr_ms), episodes, [], [], (0, 60))


def test_a_dismissed_true_alarm_costs_five_false_ones():
    cases = [
        ("TRUE_VT", answer("VT", 55, 60)),
        ("TRUE_VT", answer("VT", 10, 20)),  # too long before the alarm
        ("FALSE_ASYSTOLE", answer("PAUSE", 50, 55)),
        ("FALSE_BRADYCARDIA", answer("SINUS", 0, 60)),
        ("TRUE_TACHYCARDIA", answer("SINUS", 0, 60, rr_ms=400)),
    ]
    figures = alarms(Scripted(cases)).figures
    assert figures["score"] == pytest.approx(100 * 3 / (3 + 1 + 5))
    assert figures["VT Se"] == figures["VT named VT"] == figures["all Sp"] == 50


def test_each_rhythm_counts_alike_in_what_is_falsely_called_sinus():
    cases = [
        *[("AFIB", answer("AFIB"))] * 2,
        ("AFIB", answer("SINUS", confidence=0.6)),
        ("AFIB", answer("SINUS")),
        ("SVT", answer("SINUS")),
        ("SINUS AFIB?", answer("AFIB")),
    ]
    figures = resting(Scripted(cases)).figures
    assert figures["falsely sinus"] == pytest.approx((25 + 100) / 2)
    assert figures["AFIB F1"] == pytest.approx(100 * 4 / 6)
    assert figures["sinus kept"] == 0


def test_the_folds_share_out_the_training_patients_and_hold_no_test_record():
    test, *folds = (
        {record.patient for record in Evaluator(Path(), None, "context", fold).records("ptb-xl")}
        for fold in (None, 0, 1, 2)
    )
    assert min(map(len, folds)) > 1000
    assert len(test.union(*folds)) == len(test) + sum(map(len, folds))
