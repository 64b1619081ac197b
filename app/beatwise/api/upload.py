"""A request's files and options. Files are written to a temporary folder as they arrive, never held in memory."""

import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO, Self

from beatwise.api.body import too_large
from beatwise.api.problems import repeated_field
from beatwise.errors import InputError

FILES_FIELD = "files"
_URL_ENCODED = "application/x-www-form-urlencoded"
_FORM_FIELD = re.compile(rb"[a-z_]+=")


class Upload(ABC):
    """Feed it within a `with` block; its files last until `discard_files`, or the block's end."""

    def __init__(self, max_file_bytes: int, long_fields: Collection[str]) -> None:
        """`long_fields` are kept as they came, in `long_values`."""
        self.paths: list[Path] = []
        self.names: list[str] = []  # as the caller gave them: never used as paths
        self.fields: defaultdict[str, list[str]] = defaultdict(list)
        self.long_values: dict[str, bytes] = {}
        self._long_fields = long_fields
        self._max_file_bytes = max_file_bytes
        self._file_bytes = 0
        self._folder: TemporaryDirectory[str] | None = None  # a request with no file needs no disk
        self._file: BinaryIO = BytesIO()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.discard_files()

    @abstractmethod
    def feed(self, piece: bytes) -> None: ...

    @abstractmethod
    def finish(self) -> None: ...

    def discard_files(self) -> None:
        with suppress(OSError):  # a full disk fails the last flush too
            self._file.close()
        if self._folder:
            self._folder.cleanup()

    def _begin_file(self, name: str) -> None:
        self._folder = self._folder or TemporaryDirectory(prefix="upload-", ignore_cleanup_errors=True)
        self.names.append(name)
        self.paths.append(Path(self._folder.name, str(len(self.paths))))
        self._file = self.paths[-1].open("wb")

    def _add_to_file(self, content: bytes | memoryview) -> None:
        self._file_bytes += len(content)
        if self._file_bytes > self._max_file_bytes:
            raise too_large(self._max_file_bytes)
        self._file.write(content)

    def _add_field(self, name: str, value: bytes) -> None:
        if not value or value.isspace():  # a browser sends each field that was left blank
            return
        if name not in self._long_fields:
            self.fields[name].append(value.strip().decode(errors="replace"))
        elif name in self.long_values:
            raise repeated_field(name)
        else:
            self.long_values[name] = value


class RawUpload(Upload):
    """A body that is itself one file, as interface engines send it, with options from the query string."""

    def __init__(
        self,
        content_type: str,
        options: Iterable[tuple[str, str]],
        max_file_bytes: int,
        long_fields: Mapping[str, int],
    ) -> None:
        super().__init__(max_file_bytes, long_fields)
        self._is_called_a_form = content_type.lower().startswith(_URL_ENCODED)
        for name, value in options:
            self._add_field(name, value.encode())

    def feed(self, piece: bytes) -> None:
        if piece and not self.paths:
            # curl and urllib call any body a form unless they are told its type, so the content decides.
            if self._is_called_a_form and _FORM_FIELD.match(piece):
                raise not_multipart()
            self._begin_file("")
        self._add_to_file(piece)

    def finish(self) -> None:
        if not self.paths:
            raise no_files()
        self._file.close()


def no_files() -> InputError:
    detail = (
        "files is required. Send the recording as the body, or in a form's part named files, "
        "as curl -F files=@NAME does."
    )
    return InputError("missing_field", detail, FILES_FIELD)


def not_multipart() -> InputError:
    detail = "A form must have Content-Type: multipart/form-data, as curl -F sends it."
    return InputError("unsupported_media_type", detail)
