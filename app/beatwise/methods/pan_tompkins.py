"""The QRS detector of Pan and Tompkins, "A Real-Time QRS Detection Algorithm" (1985).

It departs from the paper in three ways. The filters run both ways at the signal's own rate, so nothing is
delayed. Only the integrated signal has thresholds. The levels are learned afresh after a few seconds with
no beat, so that one large artefact cannot deafen the detector.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, find_peaks, sosfiltfilt

from beatwise.arrays import Floats
from beatwise.runtime.cancellation import checkpoint

_BAND_HZ = (5.0, 15.0)
_INTEGRATION_S = 0.15
_REFRACTORY_S = 0.2
_T_WAVE_S = 0.36
_MISSED_RR = 1.66
_LEARNING_S = 2.0
_DEAF_S = 4.0
_BLOCK_S, _MARGIN_S = 300.0, 2.0


class _Peak(NamedTuple):
    time_s: float
    height: float  # of the integrated signal
    slope: float


def detect_beats(lead: Floats, fs: float) -> Floats:
    """Return the time in seconds of each R peak of one lead, in any unit. NaN is a missing sample."""
    found_s: list[float] = []
    rr_s = deque([1.0], maxlen=8)
    passed_over: list[_Peak] = []
    last = _Peak(-np.inf, 0.0, 0.0)
    signal_level = noise_level = 0.0
    learned_s = -np.inf

    def accept(peak: _Peak, weight: float) -> None:
        nonlocal last, signal_level, passed_over
        if peak.time_s - last.time_s < _DEAF_S:
            rr_s.append(peak.time_s - last.time_s)
        found_s.append(peak.time_s)
        signal_level += weight * (peak.height - signal_level)
        last, passed_over = peak, [other for other in passed_over if other.time_s > peak.time_s]

    def may_be_qrs(peak: _Peak, threshold: float) -> bool:
        since_s = peak.time_s - last.time_s
        is_t_wave = since_s < _T_WAVE_S and peak.slope < last.slope / 2
        return peak.height > threshold and since_s >= _REFRACTORY_S and not is_t_wave

    for peaks in _peaks_by_block(lead, fs):
        for index, peak in enumerate(peaks):
            if peak.time_s - max(last.time_s, learned_s) > _DEAF_S:
                ahead = [p.height for p in peaks[index : index + 16] if p.time_s < peak.time_s + _LEARNING_S]
                signal_level, noise_level, learned_s, passed_over = (
                    max(ahead),
                    min(ahead) / 2,
                    peak.time_s,
                    [],
                )
            threshold = noise_level + (signal_level - noise_level) / 4
            if peak.time_s - last.time_s > _MISSED_RR * sum(rr_s) / len(rr_s) and (
                missed := [other for other in passed_over if may_be_qrs(other, threshold / 2)]
            ):
                accept(max(missed, key=lambda other: other.height), 1 / 4)
            if may_be_qrs(peak, threshold):
                accept(peak, 1 / 8)
            else:
                noise_level += (peak.height - noise_level) / 8
                passed_over.append(peak)
    return np.array(found_s)


def _peaks_by_block(lead: Floats, fs: float) -> Iterator[list[_Peak]]:
    block, margin = round(_BLOCK_S * fs), round(_MARGIN_S * fs)
    for start in range(0, len(lead), block):
        checkpoint()
        first = max(start - margin, 0)
        samples = lead[first : start + block + margin].astype(np.float64)
        present = np.flatnonzero(~np.isnan(samples))
        if len(present) < fs:
            continue
        if len(present) < len(samples):
            samples = np.interp(np.arange(len(samples)), present, samples[present])
        peaks = _peaks(samples - samples[0], fs, first / fs)
        yield [peak for peak in peaks if start <= peak.time_s * fs < start + block]


def _peaks(samples: Floats, fs: float, start_s: float) -> list[_Peak]:
    """Return the peaks of the integrated signal, each at the largest band-passed deflection near it."""
    band = sosfiltfilt(butter(2, _BAND_HZ, "bandpass", fs=fs, output="sos"), samples)
    slope = np.gradient(band)
    reach = round(_INTEGRATION_S * fs / 2)
    energy = uniform_filter1d(slope**2, 2 * reach + 1)
    # The height keeps out the filter's dying ring, and rounding error, in a flat stretch.
    tops, _ = find_peaks(energy, height=1e-9 * energy.max(), distance=round(_REFRACTORY_S * fs))
    around = np.clip(tops[:, None] + np.arange(-reach, reach + 1), 1, len(band) - 2)
    size = np.abs(band)
    r = around[np.arange(len(tops)), size[around].argmax(axis=1)]
    # A parabola through three samples frees the intervals from the sampling rate.
    bend = np.maximum(2 * size[r] - size[r - 1] - size[r + 1], np.finfo(np.float32).tiny)
    time_s = start_s + (r + np.clip((size[r + 1] - size[r - 1]) / (2 * bend), -0.5, 0.5)) / fs
    return list(
        map(_Peak, time_s.tolist(), energy[tops].tolist(), np.abs(slope[around]).max(axis=1).tolist())
    )
