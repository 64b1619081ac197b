"""The features of Gutierrez-Gnecchi and others' Table 2, over six seconds.

The table has a column for each beat, so its size varies, and the paper does not say how it becomes a vector.
Here a window's vector summarises each row, and a beat's vector is its own column set against the others.
"""

import statistics
from dataclasses import replace

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.methods.pnn.wavelet_marks import Marks

WINDOW_S = 6.0
MIN_BEATS = 3
_NORMAL_RATE_BPM = (50, 100)
_NORMAL_RR_RANGE = 0.2  # longest less shortest, as a share of the median


def window_starts_s(duration_s: float) -> Floats:
    """Windows follow each other. The last is moved back so that it ends with the recording."""
    if duration_s < WINDOW_S:
        return np.zeros(0)
    return np.append(np.arange(0, duration_s - WINDOW_S, WINDOW_S), duration_s - WINDOW_S)


def window_beats(marks: Marks, start_s: float) -> Marks:
    """Return the marks of a window's beats, with R counted from its start."""
    members = np.arange(*np.searchsorted(marks.r_s, [start_s, start_s + WINDOW_S]))
    return replace(marks[members], r_s=marks.r_s[members] - start_s)


def window_features(beats: Marks) -> dict[str, float]:
    """Summarise at least MIN_BEATS beats."""
    rr_s, median_rr_s = _intervals_s(beats)
    rr = np.log(rr_s / median_rr_s)
    changes = np.abs(np.diff(rr))
    halves = changes[: len(changes) // 2].mean(), changes[len(changes) // 2 :].mean()
    earliest, median_qrs_s, rate_bpm = rr.argmin(), _median(beats.qrs_s), 60 / rr_s.mean()
    normal = _NORMAL_RATE_BPM[0] <= rate_bpm <= _NORMAL_RATE_BPM[1] and np.ptp(rr) < _NORMAL_RR_RANGE
    features = {
        "share_with_one_p": np.mean(beats.p_waves == 1),
        "share_with_two_p": np.mean(beats.p_waves == 2),
        "mean_p_polarity": beats.p_polarity.mean(),
        "median_pr_s": _median(beats.pr_s),
        "root_pr_deviation": np.sqrt(_deviation(beats.pr_s)),
        "median_qrs_s": median_qrs_s,
        "shortest_qrs_s": beats.qrs_s.min(),
        "longest_qrs_excess_s": beats.qrs_s.max() - median_qrs_s,
        "earliest_qrs_excess_s": beats.qrs_s[earliest] - beats.qrs_s.min(),
        "earliest_p_polarity": beats.p_polarity[earliest],
        "log_shortest_rr": rr.min(),
        "log_longest_rr": rr.max(),
        "root_rr_deviation": np.sqrt(_deviation(rr)),
        "root_median_rr_change": np.sqrt(_median(changes)),
        "root_rr_change_calmer_half": np.sqrt(min(halves)),
        "root_rr_change_wilder_half": np.sqrt(max(halves)),
        "heart_rate_bpm": rate_bpm,
        "normal_rhythm": normal,
    }
    return {name: float(value) for name, value in features.items()}


def beat_features(beats: Marks, window: dict[str, float]) -> dict[str, Floats]:
    """Describe each beat of a window, given that window's features."""
    rr_s, median_rr_s = _intervals_s(beats)
    rr = np.log(rr_s / median_rr_s)
    shared = ("mean_p_polarity", "root_pr_deviation", "shortest_qrs_s", "root_rr_deviation", "heart_rate_bpm")
    return {
        "p_waves": beats.p_waves,
        "p_polarity": beats.p_polarity,
        "qrs_s": beats.qrs_s,
        "pr_s": beats.pr_s,
        "r_position_s": beats.r_s,
        "rr_s": rr_s,
        "log_rr": rr,
        "log_next_rr": np.append(rr[1:], 0),
        "log_rr_to_longest": rr - rr.max(),
        "qrs_excess_s": beats.qrs_s - window["shortest_qrs_s"],
        "pr_excess_s": beats.pr_s - window["median_pr_s"],
    } | {name: np.full(len(beats), window[name]) for name in shared}


def features_in_windows(marks: Marks, beats: Ints, duration_s: float) -> dict[str, Floats]:
    """Describe each of `beats` within its window. A window with too few borrows its neighbours' beats."""
    starts_s = np.minimum(marks.r_s[beats] // WINDOW_S * WINDOW_S, max(duration_s - WINDOW_S, 0))
    parts = []
    for start_s in np.unique(starts_s):
        wanted = beats[starts_s == start_s]
        first, after = np.searchsorted(marks.r_s, [start_s, start_s + WINDOW_S])
        after = max(after, wanted[-1] + 1)
        first = max(min(first, after - MIN_BEATS), 0)
        members = np.minimum(np.arange(first, max(after, first + MIN_BEATS)), len(marks) - 1)
        window = replace(marks[members], r_s=marks.r_s[members] - start_s)
        features = beat_features(window, window_features(window))
        parts.append({name: values[wanted - first] for name, values in features.items()})
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _intervals_s(beats: Marks) -> tuple[Floats, float]:
    """Return the RR intervals and their median, which also stands in for any that is not known."""
    known = np.isfinite(beats.rr_s)
    median_s = _median(beats.rr_s[known])
    return np.where(known, beats.rr_s, median_s), median_s


def _deviation(values: Floats) -> float:
    return _median(np.abs(values - _median(values)))


def _median(values: Floats) -> float:
    """On a handful of values this is ten times as fast as NumPy's."""
    return float(statistics.median(values.tolist()))
