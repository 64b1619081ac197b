"""Runs the quality network, which tells a working lead from noise, from a lost signal and from VF."""

from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from beatwise.arrays import Floats, Ints
from beatwise.context.cleaning import Leads
from beatwise.context.columns import Quality
from beatwise.context.detection import FRAME_S, FRAME_SAMPLES, Detections, log_odds, probability_at
from beatwise.signal.beat_windows import unit_length
from beatwise.signal.cleaning import FS_HZ
from beatwise.store import Model

PART = "quality"
STEP_FRAMES = 16
STEP_S = STEP_FRAMES * FRAME_S
QUALITY_FEATURES = (
    *("qrs_peak", "qrs_mean", "qrs_doubt", "p_peak", "p_mean", "vf", "noise", "dead"),
    *("candidates", "interval", "interval_change", "candidate_probability", "candidate_similarity"),
    *("height", "power", "slope", "running_height", "baseline_swing", "baseline_offset", "headroom"),
    "qrs_height_known",
)
_QRS = np.arange(-10, 11)
_PLAIN_PROBABILITY, _NEARBY_BEATS = 0.9, 41
_BASELINE_STEPS = 121
_PARTS = 4  # of a step: a mean over each takes out mains hum


def signal_quality(leads: Leads, detections: Detections, time_s: Floats, model: Model) -> Quality:
    """Return the probabilities for each STEP_S. `time_s` are the candidates for beats."""
    (probabilities,) = model.run(PART, features=quality_features(leads, detections, time_s)[None])
    return Quality(probabilities[0])


def quality_features(leads: Leads, detections: Detections, time_s: Floats) -> Floats:
    """Return steps x QUALITY_FEATURES."""
    qrs, p_wave = _by_step(detections.qrs, STEP_FRAMES), _by_step(detections.p_wave, STEP_FRAMES)
    clock_s = (np.arange(len(qrs)) + 0.5) * STEP_S
    complexes = qrs_complexes(leads.band, time_s)
    probability = probability_at(detections.qrs, time_s)
    plain = (probability > _PLAIN_PROBABILITY) & ~leads.dead.take(
        (time_s / FRAME_S).astype(np.int64), 1, mode="clip"
    )
    level = detections.heights.level.take(clock_s.astype(np.int64), axis=1, mode="clip")
    for lead in (known := np.flatnonzero(plain.sum(axis=1) > 2)):
        heights = _running_median(np.ptp(complexes[lead, plain[lead]], axis=1), _NEARBY_BEATS)
        level[lead] = np.interp(clock_s, time_s[plain[lead]], heights)
    columns = [
        *(qrs.max(axis=1), 4 * qrs.mean(axis=1), 8 * (qrs * (1 - qrs)).mean(axis=1)),
        *(p_wave.max(axis=1), 3 * p_wave.mean(axis=1)),
        *(log_odds(_by_step(one, STEP_FRAMES).mean(axis=1)) / 3 for one in (detections.vf, detections.noise)),
        _by_step(leads.dead.all(axis=0), STEP_FRAMES).mean(axis=1),
        *_candidate_features(clock_s, time_s, probability, complexes),
        *_amplitude_features(leads, detections, level + 1e-30),
        np.full(len(qrs), known.size > 0),
    ]
    return np.stack(columns, axis=1, dtype=np.float32)


def qrs_complexes(band: Floats, time_s: Floats) -> Floats:
    """Return leads x beats x samples."""
    complexes: Floats = band.take(
        np.rint(time_s * FS_HZ).astype(np.int64)[:, None] + _QRS, axis=1, mode="clip"
    )
    return complexes


def similarity_to_neighbours(complexes: Floats) -> Floats:
    """Of leads x beats x samples, each beat's best correlation with the two on either side, in its best lead."""
    shapes = unit_length(complexes)
    best = np.zeros(complexes.shape[1], np.float32)
    for apart in (1, 2):
        correlation = np.vecdot(shapes[:, apart:], shapes[:, :-apart]).max(axis=0)
        best[apart:], best[:-apart] = (
            np.maximum(best[apart:], correlation),
            np.maximum(best[:-apart], correlation),
        )
    return best


