"""An HL7 v2.6 ORU^R01 message: the conclusion, the alerts, the rhythms, the figures and the PDF.

It is written here because python-hl7 escapes each letter beyond ASCII by its code point, which is not UTF-8.
"""

import base64
import secrets
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime

from beatwise.formats.writers import codes
from beatwise.formats.writers.codes import Coding
from beatwise.formats.writers.figures import Figure, holter_figures, measures
from beatwise.formats.writers.filing import (
    event_in_words,
    findings_in_words,
    plain_lines,
    report_id,
    rhythm_kinds,
    with_usual_offset,
)
from beatwise.recording import Source
from beatwise.report import pdf
from beatwise.report.names import URGENT_ALERTS, rhythm_name
from beatwise.report.options import ReportOptions
from beatwise.result import Analysis
from beatwise.wording import clock_time

Fields = dict[int, str]  # a segment's, by their numbers in the standard

_SENDER = "Beatwise"
_OWN_CODES = "99BEATWISE"  # a local coding system's name starts with 99
_SYSTEMS = {codes.LOINC: "LN", codes.SNOMED: "SCT", codes.MDC: "MDC"}
_ESCAPES = str.maketrans({"\\": "\\E\\", "|": "\\F\\", "^": "\\S\\", "&": "\\T\\", "~": "\\R\\"})
_NO_NAME = "^^^^^^U"  # PID-5 is required, and a name that was typed for the PDF must not replace the chart's


def write(analysis: Analysis, source: Source | None, options: ReportOptions | None = None) -> bytes:
    options, summary, now = options or ReportOptions(), analysis.summary, _time(datetime.now(UTC))
    status, start = "F" if options.is_final else "P", _time(summary.start_time)
    order, filed_as = _text(options.order), f"{report_id(analysis, options).hex[:20]}^{_SENDER}"
    segments = [_header(now)]
    if options.patient_id:
        patient = f"{_text(options.patient_id)}^^^{_text(options.patient_issuer)}".rstrip("^")
        segments.append(_segment("PID", {1: "1", 3: patient, 5: _NO_NAME}))
    request = {1: "1", 2: order, 3: filed_as, 4: _coded(codes.STUDY), 7: start, 22: now, 24: "EC", 25: status}
    request[8] = _time(clock_time(summary.duration_s, summary.start_time))
    request[32] = options.reader and f"&{_text(options.reader)}"
    segments += [_segment("ORC", {1: "RE", 2: order, 3: filed_as}), _segment("OBR", request)]
    codes_so_far: Counter[str] = Counter()
    for number, fields in enumerate(_observations(analysis, source, options), 1):
        codes_so_far[fields[3]] += 1
        shared = {1: str(number), 4: str(codes_so_far[fields[3]]), 11: status, 14: start}
        segments.append(_segment("OBX", shared | fields))
    return "".join(f"{segment}\r" for segment in segments).encode()


def _header(now: str) -> str:
    fields = {2: "^~\\&", 3: _SENDER, 7: now, 9: "ORU^R01^ORU_R01", 10: secrets.token_hex(10), 11: "P"}
    fields |= {12: "2.6", 18: "UNICODE UTF-8"}
    return _segment("MSH", {number - 1: value for number, value in fields.items()})  # MSH-1 is the bar itself


def _observations(analysis: Analysis, source: Source | None, options: ReportOptions) -> Iterator[Fields]:
    summary = analysis.summary

    def at(time_s: float) -> Fields:
        return {14: _time(clock_time(time_s, summary.start_time))}

    if options.conclusion.strip():
        yield _words(_coded(codes.IMPRESSION), options.conclusion.strip())
    for alert in analysis.alerts:
        flag = codes.CRITICAL if alert.code in URGENT_ALERTS else codes.ABNORMAL
        code = _own(f"alert.{alert.code}", f"Alert: {alert.code}")
        yield _words(code, alert.message) | {8: flag.code} | at(alert.start_s)
    yield _words(_own("findings", "Automatic findings"), "\n".join(findings_in_words(analysis, options)))
    for label, subtype in rhythm_kinds(analysis):
        own = _own(".".join(filter(None, (label, subtype))), rhythm_name(label, subtype))
        value = "^".join([*map(_coded, codes.rhythm(label, subtype)[-1:]), own])
        yield {2: "CWE", 3: _coded(codes.RHYTHM), 5: value}
    if summary.heart_rate_bpm:
        yield _number(
            Figure("heart_rate_bpm", None, summary.heart_rate_bpm, "/min", (codes.MEAN_HEART_RATE,))
        )
    yield from map(_number, [*measures(summary), *(holter_figures(summary.holter) if summary.holter else ())])
    for event in analysis.events:
        yield _words(_own("diary", "Diary entry"), event_in_words(event, summary.start_time)) | at(
            event.time_s
        )
    model = f"{analysis.model.name} {analysis.model.version}, Beatwise {analysis.release}"
    yield _words(_own("model", "Model"), model)
    document = base64.b64encode(pdf.write(analysis, source, options)).decode()
    yield {2: "ED", 3: _coded(codes.STUDY), 5: f"{_SENDER}^AP^PDF^Base64^{document}"}


def _words(code: str, text: str) -> Fields:
    """In TX, each repetition is a line."""
    return {2: "TX", 3: code, 5: "~".join(line.translate(_ESCAPES) for line in plain_lines(text))}


def _number(figure: Figure) -> Fields:
    """The field holds two codes: the most exact standard one, if there is any, and Beatwise's own."""
    standard = figure.codings[-1:]
    own = _own(figure.key, figure.name or standard[0].display)
    value = f"{figure.value:.4f}".rstrip("0").removesuffix(".")
    unit = f"{figure.unit}^^UCUM" if figure.unit else ""
    return {2: "NM", 3: "^".join([*map(_coded, standard), own]), 5: value, 6: unit}


def _coded(coding: Coding) -> str:
    return f"{coding.code}^{_text(coding.display)}^{_SYSTEMS[coding.system]}"


def _own(code: str, name: str) -> str:
    return f"{code}^{_text(name)}^{_OWN_CODES}"


def _text(text: str) -> str:
    return " ".join(plain_lines(text)).translate(_ESCAPES)


def _time(time: datetime | None) -> str:
    """With no offset, the receiver takes it for the sender's local time."""
    return f"{with_usual_offset(time):%Y%m%d%H%M%S%z}" if time else ""


def _segment(name: str, fields: Fields) -> str:
    return "|".join([name, *(fields.get(number, "") for number in range(1, max(fields) + 1))]).rstrip("|")
