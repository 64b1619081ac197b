"""JSON at a bounded cost. Long arrays of numbers go to NumPy in blocks, and the rest must be small."""

import json
import re
import struct
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import orjson

from beatwise.arrays import Floats
from beatwise.errors import InputError
from beatwise.runtime.cancellation import checkpoint

try:
    from simdjson import Parser

    _HAS_SIMDJSON = True
except ImportError:  # it reads samples twice as fast, but has no wheel for every Python
    _HAS_SIMDJSON = False

MAX_ARRAYS = 1000  # a true request has one for each lead, and few others
_MAX_OBJECTS = 250_000  # a correction for each beat of two days
_MAX_VALUES = 1_000_000  # outside long arrays of numbers
_LONG_BYTES = 2**10
_BLOCK_BYTES = 2**16  # its numbers stay in the processor's cache
_NOT_IN_NUMBERS = (b'"', b"{", b"t", b"f")  # text, an object, true, false


def parse(text: bytes | bytearray, max_arrays: int = MAX_ARRAYS) -> Any:
    """Return the value as `json.loads` would, but each long array of numbers as NumPy's, with NaN for null.

    Raises InputError: `invalid_json`, `too_complex` or `repeated_field`.
    """
    try:
        encoding = json.detect_encoding(bytes(text[:4]))  # Windows PowerShell saves UTF-16
        if encoding != "utf-8":
            text = text.decode(encoding).encode()
        spans = list(_long_arrays(text, max_arrays))
        edges = [0, *(edge for span in spans for edge in span), len(text)]
        rest = [text[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
        _check(b"[]".join(rest))
        # The rest has no NaN of its own, or the check would have failed. So each marks an array's place.
        arrays = (_numbers(text, *span) for span in spans)
        outline = b"NaN".join(rest).decode()
        return json.loads(outline, parse_constant=lambda _: next(arrays), object_pairs_hook=_unrepeated)
    except (json.JSONDecodeError, UnicodeError) as error:
        raise _invalid(str(error), text) from None
    except RecursionError:
        raise too_complex() from None


def parse_list(name: str, text: bytes | bytearray, max_arrays: int = MAX_ARRAYS) -> Any:
    """As `parse`, for a field that is sent as JSON text. The caller checks what it holds."""
    try:
        return parse(text, max_arrays)
    except InputError as error:
        cause = error.detail.replace("The body", "It").replace("a JSON object", "[] for none")
        raise InputError("invalid_field", f"{name} must hold a JSON list. {cause}", name) from None


def too_complex() -> InputError:
    detail = (
        "The JSON nests too deeply, or holds too many arrays, objects or pieces of text. Send samples as "
        "numbers with no quotes, in one array for each lead, not one for each instant."
    )
    return InputError("too_complex", detail)


def _long_arrays(text: bytes | bytearray, max_arrays: int) -> Iterator[tuple[int, int]]:
    """Yield where each long array of nothing but numbers and nulls starts and ends, brackets included."""
    quotes = counted_to = 0
    start = text.find(b"[")
    for _ in range(max_arrays):
        if start < 0:
            return
        quotes += text[counted_to:start].replace(b"\\\\", b"").replace(b'\\"', b"").count(b'"')
        counted_to, following = start, text.find(b"[", start + 1)
        end = text.find(b"]", start, following if following >= 0 else None) + 1
        is_long_array = quotes % 2 == 0 and end - start >= _LONG_BYTES  # an odd count means within a string
        if is_long_array and all(text.find(mark, start, end) < 0 for mark in _NOT_IN_NUMBERS):
            yield start, end
            counted_to = end
        start = following
    if start >= 0:
        raise too_complex()


def _check(outline: bytes) -> None:
    """Refuse what would be dear to parse, and what `json` lets through: NaN, 1e999, half a character."""
    could_be_dear = len(outline) > _MAX_OBJECTS
    if could_be_dear and (outline.count(b"{") > _MAX_OBJECTS or outline.count(b",") > _MAX_VALUES):
        raise too_complex()
    orjson.loads(outline)


def _numbers(text: bytes | bytearray, start: int, end: int) -> Floats:
    doubles = bytearray()
    parser = Parser() if _HAS_SIMDJSON else None
    first, last = start, end - 1  # each block lies between two commas or brackets
    while first < last:
        checkpoint()
        comma = text.find(b",", first + _BLOCK_BYTES, last)
        stop = last if comma < 0 else comma
        block = _as_doubles(b"[" + text[first + 1 : stop] + b"]", parser)
        if not block and (first, stop) != (start, last):
            raise json.JSONDecodeError("stray comma", "", 0)
        doubles += block
        first = stop
    return np.frombuffer(doubles, np.float64)


def _as_doubles(array: bytes, parser: Any) -> bytes | memoryview:
    if parser:
        with suppress(TypeError, ValueError, RuntimeError):  # a null, or a fault that orjson will name
            return memoryview(parser.parse(array).as_buffer(of_type="d"))
    numbers = orjson.loads(array)
    try:
        return struct.Struct(f"{len(numbers)}d").pack(*numbers)  # twice as fast as NumPy
    except struct.error:  # a null
        return np.array(numbers, np.float64).data


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        field = (
            name if re.fullmatch("[a-z_]{1,40}", name) else None
        )  # anything else might be a patient's name
        raise InputError(
            "repeated_field", f"{field or 'A field'} is given more than once. Send it once.", field
        )
    return fields


def _invalid(reason: str, text: bytes | bytearray) -> InputError:
    if "depth" in reason or "recursion" in reason:
        return too_complex()
    if not text or text.isspace():
        cause = "it is empty. Send a JSON object"
    elif text.startswith(b"\x1f\x8b"):
        cause = "it is gzip. Add the header Content-Encoding: gzip"
    elif b"NaN" in text or b"Infinity" in text:
        cause = "JSON has no NaN or Infinity. Send null for a missing sample"
    elif "UTF-8" in reason or "codec" in reason or "surrogate" in reason:
        cause = "its text is not UTF-8. Save it as UTF-8"
    elif "number" in reason or "digit" in reason:
        cause = "a number is malformed or too large. Write numbers as 0.5 or -1.2e3"
    else:
        cause = "it is cut short, or has a comment or a stray comma, quote or bracket. Check its syntax"
    return InputError("invalid_json", f"The body is not valid JSON: {cause}.")
