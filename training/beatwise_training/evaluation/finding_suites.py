"""Suites that read whole recordings as a physician would. Each docstring is printed as the method."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean

import numpy as np

from beatwise.result import Episode
from beatwise_training.data.datasets import Record, within
from beatwise_training.evaluation import confidence, spans
from beatwise_training.evaluation.beat_suites import reference_beats
from beatwise_training.evaluation.ec57 import BeatPairs, Counts, LabelledBeats, percent
from beatwise_training.evaluation.evaluator import Evaluator
from beatwise_training.evaluation.findings import (
    DAY_S,
    FINDINGS,
    Finding,
    count_false,
    count_sure_false,
    find_events,
    judge_findings,
    judged_findings,
)
from beatwise_training.evaluation.prediction import Prediction
from beatwise_training.evaluation.reference import Reference
from beatwise_training.evaluation.report import RECORDS_TABLE, Report, findings_report

EDGE_S = 1.0  # of a bedside record, in which a beat may be cut
PATCH_STEP_S, PATCH_STEPS = 1.28, 23
# The twelve classes of Hannun and others: the committee's notes, and our labels or subtypes.
PATCH_CLASSES = {
    "AF or flutter": (("AFIB", "AFL"), ("AFIB", "AFLUTTER")),
    "high block": (("AVB_TYPE2", "SUDDEN_BRADY"), ("AV_BLOCK_2", "AV_BLOCK_3")),
    "Wenckebach": (("WENCKEBACH",), ("MOBITZ_1",)),
    "junctional": (("JUNCTIONAL",), ("JUNCTIONAL",)),
    "atrial": (("EAR",), ("ATRIAL",)),
    "idioventricular": (("IVR",), ("IDIOVENTRICULAR",)),
    "SVT": (("SVT",), ("SVT",)),
    "VT": (("VT",), ("VT", "WIDE_TACHYCARDIA")),
    "bigeminy": (("BIGEMINY",), ("BIGEMINY",)),
    "trigeminy": (("TRIGEMINY",), ("TRIGEMINY",)),
    "sinus": (("NSR",), ("SINUS",)),
    "noise": (("NOISE",), ()),
}

Judged = Mapping[Record, tuple[Prediction, list[Finding]]]


def holter_findings(evaluator: Evaluator) -> Report:
    """MIT-BIH DS2, the supraventricular records but 841, and the PAF Prediction records: one unnamed lead.

    A finding is an episode of VF, VT, SVT, AF or flutter, second- or third-degree block, pacing, or a pause.
    It is false where the labels rule it out: a pause that holds a beat; VT or SVT more than 0.2 s from any
    pair of such beats, and SVT from AF too; AF away from annotated AF or flutter; VF, pacing and block in a
    record that has none. That the supraventricular and PAF records have no block or pacing is model-labelled.
    AF is not judged in the former, nor VT and SVT in the latter. A finding is sure at a confidence of 0.8.

    To be found are runs of three V or S beats over 105 a minute, pauses of 3 s and AF of 30 s. `found` is the
    mean over the records that have such events. `calibration error` is that of the judged findings.
    """
    judged, found = {}, defaultdict(list)
    for record in evaluator.consistent_records("mitdb", "svdb", "afpdb"):
        prediction = evaluator.whole(record, 1, named=False)
        reference, kinds = _holter_reference(record, prediction.duration_s)
        judged[record] = prediction, judge_findings(reference, prediction, kinds)
        events = find_events(reference, prediction)
        for kind in ("AF",) if record.database == "afpdb" else ("VT", "SVT", "pause", "AF"):
            if own := [event.is_found for event in events if event.kind == kind]:
                found[kind].append(own)
    report = _false_findings_report(judged)
    shares = {kind: 100 * fmean(map(fmean, by_record)) for kind, by_record in found.items()}
    report.figures |= {f"{kind} found": share for kind, share in shares.items()}
    report.tables["found"] = [
        {"finding": kind, "records": len(own), "events": sum(map(len, own)), "found": sum(map(sum, own))}
        for kind, own in found.items()
    ]
    calls = judged_findings(one for _, findings in judged.values() for one in findings)
    report.figures["calibration error"] = confidence.calibration_error(calls)
    report.tables["reliability"] = confidence.reliability(calls)
    return report


def bedside_findings(evaluator: Evaluator) -> Report:
    """Bedside ECG of the 2014 challenge, one unnamed lead, whose beats experts marked from the pulse too.

    Only pauses are judged: one is false if it holds a beat. A finding is sure at a confidence of 0.8. Beats are
    scored outside the stretches that the model calls unreadable, and outside the first and last second.
    """
    judged, beats = {}, Counts()
    for record in evaluator.records("challenge-2014"):
        prediction, marked = evaluator.whole(record, 1, named=False), reference_beats(record)
        judged[record] = (
            prediction,
            judge_findings(Reference(marked, [prediction.span]), prediction, ["pause"]),
        )
        readable = marked.where(~within(marked.time_s, prediction.unreadable))
        scored = EDGE_S, prediction.duration_s - EDGE_S
        beats += BeatPairs.compare(readable, prediction.beats, prediction.confidence, *scored).counts()["QRS"]
    report = _false_findings_report(judged)
    report.figures |= {"QRS Se": beats.sensitivity, "QRS +P": beats.predictivity}
    return report


def motion_findings(evaluator: Evaluator) -> Report:
    """Volunteers who rest, walk, run and squat, one unnamed lead. They are taken to be healthy.

    So every episode of VF, VT, SVT, AF or flutter, second- or third-degree block or pacing is false, and every
    pause. A finding is sure at a confidence of 0.8.
    """
    judged = {}
    for record in evaluator.records("motion", "fieldwiz"):
        prediction = evaluator.whole(record, 1, named=False)
        judged[record] = prediction, judge_findings(Reference(rhythm_spans=[prediction.span]), prediction)
    return _false_findings_report(judged)


def patch(evaluator: Evaluator) -> Report:
    """iRhythm's 30 s strips, in the twelve classes of Hannun and others (2019), and scored as they do.

    Each class is scored every 1.28 s. `mean F1` weighs the classes by their annotated time. `mean F1 by strip`
    compares the set of rhythms in each strip. Second-degree block is high block unless it is Mobitz I.
    """
    clock_s = PATCH_STEP_S * (np.arange(PATCH_STEPS) + 0.5)
    by_step, by_strip = {}, {}
    for record in evaluator.records("irhythm"):
        prediction, masks = evaluator.whole(record, 1, named=False), {}
        for name, (notes, ours) in PATCH_CLASSES.items():
            called = [(one.start_s, one.end_s) for one in prediction.episodes if _patch_name(one) in ours]
            masks[name] = (
                within(clock_s, record.rhythm(*notes)),
                within(clock_s, prediction.unreadable if name == "noise" else called),
            )
        by_step[record] = {name: Counts.of(truth, call) for name, (truth, call) in masks.items()}
        by_strip[record] = {name: Counts.of(any(truth), any(call)) for name, (truth, call) in masks.items()}
    report = findings_report(by_step)
    report.figures |= {"mean F1": _mean_f1(by_step), "mean F1 by strip": _mean_f1(by_strip)}
    return report


def _holter_reference(record: Record, duration_s: float) -> tuple[Reference, set[str]]:
    """Return the record's reference, and the findings that it can rule out."""
    whole, kinds = [(0.0, duration_s)], set(FINDINGS)
    if record.database == "afpdb":
        time_s = record.beats("qrs")[0]
        episodes = [Episode("AFIB", 0.0, duration_s, 1.0)] if "AFIB" in record.labels else []
        reference = Reference(LabelledBeats(time_s, np.full(len(time_s), "UNKNOWN")), whole, episodes)
        kinds -= {"VT", "SVT", *(["AF"] if record.labels & {"AFIB", "AFIB?"} else [])}
        has_block = any(label.startswith("AV_BLOCK") for label in record.labels)
    else:
        marks = record.annotations()
        reference = Reference.from_annotations(marks, duration_s)
        kinds -= {"AF"} if record.database == "svdb" else set()
        has_block = "x" in marks.symbols or bool(reference.rhythm("AV_BLOCK_2"))  # x: a P wave not conducted
    complete = replace(reference, rhythm_spans=whole, rhythm_labels=Reference().rhythm_labels)
    return complete, kinds - {"block"} if has_block else kinds


