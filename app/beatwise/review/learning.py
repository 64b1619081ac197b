"""Judges a patient's beats again from a few answers.

The model errs alike on beats that are alike. So for each class, its error on the probit scale is taken to be a
Gaussian process over the beats, scaled so that before any answer each probability is the model's own. The answers
are fitted by expectation propagation (Rasmussen and Williams 2006, section 3.6), each of which may be wrong.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from beatwise.arrays import Floats, Ints
from beatwise.result import BEAT_LABELS
from beatwise.review.tuning import Tuning
from beatwise.runtime.cancellation import checkpoint

# The first three labels differ only in conduction, which is learnt apart from where a beat starts.
_CONDUCTED = BEAT_LABELS.index("APC")
_SWEEPS, _TRUSTING_SWEEPS, _DAMPING = 12, 4, 0.6
_PROBIT_FLOOR, _MAX_LABEL_NOISE = 0.002, 0.25
_BLOCK_BEATS = 4096


class Kernel:
    """The correlation between the model's errors on two beats."""

    def __init__(self, points: Mapping[str, Floats], probabilities: Floats, tuning: Tuning) -> None:
        scaled = {view: x.astype(np.float32) * tuning.scales.get(view, 0) for view, x in points.items()}
        probits = tuning.probit_scale * ndtri(_floored(by_origin(probabilities), _PROBIT_FLOOR))
        self._all = _Distances(np.hstack([*scaled.values(), probits], dtype=np.float32))
        shape = next((scaled[view] for view in ("qrs", "method") if view in scaled), None)
        self._shape = self._all if shape is None else _Distances(shape)
        shares = np.array([tuning.whole_recording, tuning.same_shape, tuning.same_in_all])
        self._shares: list[float] = (shares / (1 + shares.sum())).tolist()
        self.closest = sum(self._shares)

    def between(self, beats: Ints | slice, others: Ints) -> Floats:
        whole, shape, every = self._shares
        correlation: Floats = shape * self._shape.similarity(beats, others)
        correlation += every * self.in_all(beats, others) + whole
        return correlation

    def in_all(self, beats: Ints | slice, others: Ints) -> Floats:
        """From 0 to 1, for beats that no view tells apart."""
        return self._all.similarity(beats, others)

    def by_shape(self, beats: Ints | slice, others: Ints) -> Floats:
        return self.closest * self._shape.similarity(beats, others)


class _Distances:
    def __init__(self, points: Floats) -> None:
        self._points, self._squares = points, np.einsum("ij,ij->i", points, points)

    def similarity(self, beats: Ints | slice, others: Ints) -> Floats:
        squared = self._points[beats] @ (-2 * self._points[others].T)
        squared += self._squares[beats, None]
        squared += self._squares[others]
        np.maximum(squared, 0, out=squared)
        similarity: Floats = np.exp(-np.sqrt(squared, out=squared), out=squared)
        return similarity


def relabel(probabilities: Floats, kernel: Kernel, examples: Ints, labels: Ints, tuning: Tuning) -> Floats:
    """Return beats x BEAT_LABELS in the light of the `labels` that were given to the `examples`."""
    if not len(examples):
        return probabilities
    origin = by_origin(probabilities)
    conduction = probabilities[:, :_CONDUCTED] + np.array([3e-12, 1e-12, 1e-12], np.float32)
    conduction /= conduction.sum(axis=1, keepdims=True)

    origins = np.maximum(labels - _CONDUCTED + 1, 0)
    tuning = _cautious(tuning, confirmed=int((origin[examples].argmax(axis=1) == origins).sum()))
    about_origin = _Posterior(origin[examples], origins, kernel.between(examples, examples), tuning)
    conducted, ways = examples[labels < _CONDUCTED], labels[labels < _CONDUCTED]
    about_conduction = _Posterior(conduction[conducted], ways, kernel.by_shape(conducted, conducted), tuning)
    for first in range(0, len(probabilities), _BLOCK_BEATS):
        checkpoint()
        block = slice(first, first + _BLOCK_BEATS)
        origin[block] = about_origin.predict(origin[block], kernel.between(block, examples))
        if len(conducted):
            conduction[block] = about_conduction.predict(conduction[block], kernel.by_shape(block, conducted))
    return np.hstack([origin[:, :1] * conduction, origin[:, 1:]])


