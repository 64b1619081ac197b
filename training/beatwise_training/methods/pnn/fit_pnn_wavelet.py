"""Fits `pnn-wavelet`: one probabilistic neural network for six-second windows, and one for their beats."""

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.manifest import ModelEntry
from beatwise.methods.beat_by_beat import FROM_DEFAULT
from beatwise.methods.pnn.classifier import WINDOW_CLASSES, window_probabilities
from beatwise.methods.pnn.wavelet_windows import MIN_BEATS, window_features
from beatwise.result import BEAT_LABELS
from beatwise.store import ModelStore
from beatwise_training.data.datasets import Record, Split, Texts, records
from beatwise_training.evaluation.windows import Scores, markdown_table, on_new_patients, one_against_rest
from beatwise_training.methods.pnn.beats import fit_beats
from beatwise_training.methods.pnn.cases import (
    NO_CLASS,
    Case,
    ectopic_cases,
    holter_cases,
    measurable,
    resting_cases,
    synthetic_blocks,
    synthetic_paroxysms,
)
from beatwise_training.methods.pnn.network import Examples, Network, fit_network
from beatwise_training.methods.signatures import export_method
from beatwise_training.methods.strips import STRIP_DATABASES

ENTRY = ModelEntry(
    name="pnn-wavelet",
    method="pnn_wavelet",
    description=(
        "Marks R, QRS and P in lead II with a quadratic-spline wavelet transform. A probabilistic neural "
        "network labels each 6 s window, and a second one each beat, with its QRS shape and its timing. "
        f"{FROM_DEFAULT} SHB and PAF were learnt from synthetic windows."
    ),
    source=(
        "Gutierrez-Gnecchi and others, Cardiac Arrhythmia Classification Using a Combination of Quadratic "
        "Spline-Based Wavelet Transform and Artificial Neural Classification Network, IWBBIO 2014"
    ),
    inputs=["ecg"],
    labels=list(BEAT_LABELS),
    training_data=["mitdb", "svdb", *STRIP_DATABASES],
    window_labels=list(WINDOW_CLASSES),
    max_duration_s=25 * 3600.0,
)
PAPER_RECORDS = "100 101 103 105 106 118 119 201 202 203 205 207 209 210 213 215 219"
PAPER_SE = dict(zip(WINDOW_CLASSES, (91.5, 96.8, 75.5, 91.1, 86.6, 69.9, 90.3, 95.5), strict=True))

_SYNTHETIC = 300  # training windows of each of SHB and PAF
_SYNTHETIC_IN_TEST = 100
_RARE_PRIOR = 0.005
_PATTERNS_PER_PATIENT = {"mitdb": 40, "svdb": 15} | dict.fromkeys(STRIP_DATABASES, 2)  # of each class

log = logging.getLogger(__name__)


def fit(data: Path, models: Path, seed: int) -> None:
    rng = np.random.default_rng(seed)
    cases = _holter(data, "train")
    cases += [case for record in records(data, "train", *STRIP_DATABASES) for case in resting_cases(record)]
    cases += [case for record in records(data, "train", "svdb") for case in ectopic_cases(record)]
    windows = fit_network(window_examples(cases, rng), len(WINDOW_CLASSES), rng)
    log.info("Windows, each patient held out in turn:\n%s\n", cross_validation(windows, WINDOW_CLASSES))
    additions, beats = fit_beats(data, seed)
    entry = replace(ENTRY, parameters={"additions": list(additions)})
    export_method(models, entry, {"windows": windows.to_graph(), "beats": beats})


def evaluate(data: Path, store: ModelStore) -> Scores:
    """Score every DS2 window that has a class, and synthetic SHB. A window with too few marks is missed."""
    cases = [case for case in _holter(data, "test") if case.label != NO_CLASS]
    cases += synthetic_blocks(cases, _SYNTHETIC_IN_TEST, np.random.default_rng(0))
    shares = window_probabilities(store.get(ENTRY.name), _window_rows(measurable(cases)))
    return on_new_patients(_truth(cases), _calls(cases, shares), WINDOW_CLASSES)


def reproduce(data: Path, seed: int) -> str:
    """Repeat Table 5 under two readings of PAF, which the paper does not define."""
    cases = [c for name in PAPER_RECORDS.split() for c in holter_cases(Record(data, "mitdb", name))]
    cases = [case for case in cases if case.label != NO_CLASS]
    with_sinus = {record for record in {case.record for case in cases} if record.rhythm("N")}
    by_patient = [replace(c, label="PAF") if c.label == "AF" and c.record in with_sinus else c for c in cases]
    return (
        "Calls as a percentage of each class, with patients shared between training and test. Accuracy is "
        "one class against the rest. SHB is synthetic.\n\n"
        f"PAF is a window in which AF starts or ends; {_SYNTHETIC_IN_TEST} of them are synthetic:\n\n"
        f"{_table_5(cases, _synthetic, seed)}\n\n"
        "PAF is any AF in a record that also has sinus rhythm:\n\n"
        f"{_table_5(by_patient, synthetic_blocks, seed)}"
    )


