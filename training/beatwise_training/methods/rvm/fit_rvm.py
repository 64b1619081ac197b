"""Fits the relevance vector machine, and repeats the paper's experiment with its search over features."""

import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from sklearn.model_selection import train_test_split

from beatwise.analysis import analyse
from beatwise.arrays import Floats, Ints
from beatwise.manifest import ModelEntry
from beatwise.methods.beat_by_beat import FROM_DEFAULT, LABELS
from beatwise.methods.denoising import median_fir_denoise
from beatwise.methods.rvm.classifier import CLASSES, INPUT_GROUPS, describe
from beatwise.store import ModelStore
from beatwise_training.data.datasets import records, within
from beatwise_training.evaluation.windows import Scores, markdown_table, on_new_patients, one_against_rest
from beatwise_training.methods.additions import Names, fewest_additions, keeping, kernel_weights
from beatwise_training.methods.beat_examples import (
    DATABASES,
    Choice,
    Examples,
    annotated_beats,
    collect,
    from_named_records,
    from_training_patients,
    prevalence,
)
from beatwise_training.methods.machine import KernelMachine, fit_svm, to_graph, vote
from beatwise_training.methods.rvm.relevance_vectors import fit_rvm
from beatwise_training.methods.signatures import export_method
from beatwise_training.methods.validation import Validation, between_patients

log = logging.getLogger(__name__)

MAX_DURATION_S = 48 * 3600.0
_PAPER_RECORDS = "100 102 104 105 106 107 118 119 200 201 202 203 205 208 209 212 213 214 215 217"
_PAPER_BEATS = 600  # of each class
_GAMMAS = (0.1, 0.3, 1.0)
_SVM_COSTS = (1.0, 10.0, 100.0)
_PAPER_CANDIDATES, _CANDIDATES = 60, 100  # of each class
_CLEAR_GAIN = 0.98  # a smaller fall in the loss is chance
_ADDITIONS = ("rr_variability", "shape_change", "rr_ratios")
_WEIGHT_OF_OWN_INPUTS = 6.0  # in the kernel, beside the additions' weights


@dataclass(frozen=True)
class Kernel:
    gamma: float
    groups: tuple[str, ...] = tuple(INPUT_GROUPS)

    @property
    def gamma_by_input(self) -> Floats:
        """Weigh each group by the root of its size, so that one interval is not lost among many samples."""
        sizes = np.array(list(INPUT_GROUPS.values()))
        weights = np.repeat(np.isin(list(INPUT_GROUPS), self.groups) / np.sqrt(sizes), sizes)
        return np.asarray(self.gamma * weights / weights.mean())


def fit(data: Path, models: Path, seed: int) -> None:
    choices = from_training_patients(data, CLASSES, np.random.default_rng(seed))
    examples, shares = _described(choices, _ADDITIONS), prevalence(data, CLASSES)

    def fit_thinned(kernel: Kernel, additions: Names, seen: Examples) -> KernelMachine:
        """The evidence counts beats as independent, so from many of one patient it would learn the patient."""
        own, thinned = kernel.gamma_by_input, seen.thinned()
        gamma = kernel.gamma * kernel_weights(_WEIGHT_OF_OWN_INPUTS * own / own.sum(), additions)
        return fit_rvm(thinned.features, thinned.classes, gamma, _CANDIDATES, seed)

    @cache
    def validate(kernel: Kernel, additions: Names) -> Validation:
        kept = keeping(additions, _ADDITIONS, examples)
        return between_patients(kept, partial(fit_thinned, kernel, additions), shares, seed)

    kernel = min(map(Kernel, _GAMMAS), key=lambda kernel: validate(kernel, _ADDITIONS).loss)
    additions, validation = fewest_additions(_ADDITIONS, partial(validate, kernel), CLASSES)
    entry = ModelEntry(
        name="rvm",
        method="rvm",
        description=(
            "A relevance vector machine over the shape and timing of each beat in lead II. Each run of beats "
            f"that it calls atrial flutter is a window. {FROM_DEFAULT}"
        ),
        source=(
            "Gayathri, Suchetha and Latha, ECG Arrhythmia Detection and Classification Using Relevance "
            "Vector Machine, 2012"
        ),
        inputs=["ecg"],
        labels=list(LABELS),
        training_data=list(DATABASES),
        window_labels=["AFLUTTER"],
        max_duration_s=MAX_DURATION_S,
        parameters={"gamma": kernel.gamma, "input_groups": list(INPUT_GROUPS), "additions": list(additions)},
    )
    kept = keeping(additions, _ADDITIONS, examples)
    graph = to_graph(fit_thinned(kernel, additions, kept), validation.calibration, kept.features)
    export_method(models, entry, {"classifier": graph})


