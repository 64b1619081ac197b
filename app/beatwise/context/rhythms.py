"""The rhythm that each beat belongs to: the decoded answer of the network, under what a pattern of beats defines."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context import patterns
from beatwise.context.beats import WINDOW_BEATS
from beatwise.context.columns import Rhythms
from beatwise.context.decoder import decode, state_runs
from beatwise.context.evidence import APC, PACED, PVC, UNCERTAIN, Evidence, Kind, Run
from beatwise.result import RHYTHM_LABELS

# Rhythms that are hard to tell apart compete as one, and each group has the fewest beats that it can last.
_GROUPS = {
    (Rhythms.SINUS,): 1,
    (Rhythms.AF, Rhythms.FLUTTER): 10,
    (Rhythms.SVT,): 3,
    (Rhythms.VT, Rhythms.IDIOVENTRICULAR): 3,
    (Rhythms.PACED,): 3,
    (Rhythms.BLOCK_2, Rhythms.BLOCK_3): 2,
    (Rhythms.JUNCTIONAL, Rhythms.ATRIAL): 3,
}
_MEMBERS = np.array([[column in group for group in _GROUPS] for column in range(Rhythms.WIDTH)], np.float32)
_SHORTEST_BEATS = np.array(list(_GROUPS.values()))
_ATRIAL_ARRHYTHMIA = 1  # its place among the groups
_CHANGE_COST, _CHANGE_COST_IN_GROUP = 2.5, 8.0
_OF_COLUMN: list[Kind] = [
    (name, None) if name in RHYTHM_LABELS else ("OTHER", name) for name in Rhythms.NAMES
]
_MAY_BE_VT = 0.15
_MOST_APCS_IN_BLOCK, _APC_WINDOW_BEATS = 1 / 3, 31
_LONG_INTERVAL = 1.35  # times the shortest: even in Wenckebach, a dropped beat makes one this long
# A pattern of beats says nothing new within these rhythms.
_EXPLAINING = ("AFIB", "AFLUTTER", "PACED", "AV_BLOCK_3", "VT", "WIDE_TACHYCARDIA")


def rhythm_runs(evidence: Evidence) -> list[Run]:
    """Return runs that cover the beats, in order."""
    found, owner = list[Run](), np.zeros(len(evidence.rr_s), np.int64)

    def lay(runs: Iterator[Run], *sparing: str) -> None:
        spared = np.array([label in sparing or subtype in sparing for (label, subtype), *_ in found], bool)[
            owner
        ]
        for run in runs:
            if 2 * np.count_nonzero(spared[run.first : run.end]) <= run.end - run.first:
                owner[run.first : run.end] = len(found)
                found.append(run)

    for run in _decoded(evidence):
        owner[run.first : run.end] = len(found)
        found.append(run)
    lay(patterns.repeating(evidence), *_EXPLAINING)
    lay(patterns.atrial_runs(evidence), *_EXPLAINING, "SVT", "JUNCTIONAL", "AV_BLOCK_2")
    lay(patterns.missing_beats(evidence), *_EXPLAINING, "AV_BLOCK_2", "JUNCTIONAL", "IDIOVENTRICULAR")
    lay(patterns.ventricular_runs(evidence, fast=False), "AV_BLOCK_3", "VT")
    lay(patterns.ventricular_runs(evidence, fast=True))
    lay(patterns.unknown_runs(evidence))
    return _joined([found[index]._replace(first=first, end=end) for index, first, end in state_runs(owner)])


def in_atrial_arrhythmia(rhythms: Rhythms) -> Mask:
    """Return the beats that lie in AF or flutter."""
    inside: Mask = _decoded_groups(rhythms.values) == _ATRIAL_ARRHYTHMIA
    return inside


def group_probability(rhythms: Rhythms, column: int) -> Floats:
    """Each beat's probability of this rhythm, or of one that it is hard to tell from."""
    probability: Floats = rhythms.values @ _MEMBERS[:, _MEMBERS[column].argmax()]
    return probability


