"""The rhythm that each beat belongs to: the network's answer, under the rhythms that a pattern defines."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context import patterns
from beatwise.context.beats import WINDOW_BEATS
from beatwise.context.columns import Rhythms
from beatwise.context.evidence import APC, PVC, SINUS, UNCERTAIN, Evidence, Kind, Run
from beatwise.result import RHYTHM_LABELS, RHYTHM_SUBTYPES
from beatwise.signal.quality import long_runs, runs

KINDS: tuple[Kind, ...] = tuple(
    (label, subtype) for label in RHYTHM_LABELS for subtype in (None, *RHYTHM_SUBTYPES.get(label, ()))
)
_OF_COLUMN = [(name, None) if name in RHYTHM_LABELS else ("OTHER", name) for name in Rhythms.NAMES]
_OTHER = [column for column, (label, _) in enumerate(_OF_COLUMN) if label == "OTHER"]
_NO_ANSWER = Rhythms.WIDTH
_LEAST_SINUS, _LEAST_OTHERWISE = 0.5, 0.4  # with less probability than this, a rhythm is UNCERTAIN
_MAY_BE_VT = 0.15
_MOST_APCS_IN_BLOCK = 1 / 3
_SHORTEST_BEATS = 8
_AF_SMOOTHING_BEATS, _FLUTTER_SMOOTHING_BEATS = 11, 61
_AF_SHORTEST_BEATS = 12
_AF_DOUBT_BEATS, _AF_DOUBT = 120, 0.2
# A pattern of beats says nothing new within these rhythms.
_EXPLAINING = ("AFIB", "AFLUTTER", "PACED", "AV_BLOCK_3", "VT", "WIDE_TACHYCARDIA")


@dataclass(frozen=True)
class BeatRhythms:
    kind: Ints  # places in KINDS
    confidence: Floats  # that the label is right

    def __getitem__(self, beats: slice) -> "BeatRhythms":
        return BeatRhythms(self.kind[beats], self.confidence[beats])

    def among(self, *names: str) -> Mask:
        """Return the beats whose rhythm has one of these labels or subtypes."""
        return _is_named(names)[self.kind]

    def overrule(self, found: Iterator[Run], sparing: tuple[str, ...] = ()) -> None:
        spared = self.among(*sparing)
        for kind, first, end, confidence in found:
            if 2 * np.count_nonzero(spared[first:end]) <= end - first:
                self.kind[first:end], self.confidence[first:end] = KINDS.index(kind), confidence


@cache
def _is_named(names: tuple[str, ...]) -> Mask:
    return np.array([label in names or subtype in names for label, subtype in KINDS])


def beat_rhythms(evidence: Evidence, in_af: Mask) -> BeatRhythms:
    rhythms = BeatRhythms(np.zeros(len(in_af), np.int64), np.zeros(len(in_af), np.float32))
    if len(in_af):
        rhythms.overrule(_learned(evidence))
        rhythms.overrule(_fibrillation_and_flutter(evidence.rhythms, in_af))
        rhythms.overrule(patterns.repeating(evidence), _EXPLAINING)
        rhythms.overrule(patterns.atrial_runs(evidence), (*_EXPLAINING, "SVT", "JUNCTIONAL"))
        rhythms.overrule(patterns.dropped_beats(evidence), (*_EXPLAINING, "JUNCTIONAL", "IDIOVENTRICULAR"))
        rhythms.overrule(patterns.paced(evidence))
        rhythms.overrule(patterns.slow_ventricular_runs(evidence), ("AV_BLOCK_3", "VT"))
        rhythms.overrule(patterns.ventricular_tachycardia(evidence))
        rhythms.overrule(patterns.unknown_runs(evidence))
    return rhythms


def atrial_arrhythmia(rhythms: Rhythms, apc: Floats) -> Mask:
    """Return the beats at which AF and flutter together are likelier than any other label."""
    either = rhythms.af + rhythms.flutter
    rival = np.maximum.reduce([rhythms.sinus, rhythms.svt, rhythms.vt, rhythms.paced, rhythms.block_2])
    return persisting(
        either / (either + np.maximum(rival, rhythms.values[:, _OTHER].sum(axis=1)) + 1e-9), apc
    )


def persisting(share: Floats, apc: Floats) -> Mask:
    """Return the beats where AF's `share` is over half, without episodes or breaks too short to tell from ectopy."""
    if len(share) < 2 * _AF_SHORTEST_BEATS:
        return np.full(len(share), share.sum() > len(share) / 2)
    inside: Mask = uniform_filter1d(share, _AF_SMOOTHING_BEATS) > 0.5
    for state in (False, True):
        for first, end in zip(*runs(inside == state), strict=True):
            if end - first < _AF_SHORTEST_BEATS:
                inside[first:end] = not state
    # Amid AF, a short break in which the network is merely unsure, and sees no APC, is no return to sinus rhythm.
    for first, end in zip(*runs(~inside), strict=True):
        if first > 0 and end < len(inside) and end - first < _AF_DOUBT_BEATS:
            inside[first:end] = share[first:end].mean() > _AF_DOUBT and apc[first:end].max() < 0.5
    return inside


