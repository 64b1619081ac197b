"""Cuts a window round each beat and filters only that, which costs far less than filtering the recording."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from beatwise.arrays import Floats, Ints

MAINS_HZ = (50.0, 60.0)
_MARGIN_S = 0.024  # room for the low-pass filter at each end
_MAX_MISSING = 0.2


@dataclass(frozen=True)
class Window:
    """`length` samples at `fs`, from `start_s` after a beat, with nothing above about `cutoff_hz`."""

    start_s: float
    length: int
    fs: float
    cutoff_hz: float

    @property
    def time_s(self) -> Floats:
        return self.start_s + np.arange(self.length) / self.fs

    def cut(self, signal: Floats, fs: float, time_s: Floats) -> Floats:
        """Return leads x beats x length, free of hum, offset and slope; zero where too much is missing."""
        first, kernel = _kernel(self, fs)
        raw = _gather(signal, np.rint(time_s * fs).astype(np.intp) + first, len(kernel))
        if np.isnan(raw.min()):
            _fill_missing(raw)
        raw -= raw[..., :1].copy()  # a large offset would swamp single precision
        windows: Floats = raw @ kernel
        return windows


def unit_length(vectors: Floats) -> Floats:
    """Scale along the last axis, so that a dot product is a correlation. Zero stays zero."""
    norm = np.sqrt(np.vecdot(vectors, vectors))
    scaled: Floats = vectors / np.maximum(norm, 1e-20)[..., None]
    return scaled


def _gather(signal: Floats, starts: Ints, length: int) -> Floats:
    """Return leads x starts x length. The first and last samples stand in for what lies beyond them."""
    last_start = signal.shape[1] - length
    lead_step, step = signal.strides
    view = as_strided(signal, (len(signal), last_start + 1, length), (lead_step, step, step), writeable=False)
    inside = np.minimum(np.maximum(starts, 0), last_start)
    raw: Floats = view[:, inside]
    for beat in np.flatnonzero(inside != starts):
        samples = np.arange(starts[beat], starts[beat] + length)
        raw[:, beat] = signal[:, np.minimum(np.maximum(samples, 0), signal.shape[1] - 1)]
    return raw


def _fill_missing(raw: Floats) -> None:
    """Hold the last known sample across short holes, and blank the windows that have long ones."""
    missing = np.isnan(raw)
    holed = missing.any(axis=-1)
    rows, missing = raw[holed], missing[holed]
    known = np.where(missing, missing.argmin(axis=1)[:, None], np.arange(raw.shape[-1]))
    rows = np.take_along_axis(rows, np.maximum.accumulate(known, axis=1), axis=1)
    rows[missing.mean(axis=1) > _MAX_MISSING] = 0
    raw[holed] = rows


@lru_cache(maxsize=16)
def _kernel(window: Window, fs: float) -> tuple[int, Floats]:
    """Return the first sample's offset from the beat, and one matrix that does all the filtering."""
    out_s = window.time_s
    samples = np.arange(round((out_s[0] - _MARGIN_S) * fs), round((out_s[-1] + _MARGIN_S) * fs) + 1)
    in_s = samples / fs
    lag_s = in_s[:, None] - out_s
    taper = np.cos(np.pi / 2 * np.clip(lag_s / _MARGIN_S, -1, 1)) ** 2
    kernel = np.sinc(2 * min(window.cutoff_hz, 0.5 * fs) * lag_s) * taper
    kernel /= kernel.sum(axis=0)

    # The baseline is the line through the two ends, since a fitted line would tilt with the QRS.
    end = max(window.length // 10, 1)
    ramp = (out_s - out_s[:end].mean()) / (out_s[-end:].mean() - out_s[:end].mean())
    left, right = kernel[:, :end].mean(axis=1), kernel[:, -end:].mean(axis=1)
    kernel -= np.outer(left, 1 - ramp) + np.outer(right, ramp)

    # Hum is fitted beside a line, so that drift does not leak into it.
    hum = np.array([wave(2 * np.pi * hz * in_s) for hz in MAINS_HZ for wave in (np.sin, np.cos)])
    basis = np.vstack([hum, np.ones_like(in_s), in_s])
    kernel -= np.linalg.pinv(basis, rcond=1e-3)[:, : len(hum)] @ (hum @ kernel)
    return int(samples[0]), kernel.astype(np.float32)
