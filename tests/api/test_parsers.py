import contextlib
import json

import httpx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beatwise import InputError
from beatwise.api.form import Form
from beatwise.api.json_body import JsonBody

samples = st.none() | st.integers(-(2**53), 2**53) | st.floats(allow_nan=False, allow_infinity=False)
anything = st.recursive(
    samples | st.booleans() | st.text('["]', max_size=2),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("a"), inner),
    max_leaves=6,
)
steps = st.integers(1, 40)


def feed(reader, body, step):
    for start in range(0, len(body), step):
        reader.feed(body[start : start + step])


def is_lead(value):
    return isinstance(value, list) and all(type(item) in (int, float, type(None)) for item in value)


@settings(max_examples=150)
@given(st.lists(anything, max_size=3) | st.lists(st.lists(samples, min_size=2, max_size=2)), anything, steps)
def test_a_signal_is_read_as_the_standard_library_reads_it_or_refused(signal, unit, step):
    body = JsonBody("application/json", 16)
    feed(body, json.dumps({"unit": unit, "signal": signal}).encode(), step)
    if is_lead(signal) or (all(map(is_lead, signal)) and len(set(map(len, signal))) == 1):
        read = body.fields(["signal", "unit"])["signal"]
        np.testing.assert_array_equal(read, np.array(signal, float), strict=True)
    else:
        with pytest.raises(InputError):
            body.fields(["signal", "unit"])


def form(files, **fields):
    request = httpx.Request("POST", "http://localhost", files=files, data=fields)
    return request.headers["content-type"], request.read()


@given(st.lists(st.binary(max_size=200) | st.just(b"\r\n--\r\n"), min_size=1, max_size=3), steps)
def test_files_arrive_whole_however_the_body_is_cut(contents, step):
    name = "../../Ärztin: a;b.hea"
    content_type, body = form([("files", (name, content)) for content in contents], fs=" 360 ")
    with Form(content_type, ["files", "fs"], 1000) as upload:
        feed(upload, body, step)
        upload.finish()
        assert [path.read_bytes() for path in upload.paths] == contents
        assert {path.parent.name[:7] for path in upload.paths} == {"upload-"}
    assert (upload.names, upload.fields) == ([name] * len(contents), {"fs": ["360"]})
    assert not upload.paths[0].parent.exists()


@settings(max_examples=150)
@given(st.integers(0, 300), st.binary(max_size=4), st.integers(0, 4))
def test_a_damaged_form_fails_only_with_an_input_error(place, inserted, removed):
    content_type, body = form({"files": ("a.txt", b"800")}, fs="360")
    with contextlib.suppress(InputError), Form(content_type, ["files", "fs"], 1000) as upload:
        upload.feed(body[:place] + inserted + body[place + removed :])
        upload.finish()
        assert len(upload.paths) == len(upload.names) == 1


def test_a_form_that_is_cut_short_is_not_analysed_in_part():
    content_type, body = form({"files": ("a.txt", b"800\n" * 50)})
    with Form(content_type, ["files"], 1000) as upload, pytest.raises(InputError, match="last boundary"):
        upload.feed(body[:-60])
        upload.finish()


def test_options_may_nest_and_a_body_may_be_parsed_again():
    corrections = [{"time_s": second, "label": "PVC"} for second in range(2000)]
    body = JsonBody("application/json", 16)
    body.feed(json.dumps({"corrections": corrections}).encode())
    assert body.fields(["corrections"]) == body.fields(["corrections"]) == {"corrections": corrections}
