"""What comes out: labelled beats, rhythm episodes, unreadable stretches and a summary."""

import base64
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.holter import Holter
from beatwise.release import RELEASE

AAMI_CLASS = {
    "NORMAL": "N",
    "LBBB": "N",
    "RBBB": "N",
    "APC": "S",
    "PVC": "V",
    "FUSION": "F",
    "PACED": "Q",
    "UNKNOWN": "Q",
}
BEAT_LABELS = tuple(AAMI_CLASS)
RHYTHM_LABELS = (
    *("SINUS", "AFIB", "AFLUTTER", "SVT", "BIGEMINY", "TRIGEMINY", "VT", "VF"),
    *("AV_BLOCK_2", "SA_BLOCK", "PACED", "PAUSE", "OTHER"),
)
RHYTHM_SUBTYPES = {
    "SINUS": ("BRADYCARDIA", "TACHYCARDIA"),
    "OTHER": ("AV_BLOCK_3", "JUNCTIONAL", "IDIOVENTRICULAR", "ATRIAL", "WIDE_TACHYCARDIA", "UNCERTAIN"),
    "AV_BLOCK_2": ("MOBITZ_1", "MOBITZ_2", "TWO_TO_ONE"),
    "BIGEMINY": ("VENTRICULAR",),
    "TRIGEMINY": ("VENTRICULAR",),
    "PAUSE": ("ASYSTOLE",),
}
ASYSTOLE_S = 4.0
SUSTAINED_S = 30.0  # of a tachycardia
BRADYCARDIA_BPM, TACHYCARDIA_BPM = 60.0, 100.0
UNREADABLE_REASONS = ("flat", "missing", "saturated", "noise", "gap")
WAVE_MARKS = ("p_on_s", "p_off_s", "qrs_on_s", "qrs_off_s", "t_off_s")
REVIEW_AIDS = ("questions", "families", "state")
INCLUDE_OPTIONS = ("probabilities", "features", "waves", *REVIEW_AIDS)
NO_FAMILY = 255
NOT_A_DEVICE = "Beatwise supports a clinician's reading. It is not a certified medical device."


def confidence_factor(probabilities: Floats) -> Floats:
    """Return 1 - exp(-(P1 - P2) / P2) over the two highest probabilities along the last axis."""
    ranked = np.sort(probabilities, axis=-1)[..., -2:].astype(np.float64)
    first, second = ranked[..., 1], np.maximum(ranked[..., 0], 1e-12)
    factor: Floats = 1 - np.exp(-(first - second) / second)
    return factor


@dataclass(frozen=True)
class Notice:
    """A warning: a stable code and a message in plain words."""

    code: str
    message: str


@dataclass(frozen=True)
class Alert:
    """Something to look at first. The times are those of the worst of `count` such stretches."""

    code: str
    start_s: float
    end_s: float
    count: int
    message: str
    confidence: float | None = None  # of the episode that it names; None where it names none, as for a rate

    def to_dict(self) -> dict[str, Any]:
        return _plain(vars(self))


@dataclass(frozen=True)
class Episode:
    """A stretch of one rhythm. `paroxysmal` is None for all but AF."""

    label: str
    start_s: float
    end_s: float
    confidence: float
    paroxysmal: bool | None = None
    subtype: str | None = None  # one of RHYTHM_SUBTYPES[label]
    rate_bpm: float | None = None  # None where the episode holds no interval, as in VF or a pause
    suspected: str | None = None  # on OTHER, UNCERTAIN: the label or subtype that it might be


@dataclass(frozen=True)
class Unreadable:
    start_s: float
    end_s: float
    reason: str


@dataclass(frozen=True)
class Event:
    """An entry of the patient's diary, with the most urgent rhythm near it; None where nothing was readable."""

    time_s: float
    text: str = field(repr=False)  # kept out of logs
    rhythm: str | None  # one of RHYTHM_LABELS
    subtype: str | None
    rate_bpm: float | None


@dataclass(frozen=True)
class Window:
    """A published method's answer for a stretch, in that method's own classes."""

    start_s: float
    end_s: float
    probabilities: Mapping[str, float]
    features: Mapping[str, float] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return max(self.probabilities, key=self.probabilities.__getitem__)

    @property
    def confidence(self) -> float:
        return self.probabilities[self.label]

    @property
    def confidence_factor(self) -> float:
        return float(confidence_factor(np.array(list(self.probabilities.values()))))


@dataclass(frozen=True)
class Beat:
    sample: int | None
    time_s: float
    rr_ms: float | None
    label: str
    aami: str
    confidence: float
    confidence_factor: float
    corrected: bool = False


