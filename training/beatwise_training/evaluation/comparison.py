"""A whole record against its reference, beat by beat as WFDB's bxb does, and episode by episode as epicmp."""

import math
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from beatwise_training.data.datasets import Span, within
from beatwise_training.evaluation import spans
from beatwise_training.evaluation.ec57 import MATCH_WINDOW_S, NO_BEAT, BeatPairs, percent
from beatwise_training.evaluation.prediction import Prediction
from beatwise_training.evaluation.reference import Reference


@dataclass(frozen=True)
class Hits:
    """Of the reference's events, how many were found; and of the model's, how many were right."""

    found: float = 0
    present: float = 0
    right: float = 0
    called: float = 0

    def __add__(self, other: Self) -> Self:
        return type(self)(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def sensitivity(self) -> float:
        return percent(self.found, self.present)

    @property
    def predictivity(self) -> float:
        return percent(self.right, self.called)


def compare_beats(reference: Reference, prediction: Prediction, start_s: float) -> BeatPairs:
    """Pair the beats from `start_s`. None counts within its own side's VF, nor a false one in the reference's."""
    in_vf = reference.rhythm("VF")
    marked = reference.beats.where(~within(reference.beats.time_s, in_vf))
    kept = ~within(prediction.beats.time_s, prediction.rhythm("VF"))
    pairs = BeatPairs.compare(
        marked, prediction.beats.where(kept), prediction.confidence[kept], start_s, math.inf, prediction.fs
    )
    # Near the edge of what was labelled, a beat's partner may lie beyond it.
    unlabelled = spans.difference([(prediction.span[0], prediction.span[1])], reference.beat_spans)
    near_unlabelled = [(a_s - MATCH_WINDOW_S, b_s + MATCH_WINDOW_S) for a_s, b_s in unlabelled]
    removed = [(at_s - MATCH_WINDOW_S, at_s + MATCH_WINDOW_S) for at_s in reference.non_beats_s.tolist()]
    after_learning = [(start_s, start_s + MATCH_WINDOW_S)] if start_s else []
    excused = in_vf + after_learning + spans.difference(near_unlabelled, removed)
    return pairs.where((pairs.truth != NO_BEAT) | ~within(pairs.time_s, excused))


def compare_episodes(
    reference: Reference, prediction: Prediction, label: str, start_s: float
) -> tuple[Hits, Hits]:
    """Return the counts of a rhythm's episodes from `start_s`, where any overlap is a hit, and their seconds."""
    scored = spans.intersection(reference.complete_for(label), [(start_s, math.inf)])
    marked, called = (
        spans.intersection(_on_samples(side.rhythm(label), prediction.fs), scored)
        for side in (reference, prediction)
    )
    shared = spans.intersection(marked, called)
    found, right = (sum(spans.overlaps(span, shared) for span in side) for side in (marked, called))
    shared_s = spans.length_s(shared)
    return (
        Hits(found, len(marked), right, len(called)),
        Hits(shared_s, spans.length_s(marked), shared_s, spans.length_s(called)),
    )


def _on_samples(episodes: list[Span], fs: float) -> list[Span]:
    """Round as an annotation file does, so that episodes which only meet do not overlap."""
    return [(start_s, end_s) for start_s, end_s in (np.rint(np.multiply(episodes, fs)) / fs).tolist()]
