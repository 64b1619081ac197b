"""The few numbers that say how far an answer reaches. `beatwise-train tune-review` chooses them."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

TUNING_FILE = Path(__file__).with_suffix(".json")


@dataclass(frozen=True)
class Tuning:
    scales: Mapping[str, float]  # what a unit of distance counts for, in each view of a beat
    probit_scale: float  # and in the model's own probits
    # The variance of the model's error that is shared, against 1 that is each beat's own.
    whole_recording: float
    same_shape: float
    same_in_all: float
    floor: float  # no label is taken to be less likely than this, so that an answer can surprise
    label_noise: float  # the probability that an answer is wrong
    caution: float  # how much less is learnt while no answer has confirmed the model


def kind_of(views: Collection[str]) -> str:
    """A published method, an ECG and an RR series give different views, and each has its own tuning."""
    return "method" if "method" in views else "ecg" if "qrs" in views else "rr"


@cache
def shipped_tunings() -> Mapping[str, Tuning]:
    return {kind: Tuning(**numbers) for kind, numbers in json.loads(TUNING_FILE.read_text()).items()}
