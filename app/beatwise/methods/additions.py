"""Measures that a method may add to its own paper's, each drawn from another of the five papers.

A model's manifest entry lists the ones that it takes, under `additions`. All are on scales without long
tails, where a distance means the same everywhere.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.methods.morphology import compressed_points, log_qrs_duration, log_rr
from beatwise.methods.segmentation import PEAK_SAMPLE, Block

_NEIGHBOURS = 13  # about what ten seconds hold, so that a strip and a day are measured alike
_RESTING_LOG_RR = np.log(800.0)
# Samples from the QRS: where the P wave lies, the QRS, and the QRS with its T wave.
_STRETCHES = ((-100, -25), (-36, 36), (-36, 120))


@dataclass(frozen=True)
class Addition:
    features: tuple[str, ...]
    measure: Callable[[Block, Floats], Floats]  # from a block and every beat's RR in ms: beats x features


def added_features(names: Iterable[str], block: Block, rr_ms: Floats) -> dict[str, Floats]:
    """`rr_ms` has the interval of every beat in the recording."""
    features: dict[str, Floats] = {}
    for name in names:
        addition = ADDITIONS[name]
        features.update(zip(addition.features, addition.measure(block, rr_ms).T, strict=True))
    return features


def _qrs_shape(block: Block, _: Floats) -> Floats:
    return compressed_points(block.windows)["qrs"]


def _qrs_duration(block: Block, _: Floats) -> Floats:
    own, dominant = (
        log_qrs_duration(block.windows),
        log_qrs_duration(block.dominant.mean(axis=0, keepdims=True)),
    )
    return np.column_stack([own, own - dominant])


def _rr_ratios(block: Block, rr_ms: Floats) -> Floats:
    """A beat whose interval is not known counts as on time."""
    local = _median(log_rr(_around(rr_ms, block.beats)), _RESTING_LOG_RR)
    padded = np.pad(log_rr(rr_ms), 1, constant_values=np.nan)
    previous, own, following = (np.nan_to_num(padded[block.beats + step] - local) for step in range(3))
    return np.asarray(np.arcsinh(8 * np.column_stack([own, following, own - previous])))


def _rr_variability(block: Block, rr_ms: Floats) -> Floats:
    """Medians, which a lone early beat does not move. Two beats apart, bigeminy is steady and AF is not."""
    near = log_rr(_around(rr_ms, block.beats))
    changes = (_median(np.abs(near[:, lag:] - near[:, :-lag]), 0) for lag in (1, 2))
    return np.column_stack([_median(near, _RESTING_LOG_RR), *(np.log(change + 0.01) for change in changes)])


def _shape_change(block: Block, _: Floats) -> Floats:
    """One less the correlation with the dominant beat. Around a beat in AF, no P wave is like the dominant one."""
    changes = []
    for first, last in _STRETCHES:
        waves = np.vstack([block.dominant.mean(axis=0), block.windows])[
            :, PEAK_SAMPLE + first : PEAK_SAMPLE + last
        ]
        waves = waves - waves.mean(axis=1, keepdims=True)
        waves /= np.linalg.norm(waves, axis=1, keepdims=True) + 1e-9
        changes.append(np.log(1.003 - waves[1:] @ waves[0]))
    local = np.median(_around(changes[0], np.arange(len(block.beats))), axis=1)
    return np.column_stack([*changes, local])


def _around(values: Floats, beats: Ints) -> Floats:
    """Return beats x their neighbours' values. Beats near an end share the same neighbours."""
    count = min(_NEIGHBOURS, len(values))
    first = np.clip(beats - count // 2, 0, len(values) - count)
    return np.asarray(values[first[:, None] + np.arange(count)])


def _median(rows: Floats, otherwise: float) -> Floats:
    """Return the median of each row's known values, or `otherwise` if it has none."""
    medians, known = np.full(len(rows), otherwise, float), np.isfinite(rows).any(axis=1)
    if known.any():
        medians[known] = np.nanmedian(rows[known], axis=1)
    return medians


ADDITIONS = {
    "qrs_duration": Addition(("log_qrs_ms", "log_qrs_to_usual"), _qrs_duration),
    "rr_variability": Addition(
        ("log_local_rr_ms", "rr_change_1_apart", "rr_change_2_apart"), _rr_variability
    ),
    "shape_change": Addition(("p_change", "qrs_change", "qrst_change", "local_p_change"), _shape_change),
    "rr_ratios": Addition(("rr_to_local", "next_rr_to_local", "rr_to_previous"), _rr_ratios),
    "qrs_shape": Addition(tuple(f"qrs_shape_{number}" for number in range(1, 17)), _qrs_shape),
}
