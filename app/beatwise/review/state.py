"""All that a review needs of an analysis. The caller keeps it, since the service keeps nothing."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Self

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.measures.limits import AlertLimits
from beatwise.recording import DiaryEntry, Recording, Source
from beatwise.result import Findings, ModelId
from beatwise.review.points import BeatMap, map_beats, shapes_as_pvcs


@dataclass(frozen=True)
class Facts:
    """What is known of the recording and its analysis, besides the findings."""

    model: ModelId
    rhythm_model_version: str  # of the default model, which gave the evidence
    duration_s: float
    fs: float | None  # None for RR input
    lead_names: tuple[str, ...]  # empty for a lead that has none
    millivolts_per_unit: float | None
    alert_limits: AlertLimits
    start_time: datetime | None = field(repr=False)
    # A state from before 1.2 has none of these.
    events: tuple[DiaryEntry, ...] = ()
    patient_id: str | None = field(default=None, repr=False)
    patient_issuer: str | None = field(default=None, repr=False)
    patient_reference: str | None = field(default=None, repr=False)
    order: str | None = field(default=None, repr=False)

    @classmethod
    def of(cls, source: Source, model: ModelId, rhythm_model_version: str, alert_limits: AlertLimits) -> Self:
        fs, names, scale = None, tuple[str, ...](), None
        if isinstance(source, Recording):
            fs, scale = source.fs, source.millivolts_per_unit
            names = source.lead_names or ("",) * len(source.signal)
        return cls(
            model=model,
            rhythm_model_version=rhythm_model_version,
            duration_s=source.duration_s,
            fs=fs,
            lead_names=names,
            millivolts_per_unit=scale,
            alert_limits=alert_limits,
            start_time=source.start_time,
            events=source.events,
            patient_id=source.patient_id,
            patient_issuer=source.patient_issuer,
            patient_reference=source.patient_reference,
            order=source.order,
        )

    def samples_at(self, time_s: Floats) -> Ints | None:
        if self.fs is None:
            return None
        return np.minimum(np.round(time_s * self.fs).astype(np.int64), round(self.duration_s * self.fs) - 1)


@dataclass(frozen=True, eq=False)
class State:
    """An analysis before any correction."""

    facts: Facts
    findings: Findings
    beat_map: BeatMap

    @classmethod
    def of(cls, source: Source, facts: Facts, findings: Findings, include: frozenset[str]) -> Self:
        """Features and waves are kept only if they were asked for."""
        beats, windows = findings.beats, findings.windows
        if "features" not in include:
            beats, windows = replace(beats, features={}), tuple(replace(one, features={}) for one in windows)
        if "waves" not in include:
            beats = replace(beats, waves={})
        beat_map, qrs_shape = map_beats(source, findings)
        if beats.shape is not None:
            beats = replace(beats, shape=shapes_as_pvcs(beats.shape, beats.labels == "PVC", qrs_shape))
        return cls(facts, replace(findings, beats=beats, windows=windows), beat_map)


def half_precision(evidence: Floats) -> Floats:
    """Evidence is kept so, and a review must find the same rhythms whether or not its state has travelled."""
    if evidence.dtype == np.float16:
        return evidence
    largest = float(np.finfo(np.float16).max)
    return evidence.astype(np.float32).clip(-largest, largest).astype(np.float16)
