"""Brings any ECG to the rate, band and scale that the default model works on."""

import numpy as np
import soxr
from scipy.ndimage import convolve1d, uniform_filter1d

from beatwise.arrays import Floats, Mask

FS_HZ = 125
_BASELINE_SAMPLES = 113  # 0.9 s: passes 1 Hz whole and 2% of a 0.25 Hz drift
_SCALE_SECONDS = 9
_QUIET_SHARE = 0.15  # of the usual amplitude: below it, a stretch is quiet and is not amplified further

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
    for _ in range(2):
        band -= uniform_filter1d(uniform_filter1d(band, _BASELINE_SAMPLES), _BASELINE_SAMPLES)
    return band


def normalise(band: Floats) -> Floats:
    """Divide each lead by its running QRS amplitude, and squash what is far larger."""
    leads, length = band.shape
    peaks = np.maximum.reduceat(np.abs(band), np.arange(0, length, FS_HZ), axis=1)
    # Two seconds hold a beat at any rate above 30 a minute.
    peaks[:, 1:] = np.maximum(peaks[:, 1:], peaks[:, :-1])
    peaks[:, 0] = peaks[:, min(1, peaks.shape[1] - 1)]
    median = sorted_around(peaks, _SCALE_SECONDS)[:, :, _SCALE_SECONDS // 2]
    usual = np.sort(peaks, axis=1)[:, [3 * peaks.shape[1] // 4]]
    floor = np.maximum(_QUIET_SHARE * usual, 1e-3 * peaks.max(axis=1, keepdims=True)) + 1e-30
    gain = 1 / np.maximum(median, floor)
    following = np.concatenate([gain[:, 1:], gain[:, -1:]], axis=1)
    ramp = np.arange(FS_HZ, dtype=np.float32) / FS_HZ
    smooth = (gain[:, :, None] + (following - gain)[:, :, None] * ramp).reshape(leads, -1)[:, :length]
    squashed: Floats = 4 * np.tanh(band * smooth / 4)
    return squashed


def upright(band: Floats) -> Floats:
    """Flip each lead so that its larger deflections point up. An inverted lead then gives the same answer."""
    sample = band / (np.abs(band).max(axis=1, keepdims=True) + 1e-30)
    skew = np.einsum("ij,ij->i", sample, np.abs(sample))
    return np.where(skew[:, None] < 0, -band, band)


def sorted_around(values: Floats, width: int) -> Floats:
    """Return the `width` values around each, in rising order. The series is mirrored at its ends, however short."""
    length = values.shape[-1]
    index = np.arange(-(width // 2), length + width // 2) % (2 * length)
    mirrored = np.minimum(index, 2 * length - 1 - index)
    around: Floats = values.take(mirrored[np.arange(length)[:, None] + np.arange(width)], axis=-1)
    around.sort(axis=-1)
    return around


def _bridged(lead: Floats, skipped: Mask) -> Floats:
    if skipped.all():
        return np.zeros_like(lead)
    if skipped.any():
        kept, lead = np.flatnonzero(~skipped), lead.copy()
        lead[skipped] = np.interp(np.flatnonzero(skipped), kept, lead[kept])
    centred: Floats = lead - lead.mean()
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
    first, last = float(lead[:edge].mean()), float(lead[-edge:].mean())
    level = lead - (first + (last - first) / len(lead) * np.arange(len(lead), dtype=np.float32))
    resampled = np.zeros(length, np.float32)
    converted = soxr.resample(level, fs, FS_HZ, quality="MQ")[:length]
    resampled[: len(converted)] = converted
    line = first + (last - first) / length * np.arange(length, dtype=np.float32)
    smooth: Floats = convolve1d(resampled, _LOW_PASS, mode="constant") + line
    return smooth
