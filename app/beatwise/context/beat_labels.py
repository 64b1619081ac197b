"""Joins where each beat starts with how it is conducted."""

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.context.columns import BeatClasses, Conduction
from beatwise.context.evidence import TACHYCARDIA_RR_S
from beatwise.result import BEAT_LABELS
from beatwise.signal.cleaning import sorted_around
from beatwise.signal.quality import long_runs

_EARLY, _NEARBY_BEATS = 0.88, 8


def keeps_the_rate(classes: BeatClasses, rr_s: Floats) -> Mask:
    """Return the fast S beats that are no faster than the beats round them. In sinus tachycardia, P hides in T too."""
    keeps = np.zeros(len(rr_s), bool)
    if runs := long_runs(classes.supraventricular > classes.normal, 1):
        steady_s = sorted_around(np.nan_to_num(rr_s), 3)[:, 1]
        for first, end in runs:
            slowest_s = steady_s[max(first - _NEARBY_BEATS, 0) : end + _NEARBY_BEATS].max()
            own_s = np.sort(rr_s[first:end])[(end - first - 1) // 2]
            keeps[first:end] = _EARLY * slowest_s < own_s and slowest_s <= TACHYCARDIA_RR_S
    return keeps


def label_probabilities(
    classes: BeatClasses, not_early: Mask, unknown: Mask, conduction: Conduction
) -> Floats:
    """Return beats x BEAT_LABELS. A beat that is `not_early`, as none is in AF, is no APC."""
    native = 1 - conduction.paced
    normal = classes.normal + classes.supraventricular * not_early
    columns = {
        "NORMAL": normal * conduction.normal,
        "LBBB": normal * conduction.lbbb,
        "RBBB": normal * conduction.rbbb,
        "APC": classes.supraventricular * ~not_early * native,
        "PVC": classes.ventricular * native,
        "FUSION": classes.fusion * native,
        "PACED": (1 - classes.not_a_beat) * conduction.paced,
        "UNKNOWN": classes.not_a_beat,
    }
    probabilities = np.stack([columns[label] for label in BEAT_LABELS], axis=1, dtype=np.float32)
    probabilities[unknown] = np.array(BEAT_LABELS) == "UNKNOWN"
    return probabilities
