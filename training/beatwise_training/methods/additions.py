"""Chooses the fewest measures that a method needs beside its own paper's."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from beatwise.arrays import Floats
from beatwise.methods.additions import ADDITIONS
from beatwise_training.evaluation.windows import markdown_table
from beatwise_training.methods.beat_examples import Examples
from beatwise_training.methods.validation import Validation

Names = tuple[str, ...]

# Each addition's weight in a Gaussian kernel, shared among its features. Set between training patients.
_WEIGHTS = {
    "qrs_duration": 0.5,
    "rr_variability": 0.8,
    "shape_change": 1.4,
    "rr_ratios": 1.3,
    "qrs_shape": 2.5,
}
_CLEAR_LOSS = 1.01  # a smaller rise in the loss is chance


def fewest_additions(
    candidates: Names, validate: Callable[[Names], Validation], classes: Sequence[str]
) -> tuple[Names, Validation]:
    """Drop in turn each candidate that held-out patients do not clearly need, and log what the rest bring."""
    validate, kept = cache(validate), candidates
    for name in candidates:
        if validate(_without(name, kept)).loss < _CLEAR_LOSS * validate(kept).loss:
            kept = _without(name, kept)
    designs = {"None": (), ", ".join(kept): kept} | {f"Without {name}": _without(name, kept) for name in kept}
    rows: list[list[str | float]] = [
        [title, f"{validate(names).loss:.3f}", *validate(names).f1_percent.tolist()]
        for title, names in designs.items()
    ]
    table = markdown_table(["Additions", "Log loss", *classes], rows)
    logging.getLogger(__name__).info("F1 of held-out training patients' beats:\n%s\n", table)
    return kept, validate(kept)


def keeping(kept: Names, candidates: Names, examples: Examples) -> Examples:
    """Of examples that were collected with `candidates`, return the paper's columns and those of `kept`."""
    added = np.repeat(np.isin(candidates, kept), _sizes(candidates))
    own = np.ones(examples.features.shape[1] - len(added), bool)
    return replace(examples, features=examples.features[:, np.append(own, added)])


def kernel_weights(own: Floats, additions: Names) -> Floats:
    """Return a weight for each input, 1 on average, given those of the paper's own on the scale of _WEIGHTS."""
    sizes = _sizes(additions)
    added = np.repeat([_WEIGHTS[name] / size for name, size in zip(additions, sizes, strict=True)], sizes)
    weights = np.append(own, added)
    return np.asarray(weights / weights.mean())


def _sizes(names: Names) -> list[int]:
    return [len(ADDITIONS[name].features) for name in names]


def _without(name: str, names: Names) -> Names:
    return tuple(other for other in names if other != name)
