"""WFDB records, whole or in segments.

The wfdb library opens whatever a header names, so it is shown a copy of the header in a folder of its
own, where every name is ours and leads to an uploaded file.
"""

import re
import shutil
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import numpy as np
import wfdb

from beatwise.arrays import Floats
from beatwise.errors import InputError
from beatwise.formats.readers import dates, faults, labels, scratch
from beatwise.formats.readers.channels import Channel, select
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.uploads import Upload, base_name
from beatwise.formats.readers.wfdb_header import NO_FILE, Header
from beatwise.recording import Recording
from beatwise.result import Notice
from beatwise.runtime.cancellation import checkpoint

_BLOCK_SAMPLES = 2**21
_SAMPLE_BITS = {"8": 8, "80": 8, "212": 12, "310": 32 / 3, "311": 32 / 3, "24": 24, "32": 32}
_FLAC_FORMATS = ("508", "516", "524")
_FORMAT_61 = re.compile(r"^61(?!\d)")  # format 16 with its bytes swapped
_MAX_SIGNALS = 1024
_MAX_LINES = 20_000  # the library takes about a millisecond over each

_Key = tuple[str, int]


@dataclass(frozen=True)
class _Segment:
    path: str  # the copied header, without its suffix
    fields: Any  # a wfdb.Record without samples
    frames: int
    renamed: bool  # its signal file came under another name
    big_endian: Sequence[bool]  # for each signal

    @cached_property
    def channels(self) -> dict[_Key, Channel]:
        """Each signal, under what finds it in other segments: its name, and its rank among namesakes."""
        fields, channels, seen = self.fields, {}, Counter[str]()
        for label, per_frame, unit in zip(fields.sig_name, fields.samps_per_frame, fields.units, strict=True):
            channel = Channel(label or "", fields.fs * per_frame, unit or "")
            is_unnamed = labels.is_generic(channel.label) and not labels.is_chest_lead(channel.label)
            name = channel.name or ("" if is_unnamed else channel.label.casefold())
            seen[name] += 1
            channels[name, seen[name]] = channel
        return channels


def read(headers: dict[Upload, Header], uploads: Sequence[Upload], options: Options) -> Recording:
    masters = [header for header in headers.values() if header.is_segmented] or list(headers.values())
    if len(masters) > 1:
        raise faults.several_recordings("The files hold more than one WFDB record")
    with scratch.folder() as folder:
        with faults.parsing("WFDB"):
            pieces = _pieces(masters[0], headers, uploads, folder, options)
        return _joined(pieces, masters[0], options)


def _joined(pieces: Sequence[tuple[int, _Segment | None]], master: Header, options: Options) -> Recording:
    segments = [segment for _, segment in pieces if segment]
    channels: dict[_Key, Channel] = {}
    for segment in segments:  # a later one may bring a lead that the first lacks
        channels |= {key: channel for key, channel in segment.channels.items() if key not in channels}
    chosen = select(list(channels.values()), options)
    wanted = dict(zip((list(channels)[index] for index in chosen.indices), chosen.channels, strict=True))
    per_frame = round(chosen.fs / segments[0].fields.fs)
    signal = chosen.blank(sum(frames for frames, _ in pieces) * per_frame)
    start, gaps_s, notices = 0, [], dates.unread(master.start_time, *master.record[4:])
    for frames, piece in pieces:
        stop = start + frames * per_frame
        if piece and frames:
            rows = _rows(signal[:, start:stop], piece, wanted, notices)
            if not _fill(rows, piece, per_frame):
                if piece.renamed:
                    raise _missing_file()
                message = "The samples do not match the header's checksum. The file may be damaged or edited."
                notices.append(Notice("checksum_mismatch", message))
        elif frames:
            gaps_s.append((start / chosen.fs, stop / chosen.fs))
        start = stop
    return chosen.recording(signal, notices, gaps_s, master.start_time)


def _pieces(
    master: Header, headers: dict[Upload, Header], uploads: Sequence[Upload], folder: Path, options: Options
) -> list[tuple[int, _Segment | None]]:
    """Return the length in frames of each part of the record, and its segment unless it is a gap."""
    signal_files = [upload for upload in uploads if upload not in headers]
    if not master.is_segmented:
        whole = _segment(master, signal_files, folder, options)
        return [(whole.frames, whole)]
    by_name = {base_name(upload.name): header for upload, header in headers.items()}
    segments: dict[str, _Segment | None] = {NO_FILE: None}
    pieces, lines = [], 0
    for name, length in master.entries:
        if name not in segments:
            header = by_name.get(f"{name}.hea".casefold())
            if header is None or header.is_segmented:
                raise _missing_file()
            segments[name] = _segment(header, signal_files, folder, options)
        frames, segment = int(length), segments[name]
        lines += 1 + (len(segment.channels) if segment else 0)
        if lines > _MAX_LINES:
            raise faults.too_many("segments and signals in them", _MAX_LINES)
        if frames < 0 or (segment and frames not in (0, segment.frames)):
            raise faults.corrupt("WFDB", "its headers disagree on the length of a segment")
        pieces.append((frames, segment))
    if len(segments) == 1:
        raise faults.corrupt("WFDB", "it holds only gaps")
    return pieces


