"""What a stream remembers between two pieces, and the string that carries it.

The string is base64 of: a format byte, a CRC-32 of the rest, the length of a JSON header, the header, and the
window's samples as little-endian float32. It comes from outside, so every field is checked. It holds samples,
so no message quotes it.
"""

import binascii
import struct
import zlib
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from itertools import chain, pairwise
from typing import Any

import numpy as np
import orjson

from beatwise.errors import InputError
from beatwise.measures.alerts import ALERTS
from beatwise.recording import Recording
from beatwise.result import RHYTHM_LABELS, RHYTHM_SUBTYPES, UNREADABLE_REASONS, Alert, Episode
from beatwise.stream.timeline import MAX_OPEN, Stretch, Timeline
from beatwise.stream.window import CLOSEST_MARKS_S, WINDOW_S, Window, group_size

FORMAT_VERSION = 2
MAX_CHARACTERS_PER_LEAD = 64_000
_FRAME = struct.Struct("<BII")
_HEADER_BYTES = 1500  # padded, so that a state's length does not creep up with the digits of its times
_SAMPLE = np.dtype("<f4")
_LARGEST_SAMPLE = 1e16  # a recording's own limit, with room for a shifted baseline
_LONGEST_S, _MAX_LEADS = 1e9, 256
_MAX_TEXT = 400


@dataclass(frozen=True)
class Origin:
    """What must not change in the course of a stream."""

    model: str
    fs: float
    lead_count: int  # 0 where an empty final piece does not show it
    leads: int  # a checksum of their names and unit
    has_marks: bool

    @classmethod
    def of(cls, piece: Recording, model: str) -> "Origin":
        leads = zlib.crc32(ascii((piece.lead_names, piece.unit)).encode())
        lead_count = len(piece.signal) if piece.signal.size else len(piece.lead_names or ())
        return cls(model, piece.fs, lead_count, leads, piece.beat_samples is not None)


@dataclass(frozen=True)
class Emitted:
    """How far the answers have come."""

    settled_s: float = 0.0
    last_beat_s: float | None = None
    first_activity_s: float | None = None  # the first beat, or VF
    timeline: Timeline = field(default_factory=Timeline)
    alerts: tuple[Alert, ...] = ()
    start_time: str | None = field(default=None, repr=False)  # ISO 8601; kept out of logs


@dataclass(frozen=True)
class _Header:
    origin: Origin
    emitted: Emitted
    received: int
    marks: tuple[int, ...]


def encode(origin: Origin, window: Window, emitted: Emitted) -> str:
    marks = () if window.marks is None else tuple(window.marks.tolist())
    header = orjson.dumps(_Header(origin, emitted, window.received, marks), option=orjson.OPT_SERIALIZE_NUMPY)
    header = header.ljust(_HEADER_BYTES)
    body = header + np.concatenate([window.signal, window.spare], axis=1, dtype=_SAMPLE).tobytes()
    frame = _FRAME.pack(FORMAT_VERSION, zlib.crc32(body), len(header))
    # Callers often turn NaN into null by replacing text, so a state never spells it. Twice, for overlaps.
    text = binascii.b2a_base64(frame + body, newline=False).decode()
    return text.replace("NaN", "N-N").replace("NaN", "N-N")


def decode(state: str, origin: Origin) -> tuple[Window, Emitted]:
    """Raises InputError unless `state` is whole, and comes from a stream of this `origin`."""
    try:
        content = binascii.a2b_base64(state.replace("-", "a"), strict_mode=True)
        version, checksum, header_bytes = _FRAME.unpack_from(content)
        body = content[_FRAME.size :]
        _require(zlib.crc32(body) == checksum and header_bytes < MAX_CHARACTERS_PER_LEAD)
        if version != FORMAT_VERSION:
            raise _mismatch("another release of Beatwise")
        header: _Header = _header_reader().validate_json(body[:header_bytes], strict=True)
        _require(0 < header.origin.lead_count <= _MAX_LEADS)
        _require(len(state) <= MAX_CHARACTERS_PER_LEAD * header.origin.lead_count)
        _check_origin(
            header.origin, replace(origin, lead_count=origin.lead_count or header.origin.lead_count)
        )
        window = _window(header, body[header_bytes:])
        _check_emitted(header.emitted, window.end_s)
    except InputError:
        raise
    except (ValueError, TypeError, struct.error):
        detail = "state is damaged: it is not the string that an answer gave. Start anew, without state."
        raise InputError("invalid_state", detail, "state") from None
    return window, header.emitted


