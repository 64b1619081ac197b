"""Warns when corrections take away an urgent episode, which is easily done without seeing it."""

from collections.abc import Iterator, Sequence

import numpy as np

from beatwise.arrays import Floats
from beatwise.measures.timeline import Stretch, Timeline
from beatwise.result import Findings, MarkedStretch, Notice
from beatwise.review.stretches import overlaps
from beatwise.wording import duration

# Most urgent first: the labels and subtypes of each kind. A flat line may be asystole.
_URGENT = {"VF": ("VF",), "VT": ("VT", "WIDE_TACHYCARDIA"), "pause": ("PAUSE", "flat")}


def overruled(first: Findings, corrected: Findings) -> Iterator[Notice]:
    """An episode is lost if no more than half of it is left."""
    before, after = Timeline(first), Timeline(corrected)
    # A line that is flat before any beat or VF is a recorder that is not yet connected.
    life_s = min([*first.beats.time_s[:1], *(one.start_s for one in before.labelled("VF")), np.inf])
    lost = [
        (name, stretch)
        for name, kinds in _URGENT.items()
        for stretch in sorted(before.stretches, key=lambda one: -one.duration_s)
        if _is(stretch, kinds)
        and (stretch.label != "flat" or stretch.start_s >= life_s)
        and _left_s(stretch, kinds, after) <= stretch.duration_s / 2 + 1e-3
    ]
    if lost:
        name, gravest = lost[0]
        message = (
            f"Corrections took away all or most of {len(lost):,} of the episodes of VF, VT or pause that were "
            f"found. The gravest is a {name} of {duration(gravest.duration_s)}, from {gravest.start_s:.1f} s."
        )
        yield Notice("urgent_episode_overruled", message)


def withdrawn_vt(
    first: Findings, corrected: Findings, answered_s: Floats, marked: Sequence[MarkedStretch]
) -> Iterator[Notice]:
    """Answers about other beats can undo a run that the reader has never seen."""
    found = [episode for episode in first.rhythms if episode.label == "VT"]
    starts_s, ends_s = np.array([(one.start_s, one.end_s) for one in found]).reshape(-1, 2).T
    unseen = np.searchsorted(answered_s, starts_s) == np.searchsorted(answered_s, ends_s, "right")
    unseen &= ~overlaps(starts_s, ends_s, marked)
    withdrawn = unseen & ~overlaps(starts_s, ends_s, [one for one in corrected.rhythms if one.label == "VT"])
    if withdrawn.any():
        longest_at_s = starts_s[np.argmax(withdrawn * (ends_s - starts_s))]
        message = (
            f"Corrections to other beats undid {withdrawn.sum():,} of the episodes of VT that were found. "
            f"The longest starts at {longest_at_s:.1f} s: look at it, and label one of its beats."
        )
        yield Notice("vt_withdrawn", message)


def _is(stretch: Stretch, kinds: tuple[str, ...]) -> bool:
    return stretch.label in kinds or stretch.subtype in kinds


def _left_s(stretch: Stretch, kinds: tuple[str, ...], after: Timeline) -> float:
    pieces_s = [
        min(piece.end_s, stretch.end_s) - max(piece.start_s, stretch.start_s)
        for piece in after.between(stretch.start_s, stretch.end_s)
        if _is(piece, kinds)
    ]
    # Two short pauses with a beat between them are not what is left of one long pause.
    return max(pieces_s, default=0) if stretch.label == "PAUSE" else sum(pieces_s)
