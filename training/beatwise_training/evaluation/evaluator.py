"""Runs a model on the public records as a caller would, and keeps the analyses that several suites share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from beatwise import Analysis, ModelStore, Recording, analyse_rr
from beatwise.arrays import Floats
from beatwise_training.data.datasets import Record, fold_of, records
from beatwise_training.evaluation.prediction import Prediction, predict

SAMPLE_DECIMALS = 4  # as a caller's JSON would have them, so that the figures equal those taken over HTTP


@dataclass
class Evaluator:
    data: Path
    store: ModelStore
    model: str
    fold: int | None = None  # if given, this fold of the training patients stands in for the test records
    _predictions: dict[tuple[Record, str], Prediction] = field(default_factory=dict)

    def records(self, *databases: str) -> list[Record]:
        """List the records to score, without MIT-BIH's paced ones, which EC57 reports apart."""
        paced = self.paced_records
        return [record for record in self._listed(*databases) if record not in paced]

    def consistent_records(self, *databases: str) -> list[Record]:
        """Leave out any whose marks do not tell S from V, and would outweigh the rest when scored at length."""
        return [record for record in self.records(*databases) if "INCONSISTENT" not in record.labels]

    @property
    def paced_records(self) -> list[Record]:
        return [record for record in self._listed("mitdb") if "PACED" in record.labels]

    def ecg(
        self, signal: Floats, fs: float, lead_names: Sequence[str] | None = None, unit: str | None = None
    ) -> Prediction:
        """Analyse leads x samples."""
        recording = Recording.from_samples(
            signal.round(SAMPLE_DECIMALS), fs, lead_names=lead_names, unit=unit
        )
        return predict(recording, self.store, self.model)

    def whole(self, record: Record, leads: int | None = None, named: bool = True) -> Prediction:
        """Analyse a record's first `leads` leads, or all of them."""
        key = (record, f"{leads} leads, named: {named}")
        if key not in self._predictions:
            recording = record.recording()
            names = recording.lead_names[:leads] if named and recording.lead_names else None
            self._predictions[key] = self.ecg(recording.signal[:leads], recording.fs, names)
        return self._predictions[key]

    def intervals(self, record: Record, extension: str = "atr") -> Prediction:
        """Analyse the RR series of a record's reference beats."""
        key = (record, extension)
        if key not in self._predictions:
            self._predictions[key] = Prediction.of([self.rr_analysis(record, extension)])
        return self._predictions[key]

    def rr_analysis(
        self, record: Record, extension: str = "atr", include: Sequence[str] = ()
    ) -> tuple[float, Analysis]:
        """Return the time of the record's first beat, and the analysis of the intervals from there."""
        time_s = np.unique(record.beats(extension)[0])
        rr_ms = np.round(1000 * np.diff(time_s), 1)
        return float(time_s[0]), analyse_rr(rr_ms, "ms", model=self.model, include=include, models=self.store)

    def _listed(self, *databases: str) -> list[Record]:
        if self.fold is None:
            return records(self.data, "test", *databases)
        return [record for record in records(self.data, "train", *databases) if fold_of(record) == self.fold]
