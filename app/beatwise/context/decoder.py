"""The likeliest sequence of states, when each change of state has a cost (Viterbi, 1967)."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from beatwise.arrays import Floats, Ints

_LEAST_PROBABILITY = 0.02  # no single step can force a change


def decode(probabilities: Floats, change_cost: float, shortest: Ints | None = None) -> Ints:
    """Return each step's state. `probabilities` are steps x states, and the cost is in nats.

    A state lasts for its `shortest` number of steps, unless it lasts throughout.
    """
    if not len(probabilities):
        return np.zeros(0, np.int64)
    scores = np.log(probabilities + _LEAST_PROBABILITY)
    while True:
        states = _viterbi(scores, change_cost)
        brief = [
            (slice(first, end), state)
            for state, first, end in state_runs(states)
            if shortest is not None and end - first < min(shortest[state], len(states))
        ]
        # Where every state has been ruled out, one must stand.
        if not (brief := [one for one in brief if (scores[one] > -1e3).any()]):
            return states
        for one in brief:
            scores[one] = -1e3


def state_runs(states: Ints) -> Iterator[tuple[int, int, int]]:
    """Yield each run's state, first step and end."""
    for first, end in pairwise([*np.flatnonzero(np.diff(states, prepend=-1)).tolist(), len(states)]):
        yield int(states[first]), first, end


def _viterbi(scores: Floats, change_cost: float) -> Ints:
    """A state may change only where the likeliest one does, so a day of one rhythm is one step."""
    starts = np.flatnonzero(np.diff(scores.argmax(axis=1), prepend=-1))
    totals = np.add.reduceat(scores, starts, dtype=np.float64)
    for step in range(1, len(totals)):
        totals[step] += np.maximum(totals[step - 1], totals[step - 1].max() - change_cost)
    path = totals.argmax(axis=1)
    for step in range(len(totals) - 2, -1, -1):
        if totals[step, path[step + 1]] >= totals[step, path[step]] - change_cost:
            path[step] = path[step + 1]
    states: Ints = path.repeat(np.diff(starts, append=len(scores)))
    return states
