"""Gives back a signal generator's bare QRS complexes, which the detector takes for pacing spikes."""

from dataclasses import replace

import numpy as np

from beatwise.arrays import Floats
from beatwise.context.detection import FRAME_S, Detections, find_beats
from beatwise.signal.quality import runs

_FIRM_PROBABILITY, _RESTORED_PROBABILITY = 0.6, 0.9
_LEAST_FIRM_BEATS = 4
_BUMP = np.exp(-0.5 * np.arange(-2, 3) ** 2).astype(np.float32)
_GENERATED_WIDTH_S = (0.015, 0.04)  # at half height: wider than a pacing spike, and narrower than a P wave


def with_generator_beats(detections: Detections, signal: Floats, fs: float) -> Detections:
    if len(find_beats(detections.qrs, _FIRM_PROBABILITY)[0]) >= _LEAST_FIRM_BEATS:
        return detections
    restored_s = _generated(signal[0], fs)
    qrs = detections.qrs.copy()
    frames = np.clip((restored_s / FRAME_S).astype(np.int64)[:, None] + np.arange(-2, 3), 0, len(qrs) - 1)
    qrs[frames] = np.maximum(qrs[frames], _RESTORED_PROBABILITY * _BUMP)
    return replace(detections, qrs=qrs)


def _generated(lead: Floats, fs: float) -> Floats:
    """A test signal may have bare QRS complexes on a line that is perfectly still, as no patient's is."""
    if np.count_nonzero(lead[1:] == lead[:-1]) < len(lead) / 3:
        return np.zeros(0)
    size = np.abs(lead - np.nanmedian(lead))
    starts, ends = runs(size > np.nanmax(size) / 2)
    width_s = (ends - starts) / fs
    is_qrs = (width_s >= _GENERATED_WIDTH_S[0]) & (width_s <= _GENERATED_WIDTH_S[1])
    return (starts + ends) / 2 / fs if len(starts) >= _LEAST_FIRM_BEATS and is_qrs.all() else np.zeros(0)
