"""The true label of each beat or window of an analysis, or NO_LABEL where the records do not give one."""

from collections.abc import Sequence

import numpy as np

from beatwise.result import RHYTHM_LABELS, Analysis
from beatwise_training.data.datasets import Span, Texts
from beatwise_training.evaluation import spans
from beatwise_training.evaluation.ec57 import MATCH_WINDOW_S, match_beats
from beatwise_training.evaluation.reference import Reference
from beatwise_training.evaluation.windows import share_within
from beatwise_training.methods.gp import beat_windows
from beatwise_training.methods.pnn import cases

NO_LABEL = ""
_OF_SINUS_BEATS = ("SINUS", "BIGEMINY", "TRIGEMINY")


def beat_labels(reference: Reference, analysis: Analysis) -> Texts:
    labels = np.full(len(analysis.beats), NO_LABEL, "U8")
    in_reference, in_found = match_beats(reference.beats.time_s, analysis.beats.time_s)
    labels[in_found] = reference.beats.labels[in_reference]
    return labels


def window_labels(method: str, reference: Reference, analysis: Analysis) -> Texts:
    """Follow the rule by which each method's shipped windows were labelled."""
    start_s, end_s = np.reshape([(window.start_s, window.end_s) for window in analysis.windows], (-1, 2)).T
    # A window of intervals runs from beat to beat, and holds the beats that close them.
    shift_s = 0 if method == "pnn_wavelet" else MATCH_WINDOW_S
    bounds = reference.beats.time_s.searchsorted(np.column_stack([start_s, end_s]) + shift_s)
    complete = share_within(start_s, end_s, reference.beat_spans) > 0.99
    shares = {
        name: share_within(start_s, end_s, reference.rhythm(name)) for name in ("VF", "AFIB", "AV_BLOCK_2")
    }
    shares["other"] = share_within(start_s, end_s, _other_rhythms(reference, analysis))
    labels = []
    for row, (first, last) in enumerate(bounds):
        beats = reference.beats.labels[first:last].tolist() if complete[row] else []
        share = {name: float(column[row]) for name, column in shares.items()}
        if method == "gp":
            labels.append(beat_windows.window_label(beats))
        elif method == "pnn_wavelet":
            labels.append(NO_LABEL if share["other"] else cases.window_class(beats, share["AFIB"]))
        else:
            labels.append(_mlp_label(beats, share))
    return np.array(labels, str)


def _mlp_label(beats: Sequence[str], share: dict[str, float]) -> str:
    for rhythm, label in (("VF", "VF"), ("AFIB", "AF"), ("AV_BLOCK_2", "BII")):
        if share[rhythm] > 0.5:
            return label
    if not beats or any(share.values()):
        return NO_LABEL
    return "PVC" if "PVC" in beats else "NSR" if set(beats) <= {"NORMAL", "LBBB", "RBBB"} else NO_LABEL


def _other_rhythms(reference: Reference, analysis: Analysis) -> list[Span]:
    """Return the time in neither sinus rhythm nor AF, and any that is unlabelled and may not be sinus."""
    found = [(one.start_s, one.end_s) for one in analysis.rhythms if one.label not in _OF_SINUS_BEATS]
    labelled = reference.rhythm(*set(RHYTHM_LABELS) - {"AFIB", *_OF_SINUS_BEATS})
    return spans.union(labelled + spans.difference(found, reference.complete_for("AFIB")))
