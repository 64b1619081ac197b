"""How ANSI/AAMI EC57 pairs beats and counts them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.result import AAMI_CLASS, BEAT_LABELS
from beatwise_training.data.datasets import Texts

MATCH_WINDOW_S = 0.150
LEARNING_PERIOD_S = 300.0
RESULT_TICKS_HZ = 10_000.0  # a result gives times to four decimals
NO_BEAT = "none"
AAMI_CLASSES = ("N", "S", "V", "F", "Q")
# The standard neither rewards nor penalises these calls on beats of these reference classes.
EXCUSED = {"V": ("F", "Q"), "S": ("Q",)}


def percent(part: float, whole: float) -> float:
    return 100 * float(part) / float(whole) if whole else math.nan


@dataclass(frozen=True)
class Counts:
    """How often a finding was made rightly and wrongly. A figure with nothing to count is NaN."""

    true_positives: int = 0
    false_negatives: int = 0
    false_positives: int = 0
    true_negatives: int = 0

    @classmethod
    def of(cls, truth: Mask | bool, call: Mask | bool) -> Self:
        truth, call = np.asarray(truth, bool), np.asarray(call, bool)
        return cls(
            *(int(cell.sum()) for cell in (truth & call, truth & ~call, ~truth & call, ~truth & ~call))
        )

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, cell.name) + getattr(other, cell.name) for cell in fields(self)))

    @property
    def present(self) -> int:
        return self.true_positives + self.false_negatives

    @property
    def called(self) -> int:
        return self.true_positives + self.false_positives

    @property
    def sensitivity(self) -> float:
        return percent(self.true_positives, self.present)

    @property
    def predictivity(self) -> float:
        return percent(self.true_positives, self.called)

    @property
    def specificity(self) -> float:
        return percent(self.true_negatives, self.true_negatives + self.false_positives)

    @property
    def f1(self) -> float:
        return percent(2 * self.true_positives, self.present + self.called)


def match_window(fs: float) -> int:
    """Return 150 ms in samples, rounded as WFDB does."""
    return math.floor(MATCH_WINDOW_S * fs + 0.5)


def match_beats(reference_s: Floats, found_s: Floats, fs: float = RESULT_TICKS_HZ) -> tuple[Ints, Ints]:
    """Pair two rising lists of beat times one to one, and return the index of each pair in both lists.

    Times are rounded to samples at `fs`. As in bxb, the earlier of the two beats at hand is paired with the
    later if that is within 150 ms, unless the earlier one's successor is as close and has no better partner.
    Reference beats left over were missed; found ones are false.
    """
    lists = [[*np.rint(np.multiply(times_s, fs)).tolist(), math.inf] for times_s in (reference_s, found_s)]
    window, at = match_window(fs), [0, 0]
    pairs = []
    while at[0] < len(reference_s) and at[1] < len(found_s):
        side = int(lists[1][at[1]] < lists[0][at[0]])
        early, after_early = lists[side][at[side] : at[side] + 2]
        late, after_late = lists[1 - side][at[1 - side] : at[1 - side] + 2]
        rival = abs(after_early - late)
        if late - early <= window and (late - early < rival or abs(after_late - after_early) < rival):
            pairs.append(tuple(at))
            at[1 - side] += 1
        at[side] += 1
    in_reference, in_found = np.array(pairs, np.int64).reshape(-1, 2).T
    return in_reference, in_found


def aami_classes(labels: Texts) -> Texts:
    names, index = np.unique(labels, return_inverse=True)
    return np.array([AAMI_CLASS.get(name, NO_BEAT) for name in names], str)[index]


@dataclass(frozen=True, eq=False)
class LabelledBeats:
    time_s: Floats
    labels: Texts

    def where(self, chosen: Mask) -> Self:
        return type(self)(self.time_s[chosen], self.labels[chosen])


@dataclass(frozen=True, eq=False)
class BeatPairs:
    """One row for each matched, missed or false beat. NO_BEAT stands for the absent partner."""

    truth: Texts
    call: Texts
    confidence: Floats  # of the call; NaN for a missed beat
    time_s: Floats  # of the reference beat, or else of the false one

    @classmethod
    def compare(
        cls,
        reference: LabelledBeats,
        found: LabelledBeats,
        confidence: Floats,
        start_s: float,
        end_s: float,
        fs: float = RESULT_TICKS_HZ,
    ) -> Self:
        """Match all the beats, and keep the rows from `start_s` up to `end_s`, in time order."""
        in_reference, in_found = match_beats(reference.time_s, found.time_s, fs)
        partner = np.full(len(reference.time_s), -1)
        partner[in_reference] = in_found
        false = np.setdiff1d(np.arange(len(found.time_s)), in_found)
        time_s = np.concatenate([reference.time_s, found.time_s[false]])
        truth = np.concatenate([reference.labels, np.full(len(false), NO_BEAT)])
        calls = np.concatenate([partner, false])  # -1 picks the filler appended below
        rows = cls(
            truth, np.append(found.labels, NO_BEAT)[calls], np.append(confidence, np.nan)[calls], time_s
        )
        order = np.argsort(time_s, kind="stable")
        return rows.where(order[(start_s <= time_s[order]) & (time_s[order] < end_s)])

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        empty = cls(np.empty(0, str), np.empty(0, str), np.empty(0), np.empty(0))
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in (empty, *parts)), strict=True)))

    def where(self, chosen: Mask | Ints) -> Self:
        return type(self)(*(column[chosen] for column in vars(self).values()))

    def counts(self) -> dict[str, Counts]:
        """Count detection (QRS), each AAMI class, S and V as one (ectopic), and each label."""
        truth, call = aami_classes(self.truth), aami_classes(self.call)

        def group(members: Iterable[str], excused: Iterable[str] = ()) -> Counts:
            scored = ~np.isin(truth, list(excused))
            return Counts.of(np.isin(truth[scored], list(members)), np.isin(call[scored], list(members)))

        return (
            {"QRS": group(AAMI_CLASSES)}
            | {name: group([name], EXCUSED.get(name, ())) for name in AAMI_CLASSES}
            | {"ectopic": group(["S", "V"], EXCUSED["V"])}
            | {label: Counts.of(self.truth == label, self.call == label) for label in BEAT_LABELS}
        )

    def confusion(self) -> Ints:
        """Count each reference label (rows) against each call (columns), with NO_BEAT last."""
        names = (*BEAT_LABELS, NO_BEAT)
        calls = [self.call == name for name in names]
        return np.array([[np.count_nonzero(call[self.truth == name]) for call in calls] for name in names])
