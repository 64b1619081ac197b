"""The reader's decisions, checked against the recording and against one another."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.errors import InputError
from beatwise.result import BEAT_LABELS, RHYTHM_LABELS, RHYTHM_SUBTYPES, MarkedStretch

MAX_CORRECTIONS = 200_000
SAME_BEAT_S = 0.15
NOISE = "NOISE"
ANSWERS = (*BEAT_LABELS, "NOT_A_BEAT")
STRETCH_LABELS = (*RHYTHM_LABELS, NOISE)
NOT_A_BEAT, UNANSWERED = len(BEAT_LABELS), -1
_ANSWER_INDEX = {label: index for index, label in enumerate(ANSWERS)}
_ROUNDING_S = 1e-4  # a result's times are rounded, so its last may lie this far beyond the end
_OBJECTS, _NUMBERS = (dict, Mapping), (float, int, np.floating, np.integer)  # the likeliest first, for speed
_BEAT, _FAMILY, _STRETCH = {"time_s", "label"}, {"family", "label"}, {"start_s", "end_s", "label"}

Corrections = Sequence[Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Decisions:
    """Answers are indices in ANSWERS."""

    answers: Ints  # for each beat that the model found, or UNANSWERED
    added_s: Floats
    added_answers: Ints
    families: Mapping[int, int]
    stretches: tuple[MarkedStretch, ...]  # in time order, and without overlap


class CorrectionList:
    """Checks at once all that needs no analysis, so that a mistake costs none. Raises InputError."""

    def __init__(self, corrections: Corrections | None, duration_s: float) -> None:
        corrections = () if corrections is None else corrections
        if not isinstance(corrections, list | tuple) or len(corrections) > MAX_CORRECTIONS:
            detail = f"corrections must be a list of at most {MAX_CORRECTIONS:,} objects."
            raise InputError("invalid_correction", detail, "corrections")
        self._count, self._duration_s = len(corrections), duration_s
        self._beats: list[tuple[float, int, int]] = []  # time, answer, place in the list
        self._families: dict[int, tuple[int, int]] = {}  # answer, place
        stretches = []
        for place, item in enumerate(corrections):
            keys = set(item) if isinstance(item, _OBJECTS) else set()
            if keys == _BEAT:
                self._beats.append((self._time_s(item, "time_s", place), _answer(item, place), place))
            elif keys == _FAMILY:
                self._add_family(item, place)
            elif keys - {"subtype"} == _STRETCH:
                stretches.append((self._stretch(item, place), place))
            else:
                shapes = "time_s and label; family and label; or start_s, end_s and label"
                raise _fault("invalid_correction", place, f"must be an object with only {shapes}")
        self._stretches = _without_overlap(stretches)

    def __len__(self) -> int:
        return self._count

    def against(self, beats_s: Floats, families: Collection[int]) -> Decisions:
        """Pair the corrections with the beats and families that the model found."""
        for family, (_, place) in self._families.items():
            if family not in families:
                raise _fault("correction_outside", place, "names no family of this recording")
        table = np.array(self._beats, np.float64).reshape(-1, 3)
        table = table[np.lexsort((table[:, 1], table[:, 0]))]
        time_s, (answers, places) = table[:, 0], table[:, 1:].astype(np.int64).T
        beat = _beat_at(beats_s, time_s)
        # Marks beside the model's beats mean one new beat if they lie close together.
        is_new = beat < 0
        apart = np.diff(time_s[is_new], prepend=-math.inf) > SAME_BEAT_S
        beat[is_new] = len(beats_s) + np.cumsum(apart) - 1

        _, first, group = np.unique(beat, return_index=True, return_inverse=True)
        if (clashes := np.flatnonzero(answers != answers[first][group])).size:
            raise _contradiction(places[first[group[clashes[0]]]], places[clashes[0]], "one beat")
        own = np.full(len(beats_s), UNANSWERED)
        own[beat[~is_new]] = answers[~is_new]
        added = first[is_new[first] & (answers[first] != NOT_A_BEAT)]
        by_family = {family: answer for family, (answer, _) in self._families.items()}
        return Decisions(own, time_s[added], answers[added], by_family, self._stretches)

    def _time_s(self, item: Mapping[str, Any], name: str, place: int) -> float:
        value = item[name]
        if isinstance(value, bool) or not isinstance(value, _NUMBERS):
            raise _fault("invalid_correction", place, f"needs a number of seconds as its {name}")
        if not 0 <= value <= self._duration_s + _ROUNDING_S:
            cause = f"lies outside the recording: {name} must be from 0 to {self._duration_s:.4f} s"
            raise _fault("correction_outside", place, cause)
        return min(float(value), self._duration_s)

    def _add_family(self, item: Mapping[str, Any], place: int) -> None:
        family, answer = item["family"], _answer(item, place)
        if isinstance(family, bool) or not isinstance(family, int | np.integer):
            raise _fault("invalid_correction", place, "needs the id of a family as its family")
        earlier_answer, earlier_place = self._families.setdefault(int(family), (answer, place))
        if answer != earlier_answer:
            raise _contradiction(earlier_place, place, "one family")

    def _stretch(self, item: Mapping[str, Any], place: int) -> MarkedStretch:
        start_s, end_s = self._time_s(item, "start_s", place), self._time_s(item, "end_s", place)
        label, subtype = item["label"], item.get("subtype")
        if start_s >= end_s:
            raise _fault("invalid_correction", place, "must have its end_s after its start_s")
        if not isinstance(label, str) or label not in STRETCH_LABELS:
            raise _unknown(place, "label", "a stretch", STRETCH_LABELS)
        if subtype is not None and subtype not in (known := RHYTHM_SUBTYPES.get(label, ())):
            raise _unknown(place, "subtype", label, (*known, "null"))
        return MarkedStretch(start_s, end_s, label, subtype)


def _answer(item: Mapping[str, Any], place: int) -> int:
    if not isinstance(label := item["label"], str) or label not in _ANSWER_INDEX:
        raise _unknown(place, "label", "a beat", ANSWERS)
    return _ANSWER_INDEX[label]


def _beat_at(beats_s: Floats, time_s: Floats) -> Ints:
    """Return the nearest beat to each instant, or -1 where none is within SAME_BEAT_S."""
    if not len(beats_s):
        return np.full(len(time_s), -1)
    nearest = np.searchsorted((beats_s[1:] + beats_s[:-1]) / 2, time_s)
    return np.where(np.abs(beats_s[nearest] - time_s) <= SAME_BEAT_S + 1e-9, nearest, -1)


def _without_overlap(placed: list[tuple[MarkedStretch, int]]) -> tuple[MarkedStretch, ...]:
    """Join stretches of one kind that overlap or touch."""
    joined: list[MarkedStretch] = []
    furthest = 0  # the place of the item that ends the last stretch
    for stretch, place in sorted(placed, key=lambda pair: pair[0].start_s):
        last = joined[-1] if joined and stretch.start_s <= joined[-1].end_s else None
        if last and (last.label, last.subtype) == (stretch.label, stretch.subtype):
            if stretch.end_s > last.end_s:
                joined[-1] = MarkedStretch(last.start_s, stretch.end_s, last.label, last.subtype)
                furthest = place
        elif last and stretch.start_s < last.end_s:
            raise _contradiction(furthest, place, "stretches that overlap")
        else:
            joined.append(stretch)
            furthest = place
    return tuple(joined)


def _fault(code: str, place: int, cause: str) -> InputError:
    return InputError(code, f"corrections[{place}] {cause}.", "corrections")


def _unknown(place: int, name: str, subject: str, known: Sequence[str]) -> InputError:
    cause = f"has an unknown {name}. For {subject}, use one of {', '.join(known)}"
    return _fault("unknown_label", place, cause)


def _contradiction(one: int, other: int, subject: str) -> InputError:
    cause = f"and corrections[{max(one, other)}] give different labels to {subject}. Keep only one of them"
    return _fault("contradictory_corrections", min(one, other), cause)