def _candidate_features(
    clock_s: Floats, time_s: Floats, probability: Floats, complexes: Floats
) -> list[Floats]:
    """Of the interval that holds each step, and of the candidate that closes it."""
    closing: Ints = np.searchsorted(time_s, clock_s)
    log_rr = np.log(np.clip(np.diff(time_s, prepend=-0.4, append=clock_s[-1] + 0.4), 0.2, 20))
    dissimilarity = np.log(1.01 - similarity_to_neighbours(complexes))
    return [
        np.bincount((time_s / STEP_S).astype(np.int64), minlength=len(clock_s))[: len(clock_s)],
        log_rr[closing],
        np.arcsinh(10 * np.abs(np.diff(log_rr, prepend=log_rr[0])))[closing] / 2,
        np.append(log_odds(probability, 0.02), 0)[closing] / 2,
        np.append(dissimilarity, 0)[closing] / -2,
    ]


def _amplitude_features(leads: Leads, detections: Detections, level: Floats) -> list[Floats]:
    """Each is beside the nearby QRS height, on a log scale. A fault counts only if every live lead has it."""
    steps = level.shape[1]
    band = _by_step(leads.band, STEP_FRAMES * FRAME_SAMPLES) / level[..., None]
    weight = _by_step(detections.lead_weight, STEP_FRAMES).mean(axis=2)
    running = detections.heights.running.take(
        (np.arange(steps) * STEP_S).astype(np.int64), axis=1, mode="clip"
    )
    sizes = [np.ptp(band, axis=2), band.std(axis=2), 4 * np.abs(np.diff(band)).mean(axis=2), running / level]

    edges = np.minimum(np.arange(steps * _PARTS) * (STEP_S / _PARTS * leads.fs), leads.signal.shape[1] - 1)
    firsts = edges.astype(np.int64)
    sums = np.add.reduceat(np.nan_to_num(leads.signal), firsts, axis=1, dtype=np.float64)
    counts = np.add.reduceat(~np.isnan(leads.signal), firsts, axis=1, dtype=np.int64)
    means = sums / np.maximum(counts, 1)
    means = np.where(
        counts > 0, means, sums.sum(axis=1, keepdims=True) / np.maximum(counts.sum(axis=1)[:, None], 1)
    )
    baseline = means.reshape(len(means), steps, _PARTS)
    middle = baseline.mean(axis=2)
    offset = np.abs(middle - [_running_median(one, _BASELINE_STEPS) for one in middle])
    low, high = (extreme.reduce(leads.signal, axis=1, keepdims=True) for extreme in (np.fmin, np.fmax))
    headroom = np.nan_to_num(np.minimum(middle - low, high - middle))
    dead = _by_step(leads.dead, STEP_FRAMES).any(axis=2)
    faults = [np.where(dead, np.inf, one / level).min(axis=0) for one in (np.ptp(baseline, axis=2), offset)]
    return [
        *((weight * _log_size(one)).sum(axis=0) for one in sizes),
        *(_log_size(one) for one in (*faults, (headroom / level).max(axis=0))),
    ]


def _log_size(share: Floats) -> Floats:
    size: Floats = np.log(np.clip(share, 0.002, 30)) / 2 + 0.5
    return size


def _running_median(values: Floats, width: int) -> Floats:
    median: Floats = (
        median_filter(values, width) if len(values) > width else np.full(len(values), np.median(values))
    )
    return median


def _by_step(values: Any, width: int) -> Floats:
    """Split the last axis into steps. The last value fills the last step."""
    padding = [(0, 0)] * (values.ndim - 1) + [(0, -values.shape[-1] % width)]
    return np.pad(values, padding, "edge").reshape(*values.shape[:-1], -1, width)
