"""Which beats to ask about: those whose answers would settle the most doubt."""

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.result import BEAT_LABELS
from beatwise.review.learning import Kernel, by_origin

MAX_QUESTIONS = 10
_POOL_BEATS = 512
_BLOCKS = [BEAT_LABELS.index("LBBB"), BEAT_LABELS.index("RBBB")]
_LEAST_DOUBT = 0.001  # so that very many sure beats still earn a question
_ALIKE, _DOUBTFUL_BELOW = 0.5, 0.95


def choose_questions(
    probabilities: Floats, kernel: Kernel, unanswered: Ints, answered: Ints, count: int = MAX_QUESTIONS
) -> Ints:
    """Return up to `count` of the `unanswered` beats, the most useful first.

    Each explains as much as it can of the doubt that the `answered` beats and the earlier questions leave.
    """
    if not len(unanswered):
        return unanswered
    doubt = np.maximum(1 - probabilities[unanswered].max(axis=1).astype(np.float64), 0) + _LEAST_DOUBT
    members, weight = _pool(doubt)
    pool = unanswered[members]
    # An answer teaches only about the labels between which it was in doubt.
    probability = np.hstack([by_origin(probabilities[pool]), probabilities[pool][:, _BLOCKS]]).clip(0, 1)
    open_by_label = probability * (1 - probability) + _LEAST_DOUBT / probability.shape[1]
    at_stake = open_by_label * (weight / open_by_label.sum(axis=1))[:, None]
    informative = np.sqrt(open_by_label)
    unexplained = kernel.between(pool, pool)
    if len(answered):
        known = kernel.between(pool, answered)
        among = kernel.between(answered, answered) + (1 - kernel.closest) * np.eye(len(answered))
        unexplained -= (known @ np.linalg.solve(among, known.T)).astype(np.float32)
    chosen: list[int] = []
    for _ in range(min(count, len(pool))):
        variance = unexplained.diagonal() + 1 - kernel.closest
        use = (informative * (np.square(unexplained) @ at_stake)).sum(axis=1) / variance
        use[chosen] = -1
        chosen.append(best := int(use.argmax()))
        unexplained -= np.outer(unexplained[best], unexplained[best] / variance[best])
    return pool[chosen]


def count_affected(probabilities: Floats, kernel: Kernel, questions: Ints, unanswered: Ints) -> Ints:
    """Count each question's own beat, and the doubtful beats that are like it."""
    doubtful = unanswered[probabilities[unanswered].max(axis=1) < _DOUBTFUL_BELOW]
    alike = (kernel.in_all(doubtful, questions) >= _ALIKE) & (doubtful[:, None] != questions)
    counts: Ints = 1 + alike.sum(axis=0)
    return counts


def _pool(doubt: Floats) -> tuple[Ints, Floats]:
    """Draw beats evenly through the doubt, and say how much of it each stands for."""
    if len(doubt) <= _POOL_BEATS:
        return np.arange(len(doubt)), doubt.astype(np.float32)
    cumulative = np.cumsum(doubt)
    marks = (np.arange(_POOL_BEATS) + 0.5) * cumulative[-1] / _POOL_BEATS
    members, draws = np.unique(np.searchsorted(cumulative, marks), return_counts=True)
    return members, draws.astype(np.float32)
