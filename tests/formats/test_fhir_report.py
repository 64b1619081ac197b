"""The rules are those of FHIR 4.0.1: its invariants by their keys, and the profile `heartrate`."""

import json
import re
from dataclasses import replace
from datetime import datetime

import pytest
from fhir.resources.R4B.bundle import Bundle

from beatwise import InputError, RRSeries, analyse
from beatwise.formats import ReportOptions
from beatwise.formats.writers import fhir
from beatwise.result import NOT_A_DEVICE, RHYTHM_LABELS, RHYTHM_SUBTYPES, Episode, Notice, Review
from web import made_up

DATE_TIME = r"\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d(\.\d+)?[+-](0\d|1[0-4]):[0-5]\d)?"
EVERY_KIND = [
    (label, subtype) for label in RHYTHM_LABELS for subtype in (None, *RHYTHM_SUBTYPES.get(label, ()))
]


def resources(subject=None, start_time=None, found=None, **changes):
    source = replace(made_up.recording(), start_time=start_time and datetime.fromisoformat(start_time))
    return valid(
        fhir.write(
            replace(made_up.analysis(source, found), **changes), source, ReportOptions(subject=subject)
        )
    )


def valid(content):
    Bundle.model_validate_json(content)
    bundle = json.loads(content)
    urls = [entry["fullUrl"] for entry in bundle["entry"]]
    assert len(set(urls)) == len(urls), "bdl-7"
    for node in nodes(bundle):
        assert node not in (None, "", [], {}), "ele-1"
        assert not isinstance(node, str) or node.isprintable()
    report, *others = (entry["resource"] for entry in bundle["entry"])
    assert [result["reference"] for result in report["result"]] == urls[2:]
    for observation in others[1:]:
        assert observation["device"]["reference"] == urls[1]
        check_observation(observation)
    return [report, *others[1:]]


def check_observation(observation):
    has_value = any(name.startswith("value") for name in observation)
    assert not (has_value and "dataAbsentReason" in observation), "obs-6"
    assert all(part["code"] != observation["code"] for part in observation.get("component", ())), "obs-7"
    if period := observation.get("effectivePeriod"):
        assert all(re.fullmatch(DATE_TIME, time) for time in period.values())
        assert datetime.fromisoformat(period["start"]) <= datetime.fromisoformat(period["end"]), "per-1"
    if codes(observation["code"]) & {"8867-4", "364075005"}:
        assert codes(observation["category"]) == {"vital-signs"}
        assert "subject" in observation
        assert re.fullmatch(DATE_TIME, observation["effectiveDateTime"]), "vs-1"
        assert "dataAbsentReason" in observation or observation["valueQuantity"]["code"] == "/min", "vs-2"


def nodes(node):
    yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from nodes(child)


def codes(node):
    return {one["code"] for one in nodes(node) if isinstance(one, dict) and "display" in one}


def named(found, text):
    return [one for one in found if one["code"].get("text") == text]


def parts(observation):
    return {
        part["code"]["text"]: part.get("valueQuantity", {}).get("value", part.get("valueInteger"))
        for part in observation["component"]
    }


@pytest.mark.parametrize(
    ("subject", "start_time", "code"),
    [
        (None, None, "76282-3"),
        ("Patient/7", None, "76282-3"),
        (None, "2024-03-01T09:41:00Z", "76282-3"),
        ("Patient/7", "2024-03-01T09:41:00Z", "8867-4"),
        ("https://example.org/fhir/Patient/a.1/_history/2", "2024-03-01T09:41:00", "8867-4"),
    ],
)
@pytest.mark.parametrize("found", [made_up.findings(), made_up.nothing_found()])
def test_the_heart_rate_is_a_vital_sign_only_with_a_patient_and_a_time(subject, start_time, code, found):
    every = resources(subject, start_time, found)
    (rate,) = named(every, "Mean heart rate")
    assert codes(rate["code"]) == {code, "103205-1"}
    assert ("dataAbsentReason" in rate) == (not len(found.beats))
    assert {one.get("subject", {}).get("reference") for one in every} == {subject}


