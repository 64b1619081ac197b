"""Finds the tuning with the least log loss after the training patients' reviews."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from beatwise.arrays import Floats
from beatwise.review.tuning import Tuning, shipped_tunings
from beatwise_training.review.patients import Patient
from beatwise_training.review.simulation import SimulatedReview, simulate

log = logging.getLogger(__name__)

# Where the search starts. It never starts from the shipped tuning, so that it can be repeated.
_SCALES = {
    "ecg": {"qrs": 0.7, "p_wave": 1.2, "timing": 1.2},
    "rr": {"timing": 1.5},
    "method": {"method": 0.7},
}
_OTHERS = {
    "probit_scale": 0.15,
    "whole_recording": 0.7,
    "same_shape": 3.0,
    "same_in_all": 15.0,
    "floor": 0.1,
    "label_noise": 0.03,
    "caution": 60.0,
}
_MOST = {"floor": 0.35, "label_noise": 0.2}
KINDS = tuple(_SCALES)
_PASSES, _GRADIENTS = 2, 5
_RIDGE = 0.002  # toward the start, for numbers on which the patients say little
_FIRST_STEP = 2.0  # in the logarithms


def tune(kind: str, patients: Sequence[Patient], seed: int) -> Tuning:
    """The questions depend on the tuning, so each pass asks them anew."""
    names, start = zip(*(_SCALES[kind] | _OTHERS).items(), strict=True)
    bounds = [
        (-3, np.log(_MOST.get(name, 20 * first) / first)) for name, first in zip(names, start, strict=True)
    ]

    def tuning_at(steps: Floats) -> Tuning:
        numbers = dict(zip(names, (start * np.exp(_FIRST_STEP * steps)).tolist(), strict=True))
        return Tuning({view: numbers.pop(view) for view in _SCALES[kind]}, **numbers)

    def cost(steps: Floats, reviews: Sequence[SimulatedReview], before: float) -> float:
        tuning = tuning_at(steps)
        return sum(one.loss(tuning) for one in reviews) / before + _RIDGE * _FIRST_STEP**2 * float(
            steps @ steps
        )

    rng, steps = np.random.default_rng(seed), np.zeros(len(names))
    for _ in range(_PASSES):
        reviews = [one for patient in patients for one in simulate(patient, tuning_at(steps), rng)]
        before = sum(one.loss_before() for one in reviews)
        first = cost(steps, reviews, before)
        found = minimize(
            cost,
            steps,
            (reviews, before),
            "L-BFGS-B",
            bounds=np.divide(bounds, _FIRST_STEP),
            options={"eps": 0.01, "maxfun": _GRADIENTS * (len(steps) + 1) - 1},
        )
        steps = found.x
        log.info("%s: log loss from %.3f to %.3f of that with no review", kind, first, found.fun)
    return tuning_at(steps)


def write_tunings(tunings: Mapping[str, Tuning], path: Path) -> None:
    """The kinds that are not among `tunings` keep their shipped numbers."""
    text = json.dumps({kind: asdict(tuning) for kind, tuning in {**shipped_tunings(), **tunings}.items()})
    rounded = json.loads(text, parse_float=lambda number: float(f"{float(number):.3g}"))
    path.write_text(json.dumps(rounded, indent=2) + "\n")
