import csv
import io
import json

import numpy as np
import pytest

from api.support import RR, RR_FILE, problem
from beatwise import analyse_ecg, analyse_rr
from beatwise.api import replies
from beatwise.formats import OUTPUT_FORMATS


def test_ecg_gives_what_the_library_gives(client, models, segment):
    leads = np.array([segment["signal"], segment["signal"][::-1]])
    leads[0, 700:1100] = np.nan
    options = {"lead_names": ["II", "V1 [chest]"], "unit": "mV", "mains_hz": 60, "include": ["probabilities"]}
    body = {"signal": np.where(np.isnan(leads), None, leads).tolist(), "fs": 360.5, **options}
    assert (
        client.post("/v1/ecg", json=body).json()
        == analyse_ecg(leads, 360.5, models=models, **options).to_dict()
    )


def test_the_callers_own_beats_are_the_ones_labelled(client, segment):
    result = client.post("/v1/ecg", json=segment | {"beat_samples": [125, 342, 551, 748]}).json()
    assert [beat["sample"] for beat in result["beats"]] == [125, 342, 551, 748]


def test_rr_gives_the_same_as_json_as_a_file_and_from_the_library(client, models):
    result = client.post("/v1/rr", json=RR).json()
    assert result == analyse_rr(**RR, models=models).to_dict()
    assert [beat["time_s"] for beat in result["beats"][:3]] == [0.812, 1.61, 2.415]
    fields = {"kind": "rr", "unit": "ms", "fs": "", "model": "context"}
    assert client.post("/v1/files", files=RR_FILE, data=fields).json()["beats"] == result["beats"]


@pytest.mark.parametrize("include", ["probabilities, features", ["probabilities", "features"]])
def test_a_form_lists_by_commas_or_by_repeating(client, include):
    result = client.post("/v1/files", files=RR_FILE, data={"include": include}).json()
    assert {"probabilities", "features"} <= result["beats"][0].keys()


def test_the_documented_shapes_are_the_real_ones(client, segment):
    result = client.post("/v1/ecg", json=segment | {"include": ["probabilities", "features", "waves"]}).json()
    assert replies.Analysis.model_validate(result).model_dump(exclude_unset=True) == result
    listed = client.get("/v1/models").json()
    assert [replies.ModelInfo.model_validate(model).model_dump() for model in listed] == listed
    assert [model["name"] for model in listed if model["default"]] == ["context"]
    assert listed[0]["version"] == result["model"]["version"]


@pytest.mark.parametrize(
    ("query", "accept", "form"),
    [
        ("", "", "json"),
        ("", "text/html, image/gif, *; q=.2, */*; q=.2", "json"),
        ("", "text/csv", "csv"),
        ("", "text/*", "csv"),
        ("", "text/csv, */*", "csv"),
        ("", "application/json;q=0.1, Application/FHIR+json;q=0.9", "fhir"),
        ("", "application/*;q=0, */*", "csv"),
        ("?format=CSV", "application/json", "csv"),
    ],
)
def test_format_or_accept_picks_the_form(client, query, accept, form):
    reply = client.post(f"/v1/rr{query}", json=RR, headers={"accept": accept})
    assert (
        reply.headers["content-type"].partition(";")[0] == OUTPUT_FORMATS[form].media_type.partition(";")[0]
    )
    assert reply.headers["cache-control"] == "no-store"
    if form == "csv":
        assert len(list(csv.DictReader(io.StringIO(reply.text)))) == len(RR["rr"])