def _table_5(
    cases: Sequence[Case],
    synthesise: Callable[[Sequence[Case], int, np.random.Generator], list[Case]],
    seed: int,
) -> str:
    """Train on a random half of the windows, and test on the other half."""
    rng = np.random.default_rng(seed)
    halves: tuple[list[Case], list[Case]] = ([], [])
    for case in cases:
        halves[rng.integers(2)].append(case)
    train = measurable(halves[0]) + synthesise(halves[0], _SYNTHETIC, rng)
    test = halves[1] + synthesise(halves[1], _SYNTHETIC_IN_TEST, rng)

    # The table weighs each class alike, so the priors are equal; and a window may learn from its own patient.
    classes = _indices(_truth(train), WINDOW_CLASSES)
    examples = Examples(
        _window_rows(train), classes, np.arange(len(train)), 1 / np.bincount(classes)[classes]
    )
    network = fit_network(examples, len(WINDOW_CLASSES), rng)
    truth, calls = _truth(test), _calls(test, network.probabilities(_window_rows(measurable(test))))
    scores = one_against_rest(truth, calls, WINDOW_CLASSES)
    rows: list[list[str | float | None]] = [
        [
            name,
            scores[name]["count"],
            *(100 * float(np.mean(calls[truth == name] == call)) for call in WINDOW_CLASSES),
            PAPER_SE[name],
            scores[name]["accuracy"],
        ]
        for name in WINDOW_CLASSES
    ]
    return markdown_table(["Reference", "Windows", *WINDOW_CLASSES, "Paper's Se", "Accuracy"], rows)


def window_examples(cases: Sequence[Case], rng: np.random.Generator) -> Examples:
    real = [case for case in measurable(cases) if case.label != NO_CLASS]
    cases = real + _synthetic(real, _SYNTHETIC, rng)
    classes = _indices(_truth(cases), WINDOW_CLASSES)
    return _patterns(_window_rows(cases), classes, cases, rng)


def cross_validation(network: Network, classes: Sequence[str]) -> str:
    """Tabulate how the patterns are called by the patterns of other patients, at the classes' own priors."""
    examples = network.examples
    confusion = np.zeros((len(classes), len(classes)))
    calls = network.probabilities(examples.features, examples.groups).argmax(axis=1)
    np.add.at(confusion, (examples.classes, calls), examples.weights)
    se, predictivity = (
        100 * confusion.diagonal() / np.maximum(confusion.sum(axis), 1e-12) for axis in (1, 0)
    )
    return markdown_table(
        ["Class", "Se", "+P"], zip(classes, se.tolist(), predictivity.tolist(), strict=True)
    )


def _patterns(rows: Floats, classes: Ints, owners: Sequence[Case], rng: np.random.Generator) -> Examples:
    """Keep a few rows of each patient and class, weighted so that a class is as likely as in MIT-BIH."""
    _, groups = np.unique(
        [f"{case.record.database}/{case.record.patient}" for case in owners], return_inverse=True
    )
    cells = defaultdict(list)
    for row in rng.permutation(len(rows)):
        cells[groups[row], classes[row]].append(row)
    weights = np.zeros(len(rows))
    for members in cells.values():
        kept = members[: _PATTERNS_PER_PATIENT[owners[members[0]].record.database]]
        # One patient's many rows say little more than a few.
        weights[kept] = np.sqrt(len(members)) / len(kept)
    natural = [case.record.database == "mitdb" and not case.synthetic for case in owners]
    priors = np.maximum(np.bincount(classes, natural) / sum(natural), _RARE_PRIOR)
    weights *= priors[classes] / np.bincount(classes, weights)[classes]
    chosen = weights > 0
    return Examples(rows[chosen], classes[chosen], groups[chosen], weights[chosen])


def _holter(data: Path, split: Split) -> list[Case]:
    return [c for r in records(data, split, "mitdb") if "PACED" not in r.labels for c in holter_cases(r)]


def _synthetic(cases: Sequence[Case], count: int, rng: np.random.Generator) -> list[Case]:
    return synthetic_blocks(cases, count, rng) + synthetic_paroxysms(cases, count, rng)


def _window_rows(cases: Sequence[Case]) -> Floats:
    return np.array([list(window_features(case.beats).values()) for case in cases])


def _truth(cases: Sequence[Case]) -> Texts:
    return np.array([case.label for case in cases])


def _calls(cases: Sequence[Case], shares: Floats) -> Texts:
    """Return a call for every case, from the probabilities of those that have enough marks."""
    calls = np.full(len(cases), NO_CLASS, "U4")
    calls[[len(case.beats) >= MIN_BEATS for case in cases]] = np.array(WINDOW_CLASSES)[shares.argmax(axis=1)]
    return calls


def _indices(labels: Texts, classes: Sequence[str]) -> Ints:
    return np.array([classes.index(label) for label in labels])
