"""The words that open every report: whose it is, who read it, what to look at first, and the conclusion."""

from collections.abc import Iterator

from reportlab.lib.units import mm
from reportlab.platypus import Flowable, Spacer

from beatwise.recording import Recording, Source
from beatwise.report.names import URGENT_ALERTS, corrections, counted, duration, moment
from beatwise.report.options import ReportOptions
from beatwise.report.pdf.pen import INK, MUTED, WIDTH_MM, Figure, Pen, paragraphs
from beatwise.report.pdf.text import cleaned
from beatwise.result import Analysis

NOT_ASSESSED = "The ST segment, ischaemia and infarction were not assessed."
_MAX_WARNINGS = 30
_RED = "#c2182b"


class _Title(Figure):
    def __init__(self, analysis: Analysis, source: Source | None, options: ReportOptions) -> None:
        super().__init__(17)
        self._analysis, self._source, self._status = analysis, source, options.status.upper()
        known = {"Patient": options.patient.strip() or options.patient_id, "Read by": options.reader}
        self._blanks = [name for name, value in known.items() if not value]

    def paint(self, pen: Pen) -> None:
        title_mm = pen.text(0, 12, "Beatwise report", 16, INK, bold=True)
        pen.text(title_mm + 4, 12, self._status, 9, INK, bold=True)
        pen.text(0, 7, _description(self._analysis, self._source), 8.5)
        corrected = corrections(self._analysis.review)
        pen.text(0, 3, f"{corrected} corrected by the reader" if corrected else "No beats corrected", 8.5)
        for y, name in zip((13, 6.5), self._blanks, strict=False):
            pen.text(134, y, name, 7, align="right")
            pen.lines([(136, y - 0.5, WIDTH_MM, y - 0.5)], MUTED)


def heading(analysis: Analysis, source: Source | None, options: ReportOptions) -> Iterator[Flowable]:
    yield _Title(analysis, source, options)
    yield from paragraphs(options.patient, 12)
    issuer = f" ({options.patient_issuer})" if options.patient_id and options.patient_issuer else ""
    filing = {"Patient ID": options.patient_id + issuer, "Order": options.order, "Read by": options.reader}
    yield from paragraphs("     ".join(f"{name}: {value}" for name, value in filing.items() if value), 9)


def cautions(analysis: Analysis) -> Iterator[Flowable]:
    for alert in analysis.alerts:
        text = f"Alert at {moment(alert.start_s, analysis.summary.start_time)}: {alert.message}"
        yield from paragraphs(text, 9, _RED if alert.code in URGENT_ALERTS else INK, bold=True)
    for notice in analysis.warnings[:_MAX_WARNINGS]:
        yield from paragraphs(f"Warning: {cleaned(notice.message)}")
    if (more := len(analysis.warnings) - _MAX_WARNINGS) > 0:
        yield from paragraphs(f"The JSON result has {more:,} more warnings.")
    yield from paragraphs(NOT_ASSESSED)


def conclusion(analysis: Analysis, options: ReportOptions) -> Iterator[Flowable]:
    if options.conclusion.strip():
        yield Spacer(0, 2 * mm)
        title = next(paragraphs("Conclusion", 9, bold=True))
        title.keepWithNext = True
        yield title
        yield from paragraphs(options.conclusion, 9.5)
    typed = " ".join(
        [
            *(options.patient, options.patient_id, options.order, options.reader, options.conclusion),
            *(strip.title + strip.note for strip in options.strips or ()),
            *(event.text for event in analysis.events),
        ]
    )
    if cleaned(typed).count("[U+") > typed.count("[U+"):
        yield from paragraphs("A character that cannot be drawn is given as its Unicode number.", 7, MUTED)


def _description(analysis: Analysis, source: Source | None) -> str:
    summary = analysis.summary
    lasts = duration(summary.duration_s)
    if summary.start_time:
        lasts += f" from {summary.start_time.isoformat(' ', 'seconds')}"
    if isinstance(source, Recording):
        return f"ECG, {lasts}, {counted(lead=len(source.signal))} at {source.fs:g} Hz"
    return f"ECG, {lasts}, at {analysis.fs:g} Hz" if analysis.fs else f"RR intervals with no ECG, {lasts}"