@dataclass(frozen=True, eq=False)
class Beats:
    """Beats in time order, held as columns because a week has a million. Iterate to get each `Beat`."""

    time_s: Floats
    sample: Ints | None  # None for RR input
    rr_ms: Floats  # the interval that each beat closes; NaN where it is not known
    probabilities: Floats  # beats x BEAT_LABELS
    features: Mapping[str, Floats] = field(default_factory=dict)
    waves: Mapping[str, Floats] = field(default_factory=dict)  # by WAVE_MARKS; NaN where absent
    corrected: Mask | None = None  # labelled by the reader; None where no correction was sent
    family: Ints | None = None  # only on request; NO_FAMILY for a beat that the reader added
    shape: Ints | None = None  # PVCs that look alike share a number; NO_FAMILY for one like no other

    @cached_property
    def label_index(self) -> Ints:
        index: Ints = self.probabilities.argmax(axis=1)
        return index

    @property
    def labels(self) -> np.ndarray[Any, np.dtype[np.str_]]:
        return np.array(BEAT_LABELS)[self.label_index]

    @property
    def aami(self) -> np.ndarray[Any, np.dtype[np.str_]]:
        return np.array(list(AAMI_CLASS.values()))[self.label_index]

    @cached_property
    def confidence(self) -> Floats:
        confidence: Floats = self.probabilities.max(axis=1)
        return confidence

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, index: int) -> Beat:
        position = range(len(self))[index]
        return Beat(**self.rows(part=slice(position, position + 1))[0])

    def __iter__(self) -> Iterator[Beat]:
        return (Beat(**row) for row in self.rows())

    def rows(self, include: frozenset[str] = frozenset(), part: slice = slice(None)) -> list[dict[str, Any]]:
        """Return the beats, or a part of them, as the JSON result has them."""
        probabilities = self.probabilities[part]
        columns = zip(
            [None] * len(probabilities) if self.sample is None else self.sample[part].tolist(),
            _rounded(self.time_s[part], 4),
            _rounded(self.rr_ms[part], 1),
            [BEAT_LABELS[index] for index in self.label_index[part].tolist()],
            _rounded(self.confidence[part], 4),
            _rounded(confidence_factor(probabilities), 4),
            strict=True,
        )
        rows = [
            {
                "sample": sample,
                "time_s": time_s,
                "rr_ms": rr_ms,
                "label": label,
                "aami": AAMI_CLASS[label],
                "confidence": confidence,
                "confidence_factor": factor,
            }
            for sample, time_s, rr_ms, label, confidence, factor in columns
        ]
        if self.corrected is not None:
            for row, corrected in zip(rows, self.corrected[part].tolist(), strict=True):
                row["corrected"] = corrected
        if self.family is not None and "families" in include:
            for row, family in zip(rows, self.family[part].tolist(), strict=True):
                row["family"] = None if family == NO_FAMILY else family
        if not include:
            return rows
        extras = {
            "probabilities": (dict(zip(BEAT_LABELS, self.probabilities.T, strict=True)), 8),
            "features": (self.features, 6),
            "waves": (self.waves, 4),
        }
        for option, (table, decimals) in extras.items():
            if option in include:
                values = np.array([column[part] for column in table.values()], np.float64)
                by_beat = _rounded(values.reshape(len(table), len(rows)).T, decimals)
                for row, own in zip(rows, by_beat, strict=True):
                    row[option] = dict(zip(table, own, strict=True))
        return rows


@dataclass(frozen=True, eq=False)
class Findings:
    """What a model says of a recording."""

    beats: Beats
    rhythms: tuple[Episode, ...] = ()
    unreadable: tuple[Unreadable, ...] = ()
    windows: tuple[Window, ...] = ()
    warnings: tuple[Notice, ...] = ()
    # What the default model saw at each beat, from which it can find the rhythms again without the signal.
    evidence: Mapping[str, Floats] = field(default_factory=dict)
    points: Floats | None = None  # beats x features: where a published method sees each beat, for a review


@dataclass(frozen=True)
class Summary:
    duration_s: float
    beat_count: int
    heart_rate_bpm: float | None
    counts: Mapping[str, int]
    hrv: Mapping[str, float | None]
    intervals: Mapping[str, float | None] = field(default_factory=dict)  # PR, QRS, QT and QTc
    start_time: datetime | None = field(default=None, repr=False)  # kept out of logs
    holter: Holter | None = None


@dataclass(frozen=True)
class ModelId:
    name: str
    version: str


