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

from beatwise.formats.readers import dates, faults, labels
from beatwise.formats.readers.channels import Channel, gaps_in, select
from beatwise.formats.readers.edf_annotations import with_diary
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.uploads import Upload
from beatwise.recording import Recording
from beatwise.result import Notice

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
    annotations: list[slice]  # in EDF+. The first opens with the time of its record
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
    lost = {record * per_record: count for record, count in _samples_lost(upload, header, chosen.fs).items()}
    blocks = (
        (row, _digital(records[:, signal.span], signal.samples) * signal.gain + signal.offset)
        for records in _blocks(upload, header)
        for row, signal in enumerate(signals)
    )
    first_onset_s = next(_onsets_s(upload, header), None) or 0.0
    start, notices = _start_time(upload.head)
    length = header.record_count * per_record
    recording = chosen.assembled(length, blocks, lost, notices, dates.later(start, first_onset_s))
    return with_diary(recording, _annotations(upload, header), first_onset_s)


def _start_time(head: bytes) -> tuple[datetime | None, list[Notice]]:
    """EDF+ gives the whole year, or X once anonymised."""
    if head[88:99] == b"Startdate X" or head[168:176] == _BLANKED_DATE:
        return None, []
    stamp = re.fullmatch(rb"([ \d]\d)\D([ \d]\d)\D(..)([ \d]\d)\D([ \d]\d)\D([ \d]\d)", head[168:184])
    whole, start = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", head[88:168]), None
    if stamp and (whole or stamp[3].isdigit()):
        year = int(whole[1]) if whole else 1985 + (int(stamp[3]) - 85) % 100
        start = dates.of(year, int(stamp[2]), int(stamp[1]), *map(int, stamp.groups()[3:]))
    return start, dates.unread(start, head[168:184].decode("latin-1"))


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
    signals, annotations = [], []
    for index, end in enumerate(accumulate(sizes)):
        fields = {name: column[index] for name, column in columns.items()}
        signal = _signal(fields, slice(end - sizes[index], end), record_s)
        if signal.channel.label[1:] == "DF Annotations":
            annotations.append(signal.span)
        else:
            signals.append(signal)

    stated, present = int(_number(head[236:244])), (upload.size - data_start) // sum(sizes)
    if stated > present:
        raise faults.cut_off("EDF")
    discontinuous = head[193:197] == b"DF+D"
    if discontinuous and not annotations:
        raise faults.corrupt("EDF", "it is discontinuous, but does not say when its records start")
    record_count = stated if stated > 0 else present  # -1 while the recorder is still writing
    return _Header(signals, annotations, discontinuous, data_start, sum(sizes), record_count, record_s)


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


def _blocks(upload: Upload, header: _Header) -> Iterator[NDArray[np.uint8]]:
    return upload.records(header.data_start, header.record_bytes, header.record_count)


def _digital(stored: NDArray[np.uint8], samples: int) -> NDArray[Any]:
    if stored.shape[1] == 2 * samples:
        return stored.ravel().view("<i2")
    # A 24-bit sample goes in the top of a 32-bit one, and the shift keeps its sign.
    wide = np.zeros((stored.size // 3, 4), np.uint8)
    wide[:, 1:] = stored.reshape(-1, 3)
    return np.asarray(wide.ravel().view("<i4") >> 8)


def _annotations(upload: Upload, header: _Header) -> Iterator[bytes]:
    """Yield those that hold more than a record's time, which has two separators and no text."""
    for records in _blocks(upload, header) if header.annotations else ():
        stored = np.hstack([records[:, span] for span in header.annotations])
        has_text = np.count_nonzero(stored == 0x14, axis=1) > 2
        yield from (record[span].tobytes() for record in records[has_text] for span in header.annotations)


def _onsets_s(upload: Upload, header: _Header) -> Iterator[float | None]:
    for records in _blocks(upload, header) if header.annotations else ():
        for annotations in records[:, header.annotations[0]]:
            yield float(onset[0]) if (onset := _ONSET.match(annotations[:64].tobytes())) else None


def _samples_lost(upload: Upload, header: _Header, fs: float) -> dict[int, int]:
    """Return how many samples are missing before each record that starts late."""
    if not (header.is_discontinuous and header.record_count):
        return {}
    if header.record_count > _MAX_TIMED_RECORDS:
        raise faults.too_many("timed data records", _MAX_TIMED_RECORDS)
    onsets_s = np.array(list(_onsets_s(upload, header)), float)
    if np.isnan(onsets_s).any():
        raise faults.corrupt("EDF", "a record does not say when it starts")
    late = (np.diff(onsets_s, prepend=onsets_s[0] - header.record_s) - header.record_s) * fs
    if late.min() < -1 or late.sum() > 2**50:
        raise faults.corrupt("EDF", "the times of its records are out of order")
    return gaps_in(np.where(late > 0.75, late.round(), 0).astype(np.int64))
