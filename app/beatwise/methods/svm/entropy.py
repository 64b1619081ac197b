"""How irregular a series is. The entropies are in nats, and may be called from other numba kernels."""

import math

from beatwise.arrays import Floats
from beatwise.runtime.compiled import compiled


@compiled
def sample_entropy(x: Floats, m: int, r: float) -> float:
    """Return Richman and Moorman's sample entropy, for templates of `m` points that match within `r`.

    `r` is in the unit of `x`, and a distance of exactly `r` matches, so a constant series gives 0.
    Where no long template matches, the entropy is infinite; this gives the largest finite value that a
    series of this length can have. A series with fewer than two templates gives 0.
    """
    count = len(x) - m
    if count < 2:
        return 0.0
    short_matches = long_matches = 0
    for lag in range(1, count):
        # Along one lag, a run of close points is a match of that length, so each pair is compared once.
        run = 0
        for i in range(len(x) - lag - 1):
            run = (run + 1) * (abs(x[i] - x[i + lag]) <= r)
            short_matches += run >= m
            long_matches += run > m
        long_matches += run >= m and abs(x[-1 - lag] - x[-1]) <= r
    if long_matches == 0:
        return math.log(count * (count - 1) / 2)
    return math.log(short_matches / long_matches)
