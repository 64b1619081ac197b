"""EDF, EDF+ and BDF, read in blocks so that a day of signal costs no more than its own array.

edfio keeps the whole file mapped, or for BDF several copies of it, and does not tell when each record
of a discontinuous file starts. The tests check this reader against it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beatwise.arrays import Ints
from beatwise.formats.readers import dates, faults, labels
from beatwise.formats.readers.channels import Channel, check_gap_count, select
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.uploads import Upload
from beatwise.recording import Recording
from beatwise.runtime.cancellation import checkpoint

_BLOCK_BYTES = 2**22
_MAX_TIMED_RECORDS = 5_000_000  # eight weeks at one a second
_BLANKED_DATE = b"01.01.85"
_SIGNAL_FIELDS = {
    **{"label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8},
    **{"digital_min": 8, "digital_max": 8, "filters": 80, "samples": 8, "reserved": 32},
}
_ONSET = re.compile(rb"[+-]\d+(?:\.\d*)?(?=[\x14\x15])")


@dataclass(frozen=True)
class _Signal:
    channel: Channel
    span: slice  # its bytes within a data record
    samples: int  # in each data record
    gain: float
    offset: float


@dataclass(frozen=True)
class _Header:
    signals: list[_Signal]
    clock: _Signal | None  # the annotations that time each record, in EDF+
    is_discontinuous: bool
    data_start: int
    record_bytes: int
    record_count: int
    record_s: float


def matches(upload: Upload) -> bool:
    head = upload.head
    dated = re.fullmatch(rb"[ \dXx]{2}\D[ \dXx]{2}\D..[ \d]{2}\D.{5}\d+[ \0]*", head[168:192], re.DOTALL)
    if dated and head[:8].strip(b" \0") == b"0":  # some writers pad their fields with NUL
        return True
    return head.startswith(b"\xffBIOSEMI") or (
        head[:8] == b"0       " and not re.search(rb"[\r\n]", head[:256])
    )


def read(upload: Upload, options: Options) -> Recording:
    with faults.parsing("EDF"):
        header = _header(upload)
    chosen = select([signal.channel for signal in header.signals], options)
    signals = [header.signals[index] for index in chosen.indices]
    per_record = signals[0].samples
    lost = _samples_lost(upload, header, chosen.fs)
    check_gap_count(np.count_nonzero(lost) if header.is_discontinuous else 0)
    leads = chosen.blank(header.record_count * per_record + int(lost.sum()))
    end = 0
    gaps_s: list[list[float]] = []
    for first, records in _blocks(upload, header):
        missing = lost[first : first + len(records)]
        starts = end + np.arange(len(records)) * per_record + np.cumsum(missing)
        end = int(starts[-1]) + per_record
        where: slice | Ints = slice(starts[0], end)
        if missing.any():
            where = (starts[:, None] + np.arange(per_record)).ravel()
            gaps_s += (np.column_stack([starts - missing, starts])[missing > 0] / chosen.fs).tolist()
        for row, signal in zip(leads, signals, strict=True):
            row[where] = _digital(records[:, signal.span], signal.samples) * signal.gain + signal.offset
    return chosen.recording(
        leads, (), [(start_s, end_s) for start_s, end_s in gaps_s], _start_time(upload, header)
    )


def _start_time(upload: Upload, header: _Header) -> datetime | None:
    """EDF+ gives the whole year, or X once anonymised, and may time its first record a little later."""
    head = upload.head
    stamp = re.fullmatch(rb"([ \d]\d)\D([ \d]\d)\D(..)([ \d]\d)\D([ \d]\d)\D([ \d]\d)", head[168:184])
    if not stamp or head[88:99] == b"Startdate X" or head[168:176] == _BLANKED_DATE:
        return None
    if whole := re.match(rb"Startdate \d\d-\w{3}-(\d{4})", head[88:168]):
        year = int(whole[1])
    elif stamp[3].isdigit():
        year = 1985 + (int(stamp[3]) - 85) % 100
    else:
        return None
    onset = None
    if header.clock and header.record_count:
        with upload.path.open("rb") as file:
            file.seek(header.data_start + header.clock.span.start)
            onset = _ONSET.match(file.read(64))
    stated = dates.of(year, int(stamp[2]), int(stamp[1]), *map(int, stamp.groups()[3:]))
    return dates.later(stated, float(onset[0]) if onset else 0)


def _header(upload: Upload) -> _Header:
    head = upload.head
    if len(head) < 256:
        raise faults.cut_off("EDF")
    count, record_s = int(_number(head[252:256])), _number(head[244:252])
    data_start = 256 * (count + 1)
    if count < 1 or not record_s >= 0:
        raise faults.corrupt("EDF", "its header has no valid signal count or record length")
    if upload.size < data_start:
        raise faults.cut_off("EDF")
    with upload.path.open("rb") as file:
        file.seek(256)
        columns = {name: [file.read(width) for _ in range(count)] for name, width in _SIGNAL_FIELDS.items()}
    sample_bytes = 3 if head[0] == 0xFF else 2
    sizes = [int(_number(field)) * sample_bytes for field in columns["samples"]]
    if min(sizes) < 0 or not sum(sizes):
        raise faults.corrupt("EDF", "its header has no valid sample counts")
    signals: list[_Signal] = []
    clocks: list[_Signal] = []
    for index, end in enumerate(accumulate(sizes)):
        fields = {name: column[index] for name, column in columns.items()}
        signal = _signal(fields, slice(end - sizes[index], end), record_s)
        (clocks if signal.channel.label[1:] == "DF Annotations" else signals).append(signal)

    stated, present = int(_number(head[236:244])), (upload.size - data_start) // sum(sizes)
    if stated > present:
        raise faults.cut_off("EDF")
    discontinuous = head[193:197] == b"DF+D"
    if discontinuous and not clocks:
        raise faults.corrupt("EDF", "it is discontinuous, but does not say when its records start")
    record_count = stated if stated > 0 else present  # -1 while the recorder is still writing
    return _Header(
        signals, clocks[0] if clocks else None, discontinuous, data_start, sum(sizes), record_count, record_s
    )


def _signal(fields: dict[str, bytes], span: slice, record_s: float) -> _Signal:
    label, transducer, unit = (
        fields[name].decode("latin-1").strip("\x00 ") for name in ("label", "transducer", "unit")
    )
    samples = int(_number(fields["samples"]))
    try:
        low, high, digital_low, digital_high = (
            _number(fields[name]) for name in ("physical_min", "physical_max", "digital_min", "digital_max")
        )
        gain = (high - low) / (digital_high - digital_low)
    except (ValueError, ZeroDivisionError):
        gain = 0.0
    if gain and np.isfinite(gain):
        offset = low - gain * digital_low
    else:
        gain, offset, unit = 1.0, 0.0, "counts"
    known_ecg = labels.is_ecg(transducer) and labels.is_generic(label)
    fs = round(samples / record_s, 9) if record_s else 0.0
    return _Signal(Channel(label, fs, unit, known_ecg), span, samples, gain, offset)


def _number(field: bytes) -> float:
    return float(field.replace(b",", b".").strip(b"\x00 "))


def _blocks(upload: Upload, header: _Header) -> Iterator[tuple[int, NDArray[np.uint8]]]:
    """Yield the index of a block's first record, and its records x bytes."""
    step = max(1, _BLOCK_BYTES // header.record_bytes)
    with upload.path.open("rb") as file:
        file.seek(header.data_start)
        for first in range(0, header.record_count, step):
            checkpoint()
            count = min(step, header.record_count - first)
            yield first, np.frombuffer(file.read(count * header.record_bytes), np.uint8).reshape(count, -1)


def _digital(stored: NDArray[np.uint8], samples: int) -> NDArray[Any]:
    if stored.shape[1] == 2 * samples:
        return stored.ravel().view("<i2")
    # A 24-bit sample goes in the top of a 32-bit one, and the shift keeps its sign.
    wide = np.zeros((stored.size // 3, 4), np.uint8)
    wide[:, 1:] = stored.reshape(-1, 3)
    return np.asarray(wide.ravel().view("<i4") >> 8)


def _samples_lost(upload: Upload, header: _Header, fs: float) -> Ints:
    """Return how many samples are missing before each record."""
    if header.clock is None or not header.is_discontinuous or not header.record_count:
        return np.broadcast_to(np.int64(0), header.record_count)
    if header.record_count > _MAX_TIMED_RECORDS:
        raise faults.too_many("timed data records", _MAX_TIMED_RECORDS)
    onsets_s = np.empty(header.record_count)
    for first, records in _blocks(upload, header):
        for index, annotations in enumerate(records[:, header.clock.span], first):
            if not (onset := _ONSET.match(annotations[:64].tobytes())):
                raise faults.corrupt("EDF", "a record does not say when it starts")
            onsets_s[index] = float(onset[0])
    late = (np.diff(onsets_s, prepend=onsets_s[0] - header.record_s) - header.record_s) * fs
    if late.min() < -1 or late.sum() > 2**50:
        raise faults.corrupt("EDF", "the times of its records are out of order")
    lost: Ints = np.where(late > 0.75, late.round(), 0).astype(np.int64)
    return lost