def _segment(header: Header, files: Sequence[Upload], folder: Path, options: Options) -> _Segment:
    if len(header.entries) > _MAX_SIGNALS:
        raise faults.too_many("signals", _MAX_SIGNALS)
    by_name = {base_name(upload.name): upload for upload in files}
    names, sizes, renamed = {NO_FILE: NO_FILE}, {}, False
    for name in header.file_names:
        upload = by_name.get(name.casefold())
        if upload is None:
            if not len(files) == len(header.file_names) == 1:
                raise _missing_file()
            upload, renamed = files[0], True
        names[name] = f"signal{files.index(upload)}.dat"
        sizes[names[name]] = upload.size
        _make_available(upload.path, folder / names[name])
    signal_lines = [f"{names[name]} {_plain(rest)}" for name, rest in header.entries]
    with NamedTemporaryFile(prefix="record", suffix=".hea", dir=folder, delete=False) as file:
        path = Path(file.name)

    def save(*record_fields: object) -> None:
        record_line = " ".join(map(str, ("record", len(signal_lines), *record_fields)))
        path.write_text("\n".join([record_line, *signal_lines, ""]), "ascii", "ignore")

    save()
    with faults.library("WFDB header"):
        fields = wfdb.rdheader(str(path.with_suffix("")))
    fields.fs = header.fs if header.fs is not None else options.fs or 250.0  # the format's default
    fields.sig_len = int(header.record[3]) if len(header.record) > 3 else 0
    if not (fields.fs > 0 and all(0 < per_frame <= 1000 for per_frame in fields.samps_per_frame)):
        raise faults.corrupt("WFDB header", "a signal has no valid rate or number of samples in a frame")
    frames = _frame_count(fields, sizes)
    save(f"{fields.fs:f}", frames)
    big_endian = [bool(_FORMAT_61.match(rest)) for _, rest in header.entries]
    return _Segment(str(path.with_suffix("")), fields, frames, renamed, big_endian)


def _make_available(source: Path, target: Path) -> None:
    """Give a file a second name, or else copy it. A symbolic link would need privileges on Windows."""
    if not target.exists():
        try:
            target.hardlink_to(source.resolve())
        except OSError:
            shutil.copyfile(source, target)


def _plain(signal_line: str) -> str:
    """Respell what the library misreads: a micro sign, a gain such as +2E2, and format 61."""
    line = _FORMAT_61.sub("16", signal_line[:200].replace("µ", "u").replace("μ", "u"))
    return re.sub(r"^(\S+\s+)\+?(-?[\d.]+(?:[eE][+-]?\d+)?)", lambda found: found[1] + found[2].lower(), line)


def _frame_count(fields: Any, sizes: dict[str, int]) -> int:
    held = []
    for name, size in sizes.items():
        signals = [index for index, file in enumerate(fields.file_name) if file == name]
        stored_as = fields.fmt[signals[0]]
        if stored_as not in _FLAC_FORMATS:
            bits = _SAMPLE_BITS.get(stored_as, 16) * sum(fields.samps_per_frame[index] for index in signals)
            held.append(int(8 * (size - (fields.byte_offset[signals[0]] or 0)) / bits + 1e-6))
    frames = int(fields.sig_len or min(held, default=0))
    if frames < 0 or any(count < frames for count in held):
        raise faults.cut_off("WFDB signal")
    if any(skew and skew > max(frames, 0) for skew in fields.skew):
        raise faults.corrupt("WFDB header", "a signal's skew is longer than the record")
    return frames


def _rows(
    target: Floats, segment: _Segment, wanted: dict[_Key, Channel], notices: list[Notice]
) -> dict[int, tuple[Floats, float]]:
    """For each wanted signal that a segment holds: its row of `target`, and the factor to that row's unit."""
    rows, places = {}, {key: index for index, key in enumerate(segment.channels)}
    for row, (key, channel) in zip(target, wanted.items(), strict=True):
        if own := segment.channels.get(key):
            if own.fs == channel.fs and bool(own.mv_per_unit) == bool(channel.mv_per_unit):
                rows[places[key]] = row, own.scale_to(channel)
            else:
                message = (
                    "A segment holds a lead at another rate, or without calibration. It was left out there."
                )
                notices.append(Notice("leads_left_out", message))
    return rows


def _fill(rows: dict[int, tuple[Floats, float]], segment: _Segment, per_frame: int) -> bool:
    """Read a segment's signals into their rows. Return whether they match their checksums."""
    wanted, fields = sorted(rows), segment.fields
    step = max(1, _BLOCK_SAMPLES // sum(fields.samps_per_frame))
    sums, drifts = dict.fromkeys(wanted, 0), dict.fromkeys(wanted, 0)
    for first in range(0, segment.frames if wanted else 0, step):
        checkpoint()
        last = min(first + step, segment.frames)
        with faults.library("WFDB signal"):
            block = wfdb.rdrecord(segment.path, first, last, wanted, physical=False, smooth_frames=False)
            for index, digital in zip(wanted, block.e_d_signal, strict=True):
                if segment.big_endian[index]:
                    stored = digital[: max(segment.frames - (fields.skew[index] or 0) - first, 0) * per_frame]
                    stored[:] = stored.astype(np.int16).byteswap()
                elif fields.fmt[index] == "8":  # differences, which the library sums afresh in each block
                    digital += drifts[index]
                    drifts[index] = int(digital[-1]) - (fields.init_value[index] or 0)
                sums[index] += int(np.sum(digital))
            for index, samples in zip(wanted, block.dac(expanded=True, return_res=32), strict=True):
                row, scale = rows[index]
                row[first * per_frame : last * per_frame] = samples * scale
    stated = {index: fields.checksum[index] for index in wanted if not fields.skew[index]}
    return all(not checksum or (checksum - sums[index]) % 2**16 == 0 for index, checksum in stated.items())


def _missing_file() -> InputError:
    detail = (
        "The WFDB header names a signal file or a segment that was not sent. "
        "Send the .hea and its .dat files together, under their own names."
    )
    return InputError("missing_file", detail, "files")