def _cautious(tuning: Tuning, confirmed: int) -> Tuning:
    """A reader who only ever disagrees is picking out mistakes, and passing over like beats that are right."""
    caution = 1 + tuning.caution / (1 + confirmed) ** 2
    return replace(
        tuning,
        floor=tuning.floor / caution,
        label_noise=min(tuning.label_noise * caution**0.5, _MAX_LABEL_NOISE),
    )


class _Posterior:
    """The model's error on each class against the rest, given the answers."""

    def __init__(self, prior: Floats, answers: Ints, correlation: Floats, tuning: Tuning) -> None:
        self._floor = tuning.floor
        probit = ndtri(_floored(prior.astype(np.float64), tuning.floor)).T
        sign = np.where(np.arange(len(probit))[:, None] == answers, 1.0, -1.0)
        shared = correlation.astype(np.float64)
        own_variance = 1 - shared.diagonal()
        # Each answer is stood in for by a Gaussian with this precision, and this precision times its mean.
        precision, shift = np.zeros((2, *probit.shape))
        inverse = np.broadcast_to(np.eye(len(answers)), (len(probit), *shared.shape))
        for sweep in range(_SWEEPS):
            covariance = inverse @ shared
            variance = covariance.diagonal(axis1=1, axis2=2)
            cavity_variance = 1 / (1 / variance - precision)
            cavity_mean = cavity_variance * (np.einsum("cij,cj->ci", covariance, shift) / variance - shift)
            # Trusting every answer at first lets surprising ones that agree confirm one another.
            label_noise = tuning.label_noise if sweep >= _TRUSTING_SWEEPS else 1e-12
            spread = np.sqrt(own_variance + cavity_variance)
            margin = sign * (probit + cavity_mean) / spread
            reliable = 1 - 2 * label_noise
            ratio = reliable * _density(margin) / (label_noise + reliable * ndtr(margin))
            slope, curvature = sign * ratio / spread, np.maximum(ratio * (margin + ratio), 0) / spread**2
            new_precision = curvature / (1 - curvature * cavity_variance)
            new_shift = slope + new_precision * (cavity_mean + cavity_variance * slope)
            precision += _DAMPING * (new_precision - precision)
            shift += _DAMPING * (new_shift - shift)
            inverse = np.linalg.inv(np.eye(len(answers)) + shared * precision[:, None, :])
        self._weights = np.einsum("cji,cj->ic", inverse, shift).astype(np.float32)
        self._explained = (precision[:, :, None] * inverse).astype(np.float32)

    def predict(self, prior: Floats, correlation: Floats) -> Floats:
        """`correlation` is that of each beat with each answered beat."""
        floored = _floored(prior, self._floor)
        explained = np.einsum("cbi,bi->bc", correlation @ self._explained, correlation)
        learnt = ndtr(
            (ndtri(floored) + correlation @ self._weights) / np.sqrt(np.maximum(1 - explained, 0.01))
        )
        # Take the floor away again, so that a beat which learnt nothing is as it was.
        posterior: Floats = np.where(learnt > floored, prior + learnt - floored, prior * learnt / floored)
        posterior += 1e-12 * floored
        posterior /= posterior.sum(axis=1, keepdims=True)
        return posterior


def by_origin(probabilities: Floats) -> Floats:
    """Join the labels that differ only in conduction."""
    conducted = probabilities[:, :_CONDUCTED] @ np.ones((_CONDUCTED, 1), np.float32)
    return np.hstack([conducted, probabilities[:, _CONDUCTED:]], dtype=np.float32)


def _floored(probabilities: Floats, floor: float) -> Floats:
    return floor + (1 - 2 * floor) * np.minimum(probabilities, 1)


def _density(x: Floats) -> Floats:
    return np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
