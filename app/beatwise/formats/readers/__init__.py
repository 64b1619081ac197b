"""Tells a recording's format from its content, and calls the reader for it."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

import numpy as np

from beatwise.errors import InputError
from beatwise.formats.readers import acqknowledge, arrays, edf, faults, text, wfdb_header
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.uploads import Upload, unpacked
from beatwise.recording import Source


@dataclass(frozen=True)
class _Format:
    matches: Callable[[Upload], object]
    reader: str  # module.function, imported on first use
    is_read_in_blocks: bool = False  # only then may a file be a long one


def _starts(pattern: bytes) -> Callable[[Upload], object]:
    return lambda upload: re.match(pattern, upload.head, re.DOTALL)


def _text_starts(pattern: str) -> Callable[[Upload], object]:
    return lambda upload: (opening := text.opening(upload)) is not None and re.match(pattern, opening)


def _is_mfer(upload: Upload) -> bool:
    """It opens with a preamble, or else with any of its definitions, whose tags are control characters."""
    if re.match(rb"@.[ ]?MFE?R", upload.head, re.DOTALL):
        return True
    if not re.match(rb"[\x01-\x08\x0a-\x0c\x17][\x01-\x7f]", upload.head) or text.opening(upload) is not None:
        return False
    from ecgdatakit.parsing.parsers.mfer import MFERParser

    return bool(MFERParser.can_parse(upload.path, upload.head))


_FORMATS = (
    _Format(_starts(rb".{128}DICM"), "dicom.read"),
    _Format(_starts(rb"ISHNE1\.0"), "ishne.read", is_read_in_blocks=True),
    _Format(edf.matches, "edf.read", is_read_in_blocks=True),
    _Format(arrays.is_numpy, "arrays.read_npy", is_read_in_blocks=True),
    _Format(arrays.is_matlab, "arrays.read_matlab", is_read_in_blocks=True),
    _Format(acqknowledge.matches, "acqknowledge.read", is_read_in_blocks=True),
    _Format(lambda upload: upload.is_workbook, "workbook.read"),
    # SCP-ECG opens with section 0, whose first pointer is to itself, at byte 7.
    _Format(_starts(rb".{8}\0\0.{12}\0\0.{4}\x07\0\0\0"), "carts.read_scp"),
    _Format(_is_mfer, "mfer.read"),
    _Format(_text_starts(r"(?:[^\r\n]*+[\r\n]++){0,5}?[\v\x1c]*MSH([^\w\s])[^\w\s]{4,5}\1"), "hl7v2.read"),
    _Format(_text_starts(r"<[?!]|<[\w:]+(\s+[\w:]+\s*=|>\s*<)"), "documents.read_xml"),
    _Format(_text_starts(r"\{"), "documents.read_json"),
    _Format(_text_starts("(?!%PDF)"), "tables.read"),
)


def read_files(paths: Sequence[Path], names: Sequence[str] | None, options: Options) -> Source:
    own_names = [Path(path).name for path in paths] if names is None else names
    sent = [Upload(Path(path), name) for path, name in zip(paths, own_names, strict=True)]
    # A corrupt scale may overflow; the finished recording is checked for that.
    with unpacked(sent, options.limits.max_any_file_bytes) as uploads, np.errstate(all="ignore"):
        if headers := {upload: header for upload in uploads if (header := wfdb_header.parse(upload))}:
            from beatwise.formats.readers import wfdb

            return wfdb.read(headers, uploads, options)
        if not any(upload.size for upload in uploads):
            raise InputError("empty_file", "The file is empty. Send a recording.", "files")
        if len(sent) == 1 and sent[0].head.startswith(b"PK") and all(map(arrays.is_numpy, uploads)):
            return arrays.read_npz(uploads, options)
        if len(uploads) > 1:
            raise faults.several_recordings(f"There are {len(uploads)} files, and none is a WFDB header")
        return _read_one(uploads[0], options)


def is_recording(upload: Upload) -> bool:
    """Whether a file could be a recording by itself, as a WFDB signal or annotation file cannot."""
    with suppress(InputError):  # a zip of too many files, which reading it reports
        return upload.size > 0 and (upload.is_archive or any(each.matches(upload) for each in _FORMATS))
    return True


def _read_one(upload: Upload, options: Options) -> Source:
    if upload.is_archive:
        raise faults.unsupported("The archive holds another archive")
    if not (found := next((each for each in _FORMATS if each.matches(upload)), None)):
        cause = "The file is in no known format (a WFDB signal file needs its .hea beside it)"
        raise faults.unsupported(cause)
    if not found.is_read_in_blocks:
        if upload.size > options.limits.max_file_bytes:
            raise faults.too_large("A file of this format", options.limits.max_file_bytes)
        options = replace(options, limits=replace(options.limits, max_long_file_bytes=0))
    module, function = found.reader.split(".")
    source: Source = getattr(import_module(f".{module}", __name__), function)(upload, options)
    return source