def _false_findings_report(judged: Judged) -> Report:
    findings = [one for _, own in judged.values() for one in own]
    total_s = sum(prediction.duration_s for prediction, _ in judged.values())
    unreadable_s = {
        record: spans.length_s(prediction.unreadable) for record, (prediction, _) in judged.items()
    }

    def a_day(count: int) -> float:
        return count * DAY_S / total_s if total_s else np.nan

    figures = {
        "records with none false": percent(
            sum(not count_false(own) for _, own in judged.values()), len(judged)
        ),
        "false a day": a_day(count_false(findings)),
        "sure and false a day": a_day(count_sure_false(findings)),
        "readable": 100 - percent(sum(unreadable_s.values()), total_s),
        "hours": total_s / 3600,
    }
    by_kind = {kind: [one for one in findings if one.kind == kind] for kind in FINDINGS}
    report = Report(figures)
    report.tables["totals"] = [
        {
            "finding": kind,
            "called": len(own),
            "judged": len(judged_findings(own)[0]),
            "false": count_false(own),
            "sure and false": count_sure_false(own),
        }
        for kind, own in by_kind.items()
    ]
    report.tables[RECORDS_TABLE] = [
        {
            "database": record.database,
            "record": record.name,
            "false": count_false(own),
            "readable": 100 - percent(unreadable_s[record], prediction.duration_s),
        }
        for record, (prediction, own) in judged.items()
    ]
    report.tables["false"] = [
        {
            "database": record.database,
            "record": record.name,
            "finding": one.kind,
            "start_s": float(one.span[0]),
            "end_s": float(one.span[1]),
            "confidence": float(one.confidence),
        }
        for record, (_, own) in judged.items()
        for one in own
        if one.is_false
    ]
    return report


def _patch_name(episode: Episode) -> str | None:
    return episode.subtype if episode.label == "OTHER" or episode.subtype == "MOBITZ_1" else episode.label


def _mean_f1(by_record: Mapping[Record, Mapping[str, Counts]]) -> float:
    totals = [sum((own[name] for own in by_record.values()), Counts()) for name in PATCH_CLASSES]
    weighted = sum(counts.f1 * counts.present for counts in totals if counts.present)
    return percent(weighted / 100, sum(counts.present for counts in totals))
