"""Empirical mode decomposition (Huang and others, 1998) and its ensemble form (Wu and Huang, 2009).

Each mode is sifted a fixed number of times, so that like beats give like modes and the time is bounded.
"""

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.runtime.compiled import compiled

_MIRRORED = 4  # knots added past each end, two for each envelope


def emd(signals: Floats, modes: int, sifts: int) -> Floats:
    """Split each row into `modes` modes, fastest first, and a residue: rows x (modes + 1) x samples.

    The parts add up to the row. Modes that a row is too smooth to have are zero.
    """
    return _ensemble(signals, np.zeros((1, signals.shape[1])), modes, sifts)


def eemd(signals: Floats, modes: int, sifts: int, trials: int, noise_ratio: float, seed: int) -> Floats:
    """Return the mean of `emd` over `trials` noisy copies of each row.

    The white noise has `noise_ratio` times the row's standard deviation. Each draw is used with both
    signs, so that it cancels in few trials. Every row gets the same draws, so that its modes do not
    depend on which rows it is sent with.
    """
    if trials < 2 or trials % 2:
        raise ValueError("trials must be a positive, even number.")
    draws = np.random.default_rng(seed).normal(0, noise_ratio, (trials // 2, signals.shape[1]))
    return _ensemble(signals, np.concatenate([draws, -draws]), modes, sifts)


def _ensemble(signals: Floats, noises: Floats, modes: int, sifts: int) -> Floats:
    parts = np.zeros((len(signals), modes + 1, signals.shape[1]))
    for signal, total in zip(signals.astype(np.float64), parts, strict=True):
        for copy in signal + signal.std() * noises:
            _add_modes(copy, sifts, total)
    return parts / len(noises)


@compiled
def _add_modes(residue: Floats, sifts: int, total: Floats) -> None:
    """Take the modes out of `residue`, and add them and what is left to the rows of `total`."""
    size = len(residue)
    mode = np.empty(size)
    knots = np.empty(size + 2 * _MIRRORED, np.int64)
    heights, slopes, spare = np.empty(len(knots)), np.empty(len(knots)), np.empty(len(knots))
    for row in range(len(total) - 1):
        for i in range(size):
            mode[i] = residue[i]
        done = 0
        while done < sifts and _sift(mode, knots, heights, slopes, spare):
            done += 1
        if done < sifts:
            break
        for i in range(size):
            total[row, i] += mode[i]
            residue[i] -= mode[i]
    for i in range(size):
        total[-1, i] += residue[i]


@compiled
def _sift(x: Floats, knots: Ints, heights: Floats, slopes: Floats, spare: Floats) -> bool:
    """Subtract the mean of the two envelopes from `x`. Return False if it has too few extrema for them."""
    count = _find_extrema(x, knots, heights)
    if count < 3:
        return False
    first, last = _MIRRORED, _MIRRORED + count - 1
    left_height, right_height = x[0], x[-1]
    # Maxima and minima alternate, so each envelope runs through every second knot.
    for own_first in range(first, first + 2):
        own_last = last - (last - own_first) % 2
        start = _mirror(knots, heights, own_first, first, last, 0, left_height)
        stop = _mirror(knots, heights, own_last, last, first, len(x) - 1, right_height)
        _solve_slopes(knots, heights, start, stop, slopes, spare)
        _subtract_half_spline(x, knots, heights, slopes, start, stop)
    return True


@compiled
def _find_extrema(x: Floats, knots: Ints, heights: Floats) -> int:
    """List the turning points after the room kept for mirrored ones. A plateau counts once, at its middle."""
    slot, level_from, previous = _MIRRORED, 0, 0.0
    for i in range(len(x) - 1):
        step = x[i + 1] - x[i]
        if step != 0:
            if step * previous < 0:
                knots[slot], heights[slot] = (level_from + i) // 2, x[i]
                slot += 1
            level_from, previous = i + 1, step
    return slot - _MIRRORED


@compiled
def _mirror(
    knots: Ints, heights: Floats, end: int, near: int, far: int, edge: int, edge_height: float
) -> int:
    """Extend the envelope whose last knot is `end` past sample `edge`, and return its new last knot.

    `near` and `far` are the extrema nearest to that edge and farthest from it. The rule of reflection is
    Rilling, Flandrin and Goncalves's (2003).
    """
    inward = 1 if far > near else -1
    source, axis, wanted = end, edge, 2
    if (edge_height - heights[near + inward]) * (heights[near] - heights[near + inward]) <= 0:
        if end != near:  # the edge lies outside this envelope, so it is one of its knots
            end, wanted = end - 2 * inward, 1
            knots[end], heights[end] = edge, edge_height
    else:
        # Reflect about the nearest extremum instead, if that carries both envelopes past the edge.
        shorter_reach = knots[near + inward * (min(_MIRRORED, abs(far - near)) - 1)]
        if (2 * knots[near] - shorter_reach - edge) * inward <= 0:
            axis = knots[near]
            source += 2 * inward * (end == near)
    while wanted and (far - source) * inward >= 0:
        end -= 2 * inward
        knots[end], heights[end] = 2 * axis - knots[source], heights[source]
        source, wanted = source + 2 * inward, wanted - 1
    return end


@compiled
def _solve_slopes(knots: Ints, heights: Floats, start: int, stop: int, slopes: Floats, upper: Floats) -> None:
    """Find a cubic spline's slope at every second knot, by the Thomas algorithm.

    The ends are not-a-knot. Three knots are too few for that, and get a natural spline.
    """
    natural = stop - start == 4
    for k in range(start, stop + 1, 2):
        middle = min(max(k, start + 2), stop - 2)
        left, right = float(knots[middle] - knots[middle - 2]), float(knots[middle + 2] - knots[middle])
        rise_left = (heights[middle] - heights[middle - 2]) / left
        rise_right = (heights[middle + 2] - heights[middle]) / right
        if k == middle:
            below, diagonal, above = right, 2 * (left + right), left
            value = 3 * (right * rise_left + left * rise_right)
        else:
            if k == stop:
                left, right, rise_left, rise_right = right, left, rise_right, rise_left
            if natural:
                diagonal, beside, value = 2.0, 1.0, 3 * rise_left
            else:
                diagonal, beside = right, left + right
                value = ((left + 2 * beside) * right * rise_left + left * left * rise_right) / beside
            below = above = beside
        if k > start:
            diagonal -= below * upper[k - 2]
            value -= below * slopes[k - 2]
        upper[k], slopes[k] = above / diagonal, value / diagonal
    for k in range(stop - 2, start - 1, -2):
        slopes[k] -= upper[k] * slopes[k + 2]


@compiled
def _subtract_half_spline(
    x: Floats, knots: Ints, heights: Floats, slopes: Floats, start: int, stop: int
) -> None:
    for k in range(start, stop, 2):
        origin, width = knots[k], knots[k + 2] - knots[k]
        height, slope, rise = heights[k], slopes[k], (heights[k + 2] - heights[k]) / width
        square = (3 * rise - 2 * slope - slopes[k + 2]) / width
        cube = (slope + slopes[k + 2] - 2 * rise) / (width * width)
        for i in range(max(origin, 0), min(origin + width + (k + 2 == stop), len(x))):
            t = float(i - origin)
            x[i] -= 0.5 * (height + t * (slope + t * (square + t * cube)))
