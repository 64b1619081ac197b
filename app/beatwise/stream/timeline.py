"""Joins the episodes and unreadable stretches of successive windows into one time line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from beatwise.result import (
    ASYSTOLE_S,
    BRADYCARDIA_BPM,
    TACHYCARDIA_BPM,
    Episode,
    Findings,
    Unreadable,
)

Stretch = Episode | Unreadable

MAX_OPEN = 24  # bounds a state's size
OPEN_S = 5.0  # a rhythm shows only after some beats, so the latest seconds may still be judged anew
_PROVISIONAL_S = 12.0  # a pause can turn into a flat line until it is this old
_EDGE_TOLERANCE_S = 0.3  # two windows place one edge no further apart
_SAME_START_S = 1.0
_SAME_RATE_BPM = 5.0  # sinus rhythm that hovers round 60 a minute is one episode
_STEADY_S = 4.0
_UNSTEADY = {"VT", "VF", "PAUSE", "WIDE_TACHYCARDIA", "IDIOVENTRICULAR"}


@dataclass(frozen=True)
class Timeline:
    fixed_s: float = 0.0  # nothing before this is judged again
    steady_s: float = 0.0  # where the last steady rhythm before `fixed_s` ends
    open: tuple[Stretch, ...] = ()  # in time order; only the first can start before `fixed_s`

    def advanced(self, found: Sequence[Stretch], now_s: float) -> tuple[list[Stretch], "Timeline"]:
        """Take the latest window's stretches, in time order. Return those that have ended, and what is left."""
        stretches = self._with_emitted_starts(self._joined(found))
        fixed_s = max(self.fixed_s, _fixed_until(stretches, now_s))
        ended = [one for one in stretches if one.end_s < fixed_s]
        steady_s = _steady_until(stretches, self.steady_s, fixed_s)
        return ended, Timeline(fixed_s, steady_s, tuple(stretches[len(ended) :]))

    def _joined(self, found: Sequence[Stretch]) -> list[Stretch]:
        fixed_s = self.fixed_s
        fresh = [one for one in found if one.end_s > fixed_s + _EDGE_TOLERANCE_S * (one.start_s < fixed_s)]
        past = [one for one in self.open[:1] if one.start_s < fixed_s]
        if past and fresh and _continues(past[0], fresh[0], fixed_s):
            return [_lengthened(past[0], fresh[0]), *fresh[1:]]
        if fresh and fresh[0].start_s < fixed_s + _EDGE_TOLERANCE_S:
            fresh[0] = replace(fresh[0], start_s=fixed_s)
        return [*(replace(one, end_s=fixed_s) for one in past), *fresh]

    def _with_emitted_starts(self, stretches: list[Stretch]) -> list[Stretch]:
        """Let an open stretch keep the start that it was first emitted with, by which callers may know it."""
        for index in range(1, len(stretches)):
            before, one = stretches[index - 1 : index + 1]
            for emitted in self.open:
                near = _kind(emitted) == _kind(one) and abs(emitted.start_s - one.start_s) < _SAME_START_S
                if near and before.start_s < emitted.start_s < one.end_s and emitted.start_s >= self.fixed_s:
                    stretches[index - 1] = replace(before, end_s=emitted.start_s)
                    stretches[index] = replace(one, start_s=emitted.start_s)
                    break
        return stretches


def in_order(found: Findings, start_s: float, end_s: float) -> list[Stretch]:
    """Return a window's stretches on the stream's clock, one after another."""
    every: list[Stretch] = [*found.rhythms, *found.unreadable]
    stretches, free_s = [], start_s
    for one in sorted(every, key=lambda one: one.start_s):
        first_s, last_s = max(start_s + float(one.start_s), free_s), min(start_s + float(one.end_s), end_s)
        if first_s < last_s:
            stretches.append(replace(one, start_s=first_s, end_s=last_s))
            free_s = last_s
    return stretches


def split(stretches: Sequence[Stretch]) -> tuple[tuple[Episode, ...], tuple[Unreadable, ...]]:
    episodes = tuple(one for one in stretches if isinstance(one, Episode))
    return episodes, tuple(one for one in stretches if isinstance(one, Unreadable))


def _fixed_until(stretches: Sequence[Stretch], now_s: float) -> float:
    fixed_s = now_s - OPEN_S
    for one in stretches:
        if now_s - _PROVISIONAL_S < one.start_s < fixed_s < one.end_s and _kind(one) != "SINUS":
            fixed_s = one.start_s
    return max(fixed_s, stretches[-MAX_OPEN].end_s) if len(stretches) >= MAX_OPEN else fixed_s


def _kind(stretch: Stretch) -> str:
    return stretch.label if isinstance(stretch, Episode) else stretch.reason


def _is_steady(one: Stretch) -> bool:
    return isinstance(one, Episode) and not {one.label, one.subtype} & _UNSTEADY


def _steady_until(stretches: Sequence[Stretch], steady_s: float, fixed_s: float) -> float:
    """A steady stretch begins with a steady rhythm that lasts. It then goes on through brief ones, and short pauses."""
    for one in stretches:
        end_s = min(one.end_s, fixed_s)
        is_short_pause = (
            _kind(one) == "PAUSE" and one.end_s - one.start_s < ASYSTOLE_S and one.end_s < fixed_s
        )
        goes_on = one.start_s <= steady_s + _EDGE_TOLERANCE_S and (_is_steady(one) or is_short_pause)
        if goes_on or (_is_steady(one) and end_s - one.start_s >= _STEADY_S):
            steady_s = max(steady_s, end_s)
    return steady_s


def _continues(past: Stretch, fresh: Stretch, fixed_s: float) -> bool:
    if _kind(past) != _kind(fresh) or fresh.start_s > fixed_s + _EDGE_TOLERANCE_S:
        return False
    if isinstance(past, Unreadable) or isinstance(fresh, Unreadable):
        return True
    if past.label == "PAUSE":  # two pauses with one beat between them touch
        return fresh.start_s < fixed_s - _EDGE_TOLERANCE_S
    if past.label == "SINUS" and past.rate_bpm and fresh.rate_bpm:
        return past.subtype == fresh.subtype or abs(past.rate_bpm - fresh.rate_bpm) < _SAME_RATE_BPM
    return past.subtype == fresh.subtype or past.label != "OTHER"


def _lengthened(past: Stretch, fresh: Stretch) -> Stretch:
    """An episode that began before the window has the mean confidence and rate of the windows that saw it."""
    if (
        isinstance(past, Unreadable)
        or isinstance(fresh, Unreadable)
        or fresh.start_s < past.start_s + _EDGE_TOLERANCE_S
    ):
        return replace(fresh, start_s=past.start_s)
    share = max(fresh.end_s - past.end_s, 0) / (fresh.end_s - past.start_s)
    rate_bpm, subtype = past.rate_bpm or fresh.rate_bpm, fresh.subtype or past.subtype
    if rate_bpm and fresh.rate_bpm:
        rate_bpm += share * (fresh.rate_bpm - rate_bpm)
    if past.label == "SINUS" and rate_bpm:
        slow, fast = rate_bpm < BRADYCARDIA_BPM, rate_bpm > TACHYCARDIA_BPM
        subtype = "BRADYCARDIA" if slow else "TACHYCARDIA" if fast else None
    return replace(
        past,
        end_s=fresh.end_s,
        confidence=past.confidence + share * (fresh.confidence - past.confidence),
        paroxysmal=past.paroxysmal or fresh.paroxysmal,
        subtype=subtype,
        rate_bpm=rate_bpm,
    )
