"""Takes away the detector's marks that the signal as it was sent, or their loneliness, shows to be no beats."""

import numpy as np
from scipy.ndimage import median_filter

from beatwise.arrays import Floats, Mask
from beatwise.context.detection import Detections, probability_at
from beatwise.signal.cleaning import FS_HZ

_PLAIN_PROBABILITY, _FAINT_PROBABILITY = 0.95, 0.5
_LONELY_S = 2.0
_LEAST_SPIKE_RATE_HZ = 200  # more slowly sampled, a narrow QRS is a spike too
_REACH_S, _SPIKE_S, _SLOPE_S = 0.08, 0.007, 0.016
_KEPT_SLOPE = 0.35  # a QRS complex keeps all of its slope when its spikes are taken out


def without_false_marks(
    marks_s: Floats, detections: Detections, signal: Floats, fs: float, band: Floats
) -> Floats:
    probability = probability_at(detections.qrs, marks_s)
    is_false = np.zeros(len(marks_s), bool)
    if fs >= _LEAST_SPIKE_RATE_HZ and (doubtful := probability < _PLAIN_PROBABILITY).any():
        is_false[doubtful] = _are_bare_spikes(marks_s[doubtful], signal, fs, band)
    if (faint := probability < _FAINT_PROBABILITY).any():
        # One faint mark must not cut an asystole in two.
        firm_s = np.concatenate([[-np.inf], marks_s[~faint & ~is_false], [np.inf]])
        following = np.searchsorted(firm_s, marks_s)
        nearest_s = np.minimum(firm_s[following] - marks_s, marks_s - firm_s[following - 1])
        is_false |= faint & (nearest_s > _LONELY_S) & np.isfinite(nearest_s)
    return marks_s[~is_false]


def _are_bare_spikes(marks_s: Floats, signal: Floats, fs: float, band: Floats) -> Mask:
    """Filtering makes a pacing spike look like a small QRS complex, but a running median takes it out whole."""
    despiked = _running_median(_around(signal, marks_s, fs), round(_SPIKE_S * fs))
    kept, seen = _steepest(despiked, fs), _steepest(_around(band, marks_s, FS_HZ), FS_HZ)
    bare: Mask = np.nansum(kept, axis=0) < _KEPT_SLOPE * seen.sum(axis=0, where=np.isfinite(kept))
    return bare


def _running_median(windows: Floats, reach: int) -> Floats:
    """Along each window, mirrored at its ends, and NaN if it has a hole. SciPy is fastest on one long row."""
    before, after = windows[..., reach - 1 :: -1], windows[..., : -reach - 1 : -1]
    mirrored = np.concatenate([before, windows, after], axis=-1)
    holed = np.isnan(mirrored).any(axis=-1)
    mirrored[holed] = 0
    medians: Floats = median_filter(mirrored.ravel(), 2 * reach + 1).reshape(mirrored.shape)
    medians[holed] = np.nan
    return medians[..., reach:-reach]


def _around(leads: Floats, time_s: Floats, fs: float) -> Floats:
    reach = round(_REACH_S * fs)
    samples = np.rint(time_s * fs).astype(np.int64)[:, None] + np.arange(-reach, reach + 1)
    windows: Floats = leads.take(samples, axis=1, mode="clip")
    return windows


def _steepest(windows: Floats, fs: float) -> Floats:
    step = round(_SLOPE_S * fs)
    rise: Floats = np.abs(windows[..., step:] - windows[..., :-step]).max(axis=-1)
    return rise
