"""Fits and scores `mlp-hrv`. docs/methods/mlp-hrv.md gives the choices and the figures."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier
from sklearn.utils.class_weight import compute_sample_weight

from beatwise.arrays import Floats
from beatwise.limits import DEFAULT_LIMITS
from beatwise.manifest import ModelEntry
from beatwise.methods.mlp.classifier import CLASSES, FEATURES
from beatwise.result import BEAT_LABELS
from beatwise.store import ModelStore
from beatwise_training.data.datasets import VITALDB, Texts, records
from beatwise_training.evaluation.confidence import calibration_error
from beatwise_training.evaluation.windows import Scores, markdown_table, on_new_patients, one_against_rest
from beatwise_training.export import Graph
from beatwise_training.methods.graph import GraphWriter, Scaling
from beatwise_training.methods.mlp import rhythm_windows
from beatwise_training.methods.rr_examples import NO_CLASS, Examples, draw
from beatwise_training.methods.served import truth_and_answers
from beatwise_training.methods.signatures import export_method

ENTRY = ModelEntry(
    name="mlp-hrv",
    method="mlp_hrv",
    description=(
        "Labels each window of 32 RR intervals from eleven HRV measures, with an 11-20-5 network. It takes "
        "the intervals of an ECG from the Pan-Tompkins detector. Its answer is in windows; beats, rhythms "
        "and unreadable stretches come from the default model. It learned BII mostly from synthetic examples."
    ),
    source="Mohammadzadeh-Asl and Setarehdan, Neural Network Based Arrhythmia Classification Using Heart "
    "Rate Variability Signal",
    inputs=["ecg", "rr"],
    labels=list(BEAT_LABELS),
    window_labels=list(CLASSES),
    training_data=["mitdb", "svdb", "ltafdb", *rhythm_windows.VF_DATABASES, VITALDB],
    max_duration_s=DEFAULT_LIMITS.max_duration_s,
)
_HIDDEN_UNITS = 20
_SPLITS, _FOLDS = 30, 3
_SCORES = ("Se", "Sp", "accuracy")
_TABLE_2 = {
    "NSR": (100.0, 99.94, 99.98),
    "PVC": (90.0, 99.15, 98.76),
    "AF": (96.48, 99.19, 98.53),
    "VF": (95.38, 100.0, 99.73),
    "BII": (100.0, 99.88, 99.89),
}


@dataclass(frozen=True)
class Network:
    scaling: Scaling
    layers: MLPClassifier

    @classmethod
    def fit(cls, examples: Examples, rng: np.random.Generator, balanced: bool = False) -> "Network":
        """A window of no class gets a random one, which teaches the network to be unsure of its like."""
        guesses = rng.integers(len(CLASSES), size=len(examples))
        target = np.select([examples.labels == name for name in CLASSES], range(len(CLASSES)), guesses)
        scaling = Scaling.fit(FEATURES, examples.features)
        layers = MLPClassifier(
            (_HIDDEN_UNITS,),
            "tanh",
            solver="lbfgs",
            alpha=1.0,
            max_iter=400,
            random_state=rng.integers(2**31),
        )
        weights = compute_sample_weight("balanced" if balanced else None, target)
        with warnings.catch_warnings(
            action="ignore", category=ConvergenceWarning
        ):  # it stops early by design
            layers.fit(scaling(examples.features), target, sample_weight=weights)
        return cls(scaling, layers)

    def probabilities(self, features: Floats) -> Floats:
        return np.asarray(self.layers.predict_proba(self.scaling(features)))

    def graph(self, features: Floats) -> Graph:
        graph = GraphWriter()
        hidden, output = zip(self.layers.coefs_, self.layers.intercepts_, strict=True)
        units = graph.apply("Tanh", graph.affine(self.scaling.write(graph), *hidden))
        return graph.finish(graph.affine(units, *output), self.probabilities, features)


def fit(data: Path, models: Path, seed: int) -> None:
    rng = np.random.default_rng(seed)
    examples = rhythm_windows.training_examples(data, rng)
    export_method(models, ENTRY, {"classifier": Network.fit(examples, rng).graph(examples.features)})


def evaluate(data: Path, store: ModelStore) -> Scores:
    """A window of none of the five classes counts against +P, whatever it is called."""
    tested = records(data, "test", "mitdb", *rhythm_windows.VF_DATABASES)
    truth, answers = truth_and_answers(ENTRY.name, store, tested, rhythm_windows.reference_labels)
    judged = (truth != rhythm_windows.NOT_VF) | (answers == "VF")
    return on_new_patients(truth[judged], answers[judged], CLASSES)


def reproduce(data: Path, seed: int) -> str:
    rng = np.random.default_rng(seed)
    return "\n\n".join(
        [
            f"## mlp-hrv: the paper's protocol, patients shared, {_SPLITS} random splits",
            _paper_protocol(rhythm_windows.paper_examples(data), rng),
            f"## The shipped design: {_FOLDS}-fold cross-validation between training patients",
            _cross_validation(rhythm_windows.training_examples(data, rng), rng, seed),
        ]
    )


def _paper_protocol(examples: Examples, rng: np.random.Generator) -> str:
    truth, answers = [], []
    for _ in range(_SPLITS):
        drawn = examples[draw(examples.labels, rhythm_windows.PAPER_COUNTS, rng)]
        fitted, scored = drawn.split(2 / 3, rng)
        truth.append(scored.labels)
        answers.append(_labels(Network.fit(fitted, rng, balanced=True).probabilities(scored.features)))
    scores = one_against_rest(np.concatenate(truth), np.concatenate(answers), CLASSES)
    table = np.array([[*(scores[name][key] for key in _SCORES), *_TABLE_2[name]] for name in CLASSES])
    rows: list[list[str | float]] = [
        [name, int((drawn.labels == name).sum()), *row] for name, row in zip(CLASSES, table, strict=True)
    ]
    header = ["Class", "Windows", *_SCORES, *(f"Paper's {key}" for key in _SCORES)]
    return markdown_table(header, [*rows, ["Mean", len(drawn), *table.mean(axis=0)]])


def _cross_validation(examples: Examples, rng: np.random.Generator, seed: int) -> str:
    rows: list[list[str | float | None]] = []
    designs = {
        "All (shipped)": np.ones(len(examples), bool),
        "Without those of no class": examples.labels != NO_CLASS,
        "Without vitaldb": ~np.char.startswith(examples.patients, VITALDB),
    }
    for design, used in designs.items():
        probabilities = np.zeros((len(examples), len(CLASSES)))
        for fitted, scored in examples.patient_folds(_FOLDS, seed):
            network = Network.fit(examples[fitted[used[fitted]]], rng)
            probabilities[scored] = network.probabilities(examples.features[scored])
        right = _labels(probabilities) == examples.labels
        confidence = probabilities.max(axis=1)
        surely_wrong = ~right & (confidence > 0.9)
        rows.append(
            [
                design,
                100 * right.mean(),
                calibration_error((confidence, right)),
                100 * surely_wrong.mean(),
            ]
        )
    return markdown_table(
        ["Training windows", "Right", "Calibration error", "Wrong with confidence over 0.9"], rows
    )


def _labels(probabilities: Floats) -> Texts:
    return np.asarray(np.array(CLASSES)[probabilities.argmax(axis=1)])
