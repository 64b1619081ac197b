"""Cuts one lead into a window for each beat, as the SVM and RVM papers do, a few minutes at a time."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import soxr

from beatwise.arrays import Floats, Ints, Mask
from beatwise.leads import standard_lead
from beatwise.methods.denoising import FS_HZ
from beatwise.recording import Recording
from beatwise.runtime.cancellation import checkpoint

WINDOW_SAMPLES = 300
PEAK_SAMPLE = 150  # where the QRS sits in its window

_BLOCK_S = 300.0
_MARGIN_S = 3.0  # lets the filters settle
_QRS_REACH_S = 0.1
_QRS_OFFSETS = np.arange(-round(_QRS_REACH_S * FS_HZ), round(_QRS_REACH_S * FS_HZ) + 1)
_MIN_PRESENT = 0.75  # the share of a window that must have been recorded
_DOMINANT_BEATS = 5


@dataclass(frozen=True, eq=False)
class Block:
    """The beats of a stretch that can be read in the lead."""

    beats: Ints  # their positions among all the recording's beats
    windows: Floats  # beats x WINDOW_SAMPLES, in units of the stretch's median QRS height
    dominant: Floats  # the few windows nearest the median one, which stand for this patient's dominant beat


def find_lead_ii(recording: Recording) -> int | None:
    """Return the row of the lead named II, if there is one."""
    leads = map(standard_lead, recording.lead_names or ())
    return next((row for row, lead in enumerate(leads) if lead == "II"), None)


def segment(recording: Recording, time_s: Floats, denoise: Callable[[Floats], Floats]) -> Iterator[Block]:
    """Yield the beats at `time_s` from lead II, or else the first lead, denoised at FS_HZ.

    A beat is left out if the lead is flat or has a hole at its QRS, or lacks much of its window.
    """
    lead, fs = recording.signal[find_lead_ii(recording) or 0], recording.fs
    edges_s = np.linspace(0, recording.duration_s, math.ceil(recording.duration_s / _BLOCK_S) + 1)
    for first, last in pairwise(np.searchsorted(time_s, edges_s)):
        checkpoint()
        if first == last:
            continue
        start = max(int((time_s[first] - _MARGIN_S) * fs), 0)
        samples = lead[start : int((time_s[last - 1] + _MARGIN_S) * fs)].astype(np.float64)
        local_s = time_s[first:last] - start / fs
        readable = np.flatnonzero(_readable(samples, fs, local_s))
        if readable.size:
            windows = _cut(denoise(_resampled(samples, fs)), local_s[readable])
            distance = np.abs(windows - np.median(windows, axis=0)).sum(axis=1)
            yield Block(first + readable, windows, windows[np.argsort(distance)[:_DOMINANT_BEATS]])


def _readable(samples: Floats, fs: float, time_s: Floats) -> Mask:
    def count(marked: Mask, before_s: float, after_s: float) -> Ints:
        bounds = np.round(np.array([time_s - before_s, time_s + after_s]) * fs)
        low, high = np.searchsorted(np.flatnonzero(marked), bounds)
        return np.asarray(high - low)

    missing = np.isnan(samples)
    present = count(~missing, PEAK_SAMPLE / FS_HZ, (WINDOW_SAMPLES - PEAK_SAMPLE) / FS_HZ)
    whole_qrs = count(missing, _QRS_REACH_S, _QRS_REACH_S) == 0
    moving = count(np.diff(samples) != 0, _QRS_REACH_S, _QRS_REACH_S) > 0
    return np.asarray(whole_qrs & moving & (present >= _MIN_PRESENT * WINDOW_SAMPLES / FS_HZ * fs))


def _resampled(samples: Floats, fs: float) -> Floats:
    """Bridge the holes, hold each end level for _MARGIN_S, and resample to FS_HZ."""
    present = np.flatnonzero(~np.isnan(samples))
    if len(present) < len(samples):
        samples = np.interp(np.arange(len(samples)), present, samples[present])
    # The resampler takes the signal to be zero beyond its ends, so it gets one that is.
    ramp = np.linspace(samples[0], samples[-1], len(samples))
    level = samples - ramp if fs == FS_HZ else soxr.resample(samples - ramp, fs, FS_HZ)
    level += np.linspace(0, samples[-1] - samples[0], len(level))
    return np.pad(level, round(_MARGIN_S * FS_HZ), "edge")


def _cut(signal: Floats, time_s: Floats) -> Floats:
    peaks = np.round((time_s + _MARGIN_S) * FS_HZ).astype(np.int64)
    # Detectors and annotators mark different points of a QRS; the centre of its energy is the same for all.
    for _ in range(2):
        energy = signal[peaks[:, None] + _QRS_OFFSETS] ** 2 * np.hanning(len(_QRS_OFFSETS))
        shift = energy @ _QRS_OFFSETS / np.maximum(energy.sum(axis=1), np.finfo(float).tiny)
        peaks += np.round(shift).astype(np.int64)
    windows = signal[peaks[:, None] + np.arange(WINDOW_SAMPLES) - PEAK_SAMPLE]
    height = np.median(np.ptp(windows[:, PEAK_SAMPLE + _QRS_OFFSETS], axis=1))
    return np.asarray(windows / (height or 1.0))
