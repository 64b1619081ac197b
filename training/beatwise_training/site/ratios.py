"""Figures as ratios of sums, and their intervals from a bootstrap over patients."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from beatwise.arrays import Floats

RESAMPLES = 2000
FEWEST_PATIENTS = 5  # with fewer who have a case, resampling them says nothing of other patients


@dataclass(frozen=True)
class Ratio:
    """A figure, kept as its terms so that records can be added: `scale` times `part` over `whole`.

    A calibration error has a part for each bin, and adds their absolute values.
    """

    part: float | Floats
    whole: float
    scale: float = 100.0

    def __add__(self, other: Self) -> Self:
        return type(self)(self.part + other.part, self.whole + other.whole, self.scale)

    @classmethod
    def total(cls, ratios: Iterable[Self]) -> Self:
        first, *others = ratios
        return sum(others, first)

    @property
    def value(self) -> float:
        return self.scale * float(np.abs(self.part).sum()) / self.whole if self.whole else math.nan


@dataclass(frozen=True, eq=False)
class Estimate:
    """A figure, and its value in each resample of the patients. NaN where there is nothing to count."""

    value: float
    resampled: Floats
    patients: int  # who have anything to count

    def __sub__(self, other: Self) -> Self:
        """Both must be of the same patients in the same order, so that the resamples pair up."""
        patients = min(self.patients, other.patients)
        return type(self)(self.value - other.value, self.resampled - other.resampled, patients)

    @cached_property
    def interval(self) -> tuple[float, float] | None:
        """The central 95%. None from too few patients, or where all agree, which would claim certainty."""
        defined = self.resampled[np.isfinite(self.resampled)]
        if self.patients < FEWEST_PATIENTS or not len(defined):
            return None
        low, high = np.percentile(defined, [2.5, 97.5]).tolist()
        return (low, high) if high - low > 1e-9 else None


def gross(by_patient: Sequence[Ratio]) -> Estimate:
    """Add the patients' counts, and then divide."""
    parts = np.array([np.atleast_1d(one.part) for one in by_patient], float)
    wholes, draws = np.array([one.whole for one in by_patient], float), _draws(len(by_patient))
    resampled = _divided(by_patient[0].scale * np.abs(draws @ parts).sum(axis=1), draws @ wholes)
    return Estimate(Ratio.total(by_patient).value, resampled, int(np.count_nonzero(wholes)))


def averaged(by_patient: Sequence[float]) -> Estimate:
    """Take the mean over the patients whose figure is not NaN."""
    return gross([Ratio(0, 0, 1) if math.isnan(value) else Ratio(value, 1, 1) for value in by_patient])


@lru_cache(maxsize=4)
def _draws(patients: int) -> Floats:
    """Return how often each resample draws each patient. The seed is fixed, so a report can be repeated."""
    shares = np.full(patients, 1 / patients)
    return np.random.default_rng(0).multinomial(patients, shares, RESAMPLES).astype(float)


def _divided(parts: Floats, wholes: Floats) -> Floats:
    quotients: Floats = np.divide(parts, wholes, out=np.full(len(parts), np.nan), where=wholes > 0)
    return quotients
