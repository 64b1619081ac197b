"""Which PVCs have one shape. They are grouped by themselves, since a day's few would be lost among the rest."""

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.recording import Recording
from beatwise.result import BEAT_LABELS, NO_FAMILY, Beats
from beatwise.runtime.cancellation import checkpoint
from beatwise.signal.beat_windows import Window, unit_length

MAX_SHAPES = 12
_LAGS, _LENGTH = 13, 32  # two marks on like PVCs may lie 48 ms apart; 256 ms hold a wide QRS
_QRS = Window(start_s=-0.16, length=_LENGTH + _LAGS - 1, fs=125.0, cutoff_hz=25.0)
_SAME_SHAPE = 0.8  # correlation, over all leads
_CANDIDATES = 200
_BLOCK_BEATS = 4096


def pvc_shapes(recording: Recording, beats: Beats) -> Ints:
    """Return the number of each PVC's shape; NO_FAMILY for one that fits none, and for any other beat."""
    shape = np.full(len(beats), NO_FAMILY, np.uint8)
    pvcs = np.flatnonzero(beats.label_index == BEAT_LABELS.index("PVC"))
    if len(pvcs):
        drawn = np.random.default_rng(0).permutation(pvcs)[:_CANDIDATES]
        templates = _templates(_shifted(recording, beats.time_s[drawn]))
        for first in range(0, len(pvcs), _BLOCK_BEATS):
            checkpoint()
            block = pvcs[first : first + _BLOCK_BEATS]
            correlation = (_shifted(recording, beats.time_s[block]) @ templates.T).max(axis=1)
            shape[block] = np.where(
                correlation.max(axis=1) < _SAME_SHAPE, NO_FAMILY, correlation.argmax(axis=1)
            )
    return shape


def _shifted(recording: Recording, time_s: Floats) -> Floats:
    """Return beats x lags x samples: each QRS in every lead, as a unit vector at each lag."""
    windows = np.lib.stride_tricks.sliding_window_view(
        _QRS.cut(recording.signal, recording.fs, time_s), _LENGTH, axis=-1
    )
    centred = windows - windows.mean(axis=-1, keepdims=True)
    return unit_length(centred.transpose(1, 2, 0, 3).reshape(len(time_s), _LAGS, -1))


def _templates(shifted: Floats) -> Floats:
    """Take the beat that most others resemble, then the same among those that are left."""
    centred = shifted[:, _LAGS // 2]
    alike = (shifted @ centred.T).max(axis=1) >= _SAME_SHAPE
    alike |= alike.T | np.eye(len(alike), dtype=bool)
    is_left = np.ones(len(alike), bool)
    chosen: list[int] = []
    while is_left.any() and len(chosen) < MAX_SHAPES:
        chosen.append(int((alike[is_left].sum(axis=0) * is_left).argmax()))
        is_left &= ~alike[chosen[-1]]
    return centred[chosen]
