import json
import struct

import pypdfium2
import pytest

from api.support import RR, RR_FILE, problem

PATIENT, CONCLUSION = "Иванова 王芳", "窦性心律。\n" + "ж" * 4000 + "\nRefer."


def text_of(reply):
    pages = pypdfium2.PdfDocument(reply.raise_for_status().content)
    return " ".join(" ".join(page.get_textpage().get_text_bounded() for page in pages).split())


@pytest.fixture(scope="module")
def microvolts(segment):
    return [1000 * value for value in segment["signal"]]


@pytest.fixture(scope="module")
def analysed(client, microvolts):
    body = {"signal": microvolts, "fs": 360, "unit": "uV", "lead_names": ["V5"], "include": ["state"]}
    return client.post("/v1/ecg", json=body).json()


def review(client, analysed, output="pdf", **fields):
    parts = {name: value if isinstance(value, str) else json.dumps(value) for name, value in fields.items()}
    parts["state"] = analysed["state"]
    return client.post(
        f"/v1/review?format={output}", files={name: (None, text) for name, text in parts.items()}
    )


def test_every_route_prints_what_the_reader_typed(client, segment, analysed):
    typed, strips = {"patient": PATIENT, "conclusion": CONCLUSION}, [{"start_s": 1, "title": "Пауза"}]
    for reply in (
        client.post("/v1/ecg?format=pdf", json=segment | typed | {"strips": strips}),
        client.post("/v1/rr?format=pdf", json=RR | typed | {"strips": strips}),
        client.post("/v1/files?format=pdf", files=RR_FILE, data=typed | {"strips": json.dumps(strips)}),
        review(client, analysed, strips=strips, **typed),
    ):
        text = text_of(reply)
        assert all(part in text for part in (PATIENT, "窦性心律。", "Refer.", "Пауза"))
        assert text.count("ж") == 4000


def test_a_review_prints_its_corrections_over_the_excerpts(client, analysed, microvolts):
    header = review(client, analysed, "viewer").content
    suggested = json.loads(header[4 : 4 + struct.unpack_from("<I", header)[0]])["suggested_strips"]
    excerpt = {"start_s": 0, "fs": 360, "signal": [[None, *microvolts[1:]]]}
    corrections = [{"time_s": analysed["beats"][3]["time_s"], "label": "PACED"}]
    strips = [strip | {"excerpt": excerpt} for strip in suggested]
    text = text_of(review(client, analysed, corrections=corrections, strips=strips))
    for expected in ("1 beat corrected", "Whole recording 2 of 2", "10 mm/mV", "V5", "P reader"):
        assert expected in text


def test_every_route_takes_a_subject(client, segment, analysed):
    about = {"subject": "Patient/7", "start_time": "2024-03-01T09:41:00Z"}
    for reply in (
        client.post("/v1/ecg?format=fhir", json=segment | about),
        client.post("/v1/files?format=fhir", files=RR_FILE, data=about),
        review(client, analysed, "fhir", **about),
    ):
        assert reply.json()["entry"][0]["resource"]["subject"] == {"reference": "Patient/7"}
        assert "8867-4" in reply.text
    problem(client.post("/v1/rr", json=RR | {"subject": "Jane Doe"}), 422, "invalid_subject")


@pytest.mark.parametrize(
    ("excerpt", "cause"),
    [
        ({"start_s": 3}, "must cover the strip, from 1.0 to 8.2 s"),
        ({"fs": 200}, "must cover the strip"),
        ({"fs": 0}, "fs must be"),
        ({"signal": [[0] * 1000] * 2}, "each of the recording's leads"),
        ({"signal": [[]]}, "each of the recording's leads"),
        ({"signal": [[0] * 1000, [0]]}, "differ in length"),
        ({"signal": [["0"] * 1000]}, "not a number"),
        ({"signal": {"a": 1}}, "not a number"),
        ({"signal": None}, "array of samples"),
    ],
)
def test_a_wrong_excerpt_is_refused(client, analysed, excerpt, cause):
    strips = [{"start_s": 1, "excerpt": {"start_s": 0, "fs": 100, "signal": [[0] * 1000]} | excerpt}]
    fault = problem(review(client, analysed, strips=strips), 422, "invalid_report")
    assert fault["field"] == "strips"
    assert cause in fault["detail"]


@pytest.mark.parametrize(
    "strips", [{"start_s": 1}, [1] * 2000, [{}], [{"start_s": True}], [{"start_s": 1, "x": 1}]]
)
def test_strips_of_another_shape_are_refused(client, analysed, strips):
    for reply in (
        review(client, analysed, strips=strips),
        client.post("/v1/rr", json=RR | {"strips": strips}),
    ):
        assert problem(reply, 422, "invalid_field")["field"] == "strips"


def test_a_resting_ecgs_report_has_its_intervals_unasked(client, segment):
    names = ["I", "II", *(f"V{number}" for number in range(1, 7))]
    resting = segment | {"signal": [segment["signal"]] * 8, "lead_names": names, "unit": "mV"}
    assert "8633-0^QRS duration" in client.post("/v1/ecg?format=hl7", json=resting).text
    assert "qrs_ms" not in client.post("/v1/ecg", json=resting).json()["summary"]
