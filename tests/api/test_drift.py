import pytest

from api.support import metric

SERIES = {"rr": [800] * 20 + [3500] + [800] * 20 + [20_000] + [800] * 20, "unit": "ms"}


def test_each_models_findings_and_corrections_are_counted(client_with):
    client = client_with()
    result = client.post("/v1/rr", json=SERIES | {"include": ["state"], "patient_id": "MRN-4711"}).json()
    review = {"state": result["state"], "corrections": '[{"time_s": 4, "label": "APC"}]'}
    for signed in ({}, {}, {"status": "final", "reader": "A"}):
        parts = {name: (None, value) for name, value in (review | signed).items()}
        client.post("/v1/review", files=parts).raise_for_status()

    def counted(name, **labels):
        return metric(client, f"beatwise_model_{name}_total", model="context", **labels)

    assert (counted("analysed_seconds"), counted("unreadable_seconds")) == pytest.approx((71.5, 20))
    assert counted("beats") == len(result["beats"]) == counted("reviewed_beats", status="final")
    assert counted("beats", label="NORMAL") == result["summary"]["counts"]["NORMAL"]
    assert counted("low_confidence_beats") == sum(beat["confidence"] < 0.8 for beat in result["beats"])
    assert counted("alerts", code="pause") == 1
    assert [counted("corrections", kind="beat", status=status) for status in ("preliminary", "final")] == [
        2,
        1,
    ]
    assert "MRN" not in client.get("/metrics").text


def test_a_streams_open_stretch_is_counted_once(client_with, segment):
    client, state = client_with(), None
    for signal in (segment["signal"], *[[None] * 720] * 5):
        state = client.post("/v1/stream", json=segment | {"signal": signal, "state": state}).json()["state"]
    client.post("/v1/stream", json=segment | {"signal": [], "state": state, "final": True}).raise_for_status()
    assert metric(client, "beatwise_model_analysed_seconds_total") == pytest.approx(20)
    assert metric(client, "beatwise_model_unreadable_seconds_total") == pytest.approx(10, abs=0.5)
