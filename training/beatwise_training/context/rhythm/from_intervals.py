"""How often a rhythm that intervals cannot show lies behind intervals that look like sinus rhythm or AF."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from beatwise.context.beats import rr_probabilities
from beatwise.context.columns import Rhythms
from beatwise.store import Model
from beatwise_training.context.corpus import RESTING, Trace
from beatwise_training.context.rhythm_labels import strip_rhythms

_RATES_BPM = (40, 50, 60, 100, 120, 140, 160)


def shares_from_intervals(traces: Sequence[Trace], model: Model) -> dict[str, Any]:
    """Of the resting ECGs whose intervals look like AF, return the share that are; of the rest, sinus by rate."""
    sinus, af = np.ones((len(_RATES_BPM) + 1, 2)), np.ones(2)
    for trace in traces:
        allowed = strip_rhythms(trace.record)
        is_known = allowed.sum() == 1 or not allowed[Rhythms.SINUS]
        if (
            trace.record.database not in RESTING
            or not is_known
            or trace.beat_s is None
            or len(trace.beat_s) < 5
        ):
            continue
        rr_s = np.diff(trace.beat_s)
        if rr_probabilities(rr_s, model)[1].mean() < 0.5:
            sinus[np.searchsorted(_RATES_BPM, 60 / np.median(rr_s)), int(allowed[Rhythms.SINUS])] += 1
        elif allowed[Rhythms.AF] != allowed[Rhythms.FLUTTER]:
            af[int(allowed[Rhythms.AF])] += 1
    return {
        "edges_bpm": list(_RATES_BPM),
        "sinus_shares": (sinus[:, 1] / sinus.sum(axis=1)).round(3).tolist(),
        "af_share": round(float(af[1] / af.sum()), 3),
    }
