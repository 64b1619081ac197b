"""A FHIR R4 Bundle: a DiagnosticReport with its PDF, its Observations, and the model as a Device."""

import base64
import re
from datetime import UTC, datetime
from uuid import NAMESPACE_OID, UUID, uuid5

import orjson

from beatwise.errors import InputError
from beatwise.formats.writers import codes
from beatwise.formats.writers.fhir_observations import Json, concept, heart_rate, observations, rhythm_concept
from beatwise.formats.writers.filing import (
    findings_in_words,
    plain_lines,
    report_id,
    rhythm_kinds,
    with_usual_offset,
)
from beatwise.recording import Source
from beatwise.report import pdf
from beatwise.report.options import ReportOptions, is_reference
from beatwise.result import Analysis, Summary
from beatwise.wording import clock_time

_URI_SYSTEM = "urn:ietf:rfc:3986"  # of an identifier whose value is itself a URI


def write(analysis: Analysis, source: Source | None, options: ReportOptions | None = None) -> bytes:
    options, summary = options or ReportOptions(), analysis.summary
    about = _subject(options)
    whole = about | _effective(0, summary.duration_s, summary.start_time)
    found = [_heart_rate(summary, has_subject=bool(about)) | about] + [
        fields | (about | _effective(*span_s, summary.start_time) if span_s else whole)
        for fields, span_s in observations(analysis)
    ]
    # These addresses only link the entries of one Bundle.
    seed = uuid5(NAMESPACE_OID, orjson.dumps((analysis.model, found)).decode())
    report_url, device_url, *urls = (uuid5(seed, str(index)).urn for index in range(len(found) + 2))
    common = {
        "resourceType": "Observation",
        "status": options.status,
        "category": [concept(codes.PROCEDURE)],
        "device": {"reference": device_url},
    }
    filed_as = report_id(analysis, options)
    report = _report(analysis, source, options) | _identified(filed_as) | whole
    results = {url: common | observation for url, observation in zip(urls, found, strict=True)}
    is_transaction = options.bundle == "transaction"
    if is_transaction:
        _check_resolvable(options.subject)
        results = _contain_all_but_first(report, results, filed_as)
    else:
        report["result"] = [{"reference": url} for url in results]
    resources = {report_url: report, device_url: _device(analysis), **results}
    entries = [
        {"fullUrl": url, "resource": resource} | (_conditional_update(resource) if is_transaction else {})
        for url, resource in resources.items()
    ]
    return orjson.dumps({"resourceType": "Bundle", "type": options.bundle, "entry": entries})


def _contain_all_but_first(report: Json, results: dict[str, Json], filed_as: UUID) -> dict[str, Json]:
    """Put the Observations inside the report, and return the heart rate, which every report has.

    As a resource of its own, an episode that the reader strikes out would stay in the chart after the next send.
    """
    (rate_url, rate), *others = results.items()
    report["contained"] = [one | {"id": f"o{number}"} for number, (_, one) in enumerate(others, 1)]
    report["result"] = [
        {"reference": url} for url in (rate_url, *(f"#{o['id']}" for o in report["contained"]))
    ]
    return {rate_url: rate | _identified(uuid5(filed_as, "heart rate"))}


def _conditional_update(resource: Json) -> Json:
    [identifier] = resource["identifier"]
    search = f"identifier={identifier['system']}%7C{identifier['value']}"
    return {"request": {"method": "PUT", "url": f"{resource['resourceType']}?{search}"}}


def _check_resolvable(subject: str | None) -> None:
    if subject and subject.startswith("urn:"):
        detail = "In a transaction, subject must be a patient that the server knows, such as Patient/123."
        raise InputError("invalid_subject", detail, "subject")


def _identified(uuid: UUID) -> Json:
    return {"identifier": [{"system": _URI_SYSTEM, "value": uuid.urn}]}


def _subject(options: ReportOptions) -> Json:
    subject: Json = {"reference": options.subject} if options.subject else {}
    if options.patient_id and not is_reference(options.patient_id):
        identifier = _issuer(options.patient_issuer) | {"value": options.patient_id}
        subject |= {"type": "Patient", "identifier": identifier}
    return {"subject": subject} if subject else {}


def _issuer(issuer: str) -> Json:
    if re.fullmatch(r"[0-2](\.[0-9]+)+", issuer):
        return {"system": f"urn:oid:{issuer}"}
    if re.fullmatch(r"(https?|urn):\S+", issuer):
        return {"system": issuer}
    return {"assigner": {"display": issuer}} if issuer else {}


def _heart_rate(summary: Summary, has_subject: bool) -> Json:
    if not has_subject or not summary.start_time:
        period = _effective(0, summary.duration_s, summary.start_time)
        return heart_rate(summary, codes.ECG_HEART_RATE) | period
    # The profile allows a period, but validators that take its invariant vs-1 to the letter refuse one.
    vital = {"category": [concept(codes.VITAL_SIGNS)], "effectiveDateTime": _date_time(summary.start_time)}
    return heart_rate(summary, codes.VITAL_HEART_RATE) | vital


def _effective(start_s: float, end_s: float, start_time: datetime | None) -> Json:
    ends = {"start": clock_time(start_s, start_time), "end": clock_time(end_s, start_time)}
    period = {name: _date_time(time) for name, time in ends.items() if time}
    return {"effectivePeriod": period} if period else {}


def _date_time(time: datetime) -> str:
    """FHIR has no time of day without an offset from UTC, and a guessed offset would be a wrong time."""
    if time.utcoffset() is None:
        return time.date().isoformat()
    return with_usual_offset(time).isoformat(timespec="milliseconds" if time.microsecond else "seconds")


def _report(analysis: Analysis, source: Source | None, options: ReportOptions) -> Json:
    findings = " ".join(plain_lines(" ".join(findings_in_words(analysis, options))))
    document = base64.b64encode(pdf.write(analysis, source, options)).decode()
    report = {
        "resourceType": "DiagnosticReport",
        "status": options.status,
        "category": [concept(codes.REPORT_CATEGORY)],
        "code": concept(codes.STUDY),
        "basedOn": options.order and [{"type": "ServiceRequest", "identifier": {"value": options.order}}],
        "resultsInterpreter": options.reader and [{"display": options.reader}],
        "issued": options.is_final and datetime.now(UTC).isoformat(timespec="seconds"),
        "conclusion": "\n".join([*plain_lines(options.conclusion), "", findings]).strip(),
        "conclusionCode": [rhythm_concept(*kind) for kind in rhythm_kinds(analysis)],
        "presentedForm": [{"contentType": "application/pdf", "title": "ECG report", "data": document}],
    }
    return {name: value for name, value in report.items() if value}


def _device(analysis: Analysis) -> Json:
    name, version = f"Beatwise {analysis.model.name}", analysis.model.version
    return {
        "resourceType": "Device",
        "deviceName": [{"name": name, "type": "model-name"}],
        "version": [{"value": version}, {"type": {"text": "Release"}, "value": analysis.release}],
    } | _identified(uuid5(NAMESPACE_OID, ascii((name, version, analysis.release))))
