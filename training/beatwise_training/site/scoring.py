"""One model's figures on one labelled record, and on many together."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from beatwise import ModelStore
from beatwise.recording import Source
from beatwise.result import RHYTHM_LABELS
from beatwise_training.evaluation import confidence, spans
from beatwise_training.evaluation.comparison import Hits, compare_beats, compare_episodes
from beatwise_training.evaluation.ec57 import (
    EXCUSED,
    LEARNING_PERIOD_S,
    MATCH_WINDOW_S,
    NO_BEAT,
    BeatPairs,
    aami_classes,
)
from beatwise_training.evaluation.findings import (
    DAY_S,
    FINDINGS,
    Event,
    Finding,
    count_false,
    count_sure_false,
    find_events,
    judge_findings,
    judged_findings,
    labelled_s,
)
from beatwise_training.evaluation.prediction import Prediction, predict
from beatwise_training.evaluation.reference import Reference
from beatwise_training.evaluation.report import MIN_CASES_FOR_SPREAD
from beatwise_training.evaluation.runs import compare_runs
from beatwise_training.site import ratios
from beatwise_training.site.ratios import Estimate, Ratio
from beatwise_training.site.records import LabelledRecord

BEAT_CLASSES = ("QRS", "V", "S", "F", "LBBB", "RBBB", "PACED")
EPISODE_LABELS = tuple(label for label in RHYTHM_LABELS if label != "OTHER")
SHORTEST_SCORED_S = 60.0  # a record that the learning period would leave less of is scored whole


@dataclass(frozen=True, eq=False)
class RecordScore:
    record: LabelledRecord
    prediction: Prediction
    pairs: BeatPairs
    findings: list[Finding]
    events: list[Event]
    ratios: Mapping[str, Ratio]  # by the figure's name; every score has the same


@dataclass(frozen=True)
class Figure:
    total: Ratio
    gross: Estimate
    by_patient: Estimate


def score_record(
    record: LabelledRecord,
    store: ModelStore,
    model: str,
    learning_period_s: float = LEARNING_PERIOD_S,
    source: Source | None = None,
) -> RecordScore:
    """Analyse and score a record. Pass its `source`, if that has been read already."""
    prediction = predict(source or record.source(), store, model)
    reference, start_s = record.reference, scored_from_s(record, learning_period_s)
    if not record.is_ecg:  # the beat that opens an RR series closes no interval, so it gets no label
        reference = replace(reference, beats=reference.beats.where(reference.beats.time_s > MATCH_WINDOW_S))
    pairs = compare_beats(reference, prediction, start_s)
    findings, events = judge_findings(reference, prediction), find_events(reference, prediction)
    figures = _beat_ratios(pairs) | _finding_ratios(reference, findings, events)
    figures["readable"] = Ratio(record.duration_s - spans.length_s(prediction.unreadable), record.duration_s)
    for kind in "VS":
        for name, hits in compare_runs(reference, prediction, kind, start_s).items():
            figures |= _hit_ratios(f"{kind} {name}", hits)
    for label in EPISODE_LABELS:
        episodes, seconds = compare_episodes(reference, prediction, label, start_s)
        figures |= _hit_ratios(f"{label} episode", episodes) | _hit_ratios(f"{label} duration", seconds)
    return RecordScore(record, prediction, pairs, findings, events, figures)


def scored_from_s(record: LabelledRecord, learning_period_s: float) -> float:
    """EC57's learning period applies to a record that is labelled throughout, and is long enough to have one."""
    reference = record.reference
    labelled = reference.beat_spans if len(reference.beats.time_s) else reference.rhythm_spans
    is_whole = spans.length_s(labelled) >= record.duration_s - 1
    return (
        learning_period_s if is_whole and record.duration_s >= learning_period_s + SHORTEST_SCORED_S else 0.0
    )


def estimate_figures(scores: Sequence[RecordScore]) -> dict[str, Figure]:
    """Return every figure, gross and averaged by patient. The patients are resampled in the order of their names."""
    own = defaultdict(list)
    for score in sorted(scores, key=lambda score: score.record.patient):
        own[score.record.patient].append(score)
    patients = [_totals(records) for records in own.values()]
    figures = {}
    for name in patients[0]:
        each = [patient[name] for patient in patients]
        values = [patient[name].value if _is_averaged(name, patient) else math.nan for patient in patients]
        figures[name] = Figure(Ratio.total(each), ratios.gross(each), ratios.averaged(values))
    return figures


def _totals(scores: Iterable[RecordScore]) -> dict[str, Ratio]:
    totals: dict[str, Ratio] = {}
    for score in scores:
        totals = {name: totals[name] + own if totals else own for name, own in score.ratios.items()}
    return totals


def _is_averaged(name: str, patient: Mapping[str, Ratio]) -> bool:
    """One false call would give an F1 of 0 to a patient with no such beats."""
    return not name.endswith(" F1") or patient[name.replace(" F1", " Se")].whole >= MIN_CASES_FOR_SPREAD


def _beat_ratios(pairs: BeatPairs) -> dict[str, Ratio]:
    counts, figures = pairs.counts(), dict[str, Ratio]()
    for name in BEAT_CLASSES:
        own = counts[name]
        figures |= _hit_ratios(name, Hits(own.true_positives, own.present, own.true_positives, own.called))
        figures[f"{name} F1"] = Ratio(2 * own.true_positives, own.present + own.called)
    truth, call = aami_classes(pairs.truth), aami_classes(pairs.call)
    true_negatives = np.count_nonzero((truth != "V") & (call != "V") & (call != NO_BEAT))
    false_v = np.count_nonzero((call == "V") & ~np.isin(truth, ["V", *EXCUSED["V"]]))
    figures["V FPR"] = Ratio(int(false_v), int(false_v + true_negatives))
    figures["calibration error"] = _calibration(confidence.judged_calls(pairs)["S and V calls"])
    return figures


def _finding_ratios(reference: Reference, findings: list[Finding], events: list[Event]) -> dict[str, Ratio]:
    judged_s, false = labelled_s(reference), count_false(findings)
    figures = {
        "false a day": Ratio(false, judged_s, DAY_S),
        "sure and false a day": Ratio(count_sure_false(findings), judged_s, DAY_S),
        "records with none false": Ratio(int(judged_s > 0 and not false), int(judged_s > 0)),
        "episode calibration error": _calibration(judged_findings(findings)),
    }
    for kind in FINDINGS:
        own = [event.is_found for event in events if event.kind == kind]
        false = count_false(one for one in findings if one.kind == kind)
        figures[f"{kind} found"] = Ratio(sum(own), len(own))
        figures[f"false {kind} a day"] = Ratio(false, labelled_s(reference, [kind]), DAY_S)
    return figures


def _hit_ratios(name: str, hits: Hits) -> dict[str, Ratio]:
    return {f"{name} Se": Ratio(hits.found, hits.present), f"{name} +P": Ratio(hits.right, hits.called)}


def _calibration(calls: confidence.Calls) -> Ratio:
    return Ratio(confidence.excess_confidence(calls), len(calls[0]))
