import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatwise.result import (
    BEAT_LABELS,
    Analysis,
    Beat,
    Beats,
    Episode,
    ModelId,
    Notice,
    Summary,
    Unreadable,
    Window,
    confidence_factor,
)

BEATS = Beats(
    time_s=np.array([185, 370]) / 360,
    sample=np.array([185, 370]),
    rr_ms=np.array([np.nan, 185 / 0.36]),
    probabilities=np.array([[0, 1, 0, 0, 0, 0, 0, 0], [0.25, 0, 0, 0.25, 0.5, 0, 0, 0]], np.float32),
    features={"width_s": np.array([0.14, np.inf])},
    waves={"p_on_s": np.array([0.3, np.nan])},
)


def analysis(*include):
    return Analysis(
        ModelId("mine", "0123abcd"),
        BEATS,
        (Episode("AFIB", 0.123456, 3.0, np.float32(0.75), True),),
        (Window(0.0, 6.0, {"N": 0.25, "AF": 0.75}, {"rate_bpm": math.nan}),),
        (Unreadable(3.0, 6.0, "flat"),),
        Summary(6.0, 2, None, {"LBBB": 1, "PVC": 1}, {"sdnn_ms": math.nan}, {"qt_ms": 400.0}),
        (Notice("a_code", "A message."),),
        frozenset(include),
    )


@pytest.mark.parametrize(
    ("probabilities", "factor"),
    [([0.5, 0.5, 0], 0), ([0.25, 0.5, 0.25], 1 - 1 / math.e), ([0.1, 0.3, 0.6], 1 - 1 / math.e), ([0, 1], 1)],
)
def test_confidence_factor(probabilities, factor):
    assert confidence_factor(np.array(probabilities)) == pytest.approx(factor)


@given(st.lists(st.floats(1e-6, 1), min_size=2, max_size=8))
def test_confidence_factor_is_a_share_that_ignores_scale_and_order(weights):
    factor = confidence_factor(np.array(weights))
    assert 0 <= factor <= 1
    assert confidence_factor(np.array(weights[::-1]) / sum(weights)) == pytest.approx(factor, abs=1e-9)


def test_beats_read_as_a_sequence():
    assert list(BEATS) == [
        Beat(185, 0.5139, None, "LBBB", "N", 1.0, 1.0),
        Beat(370, 1.0278, 513.9, "PVC", "V", 0.5, 0.6321),
    ]
    assert BEATS[-1] == list(BEATS)[1]
    assert (BEATS.labels.tolist(), BEATS.aami.tolist()) == (["LBBB", "PVC"], ["N", "V"])
    with pytest.raises(IndexError):
        BEATS[2]


def test_beats_of_an_rr_series_have_no_sample():
    assert Beats(BEATS.time_s, None, BEATS.rr_ms, BEATS.probabilities)[0].sample is None


def test_no_beats_give_no_rows():
    none = Beats(np.zeros(0), np.zeros(0, int), np.zeros(0), np.zeros((0, len(BEAT_LABELS))))
    assert none.rows(frozenset({"probabilities", "features"})) == []


def test_the_result_has_the_fields_of_the_contract():
    result = analysis().to_dict()
    assert list(result) == [
        "model",
        "beats",
        "rhythms",
        "windows",
        "unreadable",
        "summary",
        "warnings",
        "alerts",
        "events",
        "release",
    ]
    assert [row | {"corrected": False} for row in result["beats"]] == [vars(beat) for beat in BEATS]
    assert result["rhythms"] == [
        {"label": "AFIB", "start_s": 0.1235, "end_s": 3.0, "confidence": 0.75, "paroxysmal": True}
        | {"subtype": None, "rate_bpm": None, "suspected": None}
    ]
    assert result["windows"] == [
        {"start_s": 0.0, "end_s": 6.0, "label": "AF", "confidence": 0.75, "confidence_factor": 0.8647}
    ]
    assert (result["summary"]["qt_ms"], result["summary"]["hrv"]) == (400, {"sdnn_ms": None})


def test_extras_come_on_request_as_strict_json():
    text = json.dumps(analysis("probabilities", "features", "waves").to_dict(), allow_nan=False)
    (first, second), (window,) = json.loads(text)["beats"], json.loads(text)["windows"]
    assert first["probabilities"] == {label: label == "LBBB" for label in BEAT_LABELS}
    assert (first["features"], first["waves"]) == ({"width_s": 0.14}, {"p_on_s": 0.3})
    assert (second["features"], second["waves"]) == ({"width_s": None}, {"p_on_s": None})
    assert (window["probabilities"], window["features"]) == ({"N": 0.25, "AF": 0.75}, {"rate_bpm": None})
