"""Suites that score rhythms and short strips. Each docstring is printed as the method of its figures."""

from collections.abc import Iterable, Mapping

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise_training.data.datasets import Record, record_list, within
from beatwise_training.evaluation import confidence
from beatwise_training.evaluation.beat_suites import whole_reference
from beatwise_training.evaluation.comparison import Hits, compare_episodes
from beatwise_training.evaluation.ec57 import LEARNING_PERIOD_S, Counts
from beatwise_training.evaluation.evaluator import Evaluator
from beatwise_training.evaluation.prediction import Prediction
from beatwise_training.evaluation.report import Report, add_hits, findings_report

# The rhythm notes that stand for each label. No test record has a note for SA_BLOCK or PAUSE.
NOTES = {
    "SINUS": ("N", "SBR"),
    "AFIB": ("AFIB",),
    "AFLUTTER": ("AFL",),
    "SVT": ("SVTA",),
    "BIGEMINY": ("B",),
    "TRIGEMINY": ("T",),
    "VT": ("VT",),
    "AV_BLOCK_2": ("BII",),
    "PACED": ("P",),
}

Seconds = Mapping[str, tuple[Mask, Mask]]  # for each label, the seconds annotated with it and those called so


def rhythm(evaluator: Evaluator) -> Report:
    """MIT-BIH DS2, both leads, second by second; PACED also over the paced test records.

    Whole records are scored, and annotated flutter does not count against AFIB. Each second that is called has
    its episode's confidence. The calibration error leaves out SINUS, whose mass would hide the rest. The
    figures `episode` and `duration` follow epicmp's defaults instead: they begin after five minutes, and AFIB
    that is called in flutter is false.
    """
    by_record, calls, scored = {}, [], []
    for record, labels in _mitdb_rhythms(evaluator):
        prediction = evaluator.whole(record, 2)
        by_record[record] = _seconds(record, prediction, _clock_s(prediction), labels)
        scored.append((record, prediction, labels))
        calls += [_judged_seconds(record, prediction, label) for label in labels if label != "SINUS"]
    report = _seconds_report(by_record)
    _add_episodes(report, scored)
    sureness, right = map(np.concatenate, zip(*calls, strict=True))
    report.figures["calibration error"] = confidence.calibration_error((sureness, right))
    report.tables["reliability"] = confidence.reliability((sureness, right))
    in_vf = (_vf_seconds(record, evaluator.whole(record, 2)) for record in evaluator.records("mitdb"))
    report.figures["false VF seconds"] = float(sum((call & ~truth).sum() for truth, call in in_vf))
    return report


def rr_episodes(evaluator: Evaluator) -> Report:
    """The records and the method of the suite `rhythm`, from the reference RR series with no waveform."""
    scored = [(record, evaluator.intervals(record), labels) for record, labels in _mitdb_rhythms(evaluator)]
    report = _seconds_report(
        {
            record: _seconds(record, prediction, _clock_s(prediction), labels)
            for record, prediction, labels in scored
        }
    )
    _add_episodes(report, scored)
    return report


def rr_rhythm(evaluator: Evaluator) -> Report:
    """Ten-hour RR series of the MIT-BIH AF Database, from an unaudited detector's beats, second by second.

    Annotated flutter does not count against AFIB. The figures `episode` and `duration` follow epicmp's defaults.
    """
    labels = ("AFIB", "AFLUTTER")
    scored = [(record, evaluator.intervals(record, "qrs"), labels) for record in evaluator.records("afdb")]
    report = _seconds_report(
        {
            record: _seconds(record, prediction, np.arange(*prediction.span), labels)
            for record, prediction, _ in scored
        }
    )
    _add_episodes(report, scored)
    return report


def rr_surgery(evaluator: Evaluator) -> Report:
    """RR series of VitalDB's patients under anaesthesia, beat by beat.

    AF includes flutter, which the database does not keep apart. Ectopic means S or V, and is scored outside AF
    and multifocal atrial rhythm. Beats in bad signal, and those of unknown class or rhythm, are not scored.
    """
    by_record = {}
    for record in evaluator.records("vitaldb"):
        prediction = evaluator.intervals(record)
        time_s, symbols = record.beats()
        time_s, symbols = time_s[1:], symbols[1:]  # the first beat closes no interval
        scored = (symbols != "Q") & ~within(time_s, record.rhythm("NOISE", "UNKNOWN"))
        in_af, called_af = (
            within(time_s, record.rhythm("AFIB")),
            within(time_s, prediction.rhythm("AFIB", "AFLUTTER")),
        )
        ectopic, called_ectopic = (
            np.isin(symbols, ["S", "V"]),
            np.isin(prediction.beats.labels, ["APC", "PVC"]),
        )
        for_ectopy = scored & ~within(time_s, record.rhythm("AFIB", "MAT"))
        by_record[record] = {
            "ectopic": Counts.of(ectopic[for_ectopy], called_ectopic[for_ectopy]),
            "AF": Counts.of(in_af[scored], called_af[scored]),
        }
    return findings_report(by_record)


