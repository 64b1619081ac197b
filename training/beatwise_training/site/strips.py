"""An error as a strip of ECG paper: the geometry, in millimetres, that the report's template draws."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from beatwise.arrays import Floats
from beatwise.recording import Recording, Source
from beatwise.result import Episode
from beatwise_training.data.datasets import Span
from beatwise_training.evaluation.ec57 import LabelledBeats
from beatwise_training.site.worst_errors import Error

MM_PER_S, STRIP_S = 25.0, 6.6
LEAD_MM = 20.0
_BEFORE_S = 2.0
_MOST_LEADS = 2
_POINTS_PER_S = 250
_GAINS_MM_PER_MV = (10.0, 5.0, 2.5)
SYMBOLS = {
    "NORMAL": "N",
    "LBBB": "L",
    "RBBB": "R",
    "APC": "S",
    "PVC": "V",
    "FUSION": "F",
    "PACED": "P",
    "UNKNOWN": "?",
}


@dataclass(frozen=True)
class Row:
    """What one side, the reference or the model, has in the strip."""

    beats: list[tuple[float, str]]
    rhythms: list[tuple[float, float, str]]


@dataclass(frozen=True)
class Strip:
    caption: str
    error_mm: float
    traces: list[str]  # an SVG path for each lead, about its own middle
    reference: Row
    model: Row


def draw_strip(error: Error, source: Source) -> Strip:
    record, prediction = error.score.record, error.score.prediction
    start_s = max(min(error.time_s - _BEFORE_S, record.duration_s - STRIP_S), 0.0)
    traces, scale = (
        _traces(source, start_s) if isinstance(source, Recording) else _rr_ticks(source.rr_ms, start_s)
    )
    minutes, seconds = divmod(int(error.time_s), 60)
    reference = record.reference
    return Strip(
        f"{error.description}. Record {record.name}, at {minutes // 60}:{minutes % 60:02}:{seconds:02}. {scale}",
        round(MM_PER_S * (error.time_s - start_s), 1),
        traces,
        _row(reference.beats, reference.episodes, reference.unreadable, start_s),
        _row(prediction.beats, prediction.episodes, prediction.unreadable, start_s),
    )


def _row(
    beats: LabelledBeats, episodes: Iterable[Episode], unreadable: Iterable[Span], start_s: float
) -> Row:
    def mm(time_s: float) -> float:
        return round(MM_PER_S * min(max(float(time_s) - start_s, 0), STRIP_S), 1)

    shown = beats.where((start_s <= beats.time_s) & (beats.time_s <= start_s + STRIP_S))
    stretches = [
        *((e.start_s, e.end_s, e.subtype if e.label == "OTHER" and e.subtype else e.label) for e in episodes),
        *((*span, "unreadable") for span in unreadable),
    ]
    return Row(
        [(mm(time_s), SYMBOLS[label]) for time_s, label in zip(shown.time_s, shown.labels, strict=True)],
        [(mm(a_s), mm(b_s), name) for a_s, b_s, name in stretches if mm(a_s) < mm(b_s)],
    )


def _traces(recording: Recording, start_s: float) -> tuple[list[str], str]:
    """Take the highest usual gain at which the leads fit, or else scale them to fit."""
    fs, step = recording.fs, max(int(recording.fs // _POINTS_PER_S), 1)
    leads = recording.signal[:_MOST_LEADS, round(start_s * fs) : round((start_s + STRIP_S) * fs) : step]
    lows, highs = (
        np.nan_to_num(extreme.reduce(leads, axis=1, keepdims=True)) for extreme in (np.fmin, np.fmax)
    )
    fitting = LEAD_MM / (float((highs - lows).max()) or 1.0)
    millivolts = recording.millivolts_per_unit or np.inf
    gain = next((gain for gain in _GAINS_MM_PER_MV if gain * millivolts <= fitting), None)
    heights_mm = (leads - (lows + highs) / 2) * (gain * millivolts if gain else fitting)
    names = f"{', '.join(recording.lead_names[:_MOST_LEADS])}; " if recording.lead_names else ""
    scale = f"{names}25 mm/s, {f'{gain:g} mm/mV' if gain else 'scaled to fit'}."
    return ["".join(_path(lead, MM_PER_S * step / fs)) for lead in heights_mm], scale


def _path(heights_mm: Floats, step_mm: float) -> Iterator[str]:
    """A missing sample breaks the line."""
    command = "M"
    for index, height_mm in enumerate(heights_mm.tolist()):
        if np.isnan(height_mm):
            command = "M"
        else:
            yield f"{command}{index * step_mm:.2f},{-height_mm:.1f}"
            command = " "


def _rr_ticks(rr_ms: Floats, start_s: float) -> tuple[list[str], str]:
    offsets_s = np.cumsum(np.append(0, rr_ms)) / 1000 - start_s
    ticks = "".join(
        f"M{MM_PER_S * at_s:.1f},5v-10" for at_s in offsets_s[(offsets_s >= 0) & (offsets_s <= STRIP_S)]
    )
    return [ticks], "An RR series: a tick for each beat, at 25 mm/s."
