"""Gives back the beats that are so narrow that the detector takes them for pacing spikes."""

from dataclasses import replace

import numpy as np

from beatwise.arrays import Floats
from beatwise.context.detection import FRAME_S, Detections, find_beats, r_peaks
from beatwise.signal.cleaning import FS_HZ
from beatwise.signal.quality import runs

_FAINTEST_PROBABILITY = (
    0.03  # a filtered spike that fails to capture has less, and may look like a paced beat
)
_FIRM_PROBABILITY, _RESTORED_PROBABILITY = 0.6, 0.9
_LEAST_FIRM_BEATS = 4
_ROOMY = 1.6  # usual intervals: a gap so long has room for a beat
_QRS = np.arange(-8, 9)
_LEAST_SIMILARITY = 0.7  # in shape and size together, where 1 is the same
_BUMP = np.exp(-0.5 * np.arange(-2, 3) ** 2).astype(np.float32)
_GENERATED_WIDTH_S = (0.015, 0.04)  # at half height: wider than a pacing spike, and narrower than a P wave


def with_narrow_beats(detections: Detections, signal: Floats, fs: float) -> Detections:
    """A faint mark is a beat if it looks like the plain beats and fills a gap, or is a signal generator's QRS."""
    time_s, probability = find_beats(detections.qrs, _FAINTEST_PROBABILITY)
    firm = probability >= _FIRM_PROBABILITY
    if firm.all():
        return detections
    if np.count_nonzero(firm) >= _LEAST_FIRM_BEATS:
        restored_s = _like_the_firm(detections, _in_gaps(time_s[~firm], time_s[firm]), time_s[firm])
    else:
        restored_s = _generated(signal[0], fs)
    if not restored_s.size:
        return detections
    qrs = detections.qrs.copy()
    frames = np.clip((restored_s / FRAME_S).astype(np.int64)[:, None] + np.arange(-2, 3), 0, len(qrs) - 1)
    qrs[frames] = np.maximum(qrs[frames], _RESTORED_PROBABILITY * _BUMP)
    return replace(detections, qrs=qrs)


def _in_gaps(faint_s: Floats, firm_s: Floats) -> Floats:
    rr_s = np.diff(firm_s)
    gaps_s = np.concatenate([[np.inf], rr_s, [np.inf]])
    return faint_s[gaps_s[firm_s.searchsorted(faint_s)] > _ROOMY * np.median(rr_s)]


def _like_the_firm(detections: Detections, faint_s: Floats, firm_s: Floats) -> Floats:
    if not faint_s.size:
        return faint_s
    peaks_s = r_peaks(detections, np.concatenate([faint_s, firm_s[:: len(firm_s) // 32 + 1]]))
    samples = np.round(peaks_s * FS_HZ).astype(np.int64)[:, None] + _QRS
    complexes = detections.normalised.take(samples, axis=1, mode="clip")
    slopes = complexes[..., 2:] - complexes[..., :-2]  # in which flutter waves under a QRS count for little
    # Where the beats have stopped, the scaling has blown the atrial waves up to their size.
    height = detections.heights.running.take(peaks_s.astype(np.int64), axis=1, mode="clip")
    slopes *= np.minimum(height / height[:, len(faint_s) :].min(axis=1, keepdims=True), 1)[..., None]
    shapes = slopes.swapaxes(0, 1).reshape(len(samples), -1)
    faint, usual = shapes[: len(faint_s)], np.sort(shapes[len(faint_s) :], axis=0)
    middle = usual[len(usual) // 2]
    similarity = 2 * faint @ middle / (np.square(faint).sum(axis=1) + middle @ middle + 1e-9)
    alike: Floats = peaks_s[: len(faint_s)][similarity >= _LEAST_SIMILARITY]
    return alike


def _generated(lead: Floats, fs: float) -> Floats:
    """A test signal may have bare QRS complexes on a line that is perfectly still, as no patient's is."""
    if np.count_nonzero(lead[1:] == lead[:-1]) < len(lead) / 3:
        return np.zeros(0)
    size = np.abs(lead - np.nanmedian(lead))
    starts, ends = runs(size > np.nanmax(size) / 2)
    width_s = (ends - starts) / fs
    is_qrs = (width_s >= _GENERATED_WIDTH_S[0]) & (width_s <= _GENERATED_WIDTH_S[1])
    return (starts + ends) / 2 / fs if len(starts) >= _LEAST_FIRM_BEATS and is_qrs.all() else np.zeros(0)
