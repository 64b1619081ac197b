"""Where an AcqKnowledge file keeps what.

In order: the graph's header, one for each channel, foreign data, the channels' sample types, the samples,
markers and a journal. A compressed file has its samples last instead. BIOPAC documents the format up to
version 3.9; the places of later versions' fields are those that the bioread project found.
"""

import os
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, BinaryIO

import numpy as np

from beatwise.formats.readers import dates, faults, timeline
from beatwise.formats.readers.channels import Channel
from beatwise.formats.readers.uploads import Upload

# The revision of the format that came with each version of the program.
_V2, _V3_5, _V3_7, _V3_8, _V4, _V4_2, _V4_2_LATE, _V4_3, _V4_4 = 30, 36, 38, 41, 61, 108, 121, 124, 128
_OPENING = "2xiih4xd"  # revision, header length, channel count, milliseconds in a tick
_MAX_CHANNELS = 256
_MAX_SLACK_BYTES = 4096  # by which foreign data may outrun its stated length
_SAMPLE_TYPES = {(8, 0): "f8", (8, 1): "f8", (2, 2): "i2"}  # by size and code
_INTEGER = np.dtype("i2")
_JOURNAL_TAG = b"\x44\x33\x22\x11"


@dataclass(frozen=True, eq=False)
class Signal:
    channel: Channel
    count: int
    divider: int  # the ticks from one sample to the next
    gain: float
    offset: float
    dtype: np.dtype[Any] = _INTEGER
    packed: int | None = None  # where its compressed samples start


@dataclass(frozen=True)
class Layout:
    signals: Sequence[Signal]
    data_start: int
    resumed_at: Sequence[int]  # in ticks
    start_time: datetime | None


@dataclass(frozen=True)
class _Segment:
    tick: int
    began: datetime | None


