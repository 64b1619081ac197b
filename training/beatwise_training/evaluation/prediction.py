"""What is scored of a model's analysis."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from beatwise import Analysis, ModelStore, analyse
from beatwise.arrays import Floats
from beatwise.formats.writers.wfdb import RR_TICKS_HZ
from beatwise.recording import Recording, Source
from beatwise.result import Episode
from beatwise_training.data.datasets import Span
from beatwise_training.evaluation.ec57 import LabelledBeats
from beatwise_training.evaluation.spans import length_s, union


@dataclass(frozen=True, eq=False)
class Prediction:
    """Beats, episodes and unreadable time, on the record's own clock."""

    beats: LabelledBeats
    confidence: Floats
    rr_ms: Floats
    episodes: list[Episode]
    unreadable: list[Span]
    flat: list[Span]  # those of the unreadable stretches that are a flat line
    span: Span
    fs: float = RR_TICKS_HZ  # the rate at which an annotation file would count its samples

    @classmethod
    def of(cls, parts: Sequence[tuple[float, Analysis]]) -> Self:
        """Join analyses, each given with its start time. Beat times are rounded as in the JSON."""
        (start_s, _), (last_start_s, last) = parts[0], parts[-1]
        lost = [
            (u.reason, (at_s + u.start_s, at_s + u.end_s)) for at_s, part in parts for u in part.unreadable
        ]
        return cls(
            LabelledBeats(
                np.concatenate([at_s + part.beats.time_s.round(4) for at_s, part in parts]),
                np.concatenate([part.beats.labels for _, part in parts]),
            ),
            np.concatenate([part.beats.confidence for _, part in parts]),
            np.concatenate([part.beats.rr_ms for _, part in parts]),
            [
                replace(e, start_s=at_s + e.start_s, end_s=at_s + e.end_s)
                for at_s, part in parts
                for e in part.rhythms
            ],
            [span for _, span in lost],
            [span for reason, span in lost if reason == "flat"],
            (start_s, last_start_s + last.summary.duration_s),
            last.fs or RR_TICKS_HZ,
        )

    @property
    def duration_s(self) -> float:
        return self.span[1] - self.span[0]

    def rhythm(self, *labels: str) -> list[Span]:
        return union((one.start_s, one.end_s) for one in self.episodes if one.label in labels)

    def mostly(self, spans: Iterable[Span]) -> bool:
        """Tell whether `spans` cover more than half of the recording."""
        return length_s(spans) > self.duration_s / 2


def predict(source: Source, store: ModelStore, model: str) -> Prediction:
    """Analyse a recording; an ECG in equal parts, if the model cannot take it whole."""
    limit_s = store.get(model).entry.max_duration_s
    if not (isinstance(source, Recording) and limit_s and source.duration_s > limit_s):
        return Prediction.of([(0.0, analyse(source, model=model, models=store))])
    parts, start = [], 0
    count = math.ceil(source.signal.shape[1] / math.floor(limit_s * source.fs))
    for signal in np.array_split(source.signal, count, axis=1):
        part = replace(source, signal=signal, beat_samples=None, gaps_s=())
        parts.append((start / source.fs, analyse(part, model=model, models=store)))
        start += signal.shape[1]
    return Prediction.of(parts)
