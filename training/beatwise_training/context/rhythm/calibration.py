"""Fits the rhythms' probabilities to how often they are right, on patients whom the networks did not see."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from beatwise.arrays import Floats, Mask
from beatwise.context.beats import rr_probabilities
from beatwise.context.columns import Rhythms
from beatwise.context.conduction import lead_index
from beatwise.context.detection import detect, find_beats, r_peaks
from beatwise.context.judging import judge
from beatwise.context.rhythm_network import calibrated
from beatwise.store import Model
from beatwise_training.context.corpus import HANDHELD, HOLTER, RESTING, Trace, folds_of
from beatwise_training.context.rhythm.examples import SAMPLES, SYNTHETIC_RULES
from beatwise_training.context.rhythm.labels import allowed_rhythms, strip_rhythms
from beatwise_training.context.synthetic import clocks
from beatwise_training.context.synthetic.augmentation import Augmenter
from beatwise_training.context.synthetic.donors import Donors
from beatwise_training.context.synthetic.synthesis import synthesise
from beatwise_training.context.truth import Truth, truth_of, with_model_rhythms

_SYNTHETIC = 2000
_SYNTHETIC_WEIGHT = 0.04  # of all: only these say what VT and the escape rhythms look like
_HOLTER_STEP_BEATS = 100
_RATES_BPM = (40, 50, 60, 100, 120, 140, 160)


@dataclass(frozen=True)
class Answer:
    view: str
    terms: Floats  # Rhythms x terms
    allowed: Mask


def calibrated_on(traces: Sequence[Trace], held_out: Sequence[Model], augmenter: Augmenter) -> dict[str, Any]:
    """Return the rhythm network's parameters. `held_out` has a model that has not seen each fold."""
    answers = list(held_out_answers(traces, held_out, augmenter))
    calibration = fitted(answers)
    scores = figures(answers, calibration)
    print(f"rhythm, held-out F1: {scores}", flush=True)
    return {
        "calibration": calibration,
        "from_intervals": shares_from_intervals(traces, held_out[0]),
        "cross_validation": scores,
    }


def held_out_answers(
    traces: Sequence[Trace], held_out: Sequence[Model], augmenter: Augmenter
) -> Iterator[Answer]:
    truths = [with_model_rhythms(truth_of(trace), trace, held_out[0]) for trace in traces]
    for number, (trace, truth) in enumerate(zip(traces, truths, strict=True)):
        if len(truth.time_s) > 2:
            (fold,) = folds_of([trace.record])
            yield from _recorded(trace, truth, held_out[fold], number % 2 == 0)
    donors = Donors(traces, truths, augmenter.rng)
    for number in range(_SYNTHETIC):
        rhythm = clocks.drawn(SYNTHETIC_RULES, augmenter.rng)
        synthetic = synthesise(rhythm, donors, augmenter, SAMPLES)
        if len(folds := folds_of(synthetic.sources)) == 1:
            count = 1 + number % 2
            _, terms = _opinions(synthetic.leads[:count], synthetic.lead_names[:count], held_out[min(folds)])
            yield from (
                Answer("synthetic", one, np.arange(Rhythms.WIDTH) == rhythm.rhythm) for one in terms[:1]
            )