@pytest.mark.parametrize(
    ("start_time", "start", "end"),
    [
        ("2024-02-29T23:59:00-03:30", "2024-03-01T00:01:00-03:30", "2024-03-01T00:01:03-03:30"),
        ("2024-02-29T23:59:00", "2024-03-01", "2024-03-01"),
        ("2024-02-29T23:59:00+20:00", "2024-02-29T04:01:00+00:00", "2024-02-29T04:01:03+00:00"),
    ],
)
def test_an_alert_has_its_own_time_and_no_offset_is_guessed(start_time, start, end):
    (alert,) = named(resources(start_time=start_time), "Alert: vt")
    assert alert["effectivePeriod"] == {"start": start, "end": end}


def test_alerts_open_the_conclusion_and_are_flagged():
    report, *found = resources(warnings=(Notice("lead", "Lead\x00II was left out."),))
    assert report["conclusion"].startswith("ALERT: The trace is flat for 10.0 s.")
    assert report["conclusion"].endswith(f"Lead II was left out. {NOT_A_DEVICE}")
    flags = [(one["code"]["text"], *codes(one["interpretation"])) for one in found if "interpretation" in one]
    assert flags == [("Alert: asystole", "AA"), ("Alert: vt", "AA"), ("Alert: af", "A")]
    assert report["status"] == "preliminary"


def test_the_conclusion_owns_up_to_corrections():
    assert "with 3 beats and 1 stretch corrected" in resources(review=Review(3, 1))[0]["conclusion"]


def test_an_mdc_code_is_one_integer():
    found = resources()
    (normal,) = named(found, "Number of NORMAL beats")
    assert (codes(normal), normal["valueInteger"]) == ({"663568", "procedure"}, 183)
    assert not any(":" in code for code in codes(found))


def test_every_rhythm_is_valid_and_says_no_more_than_is_known():
    rhythms = tuple(
        Episode(label, n, n + 1, 0.8, subtype=subtype) for n, (label, subtype) in enumerate(EVERY_KIND)
    )
    found = resources(found=replace(made_up.findings(), rhythms=rhythms))
    impressions = dict(zip(EVERY_KIND, (one for one in found if "valueCodeableConcept" in one), strict=True))
    values = {kind: one["valueCodeableConcept"] for kind, one in impressions.items()}
    assert values["BIGEMINY", None] == {"text": "BIGEMINY"}
    assert codes(values["BIGEMINY", "VENTRICULAR"]) == {"11157007"}
    assert codes(values["OTHER", "WIDE_TACHYCARDIA"]) == set()
    assert codes(values["PAUSE", "ASYSTOLE"]) == {"397829000"}
    assert values["OTHER", "AV_BLOCK_3"]["text"] == "OTHER: Third-degree AV block"
    assert (values["AFIB", None]["text"], codes(values["AFIB", None])) == ("AFIB", {"49436004"})
    assert list(parts(impressions["AFIB", None]).values()) == [3, 4, 0.8]


def test_the_holter_summary_and_its_hours():
    (summary,) = named(resources(), "Holter summary")
    expected = {"Ventricular couplets": 1, "Ventricular runs": 1, "Burden: Atrial fibrillation": 15}
    assert parts(summary).items() >= expected.items()
    hours = named(resources(start_time="2024-03-01T09:59:00Z"), "Holter summary: one hour")
    assert [parts(hour)["Beats"] for hour in hours] == [60, 130]


def test_bigeminy_from_rr_alone_is_not_coded_as_ventricular():
    series = RRSeries.from_intervals([800] * 30 + [480, 1120] * 20 + [800] * 30, "ms")
    assert "11157007" not in codes(valid(fhir.write(analyse(series), series)))


@pytest.mark.parametrize(
    "subject", ["", "Jane Doe", "Group/1", "Patient/", "Patient/1\n", "Patient/" + "1" * 65]
)
def test_a_subject_that_is_no_reference_is_refused_and_not_repeated(subject):
    with pytest.raises(InputError, match="reference to a patient") as refusal:
        resources(subject)
    assert (refusal.value.code, refusal.value.field) == ("invalid_subject", "subject")
    assert "Jane" not in str(refusal.value)
