"""Adapts a shipped model to labelled records, and keeps each change only if held-out patients gain by it."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from beatwise.analysis import analyse
from beatwise.errors import InputError
from beatwise.manifest import ModelEntry, read_manifest
from beatwise.recording import Source
from beatwise.result import Analysis
from beatwise.store import SHIPPED_MODELS, Model, ModelStore
from beatwise_training.adapt.comparison import LEAST_SHARE_OF_WINS, Comparison
from beatwise_training.adapt.labels import NO_LABEL
from beatwise_training.adapt.output_layer import (
    LEAST_EXAMPLES,
    LEAST_PATIENTS_OF_A_CLASS,
    Examples,
    fit_change,
)
from beatwise_training.adapt.parts import Part, parts_of
from beatwise_training.export import write_model
from beatwise_training.methods.rr_examples import draw
from beatwise_training.site.overlap import fitted_on, overlap
from beatwise_training.site.records import LabelledRecord

log = logging.getLogger(__name__)

LEAST_PATIENTS, FOLDS = 4, 5
_ROWS_OF_A_CLASS = 200  # from one record: more patients help, and more of their beats hardly do
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")

Say = Callable[[str], None]


@dataclass
class Adaptation:
    """What is gathered for one part."""

    part: Part
    comparison: Comparison
    records: list[LabelledRecord] = field(default_factory=list)  # those that gave examples
    by_record: list[Examples] = field(default_factory=list)

    @property
    def examples(self) -> Examples:
        return Examples.joined(self.by_record)


def shipped_entry(model: str, name: str) -> ModelEntry:
    """Return the entry of `model`, if that can be adapted and saved as `name`. Raises InputError."""
    shipped = read_manifest(SHIPPED_MODELS)
    if model not in shipped:
        raise InputError(
            "unknown_model", f"{model} is not a shipped model. Choose from {', '.join(shipped)}."
        )
    if not _NAME.fullmatch(name) or name.lower() in shipped:
        detail = (
            "--name takes up to 64 letters, digits, - and _, and must not be the name of a shipped model."
        )
        raise InputError("invalid_name", detail)
    return shipped[model]


def adapt(
    shipped: ModelEntry, records: Sequence[LabelledRecord], name: str, models: Path, seed: int, say: Say
) -> None:
    """Write the model to the folder `models` as `name`. Raises InputError if the records are too few."""
    rng, records = np.random.default_rng(seed), _usable(shipped, records, say)
    files = {part: (SHIPPED_MODELS / file.file).read_bytes() for part, file in shipped.files.items()}
    # The limit on a recording's length is for a service's sake.
    trial = replace(shipped, name=name, max_duration_s=None)
    gathered = [one for one in _gather(trial, files, records, rng) if _has_enough(one, say)]
    if not gathered:
        detail = f"These records cannot adapt {shipped.name}: it takes two classes with enough labels."
        raise InputError("too_few_labels", detail)
    _cross_validate(trial, files, gathered, rng)

    kept: dict[str, Any] = {}
    for one in gathered:
        part, change = one.part, fit_change(one.examples)
        if _is_better(one, rng, say) and change:
            files[part.name] = part.changed(files[part.name], change)
            kept[part.name] = [
                label for label, adapted in zip(part.classes, change.adapted, strict=False) if adapted
            ]
    figures = {
        f"held_out_{one.part.name}": dict(
            zip(("mean F1 before", "mean F1 after"), one.comparison.mean_f1(), strict=True)
        )
        for one in gathered
    }
    used = list(dict.fromkeys(record for one in gathered if one.part.name in kept for record in one.records))
    write_model(models, _entry(replace(shipped, name=name, figures=figures), shipped, kept, used), files)
    if not kept:
        say(f"So {name} has the shipped weights of {shipped.name}, unchanged.")


def _usable(shipped: ModelEntry, records: Sequence[LabelledRecord], say: Say) -> list[LabelledRecord]:
    usable = [record for record in records if record.is_ecg or "rr" in shipped.inputs]
    if len(usable) < len(records):
        say(f"Left out: {len(records) - len(usable)} RR series, since {shipped.name} needs the ECG.")
    if (count := len({record.patient for record in usable})) < LEAST_PATIENTS:
        detail = f"Too few patients: adapting needs {LEAST_PATIENTS}, so that some can be held out, and has {count}."
        raise InputError("too_few_patients", detail)
    if known := overlap(shipped, usable):
        say(
            f"Note: the shipped {shipped.name} was fitted on the patients of {len(known)} of these records. "
            "Their figures are too high, before and after."
        )
    return usable


def _gather(
    entry: ModelEntry, files: Mapping[str, bytes], records: Sequence[LabelledRecord], rng: np.random.Generator
) -> list[Adaptation]:
    """Score the shipped model on every record, and draw examples for each of its parts."""
    gathered = [Adaptation(part, Comparison(part.classes)) for part in parts_of(entry)]
    probe = Model(
        entry, {**files, **{one.part.name: one.part.probe(files[one.part.name]) for one in gathered}}
    )
    store = _store(entry, files)
    for number, record in enumerate(records, 1):
        log.info("Analysing record %d of %d", number, len(records))
        source = record.source()
        analysis = analyse(source, model=entry.name, models=store)
        for one in (one for one in gathered if one.part.reads(source)):
            if examples := _examples(one.part, record, source, analysis, probe, rng):
                one.by_record.append(examples)
                one.records.append(record)
                _score(one, record, analysis, adapted=False)
    return [one for one in gathered if one.records]


def _examples(
    part: Part,
    record: LabelledRecord,
    source: Source,
    analysis: Analysis,
    probe: Model,
    rng: np.random.Generator,
) -> Examples | None:
    labels = np.where(part.skipped(analysis), NO_LABEL, part.truth(record.reference, analysis))
    rows = draw(labels, dict.fromkeys(part.classes, _ROWS_OF_A_CLASS), rng)
    if not len(rows):
        return None
    probabilities, hidden = part.layers(source, analysis, rows, probe)
    classes = np.array([part.classes.index(label) for label in labels[rows]])
    totals = np.array([np.count_nonzero(labels == label) for label in part.classes])
    counts = totals[classes] / np.bincount(classes)[classes]
    examples = Examples(probabilities, hidden, classes, counts, np.full(len(rows), record.patient))
    return examples[np.flatnonzero(np.isfinite(hidden).all(axis=1))]


def _has_enough(one: Adaptation, say: Say) -> bool:
    part, examples = one.part, one.examples
    learnable, patient_count = examples.learnable(), len(set(examples.patients))
    for label, (count, patients), enough in zip(part.classes, examples.census(), learnable, strict=False):
        if not enough:
            say(
                f"Too few {label} {part.unit}: {count}, in {patients} patients. It takes {LEAST_EXAMPLES}, in "
                f"{LEAST_PATIENTS_OF_A_CLASS}, so this class is not adapted."
            )
    if patient_count < LEAST_PATIENTS:
        say(f"Too few patients for the part {part.name}: {patient_count}, where it takes {LEAST_PATIENTS}.")
    return bool(learnable.sum() >= 2 and patient_count >= LEAST_PATIENTS)


def _cross_validate(
    entry: ModelEntry, files: Mapping[str, bytes], gathered: Sequence[Adaptation], rng: np.random.Generator
) -> None:
    """Score every record, as the service would, with a model that was adapted without its patient."""
    records = list(dict.fromkeys(record for one in gathered for record in one.records))
    patients = rng.permutation(sorted({record.patient for record in records}))
    folds = np.array_split(patients, min(FOLDS, len(patients)))
    for number, held_out in enumerate(folds, 1):
        log.info("Holding out fold %d of %d", number, len(folds))
        changed = dict(files)
        for one in gathered:
            if change := fit_change(one.examples[~np.isin(one.examples.patients, held_out)]):
                changed[one.part.name] = one.part.changed(files[one.part.name], change)
        store = _store(entry, changed)
        for record in (record for record in records if record.patient in held_out):
            analysis = analyse(record.source(), model=entry.name, models=store)
            for one in (one for one in gathered if record in one.records):
                _score(one, record, analysis, adapted=True)


def _score(one: Adaptation, record: LabelledRecord, analysis: Analysis, adapted: bool) -> None:
    one.comparison.add(
        record.patient, adapted, one.part.truth(record.reference, analysis), one.part.calls(analysis)
    )


def _is_better(one: Adaptation, rng: np.random.Generator, say: Say) -> bool:
    (before, after), wins = one.comparison.mean_f1(), one.comparison.share_of_wins(rng)
    is_better = wins >= LEAST_SHARE_OF_WINS
    say(
        f"\nThe part {one.part.name}, on held-out patients, in percent:\n{one.comparison.table(one.part.unit)}\n"
        f"The mean F1 is {before:.2f} before and {after:.2f} after. It rises in {wins:.0%} of resamples of the "
        f"patients, and must in {LEAST_SHARE_OF_WINS:.0%}: "
        + ("the adapted weights are kept." if is_better else "the result is no better, and is not kept.")
    )
    return is_better


def _store(entry: ModelEntry, files: Mapping[str, bytes]) -> ModelStore:
    with TemporaryDirectory() as folder:
        write_model(Path(folder), entry, files)
        return ModelStore(folder)


def _entry(
    entry: ModelEntry, shipped: ModelEntry, kept: Mapping[str, Any], used: Sequence[LabelledRecord]
) -> ModelEntry:
    origin, about = f"{shipped.name} {shipped.version}", shipped.description.removeprefix("The default. ")
    if not kept:
        return replace(entry, description=f"A copy of {origin}, which adapting did not improve. {about}")
    return replace(
        entry,
        description=(
            f"Adapted from {origin} to {len({record.patient for record in used})} local patients. It holds none "
            f"of their beats. {about}"
        ),
        training_data=[*shipped.training_data, "local records"],
        parameters=shipped.parameters | {"adapted": {"from": origin, "classes": dict(kept)}},
        fitted_on=fitted_on(used),
    )
