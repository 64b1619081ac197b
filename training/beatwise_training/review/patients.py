"""The training patients as a review meets them: analysed, with the experts' label for each beat found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from beatwise import ModelStore, Recording, RRSeries, analyse
from beatwise.arrays import Floats, Ints
from beatwise.errors import BeatwiseError
from beatwise.recording import Source
from beatwise.result import BEAT_LABELS
from beatwise.review.packing import unpack
from beatwise.review.tuning import kind_of
from beatwise.store import DEFAULT_MODEL
from beatwise_training.data import datasets
from beatwise_training.data.datasets import Record, fold_of, records
from beatwise_training.evaluation.beat_suites import reference_beats
from beatwise_training.evaluation.review_suite import METHODS, expert_answers

METHOD_S = 600  # the published methods are slow


@dataclass(frozen=True, eq=False)
class Patient:
    probabilities: Floats
    points: Mapping[str, Floats]
    labels: Ints  # in BEAT_LABELS; UNKNOWN for a false beat
    names_blocks: bool  # whether the experts distinguished bundle branch block from NORMAL

    def select(self, beats: Ints) -> Self:
        points = {view: values[beats] for view, values in self.points.items()}
        return replace(
            self, probabilities=self.probabilities[beats], points=points, labels=self.labels[beats]
        )


def held_out_stores(kind: str) -> list[ModelStore]:
    """Return a model for each fold that has not seen it. The published methods have no such versions."""
    if kind == "method":
        return [ModelStore()]
    if not (folders := sorted((datasets.CACHE / "held-out").glob("[0-9]"))):
        detail = "There are no held-out models. Run beatwise-train fit context, or set --models."
        raise BeatwiseError("model_missing", detail)
    return [ModelStore(folder) for folder in folders]


def patients(kind: str, data: Path, stores: Sequence[ModelStore]) -> Iterator[Patient]:
    """`stores` has a model folder for each fold. The published methods take the records in turn."""
    for turn, record in enumerate(records(data, "train", "mitdb", "svdb")):
        source, start_s = _source(record, kind, turn)
        model = METHODS[turn % len(METHODS)] if kind == "method" else DEFAULT_MODEL
        analysis = analyse(
            source, model=model, include=["state"], models=stores[fold_of(record, len(stores))]
        )
        state = unpack(analysis.review.state or b"")
        if kind_of(state.beat_map.points) != kind:
            raise BeatwiseError("no_points", f"{model} does not say where it sees each beat. Fit it again.")
        answers = expert_answers(reference_beats(record), start_s + analysis.beats.time_s)
        labels = [BEAT_LABELS.index("UNKNOWN" if answer == "NOT_A_BEAT" else answer) for answer in answers]
        names_blocks = record.database == "mitdb" and kind != "rr"
        yield Patient(analysis.beats.probabilities, state.beat_map.points, np.array(labels), names_blocks)


def _source(record: Record, kind: str, turn: int) -> tuple[Source, float]:
    """Also return when it starts, on the record's clock."""
    if kind == "rr":
        time_s = np.unique(record.beats()[0])
        return RRSeries.from_intervals(1000 * np.diff(time_s), "ms"), float(time_s[0])
    whole = record.recording()
    end = round(METHOD_S * whole.fs) if kind == "method" else None
    leads = 1 if turn % 4 == 3 and kind == "ecg" else None  # many recorders have one
    names = whole.lead_names[:leads] if whole.lead_names else None
    return Recording.from_samples(whole.signal[:leads, :end], whole.fs, lead_names=names), 0.0
