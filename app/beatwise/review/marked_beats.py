"""What a marked stretch says of the beats in it, so that beats, counts and episodes agree."""

from collections.abc import Sequence

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.measures.timeline import runs_of
from beatwise.result import BEAT_LABELS, Episode, MarkedStretch
from beatwise.review.corrections import SAME_BEAT_S, UNANSWERED
from beatwise.review.stretches import BEATLESS, EDGE_S, overlaps

_APC, _PVC, _FUSION, _PACED = map(BEAT_LABELS.index, ("APC", "PVC", "FUSION", "PACED"))
_CONDUCTED = list(map(BEAT_LABELS.index, ("NORMAL", "LBBB", "RBBB")))
_RUN_BEATS = 3
_FROM_ABOVE = ("SINUS", "AFIB", "AFLUTTER", "AV_BLOCK_2", "SA_BLOCK", "JUNCTIONAL", "ATRIAL")


def taken_away(time_s: Floats, marked: Sequence[MarkedStretch]) -> Mask:
    """Return the beats that lie in noise, VF or a pause."""
    gone = _inside(time_s, marked, *BEATLESS)
    for pause in (stretch for stretch in marked if stretch.label == "PAUSE"):
        # A pause that is drawn by hand, from one beat to the next, must cost neither of them.
        if np.diff(time_s.searchsorted([pause.start_s + SAME_BEAT_S, pause.end_s - SAME_BEAT_S]))[0] > 0:
            gone[slice(*time_s.searchsorted([pause.start_s + EDGE_S, pause.end_s - EDGE_S]))] = True
    return gone


def implied_labels(
    time_s: Floats, labels: Ints, marked: Sequence[MarkedStretch], found: Sequence[Episode]
) -> Ints:
    """Return the label that a marked rhythm gives each beat, or UNANSWERED. `found` are the model's episodes.

    A single ectopic beat or a couplet can fall in any rhythm, and stays. A run is a rhythm of its own.
    """
    is_ventricular = np.isin(labels, (_PVC, _FUSION))
    in_vt = overlaps(time_s, time_s, [episode for episode in found if episode.label == "VT"])
    in_ventricular_run = is_ventricular & (_in_runs(is_ventricular) | in_vt)
    dominant = _CONDUCTED[np.bincount(labels, minlength=len(BEAT_LABELS))[_CONDUCTED].argmax()]
    rules: list[tuple[tuple[str, ...], Mask | bool, int]] = [
        (("VT", "IDIOVENTRICULAR"), True, _PVC),
        (("SVT",), ~is_ventricular | in_ventricular_run, _APC),
        (("PACED",), ~is_ventricular | in_ventricular_run, _PACED),
        (_FROM_ABOVE, in_ventricular_run, dominant),
        (("SINUS",), _in_runs(labels == _APC) | _in_runs(labels == _PACED), dominant),
        (("AFIB", "AFLUTTER"), labels == _APC, dominant),  # where no beat is on time, none is early
    ]
    implied = np.full(len(labels), UNANSWERED)
    for rhythms, beats, label in rules:
        implied[_inside(time_s, marked, *rhythms) & beats] = label
    return implied


def _inside(time_s: Floats, marked: Sequence[MarkedStretch], *rhythms: str) -> Mask:
    return overlaps(time_s, time_s, [one for one in marked if one.label in rhythms or one.subtype in rhythms])


def _in_runs(beats: Mask) -> Mask:
    in_runs = np.zeros_like(beats)
    for first, end in runs_of(beats):
        in_runs[first:end] = end - first >= _RUN_BEATS
    return in_runs
