"""Suites of ten-second ECGs whose labels name every rhythm. Each docstring is printed as the method."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import fmean

from beatwise.result import Episode
from beatwise_training.evaluation.confidence import SURE
from beatwise_training.evaluation.ec57 import Counts, percent
from beatwise_training.evaluation.evaluator import Evaluator
from beatwise_training.evaluation.prediction import Prediction
from beatwise_training.evaluation.report import Report, findings_report

HALF_STRIP_S = 5.0
ESCAPE_RHYTHMS = ("AV_BLOCK_3", "JUNCTIONAL")  # scored as one finding, since each has few patients
NOT_SINUS = ("AFIB", "AFLUTTER", "SVT", "PACED", "AV_BLOCK_2", *ESCAPE_RHYTHMS)
WORRYING = ("AFIB", "AFLUTTER", "SVT", "VT", "VF", "PACED", "OTHER")


def resting(evaluator: Evaluator) -> Report:
    """Ten-second resting ECGs of PTB-XL, twelve named leads, in mV. Labels are derived from its statements.

    A rhythm must be called for more than 5 s, a block or pacing on more than half of the beats, and an APC or
    a PVC on any beat. A finding that the statements leave open is not scored.

    `sinus kept` and `fast sinus kept` are the shares of sinus ECGs, without and with tachycardia, in which AF,
    flutter, SVT, VT, VF, pacing and OTHER together take under 5 s. `sinus sure` is the share of sinus ECGs
    with more than 5 s of SINUS at a confidence of 0.8 or more. `falsely sinus` is the same share for each
    other rhythm, averaged over the rhythms.
    """
    return _strips_report(evaluator, slice(None))


def resting_lead_ii(evaluator: Evaluator) -> Report:
    """The ECGs and the method of the suite `resting`, from lead II alone."""
    return _strips_report(evaluator, slice(1, 2))


def _strips_report(evaluator: Evaluator, leads: slice) -> Report:
    by_record, outcomes = {}, defaultdict(list)
    for record in evaluator.records("ptb-xl"):
        if record.resting:
            recording = record.recording()
            names = recording.lead_names and recording.lead_names[leads]
            prediction = evaluator.ecg(recording.signal[leads], recording.fs, names, recording.unit)
            by_record[record] = _findings(record.labels, prediction)
            for question, yes in _sinus_outcomes(record.labels, prediction):
                outcomes[question].append(yes)

    report = findings_report(by_record)
    shares = {question: percent(sum(each), len(each)) for question, each in sorted(outcomes.items())}
    report.tables["sinus"] = [
        {"figure": question, "ECGs": len(outcomes[question]), "share": share}
        for question, share in shares.items()
    ]
    report.figures |= shares
    if falsely := [share for question, share in shares.items() if question.endswith("called sinus")]:
        report.figures["falsely sinus"] = fmean(falsely)
    return report


def _findings(truth: frozenset[str], prediction: Prediction) -> dict[str, Counts]:
    def lasts(name: str) -> bool:
        return _seconds(one for one in prediction.episodes if name in (one.label, one.subtype)) > HALF_STRIP_S

    beats = prediction.beats.labels.tolist()
    calls = {name: lasts(name) for name in ("AFIB", "AFLUTTER", "SVT")}
    calls |= {name: 2 * beats.count(name) > len(beats) for name in ("LBBB", "RBBB", "PACED")}
    calls |= {name: name in beats for name in ("APC", "PVC")}
    findings = {
        name: Counts.of(name in truth, call) for name, call in calls.items() if f"{name}?" not in truth
    }
    if truth.isdisjoint(f"{name}?" for name in ESCAPE_RHYTHMS):
        present, called = not truth.isdisjoint(ESCAPE_RHYTHMS), any(map(lasts, ESCAPE_RHYTHMS))
        findings["block 3, junctional"] = Counts.of(present, called)
    return findings


def _sinus_outcomes(truth: frozenset[str], prediction: Prediction) -> Iterator[tuple[str, bool]]:
    sure_s = _seconds(one for one in prediction.episodes if one.label == "SINUS" and one.confidence >= SURE)
    if "SINUS" in truth:
        worrying_s = _seconds(one for one in prediction.episodes if one.label in WORRYING)
        yield "fast sinus kept" if "TACHYCARDIA" in truth else "sinus kept", worrying_s < HALF_STRIP_S
        yield "sinus sure", sure_s > HALF_STRIP_S
    for name in truth.intersection(NOT_SINUS):
        yield f"{name} called sinus", sure_s > HALF_STRIP_S


def _seconds(episodes: Iterable[Episode]) -> float:
    return sum(one.end_s - one.start_s for one in episodes)
