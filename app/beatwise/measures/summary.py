"""The figures that describe a whole recording. docs/hrv.md defines each, and the data that it needs."""

import math
from collections.abc import Callable
from datetime import datetime

import numpy as np

from beatwise.arrays import Floats
from beatwise.measures import hrv, nonlinear
from beatwise.measures.holter import holter_summary
from beatwise.measures.intervals import median_intervals
from beatwise.measures.limits import DEFAULT_ALERT_LIMITS, AlertLimits
from beatwise.measures.timeline import Timeline
from beatwise.recording import Source
from beatwise.result import BEAT_LABELS, Analysis, Findings, Summary

HRV_MEASURES = (
    *("mean_nn_ms", "sdnn_ms", "rmssd_ms", "sdsd_ms", "pnn50_percent", "pnn10_percent", "pnn5_percent"),
    *("sd1_ms", "sd2_ms", "sd1_sd2", "lf_ms2", "hf_ms2", "lf_hf", "spectral_entropy"),
    *("approximate_entropy", "lyapunov_exponent", "correlation_dimension", "dfa_alpha1"),
    *("vlf_ms2", "sdann_ms", "sdnn_index_ms", "triangular_index"),
)

_MIN_COUNT = 3  # of intervals or pairs, for a spread
_MIN_RUN, _MAX_RUN = 100, 300  # unbroken intervals, for a nonlinear measure
_MIN_HISTOGRAM_S = 20 * 60  # as the Task Force of 1996 asks of geometric measures
_INTERVALS_PER_PART, _MAX_PARTS = 4000, 24


def summarise(
    source: Source, findings: Findings, with_intervals: bool, limits: AlertLimits = DEFAULT_ALERT_LIMITS
) -> Summary:
    return summarise_findings(
        findings,
        source.duration_s,
        start_time=source.start_time,
        with_intervals=with_intervals,
        limits=limits,
    )


def summarise_findings(
    findings: Findings | Analysis,
    duration_s: float,
    *,
    start_time: datetime | None = None,
    with_intervals: bool = False,
    limits: AlertLimits = DEFAULT_ALERT_LIMITS,
) -> Summary:
    timeline, beats = Timeline(findings), findings.beats
    known_ms = timeline.rr_ms[np.isfinite(timeline.rr_ms)]
    counts = np.bincount(beats.label_index, minlength=len(BEAT_LABELS)).tolist()
    return Summary(
        duration_s=duration_s,
        beat_count=len(beats),
        heart_rate_bpm=60_000 * known_ms.size / float(known_ms.sum()) if known_ms.size else None,
        counts={label: count for label, count in zip(BEAT_LABELS, counts, strict=True) if count},
        hrv=_variability(beats.time_s, timeline.nn_ms),
        intervals=median_intervals(timeline) if with_intervals else {},
        start_time=start_time,
        holter=holter_summary(timeline, duration_s, start_time, limits),
    )


def _variability(time_s: Floats, nn_ms: Floats) -> dict[str, float | None]:
    """Measure `nn_ms`, which has NaN in place of each interval that is not normal-to-normal."""
    known = np.isfinite(nn_ms)
    paired = known[:-1] & known[1:]
    known_ms = nn_ms[known]
    total_s = float(known_ms.sum()) / 1000
    found: dict[str, Floats | float] = {}
    if known_ms.size:
        found["mean_nn_ms"] = 1000 * total_s / known_ms.size
    if known_ms.size >= _MIN_COUNT:
        found["sdnn_ms"] = hrv.spread(known_ms)
    if np.count_nonzero(paired) >= _MIN_COUNT:
        found |= hrv.successive_measures(nn_ms[:-1][paired], nn_ms[1:][paired], known_ms.size)
        if found["sd2_ms"] < hrv.RESOLUTION:
            del found["sd1_sd2"]
        found |= _spectral(time_s[known], known_ms)
    if known_ms.size >= _MIN_RUN and found["sdnn_ms"] >= hrv.RESOLUTION:
        found |= _nonlinear(nn_ms)
    if total_s >= hrv.FIVE_MINUTES_S:
        found |= hrv.five_minute_measures(time_s[known], known_ms)
    else:
        found.pop("vlf_ms2", None)  # its slowest waves take five minutes
    if total_s >= _MIN_HISTOGRAM_S:
        found["triangular_index"] = hrv.triangular_index(known_ms)
    return {name: float(found[name]) if name in found else None for name in HRV_MEASURES}


def _spectral(time_s: Floats, nn_ms: Floats) -> dict[str, Floats]:
    if (spectrum := hrv.welch_spectrum(time_s, nn_ms)) is None:
        return {}
    frequency_hz, power = spectrum
    low, high = hrv.band_power(*spectrum, hrv.LF_HZ), hrv.band_power(*spectrum, hrv.HF_HZ)
    found = {"vlf_ms2": hrv.band_power(*spectrum, hrv.VLF_HZ), "lf_ms2": low, "hf_ms2": high}
    if high >= hrv.RESOLUTION:
        found["lf_hf"] = low / high
    if low + high >= hrv.RESOLUTION:
        found["spectral_entropy"] = hrv.spectral_entropy(power[frequency_hz < hrv.HF_HZ[1]])
    return found


def _nonlinear(nn_ms: Floats) -> dict[str, Floats]:
    """The measures that compare every pair of intervals are medians over a bounded sample of runs."""
    parts = np.array_split(nn_ms, min(math.ceil(len(nn_ms) / _INTERVALS_PER_PART), _MAX_PARTS))
    runs = [run[:_MAX_RUN] for run in map(_longest_run, parts) if len(run) >= _MIN_RUN]
    if not runs:
        return {}
    measures: dict[str, Callable[[Floats], Floats]] = {
        "approximate_entropy": nonlinear.approximate_entropy,
        "lyapunov_exponent": nonlinear.largest_lyapunov_exponent,
        "correlation_dimension": nonlinear.correlation_dimension,
    }
    medians = {
        name: np.asarray(np.median([measure(run) for run in runs])) for name, measure in measures.items()
    }
    return medians | {"dfa_alpha1": nonlinear.dfa_exponent(nn_ms)}


def _longest_run(nn_ms: Floats) -> Floats:
    breaks = np.concatenate([[-1], np.flatnonzero(np.isnan(nn_ms)), [len(nn_ms)]])
    longest = np.diff(breaks).argmax()
    return nn_ms[breaks[longest] + 1 : breaks[longest + 1]]
