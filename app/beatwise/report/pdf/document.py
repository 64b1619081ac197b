"""The report's pages: what stands on them, and in which order."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import Any

from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.lib.pagesizes import A4
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import CondPageBreak, Flowable, KeepTogether, Spacer

from beatwise import __version__
from beatwise.measures.holter import Measures
from beatwise.recording import Recording, Source
from beatwise.report.names import (
    BEATS,
    DOUBTFUL_BELOW,
    URGENT_ALERTS,
    corrections,
    counted,
    duration,
    moment,
)
from beatwise.report.options import Excerpt, ReportOptions, Strip
from beatwise.report.pdf.pen import INK, MUTED, RULE, WIDTH_MM, Figure, Pen, Sheet, paragraphs
from beatwise.report.pdf.strip import StripFigure
from beatwise.report.pdf.text import cleaned, is_right_to_left, wrapped
from beatwise.report.pdf.traces import fitted_gains
from beatwise.report.pdf.trend import Trend
from beatwise.report.strips import suggested_strips
from beatwise.report.tables import HOURS, Table, headlines, tables
from beatwise.result import NOT_A_DEVICE, Analysis

_MARGIN_MM = (A4[0] / mm - WIDTH_MM) / 2
_COLUMN_MM = WIDTH_MM / 2 - 4
_FIGURE_MM = 18
_TIME_MM = 22  # holds a time of day on a later day
_HOUR_MM = 19
_MAX_WARNINGS = 30
_RED = "#c2182b"


def write(analysis: Analysis, source: Source | None, options: ReportOptions | None = None) -> bytes:
    """Raises InputError if a chosen strip is not in the recording."""
    options = options or ReportOptions()
    options.check_within(analysis.summary.duration_s)
    measures = Measures(analysis)
    strips = suggested_strips(measures) if options.strips is None else list(options.strips)
    if isinstance(source, Recording):
        strips = [replace(strip, excerpt=Excerpt(0, source)) for strip in strips]
    every_table = tables(measures)
    story = [
        _Heading(analysis, source, has_patient=bool(options.patient.strip())),
        *paragraphs(options.patient, 12),
        _Headlines(measures),
        *_cautions(analysis),
        *_conclusion(options),
        Spacer(0, 3 * mm),
        Trend(measures),
        _parallel_map([table for table in every_table if table.title != HOURS]),
        *(part for table in every_table if table.title == HOURS for part in _hours(table)),
        *(_strips(strips, measures) if strips else ()),
    ]
    content = BytesIO()
    frame = platypus.Frame(_MARGIN_MM * mm, 17 * mm, WIDTH_MM * mm, A4[1] - 29 * mm, 0, 0, 0, 0)
    page = platypus.PageTemplate(frames=[frame], onPageEnd=partial(_margins, analysis, options.patient))
    platypus.BaseDocTemplate(
        content,
        pagesize=A4,
        pageTemplates=[page],
        title="Beatwise report",
        author="",
        subject="",
        creator=f"Beatwise {__version__}",
        invariant=True,  # the same analysis gives the same bytes
    ).build(story, canvasmaker=Sheet)
    return content.getvalue()


class _Heading(Figure):
    def __init__(self, analysis: Analysis, source: Source | None, has_patient: bool) -> None:
        super().__init__(17)
        self._analysis, self._source = analysis, source
        self._blanks = ["Read by"] if has_patient else ["Patient", "Read by"]

    def paint(self, pen: Pen) -> None:
        pen.text(0, 12, "Beatwise report", 16, INK, bold=True)
        pen.text(0, 7, _description(self._analysis, self._source), 8.5)
        corrected = corrections(self._analysis.review)
        pen.text(0, 3, f"{corrected} corrected by the reader" if corrected else "No beats corrected", 8.5)
        for y, name in zip((13, 6.5), self._blanks, strict=False):
            pen.text(134, y, name, 7, align="right")
            pen.lines([(136, y - 0.5, WIDTH_MM, y - 0.5)], MUTED)


class _Headlines(Figure):
    def __init__(self, measures: Measures) -> None:
        super().__init__(21)
        self._figures = headlines(measures)

    def paint(self, pen: Pen) -> None:
        pen.box(0, 2, WIDTH_MM, 18, "#f1f4f7")
        for number, figure in enumerate(self._figures):
            x, (name, value, note) = 3 + number * (WIDTH_MM - 3) / len(self._figures), figure.cells
            pen.text(x, 15.5, name, 7.5)
            pen.text(x, 9.3, value, 14, INK, bold=True)
            pen.text(x, 4.8, note, 7)


def _description(analysis: Analysis, source: Source | None) -> str:
    summary = analysis.summary
    lasts = duration(summary.duration_s)
    if summary.start_time:
        lasts += f" from {summary.start_time.isoformat(' ', 'seconds')}"
    if isinstance(source, Recording):
        return f"ECG, {lasts}, {counted(lead=len(source.signal))} at {source.fs:g} Hz"
    return f"ECG, {lasts}, at {analysis.fs:g} Hz" if analysis.fs else f"RR intervals with no ECG, {lasts}"


def _cautions(analysis: Analysis) -> Iterator[Flowable]:
    for alert in analysis.alerts:
        text = f"Alert at {moment(alert.start_s, analysis.summary.start_time)}: {alert.message}"
        yield from paragraphs(text, 9, _RED if alert.code in URGENT_ALERTS else INK, bold=True)
    for notice in analysis.warnings[:_MAX_WARNINGS]:
        yield from paragraphs(f"Warning: {cleaned(notice.message)}")
    if (more := len(analysis.warnings) - _MAX_WARNINGS) > 0:
        yield from paragraphs(f"The JSON result has {more:,} more warnings.")


def _conclusion(options: ReportOptions) -> Iterator[Flowable]:
    if options.conclusion.strip():
        yield from (Spacer(0, 2 * mm), CondPageBreak(15 * mm))
        yield from paragraphs("Conclusion", 9, bold=True)
        yield from paragraphs(options.conclusion, 9.5)
    typed = " ".join(
        [options.patient, options.conclusion, *(one.title + one.note for one in options.strips or ())]
    )
    if cleaned(typed).count("[U+") > typed.count("[U+"):
        yield from paragraphs("A character that cannot be drawn is given as its Unicode number.", 7, MUTED)


def _key(analysis: Analysis, has_traces: bool) -> str:
    marks = ", ".join(f"{look.mark} {look.name}" for look in BEATS.values())
    sentences = [
        f"Strips mark each beat ({marks}) with its confidence, and with a question mark under "
        f"{DOUBTFUL_BELOW:.0%}. Between beats stands the RR interval in ms."
    ]
    if analysis.review.corrected_beats:
        sentences.append("A beat that the reader labelled says so in place of a confidence.")
    if has_traces:
        sentences.append("Traces have drift below 0.5 Hz removed. Print at 100% to keep their scale.")
    return " ".join(sentences)


def _strips(strips: list[Strip], measures: Measures) -> Iterator[Flowable]:
    yield CondPageBreak(70 * mm)
    yield from paragraphs(_key(measures.analysis, has_traces=any(strip.excerpt for strip in strips)))
    yield Spacer(0, 4 * mm)
    gains = fitted_gains(strips, measures.beats.time_s)
    for strip in strips:
        figure = StripFigure(strip, measures, gains)
        yield KeepTogether([*figure.caption, figure]) if figure.caption else figure


def _hours(table: Table) -> list[Flowable]:
    figure_mm = (WIDTH_MM - _HOUR_MM) / len(table.columns)
    hours = _table(table, [_HOUR_MM, *[figure_mm] * len(table.columns)], size=7)
    return [CondPageBreak(min(len(table.rows) + 1, 26) * 4.2 * mm), hours, Spacer(0, 5 * mm)]


def _parallel_map(every: list[Table]) -> Flowable:
    """The tables run down the left and then the right, cut where the two are most nearly as long."""
    lines = [len(table.rows) + 2 for table in every]
    cut = min(range(len(every), -1, -1), key=lambda cut: max(sum(lines[:cut]), sum(lines[cut:])))
    columns: tuple[list[Flowable], list[Flowable]] = [], []
    for number, table in enumerate(every):
        figure_mm = _FIGURE_MM if len(table.columns) > 2 else _TIME_MM
        widths_mm = [_COLUMN_MM - figure_mm * len(table.columns), *[figure_mm] * len(table.columns)]
        columns[number >= cut].extend([_table(table, widths_mm), Spacer(0, 4 * mm)])
    style: list[Any] = [
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("LEFTPADDING", (0, 0), (-1, -1), 0),
        ("RIGHTPADDING", (0, 0), (-1, -1), 0),
    ]
    widths = [_COLUMN_MM * mm, 8 * mm, _COLUMN_MM * mm]
    return platypus.Table([[columns[0] or "", "", columns[1] or ""]], widths, style=style)


def _table(table: Table, widths_mm: Sequence[float], size: float = 8) -> Flowable:
    cells = [(table.title, *table.columns), *(row.cells for row in table.rows)]
    style: list[Any] = [
        ("FONT", (0, 0), (-1, -1), "Helvetica", size),
        ("FONT", (0, 0), (0, 0), "Helvetica-Bold", 9),
        ("FONT", (1, 0), (-1, 0), "Helvetica", size - 1),
        ("TEXTCOLOR", (0, 0), (-1, -1), HexColor(INK)),
        ("ALIGN", (1, 0), (-1, -1), "RIGHT"),
        ("VALIGN", (0, 0), (-1, -1), "MIDDLE"),
        ("LEFTPADDING", (0, 0), (-1, -1), 0),
        ("RIGHTPADDING", (0, 0), (-1, -1), 0),
        ("LINEBELOW", (0, 1), (-1, -1), 0.3, HexColor(RULE)),
        ("LINEBELOW", (0, 0), (-1, 0), 0.6, HexColor(INK)),
    ]
    return platypus.Table(cells, [width * mm for width in widths_mm], 4.2 * mm, style=style, repeatRows=1)


def _margins(analysis: Analysis, patient: str, canvas: Canvas, _document: object) -> None:
    pen, right = Pen(canvas), _MARGIN_MM + WIDTH_MM
    model = f"Beatwise {__version__}, model {analysis.model.name} {analysis.model.version}"
    pen.lines([(_MARGIN_MM, 15, right, 15)], RULE)
    pen.text(_MARGIN_MM, 11, NOT_A_DEVICE, 7.5, INK, bold=True)
    pen.text(right, 11, f"{model}, page {canvas.getPageNumber()}", align="right")
    # A loose page must still say whose it is.
    if canvas.getPageNumber() > 1 and (lines := list(wrapped(cleaned(patient), WIDTH_MM - 5, 7))):
        name = lines[0] + " \N{HORIZONTAL ELLIPSIS}" * (len(lines) > 1)
        pen.text(_MARGIN_MM, A4[1] / mm - 9, name, right_to_left=is_right_to_left(name))
