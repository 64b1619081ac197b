"""hl7apy and fhir.resources read the reports. Beatwise itself uses neither."""

import base64
import json
import re
from dataclasses import replace
from datetime import datetime

import pypdfium2
import pytest
from fhir.resources.R4B.bundle import Bundle
from hl7apy.parser import parse_message
from hypothesis import given
from hypothesis import strategies as st

from beatwise import InputError, RRSeries, analyse, revise
from beatwise.formats import OUTPUT_FORMATS, ReportOptions
from beatwise.formats.writers import hl7

START = datetime.fromisoformat("2025-03-01T08:30:00+01:00")
SERIES = RRSeries.from_intervals([800] * 30 + [3600] + [800] * 30, "ms", start_time=START)
OF_FILE = replace(SERIES, patient_id="4711", patient_issuer="HOSP", order="A-17")
AWKWARD = "Größe | 心房 ^ a&b ~ C:\\F\\x"
FINAL = ReportOptions(conclusion=f"{AWKWARD}\r\nOBX|9|ST", status="final", reader="Dr O'Neil & Lê")
ESCAPES = {"F": "|", "S": "^", "T": "&", "R": "~", "E": "\\"}


def written(name, options=None, source=OF_FILE, **asked):
    return OUTPUT_FORMATS[name].write(analyse(source, **asked), source, options)


def message(*arguments, **asked):
    parsed = parse_message(written("hl7", *arguments, **asked).decode(), find_groups=True)
    parsed.validate()
    return parsed.oru_r01_patient_result


def observed(result):
    groups = result.oru_r01_order_observation.oru_r01_observation
    return {group.obx.obx_3.cwe_1.to_er7(): group.obx for group in groups}


def text(field):
    lines = "\n".join(repetition.to_er7() for repetition in field)
    return re.sub(r"\\(.+?)\\", lambda escape: ESCAPES[escape[1]], lines)


def bundle(*arguments, **asked):
    content = written("fhir", *arguments, **asked)
    Bundle.model_validate_json(content)
    return json.loads(content)


def pdf_text(encoded):
    document = pypdfium2.PdfDocument(base64.b64decode(encoded, validate=True))
    return " ".join(page.get_textpage().get_text_bounded() for page in document)


def test_hl7_files_a_final_report_under_the_files_patient_and_order():
    result = message(FINAL, events=[{"time_s": 25, "text": "Dizzy"}])
    request, found = result.oru_r01_order_observation.obr, observed(result)
    assert result.oru_r01_patient.pid.pid_3.cx_1.to_er7() == "4711"
    assert (request.obr_2.to_er7(), request.obr_25.to_er7()) == ("A-17", "F")
    assert (request.obr_7.to_er7(), request.obr_8.to_er7()) == ("20250301083000+0100", "20250301083051+0100")
    assert text(request.obr_32.ndl_1.cnn_2) == "Dr O'Neil & Lê"
    assert {one.obx_11.to_er7() for one in found.values()} == {"F"}
    assert text(found["8601-7"].obx_5) == f"{AWKWARD}\nOBX|9|ST"
    assert float(found["103205-1"].obx_5.to_er7()) == pytest.approx(60_000 * 61 / 51_600, abs=0.01)
    assert (found["longest_pause_s"].obx_5.to_er7(), found["longest_pause_s"].obx_6.to_er7()) == (
        "3.6",
        "s^^UCUM",
    )
    assert (found["alert.pause"].obx_8.to_er7(), found["alert.pause"].obx_14.to_er7()[8:14]) == (
        "AA",
        "083024",
    )
    assert text(found["diary"].obx_5).startswith("08:30:25 Dizzy: Pause")
    assert "Größe" in pdf_text(found["11524-6"].obx_5.to_er7().split("^")[4])


def test_hl7_names_no_patient_reader_or_time_that_it_was_not_given():
    result = message(None, replace(SERIES, start_time=None))
    request = result.oru_r01_order_observation.obr
    assert not result.oru_r01_patient
    assert [getattr(request, f"obr_{number}").to_er7() for number in (7, 25, 32)] == ["", "P", ""]
    assert "not reviewed by a clinician" in text(observed(result)["findings"].obx_5)


@given(st.text(st.sampled_from("|^~\\&\r\n\x0b\x1c\x00\u2028 aé.F"), max_size=20))
def test_no_text_adds_a_segment_or_a_field(typed):
    analysis = replace(analyse(SERIES), alerts=())

    def shape(words):
        line = "x" + re.sub(r"[\x00-\x1f]", "", words)
        options = ReportOptions(conclusion=f"x{words}", reader=line, order=line, patient_id=line)
        return re.sub(rb"[^|^&\x00-\x1f]", b"", hl7.write(analysis, None, options))

    assert shape(typed) == shape("")


