"""The errors that a committee should look at: the gravest, and those of which the model was surest."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from beatwise_training.evaluation.ec57 import EXCUSED, NO_BEAT, aami_classes
from beatwise_training.evaluation.findings import FINDINGS
from beatwise_training.site.scoring import RecordScore

PER_HEADING = 4
_APART_S = 10.0  # errors nearer than this would be the same strip


@dataclass(frozen=True)
class Error:
    score: RecordScore
    time_s: float
    description: str
    rank: tuple[float, ...]  # the least is the worst


def worst_errors(scores: Sequence[RecordScore]) -> dict[str, list[Error]]:
    """Return a few under each heading, from as many records as have any."""
    kinds = {
        "False findings": _false_findings,
        "Missed findings": _missed_events,
        "Beats given the wrong class": _wrong_beats,
        "Missed and false beats": _detection_errors,
    }
    found = {
        heading: _varied(e for score in scores for e in errors(score)) for heading, errors in kinds.items()
    }
    return {heading: errors for heading, errors in found.items() if errors}


def _varied(errors: Iterable[Error]) -> list[Error]:
    """Take each record's worst before any record's second."""
    taken: Counter[RecordScore] = Counter()
    ranked = []
    for error in sorted(errors, key=lambda error: error.rank):
        ranked.append((taken[error.score], error))
        taken[error.score] += 1
    chosen: list[Error] = []
    for _, error in sorted(ranked, key=lambda pair: pair[0]):
        if not any(e.score is error.score and abs(e.time_s - error.time_s) < _APART_S for e in chosen):
            chosen.append(error)
        if len(chosen) == PER_HEADING:
            break
    return chosen


def _false_findings(score: RecordScore) -> Iterator[Error]:
    for one in score.findings:
        if one.is_false:
            text = f"False {one.kind} of {one.span[1] - one.span[0]:.1f} s, at a confidence of {one.confidence:.2f}"
            yield Error(score, one.span[0], text, (-one.confidence,))


def _missed_events(score: RecordScore) -> Iterator[Error]:
    for one in score.events:
        if not one.is_found:
            length_s = one.span[1] - one.span[0]
            text = "Missed pause" if one.kind == "pause" else f"Missed {one.kind} of {length_s:.1f} s"
            yield Error(score, one.span[0], text, (list(FINDINGS).index(one.kind), -length_s))


def _wrong_beats(score: RecordScore) -> Iterator[Error]:
    """Those that cost a V or an S figure."""
    pairs = score.pairs
    truth, call = aami_classes(pairs.truth), aami_classes(pairs.call)
    costs = [
        (truth == name) | ((call == name) & ~np.isin(truth, excused)) for name, excused in EXCUSED.items()
    ]
    wrong = pairs.where((truth != call) & (truth != NO_BEAT) & (call != NO_BEAT) & np.any(costs, axis=0))
    for time_s, label, called, sureness in zip(
        wrong.time_s, wrong.truth, wrong.call, wrong.confidence, strict=True
    ):
        yield Error(
            score, time_s, f"{label} called {called}, at a confidence of {sureness:.2f}", (-sureness,)
        )


def _detection_errors(score: RecordScore) -> Iterator[Error]:
    """Ectopic beats first."""
    wrong = score.pairs.where((score.pairs.truth == NO_BEAT) | (score.pairs.call == NO_BEAT))
    for time_s, label, called in zip(wrong.time_s, wrong.truth, wrong.call, strict=True):
        text = f"False beat, called {called}" if label == NO_BEAT else f"Missed {label} beat"
        yield Error(score, time_s, text, ("PVC" not in (label, called), "APC" not in (label, called)))
