"""Tells RR intervals from an ECG's raw counts, which can be of the same size, by how they move.

The thresholds were chosen on training records: their ECGs as counts, at several rates and with noise
added, against their RR series.
"""

import numpy as np

from beatwise.arrays import Floats
from beatwise.limits import MIN_SAMPLES
from beatwise.recording import find_fillers

_MAX_VALUES = 30_000
_MIN_VALUES_FOR_PACE = 600
_WINDOWS = (64, 128, 256, 512, 1024, 2048)  # one of them holds a beat or two, whatever the rate


def rr_unit(values: Floats) -> str | None:
    """Return 's' or 'ms' if most values could be a heart's intervals in that unit."""
    known = _known(values)
    for unit, seconds in (("s", known), ("ms", known / 1000)):
        if known.size and np.mean((seconds > 0.2) & (seconds < 3)) > 0.7 and np.mean(known < 0) < 0.01:
            return unit
    return None


def moves_like_ecg(values: Floats) -> bool:
    """Whether a series has deflections several values long all through it, or spikes at a steady pace.

    Intervals have neither: an early beat is undone by the very next interval, and comes when it will.
    """
    known = _known(values)[:_MAX_VALUES]
    if len(known) < MIN_SAMPLES:
        return False
    slopes = {width: _slopes(known, width) for width in (1, 4, 12)}
    smoothness = _autocorrelation(slopes[1])[1]
    sharp, *broad = map(_sustained_kurtosis, slopes.values())
    if (smoothness > 0.45 and _kurtosis(slopes[1]) > 4) or (smoothness > 0 and sharp > 9):
        return True
    if max(broad) > max(5.5, 0.8 * sharp):  # averaging uncovers a QRS in noise, but flattens an early beat
        return True
    return len(known) >= _MIN_VALUES_FOR_PACE and any(
        _kurtosis(slope) > 3 and _recurrence(slope, width) > 0.45 for width, slope in slopes.items()
    )


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values) & ~find_fillers(values)]


def _slopes(values: Floats, width: int) -> Floats:
    """Return the change between neighbouring means, clipped so that no artefact outweighs the beats."""
    means = np.convolve(values, np.ones(width) / width, "valid")
    change = means[width:] - means[:-width]
    slopes: Floats = np.clip(change / (np.percentile(np.abs(change), 99) or 1), -1, 1)
    return slopes


def _kurtosis(slopes: Floats) -> Floats:
    """Along the last axis: 3 for normal noise, more for spikes."""
    kurtosis: Floats = np.mean(slopes**4, axis=-1) / (np.mean(slopes**2, axis=-1) ** 2 + 1e-12)
    return kurtosis


def _sustained_kurtosis(slopes: Floats) -> float:
    """Return the kurtosis that three windows in four reach, at the window length that suits best."""
    best = 0.0
    for length in (length for length in _WINDOWS if len(slopes) >= 4 * length):
        windows = slopes[: len(slopes) // length * length].reshape(-1, length)
        with_deflection = np.abs(windows).max(axis=1) > 0.5
        best = max(best, float(np.percentile(_kurtosis(windows) * with_deflection, 25)))
    return best


def _recurrence(slopes: Floats, width: int) -> float:
    """Return how like itself the slopes' energy is one beat later."""
    energy = np.convolve(slopes**2, np.ones(max(5, width)), "valid")
    correlation = _autocorrelation(energy - energy.mean())[: len(energy) // 2]
    rise = correlation - np.minimum.accumulate(correlation)  # a slow drift only falls
    return float(correlation[25 + rise[25:].argmax()])


def _autocorrelation(values: Floats) -> Floats:
    sums = np.fft.irfft(np.abs(np.fft.rfft(values, 2 * len(values))) ** 2)[: len(values)]
    correlation: Floats = sums / (sums[0] or 1)
    return correlation
