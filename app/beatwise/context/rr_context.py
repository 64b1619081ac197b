"""Each RR interval beside its neighbours, as the default model's networks take it."""

import numpy as np

from beatwise.arrays import Floats
from beatwise.signal.cleaning import sorted_around

RR_FEATURES = (
    *("rr", "rr_to_previous", "next_to_rr", "rr_to_second_previous"),
    *("rr_to_near_median", "rr_to_median", "rr_to_long", "rr_to_short", "pair_to_median"),
    *("irregularity", "rr_unknown", "next_unknown"),
)
RR_SCALE, RR_OFFSET = 2.0, 0.5  # the feature "rr" is the log of the interval in s, scaled and then offset
_NEAR_BEATS, _WIDE_BEATS = 9, 41


def rr_context(rr_s: Floats) -> Floats:
    """Return (series x) beats x RR_FEATURES from the interval that each beat closes, NaN where unknown."""
    unknown = np.isnan(rr_s)
    log_rr = np.log(np.clip(rr_s, 0.15, 6)).astype(np.float32)
    total = np.where(unknown, 0, log_rr).sum(axis=-1, keepdims=True)
    usual = total / np.maximum((~unknown).sum(axis=-1, keepdims=True), 1)
    log_rr = np.where(unknown, usual.astype(np.float32), log_rr)
    median = sorted_around(log_rr, _NEAR_BEATS)[..., _NEAR_BEATS // 2]
    log_rr = np.where(unknown, median, log_rr)

    wide = sorted_around(log_rr, _WIDE_BEATS)
    short, middle, long = (wide[..., round(share * (_WIDE_BEATS - 1))] for share in (0.15, 0.5, 0.85))
    previous, following = _shifted(log_rr, 1), _shifted(log_rr, -1)
    ratios = np.stack(
        [
            *(log_rr - previous, following - log_rr, log_rr - _shifted(log_rr, 2)),
            *(log_rr - median, log_rr - middle, log_rr - long, log_rr - short),
            np.logaddexp(log_rr, following) - np.float32(np.log(2)) - middle,
            sorted_around(np.abs(log_rr - previous), _NEAR_BEATS)[..., _NEAR_BEATS // 2],
        ],
        axis=-1,
    )
    next_unknown = _shifted(unknown, -1)
    next_unknown[..., -1] = True
    flags = np.stack([unknown, next_unknown], axis=-1)
    columns = [RR_SCALE * log_rr[..., None] + RR_OFFSET, scaled_ratios(ratios), flags]
    return np.concatenate(columns, axis=-1, dtype=np.float32)


def scaled_ratios(log_ratios: Floats) -> Floats:
    """Linear over the few percent of sinus arrhythmia and logarithmic beyond, so that both show."""
    scaled: Floats = 0.6 * np.arcsinh(log_ratios / 0.06)
    return scaled


def _shifted(values: Floats, steps: int) -> Floats:
    return values.take(np.arange(values.shape[-1]) - steps, axis=-1, mode="clip")
