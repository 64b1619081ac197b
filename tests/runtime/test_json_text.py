import json
import tracemalloc
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beatwise import InputError
from beatwise.runtime import json_text

numbers = st.none() | st.integers(-(2**53), 2**53) | st.floats(allow_nan=False, allow_infinity=False)
texts = st.text('[]1,"\\é', max_size=8) | st.sampled_from(["[1,2,3]", "NaN"])
values = st.recursive(
    numbers | st.booleans() | texts | st.lists(numbers, max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=3),
    max_leaves=8,
)


@pytest.fixture(scope="module", autouse=True, params=["as installed", "without simdjson"])
def either_parser(request):
    with patch.object(
        json_text, "_HAS_SIMDJSON", json_text._HAS_SIMDJSON and request.param == "as installed"
    ):
        yield


def parse_in_tiny_blocks(text):
    """Every array is long, and has many blocks."""
    with patch.multiple(json_text, _LONG_BYTES=2, _BLOCK_BYTES=3):
        return plain(json_text.parse(text))


def plain(value):
    if isinstance(value, np.ndarray):
        return [None if np.isnan(number) else number for number in value.tolist()]
    if isinstance(value, dict):
        return {name: plain(inner) for name, inner in value.items()}
    return [plain(inner) for inner in value] if isinstance(value, list) else value


@settings(max_examples=200)
@given(values, st.sampled_from([None, 2]), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_any_value_comes_back_as_it_was_written(value, indent, encoding):
    text = json.dumps(value, indent=indent, ensure_ascii=False).encode(encoding)
    assert parse_in_tiny_blocks(text) == value


def test_each_slip_is_judged_as_the_standard_library_judges_it():
    good = b'{"a":[1.5,-2,null,3e1 , 40],"b\\"":"[1,2]","c":[[7,8],[]]}'
    for place in range(len(good)):
        for inserted in (b"", b",", b"   ,", b'"', b"[", b"]", b"\\", b" ", b".", b"-", b"n"):
            for text in (good[:place] + inserted + good[place + removed :] for removed in (0, 1, 2)):
                try:
                    expected = json.loads(text)
                except ValueError:
                    with pytest.raises(InputError, match="not valid JSON"):
                        parse_in_tiny_blocks(text)
                else:
                    assert parse_in_tiny_blocks(text) == expected, text


@pytest.mark.parametrize(
    ("text", "code", "said"),
    [
        (b'{"a":NaN,"b":[%b1]}' % (b"1," * 999), "invalid_json", "no NaN"),
        (b"[%b1e999]" % (b"1," * 999), "invalid_json", "too large"),
        (b'"\\ud800"', "invalid_json", "UTF-8"),
        (b'[{"time_s":1,"time_s":2}]', "repeated_field", "time_s is given"),
        (b'{"Jane Doe":1,"Jane Doe":2}', "repeated_field", "^A field is given"),
        (b'{"a":' * 100_000 + b"1" + b"}" * 100_000, "too_complex", "nests"),
        (b"[%b{}]" % (b"{}," * 300_000), "too_complex", "too many"),
        (b'["a"%b]' % (b",0" * 1_100_000), "too_complex", "too many"),
        (b"[%b[]]" % (b"[]," * 1000), "too_complex", "too many"),
    ],
    ids=range(9),
)
def test_what_is_not_strict_or_not_small_is_refused(text, code, said):
    with pytest.raises(InputError, match=said) as refusal:
        json_text.parse(text)
    assert refusal.value.code == code


def test_samples_never_become_python_objects_all_at_once():
    text = b"[%bnull]" % (b"0.5," * 200_000)
    tracemalloc.start()
    samples = json_text.parse(text)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert np.nansum(samples) == 100_000 and np.isnan(samples[-1])
    assert peak_bytes < 2 * samples.nbytes  # as a list they would take four times as much
