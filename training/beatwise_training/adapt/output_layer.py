"""A linear change to a classifier's logits, from its last hidden layer, fitted by penalised log loss.

The penalty draws the change toward zero, which is the shipped model. With a few patients, that leaves the
fewest weights to learn, and lets cross-validation between them choose how far to move.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax
from sklearn.model_selection import GroupKFold

from beatwise.arrays import Floats, Ints, Mask
from beatwise_training.data.datasets import Texts

LEAST_EXAMPLES, LEAST_PATIENTS_OF_A_CLASS = 20, 2
SMALLEST_PROBABILITY = 1e-30
_PENALTIES = (1e-1, 1e-2, 1e-3, 1e-4)
_FOLDS = 3


@dataclass(frozen=True, eq=False)
class Examples:
    """One row for each beat or window."""

    probabilities: Floats  # the shipped model's
    hidden: Floats
    classes: Ints
    counts: Floats  # of the record's beats or windows that each row stands for
    patients: Texts

    @classmethod
    def joined(cls, parts: Iterable["Examples"]) -> "Examples":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __getitem__(self, rows: Ints | Mask) -> "Examples":
        return Examples(*(column[rows] for column in vars(self).values()))

    def census(self) -> list[tuple[int, int]]:
        """Return for each class how many beats or windows it has, and in how many patients."""
        members = (self.classes == one for one in range(self.probabilities.shape[1]))
        return [(round(self.counts[rows].sum()), len(set(self.patients[rows]))) for rows in members]

    def learnable(self) -> Mask:
        return np.array(
            [
                count >= LEAST_EXAMPLES and patients >= LEAST_PATIENTS_OF_A_CLASS
                for count, patients in self.census()
            ]
        )

    def weights(self) -> Floats:
        """Sum to 1. A patient with a long record counts no more than the median patient."""
        _, patient = np.unique(self.patients, return_inverse=True)
        totals = np.bincount(patient, self.counts)
        weights = self.counts / np.maximum(totals, np.median(totals))[patient]
        return np.asarray(weights / weights.sum())


@dataclass(frozen=True, eq=False)
class Change:
    """Shares out anew the probability of the `adapted` classes. Every other class keeps its own."""

    adapted: Mask
    weights: Floats  # hidden units x classes
    bias: Floats

    def log_shares(self, examples: Examples) -> Floats:
        logits = (
            np.log(examples.probabilities + SMALLEST_PROBABILITY) + examples.hidden @ self.weights + self.bias
        )
        return np.asarray(log_softmax(np.where(self.adapted, logits, -np.inf), axis=1))

    def loss(self, examples: Examples) -> float:
        return float(
            -examples.weights()
            @ self.log_shares(examples)[np.arange(len(examples.classes)), examples.classes]
        )


def fit_change(examples: Examples) -> Change | None:
    """Return the change at the penalty that held-out patients prefer, or None if two classes cannot be learnt."""
    adapted = examples.learnable()
    if adapted.sum() < 2:
        return None
    examples = examples[adapted[examples.classes]]
    folds = GroupKFold(min(_FOLDS, len(set(examples.patients))))
    splits = [
        (examples[seen], examples[new])
        for seen, new in folds.split(examples.hidden, groups=examples.patients)
    ]
    best_loss, best_penalty = np.inf, _PENALTIES[0]
    for penalty in _PENALTIES:  # the weaker take longer to fit, and are not tried once the loss rises
        loss = sum(_fit(seen, adapted, penalty).loss(new) for seen, new in splits)
        if loss >= best_loss:
            break
        best_loss, best_penalty = loss, penalty
    return _fit(examples, adapted, best_penalty)


def _fit(examples: Examples, adapted: Mask, penalty: float) -> Change:
    weights = examples.weights()
    # One scale for all units: one that hardly varies in these records must not get a large weight.
    centre = examples.hidden.mean(axis=0)
    scale = float(np.sqrt(examples.hidden.var(axis=0).mean())) + 1e-9
    design = np.column_stack([(examples.hidden - centre) / scale, np.ones(len(weights))])
    shipped = np.log(examples.probabilities[:, adapted] + SMALLEST_PROBABILITY)
    target = examples.classes[:, None] == np.flatnonzero(adapted)

    def objective(flat: Floats) -> tuple[float, Floats]:
        log_shares = log_softmax(shipped + design @ flat.reshape(design.shape[1], -1), axis=1)
        gradient = design.T @ (weights[:, None] * (np.exp(log_shares) - target))
        return -weights @ log_shares[target] + penalty * flat @ flat / 2, gradient.ravel() + penalty * flat

    start = np.zeros(design.shape[1] * adapted.sum())
    found = minimize(objective, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-6}).x
    layer = np.zeros((design.shape[1], len(adapted)))
    layer[:, adapted] = found.reshape(design.shape[1], -1)
    return Change(adapted, layer[:-1] / scale, layer[-1] - centre / scale @ layer[:-1])
