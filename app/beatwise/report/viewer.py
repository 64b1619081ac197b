"""The result together with a compact trace, for the viewer: a browser cannot decode every input format.

Four bytes hold the length of a JSON header, which follows. Then come the arrays that the header lists,
each padded to a multiple of eight bytes so that the browser can use it in place. All is little-endian.
"""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import orjson

from beatwise.arrays import Floats, Mask
from beatwise.measures.alerts import further_moments
from beatwise.measures.holter import Measures
from beatwise.measures.limits import AlertLimits
from beatwise.measures.timeline import Stretch
from beatwise.recording import Recording, Source
from beatwise.report import names
from beatwise.report.options import Strip
from beatwise.report.stretch_kinds import stretch_kinds
from beatwise.report.strips import diary_strips, suggested_strips
from beatwise.report.tables import headlines, tables
from beatwise.result import BEAT_LABELS, Analysis, Beats
from beatwise.runtime.cancellation import checkpoint

VERSION = 1
SAMPLE_BUDGET = 32_000_000  # of all leads together; a larger trace is thinned
_MIN_SHOWN_FS_HZ = 120
_BLOCK = 1024  # samples that share a scale, so that an artefact coarsens only its own few seconds
_MISSING = 0xFFFF
_CHUNK = 256 * _BLOCK  # bounds the working memory

Arrays = dict[str, np.ndarray[Any, Any]]


def write(analysis: Analysis, source: Source | None) -> bytes:
    measures = Measures(analysis)
    trace, samples = _trace(source) if isinstance(source, Recording) else (None, {})
    arrays, review = _beat_columns(measures) | samples, analysis.review
    if review.state is not None:
        arrays["state"] = np.frombuffer(review.state, "u1")
    no_beats = Beats(np.empty(0), None, np.empty(0), np.empty((0, len(BEAT_LABELS))))
    holter = analysis.summary.holter
    moments = further_moments(measures, AlertLimits(**(holter.limits if holter else {})))
    header = {
        "version": VERSION,
        "result": replace(analysis, beats=no_beats, review=replace(review, state=None)).to_dict(),
        "trace": trace,
        "arrays": [{"name": name, "type": a.dtype.name, "length": a.size} for name, a in arrays.items()],
        "stretches": [_stretch(stretch, measures) for stretch in measures.stretches],
        "alert_moments": [moments.get(alert.code, []) for alert in analysis.alerts],
        "headlines": headlines(measures),
        "tables": tables(measures),
        "suggested_strips": [_strip(strip) for strip in suggested_strips(measures)],
        "diary_strips": [_strip(strip) for strip in diary_strips(measures)],
        "patient_id": analysis.patient_id,
        "order": analysis.order,
        "duration": names.duration(analysis.summary.duration_s),
        "beat_looks": [
            {"label": label, "ectopic": label in names.ECTOPIC_BEATS} | asdict(names.BEATS[label])
            for label in BEAT_LABELS
        ],
        "stretch_looks": {
            label: {"urgent": label in names.URGENT_RHYTHMS} | asdict(look)
            for label, look in names.STRETCHES.items()
        },
        "stretch_kinds": stretch_kinds(),
        "urgent_alerts": names.URGENT_ALERTS,
        "doubtful_below": names.DOUBTFUL_BELOW,
    }
    text = orjson.dumps(header, option=orjson.OPT_SERIALIZE_NUMPY)
    text += b" " * (-(4 + len(text)) % 8)
    parts: list[bytes | memoryview] = [len(text).to_bytes(4, "little"), text]
    for array in arrays.values():
        parts += [array.data, bytes(-array.nbytes % 8)]
    return b"".join(parts)


def _stretch(stretch: Stretch, measures: Measures) -> dict[str, Any]:
    return vars(stretch) | {
        "name": names.rhythm_name(stretch.label, stretch.subtype, stretch.suspected),
        "lasts": names.duration(stretch.duration_s),
        "marked": measures.is_marked(stretch),
    }


def _strip(strip: Strip) -> dict[str, Any]:
    return {name: value for name, value in vars(strip).items() if name != "excerpt"}


def _beat_columns(measures: Measures) -> Arrays:
    beats = measures.beats
    others = beats.probabilities.copy()
    others[np.arange(len(beats)), beats.label_index] = -1
    return {
        "time_s": beats.time_s.astype("<f8"),
        "rr_ms": measures.rr_ms.astype("<f4"),
        "rate_bpm": measures.rate_bpm.astype("<f4"),
        "label": beats.label_index.astype("u1"),
        "confidence": beats.confidence.astype("<f4"),
        "second_label": others.argmax(axis=1).astype("u1"),
        "second_probability": others.max(axis=1).astype("<f4"),
        "corrected": np.zeros(len(beats), "u1") if beats.corrected is None else beats.corrected.astype("u1"),
        **({} if beats.family is None else {"family": beats.family.astype("u1")}),
    } | {mark: times_s.astype("<f8") for mark, times_s in beats.waves.items()}


def _trace(recording: Recording) -> tuple[dict[str, Any], Arrays]:
    """Sample i of a lead is `floors[i // block] + steps[i // block] * codes[i]`, in the recording's unit."""
    within_budget = math.ceil(recording.signal.size / SAMPLE_BUDGET)
    stride = max(1, min(within_budget, int(recording.fs // _MIN_SHOWN_FS_HZ)))
    lead_count, length = len(recording.signal), math.ceil(recording.signal.shape[1] / stride)
    block_count = math.ceil(length / _BLOCK)
    codes = np.empty((lead_count, block_count, _BLOCK), "<u2")
    floors, steps = np.empty((2, lead_count, block_count), "<f4")
    for lead, samples in enumerate(recording.signal):
        for start in range(0, length, _CHUNK):
            checkpoint()
            chunk = _thinned(samples[start * stride : (start + _CHUNK) * stride], stride)
            part = lead, slice(start // _BLOCK, (start + _CHUNK) // _BLOCK)
            codes[part], floors[part], steps[part] = _quantised(_in_rows(chunk, _BLOCK))
    description = {
        "fs": recording.fs / stride,
        "recorded_fs": recording.fs,
        "length": length,
        "block": _BLOCK,
        "missing": _MISSING,
        "lead_names": names.lead_names(recording),
        "millivolts_per_unit": recording.millivolts_per_unit,
    }
    return description, {"codes": codes, "floors": floors, "steps": steps}


def _thinned(samples: Floats, stride: int) -> Floats:
    """Keep of each `stride` samples the one that stands out most, so that R peaks and pacing spikes stay."""
    if stride == 1:
        return samples
    groups = np.ascontiguousarray(_in_rows(samples, stride).T)
    low: Floats = np.fmin.reduce(groups)
    high: Floats = np.fmax.reduce(groups)
    middle = np.pad((low + high) / 2, 1, mode="edge")
    neighbours = (middle[:-2] + middle[2:]) / 2
    rises: Mask = high - neighbours >= neighbours - low
    return np.where(rises, high, low)


def _quantised(blocks: Floats) -> tuple[Floats, Floats, Floats]:
    floors = np.nan_to_num(np.fmin.reduce(blocks, axis=1))
    steps = np.nan_to_num(np.fmax.reduce(blocks, axis=1) - floors) / (_MISSING - 1)
    codes = np.rint((blocks - floors[:, None]) / np.where(steps > 0, steps, 1)[:, None])
    return np.where(np.isnan(codes), _MISSING, np.minimum(codes, _MISSING - 1)), floors, steps


def _in_rows(samples: Floats, width: int) -> Floats:
    return np.pad(samples, (0, -len(samples) % width), constant_values=np.nan).reshape(-1, width)
