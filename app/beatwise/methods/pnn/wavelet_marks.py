"""R, QRS and P marks from the maxima and zero crossings of the wavelet transform.

The paper names these cues and leaves the rules to a thesis. The thresholds here were set on training records.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.ndimage import grey_closing, maximum_filter1d, median_filter
from scipy.signal import find_peaks

from beatwise.arrays import Floats, Ints, Mask
from beatwise.methods.pnn.wavelet import FS_HZ, clean, transform
from beatwise.runtime.cancellation import checkpoint

_PART_S = 600.0
_MARGIN_S = 12.0  # covers the thresholds' reach

_R_SHARE = 0.25  # of the median QRS
_REFRACTORY_S = 0.24
_T_WAVE_S = 0.38
_T_WAVE_SHARE = 0.4  # of the slope of the QRS before it
_QRS_REACH_S = 0.14
_QRS_EDGE_SHARE = 0.1  # of the beat's steepest slope
_P_SHARE = 0.03  # of the median QRS
_SECOND_P_SHARE = 0.5  # of the first P wave
_PR_RANGE_S = (0.03, 0.3)  # from a P wave's peak to the QRS onset


@dataclass(frozen=True, eq=False)
class Marks:
    """The rows of the paper's Table 2, for beats in time order."""

    r_s: Floats
    rr_s: Floats  # NaN where the beat before is not known
    qrs_s: Floats
    p_waves: Floats  # 0, 1 or 2
    p_polarity: Floats  # 0 unless there is just one P wave
    pr_s: Floats  # 0 without a P wave

    def __len__(self) -> int:
        return len(self.r_s)

    def __getitem__(self, chosen: slice | Mask | Ints) -> Self:
        return type(self)(**{name: row[chosen] for name, row in vars(self).items()})

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        return cls(*(np.concatenate([getattr(part, row.name) for part in parts]) for row in fields(cls)))


def mark_beats(
    lead: Floats, fs: float, mains_hz: float | None = None, beat_samples: Ints | None = None
) -> Marks:
    """Find and measure the beats of a lead, or measure those at `beat_samples`, ten minutes at a time."""
    parts = []
    for start_s in np.arange(0, len(lead) / fs, _PART_S):
        checkpoint()
        first, last = max(round((start_s - _MARGIN_S) * fs), 0), round((start_s + _PART_S + _MARGIN_S) * fs)
        details = transform(clean(lead[first:last], fs, mains_hz))
        if beat_samples is None:
            peaks = _r_peaks(details)
            time_s = first / fs + peaks / FS_HZ
        else:
            given = beat_samples[(first <= beat_samples) & (beat_samples < last)]
            peaks = np.minimum(np.rint((given - first) * FS_HZ / fs).astype(int), details.shape[1] - 1)
            time_s = given / fs  # not the rounded time, by which a beat could fall in both parts, or neither
        parts.append(_measure(details, peaks, first / fs)[(start_s <= time_s) & (time_s < start_s + _PART_S)])
    return Marks.joined(*parts)


def _samples(duration_s: float) -> int:
    return round(duration_s * FS_HZ)


def _waves(detail: Floats, reach_s: float) -> Floats:
    """Return, at each zero crossing, the lesser of the two opposite maxima around it; elsewhere zero.

    The sign is that of the wave: positive for a peak, and negative for a trough.
    """
    reach = _samples(reach_s)
    crossings = np.flatnonzero(detail[:-1] * detail[1:] < 0) + 1
    polarity = np.sign(detail[crossings - 1])
    around = _around(detail, crossings, reach) * polarity[:, None]
    waves = np.zeros(len(detail))
    waves[crossings] = polarity * np.minimum(around[:, :reach].max(axis=1), -around[:, reach:].min(axis=1))
    return waves


def _around(detail: Floats, centres: Ints, reach: int) -> Floats:
    return np.asarray(detail.take(centres[:, None] + np.arange(-reach, reach + 1), mode="clip"))


