"""The stretches that have no beats to find: VF, and what cannot be read."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.cleaning import Leads
from beatwise.context.columns import Quality
from beatwise.context.decoder import decode, state_runs
from beatwise.context.detection import FRAME_S, Detections
from beatwise.context.quality_network import STEP_S, qrs_complexes
from beatwise.result import Episode, Unreadable
from beatwise.signal.cleaning import FS_HZ
from beatwise.signal.quality import REASONS, long_runs

Break = Episode | Unreadable

PAUSE_S = 2.0
_CHANGE_COST = 3.0
_SHORTEST_STEPS = np.array([1, 2, 4])  # readable, unreadable and VF
_READABLE, _UNREADABLE, _VF = range(3)
_QRST_S, _BEFORE_QRS_S, _EDGE_S = 0.3, 0.15, 1.5
_FINEST_VF_MV, _LONGEST_OVERLOAD_S = 0.04, 10.0
_VF_ODDS = 2.0  # gives held-out patients the best sum of sensitivity and specificity
_HIDDEN_VF_S, _PLAINLY_READABLE = 30.0, 0.97


def find_breaks(
    leads: Leads, detections: Detections, quality: Quality, time_s: Floats, after_beats: bool
) -> list[Break]:
    """Return them in time order. `after_beats` says that the heart was seen to beat before this block."""
    duration_s = leads.signal.shape[1] / leads.fs
    probabilities = np.stack([quality.readable, quality.noise + quality.lost, _VF_ODDS * quality.vf], axis=1)
    states = decode(probabilities, _CHANGE_COST, _SHORTEST_STEPS)
    # Artefact hides VF but does not end it. On held-out patients, a longer bridge costs more than it finds.
    for (_, first), (end, _) in pairwise(long_runs(states == _VF, 1)):
        if (end - first) * STEP_S < _HIDDEN_VF_S and quality.readable[first:end].mean() < _PLAINLY_READABLE:
            states[first:end] = _VF
    found: list[Break] = []
    for state, first, end in state_runs(states):
        start_s, end_s = first * STEP_S, min(end * STEP_S, duration_s)
        if state == _UNREADABLE:
            found.append(_unreadable(quality, start_s, end_s))
        elif state == _VF and not _is_tiny(leads, start_s, end_s):
            found.append(Episode("VF", start_s, end_s, float(quality.vf[first:end].mean())))
    faults = _faults(leads.states, leads.fs)
    breaks = merged([*faults, *(piece for one in found for piece in _outside(one, faults))])

    time_s = time_s[~inside(time_s, breaks)]
    life_s = min([*time_s[:1], *(one.start_s for one in breaks if isinstance(one, Episode)), math.inf])
    for start_s, end_s in _beatless(time_s, breaks, duration_s):
        # A line that is quiet from the start, with no P wave either, is a recorder that is not yet connected.
        has_p_waves = detections.p_wave[int(start_s / FRAME_S) : int(end_s / FRAME_S)].max(initial=0) > 0.9
        is_hookup = life_s == math.inf or (end_s <= life_s and not has_p_waves)
        if doubt(quality, start_s, end_s) > 0.5:  # a pause needs a lead that was working
            breaks.append(_unreadable(quality, start_s, end_s))
        elif _is_overloaded(leads, time_s, start_s, end_s):
            breaks.append(Unreadable(start_s, end_s, "saturated"))
        elif is_hookup and not after_beats:
            breaks.append(Unreadable(start_s, end_s, "flat"))
    return merged(breaks)


def doubt(quality: Quality, start_s: float, end_s: float) -> float:
    """The mean probability that the signal between two instants cannot be read."""
    return float(1 - _between(quality, start_s, end_s).readable.mean())


def hidden_beats(detections: Detections, quality: Quality, time_s: Floats) -> tuple[Floats, Floats]:
    """For each long interval, how far a fault, and how far a faint QRS complex, says that it hides a beat."""
    by_fault, by_qrs = np.zeros((2, len(time_s)), np.float32)
    edges_s = np.append(0, time_s)
    for beat in np.flatnonzero(np.diff(edges_s) > 0.9 * PAUSE_S).tolist():
        start_s, end_s = edges_s[beat] + _QRST_S, edges_s[beat + 1] - _BEFORE_QRS_S
        by_fault[beat] = doubt(quality, start_s, end_s)
        by_qrs[beat] = detections.qrs[round(start_s / FRAME_S) : round(end_s / FRAME_S)].max(initial=0)
    return by_fault, by_qrs


def inside(time_s: Floats, breaks: Sequence[Break]) -> Mask:
    """Return which instants lie in any of the breaks, which are in time order."""
    starts_s = np.array([one.start_s for one in breaks])
    ends_s = np.array([-math.inf, *(one.end_s for one in breaks)])
    covered: Mask = time_s <= ends_s[np.searchsorted(starts_s, time_s, side="right")]
    return covered


def intervals_s(time_s: Floats, breaks: Sequence[Break]) -> Floats:
    """Return the interval that each beat closes: NaN for the first, and where a break could hide a beat."""
    rr_s: Floats = np.diff(time_s, prepend=np.nan)
    following = np.searchsorted(time_s, [one.start_s for one in breaks])
    rr_s[following[following < len(time_s)]] = np.nan
    hidden = inside(time_s, breaks)
    rr_s[hidden | np.roll(hidden, 1)] = np.nan
    return rr_s


def merged(breaks: Iterable[Break]) -> list[Break]:
    """Put breaks in time order, with no overlap. One that carries on the last lengthens it."""
    ordered: list[Break] = []
    for one in sorted(breaks, key=lambda one: one.start_s):
        if ordered and one.start_s <= (last := ordered[-1]).end_s + 0.05:
            if all(getattr(last, name, None) == getattr(one, name, None) for name in ("label", "reason")):
                ordered[-1] = replace(last, end_s=max(last.end_s, one.end_s))
                continue
            one = replace(one, start_s=last.end_s)
        if one.end_s > one.start_s:
            ordered.append(one)
    return ordered


def _faults(states: Ints, fs: float) -> list[Break]:
    """Where every lead is missing, flat or on a rail."""
    shared = np.where(states.all(axis=0), states.max(axis=0), 0)
    return merged(
        Unreadable(start / fs, end / fs, reason)
        for state, reason in REASONS.items()
        for start, end in long_runs(shared == state, 1)
    )


def _outside(one: Break, faults: list[Break]) -> list[Break]:
    """What the faults leave of a break. A second or so beside a fault is only its edge."""
    within = [fault for fault in faults if fault.start_s < one.end_s and one.start_s < fault.end_s]
    starts_s, ends_s = [one.start_s, *(x.end_s for x in within)], [*(x.start_s for x in within), one.end_s]
    pieces = zip(starts_s, ends_s, strict=True)
    return [
        replace(one, start_s=start_s, end_s=end_s)
        for start_s, end_s in pieces
        if end_s - start_s > _EDGE_S * bool(within)
    ]


def _beatless(time_s: Floats, breaks: list[Break], duration_s: float) -> list[tuple[float, float]]:
    """Return the stretches that would be pauses, short of the beats at their ends."""
    blanked = [(0.0, 0.0), (duration_s, duration_s), *((one.start_s, one.end_s) for one in breaks)]
    spans_s = np.concatenate([blanked, np.stack([time_s, time_s], axis=1)])
    order = spans_s[:, 0].argsort(kind="stable")
    spans_s, is_beat = spans_s[order], order >= len(blanked)
    return [
        (
            float(spans_s[gap, 1] + _QRST_S * is_beat[gap]),
            float(spans_s[gap + 1, 0] - _BEFORE_QRS_S * is_beat[gap + 1]),
        )
        for gap in np.flatnonzero(spans_s[1:, 0] - spans_s[:-1, 1] >= PAUSE_S * bool(len(time_s))).tolist()
    ]


def _between(quality: Quality, start_s: float, end_s: float) -> Quality:
    first = min(round(start_s / STEP_S), len(quality.values) - 1)
    return quality[first : max(round(end_s / STEP_S), first + 1)]


def _unreadable(quality: Quality, start_s: float, end_s: float) -> Unreadable:
    own = _between(quality, start_s, end_s)
    return Unreadable(start_s, end_s, "saturated" if own.lost.sum() > own.noise.sum() else "noise")


def _is_overloaded(leads: Leads, time_s: Floats, start_s: float, end_s: float) -> bool:
    """Whether in every lead the baseline swings far, and the beat on one side has shrunk, as the gain fades or returns.

    Real overloads that stop short of the rail are too few for the network to learn.
    """
    after = int(np.searchsorted(time_s, end_s))
    if not 0 < after < len(time_s) or time_s[after] - time_s[after - 1] >= _LONGEST_OVERLOAD_S:
        return False
    nearby, ends = (
        np.ptp(qrs_complexes(leads.band, time_s[max(after - count, 0) : after + count]), axis=2)
        for count in (9, 1)
    )
    usual = np.median(nearby, axis=1)
    swing = np.ptp(leads.signal[:, round(start_s * leads.fs) : round(end_s * leads.fs)], axis=1)
    return bool(((ends.min(axis=1) < 0.6 * usual) & (swing > usual / 3)).all())


def _is_tiny(leads: Leads, start_s: float, end_s: float) -> bool:
    """Whether every lead is smaller there than the finest VF. Only a known unit can tell."""
    if leads.millivolts_per_unit is None:
        return False
    height = 2 * np.quantile(np.abs(leads.band[:, int(start_s * FS_HZ) : int(end_s * FS_HZ)]), 0.9, axis=1)
    return bool((height * leads.millivolts_per_unit < _FINEST_VF_MV).all())