@cache
def _header_reader() -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(_Header)


def _require(condition: object) -> None:
    if not condition:
        raise ValueError


def _mismatch(source: str) -> InputError:
    return InputError("state_mismatch", f"state comes from {source}. Start anew, without state.", "state")


def _check_origin(stated: Origin, origin: Origin) -> None:
    differences = {
        "model": "another model, or another version of it",
        "fs": "a stream with another fs",
        "lead_count": "a stream with another number of leads",
        "leads": "a stream with other lead_names or another unit, which every piece must repeat",
        "has_marks": "a stream that differs in beat_samples, which must come with every piece or with none",
    }
    for name, source in differences.items():
        if getattr(stated, name) != getattr(origin, name):
            raise _mismatch(source)


def _window(header: _Header, content: bytes) -> Window:
    fs, received, group = header.origin.fs, header.received, group_size(header.origin.fs)
    _require(0 <= received < _LONGEST_S * fs)
    length = min(received // group, round(WINDOW_S * (fs / group)))
    samples = np.frombuffer(content, _SAMPLE).reshape(header.origin.lead_count, length + received % group)
    missing = np.isnan(samples)
    samples = np.where(missing, np.float32(np.nan), samples)  # some bit patterns of NaN trap
    _require((missing | (np.abs(samples) < _LARGEST_SAMPLE)).all())
    _require(all(0 <= mark < length * group + received % group for mark in header.marks))
    _require(all(after - mark >= CLOSEST_MARKS_S * fs for mark, after in pairwise(header.marks)))
    marks = np.array(header.marks, np.int64) if header.origin.has_marks else None
    return Window(fs, received, samples[:, :length], samples[:, length:], marks)


def _check_emitted(emitted: Emitted, end_s: float) -> None:
    timeline, stretches = emitted.timeline, emitted.timeline.open
    edges_s = [edge_s for one in stretches for edge_s in (one.start_s, one.end_s)]
    times_s = [
        *(
            emitted.settled_s,
            emitted.last_beat_s or 0,
            emitted.first_activity_s or 0,
            timeline.fixed_s,
            timeline.steady_s,
        ),
        *(edge_s for alert in emitted.alerts for edge_s in (alert.start_s, alert.end_s)),
        *edges_s,
    ]
    _require(all(0 <= time_s <= end_s + 0.1 for time_s in times_s))
    _require(min(emitted.settled_s, timeline.fixed_s) >= end_s - WINDOW_S)
    _require(edges_s == sorted(edges_s) and len(stretches) <= MAX_OPEN and all(map(_is_sound, stretches)))
    _require(len(emitted.alerts) <= len(ALERTS))
    _require(all(alert.code in ALERTS and 0 < alert.count < 2**31 for alert in emitted.alerts))
    _require(all(0 <= (alert.confidence or 0) <= 1 for alert in emitted.alerts))
    _require(emitted.start_time is None or datetime.fromisoformat(emitted.start_time))
    texts = (alert.message for alert in emitted.alerts)
    _require(all(len(text) <= _MAX_TEXT and text.isprintable() for text in texts))


def _is_sound(stretch: Stretch) -> bool:
    if not isinstance(stretch, Episode):
        return stretch.reason in UNREADABLE_REASONS and stretch.start_s < stretch.end_s
    return (
        stretch.label in RHYTHM_LABELS
        and stretch.subtype in (None, *RHYTHM_SUBTYPES.get(stretch.label, ()))
        and stretch.start_s < stretch.end_s
        and stretch.suspected in (None, *RHYTHM_LABELS, *chain(*RHYTHM_SUBTYPES.values()))
        and 0 <= stretch.confidence <= 1
        and (stretch.rate_bpm is None or 0 < stretch.rate_bpm < 1e9)
    )