def search(loss: Callable[[Kernel], float]) -> Kernel:
    """Find the best width with every input, then drop each group that the loss is clearly better without."""

    @cache
    def logged(kernel: Kernel) -> float:
        value = loss(kernel)
        log.info("gamma %g with %s: loss %.3f", kernel.gamma, " ".join(kernel.groups), value)
        return value

    best = min(map(Kernel, _GAMMAS), key=logged)
    for group in INPUT_GROUPS:
        without = replace(best, groups=tuple(name for name in best.groups if name != group))
        if without.groups and logged(without) < _CLEAR_GAIN * logged(best):
            best = without
    return best


def reproduce(data: Path, seed: int) -> str:
    names = dict.fromkeys(CLASSES, _PAPER_RECORDS.split())
    choices = from_named_records(data, names, _PAPER_BEATS, np.random.default_rng(seed))
    training, test = _halves(_described(choices), seed)
    seen, new = _halves(training, seed)

    def calls(machine: KernelMachine, examples: Examples) -> Ints:
        return vote(machine.scores(examples.features), len(CLASSES))

    def svm(setting: tuple[float, float], examples: Examples) -> KernelMachine:
        gamma, cost = setting
        return fit_svm(examples.features, examples.classes, replace(kernel, gamma=gamma).gamma_by_input, cost)

    kernel = search(lambda one: float(np.mean(calls(_fit_rvm(one, seed, seen), new) != new.classes)))
    settings = [(gamma, cost) for gamma in _GAMMAS for cost in _SVM_COSTS]
    setting = max(settings, key=lambda one: np.sum(calls(svm(one, seen), new) == new.classes))

    rows = []
    for name, fit_machine in (("RVM", partial(_fit_rvm, kernel, seed)), ("SVM", partial(svm, setting))):
        start_s = time.process_time()
        machine = fit_machine(training)
        training_s = time.process_time() - start_s
        called = calls(machine, test)
        scores = one_against_rest(np.take(CLASSES, test.classes), np.take(CLASSES, called), CLASSES).values()
        mean_accuracy = float(np.mean(np.array([own["accuracy"] for own in scores], float)))
        right = 100 * float(np.mean(called == test.classes))
        rows.append(
            [name, right, mean_accuracy, len(machine.vectors), training_s, *(own["Se"] for own in scores)]
        )
    header = ["Machine", "Beats right", "One-against-rest accuracy", "Vectors kept", "Training, CPU s"]
    return (
        f"The paper's 20 records, with patients shared: {len(training.classes)} beats to train on and "
        f"{len(test.classes)} to test. Both machines get the inputs that the RVM's search kept: "
        f"{', '.join(kernel.groups)}.\n\n"
    ) + markdown_table([*header, *(f"{name} Se" for name in CLASSES)], rows)


def evaluate(data: Path, store: ModelStore) -> Scores:
    """Score the flutter windows by the reference beats of MIT-BIH's test records that they cover."""
    truth, called = [], []
    for record in records(data, "test", "mitdb"):
        time_s, labels = annotated_beats(record, CLASSES)
        windows = analyse(record.recording(), model="rvm", models=store).windows
        # A window's ends are beats, so it is moved later to hold its last beat and not the one before it.
        covered = within(time_s - 0.1, [(window.start_s, window.end_s) for window in windows])
        truth.append(labels)
        called.append(np.where(covered, "AFLUTTER", ""))
    return on_new_patients(np.concatenate(truth), np.concatenate(called), ["AFLUTTER"])


def _described(choices: Iterable[Choice], additions: Names = ()) -> Examples:
    return collect(
        choices, median_fir_denoise, lambda choice: partial(describe, rr_ms=choice.rr_ms), additions
    )


def _fit_rvm(kernel: Kernel, seed: int, examples: Examples) -> KernelMachine:
    return fit_rvm(examples.features, examples.classes, kernel.gamma_by_input, _PAPER_CANDIDATES, seed)


def _halves(examples: Examples, seed: int) -> tuple[Examples, Examples]:
    rows = np.arange(len(examples.classes))
    first, second = train_test_split(rows, test_size=0.5, stratify=examples.classes, random_state=seed)
    return examples[first], examples[second]
