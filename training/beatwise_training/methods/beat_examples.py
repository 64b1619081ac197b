"""Chooses labelled beats from the databases, and describes them with the service's own code."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.methods.additions import added_features
from beatwise.methods.beat_by_beat import Description
from beatwise.methods.segmentation import Block, segment
from beatwise.recording import Recording
from beatwise_training.data.datasets import LABEL_OF_SYMBOL, Record, Texts, records, within
from beatwise_training.methods import strips

DATABASES = ("mitdb", "svdb", *strips.STRIP_DATABASES)
UNUSED = -1

# The most beats of one class from one record. On new patients, more patients help and more beats hardly do.
_BEATS_PER_RECORD = {"mitdb": 100, "svdb": 40}
_BEATS_PER_STRIP = 8
_BEATS_PER_NORMAL_STRIP = 4
_THINNING = 4


@dataclass(frozen=True, eq=False)
class Choice:
    """All the beats of a record, with the class of those that are to be examples and UNUSED for the rest."""

    recording: Recording
    time_s: Floats
    classes: Ints
    patient: str = ""

    @property
    def rr_ms(self) -> Floats:
        return np.diff(self.time_s, prepend=np.nan) * 1000


@dataclass(frozen=True, eq=False)
class Examples:
    features: Floats
    classes: Ints
    patients: Ints

    def __getitem__(self, rows: Ints | Mask) -> "Examples":
        return Examples(self.features[rows], self.classes[rows], self.patients[rows])

    def thinned(self) -> "Examples":
        """Keep one in _THINNING of each patient's beats of a class, and at least one."""
        _, cell, counts = np.unique(
            self.patients * (self.classes.max() + 1) + self.classes, return_inverse=True, return_counts=True
        )
        # Places run on from cell to cell, so that it is not always a strip's first beat that is kept.
        place = np.argsort(np.argsort(cell, kind="stable"))
        return self[(place + cell) % np.minimum(counts, _THINNING)[cell] == 0]


def collect(
    choices: Iterable[Choice],
    denoise: Callable[[Floats], Floats],
    describer: Callable[[Choice], Callable[[Block], Description]],
    additions: Sequence[str] = (),
) -> Examples:
    """Describe the chosen beats as the paper does, and then by each of `additions`."""
    parts = []
    patients: dict[str, int] = {}
    for choice in choices:
        patient, describe = patients.setdefault(choice.patient, len(patients)), describer(choice)
        for block in segment(choice.recording, choice.time_s, denoise):
            used = choice.classes[block.beats] != UNUSED
            if used.any():
                chosen = replace(block, beats=block.beats[used], windows=block.windows[used])
                added = (column[used] for column in added_features(additions, block, choice.rr_ms).values())
                inputs = np.column_stack([*describe(chosen).inputs.values(), *added])
                parts.append((inputs, choice.classes[chosen.beats], np.full(len(inputs), patient)))
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def from_training_patients(data: Path, classes: Sequence[str], rng: np.random.Generator) -> Iterator[Choice]:
    """Choose a few beats of each class from every training record whose beats' classes are known."""
    for record in records(data, "train", *DATABASES):
        if record.database in _BEATS_PER_RECORD:
            recording, (time_s, labels) = record.recording(), annotated_beats(record, classes)
            most = _BEATS_PER_RECORD[record.database]
        elif "PACED" not in record.labels:
            recording = record.recording()
            time_s = strips.find_beats(recording)
            labels = strips.beat_labels(recording, time_s, record.labels, classes)
            most = _BEATS_PER_NORMAL_STRIP if "NORMAL" in labels else _BEATS_PER_STRIP
        else:
            continue
        drawn = _draw([labels == name for name in classes], most, rng)
        if (drawn != UNUSED).any():
            yield Choice(recording, time_s, drawn, f"{record.database}/{record.patient}")


def from_named_records(
    data: Path, names_by_class: Mapping[str, Sequence[str]], most: int, rng: np.random.Generator
) -> list[Choice]:
    """Choose up to `most` beats of each class, at random from the MIT-BIH records that are named for it."""
    sources = [Record(data, "mitdb", name) for name in sorted(set().union(*names_by_class.values()))]
    times_s, labels = zip(*(annotated_beats(record, list(names_by_class)) for record in sources), strict=True)
    counts = [len(time_s) for time_s in times_s]
    pooled, source = np.concatenate(labels), np.repeat([record.name for record in sources], counts)
    eligible = [(pooled == label) & np.isin(source, names) for label, names in names_by_class.items()]
    drawn = np.split(_draw(eligible, most, rng), np.cumsum(counts)[:-1])
    return [
        Choice(record.recording(), time_s, classes, record.name)
        for record, time_s, classes in zip(sources, times_s, drawn, strict=True)
    ]


def annotated_beats(record: Record, classes: Sequence[str]) -> tuple[Floats, Texts]:
    """Return each beat's time and label. If flutter is a class, normal beats during flutter have it."""
    time_s, symbols = record.beats()
    labels = np.array([LABEL_OF_SYMBOL[symbol] for symbol in symbols])
    if "AFLUTTER" in classes:
        labels = np.where((labels == "NORMAL") & within(time_s, record.rhythm("AFL")), "AFLUTTER", labels)
    return time_s, labels


def prevalence(data: Path, classes: Sequence[str]) -> Floats:
    """Return each class's share of the beats in MIT-BIH's training records."""
    labels = np.concatenate(
        [annotated_beats(record, classes)[1] for record in records(data, "train", "mitdb")]
    )
    counts = np.array([np.count_nonzero(labels == name) for name in classes])
    return np.asarray(counts / counts.sum())


def _draw(eligible_by_class: Sequence[Mask], most: int, rng: np.random.Generator) -> Ints:
    classes = np.full(len(eligible_by_class[0]), UNUSED)
    for index, eligible in enumerate(eligible_by_class):
        classes[rng.permutation(np.flatnonzero(eligible))[:most]] = index
    return classes
