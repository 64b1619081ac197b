"""What the FHIR and the HL7 report share: the identifier under which it is filed, and its words."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from uuid import UUID, uuid5

from beatwise.report.names import corrections, moment, rhythm_name
from beatwise.report.options import ReportOptions
from beatwise.result import NOT_A_DEVICE, Analysis, Event

_NAMESPACE = UUID("6f1d3c0e-52b7-4c89-9d0a-b3e47a8c51f2")
_MAX_OFFSET = timedelta(hours=14)
_JOINERS = "\u200c\u200d"  # not printable, but Persian and Indic words need them


def report_id(analysis: Analysis, options: ReportOptions) -> UUID:
    """The same for every report on one recording, whatever its status, model or corrections.

    Where too little is known to tell two recordings apart, the beats count too, so that neither replaces the other.
    """
    start, patient = analysis.summary.start_time, options.patient_id or options.subject
    began = start and (start.timestamp() if start.tzinfo else start.isoformat())
    facts: tuple[object, ...] = (patient, options.order, began, round(float(analysis.summary.duration_s), 3))
    if not (began and (patient or options.order)) and not (patient and options.order):
        facts += (analysis.beats.time_s.round(4).tolist(),)
    return uuid5(_NAMESPACE, ascii(facts))


def with_usual_offset(time: datetime) -> datetime:
    """Neither standard takes an offset with seconds, or one that no place has."""
    offset = time.utcoffset()
    is_unusual = offset is not None and (abs(offset) > _MAX_OFFSET or offset % timedelta(minutes=1))
    return time.astimezone(UTC) if is_unusual else time


def rhythm_kinds(analysis: Analysis) -> list[tuple[str, str | None]]:
    return list(dict.fromkeys((episode.label, episode.subtype) for episode in analysis.rhythms))


def findings_in_words(analysis: Analysis, options: ReportOptions) -> Iterator[str]:
    summary, kinds = analysis.summary, rhythm_kinds(analysis)
    names = [f"{label} ({rhythm_name(label, subtype)})" if subtype else label for label, subtype in kinds]
    unreadable_s = sum(stretch.end_s - stretch.start_s for stretch in analysis.unreadable)
    start = f" from {summary.start_time.isoformat(' ', 'seconds')}" if summary.start_time else ""
    yield from (f"ALERT: {alert.message}" for alert in analysis.alerts)
    yield (
        f"Automatic analysis, {_review_in_words(analysis, options)}: {summary.beat_count} beats "
        f"in {summary.duration_s:.1f} s{start}, of which {unreadable_s:.1f} s could not be read."
    )
    yield f"Rhythms: {', '.join(names) or 'none found'}."
    yield from (notice.message for notice in analysis.warnings)
    yield NOT_A_DEVICE


def event_in_words(event: Event, start_time: datetime | None) -> str:
    rhythm = rhythm_name(event.rhythm, event.subtype) if event.rhythm else "Nothing readable"
    rate = f", {event.rate_bpm:.0f} a minute" if event.rate_bpm else ""
    return f"{moment(event.time_s, start_time)} {event.text.strip() or 'Event'}: {rhythm}{rate}"


def plain_lines(text: str) -> list[str]:
    """Text from a user or a file may hold control characters, which neither standard allows."""
    return [
        "".join(c if c.isprintable() or c in _JOINERS else " " for c in line) for line in text.splitlines()
    ]


def _review_in_words(analysis: Analysis, options: ReportOptions) -> str:
    corrected = corrections(analysis.review)
    if options.reader:
        return f"read by {options.reader}" + (f", with {corrected} corrected" if corrected else "")
    return f"with {corrected} corrected by a reader" if corrected else "not reviewed by a clinician"