def test_fhir_carries_the_signed_report():
    report, _, *found = (entry["resource"] for entry in bundle(FINAL)["entry"])
    assert {one["status"] for one in (report, *found)} == {"final"}
    assert {one["subject"]["identifier"]["value"] for one in (report, *found)} == {"4711"}
    assert report["basedOn"][0]["identifier"] == {"value": "A-17"}
    assert report["resultsInterpreter"] == [{"display": "Dr O'Neil & Lê"}]
    assert report["conclusion"].startswith(f"{AWKWARD}\nOBX|9|ST\n\nALERT: ")
    assert "not reviewed" not in report["conclusion"]
    assert "Größe" in pdf_text(report["presentedForm"][0]["data"])


@pytest.mark.parametrize(
    ("issuer", "expected"),
    [
        ("", {"assigner": {"display": "HOSP"}}),
        ("1.2.3", {"system": "urn:oid:1.2.3"}),
        ("https://example.org/mrn", {"system": "https://example.org/mrn"}),
    ],
)
def test_the_issuer_is_a_system_only_where_it_is_one(issuer, expected):
    named = replace(SERIES, patient_id="4711", patient_issuer="HOSP")
    state = analyse(named, include=["state"]).review.state
    content = OUTPUT_FORMATS["fhir"].write(revise(state), None, ReportOptions(patient_issuer=issuer))
    assert json.loads(content)["entry"][0]["resource"]["subject"]["identifier"] == expected | {
        "value": "4711"
    }


def test_a_second_transaction_replaces_all_of_the_first_and_another_recordings_none():
    chart = {}

    def send(options, source=OF_FILE, **asked):
        """As a server takes conditional updates."""
        sent = bundle(replace(options, bundle="transaction"), source, **asked)
        local = {f"#{one['id']}" for one in sent["entry"][0]["resource"]["contained"]}
        links = set(re.findall(r'"reference": "(.*?)"', json.dumps(sent)))
        assert sent["type"] == "transaction" and links == local | {
            one["fullUrl"] for one in sent["entry"][1:]
        }
        for entry in sent["entry"]:
            kind, [identifier] = entry["resource"]["resourceType"], entry["resource"]["identifier"]
            url = f"{kind}?identifier={identifier['system']}%7C{identifier['value']}"
            assert entry["request"] == {"method": "PUT", "url": url}
            chart[url] = entry["resource"]

    send(ReportOptions())
    assert "Alert: pause" in str(chart) and len(chart) == 3
    send(FINAL, corrections=[{"start_s": 23, "end_s": 28, "label": "NOISE"}])
    assert "Alert: pause" not in str(chart) and "preliminary" not in str(chart) and len(chart) == 3
    for other in ({"patient_id": "4712"}, {"order": "A-18"}, {"start_time": START.replace(day=2)}):
        send(FINAL, replace(OF_FILE, **other))
    for rr_ms in ([800, 700] * 5, [700, 800] * 5):  # of one length, and with nothing to tell them apart
        send(FINAL, RRSeries.from_intervals(rr_ms, "ms"))
    assert len(chart) == 3 + 5 * 2


@pytest.mark.parametrize("name", OUTPUT_FORMATS)
def test_every_form_refuses_another_patient_without_naming_either(name):
    with pytest.raises(InputError, match="another patient") as refusal:
        written(name, ReportOptions(patient_id="4712"))
    assert (refusal.value.code, refusal.value.field) == ("patient_mismatch", "patient_id")
    assert "471" not in refusal.value.detail


def test_a_fhir_files_reference_is_compared_as_one():
    source = replace(SERIES, patient_id="Patient/7")
    for same in ({}, {"patient_id": "7"}, {"subject": "https://example.org/Patient/7"}):
        assert ReportOptions(**same).about(source).subject.endswith("Patient/7")
    for other in ({"patient_id": "8"}, {"subject": "Patient/8"}):
        with pytest.raises(InputError, match="another patient"):
            ReportOptions(**other).about(source)
    resolved = replace(OF_FILE, patient_reference="Patient/7")
    assert ReportOptions(patient_id="4711").about(resolved).subject == "Patient/7"
    with pytest.raises(InputError, match="another patient than subject"):
        written("fhir", ReportOptions(subject="Patient/8"), resolved)


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"status": "final"}, "reader"),
        ({"status": "final", "reader": "  "}, "reader"),
        ({"status": "signed"}, "status"),
        ({"bundle": "batch"}, "bundle"),
        ({"order": "1\r2"}, "order"),
        ({"patient_id": "1" * 201}, "patient_id"),
    ],
)
def test_what_cannot_be_filed_is_refused(options, field):
    with pytest.raises(InputError) as refusal:
        ReportOptions(**options)
    assert (refusal.value.code, refusal.value.field) == ("invalid_report", field)