@dataclass(frozen=True)
class Question:
    """A beat whose label would teach the most, and about how many doubtful beats are like it."""

    time_s: float
    beats_affected: int


@dataclass(frozen=True)
class Family:
    """Beats of one shape that the model gave one label. `time_s` is that of a typical member."""

    id: int
    count: int
    label: str
    time_s: float


@dataclass(frozen=True)
class MarkedStretch:
    """A stretch to which the reader gave a rhythm, or the label NOISE."""

    start_s: float
    end_s: float
    label: str
    subtype: str | None = None


@dataclass(frozen=True)
class Review:
    """How much the reader has corrected, and the aids to a review that were asked for."""

    corrected_beats: int = 0  # relabelled, confirmed, added or taken away
    corrected_stretches: int = 0
    questions: tuple[Question, ...] | None = None
    families: tuple[Family, ...] | None = None
    state: bytes | None = field(default=None, repr=False)  # what `revise` takes
    marked: tuple[MarkedStretch, ...] = ()  # in time order, and without overlap

    def to_dict(self) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if self.corrected_beats or self.corrected_stretches:
            found["corrections"] = {"beats": self.corrected_beats, "stretches": self.corrected_stretches}
        for name, items in (("questions", self.questions), ("families", self.families)):
            if items is not None:
                found[name] = [_plain(vars(item)) for item in items]
        if self.state is not None:
            found["state"] = base64.b64encode(self.state).decode()
        return found


@dataclass(frozen=True, eq=False)
class Analysis:
    """The whole result. `to_dict` gives it as the service's JSON has it."""

    model: ModelId
    beats: Beats
    rhythms: tuple[Episode, ...]
    windows: tuple[Window, ...]
    unreadable: tuple[Unreadable, ...]
    summary: Summary
    warnings: tuple[Notice, ...]
    include: frozenset[str] = frozenset()
    review: Review = Review()
    fs: float | None = None  # the rate in which the beats' samples count; None for RR input
    alerts: tuple[Alert, ...] = ()  # most urgent first
    events: tuple[Event, ...] = ()
    release: str = RELEASE
    # As the recording's file gives them. They are for a filed report, and stay out of the JSON and of logs.
    patient_id: str | None = field(default=None, repr=False)
    patient_issuer: str | None = field(default=None, repr=False)
    patient_reference: str | None = field(default=None, repr=False)
    order: str | None = field(default=None, repr=False)

    def to_dict(self, beats: slice = slice(None)) -> dict[str, Any]:
        summary = dict(vars(self.summary))
        intervals = summary.pop("intervals")
        return {
            "model": dict(vars(self.model)),
            "beats": self.beats.rows(self.include, beats),
            "rhythms": [_plain(vars(episode)) for episode in self.rhythms],
            "windows": [self._window(window) for window in self.windows],
            "unreadable": [_plain(vars(stretch)) for stretch in self.unreadable],
            "summary": _plain(summary | intervals),
            "warnings": [dict(vars(notice)) for notice in self.warnings],
            "alerts": [alert.to_dict() for alert in self.alerts],
            "events": [_plain(vars(event)) for event in self.events],
            "release": self.release,
        } | self.review.to_dict()

    def _window(self, window: Window) -> dict[str, Any]:
        names = ("start_s", "end_s", "label", "confidence", "confidence_factor")
        extras: dict[str, Any] = {
            name: getattr(window, name) for name in ("probabilities", "features") if name in self.include
        }
        return _plain({name: getattr(window, name) for name in names}) | _plain(extras, 8)


def _rounded(values: Floats, decimals: int) -> list[Any]:
    """Return plain numbers, with None for NaN."""
    rounded, known = values.astype(np.float64).round(decimals), np.isfinite(values)
    if not known.all():
        rounded = rounded.astype(object)
        rounded[~known] = None
    numbers: list[Any] = rounded.tolist()
    return numbers


def _plain(fields: Mapping[str, Any], decimals: int = 4) -> dict[str, Any]:
    return {name: _plain_value(value, decimals) for name, value in fields.items()}


def _plain_value(value: Any, decimals: int) -> Any:
    if isinstance(value, (float, np.floating)):
        return round(float(value), decimals) if math.isfinite(value) else None
    if hasattr(value, "__dataclass_fields__"):
        return _plain(vars(value), decimals)
    if isinstance(value, tuple):
        return [_plain_value(item, decimals) for item in value]
    if isinstance(value, Mapping):
        return _plain(value, decimals)
    return value.isoformat() if isinstance(value, datetime) else value
