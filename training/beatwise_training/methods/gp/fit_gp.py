"""Fits and scores `gp`. docs/methods/gp.md gives the choices and the figures."""

import logging
import random
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.special import softmax
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression

from beatwise.arrays import Floats
from beatwise.manifest import ModelEntry
from beatwise.methods.gp.classifier import CLASSES, FEATURES
from beatwise.result import BEAT_LABELS
from beatwise.store import ModelStore
from beatwise_training.data.datasets import Record, Texts, records
from beatwise_training.evaluation.windows import Scores, markdown_table, on_new_patients, one_against_rest
from beatwise_training.export import Graph
from beatwise_training.methods.gp import beat_windows
from beatwise_training.methods.gp.evolution import Columns, Tree, evolve
from beatwise_training.methods.graph import GraphWriter, Scaling
from beatwise_training.methods.rr_examples import Examples, draw
from beatwise_training.methods.served import truth_and_answers
from beatwise_training.methods.signatures import export_method
from beatwise_training.methods.strips import STRIP_DATABASES

ENTRY = ModelEntry(
    name="gp",
    method="gp",
    description=(
        "Labels each window of 8 RR intervals with seven evolved formulas over twelve HRV measures and three "
        "fractal measures of lead II. Its answer is in windows; beats, rhythms and unreadable stretches come "
        "from the default model. On new patients it cannot tell bundle branch block, fusion or pacing "
        "reliably."
    ),
    source="Tavassoli, Ebadzadeh and Malek, Classification of Cardiac Arrhythmia with Respect to ECG and HRV "
    "Signal by Genetic Programming (2012)",
    inputs=["ecg"],
    labels=list(BEAT_LABELS),
    window_labels=list(CLASSES),
    training_data=["mitdb", "svdb", *STRIP_DATABASES],
    max_duration_s=24 * 3600.0,
)
BRANCHES = 6  # more fit the training patients better, and new ones worse
_PAPER_BRANCHES = 12
_FOLDS = _SPLITS = 3
_BALANCE = 0.75  # 0 leaves the classes as common as they are, 1 makes them equal; this gave the best mean F1
_WEAK_PERCENT = 33
_LOG_ODDS_LIMIT = 8.0
_PAPER_WINDOWS = 240  # the paper's accuracies are all multiples of 1/560: 80 test windows for each class
_PAPER_ACCURACY = (98.75, 98.93, 99.10, 99.46, 99.82, 99.46, 99.82)


@dataclass(frozen=True, eq=False)
class Forest:
    """One tree for each class. `mixing` and `bias` turn their log odds into calibrated logits."""

    scaling: Scaling
    trees: tuple[Tree, ...]
    mixing: Floats
    bias: Floats

    @classmethod
    def evolved(cls, examples: Examples, branches: int, rng: random.Random) -> "Forest":
        scaling = Scaling.fit(FEATURES, examples.features)
        columns = _columns(scaling(examples.features))
        trees = tuple(evolve(columns, examples.labels == name, branches, rng) for name in CLASSES)
        return cls(scaling, trees, np.eye(len(CLASSES)), np.zeros(len(CLASSES)))

    def log_odds(self, features: Floats) -> Floats:
        columns = _columns(self.scaling(features))
        return np.column_stack([tree(columns) for tree in self.trees])

    def probabilities(self, features: Floats) -> Floats:
        return np.asarray(softmax(_limited(self.log_odds(features)) @ self.mixing + self.bias, axis=1))

    def graph(self, features: Floats) -> Graph:
        graph = GraphWriter()
        scaled = self.scaling.write(graph)
        columns = {
            name: graph.apply("Gather", scaled, graph.constant([index], np.int64), axis=1)
            for index, name in enumerate(FEATURES)
        }
        log_odds = graph.apply("Concat", *(tree.write(graph, columns) for tree in self.trees), axis=1)
        limited = graph.apply(
            "Clip", log_odds, graph.constant(-_LOG_ODDS_LIMIT), graph.constant(_LOG_ODDS_LIMIT)
        )
        return graph.finish(graph.affine(limited, self.mixing, self.bias), self.probabilities, features)

    def formulas(self) -> dict[str, dict[str, str]]:
        """Return the graph up to its softmax as text. Each stage uses the names of the one before."""
        limit = f"{_LOG_ODDS_LIMIT:g}"
        logits = (
            Tree(CLASSES, tuple(weights), bias)
            for weights, bias in zip(self.mixing.T, self.bias, strict=True)
        )
        return {
            "scaled": self.scaling.formulas(FEATURES),
            "trees": {
                name: f"clip({tree}, -{limit}, {limit})"
                for name, tree in zip(CLASSES, self.trees, strict=True)
            },
            "logits": dict(zip(CLASSES, map(str, logits), strict=True)),
        }


