"""The samples of a strip, made ready to draw."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats, Ints
from beatwise.leads import standard_lead
from beatwise.recording import Recording
from beatwise.report.names import lead_names
from beatwise.report.options import STRIP_S, Excerpt, Strip

_DRIFT_S = 1.2  # two passes of this mean make a zero-phase high-pass at 0.5 Hz
_FITTED_MM = 15  # the height of a lead whose unit is not known
_PROBED_BEATS = 50
_RHYTHM_LEADS = ("II", "V1", "V5")
_FEW_LEADS = 3


def rhythm_leads(recording: Recording) -> list[int]:
    """Return a few leads, by preference those in which a rhythm is usually read."""
    names = [standard_lead(name) for name in lead_names(recording)]
    return sorted(sorted(range(len(names)), key=lambda lead: names[lead] not in _RHYTHM_LEADS)[:_FEW_LEADS])


def traces(excerpt: Excerpt, start_s: float, leads: Sequence[int]) -> tuple[Floats, list[Floats]]:
    """Return the seconds since the strip's start, and each lead's samples less their drift."""
    recording, offset_s = excerpt.recording, start_s - excerpt.start_s
    length = recording.signal.shape[1]
    first = min(max(math.ceil(round(offset_s * recording.fs, 6)), 0), length - 1)
    last = min(first + int(STRIP_S * recording.fs), length)
    steady = [without_drift(recording.signal[lead], first, last, recording.fs) for lead in leads]
    return np.arange(first, last) / recording.fs - offset_s, steady


def without_drift(samples: Floats, first: int, last: int, fs: float) -> Floats:
    """Return `samples[first:last]` less their baseline, which is found without the missing ones."""
    width = int(_DRIFT_S * fs) | 1
    start = max(first - width, 0)
    part = samples[start : last + width].astype(np.float64)
    sums = np.array([np.nan_to_num(part), np.isfinite(part)])
    for _ in range(2):
        sums = uniform_filter1d(sums, width, mode="constant")
    steady: Floats = part - sums[0] / np.maximum(sums[1], 1e-9)
    return steady[first - start : last - start]


def fitted_gains(strips: Sequence[Strip], beats_s: Floats) -> Floats | None:
    """Return the mm for each unit of each lead, where the unit is not known.

    All strips share them, and they fit the beats: a pause's noise, enlarged, would look like VF.
    """
    unscaled = [
        (one.start_s, one.excerpt)
        for one in strips
        if one.excerpt and not one.excerpt.recording.millivolts_per_unit
    ]
    if not unscaled:
        return None
    probes = [
        (float(time_s), excerpt)
        for start_s, excerpt in unscaled
        for time_s in beats_s[slice(*beats_s.searchsorted([start_s, start_s + STRIP_S]))]
    ] or [(start_s + second, excerpt) for start_s, excerpt in unscaled for second in range(int(STRIP_S))]
    heights = np.array([_heights(*probe) for probe in probes[:: len(probes) // _PROBED_BEATS + 1]])
    return np.array([_FITTED_MM / np.median(lead[lead > 0]) if (lead > 0).any() else 1 for lead in heights.T])


def _heights(time_s: float, excerpt: Excerpt) -> Floats:
    """Return each lead's range over the second around a time."""
    fs = excerpt.recording.fs
    first = max(round((time_s - excerpt.start_s - 0.5) * fs), 0)
    part = excerpt.recording.signal[:, first : first + round(fs)]
    heights: Floats = np.fmax.reduce(part, 1, initial=np.nan) - np.fmin.reduce(part, 1, initial=np.nan)
    return heights


def extremes(trace: Floats, width: int) -> Ints:
    """Return the lowest and the highest of each `width` samples, in order: all that the pen can show."""
    if width <= 2:
        return np.arange(len(trace))
    columns = np.pad(trace, (0, -len(trace) % width), mode="edge").reshape(-1, width)
    within = np.sort([columns.argmin(axis=1), columns.argmax(axis=1)], axis=0)
    kept: Ints = (within + width * np.arange(len(columns))).T.ravel()
    return kept
