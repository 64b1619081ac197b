"""Finds the stretches of a lead that hold no ECG: missing, flat or stuck at the amplifier's limit."""

import numpy as np

from beatwise.arrays import Floats, Ints, Mask

USABLE, MISSING, FLAT, SATURATED = range(4)
REASONS = {MISSING: "missing", FLAT: "flat", SATURATED: "saturated"}
_BRIDGED_S = 0.1  # a shorter dropout is bridged, and cannot hide a whole QRS complex
_FLAT_S = 2.0  # a coarse converter can hold one value through a slow diastole
_SATURATED_S = 0.3  # longer than the clipped top of any QRS complex or T wave
_HUM_TOUCHES, _HUM_TOUCHES_S = 10, 0.5  # hum meets a rail this often, and no heart does
_HUM_LULL_S = 2.0


def runs(mask: Mask) -> tuple[Ints, Ints]:
    """Return where each run of True starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def long_runs(mask: Mask, shortest: float) -> list[tuple[int, int]]:
    starts, ends = runs(mask)
    keep = ends - starts >= shortest
    return list(zip(starts[keep].tolist(), ends[keep].tolist(), strict=True))


def faults(signal: Floats, fs: float) -> Ints:
    """Return the state of every sample: USABLE, MISSING, FLAT or SATURATED."""
    states = np.zeros(signal.shape, np.uint8)
    for lead, state in zip(signal, states, strict=True):
        for start, end in long_runs(np.isnan(lead), _BRIDGED_S * fs):
            state[start:end] = MISSING
        for start, end in _clipped_hum(lead, fs):
            state[start:end] = SATURATED
        held = long_runs(lead[1:] == lead[:-1], _SATURATED_S * fs)
        # A simulator's baseline is both perfectly still and its lowest value.
        rails, resting = (_rails(lead), np.nanmedian(lead)) if held else ((), 0.0)
        for start, end in held:
            is_long = end - start >= _FLAT_S * fs - 1
            if lead[start] in rails and (is_long or lead[start] != resting):
                state[start : end + 1] = SATURATED
            elif is_long:
                state[start : end + 1] = FLAT
    return states


def _clipped_hum(lead: Floats, fs: float) -> list[tuple[int, int]]:
    """Where hum is clipped, its harmonics fold down into the ECG's band, and no filter can take them out."""
    at_extreme = (lead == np.fmin.reduce(lead)) | (lead == np.fmax.reduce(lead))
    if np.count_nonzero(at_extreme) <= _HUM_TOUCHES:
        return []
    touches = runs(np.isin(lead, _rails(lead)))[0]
    dense = np.flatnonzero(touches[_HUM_TOUCHES:] - touches[:-_HUM_TOUCHES] < _HUM_TOUCHES_S * fs)
    bursts = np.split(dense, np.flatnonzero(np.diff(touches[dense]) > _HUM_LULL_S * fs) + 1)
    margin = round(_BRIDGED_S * fs)
    return [
        (max(int(touches[burst[0]]) - margin, 0), int(touches[burst[-1] + _HUM_TOUCHES]) + margin)
        for burst in bursts
        if burst.size
    ]


def _rails(lead: Floats) -> tuple[float, ...]:
    """The extreme values, unless one is the level that the moving signal rests on."""
    moving = lead[1:][(lead[1:] != lead[:-1]) & ~np.isnan(lead[1:])]
    if len(moving) < 10:
        return ()
    low, high, level = float(np.nanmin(lead)), float(np.nanmax(lead)), float(np.median(moving))
    return tuple(rail for rail in (low, high) if abs(rail - level) > 0.25 * (high - low))
