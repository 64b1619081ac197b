"""The report's pages: what stands on them, and in which order."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from io import BytesIO
from itertools import accumulate

from reportlab.lib.pagesizes import A4, landscape
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import (
    BaseDocTemplate,
    CondPageBreak,
    Flowable,
    Frame,
    KeepTogether,
    PageTemplate,
    Spacer,
)

from beatwise.measures.holter import Measures
from beatwise.recording import Recording, Source
from beatwise.report.names import BEATS, DOUBTFUL_BELOW
from beatwise.report.options import Excerpt, ReportOptions, Strip
from beatwise.report.pdf import grids, twelve_lead
from beatwise.report.pdf.heading import cautions, conclusion, heading
from beatwise.report.pdf.pen import INK, RULE, WIDTH_MM, Figure, Pen, Sheet, paragraphs
from beatwise.report.pdf.strip import StripFigure
from beatwise.report.pdf.text import cleaned, is_right_to_left, wrapped
from beatwise.report.pdf.traces import fitted_gains
from beatwise.report.pdf.trend import Trend
from beatwise.report.resting import is_resting
from beatwise.report.strips import MAX_DIARY_STRIPS, WHOLE_RECORDING, diary_strips, suggested_strips
from beatwise.report.tables import HOURS, headlines, tables
from beatwise.result import NOT_A_DEVICE, Analysis

_BOTTOM_MM, _TOP_MM = 17, 12
_LANDSCAPE = landscape(A4)
_MEASUREMENTS_MM = 28


def write(analysis: Analysis, source: Source | None, options: ReportOptions | None = None) -> bytes:
    """Raises InputError if a chosen strip is not in the recording."""
    options = options or ReportOptions()
    options.check_within(analysis.summary.duration_s)
    measures = Measures(analysis)
    strips = _chosen_strips(measures, source, options)
    pages = [_page("portrait", A4, WIDTH_MM, analysis, options)]
    if is_resting(whole := _whole_recording(analysis, source, strips)):
        first = _page("landscape", _LANDSCAPE, twelve_lead.SHEET_MM, analysis, options)
        first.onPage, first.autoNextPageTemplate = partial(_measurements, measures), 1
        pages.insert(0, first)
        story = _resting_story(measures, whole, options)
        # The sheet shows all that these would.
        shown = {(strip.start_s, strip.title) for strip in diary_strips(measures)}
        strips = [
            one for one in strips if one.title != WHOLE_RECORDING and (one.start_s, one.title) not in shown
        ]
    else:
        story = _holter_story(measures, source, options)
    content = BytesIO()
    BaseDocTemplate(
        content,
        pagesize=pages[0].pagesize,
        pageTemplates=pages,
        title="Beatwise report",
        author="",
        subject="",
        creator=f"Beatwise {analysis.release}",
        invariant=True,  # the same analysis gives the same bytes
    ).build([*story, *_strips(strips, measures)], canvasmaker=Sheet)
    return content.getvalue()


def _chosen_strips(measures: Measures, source: Source | None, options: ReportOptions) -> list[Strip]:
    if options.strips is None:
        strips = [*diary_strips(measures), *suggested_strips(measures)]
    elif options.strips and source is not None:
        strips = list(dict.fromkeys([*diary_strips(measures), *options.strips]))
    else:  # with no recording, only the caller has the samples for the diary's strips
        strips = list(options.strips)
    if isinstance(source, Recording):
        return [replace(strip, excerpt=Excerpt(0, source)) for strip in strips]
    return strips


def _whole_recording(analysis: Analysis, source: Source | None, strips: list[Strip]) -> Source | None:
    """After a review, a short recording may come as a strip's excerpt."""
    excerpts = (strip.excerpt.recording for strip in strips if strip.excerpt and not strip.excerpt.start_s)
    return source or next(
        (one for one in excerpts if one.duration_s > analysis.summary.duration_s - 0.1), None
    )


def _holter_story(measures: Measures, source: Source | None, options: ReportOptions) -> Iterator[Flowable]:
    analysis, every_table = measures.analysis, tables(measures)
    yield from heading(analysis, source, options)
    yield _Headlines(measures)
    yield from cautions(analysis)
    yield from conclusion(analysis, options)
    yield from grids.diary(analysis)
    yield from (Spacer(0, 3 * mm), Trend(measures))
    yield from grids.side_by_side([table for table in every_table if table.title != HOURS])
    for table in every_table:
        if table.title == HOURS:
            yield from grids.full_width(table)


