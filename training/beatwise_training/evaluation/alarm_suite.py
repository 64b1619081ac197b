"""Scores whether an analysis confirms a bedside monitor's alarm. The docstring is printed as the method."""

import numpy as np

from beatwise.arrays import Floats
from beatwise_training.data.datasets import ALARMS
from beatwise_training.evaluation.ec57 import Counts, percent
from beatwise_training.evaluation.evaluator import Evaluator
from beatwise_training.evaluation.prediction import Prediction
from beatwise_training.evaluation.report import Report, findings_report

DECIDING_S = 16.0
MISS_COST = 5  # as in the challenge: a true alarm that is dismissed costs five false ones that are kept


def alarms(evaluator: Evaluator) -> Report:
    """The minute before each bedside monitor's alarm of the 2015 challenge, ECG leads only, named and in mV.

    The last 16 s decide. Asystole is confirmed by 3.5 s of pause or flat line, VF by 3 s of VF, VT by 1 s of
    VT or VF, bradycardia by 3 intervals under 46 a minute, and tachycardia by 12 over 125 a minute. Se is the
    share of true alarms confirmed, and Sp that of false ones dismissed. `score` is the challenge's: the
    share of right verdicts, with each dismissed true alarm counted five times. `VT named VT` is the share of
    true VT alarms with more VT than VF.
    """
    by_record, named_vt = {}, []
    for record in evaluator.records(ALARMS):
        (label,) = record.labels
        verdict, alarm = label.split("_")
        recording = record.recording()
        prediction = evaluator.ecg(recording.signal, recording.fs, recording.lead_names, recording.unit)
        since_s = recording.duration_s - DECIDING_S
        counts = Counts.of(verdict == "TRUE", confirms(prediction, alarm, since_s))
        by_record[record] = {"all": counts, alarm if alarm in ("VT", "VF") else alarm.lower(): counts}
        if label == "TRUE_VT":
            vt_s, vf_s = (
                sum(end_s - start_s for start_s, end_s in prediction.rhythm(name) if end_s > since_s)
                for name in ("VT", "VF")
            )
            named_vt.append(vt_s > vf_s)

    totals = {
        name: sum((own[name] for own in by_record.values() if name in own), Counts())
        for name in sorted({"all"}.union(*by_record.values()))
    }
    whole = totals["all"]
    right = whole.true_positives + whole.true_negatives
    figures = {"score": percent(right, right + whole.false_positives + MISS_COST * whole.false_negatives)}
    for name, counts in totals.items():
        figures |= {f"{name} Se": counts.sensitivity, f"{name} Sp": counts.specificity}
    figures["VT named VT"] = percent(sum(named_vt), len(named_vt))
    return Report(figures, findings_report(by_record).tables)


def confirms(prediction: Prediction, alarm: str, since_s: float) -> bool:
    """Tell whether the alarm's rhythm shows after `since_s`. The limits leave a margin on the challenge's."""
    rr_ms = prediction.rr_ms[prediction.beats.time_s > since_s]
    if alarm == "BRADYCARDIA":
        return bool((_rates_bpm(rr_ms, 3) < 46).any())
    if alarm == "TACHYCARDIA":
        return bool((_rates_bpm(rr_ms, 12) > 125).any())
    spans, shortest_s = {
        "ASYSTOLE": (prediction.rhythm("PAUSE") + prediction.flat, 3.5),
        "VF": (prediction.rhythm("VF"), 3.0),
        "VT": (prediction.rhythm("VT", "VF"), 1.0),
    }[alarm]
    return any(end_s - max(start_s, since_s) >= shortest_s for start_s, end_s in spans)


def _rates_bpm(rr_ms: Floats, intervals: int) -> Floats:
    """Return the rate of each run of so many intervals; NaN where one of them is unknown."""
    runs = range(len(rr_ms) - intervals + 1)
    return np.array([60_000 / rr_ms[first : first + intervals].mean() for first in runs])
