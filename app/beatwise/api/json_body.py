"""A JSON body as its fields, with the samples and intervals as NumPy arrays."""

from collections.abc import Collection
from typing import Any

import numpy as np

from beatwise.api.problems import unknown_field
from beatwise.arrays import Floats
from beatwise.errors import InputError
from beatwise.runtime import json_text

_NUMERIC_FIELDS = ("signal", "rr", "beat_samples")
_NUMBER_TYPES = (int, float, type(None))


class JsonBody:
    def __init__(self, content_type: str, max_leads: int) -> None:
        self._media_type = content_type.partition(";")[0].strip().lower()
        if self._media_type.startswith("multipart/"):
            raise _not_json_media()
        self._max_arrays = json_text.MAX_ARRAYS + 4 * max_leads
        self._text = bytearray()
        self._arrays = 0

    def feed(self, piece: bytes) -> None:
        """Take the next piece. A body with an array for each instant is refused before the rest is sent."""
        if b"[" in piece:  # ten times as fast as counting, and mostly false
            self._arrays += piece.count(b"[")
            if self._arrays > self._max_arrays:
                raise json_text.too_complex()
        self._text += piece

    def fields(self, known: Collection[str]) -> dict[str, Any]:
        """Parse what was fed. The numeric fields come as NumPy arrays, with NaN for null."""
        fields = self._parse()
        if not isinstance(fields, dict):
            detail = f"The body must be a JSON object. Its fields are {', '.join(known)}."
            raise InputError("invalid_body", detail)
        for name, value in fields.items():
            if name not in known:
                raise unknown_field(name, known)
            if name == "signal" and isinstance(value, list) and value and _is_array(value[0]):
                fields[name] = _leads(value)
            elif name in _NUMERIC_FIELDS and _is_array(value):
                fields[name] = _numbers(value, name)
            elif isinstance(value, np.ndarray):
                fields[name] = value[
                    :1
                ].tolist()  # no option is a list of numbers: one is enough to be refused
        return fields

    def _parse(self) -> object:
        try:
            return json_text.parse(self._text, self._max_arrays)
        except InputError as error:
            # curl -d declares a form, so the declared type matters only once the body proves not to be JSON.
            declared_otherwise = self._media_type and "json" not in self._media_type
            if error.code == "invalid_json" and declared_otherwise and self._text and b"{" not in self._text:
                raise _not_json_media() from None
            raise


def _is_array(value: object) -> bool:
    return isinstance(value, list | np.ndarray)


def _leads(signal: list[Any]) -> Floats:
    if not all(map(_is_array, signal)):
        detail = "signal mixes arrays and single values. Send samples, or one array for each lead."
        raise InputError("invalid_signal", detail, "signal")
    leads = [_numbers(lead, f"signal[{index}]") for index, lead in enumerate(signal)]
    lengths = {len(lead) for lead in leads}
    if len(lengths) > 1:
        detail = (
            f"The leads of signal differ in length, from {min(lengths)} to {max(lengths)} samples. "
            "Send leads of one length, padded with null."
        )
        raise InputError("ragged_leads", detail, "signal")
    return np.stack(leads)


def _numbers(array: list[Any] | Floats, place: str) -> Floats:
    if isinstance(array, np.ndarray):
        return array
    for index, item in enumerate(array):
        if type(item) not in _NUMBER_TYPES:
            kind = {str: "text", bool: "true or false", dict: "an object"}.get(type(item), "an array")
            detail = f"{place}[{index}] is {kind}, not a number. Send numbers only, with no quotes."
            raise InputError("not_a_number", detail, place.partition("[")[0])
    return np.array(array, np.float64)


def _not_json_media() -> InputError:
    detail = "This route takes Content-Type: application/json. Send files to /v1/files."
    return InputError("unsupported_media_type", detail)