def _resting_story(measures: Measures, recording: Recording, options: ReportOptions) -> Iterator[Flowable]:
    """The sheet takes the room that the words leave. Words that would crowd it out follow it."""
    analysis = measures.analysis
    words = [
        *heading(analysis, recording, options),
        *twelve_lead.findings(measures),
        *cautions(analysis),
        *conclusion(analysis, options),
        *(part for part in grids.diary(analysis) if not isinstance(part, CondPageBreak)),
    ]
    room_mm = _LANDSCAPE[1] / mm - _TOP_MM - _BOTTOM_MM - 1
    ends_mm = accumulate(part.wrap(WIDTH_MM * mm, room_mm * mm)[1] / mm for part in words)
    fitting_mm = [end_mm for end_mm in ends_mm if end_mm <= room_mm - twelve_lead.LEAST_HEIGHT_MM]
    count, words_mm = len(fitting_mm), max(fitting_mm[-1], _MEASUREMENTS_MM)
    yield from words[:count]
    yield Spacer(0, (words_mm - fitting_mm[-1]) * mm)
    yield twelve_lead.TwelveLeadSheet(
        recording, measures, min(room_mm - words_mm, twelve_lead.MOST_HEIGHT_MM)
    )
    yield from words[count:]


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


def _key(analysis: Analysis, has_traces: bool) -> str:
    marks = ", ".join(f"{look.mark} {look.name}" for look in BEATS.values())
    sentences = [
        f"Strips mark each beat ({marks}) with its confidence, and with a question mark under "
        f"{DOUBTFUL_BELOW:.0%}. Between beats stands the RR interval in ms."
    ]
    if analysis.review.corrected_beats or analysis.review.corrected_stretches:
        sentences.append("What the reader labelled says so in place of a confidence.")
    if len(analysis.events) > MAX_DIARY_STRIPS:
        sentences.append(
            f"Of the diary's entries, the {MAX_DIARY_STRIPS} with the most urgent rhythms have a strip."
        )
    if has_traces:
        sentences.append("Traces have drift below 0.5 Hz removed. Print at 100% to keep their scale.")
    return " ".join(sentences)


def _strips(strips: list[Strip], measures: Measures) -> Iterator[Flowable]:
    if not strips:
        return
    yield CondPageBreak(70 * mm)
    yield from paragraphs(_key(measures.analysis, has_traces=any(strip.excerpt for strip in strips)))
    yield Spacer(0, 4 * mm)
    gains = fitted_gains(strips, measures.beats.time_s)
    for strip in strips:
        figure = StripFigure(strip, measures, gains)
        yield KeepTogether([*figure.caption, figure]) if figure.caption else figure


def _page(
    name: str, size: tuple[float, float], width_mm: float, analysis: Analysis, options: ReportOptions
) -> PageTemplate:
    left_mm, height_mm = (size[0] / mm - width_mm) / 2, size[1] / mm
    frame = Frame(
        left_mm * mm, _BOTTOM_MM * mm, width_mm * mm, (height_mm - _BOTTOM_MM - _TOP_MM) * mm, 0, 0, 0, 0
    )

    def paint_margins(canvas: Canvas, _document: object) -> None:
        pen, right_mm, number = Pen(canvas), left_mm + width_mm, canvas.getPageNumber()
        model = f"Beatwise {analysis.release}, model {analysis.model.name} {analysis.model.version}"
        pen.lines([(left_mm, 15, right_mm, 15)], RULE)
        pen.text(left_mm, 11, NOT_A_DEVICE, 7.5, INK, bold=True)
        pen.text(right_mm, 11, f"{model}, page {number}", align="right")
        # A loose page must still say whose it is, and whether it was signed.
        if number > 1:
            pen.text(right_mm, height_mm - 9, options.status.upper(), align="right")
            whose = ", ".join(filter(None, (options.patient_id, options.patient.strip())))
            if lines := list(wrapped(cleaned(whose), width_mm - 25, 7)):
                line = lines[0] + " \N{HORIZONTAL ELLIPSIS}" * (len(lines) > 1)
                pen.text(left_mm, height_mm - 9, line, right_to_left=is_right_to_left(line))

    return PageTemplate(name, [frame], onPageEnd=paint_margins, pagesize=size)


def _measurements(measures: Measures, canvas: Canvas, _document: object) -> None:
    right_mm = (_LANDSCAPE[0] / mm + twelve_lead.SHEET_MM) / 2
    twelve_lead.paint_measurements(Pen(canvas), right_mm, _LANDSCAPE[1] / mm - _TOP_MM, measures)
