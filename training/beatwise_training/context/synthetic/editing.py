"""Changes a real sinus rhythm's P waves, or drops its beats, and leaves its noise and all else as recorded."""

import numpy as np

from beatwise.arrays import Floats
from beatwise.signal.cleaning import FS_HZ

P_WAVE_S, _QRST_S = (-0.27, -0.06), (-0.06, 0.46)  # from the beat's mark


def scale_p_waves(leads: Floats, beat_s: Floats, gain: float) -> None:
    """Multiply these beats' average P wave by `gain`, in place."""
    offsets = np.arange(*(round(edge_s * FS_HZ) for edge_s in P_WAVE_S))
    samples = np.rint(beat_s * FS_HZ).astype(np.int64)[:, None] + offsets
    if len(samples := samples[(samples[:, 0] >= 0) & (samples[:, -1] < leads.shape[1])]):
        mean = leads[:, samples].mean(axis=1)
        line = mean[:, :1] + (mean[:, -1:] - mean[:, :1]) * np.linspace(0, 1, len(offsets))
        leads[:, samples] += (gain - 1) * (mean - line)[:, None]


def drop_beats(leads: Floats, beat_s: Floats) -> None:
    """Take out these beats' QRS complexes and T waves, in place. Their P waves stay."""
    for time_s in beat_s:
        first, last = (round((time_s + edge_s) * FS_HZ) for edge_s in _QRST_S)
        if first >= 0 and last < leads.shape[1]:
            leads[:, first:last] = np.linspace(leads[:, first], leads[:, last], last - first).T
