"""Linear measures of heart rate variability, in time and in frequency. Intervals are in ms."""

import math

import numpy as np

from beatwise.arrays import Floats

VLF_HZ = (0.003, 0.04)
LF_HZ = (0.04, 0.15)
HF_HZ = (0.15, 0.4)
SEGMENT_S = 256.0
MIN_SPECTRUM_S = 120.0  # the Task Force of 1996 asks for two minutes to measure LF
FIVE_MINUTES_S = 300.0
RESOLUTION = 0.01  # in ms or ms squared: a spread or power below this is none
_RESAMPLED_HZ = 4.0
_MIN_COVERAGE = 0.8
_SEGMENTS_PER_BLOCK = 128
_HISTOGRAM_BIN_MS = 1000 / 128
_COARSEST_CLOCK_MS = 12.0
_SHARES_OF_A_TICK = (np.arange(32) + 0.5) / 32 - 0.5
_ROUNDING_MS = 1e-3  # 18 samples at 360 Hz are 50 ms, and must not count as more


def spread(x: Floats) -> Floats:
    """Return the sample standard deviation along the last axis, which is 0 for one value."""
    deviation: Floats = x.std(axis=-1, ddof=min(x.shape[-1] - 1, 1))
    return deviation


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide two spreads or powers. The result is finite even for a constant series, where it is 1."""
    quotient: Floats = np.maximum(numerator, RESOLUTION) / np.maximum(denominator, RESOLUTION)
    return quotient


def successive_measures(earlier_ms: Floats, later_ms: Floats, count: int | None = None) -> dict[str, Floats]:
    """Measure pairs of adjacent intervals, along the last axis.

    pNNx divides by `count`, the number of intervals, which in an unbroken series is one more than the pairs.
    """
    steps = later_ms - earlier_ms
    sizes, pairs = np.abs(steps), steps.shape[-1]
    count = count or pairs + 1
    sdsd = spread(steps)
    sd1, sd2 = sdsd / math.sqrt(2), spread(later_ms + earlier_ms) / math.sqrt(2)
    return {
        "rmssd_ms": np.sqrt(np.vecdot(steps, steps) / pairs),
        "sdsd_ms": sdsd,
        **{
            f"pnn{limit_ms}_percent": (sizes > limit_ms + _ROUNDING_MS).sum(axis=-1) * 100 / count
            for limit_ms in (50, 10, 5)
        },
        "sd1_ms": sd1,
        "sd2_ms": sd2,
        "sd1_sd2": ratio(sd1, sd2),
    }


def five_minute_measures(time_s: Floats, rr_ms: Floats) -> dict[str, Floats]:
    """Return SDANN and the SDNN index, given two five-minute segments that the intervals half fill."""
    firsts = np.flatnonzero(np.diff(time_s // FIVE_MINUTES_S, prepend=-1))
    counts, totals_ms = np.diff(firsts, append=len(rr_ms)), np.add.reduceat(rr_ms, firsts)
    filled = totals_ms >= 1000 * FIVE_MINUTES_S / 2
    if np.count_nonzero(filled) < 2:
        return {}
    means_ms = totals_ms / counts
    squares = np.add.reduceat((rr_ms - means_ms.repeat(counts)) ** 2, firsts)
    deviations_ms = np.sqrt(squares / np.maximum(counts - 1, 1))
    return {"sdann_ms": spread(means_ms[filled]), "sdnn_index_ms": deviations_ms[filled].mean()}


def triangular_index(rr_ms: Floats) -> Floats:
    """Return the number of intervals over the height of their histogram, in bins of 1/128 s.

    Intervals come in ticks of a recorder's clock, of which one bin may catch two and the next one. So each is
    spread over its tick, and the bins are centred on the ticks of a clock of 128 Hz.
    """
    values_ms, counts = np.unique(rr_ms.round(1), return_counts=True)
    steps_ms = np.diff(values_ms)
    tick_ms = float(np.median(steps_ms)) if steps_ms.size else 0.0
    spread_ms = values_ms[:, None] + tick_ms * (tick_ms <= _COARSEST_CLOCK_MS) * _SHARES_OF_A_TICK
    _, bins = np.unique(np.rint(spread_ms.ravel() / _HISTOGRAM_BIN_MS), return_inverse=True)
    heights = np.bincount(bins, counts.repeat(len(_SHARES_OF_A_TICK))) / len(_SHARES_OF_A_TICK)
    index: Floats = len(rr_ms) / heights.max()
    return index


def interval_spectrum(rr_ms: Floats) -> tuple[Floats, Floats]:
    """Return the frequencies in Hz and the power in ms squared of each short window of intervals.

    The transform runs over beats, and the mean interval turns cycles per beat into Hz. Zero padding
    gives even eight intervals some lines in each band.
    """
    count = rr_ms.shape[-1]
    length = max(4 * count, 128)
    mean_ms = rr_ms.mean(axis=-1, keepdims=True)
    power = 2 * np.abs(np.fft.rfft(rr_ms - mean_ms, length)) ** 2 / (count * length)
    return np.fft.rfftfreq(length) * 1000 / mean_ms, power


def welch_spectrum(time_s: Floats, rr_ms: Floats) -> tuple[Floats, Floats] | None:
    """Return the frequencies in Hz and the power in ms squared of intervals that end at `time_s`.

    Intervals may be absent. Half-overlapping segments that intervals cover well are averaged; with no such
    segment the result is None.
    """
    if rr_ms.sum() < 1000 * MIN_SPECTRUM_S * _MIN_COVERAGE:
        return None
    # A long gap is shortened, so that the work follows the number of beats and not the clock.
    time_s = np.minimum(np.diff(time_s, prepend=time_s[0]), SEGMENT_S).cumsum()
    if time_s[-1] + rr_ms[0] / 1000 < MIN_SPECTRUM_S:
        return None
    length_s = min(SEGMENT_S, float(time_s[-1]))
    starts_s = np.linspace(0, time_s[-1] - length_s, math.ceil(2 * time_s[-1] / length_s) - 1)
    first, last = np.searchsorted(time_s, [starts_s, starts_s + length_s])
    covered_s = rr_ms.cumsum() / 1000
    coverage = (covered_s[last - 1] - covered_s[np.minimum(first, last - 1)]) / length_s
    starts_s = starts_s[coverage >= _MIN_COVERAGE]
    if not starts_s.size:
        return None

    offsets_s = np.arange(0, length_s, 1 / _RESAMPLED_HZ)
    taper = np.hanning(len(offsets_s))
    length = int(SEGMENT_S * _RESAMPLED_HZ)
    power = np.zeros(length // 2 + 1)
    for block in range(0, len(starts_s), _SEGMENTS_PER_BLOCK):
        segments = np.interp(starts_s[block : block + _SEGMENTS_PER_BLOCK, None] + offsets_s, time_s, rr_ms)
        mean_ms = segments.mean(axis=1, keepdims=True)
        power += (np.abs(np.fft.rfft((segments - mean_ms) * taper, length)) ** 2).sum(axis=0)
    frequency_hz = np.fft.rfftfreq(length, 1 / _RESAMPLED_HZ)
    # Straight lines between beats damp the higher frequencies by a known factor, which is undone here.
    damping = np.sinc(np.minimum(frequency_hz * rr_ms.mean() / 1000, 0.5)) ** 4
    return frequency_hz, 2 * power / (damping * len(starts_s) * length * (taper @ taper))


def band_power(frequency_hz: Floats, power: Floats, band_hz: tuple[float, float]) -> Floats:
    total: Floats = (power * ((frequency_hz >= band_hz[0]) & (frequency_hz < band_hz[1]))).sum(axis=-1)
    return total


def spectral_entropy(power: Floats) -> Floats:
    """Return the Shannon entropy of a spectrum, from 0 for one line or no power to 1 for a flat one."""
    total = power.sum(axis=-1, keepdims=True)
    share = power / np.where(total > RESOLUTION, total, np.inf)
    entropy: Floats = np.vecdot(share, np.log(1 / np.maximum(share, 1e-300))) / math.log(power.shape[-1])
    return entropy
