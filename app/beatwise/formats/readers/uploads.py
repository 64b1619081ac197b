"""The files of one recording, with any zip or gzip unpacked under names of our own."""

import gzip
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from io import BufferedIOBase
from itertools import chain
from pathlib import Path, PureWindowsPath
from typing import IO

import numpy as np
from numpy.typing import NDArray

from beatwise.formats.readers import faults, scratch
from beatwise.runtime.cancellation import checkpoint

MAX_FILES = 2000
_HEAD_BYTES = 2**16
_BLOCK_BYTES = 2**20
_ZIP, _GZIP = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b\x08"
_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_ZIP_ERRORS = (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError, OverflowError)


@dataclass(frozen=True)
class Upload:
    path: Path
    name: str  # untrusted: only ever compared, never opened, shown or logged

    @cached_property
    def head(self) -> bytes:
        with self.path.open("rb") as file:
            return file.read(_HEAD_BYTES)

    @cached_property
    def size(self) -> int:
        return self.path.stat().st_size

    def records(self, start: int, record_bytes: int, count: int) -> Iterator[NDArray[np.uint8]]:
        """Yield records of one size in blocks, each as records x bytes."""
        step = max(1, _BLOCK_BYTES // record_bytes)
        with self.path.open("rb") as file:
            file.seek(start)
            for first in range(0, count, step):
                checkpoint()
                stored = file.read(min(step, count - first) * record_bytes)
                yield np.frombuffer(stored, np.uint8).reshape(-1, record_bytes)

    @property
    def is_archive(self) -> bool:
        return self.head.startswith((*_ZIP, _GZIP)) and not self.is_workbook

    @cached_property
    def is_workbook(self) -> bool:
        """Whether it is an .xlsx, .xlsb or .ods, which are zips, or has the container of an .xls."""
        if not self.head.startswith(_ZIP):
            return self.head.startswith(_COMPOUND_FILE)
        _check_entry_count(self.path)
        with suppress(*_ZIP_ERRORS, OSError), zipfile.ZipFile(self.path) as bundle:
            names = {name.casefold() for name in bundle.namelist()}
            is_open_document = "content.xml" in names and b"opendocument.spreadsheet" in self.head
            return is_open_document or not names.isdisjoint(("xl/workbook.xml", "xl/workbook.bin"))
        return False


def base_name(name: str) -> str:
    """Return a name as it is compared: without its folders, in either style, and in lower case."""
    return PureWindowsPath(name).name.casefold()


@contextmanager
def unpacked(uploads: Sequence[Upload], limit_bytes: int) -> Iterator[list[Upload]]:
    """Replace each archive by its files. Together they may not pass the limit."""
    files = [upload for upload in uploads if not upload.is_archive]
    bytes_left = limit_bytes - sum(upload.size for upload in files)
    if bytes_left < 0:
        raise faults.too_large("The files", limit_bytes)
    if len(files) == len(uploads):
        yield files
        return
    with scratch.folder() as folder:
        try:
            for name, stream in chain.from_iterable(_members(each) for each in uploads if each.is_archive):
                files.append(Upload(folder / f"member{len(files)}", name))
                with files[-1].path.open("wb") as target:
                    # Counted as it comes, since an archive can lie about its sizes.
                    while block := _next_block(stream):
                        bytes_left -= len(block)
                        if bytes_left < 0:
                            raise faults.too_large("Unpacked, the files", limit_bytes)
                        target.write(block)
        except _ZIP_ERRORS:
            raise faults.corrupt("zip") from None
        yield files


def _next_block(stream: IO[bytes] | BufferedIOBase) -> bytes:
    checkpoint()
    try:
        return stream.read(_BLOCK_BYTES)
    except (OSError, EOFError, zlib.error):
        raise faults.corrupt("compressed") from None


def _members(archive: Upload) -> Iterator[tuple[str, IO[bytes] | BufferedIOBase]]:
    if archive.head.startswith(_GZIP):
        with gzip.open(archive.path) as inflated:
            yield base_name(archive.name).removesuffix(".gz"), inflated
        return
    with zipfile.ZipFile(archive.path) as bundle:
        for entry in bundle.infolist():
            name = base_name(entry.filename)
            if name in ("[content_types].xml", "mimetype"):
                raise faults.unsupported("This is a document, not a recording or a workbook")
            if entry.filename.endswith("/") or name.startswith("."):
                continue
            # Python inflates bzip2 and LZMA entries in one piece, so their size could not be watched.
            if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise faults.unsupported("The zip is encrypted, or packed with a method other than deflate")
            if not 0 <= entry.header_offset < archive.size:
                raise faults.corrupt("zip")
            with bundle.open(entry) as stream:
                yield name, stream


def _check_entry_count(path: Path) -> None:
    """Count the directory's entries by their signature, before zipfile builds an object for each."""
    with path.open("rb") as file:
        count = sum(block.count(b"PK\x01\x02") for block in iter(partial(file.read, _BLOCK_BYTES), b""))
    if count > MAX_FILES:
        raise faults.too_many("files packed in it", MAX_FILES)
