"""A review's state as bytes. Users store these, so every later release must read format 1.

Eight bytes name the format, and three little-endian 32-bit numbers follow: its version, the CRC-32 of all that
comes after them, and the length of a JSON header. After the header come the arrays that it lists, in its order.
"""

import base64
import json
import math
import struct
import zlib
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import chain
from typing import Any, Literal

import numpy as np
from pydantic import TypeAdapter

from beatwise.arrays import Floats
from beatwise.errors import InputError
from beatwise.limits import DEFAULT_LIMITS, MIN_FS_HZ, Limits
from beatwise.measures.diary import MAX_EVENTS
from beatwise.recording import checked_start_time
from beatwise.result import (
    BEAT_LABELS,
    NO_FAMILY,
    RHYTHM_LABELS,
    RHYTHM_SUBTYPES,
    UNREADABLE_REASONS,
    WAVE_MARKS,
    Beats,
    Episode,
    Findings,
    Notice,
    Unreadable,
    Window,
)
from beatwise.review.points import VIEWS, BeatMap
from beatwise.review.state import Facts, State, half_precision

VERSION = 1
_MAGIC = b"BEATWISE"
_PREFIX = struct.Struct("<8sIII")
_MAX_HEADER_BYTES = 2**26
_MAX_ARRAYS, _MAX_COORDINATES, _MAX_TEXT = 1024, 1024, 2000
_SUSPECTS = {None, *RHYTHM_LABELS, *chain(*RHYTHM_SUBTYPES.values())}
_SLACK_S = 1.0  # a method's own marks may overshoot the recording's ends a little

Array = np.ndarray[Any, Any]


@dataclass(frozen=True)
class _Listed:
    group: Literal["beats", "features", "waves", "evidence", "points"]
    name: str
    type: Literal["<f2", "<f4", "<f8", "|u1"]
    shape: tuple[int, ...]


@dataclass(frozen=True)
class _Header:
    facts: Facts
    rhythms: tuple[Episode, ...]
    unreadable: tuple[Unreadable, ...]
    windows: tuple[Window, ...]
    warnings: tuple[Notice, ...]
    arrays: tuple[_Listed, ...]


_HEADER = TypeAdapter(_Header)


def pack(state: State) -> bytes:
    findings, beats = state.findings, state.findings.beats
    columns = {"time_s": beats.time_s, "rr_ms": beats.rr_ms, "probabilities": beats.probabilities}
    if beats.shape is not None:  # 1.1 passes over a column that it does not know, unless it holds integers
        columns["shape"] = beats.shape.astype(np.float16)
    groups: dict[Any, Any] = {
        "beats": columns | {"family": state.beat_map.family},
        "features": {
            name: values.astype(np.result_type(values, "f4")) for name, values in beats.features.items()
        },
        "waves": beats.waves,
        "evidence": {name: half_precision(values) for name, values in findings.evidence.items()},
        "points": state.beat_map.points,
    }
    arrays = [(group, name, array) for group, named in groups.items() for name, array in named.items()]
    listed = tuple(_Listed(group, name, array.dtype.str, array.shape) for group, name, array in arrays)
    header = _Header(
        state.facts, findings.rhythms, findings.unreadable, findings.windows, findings.warnings, listed
    )
    text = json.dumps(header, default=_plain, separators=(",", ":")).encode()
    content = b"".join([text, *(array.tobytes() for _, _, array in arrays)])
    return _PREFIX.pack(_MAGIC, VERSION, zlib.crc32(content), len(text)) + content


def unpack(packed: bytes | str, limits: Limits = DEFAULT_LIMITS) -> State:
    """Read a state, or its base64, and trust nothing in it. Raises InputError."""
    if not isinstance(packed, bytes | bytearray) or not packed.startswith(_MAGIC):
        with suppress(ValueError, TypeError):
            packed = base64.b64decode(packed)
    if (
        not isinstance(packed, bytes | bytearray)
        or len(packed) < _PREFIX.size
        or not packed.startswith(_MAGIC)
    ):
        raise _invalid("is not the state of an analysis")
    _, version, checksum, header_bytes = _PREFIX.unpack_from(packed)
    if version > VERSION:
        detail = f"state has format {version}, and this release reads up to {VERSION}. Upgrade Beatwise."
        raise InputError("state_too_new", detail, "state")
    content = memoryview(packed)[_PREFIX.size :]
    if zlib.crc32(content) != checksum:
        raise _invalid("is damaged or cut short")
    try:
        _require(version >= 1 and header_bytes <= _MAX_HEADER_BYTES)
        header = _HEADER.validate_json(bytes(content[:header_bytes]))
        _check_header(header, limits)
        return _state(header, _arrays(header.arrays, content[header_bytes:]))
    except (ValueError, KeyError):  # pydantic's message would quote the state
        raise _invalid("holds what no analysis within this service's limits can give") from None


