"""Splits sinus rhythm where its rate stays under 60 or over 100, so that a slow night is not averaged away."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.measures.timeline import Timeline
from beatwise.result import BRADYCARDIA_BPM, TACHYCARDIA_BPM, Episode, MarkedStretch

_BANDS_BPM = np.array([(0, BRADYCARDIA_BPM), (BRADYCARDIA_BPM, TACHYCARDIA_BPM), (TACHYCARDIA_BPM, np.inf)])
_SHORTEST_SPLIT_S = 60.0
# Each second outside its band costs the distance from it, up to a limit. A change of band costs so much that
# going and coming back takes 30 s at 5 bpm beyond, or 150 s at 1 bpm.
_FARTHEST_BPM, _CHANGE_BPM_S = 5.0, 75.0
_TOUCH_S = 2e-3


def split_by_rate(timeline: Timeline, marked: Sequence[MarkedStretch] = ()) -> tuple[Episode, ...]:
    """Return the episodes. One to which the reader gave a subtype keeps it."""
    decided_s = np.array([(one.start_s + one.end_s) / 2 for one in marked if one.subtype])
    episodes: list[Episode] = []
    for episode in timeline.rhythms:
        is_open = not np.diff(decided_s.searchsorted([episode.start_s, episode.end_s]))[0]
        if episode.label == "SINUS" and is_open and episode.end_s - episode.start_s >= _SHORTEST_SPLIT_S:
            pieces = list(_pieces(episode, timeline))
        else:
            pieces = [episode]
        for piece in pieces:
            if episodes and _continues(episodes[-1], piece):
                episodes[-1] = _joined(episodes[-1], piece, timeline)
            else:
                episodes.append(piece)
    return tuple(episodes)


def _pieces(episode: Episode, timeline: Timeline) -> Iterator[Episode]:
    beats = timeline.beats_between(episode.start_s, episode.end_s)
    known = np.isfinite(timeline.rate_bpm[beats])
    time_s, rate_bpm = timeline.beats.time_s[beats][known], timeline.rate_bpm[beats][known]
    changes = (
        _band_changes(rate_bpm, timeline.rr_ms[beats][known] / 1000) if known.any() else np.empty(0, int)
    )
    if not changes.size:
        yield episode
        return
    cuts_s = ((time_s[changes - 1] + time_s[changes]) / 2).tolist()
    for start_s, end_s in pairwise([episode.start_s, *cuts_s, episode.end_s]):
        rate = _mean_bpm(timeline, start_s, end_s)
        yield replace(episode, start_s=start_s, end_s=end_s, rate_bpm=rate, subtype=_subtype(rate))


def _band_changes(rate_bpm: Floats, rr_s: Floats) -> Ints:
    """Return the beats at which the cheapest path through the bands changes band (Viterbi's algorithm)."""
    outside_bpm = np.abs(rate_bpm[:, None] - rate_bpm[:, None].clip(*_BANDS_BPM.T))
    # The path need only change where the rate itself crosses a limit.
    firsts = np.flatnonzero(np.diff(outside_bpm.argmin(axis=1), prepend=-1))
    costs = np.add.reduceat(np.minimum(outside_bpm, _FARTHEST_BPM) * rr_s[:, None], firsts)
    totals, origins = [0.0, 0.0, 0.0], []
    for cost in costs.tolist():
        cheapest = totals.index(min(totals))
        changing = totals[cheapest] + _CHANGE_BPM_S
        origins.append([band if total <= changing else cheapest for band, total in enumerate(totals)])
        totals = [min(total, changing) + own for total, own in zip(totals, cost, strict=True)]
    path = [totals.index(min(totals))]
    for origin in origins[:0:-1]:
        path.append(origin[path[-1]])
    changes: Ints = firsts[1:][np.diff(path[::-1]) != 0]
    return changes


def _mean_bpm(timeline: Timeline, start_s: float, end_s: float) -> float | None:
    time_s = timeline.beats.time_s[timeline.beats_between(start_s, end_s)]
    return 60 * (len(time_s) - 1) / float(np.ptp(time_s)) if len(time_s) and np.ptp(time_s) else None


def _subtype(rate_bpm: float | None) -> str | None:
    if rate_bpm is None or BRADYCARDIA_BPM <= rate_bpm <= TACHYCARDIA_BPM:
        return None
    return "BRADYCARDIA" if rate_bpm < BRADYCARDIA_BPM else "TACHYCARDIA"


def _continues(before: Episode, after: Episode) -> bool:
    is_same = before.label == after.label == "SINUS" and before.subtype == after.subtype
    return is_same and after.start_s - before.end_s < _TOUCH_S


def _joined(before: Episode, after: Episode, timeline: Timeline) -> Episode:
    share = (after.end_s - after.start_s) / (after.end_s - before.start_s)
    return replace(
        before,
        end_s=after.end_s,
        confidence=before.confidence + share * (after.confidence - before.confidence),
        rate_bpm=_mean_bpm(timeline, before.start_s, after.end_s),
    )