def _learned(evidence: Evidence) -> Iterator[Run]:
    """The likeliest label but AF and flutter, if it is likely enough. OTHER's subtypes compete as one."""
    rhythms = evidence.rhythms
    other = rhythms.values[:, _OTHER]
    of_label = rhythms.values.copy()
    of_label[:, [Rhythms.AF, Rhythms.FLUTTER, *_OTHER]] = 0
    of_label[np.arange(len(other)), np.take(_OTHER, other.argmax(axis=1))] = other.sum(axis=1)
    column = of_label.argmax(axis=1)
    least = np.where(column == Rhythms.SINUS, _LEAST_SINUS, _LEAST_OTHERWISE)
    column = _steadied(np.where(of_label.max(axis=1) >= least, column, _NO_ANSWER))

    edges = [0, *(np.flatnonzero(column[1:] != column[:-1]) + 1).tolist(), len(column)]
    for first, end in pairwise(edges):
        own = slice(first, end)
        kind = UNCERTAIN if column[first] == _NO_ANSWER else _OF_COLUMN[column[first]]
        # VT is never passed off as something milder, and is not named where its beats look otherwise.
        if kind != SINUS and rhythms.vt[own].mean() > _MAY_BE_VT:
            is_plain = kind[0] == "VT" and np.mean(evidence.labels[own] == PVC) > 0.5
            kind = kind if is_plain else ("OTHER", "WIDE_TACHYCARDIA")
        if kind[0] == "AV_BLOCK_2":
            # Runs of early beats are grouped as in block. It takes more than a strip to tell them by shape.
            apc_share = np.mean(evidence.labels[own] == APC)
            is_ectopy = len(column) >= WINDOW_BEATS and apc_share > _MOST_APCS_IN_BLOCK
            kind = UNCERTAIN if is_ectopy else (kind[0], patterns.block_subtype(evidence, first, end))
        if kind[1] == "WIDE_TACHYCARDIA":
            yield kind, first, end, rhythms.vt[own] + rhythms.svt[own] + rhythms.flutter[own]
        else:
            yield (
                kind,
                first,
                end,
                other[own].sum(axis=1) if kind[0] == "OTHER" else rhythms.values[own, column[first]],
            )


def _steadied(column: Ints) -> Ints:
    """Give the answers that last a few beats only to the nearest that lasts."""
    if (column == column[0]).all():
        return column
    starts = np.append(0, np.flatnonzero(np.diff(column)) + 1)
    lengths = np.diff(starts, append=len(column))
    lasting = np.flatnonzero((lengths >= min(_SHORTEST_BEATS, lengths.max())).repeat(lengths))
    if len(lasting) == len(column):
        return column
    nearest = np.searchsorted((lasting[1:] + lasting[:-1]) / 2, np.arange(len(column)))
    return column[lasting[nearest]]


def _fibrillation_and_flutter(rhythms: Rhythms, in_af: Mask) -> Iterator[Run]:
    for start, stop in long_runs(in_af, 1):
        is_flutter = (
            uniform_filter1d((rhythms.flutter - rhythms.af)[start:stop], _FLUTTER_SMOOTHING_BEATS) > 0
        )
        for label, members, chance in (
            ("AFIB", ~is_flutter, rhythms.af),
            ("AFLUTTER", is_flutter, rhythms.flutter),
        ):
            for first, end in long_runs(members, 1):
                yield (label, None), start + first, start + end, chance[start + first : start + end]