def fibrillation(evaluator: Evaluator) -> Report:
    """The Creighton and Malignant Ventricular Ectopy test records, one unnamed lead, second by second.

    VF includes ventricular flutter. Seconds annotated as noise are not scored, nor, for each of VF and VT,
    the seconds of the other. The figures `episode` and `duration` follow epicmp's defaults: they begin after
    five minutes, and leave nothing out.
    """
    by_record, scored = {}, []
    for record in evaluator.records("cudb", "vfdb"):
        prediction = evaluator.whole(record, 1, named=False)
        scored.append((record, prediction, ["VF"]))
        clock_s = _clock_s(prediction)
        vf, called_vf = _vf_seconds(record, prediction)
        vt, called_vt = _seconds(record, prediction, clock_s, ["VT"])["VT"]
        readable = ~within(clock_s, record.rhythm("NOISE"))
        for_vf, for_vt = vf | (readable & ~vt), readable & ~vf
        by_record[record] = {"VF": (vf[for_vf], called_vf[for_vf]), "VT": (vt[for_vt], called_vt[for_vt])}
    report = _seconds_report(by_record)
    _add_episodes(report, scored)
    total = sum((Counts.of(*seconds["VF"]) for seconds in by_record.values()), Counts())
    report.figures["VF Sp"] = total.specificity
    return report


def handheld(evaluator: Evaluator) -> Report:
    """Hand-held one-lead strips of the 2017 challenge. A finding must cover more than half of the strip."""
    by_record = {}
    for record in evaluator.records("challenge-2017"):
        prediction = evaluator.whole(record, named=False)
        calls = {
            "AFIB": prediction.mostly(prediction.rhythm("AFIB")),
            "NOISE": prediction.mostly(prediction.unreadable),
        }
        by_record[record] = {label: Counts.of(label in record.labels, call) for label, call in calls.items()}
    return findings_report(by_record)


def twelve_leads(evaluator: Evaluator) -> Report:
    """Ten-second resting ECGs of Chapman-Shaoxing, PTB-XL and LUDB, with all leads named.

    A block or pacing must be called on more than half of the beats, and a rhythm for more than half of the
    time. Incomplete and fascicular blocks are not scored, and SVT only where the database labels it.
    """
    by_record = {}
    for record in evaluator.records("ecg-arrhythmia", "ptb-xl", "ludb"):
        if record.resting:
            continue
        prediction = evaluator.whole(record)
        labels = prediction.beats.labels
        rhythms = ["AFIB", "AFLUTTER", *({"SVT"} & record_list(record.database)["labels"].keys())]
        calls = {name: 2 * int((labels == name).sum()) > len(labels) for name in ("LBBB", "RBBB", "PACED")}
        calls |= {name: prediction.mostly(prediction.rhythm(name)) for name in rhythms}
        by_record[record] = {
            name: Counts.of(name in record.labels, call)
            for name, call in calls.items()
            if f"{name}?" not in record.labels
        }
    return findings_report(by_record)


def _mitdb_rhythms(evaluator: Evaluator) -> list[tuple[Record, Iterable[str]]]:
    """List each record with the labels that are scored on it."""
    return [
        *((record, NOTES) for record in evaluator.records("mitdb")),
        *((record, ["PACED"]) for record in evaluator.paced_records),
    ]


def _clock_s(prediction: Prediction) -> Floats:
    """Return the middle of each second."""
    return np.arange(prediction.span[0] + 0.5, prediction.span[1])


def _seconds(record: Record, prediction: Prediction, clock_s: Floats, labels: Iterable[str]) -> Seconds:
    seconds = {}
    for label in labels:
        scored_s, annotated = _scored(record, clock_s, label)
        seconds[label] = (annotated, within(scored_s, prediction.rhythm(label)))
    return seconds


def _judged_seconds(record: Record, prediction: Prediction, label: str) -> confidence.Calls:
    """Return the confidence of each second that is called `label`, and whether it is annotated so."""
    clock_s, annotated = _scored(record, _clock_s(prediction), label)
    sureness = np.full(len(clock_s), np.nan)
    for episode in prediction.episodes:
        if episode.label == label:
            sureness[within(clock_s, [(episode.start_s, episode.end_s)])] = episode.confidence
    called = np.isfinite(sureness)
    return sureness[called], annotated[called]


def _scored(record: Record, clock_s: Floats, label: str) -> tuple[Floats, Mask]:
    """Return the seconds that count for `label`, and which of them are annotated with it."""
    if label == "AFIB":
        clock_s = clock_s[~within(clock_s, record.rhythm("AFL"))]
    return clock_s, within(clock_s, record.rhythm(*NOTES[label]))


def _vf_seconds(record: Record, prediction: Prediction) -> tuple[Mask, Mask]:
    return within(_clock_s(prediction), record.fibrillation()), within(
        _clock_s(prediction), prediction.rhythm("VF")
    )


def _seconds_report(by_record: Mapping[Record, Seconds]) -> Report:
    return findings_report(
        {
            record: {label: Counts.of(*masks) for label, masks in own.items()}
            for record, own in by_record.items()
        }
    )


def _add_episodes(report: Report, scored: Iterable[tuple[Record, Prediction, Iterable[str]]]) -> None:
    totals: dict[str, Hits] = {}
    for record, prediction, labels in scored:
        reference = whole_reference(record, prediction)
        for label in labels:
            hits = compare_episodes(reference, prediction, label, LEARNING_PERIOD_S)
            for name, own in zip((f"{label} episode", f"{label} duration"), hits, strict=True):
                totals[name] = totals.get(name, Hits()) + own
    add_hits(report, "episodes", totals)
