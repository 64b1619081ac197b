"""Proposes the candidates for beats, in the same way for the service and for training."""

import numpy as np
from scipy.ndimage import median_filter, minimum_filter1d

from beatwise.arrays import Floats, Mask
from beatwise.context.detection import Detections, find_beats, probability_at, r_peaks
from beatwise.context.generator_beats import with_generator_beats
from beatwise.signal.cleaning import FS_HZ

_FAINT_THRESHOLD, _FAST_RR_S = 0.04, 0.35
_PLAIN_PROBABILITY, _FAINT_PROBABILITY = 0.95, 0.5
_LONELY_S = 2.0
_LEAST_SPIKE_RATE_HZ = 200  # more slowly sampled, a narrow QRS is a spike too
_REACH_S, _SPIKE_S, _SLOPE_S = 0.08, 0.007, 0.016
_KEPT_SLOPE = 0.35  # a QRS complex keeps all of its slope when its spikes are taken out


def propose_beats(
    detections: Detections, band: Floats, signal: Floats, fs: float
) -> tuple[Detections, Floats]:
    """Return the detections with any generator's beats restored, and the time of each candidate's R peak."""
    detections = with_generator_beats(detections, signal, fs)
    marks_s = search_back(detections.qrs, find_beats(detections.qrs)[0])
    return detections, r_peaks(detections, _without_false_marks(marks_s, detections, signal, fs, band))


def search_back(qrs: Floats, time_s: Floats) -> Floats:
    """Add the faint peaks that fill a tachycardia's missing places: above 170 a minute, beats blur into one another."""
    rr_s = np.diff(time_s)
    if len(rr_s) < 3 or rr_s.min() > _FAST_RR_S:
        return time_s
    shortest_s = minimum_filter1d(np.where(rr_s > _FAST_RR_S / 1.6, rr_s, np.inf), 7)
    faint_s = find_beats(qrs, _FAINT_THRESHOLD)[0]
    faint_s = faint_s[(faint_s > time_s[0]) & (faint_s < time_s[-1])]
    gap = np.searchsorted(time_s, faint_s) - 1
    beats = np.stack([faint_s - time_s[gap], time_s[gap + 1] - faint_s]) / shortest_s[gap]
    on_time = ((beats > 0.75) & (beats < 4.5) & (np.abs(beats - beats.round()) < 0.25 * beats.round())).all(
        axis=0
    )
    return np.sort(np.concatenate([time_s, faint_s[on_time & (shortest_s[gap] < _FAST_RR_S)]]))


def _without_false_marks(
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