def fit(data: Path, models: Path, seed: int) -> None:
    examples = beat_windows.training_examples(data, np.random.default_rng(seed))
    forest, scores = calibrated_forest(examples, seed)
    weak = [name for name in CLASSES if min(scores[name]["Se"] or 0, scores[name]["+P"] or 0) < _WEAK_PERCENT]
    entry = replace(ENTRY, parameters={"formulas": forest.formulas(), "weak_classes": weak})
    export_method(models, entry, {"classifier": forest.graph(examples.features)})
    for name, tree in zip(CLASSES, forest.trees, strict=True):
        logging.getLogger(__name__).info("%s = %s", name, tree)


def calibrated_forest(examples: Examples, seed: int) -> tuple[Forest, Scores]:
    """Calibrate on what trees say of patients whom they never saw.

    The scores are those of the same held-out answers.
    """
    rng = random.Random(seed)
    held_out = np.zeros((len(examples), len(CLASSES)))
    for fitted, scored in examples.patient_folds(_FOLDS, seed):
        held_out[scored] = _limited(
            Forest.evolved(examples[fitted], BRANCHES, rng).log_odds(examples.features[scored])
        )
    target = np.array([CLASSES.index(label) for label in examples.labels])
    weights = np.bincount(target)[target] ** -_BALANCE
    calibration = LogisticRegression(C=0.003, solver="newton-cholesky")
    calibration.fit(held_out, target, sample_weight=weights / weights.mean())
    forest = replace(
        Forest.evolved(examples, BRANCHES, rng), mixing=calibration.coef_.T, bias=calibration.intercept_
    )
    return forest, on_new_patients(examples.labels, np.array(CLASSES)[calibration.predict(held_out)], CLASSES)


def evaluate(data: Path, store: ModelStore) -> Scores:
    tested = records(data, "test", "mitdb")
    return on_new_patients(
        *truth_and_answers(ENTRY.name, store, tested, beat_windows.reference_labels), CLASSES
    )


def reproduce(data: Path, seed: int) -> str:
    """The paper's records are not known, so this tries every record, and then fewer and fewer."""
    rng = np.random.default_rng(seed)
    database = [*records(data, "train", "mitdb"), *records(data, "test", "mitdb")]
    counts = {record: beat_windows.class_counts(record) for record in database}
    selections = {
        "All 48": Examples.joined(
            beat_windows.annotated_examples(record, CLASSES, rng) for record in database
        ),
        "Three for each class": _from_richest(counts, 3, rng),
        "One for each class": _from_richest(counts, 1, rng),
    }
    rows: list[list[str | float | None]] = [
        ["The paper", "Evolved trees", *_PAPER_ACCURACY, float(np.mean(_PAPER_ACCURACY))]
    ]
    for selection, examples in selections.items():
        truth, answers = _shared_patients(examples, rng, seed)
        for classifier, labels in answers.items():
            accuracy = [row["accuracy"] or 0.0 for row in one_against_rest(truth, labels, CLASSES).values()]
            rows.append([selection, classifier, *accuracy, float(np.mean(accuracy))])
    title = f"## gp: one-against-rest accuracy, patients shared, {_SPLITS} random splits"
    return f"{title}\n\n{markdown_table(['Records', 'Classifier', *CLASSES, 'Mean'], rows)}"


def _from_richest(
    counts: dict[Record, Counter[str]], record_count: int, rng: np.random.Generator
) -> Examples:
    """Take each class from the records that have the most windows of it."""
    richest = {name: Counter({record: counts[record][name] for record in counts}) for name in CLASSES}
    return Examples.joined(
        beat_windows.annotated_examples(record, [name], rng, _PAPER_WINDOWS // record_count)
        for name in CLASSES
        for record, _ in richest[name].most_common(record_count)
    )


def _shared_patients(
    examples: Examples, rng: np.random.Generator, seed: int
) -> tuple[Texts, dict[str, Texts]]:
    """Score 300 extremely randomised trees too, to show whether evolution or the features set the limit."""
    truth, evolved, forest = [], [], []
    for split in range(_SPLITS):
        fitted, scored = examples[draw(examples.labels, dict.fromkeys(CLASSES, _PAPER_WINDOWS), rng)].split(
            2 / 3, rng
        )
        log_odds = Forest.evolved(fitted, _PAPER_BRANCHES, random.Random(seed + split)).log_odds(
            scored.features
        )
        truth.append(scored.labels)
        evolved.append(np.array(CLASSES)[log_odds.argmax(axis=1)])
        rival = ExtraTreesClassifier(300, max_features=0.5, random_state=seed).fit(
            fitted.features, fitted.labels
        )
        forest.append(rival.predict(scored.features))
    return np.concatenate(truth), {
        "Evolved trees": np.concatenate(evolved),
        "Extra trees": np.concatenate(forest),
    }


def _columns(scaled: Floats) -> Columns:
    return dict(zip(FEATURES, np.ascontiguousarray(scaled.T, np.float32), strict=True))


def _limited(log_odds: Floats) -> Floats:
    """Products of features can grow large on a window unlike any seen; that must not become certainty."""
    return np.asarray(np.clip(log_odds, -_LOG_ODDS_LIMIT, _LOG_ODDS_LIMIT))