def _decoded_groups(values: Floats) -> Ints:
    return decode(values @ _MEMBERS, _CHANGE_COST, _SHORTEST_BEATS)


def _decoded(evidence: Evidence) -> Iterator[Run]:
    # The beats' own labels say what is paced, so that a reader's corrections count.
    paced, values = evidence.probabilities[:, PACED], evidence.rhythms.values.astype(np.float32)
    if evidence.waveform:
        values[:, Rhythms.SINUS] += values[:, Rhythms.PACED] * (1 - paced) / 2
        values[:, Rhythms.PACED] *= 0.5
        values *= (1 - paced[:, None]) / (values.sum(axis=1, keepdims=True) + 1e-9)
        values[:, Rhythms.PACED] += paced
    if len(values) >= WINDOW_BEATS:
        # Runs of early beats are grouped as in block. It takes more than a strip to tell them by shape.
        in_runs = (
            uniform_filter1d((evidence.labels == APC).astype(float), _APC_WINDOW_BEATS) > _MOST_APCS_IN_BLOCK
        )
        for block in (Rhythms.BLOCK_2, Rhythms.BLOCK_3):
            values[in_runs, Rhythms.SINUS] += values[in_runs, block]
            values[in_runs, block] = 0
    for group, start, stop in state_runs(_decoded_groups(values)):
        columns = list(list(_GROUPS)[group])
        for member, first, end in state_runs(decode(values[start:stop, columns], _CHANGE_COST_IN_GROUP)):
            first, end, column = start + first, start + end, columns[member]
            probability = float(values[first:end, columns].sum(axis=1).mean())
            yield Run(_named(evidence, column, first, end), first, end, probability)


def _named(evidence: Evidence, column: int, first: int, end: int) -> Kind:
    """A tachycardia is fast by definition. VT is never passed off as something milder."""
    is_fast, rhythms = patterns.is_fast(evidence.rr_s[first + 1 : end]), evidence.rhythms[first:end]
    if column in (Rhythms.VT, Rhythms.IDIOVENTRICULAR):
        column = Rhythms.VT if is_fast else Rhythms.IDIOVENTRICULAR
    elif column == Rhythms.SVT and not is_fast:
        column = Rhythms.ATRIAL
    if is_fast and column != Rhythms.SINUS and (column == Rhythms.VT or rhythms.vt.mean() > _MAY_BE_VT):
        is_plain = column == Rhythms.VT and np.mean(evidence.labels[first:end] == PVC) > 0.5
        return ("VT", None) if is_plain else ("OTHER", "WIDE_TACHYCARDIA")
    if column == Rhythms.BLOCK_2:
        return "AV_BLOCK_2", _block_subtype(evidence, first, end)
    return _OF_COLUMN[column] if rhythms.values.any() else UNCERTAIN


def _block_subtype(evidence: Evidence, first: int, end: int) -> str | None:
    """Where every other P wave is blocked, no two PR intervals in a row can be compared."""
    rr_s = evidence.rr_s[first + 1 : end]
    if evidence.waveform is None or not (rr_s := rr_s[np.isfinite(rr_s)]).size:
        return None
    if (wenckebach := evidence.waveform.wenckebach[first:end].mean()) > 0.5:
        return "MOBITZ_1"
    is_long = rr_s * _LONG_INTERVAL > np.quantile(rr_s, 0.9)
    if len(rr_s) > 1 and is_long.mean() > 0.75:
        return "TWO_TO_ONE"
    return "MOBITZ_2" if wenckebach < 0.25 else None


def _joined(runs: list[Run]) -> list[Run]:
    """Join neighbours of one kind, as where a pattern lies within the rhythm that the network named."""
    joined: list[Run] = []
    for run in runs:
        if joined and (last := joined[-1]).kind == run.kind:
            weights = last.end - last.first, run.end - run.first
            probability = float(np.average([last.probability, run.probability], weights=weights))
            joined[-1] = last._replace(end=run.end, probability=probability)
        else:
            joined.append(run)
    return joined
