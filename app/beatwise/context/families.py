"""Groups a recording's beats into a few families of like QRS shape, and averages each family."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.ndimage import minimum_filter1d

from beatwise.arrays import Floats, Ints
from beatwise.recording import Recording
from beatwise.runtime.cancellation import checkpoint
from beatwise.runtime.cores import parallel_map
from beatwise.signal.beat_windows import Window, unit_length

MAX_FAMILIES = 12
_QRS = Window(start_s=-0.112, length=38, fs=125.0, cutoff_hz=30.0)
_LAGS_S = np.arange(-10, 11) * 0.004  # two marks on like beats may lie this far apart
# Row i of _DELAYS[k] interpolates sample i of a shape that comes _LAGS_S[k] later.
_DELAYS = np.sinc((_QRS.time_s[:, None] - _LAGS_S[:, None, None] - _QRS.time_s) * _QRS.fs)
_DELAY_MATRIX = np.ascontiguousarray(_DELAYS.reshape(-1, _QRS.length).T, np.float32)
_BLOCK_BEATS = 4096
_PROBED_BEATS = 32
_AVERAGED_BEATS = 24
_RADIUS_RANGE = (0.04, 0.3)  # one minus the correlation within a family: wider where there is noise
_MIN_SHARE, _RUN_BEATS = 0.002, 9


@dataclass(frozen=True)
class Families:
    family: Ints  # each beat's nearest
    misfit: Floats  # each beat's distance from it; a true member's is under 1
    time_s: Floats  # each beat's time, aligned with its family
    members: list[Ints]  # each family's beats, less the misfits
    lead_quality: Floats  # from 0 for a dead or noisy lead to 1 for the best


def shape_families(recording: Recording, time_s: Floats, cores: int = 1) -> Families:
    """Find the families among beats spread over the whole recording, then give every beat its nearest."""
    sample = _spread(np.arange(len(time_s)), _BLOCK_BEATS)
    by_lead = _qrs_shapes(recording, time_s[sample])
    quality, radius = _repeatability(by_lead[:, _spread(np.arange(len(sample)), _PROBED_BEATS)])
    prototypes, matches = _prototypes(_joined(by_lead, quality), radius, max(2, _MIN_SHARE * len(sample)))

    def assigned(beat_s: Floats) -> tuple[Ints, Floats, Ints]:
        def assign(start: int) -> tuple[Ints, Floats, Ints]:
            checkpoint()
            shapes = _joined(_qrs_shapes(recording, beat_s[start : start + _BLOCK_BEATS]), quality)
            return _nearest([_match(shapes, prototype) for prototype in prototypes])

        blocks = parallel_map(
            [partial(assign, start) for start in range(0, len(beat_s), _BLOCK_BEATS)], cores
        )
        family, correlation, lag = map(np.concatenate, zip(*blocks, strict=True))
        return family, correlation, lag

    family, correlation, lag = _nearest(matches) if len(sample) == len(time_s) else assigned(time_s)
    # A minute of another shape is too small a share of a day to be among the sample, but it comes in a run.
    strays = np.flatnonzero(minimum_filter1d(correlation < 1 - radius, _RUN_BEATS))
    if len(sample) < len(time_s) and len(strays) >= _RUN_BEATS:
        shapes = _joined(_qrs_shapes(recording, time_s[_spread(strays, _BLOCK_BEATS)]), quality)
        prototypes = [*prototypes, *_prototypes(shapes, radius, _RUN_BEATS)[0]][:MAX_FAMILIES]
        strays = np.flatnonzero(correlation < 1 - radius)
        family[strays], correlation[strays], lag[strays] = assigned(time_s[strays])

    # A family can lose all its beats to later ones.
    family = ((np.bincount(family) > 0).cumsum() - 1)[family]
    misfit = (1 - correlation) / radius
    members: list[Ints] = []
    for index in range(family.max() + 1):
        beats = np.flatnonzero(family == index)
        close = beats[misfit[beats] < 1]
        members.append(close if len(close) else beats)
    return Families(family, misfit, time_s + _LAGS_S[lag], members, quality)


def average_beats(recording: Recording, families: Families, window: Window) -> tuple[Floats, Floats]:
    """Return families x leads x samples of average beats, and from 0 to 1 how far each can be trusted."""
    averages, agreement = [], []
    for members in families.members:
        beats = window.cut(recording.signal, recording.fs, families.time_s[_spread(members, _AVERAGED_BEATS)])
        count = beats.shape[1]
        # A median would erase a pacing spike that falls on a different sample in each beat.
        middle = np.sort(beats, axis=1)[:, count // 5 : count - count // 5]
        trimmed = np.mean(middle + middle[:, ::-1], axis=1) / 2  # rounds the same way for an inverted lead
        averages.append(trimmed)
        agreement.append(np.vecdot(unit_length(beats).mean(axis=1), unit_length(trimmed)))
    return np.array(averages), ramp(np.array(agreement), 0.35, 0.7) * families.lead_quality


def _spread(items: Ints, most: int) -> Ints:
    """Pick evenly. The uneven golden-ratio steps keep the picks from locking on to bigeminy."""
    if len(items) <= most:
        return items
    steps = np.arange(most)
    return items[((steps + steps * 0.618034 % 1) * (len(items) / most)).astype(np.intp)]


def ramp(values: Floats, low: float | Floats, high: float | Floats) -> Floats:
    """Rise from 0 at `low` to 1 at `high`."""
    return np.minimum(np.maximum((values - low) / (high - low), 0), 1)


def _qrs_shapes(recording: Recording, time_s: Floats) -> Floats:
    return unit_length(_QRS.cut(recording.signal, recording.fs, time_s))


def _repeatability(shapes: Floats) -> tuple[Floats, float]:
    """Return each lead's quality and a family's radius, from how well beats match their best like."""
    leads, count, length = shapes.shape
    delayed = (shapes @ _DELAY_MATRIX).reshape(leads, count, -1, length)
    # Each beat is tried against the two before it, since bigeminy makes neighbours differ.
    earlier = shapes[:, np.arange(count)[:, None] - np.array([1, 2]) % count]
    best = (delayed @ earlier.swapaxes(-1, -2)).reshape(leads, count, -1).max(axis=2)
    distance = np.maximum(1 - np.sort(best, axis=1)[:, 2 * count // 3], 0)
    quality = ((distance.min() + 0.03) / (distance + 0.03)) ** 2
    quality[quality < 0.02] = 0
    radius = 4 * float(distance @ quality / quality.sum())
    return quality, min(max(radius, _RADIUS_RANGE[0]), _RADIUS_RANGE[1])


def _joined(by_lead: Floats, quality: Floats) -> Floats:
    """Return one unit vector for each beat: its QRS in every lead, weighted by the lead's quality."""
    if len(by_lead) == 1:
        return by_lead.squeeze(axis=0)
    weighted = by_lead * np.sqrt(quality)[:, None, None]
    return unit_length(weighted.swapaxes(0, 1).reshape(by_lead.shape[1], -1))


