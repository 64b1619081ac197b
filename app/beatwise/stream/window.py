"""The last seconds of a stream's signal, in a size that does not depend on its rate."""

import math
from dataclasses import dataclass, replace

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.errors import InputError
from beatwise.recording import Recording

WINDOW_S = 24.0
CLOSEST_MARKS_S = 0.15  # bounds how many of the caller's beats a state holds
_HIGHEST_RATE_HZ = 375.0  # a window of one lead is then at most 36,000 bytes
_HELD_STEADY_S, _HELD_S = 7.0, 8.0


def group_size(fs: float) -> int:
    """Return how many of the caller's samples are averaged into one. A mean keeps a flat line exactly flat."""
    return math.ceil(fs / _HIGHEST_RATE_HZ)


@dataclass(frozen=True, eq=False)
class Window:
    fs: float  # the caller's
    received: int  # samples since the stream began
    signal: Floats  # leads x groups
    spare: Floats  # leads x the samples that do not yet fill a group
    marks: Ints | None  # the caller's own beats, in samples from `first_sample`

    @classmethod
    def before(cls, piece: Recording) -> "Window":
        nothing = np.empty((len(piece.signal), 0), np.float32)
        return cls(
            piece.fs, 0, nothing, nothing, None if piece.beat_samples is None else np.empty(0, np.int64)
        )

    @property
    def group(self) -> int:
        return group_size(self.fs)

    @property
    def rate_hz(self) -> float:
        return self.fs / self.group

    @property
    def first_sample(self) -> int:
        """Counted back from the end, so it is the true one only for what follows a cut."""
        return self.received - int(self.spare.shape[1] + self.signal.shape[1] * self.group)

    @property
    def start_s(self) -> float:
        return self.first_sample / self.fs

    @property
    def end_s(self) -> float:
        return self.received / self.fs

    def extended(self, piece: Recording) -> "Window":
        if not piece.signal.size:
            return self
        marks = self.marks
        if marks is not None and piece.beat_samples is not None:
            marks = np.append(marks, piece.beat_samples + self.received - self.first_sample)
            if (np.diff(marks) < CLOSEST_MARKS_S * self.fs).any():
                detail = f"In a stream, beat_samples must be at least {CLOSEST_MARKS_S:g} s apart."
                raise InputError("invalid_beat_samples", detail, "beat_samples")
        samples = np.concatenate([self.spare, piece.signal], axis=1)
        whole = samples.shape[1] - samples.shape[1] % self.group
        signal = np.concatenate([self.signal, _means(samples[:, :whole], self.group)], axis=1)
        return Window(self.fs, self.received + piece.signal.shape[1], signal, samples[:, whole:], marks)

    def recording(self, like: Recording) -> Recording:
        marks = None if self.marks is None else np.minimum(self.marks // self.group, self.signal.shape[1] - 1)
        return Recording(self.signal, self.rate_hz, like.lead_names, like.unit, like.mains_hz, marks)

    def trimmed(self, steady_s: float) -> "Window":
        """Cut down to WINDOW_S. The oldest signal goes, but not the last steady beats, which end at `steady_s`.

        Without them, a long VT would become the patient's dominant beat, and a long asystole would be
        amplified into noise. So in such an episode it is the middle of the window that goes.
        """
        excess = self.signal.shape[1] - round(WINDOW_S * self.rate_hz)
        if excess <= 0:
            return self
        stale = round((steady_s - _HELD_STEADY_S - self.start_s) * self.rate_hz)
        stale = min(max(stale, 0), excess)
        return self._without(0, stale)._without(round(_HELD_S * self.rate_hz), excess - stale)

    def _without(self, first: int, count: int) -> "Window":
        if not count:
            return self
        before, after = self.signal[:, :first], self.signal[:, first + count :]
        if first:  # a step at the join would be taken for a beat
            after = np.concatenate([before + np.nan_to_num(after[:, :1] - before[:, -1:]), after], axis=1)
        marks = self.marks
        if marks is not None:
            start, end = first * self.group, (first + count) * self.group
            later = marks >= end + (CLOSEST_MARKS_S * self.fs if first else 0)
            marks = np.append(marks[marks < start], marks[later] - (end - start))
        return replace(self, signal=after, marks=marks)


def _means(samples: Floats, group: int) -> Floats:
    """A group is missing only if all its samples are."""
    if group == 1:
        return samples
    groups = samples.reshape(len(samples), -1, group)
    known = np.count_nonzero(~np.isnan(groups), axis=2)
    with np.errstate(invalid="ignore"):
        means: Floats = (np.nansum(groups, axis=2, dtype=np.float64) / known).astype(np.float32)
    return means
