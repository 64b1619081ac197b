"""Fits how leads and timing are pooled, and scores the result, on patients that a network has not seen."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.linear_model import LogisticRegression

from beatwise.arrays import Floats, Ints
from beatwise.context.conduction import BEAT, LABELS, Evidence, decide, gather_evidence, pooled_terms
from beatwise.recording import Recording
from beatwise_training.context.conduction.cases import (
    CONDUCTED,
    LBBB,
    NORMAL,
    PACED,
    RBBB,
    UNKNOWN,
    VENTRICULAR,
    Case,
)

_NEGATIVES = {LBBB: [NORMAL], RBBB: [NORMAL], PACED: [NORMAL, LBBB, RBBB, VENTRICULAR, CONDUCTED]}
# The share of patients that the probabilities assume. A block is about as common in MIT-BIH's training half.
_PREVALENCE = {LBBB: 0.08, RBBB: 0.08, PACED: 0.01}


@dataclass(frozen=True)
class Trial:
    """One way of sending a held-out case, and what the network made of it."""

    case: Case
    view: str
    evidence: Evidence
    log_odds: Floats
    label_shows: bool = True  # false for a strip labelled as paced that holds only native beats
    weight: int = 1  # how many cases it stands for


def views(case: Case, noise: Floats, rng: np.random.Generator) -> Iterator[tuple[str, Evidence]]:
    """Yield the case with the choices of leads that callers make. `noise` has rows at BEAT.fs."""
    recording, count = case.recording, len(case.recording.signal)
    choices = {"unnamed lead": [int(rng.integers(count))]}
    if count == 12:
        choices |= {"lead II": [1], "any lead": [int(rng.integers(12))], "II and V1": [1, 6]}
        choices |= {"twelve leads": list(range(12))}
    elif count == 2:
        choices |= {"Holter, first lead": [0], "Holter, second lead": [1], "Holter, two leads": [0, 1]}
    for view, leads in choices.items():
        yield view, gather_evidence(_only(recording, leads, named=view != "unnamed lead"), case.time_s)
    if count > 1:
        noisy = _with_noise(_only(recording, [1 if count == 12 else 0], named=True), noise, rng)
        yield "one noisy lead", gather_evidence(noisy, case.time_s)


def calibrate(trials: Sequence[Trial]) -> dict[str, list[float]]:
    """Fit one logistic regression for each finding. Each patient counts alike, however long the record."""
    trials = [trial for trial in trials if trial.label_shows]
    terms = np.concatenate([pooled_terms(trial.evidence, trial.log_odds) for trial in trials], axis=1)
    shares = np.concatenate([_kind_shares(trial) for trial in trials])
    calibration = {}
    for own_terms, kind in zip(terms, (LBBB, RBBB, PACED), strict=True):
        positive, negative = shares[:, kind], shares[:, _NEGATIVES[kind]].sum(axis=1)
        positive = positive * _PREVALENCE[kind] / (1 - _PREVALENCE[kind]) * negative.sum() / positive.sum()
        regression = LogisticRegression(max_iter=1000).fit(
            np.tile(own_terms[:, 1:], (2, 1)), np.repeat([1, 0], len(shares)), np.append(positive, negative)
        )
        calibration[LABELS[kind]] = np.append(regression.intercept_, regression.coef_).round(4).tolist()
    return calibration


def figures(trials: Sequence[Trial], calibration: dict[str, list[float]]) -> dict[str, dict[str, float]]:
    """Return each view's F1 in percent, over beats weighted so that each patient counts alike."""
    tallies: dict[str, Floats] = defaultdict(lambda: np.zeros((UNKNOWN + 1, len(LABELS))))
    for trial in trials:
        np.add.at(
            tallies[trial.view],
            (trial.case.kind, calls(trial, calibration)),
            trial.weight / len(trial.case.kind),
        )
    scores: dict[str, dict[str, float]] = defaultdict(dict)
    for view, tally in tallies.items():
        for kind in (LBBB, RBBB, PACED):
            called = tally[: UNKNOWN if kind == PACED else VENTRICULAR, kind].sum()
            if tally[kind].any():
                f1 = 200 * tally[kind, kind] / (tally[kind].sum() + called)
                scores[view][LABELS[kind]] = round(float(f1), 1)
    return dict(scores)


def calls(trial: Trial, calibration: dict[str, list[float]]) -> Ints:
    """Label the beats, with a stand-in for the beat network that knows PVCs but is unsure of paced beats."""
    kind = trial.case.kind
    usual = np.select([kind == VENTRICULAR, (kind == PACED) | (kind == UNKNOWN)], [0.05, 0.5], 0.98)
    labels: Ints = decide(trial.evidence, trial.log_odds, usual, calibration).argmax(axis=1)
    return labels


def _only(recording: Recording, leads: list[int], named: bool) -> Recording:
    names = tuple(recording.lead_names[lead] for lead in leads) if named and recording.lead_names else None
    return replace(recording, signal=recording.signal[leads], lead_names=names)


def _with_noise(recording: Recording, noise: Floats, rng: np.random.Generator) -> Recording:
    """Add as much power as the lead has."""
    samples = rng.integers(noise.shape[1]) + np.arange(recording.signal.shape[1]) * BEAT.fs / recording.fs
    added = noise[rng.integers(len(noise))].take(samples.astype(np.intp), mode="wrap")
    added = (added - added.mean()) * np.nanstd(recording.signal) / added.std()
    return replace(recording, signal=recording.signal + added)


def _kind_shares(trial: Trial) -> Floats:
    """Return families x classes: the share of the case's beats in each."""
    shares = np.zeros((len(trial.evidence.beats), UNKNOWN + 1))
    np.add.at(shares, (trial.evidence.families.family, trial.case.kind), trial.weight / len(trial.case.kind))
    return shares