def _prototypes(
    shapes: Floats, radius: float, fewest: float
) -> tuple[list[Floats], list[tuple[Floats, Ints]]]:
    """Take the commonest shape among the beats that no family yet explains, until only strays are left."""
    prototypes: list[Floats] = []
    matches = []
    left = np.arange(len(shapes))
    while len(prototypes) < MAX_FAMILIES and (len(left) >= fewest or not prototypes):
        pool = shapes[_spread(left, 8 * _PROBED_BEATS)]
        alike = pool[_spread(np.arange(len(pool)), _PROBED_BEATS)] @ pool.T >= 1 - radius
        prototype = pool[alike[alike.sum(axis=1).argmax()]].sum(axis=0)
        correlation, lag = _match(shapes, prototype)
        unexplained = left[correlation[left] < 1 - radius]
        if prototypes and len(left) - len(unexplained) < fewest:
            break
        prototypes.append(prototype)
        matches.append((correlation, lag))
        left = unexplained
    return prototypes, matches


def _match(shapes: Floats, prototype: Floats) -> tuple[Floats, Ints]:
    """Return each beat's best correlation with the prototype, and the index of the lag that gives it."""
    delayed = (prototype.reshape(-1, _QRS.length) @ _DELAY_MATRIX).reshape(-1, len(_LAGS_S), _QRS.length)
    correlation = shapes @ unit_length(delayed.swapaxes(0, 1).reshape(len(_LAGS_S), -1)).T
    lag = correlation.argmax(axis=1)
    return correlation[np.arange(len(lag)), lag], lag


def _nearest(matches: list[tuple[Floats, Ints]]) -> tuple[Ints, Floats, Ints]:
    correlation, lag = map(np.array, zip(*matches, strict=True))
    family = correlation.argmax(axis=0)
    beats = np.arange(len(family))
    return family, correlation[family, beats], lag[family, beats]
