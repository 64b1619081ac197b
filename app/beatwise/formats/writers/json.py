"""The whole result as JSON."""

import io

import orjson

from beatwise.recording import Source
from beatwise.result import Analysis
from beatwise.runtime.cancellation import checkpoint

_BLOCK_BEATS = 10_000  # as Python objects, beats take up to eight times the memory of their text


def write(analysis: Analysis, source: Source | None) -> bytes:
    whole = _dumps(analysis.to_dict(slice(_BLOCK_BEATS)))
    if len(analysis.beats) <= _BLOCK_BEATS:
        return whole
    # Inside a string the quotes would be escaped, so this can only be the end of the beats.
    end = whole.index(b'],"rhythms":')
    text = io.BytesIO()
    text.write(whole[:end])
    for first in range(_BLOCK_BEATS, len(analysis.beats), _BLOCK_BEATS):
        checkpoint()
        rows = analysis.beats.rows(analysis.include, slice(first, first + _BLOCK_BEATS))
        text.write(b"," + _dumps(rows)[1:-1])
    text.write(whole[end:])
    return text.getvalue()


def _dumps(value: object) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