def _median_height(strength: Floats, at: Ints) -> Floats:
    """Return the height of the median QRS near each of `at`: the median of five two-second maxima."""
    length = _samples(2.0)
    maxima = np.maximum.reduceat(strength, np.arange(0, len(strength), length))
    # In a pause the maxima are noise, and the threshold must not follow them down.
    height = np.maximum(median_filter(maxima, 5, mode="mirror"), 0.3 * np.median(maxima))
    return np.asarray(height[at // length])


def _r_peaks(details: Floats) -> Ints:
    # Scale 8 places a narrow QRS, and scale 16 gives a wide one its due.
    strength = np.abs(_waves(details[2], 0.08))
    coarse = maximum_filter1d(np.abs(_waves(details[3], 0.1)), _samples(0.04))
    strength = np.sqrt(strength * coarse)
    peaks, _ = find_peaks(strength, distance=_samples(_REFRACTORY_S))
    peaks = peaks[strength[peaks] > _R_SHARE * _median_height(strength, peaks)]
    slope = np.abs(_around(details[1], peaks, _samples(0.06))).max(axis=1)
    is_t_wave = np.zeros(len(peaks), bool)
    is_t_wave[1:] = (np.diff(peaks) < _samples(_T_WAVE_S)) & (slope[1:] < _T_WAVE_SHARE * slope[:-1])
    return np.asarray(peaks[~is_t_wave])


def _qrs_bounds(details: Floats, peaks: Ints) -> tuple[Ints, Ints]:
    """Follow the slope at scale 4 out from each R, over its zero crossings, until it dies away."""
    reach = _samples(_QRS_REACH_S)
    slope = grey_closing(np.abs(_around(details[1], peaks, reach)), size=(1, _samples(0.028)))
    edge = np.maximum(_QRS_EDGE_SHARE * slope.max(axis=1), 1.5 * np.median(np.abs(details[1])))
    quiet = slope <= edge[:, None]
    quiet[:, [0, -1]] = True
    near = _samples(0.02)  # a wide QRS may be level at its top
    before, after = quiet[:, reach - near :: -1].argmax(axis=1), quiet[:, reach + near :].argmax(axis=1)
    return peaks - near - before, peaks + near + after


def _measure(details: Floats, peaks: Ints, start_s: float) -> Marks:
    onsets, ends = _qrs_bounds(details, peaks)
    rr_s = np.diff(peaks, prepend=np.nan) / FS_HZ
    waves = _waves(details[3], 0.06)
    least = _P_SHARE * _median_height(np.abs(details[3]), peaks)
    # The last T wave is taken to end at a QTc of 0.44 s, less the 0.04 s from QRS onset to R.
    t_ends = peaks - FS_HZ * np.nan_to_num(rr_s - 0.40 * np.sqrt(np.minimum(rr_s, 1.2)), nan=0.4)
    t_ends = np.maximum(np.minimum(t_ends, onsets - _samples(0.14)), 0).astype(int)
    rows = [_p_waves(details[3], waves, *beat) for beat in zip(t_ends, onsets, least, strict=True)]
    count, polarity, pr_s = np.reshape(rows, (-1, 3)).T
    return Marks(start_s + peaks / FS_HZ, rr_s, (ends - onsets) / FS_HZ, count, polarity, pr_s)


def _p_waves(detail: Floats, waves: Floats, t_end: int, onset: int, least: float) -> tuple[int, float, float]:
    """Return the number of P waves between a T wave and the next QRS, their polarity and the PR interval."""
    first, last = max(onset - _samples(_PR_RANGE_S[1]), t_end), onset - _samples(_PR_RANGE_S[0])
    if last <= first:
        return 0, 0, 0
    peak = first + int(np.abs(waves[first:last]).argmax())
    if abs(waves[peak]) <= least:
        return 0, 0, 0
    polarity = float(np.sign(waves[peak]))
    # The steepest point of the wave's first limb lies about halfway from its onset to its peak.
    to_steepest = int((polarity * detail[max(peak - _samples(0.06), 0) : peak][::-1]).argmax())
    pr_s = (onset - peak + 2 * to_steepest) / FS_HZ
    alike = np.count_nonzero(waves[t_end:last] / waves[peak] > _SECOND_P_SHARE)
    return (1, polarity, pr_s) if alike == 1 else (2, 0, pr_s)
