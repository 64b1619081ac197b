"""Suites that score single beats. Each docstring is printed as the method of its figures."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from statistics import fmean

import numpy as np

from beatwise.arrays import Floats
from beatwise.result import BEAT_LABELS
from beatwise_training.data.datasets import LABEL_OF_SYMBOL, Record
from beatwise_training.evaluation import disturbances
from beatwise_training.evaluation.comparison import Hits, compare_beats
from beatwise_training.evaluation.ec57 import (
    AAMI_CLASSES,
    LEARNING_PERIOD_S,
    BeatPairs,
    Counts,
    LabelledBeats,
    aami_classes,
    match_beats,
    percent,
)
from beatwise_training.evaluation.evaluator import Evaluator
from beatwise_training.evaluation.prediction import Prediction
from beatwise_training.evaluation.reference import Reference
from beatwise_training.evaluation.report import (
    MIN_CASES_FOR_SPREAD,
    RECORDS_TABLE,
    Cell,
    Report,
    add_hits,
    beats_report,
)
from beatwise_training.evaluation.runs import RUN_LENGTHS, compare_runs

EVERY_FINDING = ("QRS", *AAMI_CLASSES, *BEAT_LABELS)
MAIN_FINDINGS = ("QRS", "N", "S", "V")
CUT_MARGIN_S = 0.25  # nearer to a cut than this, part of the QRS may be gone
SEGMENT_S = 10
NOISY_S = 300
NOISE_SNR_DB = 6
SPOILED_SNR_DB = -6
INVARIANCE_S = 120


def one_lead(evaluator: Evaluator) -> Report:
    """MIT-BIH DS2, first lead, whole records, scored after the five-minute learning period.

    Record 232 holds three quarters of the S beats, so S is also given without it. `F1 by patient` is
    the mean over the records with ten such beats. Couplets and runs are counted as rxr does.
    """
    return _ds2(evaluator, 1)


def two_leads(evaluator: Evaluator) -> Report:
    """MIT-BIH DS2, both leads, whole records, scored after the five-minute learning period."""
    return _ds2(evaluator, 2)


def spoiled_lead(evaluator: Evaluator) -> Report:
    """As `two_leads`, with electrode motion at an SNR of -6 dB in the second lead. Compare it with `one_lead`.

    The noise is the last five minutes of the Noise Stress Test's, repeated.
    """
    by_record = {}
    for record in evaluator.records("mitdb"):
        recording, reference = record.recording(), reference_beats(record)
        signal = recording.signal.copy()
        signal[1] += np.resize(
            _motion(evaluator, signal[1], recording.fs, reference, SPOILED_SNR_DB), signal.shape[1]
        )
        by_record[record] = compare_whole(record, evaluator.ecg(signal, recording.fs, recording.lead_names))
    return beats_report(by_record, EVERY_FINDING)


def supraventricular(evaluator: Evaluator) -> Report:
    """The Supraventricular Arrhythmia Database: two leads at 128 Hz, scored after the learning period.

    It marks bundle branch block as normal, so a call of LBBB or RBBB counts as NORMAL. Record 841, which
    marks like beats S and V in turn, is left out.
    """
    return _whole_records_report(evaluator, evaluator.consistent_records("svdb"), 2, MAIN_FINDINGS)


def paced(evaluator: Evaluator) -> Report:
    """The paced test records of MIT-BIH, both leads, scored after the learning period."""
    return _whole_records_report(evaluator, evaluator.paced_records, 2, ("QRS", "V", "NORMAL", "PACED"))


def segments(evaluator: Evaluator) -> Report:
    """Ten seconds from each minute of DS2 and the supraventricular records, each alone, one unnamed lead."""
    by_record = {}
    for record in evaluator.records("mitdb", "svdb"):
        recording, reference = record.recording(), reference_beats(record)
        fs, parts = recording.fs, []
        for start_s in range(20, int(recording.duration_s) - SEGMENT_S, 60):
            prediction = evaluator.ecg(
                recording.signal[:1, round(start_s * fs) : round((start_s + SEGMENT_S) * fs)], fs
            )
            shifted = LabelledBeats(reference.time_s - start_s, reference.labels)
            parts.append(_compare_part(record, shifted, prediction, CUT_MARGIN_S, SEGMENT_S - CUT_MARGIN_S))
        by_record[record] = BeatPairs.joined(parts)
    return beats_report(by_record, MAIN_FINDINGS)


def noise(evaluator: Evaluator) -> Report:
    """The first five minutes of DS2 and the supraventricular records, one unnamed lead, at an SNR of 6 dB.

    The noise is the last five minutes of the Noise Stress Test's electrode motion, which training never sees.
    """
    by_record = {}
    for record in evaluator.records("mitdb", "svdb"):
        recording, reference = record.recording(), reference_beats(record)
        artefact = _motion(evaluator, recording.signal[0], recording.fs, reference, NOISE_SNR_DB)
        prediction = evaluator.ecg(recording.signal[:1, : len(artefact)] + artefact, recording.fs)
        by_record[record] = _compare_part(record, reference, prediction, CUT_MARGIN_S, NOISY_S - CUT_MARGIN_S)
    return beats_report(by_record, MAIN_FINDINGS)


def invariance(evaluator: Evaluator) -> Report:
    """The share of beats that keep their place and AAMI class when the same ECG is recorded another way.

    The first two minutes of DS2 and the supraventricular records, one unnamed lead. A beat that either
    version lacks counts as changed.
    """
    rows: list[dict[str, Cell]] = []
    totals: dict[str, tuple[int, int]] = {}
    for record in evaluator.records("mitdb", "svdb"):
        recording = record.recording()
        lead = recording.signal[:1, : round(INVARIANCE_S * recording.fs)]
        plain = evaluator.ecg(lead, recording.fs).beats
        rows.append({"database": record.database, "record": record.name})
        for name, (signal, fs) in disturbances.other_ways_to_record(lead, recording.fs).items():
            same, count = _unchanged(plain, evaluator.ecg(signal, fs).beats)
            rows[-1][name] = percent(same, count)
            same_before, count_before = totals.get(name, (0, 0))
            totals[name] = (same_before + same, count_before + count)
    return Report({name: percent(*total) for name, total in totals.items()}, {RECORDS_TABLE: rows})


def rr_beats(evaluator: Evaluator) -> Report:
    """The reference RR series of DS2 and the supraventricular records, with no waveform.

    Ectopic means S or V, whichever of the two was called.
    """
    by_record = {}
    for record in evaluator.records("mitdb", "svdb"):
        reference = reference_beats(record)
        closing = LabelledBeats(reference.time_s[1:], reference.labels[1:])
        by_record[record] = _compare_part(record, closing, evaluator.intervals(record), 0, math.inf)
    return beats_report(by_record, ("ectopic", "N", "S", "V"))


def reference_beats(record: Record) -> LabelledBeats:
    time_s, symbols = record.beats()
    return LabelledBeats(time_s, np.array([LABEL_OF_SYMBOL[symbol] for symbol in symbols], str))


def _motion(evaluator: Evaluator, lead: Floats, fs: float, reference: LabelledBeats, snr_db: float) -> Floats:
    """Return the electrode motion that training never sees, scaled for `lead`."""
    return disturbances.at_snr(_unseen_motion(evaluator.data, fs), lead, fs, reference.time_s, snr_db)


@cache
def _unseen_motion(data: Path, fs: float) -> Floats:
    motion = Record(data, "nstdb", "em").recording()
    return disturbances.resampled(motion.signal[0], motion.fs, fs)[-round(NOISY_S * fs) :]


def _ds2(evaluator: Evaluator, leads: int) -> Report:
    chosen = evaluator.records("mitdb")
    report = _whole_records_report(evaluator, chosen, leads, EVERY_FINDING)
    others = (record for record in chosen if record.name != "232")
    rest = sum((compare_whole(one, evaluator.whole(one, leads)).counts()["S"] for one in others), Counts())
    report.figures |= {"S Se (no 232)": rest.sensitivity, "S +P (no 232)": rest.predictivity}
    return report


def _whole_records_report(
    evaluator: Evaluator, chosen: list[Record], leads: int, findings: Sequence[str]
) -> Report:
    predictions = {record: evaluator.whole(record, leads) for record in chosen}
    by_record = {record: compare_whole(record, prediction) for record, prediction in predictions.items()}
    report, runs = beats_report(by_record, findings), dict[str, Hits]()
    counts = [pairs.counts() for pairs in by_record.values()]
    for kind in (kind for kind in "VS" if kind in findings):
        if f1s := [own[kind].f1 for own in counts if own[kind].present >= MIN_CASES_FOR_SPREAD]:
            report.figures[f"{kind} F1 by patient"] = fmean(f1s)
        hits = [
            compare_runs(whole_reference(record, prediction), prediction, kind, LEARNING_PERIOD_S)
            for record, prediction in predictions.items()
        ]
        runs |= {f"{kind} {name}": sum((own[name] for own in hits), Hits()) for name in RUN_LENGTHS}
    add_hits(report, "runs", runs)
    return report


def whole_reference(record: Record, prediction: Prediction) -> Reference:
    return Reference.from_annotations(record.annotations(), prediction.span[1])


def compare_whole(record: Record, prediction: Prediction) -> BeatPairs:
    """Pair the beats of a whole record, after the learning period."""
    return compare_beats(
        whole_reference(record, prediction), _as_annotated(record, prediction), LEARNING_PERIOD_S
    )


def _compare_part(
    record: Record, reference: LabelledBeats, prediction: Prediction, start_s: float, end_s: float
) -> BeatPairs:
    found = _as_annotated(record, prediction).beats
    return BeatPairs.compare(reference, found, prediction.confidence, start_s, end_s)


def _as_annotated(record: Record, prediction: Prediction) -> Prediction:
    """The annotators of svdb marked bundle branch block as normal."""
    if record.database != "svdb":
        return prediction
    labels = np.where(np.isin(prediction.beats.labels, ["LBBB", "RBBB"]), "NORMAL", prediction.beats.labels)
    return replace(prediction, beats=LabelledBeats(prediction.beats.time_s, labels))


def _unchanged(first: LabelledBeats, second: LabelledBeats) -> tuple[int, int]:
    """Return how many beats both have with the same AAMI class, and how many either has."""
    in_first, in_second = match_beats(first.time_s, second.time_s)
    same = aami_classes(first.labels[in_first]) == aami_classes(second.labels[in_second])
    return int(same.sum()), len(first.time_s) + len(second.time_s) - len(same)
