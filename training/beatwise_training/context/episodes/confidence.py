"""Fits the confidence of findings, on whole recordings of patients whom the episodes network did not see."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from beatwise.arrays import Floats
from beatwise.context.columns import Rhythms
from beatwise.context.confidence import FINDINGS, PAUSE, TERMS, confidence, finding_of, pause_terms, run_terms
from beatwise.context.episodes import is_reported
from beatwise.context.evidence import Evidence
from beatwise.context.pipeline import classify
from beatwise.context.rhythms import group_probability, rhythm_runs
from beatwise.store import Model
from beatwise_training.context.corpus import folds_of
from beatwise_training.context.recordings import Kind, Labelled, Recordings
from beatwise_training.context.run import Run
from beatwise_training.context.truth import nearest_beats
from beatwise_training.data.datasets import ALARMS, within

NAMES = (*dict.fromkeys(finding for finding, _ in FINDINGS.values()), PAUSE)
UNFITTED = {name: [float(term == "rhythm") for term in TERMS] for name in NAMES}
SHARES: dict[Kind, float] = {
    **{Recordings.holter: 17, Recordings.bedside: 5, Recordings.handheld: 8, Recordings.resting: 10},
    **{Recordings.holter_in_motion: 17, Recordings.holter_with_lost_signal: 5, Recordings.exercise: 8},
    **{Recordings.synthetic: 22, Recordings.edited: 4, Recordings.asystole: 4, Recordings.alarm: 8},
}
_SHARE_OF_EXAMPLES = 0.27
_ALARM_S = 16
_MADE_WEIGHT = 0.3  # of a true finding that was made: they are far commoner here than in a day
_PENALTY = 8.0  # a kind of finding has weights of its own only as far as its cases demand
_BOUNDS = {"constant": (None, None), **dict.fromkeys(("unreadable", "unknown", "near_break"), (None, 0))}


@dataclass(frozen=True)
class Case:
    finding: str
    terms: Floats
    is_true: bool
    is_made: bool


def fitted_confidence(run: Run) -> dict[str, Any]:
    """Return the episodes network's parameters."""
    cases = replace(run, reads=(*run.reads, "quality", "episodes")).examples(held_out_cases).items
    weights = fitted_weights(cases)
    figures = {name: _figures([one for one in cases if one.finding == name], weights) for name in NAMES}
    print(f"findings of held-out patients: {figures}", flush=True)
    return {"confidence": weights, "cross_validation": figures}


def held_out_cases(run: Run) -> Iterator[Case]:
    traces, folds = run.marked_traces(run.weights("detector")), max(run.settings.folds, 1)
    for fold, model in enumerate(run.held_out_models()[:folds]):
        own = [one for one in traces if folds_of([one.record]) == {fold}]
        recordings = Recordings(own, run.augmenter(np.random.default_rng([run.seed, fold])), model)
        for labelled in recordings.drawn(SHARES, round(_SHARE_OF_EXAMPLES * run.settings.examples / folds)):
            yield from cases_of(labelled, model)


def cases_of(labelled: Labelled, model: Model) -> Iterator[Case]:
    """Yield the findings that the labels confirm or rule out."""
    found, truth = classify(labelled.recording, model), labelled.truth
    time_s, is_made = found.beats.time_s, labelled.trace is None
    if min(len(time_s), len(truth.time_s)) < 2:
        return
    evidence = Evidence.of(found.beats.rr_ms / 1000, found.beats.probabilities, found.evidence)
    allowed = labelled.rhythms[nearest_beats(truth, time_s)]
    is_alarm = labelled.trace is not None and labelled.trace.record.database == ALARMS
    for run in rhythm_runs(evidence):
        if (kind := finding_of(run)) and is_alarm:
            # The label is of the last seconds, and a VT alarm is false if the run has fewer than five beats.
            is_true = labelled.trace is not None and "TRUE_VT" in labelled.trace.record.labels
            is_judged = is_true or (run.end - run.first >= 5 and not allowed[:, Rhythms.VT].any())
            if (
                kind[0] == "VT"
                and is_judged
                and time_s[run.end - 1] > labelled.recording.duration_s - _ALARM_S
            ):
                yield Case(kind[0], run_terms(evidence, run, *kind), is_true, False)
        elif kind:
            own = allowed[run.first : run.end]
            share = group_probability(Rhythms(own / own.sum(axis=1, keepdims=True)), kind[1])
            # Brief AF and a run of APCs cannot always be told apart.
            may_be = share.any() or (kind[0] == "SVT" and own[:, Rhythms.AF].any())
            if (is_true := bool(np.mean(share > 0.99) > 0.3)) or not may_be:
                yield Case(kind[0], run_terms(evidence, run, *kind), is_true, is_made)
    for pause in found.rhythms:
        beat = int(np.searchsorted(time_s, pause.end_s))
        is_closed = 0 < beat < len(time_s) and (time_s[beat - 1], time_s[beat]) == (
            pause.start_s,
            pause.end_s,
        )
        inner_s = np.linspace(pause.start_s + 0.3, pause.end_s - 0.3, 20)
        if (
            "PAUSE" in (pause.label, pause.suspected)
            and is_closed
            and not within(inner_s, truth.unsure).any()
        ):
            is_true = not within(truth.time_s, [(inner_s[0], inner_s[-1])]).any()
            yield Case(PAUSE, pause_terms(evidence, beat, pause.end_s - pause.start_s), is_true, is_made)


def fitted_weights(cases: Sequence[Case]) -> dict[str, list[float]]:
    """A logistic regression for each kind of finding, drawn toward the mean of all. Each term has a known sign."""
    if len({one.is_true for one in cases}) < 2:
        return UNFITTED
    terms, truths = np.array([one.terms for one in cases]), np.array([one.is_true for one in cases])
    kinds = np.array([NAMES.index(one.finding) for one in cases])
    weight = np.array([_MADE_WEIGHT if one.is_made and one.is_true else 1 for one in cases])
    penalty = np.where(np.array(TERMS) == "constant", _PENALTY / 30, _PENALTY)

    def loss(flat: Floats) -> tuple[float, Floats]:
        weights = flat.reshape(len(NAMES), len(TERMS))
        logits, departures = np.vecdot(terms, weights[kinds]), weights - weights.mean(axis=0)
        gradient = penalty * departures
        np.add.at(gradient, kinds, (weight * (expit(logits) - truths))[:, None] * terms)
        errors = np.logaddexp(0, logits) - truths * logits
        return float(weight @ errors + (penalty * departures**2).sum() / 2), gradient.ravel()

    bounds = [_BOUNDS.get(term, (0, None)) for term in TERMS] * len(NAMES)
    weights = minimize(loss, np.zeros(len(bounds)), jac=True, bounds=bounds).x.round(4)
    return dict(zip(NAMES, weights.reshape(len(NAMES), -1).tolist(), strict=True))


def _figures(cases: Sequence[Case], weights: dict[str, list[float]]) -> dict[str, int]:
    reported = [
        one.is_true for one in cases if is_reported(one.finding, confidence(one.terms, one.finding, weights))
    ]
    true = sum(one.is_true for one in cases)
    return {
        "true": true,
        "true kept": sum(reported),
        "false": len(cases) - true,
        "false kept": reported.count(False),
    }
