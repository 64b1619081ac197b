"""The report's tables, laid out on the page."""

from collections.abc import Iterator
from typing import Any

from reportlab import platypus
from reportlab.lib.colors import HexColor
from reportlab.lib.units import mm
from reportlab.platypus import CondPageBreak, Flowable, Spacer

from beatwise.measures.diary import NEAR_S
from beatwise.report.names import event_rhythm, moment
from beatwise.report.pdf.pen import INK, MUTED, RULE, WIDTH_MM, Figure, Pen, paragraphs
from beatwise.report.pdf.text import cleaned, is_right_to_left, width_mm, wrapped
from beatwise.report.tables import Table
from beatwise.result import Analysis

_COLUMN_MM = WIDTH_MM / 2 - 4
_ROW_MM = 4.2
_GUTTER_MM = 4
_ENTRY_LEFT_MM, _ENTRY_MM = 24, 96
_MAX_ENTRIES = 500
_UNPADDED: list[Any] = [("LEFTPADDING", (0, 0), (-1, -1), 0), ("RIGHTPADDING", (0, 0), (-1, -1), 0)]
_NO_LEADING: list[Any] = [("TOPPADDING", (0, 0), (-1, -1), 0), ("BOTTOMPADDING", (0, 0), (-1, -1), 0)]


def side_by_side(every: list[Table]) -> Iterator[Flowable]:
    """The tables run down the left and then the right, cut where the two are most nearly as long."""
    lines = [len(table.rows) + 2 for table in every]
    cut = min(range(len(every), -1, -1), key=lambda cut: max(sum(lines[:cut]), sum(lines[cut:])))
    columns: tuple[list[Flowable], list[Flowable]] = [], []
    for number, table in enumerate(every):
        columns[number >= cut].extend([_whole(_grid(table, _COLUMN_MM, size=8)), Spacer(0, 4 * mm)])
    widths = [_COLUMN_MM * mm, 8 * mm, _COLUMN_MM * mm]
    style = [("VALIGN", (0, 0), (-1, -1), "TOP"), *_UNPADDED]
    yield CondPageBreak(max(lines[0], *lines[cut : cut + 1], 12) * _ROW_MM * mm)
    yield platypus.Table([[columns[0] or "", "", columns[1] or ""]], widths, style=style, splitInRow=1)


def _whole(grid: Flowable) -> Flowable:
    """A page may end between two tables of a column, and not within one: a single cell cannot be split."""
    return platypus.Table([[grid]], style=[*_UNPADDED, *_NO_LEADING])


def full_width(table: Table) -> Iterator[Flowable]:
    yield CondPageBreak(min(len(table.rows) + 1, 26) * _ROW_MM * mm)
    yield from (_grid(table, WIDTH_MM, size=7), Spacer(0, 5 * mm))


def _grid(table: Table, room_mm: float, size: float) -> Flowable:
    """Figures get the width that they need, and the names the rest. A row of one cell is a remark."""
    cells = [(table.title, *table.columns), *(row.cells for row in table.rows if len(row.cells) > 1)]
    figures_mm = [
        _GUTTER_MM * 0.75 + max(width_mm(cell, size) for cell in column)
        for column in list(zip(*cells, strict=True))[1:]
    ]
    spare_mm = room_mm - sum(figures_mm) - max(width_mm(row[0], size + 1, bold=True) for row in cells)
    figures_mm = [width + min(max(spare_mm, 0) / (len(figures_mm) + 1), _GUTTER_MM) for width in figures_mm]
    ruled = len(cells)
    remarks = (row.cells[0] for row in table.rows if len(row.cells) == 1)
    cells += [
        (line, *[""] * len(figures_mm)) for remark in remarks for line in wrapped(remark, room_mm, size)
    ]
    style: list[Any] = [
        ("FONT", (0, 0), (-1, -1), "Helvetica", size),
        ("FONT", (0, 0), (0, 0), "Helvetica-Bold", 9),
        ("FONT", (1, 0), (-1, 0), "Helvetica", size - 1),
        ("TEXTCOLOR", (0, 0), (-1, -1), HexColor(INK)),
        ("ALIGN", (1, 0), (-1, -1), "RIGHT"),
        ("VALIGN", (0, 0), (-1, -1), "MIDDLE"),
        ("LINEBELOW", (0, 0), (-1, ruled - 1), 0.3, HexColor(RULE)),
        ("LINEBELOW", (0, 0), (-1, 0), 0.6, HexColor(INK)),
        *_UNPADDED,
    ]
    widths = [width * mm for width in (room_mm - sum(figures_mm), *figures_mm)]
    return platypus.Table(cells, widths, _ROW_MM * mm, style=style, repeatRows=1)


def diary(analysis: Analysis) -> Iterator[Flowable]:
    if not analysis.events:
        return
    yield from (Spacer(0, 2 * mm), CondPageBreak(4 * _ROW_MM * mm))
    yield _DiaryRow("Diary", "", f"Most urgent rhythm within {NEAR_S:g} s", "Rate", is_heading=True)
    for event in analysis.events[:_MAX_ENTRIES]:
        at = moment(event.time_s, analysis.summary.start_time)
        yield _DiaryRow(
            at, event.text, event_rhythm(event), f"{event.rate_bpm:.0f} bpm" if event.rate_bpm else ""
        )
    if (more := len(analysis.events) - _MAX_ENTRIES) > 0:
        yield from paragraphs(f"The JSON result has {more:,} more entries.")


class _DiaryRow(Figure):
    """Drawn, and no table's row, since the patient's words may be in any script."""

    def __init__(self, at: str, text: str, rhythm: str, rate: str, is_heading: bool = False) -> None:
        self._at, self._rhythm, self._rate, self._is_heading = at, rhythm, rate, is_heading
        self._lines = list(wrapped(cleaned(text), _ENTRY_MM, 8)) or [""]
        self._right_to_left = is_right_to_left(text)
        super().__init__(_ROW_MM * len(self._lines))

    def paint(self, pen: Pen) -> None:
        y, size = self.height_mm - 3, 7 if self._is_heading else 8
        pen.text(0, y, self._at, 9 if self._is_heading else 8, INK, bold=self._is_heading)
        for number, line in enumerate(self._lines):
            pen.text(_ENTRY_LEFT_MM, y - number * _ROW_MM, line, 8, INK, right_to_left=self._right_to_left)
        pen.text(_ENTRY_LEFT_MM + _ENTRY_MM + _GUTTER_MM, y, self._rhythm, size, INK)
        pen.text(WIDTH_MM, y, self._rate, size, INK, "right")
        pen.lines([(0, 0, WIDTH_MM, 0)], MUTED if self._is_heading else RULE)