def _plain(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    return value.item() if isinstance(value, np.generic) else vars(value)


def _check_header(header: _Header, limits: Limits) -> None:
    facts = header.facts
    _require(0 < facts.duration_s <= (limits.max_duration_s if facts.fs else 1e9 * limits.max_intervals))
    _require(facts.fs is None or MIN_FS_HZ <= facts.fs <= limits.max_fs_hz)
    _require(facts.millivolts_per_unit is None or 1e-9 <= facts.millivolts_per_unit <= 1e9)
    _require(len(facts.lead_names) <= limits.max_leads and len(header.arrays) <= _MAX_ARRAYS)
    checked_start_time(facts.start_time)
    _require(all(0 <= entry.time_s <= facts.duration_s + _SLACK_S for entry in facts.events))
    identifiers = (facts.patient_id, facts.patient_issuer, facts.patient_reference, facts.order)
    texts = (*identifiers, *(entry.text for entry in facts.events))
    _require(len(facts.events) <= 2 * MAX_EVENTS and all(len(text or "") <= _MAX_TEXT for text in texts))
    names = (facts.model.name, facts.model.version, *(listed.name for listed in header.arrays))
    _require(all(0 < len(name) <= 100 and name.isprintable() for name in names))
    _require(all(len(notice.code + notice.message) <= _MAX_TEXT for notice in header.warnings))
    for stretches in (header.rhythms, header.unreadable):
        edges_s = np.array(
            [0, *(edge for one in stretches for edge in (one.start_s, one.end_s)), facts.duration_s]
        )
        _require(np.isfinite(edges_s).all() and (np.diff(edges_s) >= -_SLACK_S / 100).all())
    for episode in header.rhythms:
        _require(episode.label in RHYTHM_LABELS and 0 <= episode.confidence <= 1.001)
        _require(episode.subtype in (None, *RHYTHM_SUBTYPES.get(episode.label, ())))
        _require(episode.suspected in _SUSPECTS)
        _require(episode.rate_bpm is None or 0 <= episode.rate_bpm < math.inf)
    _require(all(stretch.reason in UNREADABLE_REASONS for stretch in header.unreadable))
    for window in header.windows:
        _require(-_SLACK_S <= window.start_s <= window.end_s <= facts.duration_s + _SLACK_S)
        _require(
            len(window.probabilities) > 1 and all(0 <= p <= 1.001 for p in window.probabilities.values())
        )


def _arrays(listed: tuple[_Listed, ...], content: memoryview) -> dict[str, dict[str, Array]]:
    groups: dict[str, dict[str, Array]] = {"features": {}, "waves": {}, "evidence": {}, "points": {}}
    offset = 0
    for one in listed:
        _require(1 <= len(one.shape) <= 2 and one.shape[0] == listed[0].shape[0])
        _require(0 <= one.shape[0] <= len(content) and 0 < math.prod(one.shape[1:]) <= _MAX_COORDINATES)
        _require((one.type == "|u1") == ((one.group, one.name) == ("beats", "family")))
        array = np.frombuffer(content, one.type, math.prod(one.shape), offset).reshape(one.shape)
        groups.setdefault(one.group, {})[one.name] = array.copy()  # aligned
        offset += array.nbytes
    _require(offset == len(content))
    return groups


def _state(header: _Header, groups: dict[str, dict[str, Array]]) -> State:
    facts, features, waves, points = header.facts, groups["features"], groups["waves"], groups["points"]
    time_s, rr_ms, probabilities, family = (
        groups["beats"][name] for name in ("time_s", "rr_ms", "probabilities", "family")
    )
    _require(all(column.ndim == 1 for column in (time_s, rr_ms, family, *features.values(), *waves.values())))
    _require(time_s.dtype == np.float64 and _within(time_s, 0, facts.duration_s + _SLACK_S))
    _require((np.diff(time_s) >= 0).all() and (family != NO_FAMILY).all())
    _require(rr_ms.itemsize >= 4 and _within(rr_ms[~np.isnan(rr_ms)], 1e-9, 1001 * facts.duration_s))
    _require(probabilities.shape[1:] == (len(BEAT_LABELS),) and probabilities.itemsize >= 4)
    _require(_within(probabilities, -1e-3, 1.001) and _within(probabilities.sum(axis=1), 0.99, 1.01))
    _require(waves.keys() in (set(), set(WAVE_MARKS)) and points.keys() <= set(VIEWS))
    _require(all(_within(s[~np.isnan(s)], -_SLACK_S, facts.duration_s + _SLACK_S) for s in waves.values()))
    _require(all(x.ndim == 2 and x.dtype == np.float16 and np.isfinite(x).all() for x in points.values()))
    _require(all(x.dtype == np.float16 and not np.isinf(x).any() for x in groups["evidence"].values()))
    if (shape := groups["beats"].get("shape")) is not None:
        _require(shape.ndim == 1 and _within(shape, 0, NO_FAMILY))
        shape = shape.astype(np.uint8)
    findings = Findings(
        Beats(time_s, facts.samples_at(time_s), rr_ms, probabilities, features, waves, shape=shape),
        header.rhythms,
        header.unreadable,
        header.windows,
        header.warnings,
        groups["evidence"],
    )
    return State(facts, findings, BeatMap(points, family))


def _within(values: Floats, least: float, most: float) -> bool:
    return not values.size or bool(least <= float(values.min()) and float(values.max()) <= most)


def _require(condition: object) -> None:
    if not condition:
        raise ValueError


def _invalid(cause: str) -> InputError:
    detail = f"state {cause}. Send it as the analysis gave it, with state in its include."
    return InputError("invalid_state", detail, "state")
