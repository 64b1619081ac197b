"""Finds ventricular flutter, which is defined by its shape: a large, fast sine."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats, Mask
from beatwise.context.detection import FRAME_S, FRAME_SAMPLES, Detections
from beatwise.signal.cleaning import FS_HZ
from beatwise.signal.quality import long_runs

_SINE_FRAMES, _SINE_STEP_FRAMES = 64, 16
_SINE_HZ, _SINE_SHARE = (3.0, 8.0), 0.85  # of the power, within 1 Hz of its peak
_SPECTRUM_POINTS = 1024
_LEAST_VF = 0.05  # with less, the detector's beats stand
_LEAST_FLUTTER_HEIGHT = 0.2  # of the QRS height before it: smaller waves may be the atria's


def fluttering(detections: Detections) -> Mask:
    """Return the frames in which a lead is a large, fast sine. The detector may take that for hum, or for VT."""
    found = np.zeros(len(detections.qrs), bool)
    suspect = (detections.qrs < 0.5) | (uniform_filter1d(detections.vf, _SINE_STEP_FRAMES) > _LEAST_VF)
    length, step = _SINE_FRAMES * FRAME_SAMPLES, _SINE_STEP_FRAMES * FRAME_SAMPLES
    for first, end in long_runs(suspect, _SINE_FRAMES + 1):
        stretch = detections.normalised[:, first * FRAME_SAMPLES : end * FRAME_SAMPLES]
        windows = sliding_window_view(stretch, length, axis=1)[:, ::step]
        starts = first + _SINE_STEP_FRAMES * np.arange(windows.shape[1])
        second = ((starts + _SINE_FRAMES / 2) * FRAME_S).astype(np.int64)
        height = (
            windows.std(axis=2)
            * 2**0.5
            * detections.heights.running[:, second]
            / detections.heights.level[:, second]
        )
        for start in starts[(_are_sines(windows) & (height >= _LEAST_FLUTTER_HEIGHT)).any(axis=0)].tolist():
            found[start : start + _SINE_FRAMES] = True
    return found


def _are_sines(windows: Floats) -> Mask:
    power = np.abs(np.fft.rfft(windows * np.hanning(windows.shape[-1]), _SPECTRUM_POINTS)) ** 2
    frequency_hz = np.fft.rfftfreq(_SPECTRUM_POINTS, 1 / FS_HZ)
    peak_hz = frequency_hz[power.argmax(axis=-1)]
    near = power.sum(axis=-1, where=np.abs(frequency_hz - peak_hz[..., None]) < 1)
    sines: Mask = (
        (near > _SINE_SHARE * power.sum(axis=-1)) & (peak_hz > _SINE_HZ[0]) & (peak_hz < _SINE_HZ[1])
    )
    return sines
