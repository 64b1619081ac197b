import json

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from beatwise.formats import OUTPUT_FORMATS
from beatwise.recording import Recording
from beatwise.report import viewer
from web import made_up


def written(recording, found=None):
    """Read the format back from its description alone."""
    content = OUTPUT_FORMATS["viewer"].write(made_up.analysis(recording, found), recording)
    offset = 4 + int.from_bytes(content[:4], "little")
    header, arrays = json.loads(content[4:offset]), {}
    for array in header["arrays"]:
        assert offset % 8 == 0
        arrays[array["name"]] = values = np.frombuffer(content, array["type"], array["length"], offset)
        offset += values.nbytes + -values.nbytes % 8
    assert offset == len(content)
    trace = header["trace"]
    codes = arrays["codes"].reshape(-1, trace["block"])
    samples = arrays["floors"][:, None].astype(float) + arrays["steps"][:, None].astype(float) * codes
    samples = np.where(codes == trace["missing"], np.nan, samples).reshape(len(trace["lead_names"]), -1)
    return header, arrays, samples[:, : trace["length"]]


def test_the_result_is_the_json_one_with_its_beats_as_columns():
    recording = made_up.recording()
    expected = made_up.analysis(recording).to_dict()
    header, arrays, _ = written(recording)
    assert header["result"] == expected | {"beats": []}
    assert arrays["time_s"].tolist() == [beat["time_s"] for beat in expected["beats"]]
    labels = [header["beat_looks"][index]["label"] for index in arrays["label"]]
    assert labels == [beat["label"] for beat in expected["beats"]]


@given(st.integers(0, 2**32), st.integers(1, 3), st.integers(250, 5000), st.sampled_from([1e-3, 1, 1e6]))
def test_samples_come_back_with_their_holes(seed, lead_count, length, scale):
    random = np.random.default_rng(seed)
    signal = scale * (random.normal(size=(lead_count, length)) + 20)
    start = random.integers(length)
    signal[0, start : start + random.integers(3000)] = np.nan
    *_, samples = written(Recording.from_samples(signal, 100), made_up.nothing_found())
    np.testing.assert_allclose(samples, signal, rtol=0, atol=2e-4 * scale)


def test_an_artefact_does_not_coarsen_the_rest():
    recording = made_up.recording()
    recording.signal[0, 100] = 1e9
    *_, samples = written(recording)
    np.testing.assert_allclose(samples[0, 1024:], recording.signal[0, 1024:], atol=1e-4)


def test_a_thinned_trace_keeps_its_spikes_in_place(monkeypatch):
    monkeypatch.setattr(viewer, "SAMPLE_BUDGET", 1000)
    signal = np.zeros(2_500_003)  # more than one chunk, and no whole number of strides
    signal[[1001, 2_400_006]] = 5, -3
    header, _, samples = written(Recording.from_samples(signal, 1000), made_up.nothing_found())
    assert header["trace"]["fs"] == 125
    spikes = np.flatnonzero(np.abs(samples[0]) > 0.01)
    assert spikes.tolist() == [1001 // 8, 2_400_006 // 8]
    np.testing.assert_allclose(samples[0, spikes], [5, -3], atol=1e-3)