class _Cursor:
    """Reads fields in the file's byte order, from a place that only moves on."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._size = file, file.seek(0, os.SEEK_END)
        file.seek(0)
        self.order = _byte_order(file.read(32)) or "<"
        self.place = 0
        self.revision: int = self.peek("i", 2)[0]

    @property
    def bytes_left(self) -> int:
        return self._size - self.place

    def peek(self, fields: str, ahead: int = 0) -> tuple[Any, ...]:
        size = struct.calcsize(self.order + fields)
        if ahead + size > self.bytes_left:
            raise faults.cut_off("AcqKnowledge")
        self._file.seek(self.place + ahead)
        return struct.unpack(self.order + fields, self._file.read(size))

    def take(self, fields: str) -> tuple[Any, ...]:
        values = self.peek(fields)
        self.skip(struct.calcsize(self.order + fields))
        return values

    def skip(self, *byte_counts: int) -> None:
        if min(byte_counts) < 0:
            raise faults.corrupt("AcqKnowledge")
        if sum(byte_counts) > self.bytes_left:
            raise faults.cut_off("AcqKnowledge")
        self.place += sum(byte_counts)

    def text(self, stored: bytes) -> str:
        return stored.partition(b"\0")[0].decode("utf-8" if self.revision >= _V4 else "latin-1", "replace")


def matches(upload: Upload) -> bool:
    return _byte_order(upload.head) is not None


def _byte_order(head: bytes) -> str | None:
    """The format has no signature, but its opening fields make sense in just one order."""
    for order in "<>" if len(head) > 24 else "":
        revision, header_bytes, count, tick_ms = struct.unpack_from(order + _OPENING, head)
        if _V2 <= revision < 256 and 24 < header_bytes < 2**20 and count > 0 and 1e-4 < tick_ms < 1e5:
            return order
    return None


def read_layout(file: BinaryIO) -> Layout:
    cursor = _Cursor(file)
    revision, header_bytes, count, tick_ms = cursor.peek(_OPENING)
    if count > _MAX_CHANNELS:
        raise faults.too_many("channels", _MAX_CHANNELS)
    is_packed = revision >= _V3_8 and cursor.peek("i", 972 if revision >= _V4 else 1936) != (0,)
    (further_headers,) = cursor.peek("h", 2398) if revision >= _V4_3 else (0,)
    cursor.skip(header_bytes)
    for _ in range(further_headers):
        cursor.skip(*cursor.peek("i"))
    signals = [_signal(cursor, 1000 / tick_ms) for _ in range(count)]
    cursor.skip(*cursor.peek("i" if revision >= _V4 else "h"))  # foreign data
    signals = _with_sample_types(cursor, signals, "<" if is_packed else cursor.order)
    data_start = cursor.place
    if not is_packed:
        cursor.skip(*(signal.count * signal.dtype.itemsize for signal in signals))
    marker_count = _marker_count(cursor) if cursor.bytes_left else 0
    segments = list(_segments(cursor, marker_count))
    if is_packed:
        _skip_to_packed_channels(cursor, marker_count)
        signals = [replace(signal, packed=_packed_start(cursor)) for signal in signals]
    origin = min([0, *(segment.tick for segment in segments)])  # version 5 may count from below zero
    began = next((segment.began for segment in segments if segment.tick == origin), None)
    return Layout(signals, data_start, [segment.tick - origin for segment in segments], began)


def _signal(cursor: _Cursor, ticks_per_s: float) -> Signal:
    header_bytes, label, unit, count, gain, offset = cursor.peek("I2x40s22x20sIdd")
    (divider,) = (
        cursor.peek("H", 152 if cursor.revision >= _V4 else 250) if cursor.revision >= _V3_7 else (1,)
    )
    cursor.skip(header_bytes)
    channel = Channel(cursor.text(label), round(ticks_per_s / (divider or 1), 6), cursor.text(unit))
    return Signal(channel, count, divider or 1, gain, offset)


def _with_sample_types(cursor: _Cursor, signals: Sequence[Signal], order: str) -> list[Signal]:
    for _ in range(_MAX_SLACK_BYTES):
        fields = cursor.peek(f"{2 * len(signals)}h")
        types = [_SAMPLE_TYPES.get(pair) for pair in zip(fields[::2], fields[1::2], strict=True)]
        if all(types):
            cursor.skip(4 * len(signals))
            typed = [replace(s, dtype=np.dtype(f"{order}{t}")) for s, t in zip(signals, types, strict=True)]
            # Floats are stored in their unit, whatever scale the header states.
            return [replace(s, gain=1.0, offset=0.0) if s.dtype.kind == "f" else s for s in typed]
        cursor.skip(1)
    raise faults.corrupt("AcqKnowledge", "it does not say how its samples are stored")


def _marker_count(cursor: _Cursor) -> int:
    count: int = cursor.take("4xi")[0]
    if cursor.revision >= _V4:
        count -= 1
        cursor.skip(17, 8 * (cursor.revision >= _V4_2_LATE), 8 * (cursor.revision >= _V4_4))
    if count > 10 * timeline.MAX_PIECES:  # there may be several for each beat
        raise faults.too_many("markers", 10 * timeline.MAX_PIECES)
    return count


def _segments(cursor: _Cursor, marker_count: int) -> Iterator[_Segment]:
    """Yield the markers that are set whenever recording begins."""
    revision, found = cursor.revision, 0
    for _ in range(marker_count):
        style, began = b"", None
        if revision >= _V4:
            tick, style = cursor.take("i6x4s")
            if revision >= _V4_4 and (since_1970_ms := cursor.take("Q")[0]):
                began = dates.later(datetime(1970, 1, 1, tzinfo=UTC), since_1970_ms / 1000)
            (text_bytes,) = cursor.take("8xH" if revision >= _V4_2_LATE else "H")
        else:
            tick, text_bytes = cursor.take("i6xH" if revision >= _V3_5 else "i4xH")
            text_bytes += revision >= _V3_5  # the closing zero is no longer counted
        (text,) = cursor.take(f"{text_bytes}s")
        if style == b"apnd" or (style in (b"", b"defl") and re.match(rb"Segment \d", text)):
            timeline.check_piece_count(found := found + 1)
            yield _Segment(tick, began)


def _skip_to_packed_channels(cursor: _Cursor, marker_count: int) -> None:
    """Pass over the journal, and a header for all the channels that holds texts."""
    if cursor.revision >= _V4:
        cursor.skip(*cursor.peek("i"))
        cursor.skip(*cursor.take("24xii26x" if cursor.revision >= _V4_2 else "24xii20x"))
        return
    if cursor.peek("4s") != (_JOURNAL_TAG,):  # the markers' colours
        cursor.skip(84, 28 * marker_count)
    cursor.skip(*cursor.take("6xi"))
    cursor.skip(*cursor.take("34xi"))


def _packed_start(cursor: _Cursor) -> int:
    label_bytes, unit_bytes, packed_bytes = cursor.take("44xii4xi")
    cursor.skip(label_bytes, unit_bytes, packed_bytes)
    return int(cursor.place - packed_bytes)
