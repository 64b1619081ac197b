"""A multipart body, parsed as it arrives."""

from collections.abc import Collection, Mapping
from io import BytesIO

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from beatwise.api.problems import unknown_field
from beatwise.api.upload import FILES_FIELD, Upload, no_files, not_multipart
from beatwise.errors import InputError

FRAMING_BYTES = 2**18  # what boundaries, part headers and fields may add to the files themselves
_MAX_PARTS = 64
_MAX_TEXT_BYTES = 4096  # of a field's value, or of a part's headers


class Form(Upload):
    def __init__(
        self,
        content_type: str,
        known_fields: Collection[str],
        max_file_bytes: int,
        long_fields: Mapping[str, int] | None = None,
    ) -> None:
        """`long_fields` gives the most bytes for each field that may be long."""
        self._known_fields, self._max_field_bytes = known_fields, long_fields or {}
        super().__init__(max_file_bytes, self._max_field_bytes)
        self._part_count = 0
        self._headers = bytearray()
        self._field = ""
        self._value = BytesIO()
        self._complete = False
        self._parser = self._parser_for(content_type)

    def feed(self, piece: bytes) -> None:
        try:
            self._parser.write(piece)
        except FormParserError:
            raise _malformed("its boundaries or part headers are wrong") from None

    def finish(self) -> None:
        if not self._complete:
            raise _malformed("it ends before its last boundary")
        if FILES_FIELD in self._known_fields and not self.paths:
            raise no_files()

    def _parser_for(self, content_type: str) -> MultipartParser:
        media_type, options = _header_options(content_type)
        if media_type.lower() != b"multipart/form-data":
            raise not_multipart()
        if not 0 < len(boundary := options.get(b"boundary", b"")) <= 200:
            raise _malformed("Content-Type names no usable boundary")
        return MultipartParser(
            boundary,
            {
                "on_header_field": self._add_to_headers,
                "on_header_value": self._add_to_header_value,
                "on_header_end": self._end_header,
                "on_headers_finished": self._begin_part,
                "on_part_data": self._add_to_part,
                "on_part_end": self._end_part,
                "on_end": self._end,
            },
        )

    def _add_to_headers(self, data: bytes, start: int, end: int) -> None:
        self._headers += data[start:end]
        if len(self._headers) > _MAX_TEXT_BYTES:
            raise _malformed("a part's headers are too long")

    def _add_to_header_value(self, data: bytes, start: int, end: int) -> None:
        if b":" not in self._headers.rpartition(b"\r\n")[2]:
            self._headers += b":"
        self._add_to_headers(data, start, end)

    def _end_header(self) -> None:
        self._headers += b"\r\n"

    def _begin_part(self) -> None:
        lines = (line.partition(b":") for line in bytes(self._headers).split(b"\r\n"))
        headers = {name.lower(): value for name, _, value in lines}
        self._headers.clear()
        _, options = _header_options(headers.get(b"content-disposition", b"").decode("latin-1"))
        self._part_count += 1
        if self._part_count > _MAX_PARTS:
            detail = f"The form has more than {_MAX_PARTS} parts. Send one recording in each request."
            raise InputError("too_many_parts", detail, FILES_FIELD)
        if b"name" not in options:
            raise _malformed("a part has no name")
        self._field = options[b"name"].decode(errors="replace")
        if self._field not in self._known_fields:
            raise unknown_field(self._field, self._known_fields, "the form")
        if self._field == FILES_FIELD:
            self._begin_file(options.get(b"filename", b"").decode(errors="replace"))

    def _add_to_part(self, data: bytes, start: int, end: int) -> None:
        content, name = memoryview(data)[start:end], self._field
        if name == FILES_FIELD:
            self._add_to_file(content)
            return
        most_bytes = self._max_field_bytes.get(name, _MAX_TEXT_BYTES)
        if self._value.tell() + len(content) <= most_bytes:
            self._value.write(content)
        elif name in self._max_field_bytes:
            raise InputError("too_large", f"{name} is larger than {most_bytes:,} bytes.", name)
        else:
            detail = f"{name} is longer than {most_bytes} bytes. Send files in parts named files."
            raise InputError("invalid_field", detail, name)

    def _end_part(self) -> None:
        self._file.close()
        self._add_field(self._field, self._value.getvalue())
        self._value = BytesIO()

    def _end(self) -> None:
        self._complete = True


def _header_options(header: str) -> tuple[bytes, dict[bytes, bytes]]:
    try:
        return parse_options_header(header)
    except (ValueError, LookupError, TypeError):
        raise _malformed("a header cannot be read") from None


def _malformed(cause: str) -> InputError:
    detail = f"The body is not valid multipart/form-data: {cause}. Let your HTTP client build the form."
    return InputError("invalid_multipart", detail)
