"""The shipped classifier against the adapted one, on the same held-out patients."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise_training.data.datasets import Texts
from beatwise_training.evaluation.windows import markdown_table

LEAST_SHARE_OF_WINS = 0.9
_RESAMPLES = 2000


class Comparison:
    def __init__(self, classes: Sequence[str]) -> None:
        self.classes = classes
        # By patient: (before, after) x classes x (called rightly, present, called).
        self._counts: dict[str, Ints] = defaultdict(lambda: np.zeros((2, len(classes), 3), np.int64))

    def add(self, patient: str, adapted: bool, truth: Texts, calls: Texts) -> None:
        """Count the rows whose truth is one of the classes."""
        labelled = np.isin(truth, self.classes)
        present, called = (labels[labelled, None] == np.array(self.classes) for labels in (truth, calls))
        self._counts[patient][int(adapted)] += np.stack([present & called, present, called], axis=2).sum(
            axis=0
        )

    def share_of_wins(self, rng: np.random.Generator) -> float:
        """Return the share of bootstrap resamples of the patients in which the mean F1 is higher after."""
        counts = np.array(list(self._counts.values()))
        draws = rng.multinomial(len(counts), np.full(len(counts), 1 / len(counts)), _RESAMPLES)
        before, after = _mean_f1(np.tensordot(draws, counts, 1)).T
        return float(np.mean(after > before))

    def mean_f1(self) -> list[float]:
        """Before and after, in percent."""
        return [round(float(value), 2) for value in _mean_f1(self._total())]

    def table(self, unit: str) -> str:
        def percent(part: int, whole: int) -> float | None:
            return 100 * part / whole if whole else None

        rows = [
            [name, old[1], *(percent(counts[0], counts[whole]) for whole in (1, 2) for counts in (old, new))]
            for name, old, new in zip(self.classes, *self._total().tolist(), strict=True)
            if old[1]
        ]
        return markdown_table(
            ["Class", unit.capitalize(), "Se before", "Se after", "+P before", "+P after"], rows
        )

    def _total(self) -> Ints:
        return np.asarray(np.sum(list(self._counts.values()), axis=0))


def _mean_f1(counts: Ints) -> Floats:
    """Over the classes that are present."""
    right, present, called = np.moveaxis(counts, -1, 0)
    f1 = 200 * right / np.maximum(present + called, 1)
    return np.asarray(f1.sum(axis=-1) / np.maximum(np.count_nonzero(present, axis=-1), 1))
