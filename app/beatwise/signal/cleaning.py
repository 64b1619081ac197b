"""Brings any ECG to the rate, band and scale that the default model works on."""

from typing import NamedTuple

import numpy as np
import soxr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d, maximum_filter1d, uniform_filter1d

from beatwise.arrays import Floats, Mask

FS_HZ = 125
_BASELINE_SAMPLES = 113  # 0.9 s: passes 1 Hz whole and 2% of a 0.25 Hz drift
_SCALE_SECONDS = 9
_LEVEL_SECONDS = 301
_QUIET_SHARE = 0.15  # of the usual amplitude: below it, a stretch is quiet and is not amplified further
_RAMP = np.arange(FS_HZ, dtype=np.float32) / FS_HZ

# Half gain at 40 Hz; 50 and 60 Hz hum fall by more than 55 dB.
_LOW_PASS = (np.sinc(np.arange(-12, 13) * 80 / FS_HZ) * np.kaiser(25, 5.5)).astype(np.float32)
_LOW_PASS /= _LOW_PASS.sum()


def clean(signal: Floats, fs: float, unusable: Mask | None = None, mains_hz: float | None = None) -> Floats:
    """Return leads x samples at FS_HZ, from 0.6 to 40 Hz with no phase shift, in the caller's unit.

    Missing and `unusable` samples are bridged by straight lines, so that their edges do not ring.
    """
    length = round(signal.shape[1] * FS_HZ / fs)
    skipped = np.isnan(signal) if unusable is None else unusable
    band = np.empty((len(signal), length), np.float32)
    for index, lead in enumerate(signal):
        band[index] = _resampled_low_pass(
            _without_aliased_hum(_bridged(lead, skipped[index]), fs, mains_hz), fs, length
        )
    return without_baseline(band)


def without_baseline(band: Floats) -> Floats:
    """Take out what lies below 0.6 Hz, in place."""
    for _ in range(2):
        band -= uniform_filter1d(uniform_filter1d(band, _BASELINE_SAMPLES), _BASELINE_SAMPLES)
    return band


class Heights(NamedTuple):
    """The height of each lead's QRS complexes, for each second."""

    running: Floats  # over the nine seconds around
    level: Floats  # the greatest running height of the last minutes, which outlasts asystole


def qrs_heights(band: Floats, dead: Mask | None = None, remembered: Floats | None = None) -> Heights:
    """`dead` (leads x samples) marks what was not recorded. `remembered` is each lead's level before `band`."""
    seconds = np.arange(0, band.shape[1], FS_HZ)
    peaks = np.maximum.reduceat(np.abs(band), seconds, axis=1)
    # Two seconds hold a beat at any rate above 30 a minute.
    peaks[:, 1:] = np.maximum(peaks[:, 1:], peaks[:, :-1])
    peaks[:, 0] = peaks[:, min(1, peaks.shape[1] - 1)]
    if dead is not None:
        for lead, absent in zip(peaks, np.logical_or.reduceat(dead, seconds, axis=1), strict=True):
            if absent.any() and not absent.all():
                lead[absent] = np.median(lead[~absent])
    median = sorted_around(peaks, _SCALE_SECONDS)[:, :, _SCALE_SECONDS // 2]
    usual = np.sort(peaks, axis=1)[:, [3 * peaks.shape[1] // 4]]
    running = np.maximum(
        median, np.maximum(_QUIET_SHARE * usual, 1e-3 * peaks.max(axis=1, keepdims=True)) + 1e-30
    )
    level = maximum_filter1d(running, _LEVEL_SECONDS, axis=1, mode="nearest", origin=_LEVEL_SECONDS // 2)
    return Heights(
        running, np.maximum(level, usual if remembered is None else np.maximum(usual, remembered[:, None]))
    )


def normalise(band: Floats, running: Floats | None = None) -> Floats:
    """Divide each lead by its running QRS height, and squash what is far larger."""
    gain = 1 / (qrs_heights(band).running if running is None else running)
    squashed: Floats = band * by_sample(gain / 4, band.shape[1])
    np.tanh(squashed, out=squashed)
    squashed *= 4
    return squashed


def by_sample(by_second: Floats, length: int) -> Floats:
    """Join each lead's values for each second by straight lines."""
    following = np.concatenate([by_second[:, 1:], by_second[:, -1:]], axis=1)
    lines: Floats = (following - by_second)[:, :, None] * _RAMP
    lines += by_second[:, :, None]
    return lines.reshape(len(lines), -1)[:, :length]


def upright(band: Floats) -> Floats:
    """Flip each lead so that its larger deflections point up. An inverted lead then gives the same answer."""
    return band * polarity(band)


def polarity(band: Floats) -> Floats:
    """Return leads x 1: -1 where the larger deflections point down, and otherwise 1."""
    size = np.abs(band)
    size /= size.max(axis=1, keepdims=True) + 1e-30
    skew = np.vecdot(band, size)
    return np.where(skew[:, None] < 0, np.float32(-1), np.float32(1))


def sorted_around(values: Floats, width: int) -> Floats:
    """Return the `width` values around each, in rising order. The series is mirrored at its ends, however short."""
    mirrored = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(width // 2, width // 2)], "symmetric")
    return np.sort(sliding_window_view(mirrored, width, axis=-1))


def _bridged(lead: Floats, skipped: Mask) -> Floats:
    if skipped.all():
        return np.zeros_like(lead)
    if skipped.any():
        kept, lead = np.flatnonzero(~skipped), lead.copy()
        lead[skipped] = np.interp(np.flatnonzero(skipped), kept, lead[kept])
    centred: Floats = lead - np.mean(lead)
    return centred


def _without_aliased_hum(lead: Floats, fs: float, mains_hz: float | None) -> Floats:
    """Below about 105 Hz, hum folds down into the band that the low-pass keeps."""
    if mains_hz is None or fs - mains_hz > 48:
        return lead
    spectrum = np.fft.rfft(lead)
    spectrum[np.abs(np.fft.rfftfreq(len(lead), 1 / fs) - (fs - mains_hz)) < 1] = 0
    return np.fft.irfft(spectrum, len(lead)).astype(np.float32)


def _resampled_low_pass(lead: Floats, fs: float, length: int) -> Floats:
    # The resampler takes the signal to be zero outside, so the line between its two ends is taken out first.
    edge = max(round(0.02 * fs), 1)
    first, last = float(np.mean(lead[:edge])), float(np.mean(lead[-edge:]))
    level = lead - _line(first, last, len(lead))
    resampled = np.zeros(length, np.float32)
    converted = soxr.resample(level, fs, FS_HZ, quality="MQ")[:length]
    resampled[: len(converted)] = converted
    smooth: Floats = convolve1d(resampled, _LOW_PASS, mode="constant") + _line(first, last, length)
    return smooth


def _line(first: float, last: float, length: int) -> Floats:
    line = np.arange(length, dtype=np.float32)
    line *= (last - first) / length
    line += first
    return line
