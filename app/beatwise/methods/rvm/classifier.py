"""`rvm`: a relevance vector machine over each beat's shape and timing.

After Gayathri, Suchetha and Latha, "ECG Arrhythmia Detection and Classification Using Relevance Vector
Machine" (2012).
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import expit

from beatwise.arrays import Floats
from beatwise.methods.beat_by_beat import LABELS, Description, Prediction, predict, relabel
from beatwise.methods.denoising import median_fir_denoise
from beatwise.methods.morphology import (
    compressed_points,
    log_qrs_duration,
    log_rr,
    qrs_duration_ms,
    rr_and_mean_ms,
    wave_points,
)
from beatwise.methods.segmentation import Block
from beatwise.recording import Recording
from beatwise.result import Beats, Findings, Window
from beatwise.store import Model

CLASSES = (*LABELS, "AFLUTTER")
# The inputs in order, by the groups that training may keep or drop, with the size of each.
INPUT_GROUPS = {
    "p": 10,
    "qrs": 16,
    "t": 8,
    "qrs_change": 16,
    "t_change": 8,
    "distance": 3,
    "qrs_duration": 2,
    "rr": 2,
    "prematurity": 1,
}
INPUTS = tuple(
    f"input_{group}_{number + 1}" for group, size in INPUT_GROUPS.items() for number in range(size)
)


def classify(source: Recording, default: Findings, model: Model) -> Findings:
    own = np.zeros((len(default.beats), len(CLASSES)))
    rr_ms = default.beats.rr_ms

    def predict_block(block: Block) -> Prediction:
        prediction = predict(model, "classifier", block, describe(block, rr_ms), rr_ms)
        own[block.beats] = probabilities = prediction.probabilities
        shares, flutter = probabilities[:, :-1].copy(), probabilities[:, -1]
        shares[:, LABELS.index("NORMAL")] += flutter  # a beat conducted from flutter is a normal beat
        extras = {
            "flutter_probability": flutter,
            "reliability": reliability(np.asarray(prediction.scores), probabilities),
        }
        return replace(prediction, probabilities=shares, features={**prediction.features, **extras})

    findings = relabel(source, default, median_fir_denoise, predict_block)
    return replace(findings, windows=tuple(_flutter_runs(findings.beats, own)))


def reliability(pair_log_odds: Floats, probabilities: Floats) -> Floats:
    """Return |2y - 1|, the paper's equation 8, of the machine that parts the two likeliest classes.

    It is 0 on that machine's boundary and 1 far from it, and also 0 where calibration overruled the machine.
    """
    count, classes = probabilities.shape
    first, second = np.triu_indices(classes, 1)
    log_odds = np.zeros((count, classes, classes))
    log_odds[:, first, second], log_odds[:, second, first] = pair_log_odds, -pair_log_odds
    runner_up, winner = np.argsort(probabilities, axis=1)[:, -2:].T
    return np.asarray(np.maximum(2 * expit(log_odds[np.arange(count), winner, runner_up]) - 1, 0))


def describe(block: Block, rr_ms: Floats) -> Description:
    """`rr_ms` has the interval of every beat in the recording."""
    dominant = block.dominant.mean(axis=0, keepdims=True)
    own_rr_ms, mean_rr_ms = rr_and_mean_ms(rr_ms, block.beats)
    features = {"qrs_ms": qrs_duration_ms(block.windows), "rr_ms": own_rr_ms, "mean_rr_ms": mean_rr_ms} | {
        f"{wave}_{number}": column
        for wave, table in wave_points(block.windows).items()
        for number, column in enumerate(table.T, 1)
    }

    shape = compressed_points(block.windows)
    change = {wave: shape[wave] - table for wave, table in compressed_points(dominant).items()}
    log_qrs = log_qrs_duration(block.windows)
    log_own_rr, log_mean_rr = log_rr(own_rr_ms), log_rr(mean_rr_ms)
    groups = shape | {
        "qrs_change": change["qrs"],
        "t_change": change["t"],
        "distance": np.column_stack([np.log(np.sqrt((c**2).mean(axis=1)) + 0.02) for c in change.values()]),
        "qrs_duration": np.column_stack([log_qrs, log_qrs - log_qrs_duration(dominant)]),
        "rr": np.column_stack([log_own_rr, log_mean_rr]),
        "prematurity": log_mean_rr - log_own_rr,
    }
    inputs = np.column_stack([groups[name] for name in INPUT_GROUPS])
    return Description(features, dict(zip(INPUTS, inputs.T, strict=True)))


def _flutter_runs(beats: Beats, probabilities: Floats) -> Iterator[Window]:
    """Flutter is no beat label, so each run of beats that the machine calls flutter becomes a window."""
    flutter = probabilities.argmax(axis=1) == CLASSES.index("AFLUTTER")
    continues = flutter & np.roll(flutter, 1) & np.isfinite(beats.rr_ms)  # no run crosses a gap
    continues[:1] = False
    firsts, lasts = np.flatnonzero(flutter & ~continues), np.flatnonzero(flutter & ~np.roll(continues, -1))
    for first, last in zip(firsts, lasts, strict=True):
        mean = probabilities[first : last + 1].mean(axis=0).tolist()
        start_s = max(beats.time_s[first] - np.nan_to_num(beats.rr_ms[first]) / 1000, 0)
        yield Window(float(start_s), float(beats.time_s[last]), dict(zip(CLASSES, mean, strict=True)))
