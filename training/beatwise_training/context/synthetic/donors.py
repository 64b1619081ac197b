"""Real patients' beats, which synthetic rhythms are synthetic with."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise_training.context.corpus import FINE_HZ, HOLTER, RESTING, Trace
from beatwise_training.context.synthetic.beat_series import NORMAL, SINUS, VENTRICULAR
from beatwise_training.context.truth import Truth
from beatwise_training.data.datasets import Record

# Their P wave is not where a host's is looked for, or is not the sinus node's.
_UNFIT_HOSTS = {"AV_BLOCK_1", "AV_BLOCK_2", "AV_BLOCK_3", "JUNCTIONAL", "WPW", "SVT"}
_SIMULATOR_SHARE = 0.08


class Donor:
    """A record's beats of one kind that have room around them."""

    def __init__(self, trace: Trace, beat_s: Floats, chosen: Ints) -> None:
        self.trace, self.time_s = trace, beat_s[chosen]
        self.room_s = beat_s[chosen + 1] - beat_s[chosen]

    def pick(self, count: int, rng: np.random.Generator) -> Ints:
        """Choose beats from one short stretch, so that they look alike."""
        span = min(len(self.time_s), max(count // 2, 6))
        picks: Ints = rng.integers(len(self.time_s) - span + 1) + rng.integers(span, size=count)
        return picks


class Donors:
    """Draws patients who lend their sinus, ventricular or paced beats."""

    def __init__(self, traces: Sequence[Trace], truths: Sequence[Truth], rng: np.random.Generator) -> None:
        self.rng = rng
        # Each kind has a list of Holter patients and one of resting patients.
        self._hosts, self._foci, self._paced = ([list[Donor](), list[Donor]()] for _ in range(3))
        for trace, truth in zip(traces, truths, strict=True):
            if len(truth.time_s) >= 5 and trace.record.database in HOLTER + RESTING:
                self._enrol(trace, truth)

    def host(self) -> Donor:
        return _simulator(self.rng) if self.rng.random() < _SIMULATOR_SHARE else self._any(self._hosts, 0.3)

    def focus(self) -> Donor:
        return self._any(self._foci, 0.5)

    def paced(self) -> Donor:
        return self._any(self._paced, 0.1)

    def _any(self, groups: list[list[Donor]], holter_share: float) -> Donor:
        holter, resting = groups
        group = (holter if self.rng.random() < holter_share else resting) or holter or resting
        return group[self.rng.integers(len(group))]

    def _enrol(self, trace: Trace, truth: Truth) -> None:
        certain, rr_s = truth.allowed & (truth.allowed.sum(axis=1, keepdims=True) == 1), np.diff(truth.time_s)
        paced = _is_paced(trace, rr_s)
        if "PACED" in trace.record.labels or paced.any():
            certain[:] = False
        sinus = certain[:, NORMAL] & (truth.rhythms == SINUS) & (not trace.record.labels & _UNFIT_HOSTS)
        whole = truth.time_s[1:-1] < trace.duration_s - 0.7
        roomy = (rr_s[:-1] > 0.62) & (rr_s[1:] > 0.62) & whole
        is_resting = trace.record.database in RESTING
        for groups, usable, fewest in (
            (self._hosts, sinus[:-2] & sinus[1:-1] & sinus[2:] & roomy, 5),
            (
                self._foci,
                certain[1:-1, VENTRICULAR] & (rr_s[:-1] > 0.4) & (rr_s[1:] > 0.65) & whole,
                1 if is_resting else 5,
            ),
            (self._paced, paced[1:-1] & roomy, 5),
        ):
            if usable.sum() >= fewest:
                groups[is_resting].append(Donor(trace, truth.time_s, np.flatnonzero(usable) + 1))


def _is_paced(trace: Trace, rr_s: Floats) -> Mask:
    """By the experts' marks. In an ECG that is only called paced, by intervals as steady as a clock's."""
    if trace.symbols is not None:
        marked: Mask = trace.symbols == "/"
        return marked
    steady: Mask = np.append(False, np.abs(rr_s - np.median(rr_s)) < 0.008)
    return steady & ("PACED" in trace.record.labels)


def _simulator(rng: np.random.Generator) -> Donor:
    """A simulator's beats: five smooth waves, alike in every beat. Integrators try these before any patient."""
    beat_s = np.arange(1.0, 4.0)
    peaks_s = rng.uniform([-0.2, -0.035, 0, 0.02, 0.2], [-0.12, -0.02, 0, 0.04, 0.36])
    widths_s = rng.uniform([0.016, 0.006, 0.008, 0.007, 0.035], [0.028, 0.012, 0.016, 0.014, 0.065])
    heights = rng.uniform([0.06, -0.2, 0.7, -0.4, 0.12], [0.25, 0, 1.3, 0, 0.45], (2, 5))
    lag_s = np.arange(4 * FINE_HZ)[:, None, None] / FINE_HZ - beat_s[:, None] - peaks_s
    waves = np.exp(-0.5 * (lag_s / widths_s) ** 2).sum(axis=1)
    trace = Trace(Record(Path(), "simulator", ""), (heights @ waves.T).astype(np.float32))
    return Donor(trace, beat_s, np.arange(len(beat_s) - 1))
