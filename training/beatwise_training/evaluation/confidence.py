"""How far a model's confidence can be trusted."""

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise_training.evaluation.ec57 import EXCUSED, BeatPairs, aami_classes, percent

BINS = 10
SURE = 0.8  # a reader takes a call at this confidence to need no second look
THRESHOLDS = (0.0, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.99)

Calls = tuple[Floats, Mask]  # each call's confidence, and whether it was right


def judged_calls(pairs: BeatPairs) -> dict[str, Calls]:
    """Return all calls, and the S and V calls alone, which the mass of normal beats would hide.

    A call on a beat that is not there is wrong. S and V calls that EC57 excuses are left out, and so are
    calls with no confidence.
    """
    truth, call = aami_classes(pairs.truth), aami_classes(pairs.call)
    ectopic = np.any([(call == name) & ~np.isin(truth, excused) for name, excused in EXCUSED.items()], axis=0)
    right = pairs.truth == pairs.call
    judged = ~np.isnan(pairs.confidence)
    chosen = {"all calls": judged, "S and V calls": judged & ectopic}
    return {name: (pairs.confidence[mask], right[mask]) for name, mask in chosen.items()}


def reliability(calls: Calls) -> list[dict[str, float]]:
    """Return, for each tenth of the confidence scale that has calls, their mean confidence and accuracy."""
    confidence, right = calls
    bins = _bins(confidence)
    members = (bins == number for number in np.unique(bins))
    return [
        {
            "calls": int(inside.sum()),
            "confidence": 100 * float(confidence[inside].mean()),
            "accuracy": 100 * float(right[inside].mean()),
        }
        for inside in members
    ]


def calibration_error(calls: Calls) -> float:
    """Return the expected calibration error in percent: the mean gap between confidence and accuracy."""
    return percent(np.abs(excess_confidence(calls)).sum(), len(calls[0]))


def excess_confidence(calls: Calls) -> Floats:
    """Return, for each tenth of the scale, the sum of its calls' confidence less the number that are right."""
    confidence, right = calls
    return np.bincount(_bins(confidence), confidence - right, BINS).astype(float)


def kept_at(calls: Calls, threshold: float) -> tuple[float, float]:
    """Return the percentage of calls at least as confident as `threshold`, and their accuracy."""
    confidence, right = calls
    kept = confidence >= threshold
    return percent(kept.sum(), len(kept)), percent(right[kept].sum(), kept.sum())


def _bins(confidence: Floats) -> Ints:
    bins: Ints = np.minimum((confidence * BINS).astype(np.int64), BINS - 1)
    return bins
