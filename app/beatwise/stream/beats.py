"""Picks the beats of a window that are to be emitted now."""

import math

import numpy as np

from beatwise.arrays import Mask
from beatwise.result import BEAT_LABELS, Beats
from beatwise.stream.window import Window

SAME_BEAT_S = 0.14  # two windows place one beat no further apart
NO_BEATS = Beats(np.empty(0), np.empty(0, np.int64), np.empty(0), np.empty((0, len(BEAT_LABELS)), np.float32))


def on_stream_clock(beats: Beats, window: Window) -> Beats:
    first_s = (window.first_sample + (window.group - 1) / 2) / window.fs  # a mean lies amid its samples
    time_s, rr_ms = beats.time_s + first_s, beats.rr_ms
    sample = np.minimum(np.rint(time_s * window.fs).astype(np.int64), window.received - 1)
    if window.marks is not None:
        sample = window.marks + window.first_sample
        time_s = sample / window.fs
        rr_ms = np.where(np.isnan(rr_ms), np.nan, 1000 * np.diff(time_s, prepend=np.nan))
    waves = {name: marks_s + first_s for name, marks_s in beats.waves.items()}
    return Beats(time_s, sample, rr_ms, beats.probabilities, beats.features, waves)


def settling(beats: Beats, last_emitted_s: float | None, since_s: float, until_s: float) -> Beats:
    """Return the beats between the two times, looking back for one that the last window placed later."""
    last_s = -math.inf if last_emitted_s is None else last_emitted_s
    since_s = max(since_s - SAME_BEAT_S, last_s + SAME_BEAT_S)
    settled = selected(beats, (beats.time_s >= since_s) & (beats.time_s < until_s))
    if len(settled):  # so that the intervals add up to the times that were emitted
        emitted_ms = 1000 * (settled.time_s[0] - last_s)
        if abs(emitted_ms - settled.rr_ms[0]) < 1000 * SAME_BEAT_S:
            settled.rr_ms[0] = emitted_ms
    return settled


def selected(beats: Beats, keep: Mask) -> Beats:
    """Return a copy."""
    return Beats(
        beats.time_s[keep],
        None if beats.sample is None else beats.sample[keep],
        beats.rr_ms[keep],
        beats.probabilities[keep],
        {name: column[keep] for name, column in beats.features.items()},
        {name: column[keep] for name, column in beats.waves.items()},
    )
