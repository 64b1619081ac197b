"""What the intervals alone show: the beats and rhythms of an RR series, and a rate that drifts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import convolve1d

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.beat_labels import keeps_the_rate, label_probabilities
from beatwise.context.beats import rr_probabilities
from beatwise.context.columns import Conduction, Rhythms
from beatwise.context.episodes import find_episodes
from beatwise.context.evidence import TACHYCARDIA_RR_S
from beatwise.context.rhythms import in_atrial_arrhythmia
from beatwise.measures.plausibility import rate_warnings, stretch_warnings
from beatwise.recording import RRSeries
from beatwise.result import Beats, Findings, Notice, Unreadable
from beatwise.runtime.timing import stage
from beatwise.signal.cleaning import sorted_around
from beatwise.store import Model

SHORTEST_RR_S = 0.2  # no ventricle recovers sooner
_LOCAL_BEATS = 5
_JUMP = 0.1  # in the logarithm of the interval, within five beats
_SURE_SINUS, _SURE_BEATS = 0.9, 8
_SPEED_UP = 1.15
_DRIFTED_SHARE = 0.9  # of a mimic's probability, which goes to sinus rhythm
_MOST_SPANNED, _RESUMES_BEATS, _MISSING_NEARBY = 4, 5, 61
_MISSED_WINDOW, _MISSED_TOLERANCE, _STEADY_SHARE = 15, 0.06, 0.75


def classify_rr(series: RRSeries, model: Model) -> Findings:
    time_s, sent_s = np.cumsum(series.rr_ms) / 1000, series.rr_ms / 1000
    is_gap, too_short = series.is_gap, sent_s < SHORTEST_RR_S
    rr_s = np.where(is_gap | too_short, np.nan, sent_s)
    counts = beats_spanned(rr_s)
    with stage("classification"):
        classes, af = rr_probabilities((rr_s / counts).repeat(counts), model)
    classes, af = classes[counts.cumsum() - 1], af[counts.cumsum() - 1]
    rhythms = _from_intervals(af, rr_s / counts, model.entry.parameters["rhythm"]["from_intervals"])
    classes.values = np.pad(classes.values, [(0, 0), (0, classes.WIDTH - classes.values.shape[1])])
    conduction = Conduction(np.eye(Conduction.WIDTH, dtype=np.float32)[np.full(len(rr_s), Conduction.NORMAL)])
    # One long interval may as well be a pause. Among others like it, it is the strap's.
    is_missing = (
        convolve1d((counts > 1).astype(np.int64), np.ones(_MISSING_NEARBY, np.int64), mode="constant") > 2
    )
    not_early = in_atrial_arrhythmia(rhythms) | (is_missing & keeps_the_rate(classes, rr_s / counts))
    not_early |= _has_drifted(classes.normal, _local_rr_s(rr_s / counts))
    probabilities = label_probabilities(classes, not_early, is_gap | too_short, conduction)

    starts_s = np.append(0, time_s[:-1])
    gaps = tuple(Unreadable(float(starts_s[i]), float(time_s[i]), "gap") for i in np.flatnonzero(is_gap))
    evidence = {"rhythms": rhythms.values, "hidden_beat": ((counts > 1) & is_missing).astype(np.float32)}
    episodes = find_episodes(time_s, rr_s, probabilities, evidence, gaps, float(time_s[-1]), model)
    warnings = [*stretch_warnings(gaps, episodes), *rate_warnings(sent_s, "unit")]
    if too_short.any():
        message = (
            f"{too_short.sum()} of the intervals, the first at rr[{too_short.argmax()}], are shorter than "
            f"{1000 * SHORTEST_RR_S:g} ms, which no heart can make. Their beats are labelled UNKNOWN."
        )
        warnings.append(Notice("impossible_interval", message))
    beats = Beats(time_s, None, series.rr_ms, probabilities, {"af_probability": af})
    return Findings(beats, episodes, gaps, (), tuple(warnings), evidence)


def beats_spanned(rr_s: Floats) -> Ints:
    """Return how many times its steady neighbours an interval is: more than 1 where a strap missed beats."""
    around = sorted_around(np.nan_to_num(rr_s, nan=100), _MISSED_WINDOW)
    single_s = around[:, _MISSED_WINDOW // 4]

    def multiple(intervals_s: Floats, unit_s: Floats) -> Ints:
        ratio = np.nan_to_num(intervals_s / unit_s)
        whole = np.clip(ratio.round(), 1, _MOST_SPANNED).astype(np.int64)
        return np.where(np.abs(ratio / whole - 1) < _MISSED_TOLERANCE, whole, 0)

    neighbours, own = multiple(around, single_s[:, None]), multiple(rr_s, single_s)
    # In bigeminy at half the cycle, no two single intervals come in a row.
    has_pair = sorted_around((own == 1) & np.roll(own == 1, 1), _MISSED_WINDOW)[:, -1]
    is_steady = np.mean(neighbours > 0, axis=1) >= _STEADY_SHARE
    # After a run at twice the rate, the beats are slow for good.
    beside = sliding_window_view(np.pad(rr_s, _RESUMES_BEATS, "reflect"), 2 * _RESUMES_BEATS + 1)
    is_single = multiple(beside, single_s[:, None]) == 1
    resumes = is_single[:, :_RESUMES_BEATS].any(axis=1) & is_single[:, _RESUMES_BEATS + 1 :].any(axis=1)
    return np.where(is_steady & has_pair & resumes, np.maximum(own, 1), 1)


def with_drift(rhythms: Rhythms, rr_s: Floats) -> Rhythms:
    """A rate that drifts up from sinus rhythm is sinus: a re-entry jumps. No network sees far enough to tell."""
    rhythms = Rhythms(rhythms.values.copy())
    drifted = _has_drifted(rhythms.sinus, _local_rr_s(rr_s))
    for mimic in (rhythms.svt, rhythms.flutter, rhythms.junctional, rhythms.atrial):
        rhythms.sinus[drifted] += _DRIFTED_SHARE * mimic[drifted]
        mimic[drifted] *= 1 - _DRIFTED_SHARE
    return rhythms


def _from_intervals(af: Floats, rr_s: Floats, known: Mapping[str, Any]) -> Rhythms:
    """Intervals cannot show pacing, flutter or a junctional rhythm, so those keep their share at each rate."""
    rhythms, local_s = Rhythms(np.zeros((len(af), Rhythms.WIDTH), np.float32)), _local_rr_s(rr_s)
    sinus_share = np.take(known["sinus_shares"], np.searchsorted(known["edges_bpm"], 60 / local_s))
    rhythms.sinus[:], rhythms.af[:] = (1 - af) * sinus_share, af * known["af_share"]
    rhythms.flutter[:] = af - rhythms.af
    unseen = (1 - af) * (1 - sinus_share)
    rhythms.sinus[:] += (
        _DRIFTED_SHARE * unseen * _has_drifted(rhythms.sinus / max(known["sinus_shares"]), local_s)
    )
    return rhythms


def _local_rr_s(rr_s: Floats) -> Floats:
    """The median of the known intervals round each beat, or infinity if most are unknown."""
    if not len(rr_s):
        return rr_s
    return sorted_around(np.where(np.isnan(rr_s), np.inf, rr_s), _LOCAL_BEATS)[:, _LOCAL_BEATS // 2]


def _has_drifted(sinus: Floats, local_s: Floats) -> Mask:
    """Return the fast beats that are joined, without a jump in rate, to slower beats that are surely sinus."""
    drifted = np.zeros(len(sinus), bool)
    doubtful = (sinus < _SURE_SINUS) & (local_s <= TACHYCARDIA_RR_S)
    if not doubtful.any() or len(sinus) < 2 * _SURE_BEATS:
        return drifted
    log_s = np.log(np.minimum(local_s, 100))
    jumps = np.zeros(len(sinus), bool)
    jumps[2:-3] = np.abs(log_s[_LOCAL_BEATS:] - log_s[:-_LOCAL_BEATS]) > _JUMP
    stretch = np.cumsum(jumps)
    for number in np.unique(stretch[doubtful]).tolist():
        own = slice(*np.searchsorted(stretch, [number, number + 1]))
        if len(sure_s := np.sort(local_s[own][sinus[own] >= _SURE_SINUS])) >= _SURE_BEATS:
            drifted[own] = doubtful[own] & (sure_s[-_SURE_BEATS] >= _SPEED_UP * local_s[own])
    return drifted
