"""What follows from a result's beats and stretches: readable intervals, the running rate, runs and pauses."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.limits import GAP_S
from beatwise.result import AAMI_CLASS, BEAT_LABELS, Analysis, Episode, Findings, Unreadable

RATE_INTERVALS = 8  # enough to even out one premature beat and its pause
_FEWEST_BEYOND = 4  # beats, so that a rate which only brushes its limit does not count
_SUSTAINED_S = 4.0  # fewer intervals than RATE_INTERVALS make a rate if they last this long
_SHORTEST_RR_MS = 150.0  # shorter than ventricular flutter's: one beat counted twice
_PAUSE_IN_ANY_RHYTHM_S = 3.0
_WITH_LONG_INTERVALS = ("AFIB", "AFLUTTER", "AV_BLOCK_2", "SA_BLOCK")
_ESCAPE_SUBTYPES = ("AV_BLOCK_3", "JUNCTIONAL", "IDIOVENTRICULAR")
_DROPPED_BEAT = 1.7  # an interval this many times its neighbours is two cycles of the sinus node
_IS_NORMAL = np.array([AAMI_CLASS[label] == "N" for label in BEAT_LABELS])
_MARGIN_S = 1e-3  # a pause, or a gap in an RR series, starts and ends exactly on a beat


@dataclass(frozen=True)
class Stretch:
    """A rhythm episode, or an unreadable stretch, whose label is its reason and which has no confidence."""

    label: str
    start_s: float
    end_s: float
    confidence: float | None = None
    paroxysmal: bool | None = None
    subtype: str | None = None
    rate_bpm: float | None = None
    suspected: str | None = None

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


class Timeline:
    def __init__(self, findings: Findings | Analysis) -> None:
        self.beats, self.rhythms, self.unreadable = findings.beats, findings.rhythms, findings.unreadable

    @cached_property
    def stretches(self) -> list[Stretch]:
        """Episodes and unreadable stretches together, by their start."""
        episodes = [Stretch(**vars(episode)) for episode in self.rhythms]
        unreadable = [Stretch(u.reason, u.start_s, u.end_s) for u in self.unreadable]
        return sorted(episodes + unreadable, key=lambda stretch: stretch.start_s)

    @cached_property
    def unreadable_s(self) -> float:
        return math.fsum(stretch.end_s - stretch.start_s for stretch in self.unreadable)

    def between(self, start_s: float, end_s: float) -> list[Stretch]:
        """Return the stretches that reach into a time."""
        first = bisect_right(self.stretches, start_s, key=lambda stretch: stretch.end_s)
        return self.stretches[first : bisect_left(self.stretches, end_s, key=lambda stretch: stretch.start_s)]

    def beats_between(self, start_s: float, end_s: float) -> slice:
        """Return the beats from one time to another, with any that lie on either."""
        return slice(*self.beats.time_s.searchsorted([start_s - 1e-6, end_s + 1e-6]).tolist())

    def labelled(self, label: str) -> list[Stretch]:
        return [stretch for stretch in self.stretches if stretch.label == label]

    def episodes(self, *labels: str) -> list[Episode]:
        return [episode for episode in self.rhythms if episode.label in labels]

    def touching(self, stretches: Iterable[Episode | Unreadable]) -> Mask:
        """Return whether the interval that each beat closes reaches into any of the stretches."""
        touches = np.zeros(len(self.beats), bool)
        if edges_s := [(one.start_s + _MARGIN_S, one.end_s - _MARGIN_S) for one in stretches]:
            for first, last in self.beats.time_s.searchsorted(edges_s).tolist():
                touches[first : last + 1] = True
        return touches

    @cached_property
    def rr_ms(self) -> Floats:
        """The interval that each beat closes. NaN across VF, unreadable signal or a suspected pause."""
        rr_ms = self.beats.rr_ms.astype(np.float64)
        hiding: list[Episode | Unreadable] = [*self.unreadable, *self.episodes("VF")]
        hiding += [one for one in self.rhythms if one.suspected == "PAUSE"]
        if hiding:
            rr_ms[self.touching(hiding)] = np.nan
        if self.beats.sample is None:
            rr_ms[rr_ms > 1000 * GAP_S] = np.nan
        return rr_ms

    @cached_property
    def nn_ms(self) -> Floats:
        """The intervals, with NaN in place of each that is not one cycle of the sinus node."""
        is_normal = _IS_NORMAL[self.beats.label_index]
        left_out = ~is_normal | self.touching(one for one in self.rhythms if one.label != "SINUS")
        # The beat that opens an RR series has no label, so the first interval goes by its closing beat.
        left_out[1:] |= ~is_normal[:-1]
        nn_ms = np.where(left_out, np.nan, self.rr_ms)
        padded_ms = np.pad(nn_ms, 1, constant_values=np.nan)
        return np.where(nn_ms >= _DROPPED_BEAT * np.fmax(padded_ms[:-2], padded_ms[2:]), np.nan, nn_ms)

    @cached_property
    def rate_bpm(self) -> Floats:
        """The heart rate over the RATE_INTERVALS readable intervals in a row around each beat, or NaN.

        A shorter row has one rate, if it is sustained or is all that there is: ten seconds at 30 a minute
        hold only four intervals.
        """
        rate_bpm = np.full(len(self.beats), np.nan)
        rows = runs_of(self.rr_ms >= _SHORTEST_RR_MS)
        for first, end in rows:
            elapsed_ms, count = self.rr_ms[first:end].cumsum(), end - first
            if count >= RATE_INTERVALS:
                total_ms = elapsed_ms[RATE_INTERVALS - 1 :].copy()
                total_ms[1:] -= elapsed_ms[:-RATE_INTERVALS]
                rates_bpm, middle = 60_000 * RATE_INTERVALS / total_ms, first + RATE_INTERVALS // 2 - 1
                rate_bpm[first:middle] = rates_bpm[0]
                rate_bpm[middle : middle + len(rates_bpm)] = rates_bpm
                rate_bpm[middle + len(rates_bpm) : end] = rates_bpm[-1]
            elif count > 1 and (len(rows) == 1 or elapsed_ms[-1] >= 1000 * _SUSTAINED_S):
                rate_bpm[first:end] = 60_000 * count / elapsed_ms[-1]
        return rate_bpm

    @cached_property
    def slowest_beat(self) -> int | None:
        return _highest(-self.rate_bpm)

    @cached_property
    def fastest_beat(self) -> int | None:
        return _highest(self.rate_bpm)

    @property
    def beat_after_longest_rr(self) -> int | None:
        return _highest(self.rr_ms)

    def runs(self, label: str) -> tuple[Ints, Ints]:
        """Return the first beat and the length of each unbroken run of beats with this label."""
        members = (self.beats.label_index == BEAT_LABELS.index(label)).nonzero()[0]
        if not members.size:
            return members, members
        opens = np.isnan(self.rr_ms[members])
        opens[0] = True
        opens[1:] |= members[1:] - members[:-1] > 1
        return members[opens], np.bincount(opens.cumsum())[1:]

    def pauses(self, shortest_s: float) -> list[Stretch]:
        """Return the PAUSE episodes, and any other readable intervals, that last so long.

        AF, block and escape rhythms have long intervals as a matter of course, so there a pause takes 3 s.
        """
        named = self.episodes("PAUSE")
        pauses = [
            Stretch("PAUSE", one.start_s, one.end_s, one.confidence)
            for one in named
            if one.end_s - one.start_s >= shortest_s - _MARGIN_S / 2
        ]
        if (is_long := self.rr_ms >= 1000 * shortest_s).any():
            escapes = [one for one in self.rhythms if one.subtype in _ESCAPE_SUBTYPES]
            usual = self.touching(self.episodes(*_WITH_LONG_INTERVALS) + escapes)
            is_long &= ~self.touching(named) & ~(usual & (self.rr_ms < 1000 * _PAUSE_IN_ANY_RHYTHM_S))
            pauses += [self._intervals("PAUSE", beat, beat + 1) for beat in is_long.nonzero()[0].tolist()]
        return pauses

    def slower_than(self, limit_bpm: float) -> list[Stretch]:
        """Return the stretches of bradycardia, each with its lowest rate."""
        return self._beyond("bradycardia", limit_bpm, np.less, np.minimum)

    def faster_than(self, limit_bpm: float) -> list[Stretch]:
        """Return the stretches of tachycardia, each with its highest rate."""
        return self._beyond("tachycardia", limit_bpm, np.greater, np.maximum)

    def _beyond(self, label: str, limit_bpm: float, passes: np.ufunc, worse: np.ufunc) -> list[Stretch]:
        # Rounding in the sums must not put a heart that beats at the limit beyond it.
        is_beyond = passes(self.rate_bpm.round(6), limit_bpm)
        if not is_beyond.any():
            return []
        found = []
        for first, end in runs_of(is_beyond):
            rr_ms = self.rr_ms[first:end]
            # One pause lowers the running rate on both sides of it, though no other beat is slow.
            is_real = 3 * np.count_nonzero(passes(60_000 / rr_ms, limit_bpm)) >= len(rr_ms)
            if is_real and (len(rr_ms) >= _FEWEST_BEYOND or rr_ms.sum() >= 1000 * _SUSTAINED_S):
                found.append(
                    self._intervals(label, first, end, float(worse.reduce(self.rate_bpm[first:end])))
                )
        return found

    def _intervals(self, label: str, first: int, end: int, rate_bpm: float | None = None) -> Stretch:
        start_s = max(float(self.beats.time_s[first] - self.rr_ms[first] / 1000), 0.0)
        return Stretch(label, start_s, float(self.beats.time_s[end - 1]), rate_bpm=rate_bpm)


def runs_of(mask: Mask) -> Sequence[list[int]]:
    """Return the first index, and the index after the last, of each run of True."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    runs: list[list[int]] = (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2).tolist()
    return runs


def _highest(values: Floats) -> int | None:
    if not values.size:
        return None
    index = int(np.fmax(values, -np.inf).argmax())
    return index if values[index] == values[index] else None
