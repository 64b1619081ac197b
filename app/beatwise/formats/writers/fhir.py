"""A FHIR R4 Bundle: a preliminary DiagnosticReport, its Observations, and the model as a Device."""

from datetime import UTC, datetime, timedelta
from uuid import NAMESPACE_OID, uuid5

import orjson

from beatwise.formats.writers import fhir_codes as codes
from beatwise.formats.writers.fhir_observations import Json, concept, heart_rate, observations, rhythm_concept
from beatwise.recording import Source
from beatwise.report.names import corrections, rhythm_name
from beatwise.report.options import ReportOptions
from beatwise.result import NOT_A_DEVICE, Analysis, Summary
from beatwise.wording import clock_time

_MAX_OFFSET = timedelta(hours=14)


def write(analysis: Analysis, source: Source | None, options: ReportOptions | None = None) -> bytes:
    summary = analysis.summary
    about = {"subject": {"reference": options.subject}} if options and options.subject else {}
    whole = about | _effective(0, summary.duration_s, summary.start_time)
    found = [_heart_rate(summary, has_subject=bool(about)) | about] + [
        fields | (about | _effective(*span_s, summary.start_time) if span_s else whole)
        for fields, span_s in observations(analysis)
    ]
    # The same result gives the same bytes. These addresses only link the entries of one Bundle.
    seed = uuid5(NAMESPACE_OID, orjson.dumps((analysis.model, found)).decode())
    report_url, device_url, *urls = (uuid5(seed, str(index)).urn for index in range(len(found) + 2))
    common = {
        "resourceType": "Observation",
        "status": "preliminary",
        "category": [concept(codes.PROCEDURE)],
        "device": {"reference": device_url},
    }
    resources = {report_url: _report(analysis, urls) | whole, device_url: _device(analysis)}
    resources |= {url: common | observation for url, observation in zip(urls, found, strict=True)}
    entries = [{"fullUrl": url, "resource": resource} for url, resource in resources.items()]
    return orjson.dumps({"resourceType": "Bundle", "type": "collection", "entry": entries})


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
    if (offset := time.utcoffset()) is None:
        return time.date().isoformat()
    if abs(offset) > _MAX_OFFSET or offset % timedelta(minutes=1):
        time = time.astimezone(UTC)
    return time.isoformat(timespec="milliseconds" if time.microsecond else "seconds")


def _report(analysis: Analysis, observation_urls: list[str]) -> Json:
    summary = analysis.summary
    kinds = list(dict.fromkeys((episode.label, episode.subtype) for episode in analysis.rhythms))
    names = [f"{label} ({rhythm_name(label, subtype)})" if subtype else label for label, subtype in kinds]
    unreadable_s = sum(stretch.end_s - stretch.start_s for stretch in analysis.unreadable)
    corrected = corrections(analysis.review)
    state = f"with {corrected} corrected by a reader" if corrected else "not reviewed by a clinician"
    start = f" from {summary.start_time.isoformat(' ', 'seconds')}" if summary.start_time else ""
    sentences = [
        *(f"ALERT: {alert.message}" for alert in analysis.alerts),
        f"Automatic analysis, {state}: {summary.beat_count} beats in {summary.duration_s:.1f} s{start}, "
        f"of which {unreadable_s:.1f} s could not be read.",
        f"Rhythms: {', '.join(names) or 'none found'}.",
        *(notice.message for notice in analysis.warnings),
        NOT_A_DEVICE,
    ]
    report = {
        "resourceType": "DiagnosticReport",
        "status": "preliminary",
        "category": [concept(codes.REPORT_CATEGORY)],
        "code": concept(codes.STUDY),
        "result": [{"reference": url} for url in observation_urls],
        # A warning may quote a file, and a FHIR string may hold no control character.
        "conclusion": "".join(c if c.isprintable() else " " for c in " ".join(sentences)),
    }
    return report | ({"conclusionCode": [rhythm_concept(*kind) for kind in kinds]} if kinds else {})


def _device(analysis: Analysis) -> Json:
    return {
        "resourceType": "Device",
        "deviceName": [{"name": f"Beatwise {analysis.model.name}", "type": "model-name"}],
        "version": [{"value": analysis.model.version}],
    }
