"""The few marks that the report's figures are made of. Lengths are in millimetres."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal, cast

import numpy as np
from reportlab.lib.colors import HexColor
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable

from beatwise.arrays import Floats
from beatwise.report.pdf.text import cleaned, is_right_to_left, is_standard, standard_font, width_mm, wrapped

if TYPE_CHECKING:
    from beatwise.report.pdf.glyphs import Glyphs

WIDTH_MM = 186.0
INK = "#1f2933"
MUTED = "#52606d"
RULE = "#d5dbe1"
_STEPS_PER_MM = 100  # whole numbers are written several times sooner than fractions


class Sheet(Canvas):
    """A canvas that can also write in scripts that the standard fonts lack."""

    _glyphs: "Glyphs | None" = None

    def draw_shaped(self, x: float, y: float, line: str, size: float, right_to_left: bool) -> None:
        from beatwise.report.pdf.glyphs import Glyphs
        from beatwise.report.pdf.shaping import shape

        self._glyphs = self._glyphs or Glyphs()
        self.addLiteral(self._glyphs.operators(shape(line, right_to_left), x, y, size))

    def save(self) -> None:
        if self._glyphs:
            self._glyphs.embed(self._doc)  # type: ignore[attr-defined]
        super().save()


class Pen:
    def __init__(self, canvas: Canvas) -> None:
        self._canvas = cast(Sheet, canvas)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = 7,
        colour: str = MUTED,
        align: Literal["left", "centre", "right"] = "left",
        bold: bool = False,
        right_to_left: bool = False,
    ) -> float:
        """Write at `size` points, and return the width."""
        line = cleaned(text)
        width = width_mm(line, size, bold)
        x -= width * {"left": 0, "centre": 0.5, "right": 1}[align]
        self._canvas.setFillColor(HexColor(colour))
        if is_standard(line):
            self._canvas.setFont(standard_font(bold), size)
            self._canvas.drawString(x * mm, y * mm, line)
        else:
            self._canvas.draw_shaped(x * mm, y * mm, line, size, right_to_left)
        return width

    def box(self, x: float, y: float, width: float, height: float, colour: str, opacity: float = 1) -> None:
        self._canvas.saveState()
        self._canvas.setFillColor(HexColor(colour), alpha=opacity)
        self._canvas.rect(x * mm, y * mm, width * mm, height * mm, stroke=0, fill=1)
        self._canvas.restoreState()

    def lines(self, ends: list[tuple[float, float, float, float]], colour: str, weight: float = 0.15) -> None:
        steps = np.rint(np.array(ends) * _STEPS_PER_MM).astype(int).tolist()
        self._stroke([f"{x0} {y0} m {x1} {y1} l" for x0, y0, x1, y1 in steps], colour, weight)

    def curve(self, xs: Floats, ys: Floats, colour: str = INK, weight: float = 0.22) -> None:
        """Join the points, lifting the pen at each NaN."""
        known = np.isfinite(ys)
        operators = np.where(np.append(False, known[:-1]), "l", "m")[known].tolist()
        xs_steps, ys_steps = np.rint(np.array([xs, ys])[:, known] * _STEPS_PER_MM).astype(int).tolist()
        points = zip(xs_steps, ys_steps, operators, strict=True)
        self._stroke([f"{x} {y} {operator}" for x, y, operator in points], colour, weight)

    def _stroke(self, path: list[str], colour: str, weight: float) -> None:
        if path:
            self._canvas.saveState()
            self._canvas.scale(mm / _STEPS_PER_MM, mm / _STEPS_PER_MM)
            self._canvas.setStrokeColor(HexColor(colour))
            self._canvas.setLineWidth(weight * _STEPS_PER_MM)
            self._canvas.setLineJoin(1)
            self._canvas.addLiteral("\n".join([*path, "S"]))
            self._canvas.restoreState()


class Figure(Flowable):
    """A drawing, as a rule as wide as the page's text. `paint` has its origin at the lower left."""

    def __init__(self, height_mm: float, width_mm: float = WIDTH_MM) -> None:
        super().__init__()
        self.height_mm = height_mm
        self.width, self.height = width_mm * mm, height_mm * mm

    def draw(self) -> None:
        self.paint(Pen(self.canv))

    def paint(self, pen: Pen) -> None:
        raise NotImplementedError


class Line(Figure):
    """One line of a paragraph, so that a page can end after any."""

    def __init__(self, text: str, size: float, colour: str, bold: bool, right_to_left: bool) -> None:
        super().__init__((1.4 if is_standard(text) else 1.7) * size / mm)  # other scripts stack their marks
        self._text, self._size, self._colour = text, size, colour
        self._bold, self._right_to_left = bold, right_to_left

    def paint(self, pen: Pen) -> None:
        x, y = WIDTH_MM * self._right_to_left, 0.27 * self.height_mm
        align: Literal["left", "right"] = "right" if self._right_to_left else "left"
        pen.text(x, y, self._text, self._size, self._colour, align, self._bold, self._right_to_left)


def paragraphs(text: str, size: float = 8, colour: str = INK, bold: bool = False) -> Iterator[Line]:
    """Text is only ever drawn, never parsed: ReportLab's paragraphs are markup, with tags that open files."""
    for paragraph in map(cleaned, re.sub(r"\n\s*\n", "\n\n", text.strip()).splitlines()):
        for line in list(wrapped(paragraph, WIDTH_MM, size, bold)) or [""]:
            yield Line(line, size, colour, bold, is_right_to_left(paragraph))
