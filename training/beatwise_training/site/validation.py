"""Several models scored on the same records, and what a reader of their figures must be warned of."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

from beatwise import BeatwiseError, InputError, ModelStore
from beatwise.manifest import ModelEntry
from beatwise_training.site.folder import Folder, Problem
from beatwise_training.site.overlap import overlap
from beatwise_training.site.records import LabelledRecord
from beatwise_training.site.scoring import Figure, RecordScore, estimate_figures, score_record

MANY_PATIENTS = 20  # with fewer, a bootstrap's intervals are too narrow
_WINDOW_METHODS = ("gp", "mlp_hrv")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Candidate:
    """A model to validate. Its `title` is as the user named it."""

    title: str
    store: ModelStore
    entry: ModelEntry

    @classmethod
    def find(cls, title: str, store: ModelStore) -> Self:
        """`title` is a name in `store`, or NAME@FOLDER. Raises BeatwiseError."""
        name, _, folder = title.partition("@")
        store = ModelStore(Path(folder)) if folder else store
        return cls(title, store, store.get(name).entry)

    @property
    def base(self) -> ModelEntry:
        """The model that finds its beats and rhythms, which may be itself."""
        return self.store.base_of(self.store.get(self.entry.name)).entry


@dataclass(frozen=True)
class Validation:
    folder: Folder
    candidates: Sequence[Candidate]
    scores: dict[str, list[RecordScore]]  # by title, each in the order of the folder's records
    learning_period_s: float

    @classmethod
    def run(cls, folder: Folder, candidates: Sequence[Candidate], learning_period_s: float) -> Self:
        """A record that one model cannot take is left out for all, so that their figures can be compared."""
        scores: dict[str, list[RecordScore]] = {candidate.title: [] for candidate in candidates}
        scored = Folder(folder.path, [], list(folder.problems), folder.cautions)
        for number, record in enumerate(folder.records, 1):
            log.info("Scoring record %d of %d", number, len(folder.records))
            try:
                source = record.source()
                own = [
                    score_record(record, c.store, c.entry.name, learning_period_s, source) for c in candidates
                ]
            except BeatwiseError as error:
                scored.problems.append(Problem(folder.relative(record.paths[0]), error.detail))
                continue
            scored.records.append(record)
            for model_scores, score in zip(scores.values(), own, strict=True):
                model_scores.append(score)
        if not scored.records:
            raise InputError("no_records", f"No record could be scored by every model.\n{scored.describe()}")
        return cls(scored, candidates, scores, learning_period_s)

    @cached_property
    def figures(self) -> dict[str, dict[str, Figure]]:
        return {title: estimate_figures(scores) for title, scores in self.scores.items()}

    def to_dict(self) -> dict[str, dict[str, float]]:
        """Return each model's figures by name, without those that have nothing to count."""
        return {title: dict(_named_values(figures)) for title, figures in self.figures.items()}


def warnings_of(candidates: Sequence[Candidate], records: Sequence[LabelledRecord]) -> Iterator[str]:
    for candidate in candidates:
        known = overlap(candidate.base, records) | overlap(candidate.entry, records)
        for how, phrase in (("record", "was fitted on"), ("patient", "was fitted on the patient of")):
            if names := [name for name in known if known[name] == how]:
                yield (
                    f"{candidate.title} {phrase} {len(names)} of the {len(records)} records that it is scored on: "
                    f"{', '.join(names)}. Its figures here are likely to be better than on new patients."
                )
        if candidate.entry.method in _WINDOW_METHODS:
            yield (
                f"{candidate.title} labels windows, which are not scored here. Its beats and rhythms, and so "
                f"all of its figures, are those of {candidate.base.name}."
            )
    if reviewed := [record.name for record in records if record.is_model_labelled]:
        yield (
            f"The labels of {len(reviewed)} of the {len(records)} records began as a model's own answers. An error "
            "that the reader overlooked counts as right for that model, and as wrong for one that avoids it."
        )
    if (patients := len({record.patient for record in records})) < MANY_PATIENTS:
        yield (
            f"These records are of {patients} patient{'s' * (patients > 1)}. From fewer than {MANY_PATIENTS}, "
            "intervals tend to be too narrow, and the figures may not hold for other patients."
        )


def _named_values(figures: dict[str, Figure]) -> Iterator[tuple[str, float]]:
    for name, figure in figures.items():
        for title, estimate in ((name, figure.gross), (f"{name} by patient", figure.by_patient)):
            if math.isfinite(estimate.value):
                yield title, round(estimate.value, 3)
                if estimate.interval:
                    yield f"{title} low", round(estimate.interval[0], 3)
                    yield f"{title} high", round(estimate.interval[1], 3)
