"""Couplets and runs of ectopic beats against their reference, as WFDB's rxr counts them."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from beatwise_training.data.datasets import Span, within
from beatwise_training.evaluation import spans
from beatwise_training.evaluation.comparison import Hits
from beatwise_training.evaluation.ec57 import aami_classes, match_window
from beatwise_training.evaluation.prediction import Prediction
from beatwise_training.evaluation.reference import Reference

LONG_RUN = 6  # beats; longer runs and fibrillation count as this many
RUN_LENGTHS = {
    "couplet": range(2, 3),
    "short run": range(3, LONG_RUN),
    "long run": range(LONG_RUN, LONG_RUN + 1),
}
_FIBRILLATION = {"V": ("VF",), "S": ("AFIB", "AFLUTTER")}


class _Mark(IntEnum):
    """In the order that marks take on one sample."""

    OFFSET = 0  # of fibrillation
    ONSET = 1
    OTHER_ONSET = 2  # of the other chamber's: it ends a run only where the other side's runs are looked up
    UNREADABLE = 3
    OTHER_BEAT = 4
    ECTOPIC_BEAT = 5


class _Marks:
    """One side's marks that bear on runs of V or of S, with their times in samples."""

    def __init__(self, side: Reference | Prediction, kind: str, fs: float) -> None:
        def sample(time_s: float) -> int:
            return round(time_s * fs)

        fibrillation = spans.union(
            (sample(a_s), sample(b_s)) for a_s, b_s in side.rhythm(*_FIBRILLATION[kind])
        )
        beats, classes = np.rint(side.beats.time_s * fs), aami_classes(side.beats.labels)
        if kind == "V":
            is_ectopic = np.isin(classes, ["V", "F"])
        else:
            is_ectopic = (classes == "S") | ((classes == "N") & within(beats, fibrillation))
        unreadable = [sample(start_s) for start_s, _ in spans.union(side.unreadable)]
        other_kind = side.rhythm(*_FIBRILLATION["S" if kind == "V" else "V"])
        self.marks: list[tuple[float, _Mark]] = sorted(
            [
                *((at, _Mark.ECTOPIC_BEAT) for at in beats[is_ectopic].tolist()),
                *((at, _Mark.OTHER_BEAT) for at in beats[~is_ectopic].tolist()),
                *((at, _Mark.UNREADABLE) for at in unreadable),
                *((onset, _Mark.ONSET) for onset, _ in fibrillation),
                *((sample(start_s), _Mark.OTHER_ONSET) for start_s, _ in other_kind),
                *((offset, _Mark.OFFSET) for _, offset in fibrillation),
            ]
        )
        self.fibrillation = fibrillation
        # Where the other side's runs are looked up, an unreadable stretch ends the fibrillation.
        self._readable_fibrillation = [
            (onset, min([offset, *(at for at in unreadable if at >= onset)]))
            for onset, offset in fibrillation
        ]

    def runs(self, first: float, last: float, window: int) -> Iterator[tuple[Span, int]]:
        """Yield each run's span, widened by the match window, and its length."""
        length = LONG_RUN * any(onset < first <= offset for onset, offset in self.fibrillation)
        begins = ends = first
        for at, mark in [*self._between(first, last), (last, _Mark.OTHER_BEAT)]:
            if not length and mark in (_Mark.ONSET, _Mark.ECTOPIC_BEAT):
                begins, ends, length = at, at, LONG_RUN if mark == _Mark.ONSET else 1
            elif length and mark in (_Mark.ECTOPIC_BEAT, _Mark.OFFSET):
                ends, length = at, min(length + (mark == _Mark.ECTOPIC_BEAT), LONG_RUN)
            elif length and mark in (_Mark.OTHER_BEAT, _Mark.UNREADABLE):
                yield (begins - window, ends + window), length
                length = 0

    def longest_run(self, first: float, last: float) -> int:
        if any(onset <= last and first < offset for onset, offset in self._readable_fibrillation):
            return LONG_RUN
        longest = length = 0
        for _, mark in self._between(first, last):
            if mark != _Mark.OFFSET:
                length = length + 1 if mark == _Mark.ECTOPIC_BEAT else 0
                longest = max(longest, length)
        return min(longest, LONG_RUN)

    def _between(self, first: float, last: float) -> list[tuple[float, _Mark]]:
        return self.marks[bisect_left(self.marks, (first,)) : bisect_right(self.marks, (last, math.inf))]


def compare_runs(reference: Reference, prediction: Prediction, kind: str, start_s: float) -> dict[str, Hits]:
    """Count the runs of `kind`, V or S, from `start_s`, for each of RUN_LENGTHS.

    A run is matched if the other side has, within it, a run that is at least of the same class of length.
    """
    fs = prediction.fs
    marked, called = _Marks(reference, kind, fs), _Marks(prediction, kind, fs)
    scored = spans.intersection(reference.beat_spans, [(start_s, math.inf)])
    present, calls = (
        [
            (length, other.longest_run(*span))
            for first_s, last_s in scored
            for span, length in own.runs(round(first_s * fs), round(last_s * fs), match_window(fs))
        ]
        for own, other in ((marked, called), (called, marked))
    )
    return {
        name: Hits(*_matched(present, lengths), *_matched(calls, lengths))
        for name, lengths in RUN_LENGTHS.items()
    }


def _matched(runs: list[tuple[int, int]], lengths: range) -> tuple[int, int]:
    """Of pairs of a run's length and the other side's, return how many of `lengths` match, and of how many."""
    others = [other for own, other in runs if own in lengths]
    return sum(other >= lengths.start for other in others), len(others)