def _recorded(trace: Trace, truth: Truth, model: Model, is_even: bool) -> Iterator[Answer]:
    database, allowed = trace.record.database, allowed_rhythms(trace, truth)
    views: dict[str, slice] = {}
    if database in RESTING:
        views = {"lead II": slice(1, 2), "twelve leads": slice(None)}
    elif database in HOLTER:
        views = {"Holter": slice(1 + is_even)}
    elif database == HANDHELD:
        views = {"hand-held": slice(None)}
    for view, leads in views.items():
        time_s, terms = _opinions(trace.band[leads], trace.lead_names[leads], model)
        for beat in range(min(len(time_s), _HOLTER_STEP_BEATS) // 2, len(time_s), _HOLTER_STEP_BEATS):
            yield Answer(view, terms[beat].copy(), allowed[np.abs(truth.time_s - time_s[beat]).argmin()])


def _opinions(band: Floats, names: Sequence[str], model: Model) -> tuple[Floats, Floats]:
    view = detect(np.ascontiguousarray(band), model)
    time_s = r_peaks(view, find_beats(view.qrs)[0])
    leads = np.array([lead_index(name) for name in names or [""] * len(band)])
    return time_s, judge(band, view, leads, time_s, np.diff(time_s, prepend=np.nan), model).opinions


def fitted(answers: Sequence[Answer]) -> dict[str, list[float]]:
    """Return each term's weight and each rhythm's shift."""
    terms, allowed = (
        np.array([one.terms for one in answers], float),
        np.array([one.allowed for one in answers]),
    )
    synthetic = np.array([one.view == "synthetic" for one in answers])
    weight = np.where(synthetic, _SYNTHETIC_WEIGHT * len(answers) / max(synthetic.sum(), 1), 1)
    count = terms.shape[-1]

    def loss(values: Floats) -> tuple[float, Floats]:
        logits = terms @ values[:count] + values[count:]
        chosen = np.where(allowed, logits, -np.inf)
        every, some = logsumexp(logits, axis=1, keepdims=True), logsumexp(chosen, axis=1, keepdims=True)
        slope = weight[:, None] * (np.exp(logits - every) - np.exp(chosen - some))
        gradient = np.append(np.einsum("nr,nrt->t", slope, terms), slope.sum(axis=0) + 2 * values[count:])
        return float(weight @ (every - some)[:, 0] + np.square(values[count:]).sum()), gradient

    values = minimize(loss, np.eye(count + Rhythms.WIDTH)[0], jac=True, method="L-BFGS-B").x.round(4)
    return {"weights": values[:count].tolist(), "shifts": values[count:].tolist()}


def figures(answers: Sequence[Answer], calibration: dict[str, list[float]]) -> dict[str, dict[str, float]]:
    """Return each view's F1 in percent, for each rhythm that it surely has ten times or more."""
    scores: dict[str, dict[str, float]] = {}
    for view in dict.fromkeys(one.view for one in answers):
        own = [one for one in answers if one.view == view]
        allowed = np.array([one.allowed for one in own])
        called = calibrated(np.array([one.terms for one in own]), calibration).values.argmax(axis=1)
        scores[view] = {}
        for column, name in enumerate(Rhythms.NAMES):
            present = allowed[:, column] & (allowed.sum(axis=1) == 1)
            hits, false = (
                (present & (called == column)).sum(),
                (~allowed[:, column] & (called == column)).sum(),
            )
            if present.sum() >= 10:
                scores[view][name] = round(float(200 * hits / (present.sum() + hits + false)), 1)
    return scores


def shares_from_intervals(traces: Sequence[Trace], model: Model) -> dict[str, Any]:
    """Of the resting ECGs whose intervals look like AF, return the share that are; of the rest, sinus by rate."""
    sinus, af = np.ones((len(_RATES_BPM) + 1, 2)), np.ones(2)
    for trace in traces:
        allowed = strip_rhythms(trace.record)
        is_known = allowed.sum() == 1 or not allowed[Rhythms.SINUS]
        if (
            trace.record.database not in RESTING
            or not is_known
            or trace.beat_s is None
            or len(trace.beat_s) < 5
        ):
            continue
        rr_s = np.diff(trace.beat_s)
        if rr_probabilities(rr_s, model)[1].mean() < 0.5:
            sinus[np.searchsorted(_RATES_BPM, 60 / np.median(rr_s)), int(allowed[Rhythms.SINUS])] += 1
        elif allowed[Rhythms.AF] != allowed[Rhythms.FLUTTER]:
            af[int(allowed[Rhythms.AF])] += 1
    return {
        "edges_bpm": list(_RATES_BPM),
        "sinus_shares": (sinus[:, 1] / sinus.sum(axis=1)).round(3).tolist(),
        "af_share": round(float(af[1] / af.sum()), 3),
    }
