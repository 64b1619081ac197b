"""The findings that a physician acts on: which of a model's are false, and which true ones it found."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from beatwise_training.data.datasets import Span
from beatwise_training.evaluation import spans
from beatwise_training.evaluation.confidence import SURE, Calls
from beatwise_training.evaluation.ec57 import LabelledBeats, aami_classes
from beatwise_training.evaluation.prediction import Prediction
from beatwise_training.evaluation.reference import Reference

# The labels and subtypes of each finding, the gravest first. The first says whether a reference covers it.
FINDINGS = {
    "VF": ("VF",),
    "VT": ("VT", "WIDE_TACHYCARDIA"),
    "pause": ("PAUSE",),
    "block": ("AV_BLOCK_2", "AV_BLOCK_3"),
    "AF": ("AFIB", "AFLUTTER"),
    "SVT": ("SVT",),
    "paced": ("PACED",),
}
DAY_S = 86_400
_SHOWN_BY_BEATS = ("VF", "VT", "pause", "SVT", "paced")
_NEAR_S = 0.2
_PAUSE_EDGE_S = 0.3  # a beat this near to an end of a pause is the one that bounds it
_RUN_BEATS, _RUN_BPM = 3, 105.0  # a margin over 100, where either verdict can be defended
_PAUSE_S, _PAUSE_MARGIN_S, _AF_S = 3.0, 0.5, 30.0


@dataclass(frozen=True)
class Finding:
    """One of the model's. `is_false` is None where the reference cannot tell."""

    kind: str
    span: Span
    confidence: float
    is_false: bool | None


@dataclass(frozen=True)
class Event:
    """One of the reference's."""

    kind: str
    span: Span
    is_found: bool


def judge_findings(
    reference: Reference, prediction: Prediction, kinds: Collection[str] = FINDINGS
) -> list[Finding]:
    """Judge those of `kinds` that lie mostly in labelled time. Near misses, as VT on a couplet, are not false."""
    labelled = {kind: _labelled(reference, kind) if kind in kinds else [] for kind in FINDINGS}
    support = _support(reference)
    findings = []
    for kind, span, confidence in _called(prediction):
        is_false = None
        if kind == "pause" and kind in kinds and _mostly_within(span, reference.beat_spans):
            first, last = np.searchsorted(
                reference.beats.time_s, np.add(span, [_PAUSE_EDGE_S, -_PAUSE_EDGE_S])
            )
            is_false = bool(last > first)
        elif _mostly_within(span, labelled[kind]):
            is_false = not spans.overlaps(span, support[kind], _NEAR_S)
        findings.append(Finding(kind, span, confidence, is_false))
    return findings


def find_events(reference: Reference, prediction: Prediction) -> list[Event]:
    """List what must be found: VF, block, AF of 30 s, pauses of 3 s, and runs of three beats over 105 a minute."""
    events = {kind: reference.rhythm(*FINDINGS[kind]) for kind in ("VF", "VT", "pause", "block", "SVT")}
    events["AF"] = [span for span in reference.rhythm("AFIB") if span[1] - span[0] >= _AF_S]
    if reference.beat_spans:
        time_s = reference.beats.time_s
        beatless = reference.unreadable + events["VF"] + spans.complement(reference.beat_spans)
        gaps = [(float(time_s[i]), float(time_s[i + 1])) for i in np.flatnonzero(np.diff(time_s) >= _PAUSE_S)]
        events["pause"] = [
            (start_s + _PAUSE_MARGIN_S, end_s - _PAUSE_MARGIN_S)
            for start_s, end_s in gaps
            if not spans.overlaps((start_s, end_s), beatless)
        ]
        events["VT"], events["SVT"] = (_runs(reference, name, _RUN_BEATS, _RUN_BPM) for name in "VS")
    called: dict[str, list[Span]] = {kind: [] for kind in FINDINGS}
    for kind, span, _ in _called(prediction):
        called[kind].append(span)
    called["SVT"] += called["AF"]  # brief AF and a run of APCs cannot always be told apart
    return [
        Event(kind, span, spans.overlaps(span, called[kind], _NEAR_S))
        for kind, own in events.items()
        for span in own
    ]


def count_false(findings: Iterable[Finding], least_confidence: float = 0.0) -> int:
    return sum(bool(one.is_false) and one.confidence >= least_confidence for one in findings)


def count_sure_false(findings: Iterable[Finding]) -> int:
    return count_false(findings, SURE)


def judged_findings(findings: Iterable[Finding]) -> Calls:
    judged = [one for one in findings if one.is_false is not None]
    return np.array([one.confidence for one in judged]), np.array([not one.is_false for one in judged], bool)


def labelled_s(reference: Reference, kinds: Iterable[str] = FINDINGS) -> float:
    """Return the time in which a finding of any of `kinds` can be judged."""
    return spans.length_s(span for kind in kinds for span in _labelled(reference, kind))


def _called(prediction: Prediction) -> list[tuple[str, Span, float]]:
    return [
        (kind, (episode.start_s, episode.end_s), episode.confidence)
        for episode in prediction.episodes
        for kind, names in FINDINGS.items()
        if (episode.subtype if episode.label == "OTHER" else episode.label) in names
    ]


def _labelled(reference: Reference, kind: str) -> list[Span]:
    by_beats = reference.beat_spans if kind in _SHOWN_BY_BEATS else []
    return spans.union(reference.complete_for(FINDINGS[kind][0]) + by_beats)


def _mostly_within(span: Span, others: list[Span]) -> bool:
    return 2 * spans.length_s(spans.intersection([span], others)) > span[1] - span[0]


def _support(reference: Reference) -> dict[str, list[Span]]:
    """Return, for each finding, the time in which the reference does not rule it out."""
    support = {kind: reference.rhythm(*names) for kind, names in FINDINGS.items()}
    support["VT"] += support["VF"] + _runs(reference, "VF", 2)
    support["SVT"] += support["AF"] + _runs(reference, "S", 2)
    support["paced"] += [(at_s, at_s) for at_s in reference.beats.time_s[reference.beats.labels == "PACED"]]
    if not reference.complete_for("VF"):  # labels of beats alone show VF as a lack of beats, or as a run
        support["VF"] += _runs(reference, "VF", _RUN_BEATS) + _gaps(reference.beats)
    return support


def _gaps(beats: LabelledBeats) -> list[Span]:
    edges_s = np.concatenate([[-np.inf], beats.time_s, [np.inf]])
    return [(edges_s[i], edges_s[i + 1]) for i in np.flatnonzero(np.diff(edges_s) >= _PAUSE_S)]


def _runs(reference: Reference, classes: str, fewest: int, slowest_bpm: float = 0.0) -> list[Span]:
    """Return the runs of beats of these AAMI classes, within the time that has every beat labelled."""
    time_s, runs = reference.beats.time_s, []
    is_member = np.isin(aami_classes(reference.beats.labels), list(classes))
    for first, last in np.searchsorted(time_s, np.reshape(reference.beat_spans, (-1, 2))):
        edges = first + np.flatnonzero(np.diff(is_member[first:last], prepend=False, append=False))
        for begins, ends in edges.reshape(-1, 2).tolist():
            start_s, end_s = float(time_s[begins]), float(time_s[ends - 1])
            if ends - begins >= fewest and 60 * (ends - begins - 1) > slowest_bpm * (end_s - start_s):
                runs.append((start_s, end_s))
    return runs