@pytest.mark.parametrize(
    ("change", "code", "field", "said"),
    [
        ({"fs": ...}, "missing_field", "fs", "fs is required"),
        ({"signal": ...}, "missing_field", "signal", "signal is required"),
        ({"fs": "360"}, "invalid_field", "fs", "as a number"),
        ({"fs": True}, "invalid_field", "fs", "as a number"),
        ({"fs": 0}, "invalid_fs", "fs", "90 to 4000"),
        ({"signal": [0.1] * 100}, "too_short", "signal", "too short"),
        ({"signal": []}, "too_short", "signal", "too short"),
        ({"signal": "Jane Doe"}, "invalid_field", "signal", "array of samples"),
        ({"signal": [[1, 2], [3]]}, "ragged_leads", "signal", "from 1 to 2 samples"),
        ({"signal": [[1, 2], 3]}, "invalid_signal", "signal", "mixes"),
        ({"signal": [1, [2]]}, "not_a_number", "signal", "signal[1] is an array"),
        ({"signal": [[1], [[2]]]}, "not_a_number", "signal", "signal[1][0] is an array"),
        ({"signal": [0] * 70_000 + ["Jane Doe"]}, "not_a_number", "signal", "signal[70000] is text"),
        ({"signal": [None, True]}, "not_a_number", "signal", "signal[1] is true or false"),
        ({"signal": [[1, 2]] * 900}, "too_many_leads", "signal", "not one for each instant"),
        ({"signal": [[1, 2]] * 3600}, "too_complex", None, "not one for each instant"),
        ({"signal": [1e300] * 900}, "not_finite", "signal", "large"),
        ({"beat_samples": [1.5]}, "invalid_beat_samples", "beat_samples", "whole"),
        ({"lead_names": [["Jane Doe"]]}, "invalid_field", "lead_names", "one name for each lead"),
        ({"model": "Jane Doe"}, "unknown_model", "model", "context"),
        ({"include": ["Jane Doe"]}, "invalid_include", "include", "probabilities"),
        ({"sample_rate": 360}, "unknown_field", "sample_rate", "sample_rate"),
        ({"Jane Doe": 1}, "unknown_field", None, "lead_names"),
    ],
)
def test_a_bad_field_is_named_and_its_value_is_not(client, segment, change, code, field, said):
    reply = client.post("/v1/ecg", json={k: v for k, v in (segment | change).items() if v is not ...})
    document = problem(reply, 422, code)
    assert document["field"] == field
    assert said in document["detail"]
    assert "Jane" not in reply.text


@pytest.mark.parametrize(
    ("body", "media_type", "status", "code", "said"),
    [
        (b"", "application/json", 400, "invalid_json", "empty"),
        (b'{"rr":[1,2', "application/json", 400, "invalid_json", "cut short"),
        (b'{"rr":[1,NaN]}', "application/json", 400, "invalid_json", "null"),
        (b'{"rr":[1e999]}', "application/json", 400, "invalid_json", "too large"),
        (b'{"unit":"\xb5s"}', "application/json", 400, "invalid_json", "UTF-8"),
        (b"[800,800,800,800]", "application/json", 422, "invalid_body", "object"),
        (b'{"rr":[1],"rr":[2]}', "application/json", 422, "repeated_field", "rr"),
        (b'{"rr":[800,null,800,800]}', "application/json", 422, "invalid_rr", "rr[1]"),
        (b"800\n800\n", "text/csv", 415, "unsupported_media_type", "/v1/files"),
    ],
)
def test_a_bad_body_gets_its_cause(client, body, media_type, status, code, said):
    reply = client.post("/v1/rr", content=body, headers={"content-type": media_type})
    assert said in problem(reply, status, code)["detail"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_json_as_windows_saves_it_and_curl_posts_it(client, encoding):
    headers = {"content-type": "application/x-www-form-urlencoded"}
    reply = client.post("/v1/rr", content=json.dumps(RR).encode(encoding), headers=headers)
    assert [beat["rr_ms"] for beat in reply.json()["beats"]] == RR["rr"]


@pytest.mark.parametrize(
    ("request_", "status", "code"),
    [
        ({"data": {"files": "800"}}, 415, "unsupported_media_type"),
        ({"files": {"file": b"800"}}, 422, "unknown_field"),
        ({"files": {"kind": (None, "rr")}}, 422, "missing_field"),
        ({"files": RR_FILE, "data": {"fs": "fast"}}, 422, "invalid_field"),
        ({"files": RR_FILE, "data": {"fs": "89"}}, 422, "invalid_fs"),
        ({"files": RR_FILE, "data": {"fs": "nan"}}, 422, "invalid_field"),
        ({"files": RR_FILE, "data": {"unit": ["ms", "s"]}}, 422, "repeated_field"),
        ({"files": RR_FILE, "data": {"unit": "s" * 5000}}, 422, "invalid_field"),
        ({"files": [("files", b"1")] * 65}, 422, "too_many_parts"),
        ({"files": {"files": b"\x89PNG\r\n\x1a\n" + bytes(99)}}, 415, "unsupported_format"),
        (
            {"content": b"--x\r\n", "headers": {"content-type": "multipart/form-data"}},
            400,
            "invalid_multipart",
        ),
    ],
)
def test_a_bad_form_is_refused(client, request_, status, code):
    problem(client.post("/v1/files", **request_), status, code)


def test_routing_faults_are_problem_documents(client):
    problem(client.get("/v2/ecg"), 404, "not_found")
    problem(reply := client.get("/v1/ecg"), 405, "method_not_allowed")
    assert reply.headers["allow"] == "POST"
    problem(client.post("/v1/rr?format=xml", json=RR), 422, "unknown_format")
    problem(client.post("/v1/rr?model=rvm", json=RR), 422, "unknown_field")
    problem(client.post("/v1/rr", json=RR, headers={"accept": "image/png"}), 406, "not_acceptable")
