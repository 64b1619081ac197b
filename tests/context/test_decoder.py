import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from beatwise.context.decoder import decode, state_runs


def score(probabilities, path, cost):
    return np.log(probabilities[np.arange(len(path)), path] + 0.02).sum() - cost * np.count_nonzero(
        np.diff(path)
    )


@given(st.integers(0, 10**6), st.integers(1, 9), st.floats(0, 4))
def test_of_two_states_the_path_is_the_best_of_all(seed, steps, cost):
    probabilities = np.random.default_rng(seed).dirichlet([0.5, 0.5], steps)
    best = max(score(probabilities, list(path), cost) for path in itertools.product(range(2), repeat=steps))
    assert score(probabilities, decode(probabilities, cost), cost) >= best - 1e-9


@given(st.integers(0, 10**6), st.integers(1, 80))
def test_no_state_is_shorter_than_it_can_be(seed, steps):
    probabilities, shortest = np.random.default_rng(seed).dirichlet([0.2] * 3, steps), np.array([1, 4, 9])
    for state, first, end in state_runs(decode(probabilities, 0.5, shortest)):
        assert end - first >= min(shortest[state], steps)
