"""Fits the SVM over EMD or EEMD, and repeats the experiment of Rajesh and Dhuli."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from sklearn.model_selection import StratifiedKFold, train_test_split

from beatwise.arrays import Ints
from beatwise.manifest import ModelEntry
from beatwise.methods.additions import ADDITIONS
from beatwise.methods.beat_by_beat import FROM_DEFAULT, LABELS
from beatwise.methods.denoising import four_step_denoise
from beatwise.methods.svm.classifier import Decomposition, describe
from beatwise_training.evaluation.windows import markdown_table, one_against_rest
from beatwise_training.methods.additions import Names, fewest_additions, keeping, kernel_weights
from beatwise_training.methods.beat_examples import (
    DATABASES,
    UNUSED,
    Choice,
    Examples,
    collect,
    from_named_records,
    from_training_patients,
    prevalence,
)
from beatwise_training.methods.machine import KernelMachine, fit_svm, to_graph, vote
from beatwise_training.methods.signatures import export_method
from beatwise_training.methods.validation import Validation, between_patients

_SOURCE = (
    "Rajesh and Dhuli, Classification of ECG heartbeats using nonlinear decomposition methods and support "
    "vector machine, Computers in Biology and Medicine, 2017"
)
_TABLE_1 = {
    "NORMAL": "100 101 108 112",
    "LBBB": "109 111 207 214",
    "RBBB": "118 207 212",
    "APC": "100 101 103 108 112 114 116 118 121 124 200 201 202 205 207 209 213 215 219 220 222 223 228 231 "
    "232 233",
    "PVC": "106 107 200 201",
}
_TABLE_1_BEATS = 2000
_NOISE_SNR_DB = (20, 10, 0)
# Gamma and cost. Recognising beats of known patients rewards a closer fit than judging new patients does.
_GAMMA, _COST = 1.0, 2.0
_GRID_FOR_KNOWN_PATIENTS = list(product((0.5, 1.5, 3.0), (3.0, 30.0)))
_WEIGHT_OF_MODES = 1.5  # in the kernel, beside the additions' weights


def fit_model(
    name: str, decomposition: Decomposition, max_duration_s: float, data: Path, models: Path, seed: int
) -> None:
    candidates, shares = tuple(ADDITIONS), prevalence(data, LABELS)
    choices = from_training_patients(data, LABELS, np.random.default_rng(seed))
    examples = _described(choices, decomposition, candidates)
    own_count = keeping((), candidates, examples).features.shape[1]

    def fit(additions: Names, seen: Examples) -> KernelMachine:
        weights = kernel_weights(np.full(own_count, _WEIGHT_OF_MODES / own_count), additions)
        thinned = seen.thinned()
        return fit_svm(thinned.features, thinned.classes, _GAMMA * weights, _COST)

    def validate(additions: Names) -> Validation:
        return between_patients(
            keeping(additions, candidates, examples), partial(fit, additions), shares, seed
        )

    additions, validation = fewest_additions(candidates, validate, LABELS)
    entry = ModelEntry(
        name=name,
        method="svm",
        description=(
            f"A support vector machine over the {'EEMD' if decomposition.trials else 'EMD'} modes "
            f"of each beat in lead II, with its QRS shape and its timing. {FROM_DEFAULT}"
        ),
        source=_SOURCE,
        inputs=["ecg"],
        labels=list(LABELS),
        training_data=list(DATABASES),
        max_duration_s=max_duration_s,
        parameters={
            "decomposition": asdict(decomposition),
            "gamma": _GAMMA,
            "cost": _COST,
            "additions": list(additions),
        },
    )
    kept = keeping(additions, candidates, examples)
    graph = to_graph(fit(additions, kept), validation.calibration, kept.features)
    export_method(models, entry, {"classifier": graph})


def reproduce_table_1(decomposition: Decomposition, data: Path, seed: int) -> str:
    rng = np.random.default_rng(seed)
    names = {label: listed.split() for label, listed in _TABLE_1.items()}
    choices = from_named_records(data, names, _TABLE_1_BEATS, rng)
    extended = _described(choices, decomposition)
    plain = _paper_features(extended)
    setting, extended_setting = _best_setting(plain, seed), _best_setting(extended, seed)
    rows = [
        ("The paper's features, ten folds", *_ten_folds(plain, setting, seed)),
        (
            "With their change from the dominant beat, ten folds",
            *_ten_folds(extended, extended_setting, seed),
        ),
    ]

    held_out = [(rng.random(len(choice.classes)) < 0.2) for choice in choices]
    seen, unseen = (
        [
            replace(choice, classes=np.where(out == side, choice.classes, UNUSED))
            for choice, out in zip(choices, held_out, strict=True)
        ]
        for side in (False, True)
    )
    machine = _fit(setting, _paper_features(_described(seen, decomposition)))
    for snr_db in _NOISE_SNR_DB:
        noisy = _paper_features(_described((_with_noise(one, snr_db, rng) for one in unseen), decomposition))
        figures = _mean_figures(noisy.classes, _predict(machine, noisy))
        rows.append((f"The paper's features, fitted clean, a fifth tested at {snr_db} dB SNR", *figures))

    counts = ", ".join(
        f"{count} {name}" for name, count in zip(LABELS, np.bincount(plain.classes), strict=True)
    )
    return (
        f"The records of the paper's Table 1, with patients shared between training and test: {counts}. "
        "Each figure is the mean over the classes, one against the rest, in percent. "
        "With EEMD the paper reports Se 98.01, Sp 99.49 and accuracy 99.20.\n\n"
    ) + markdown_table(["Experiment", "Se", "Sp", "Accuracy"], rows)


def _described(choices: Iterable[Choice], decomposition: Decomposition, additions: Names = ()) -> Examples:
    return collect(
        choices, four_step_denoise, lambda _: partial(describe, decomposition=decomposition), additions
    )


def _paper_features(examples: Examples) -> Examples:
    return replace(examples, features=np.hsplit(examples.features, 2)[0])


def _fit(setting: tuple[float, float], examples: Examples) -> KernelMachine:
    return fit_svm(examples.features, examples.classes, *setting)


def _predict(machine: KernelMachine, examples: Examples) -> Ints:
    return vote(machine.scores(examples.features), len(LABELS))


def _best_setting(examples: Examples, seed: int) -> tuple[float, float]:
    rows = train_test_split(np.arange(len(examples.classes)), train_size=0.4, random_state=seed)
    seen, new = (examples[part] for part in rows)
    return max(
        _GRID_FOR_KNOWN_PATIENTS, key=lambda one: (_predict(_fit(one, seen), new) == new.classes).sum()
    )


def _ten_folds(examples: Examples, setting: tuple[float, float], seed: int) -> tuple[float, float, float]:
    predicted = np.empty_like(examples.classes)
    for seen, new in StratifiedKFold(10, shuffle=True, random_state=seed).split(predicted, examples.classes):
        predicted[new] = _predict(_fit(setting, examples[seen]), examples[new])
    return _mean_figures(examples.classes, predicted)


def _mean_figures(truth: Ints, predicted: Ints) -> tuple[float, float, float]:
    scores = one_against_rest(np.take(LABELS, truth), np.take(LABELS, predicted), LABELS).values()
    table = np.array([[own["Se"], own["Sp"], own["accuracy"]] for own in scores], float)
    se, sp, accuracy = table.mean(axis=0).tolist()
    return se, sp, accuracy


def _with_noise(choice: Choice, snr_db: float, rng: np.random.Generator) -> Choice:
    """Add white noise, `snr_db` below each lead's variance, before any filter."""
    signal = choice.recording.signal
    noise = rng.standard_normal(signal.shape, np.float32) * signal.std(axis=1, keepdims=True)
    return replace(choice, recording=replace(choice.recording, signal=signal + noise * 10 ** (-snr_db / 20)))
