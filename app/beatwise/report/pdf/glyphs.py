"""Embeds shaped text in a PDF, as Type 3 fonts that hold only the clusters that were drawn.

One cluster is one character of such a font, and maps back to its text, so the report can be searched and copied.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from reportlab.pdfbase.pdfdoc import BasicFonts, PDFArray, PDFDictionary, PDFName, PDFStream, PDFZCompress

from beatwise.report.pdf.shaping import UNITS_PER_EM, Cluster, fonts

_CODES = 256  # in one font
_MAPPINGS_PER_BLOCK = 100  # the most that a CMap allows
_MAX_MAPPED = 128  # characters for one code, which is all that a CMap's string holds

Point = tuple[float, float]


class Glyphs:
    def __init__(self) -> None:
        self._numbers: dict[Cluster, int] = {}

    def operators(self, clusters: Sequence[Cluster], x: float, y: float, size: float) -> str:
        """Return the content that draws a line. Lengths are in points."""
        numbers = [self._numbers.setdefault(cluster, len(self._numbers)) for cluster in clusters]
        runs = (
            f"/Shaped{font} {size:g} Tf <{bytes(number % _CODES for number in run).hex()}> Tj"
            for font, run in groupby(numbers, key=lambda number: number // _CODES)
        )
        return f"q BT {x:.2f} {y:.2f} Td {' '.join(runs)} ET Q"

    def embed(self, document: Any) -> None:
        """Add the fonts to those that every page of a ReportLab document may use."""
        clusters = list(self._numbers)
        for font, first in enumerate(range(0, len(clusters), _CODES)):
            described = _font(clusters[first : first + _CODES], document)
            document.idToObject[BasicFonts].dict[f"Shaped{font}"] = document.Reference(described)


def _font(clusters: list[Cluster], document: Any) -> PDFDictionary:
    def stream(content: str) -> Any:
        return document.Reference(PDFStream(content=content, filters=[PDFZCompress]))

    names = [f"c{code}" for code in range(len(clusters))]
    drawings = {name: stream(_drawing(cluster)) for name, cluster in zip(names, clusters, strict=True)}
    return PDFDictionary(
        {
            "Type": PDFName("Font"),
            "Subtype": PDFName("Type3"),
            "FontBBox": PDFArray([0, 0, 0, 0]),  # zeros leave each glyph to give its own
            "FontMatrix": PDFArray([1 / UNITS_PER_EM, 0, 0, 1 / UNITS_PER_EM, 0, 0]),
            "CharProcs": PDFDictionary(drawings),
            "Encoding": PDFDictionary({"Differences": PDFArray([0, *map(PDFName, names)])}),
            "FirstChar": 0,
            "LastChar": len(clusters) - 1,
            "Widths": PDFArray([cluster.advance for cluster in clusters]),
            "Resources": PDFDictionary({}),
            "ToUnicode": stream("\n".join(_to_unicode(clusters))),
        }
    )


def _drawing(cluster: Cluster) -> str:
    outline = _Outline()
    for glyph, x, y in cluster.glyphs:
        outline.origin = x, y
        fonts()[cluster.font].draw_glyph_with_pen(glyph, outline)
    xs, ys = zip(*outline.points or [(0, 0), (cluster.advance, 0)], strict=True)
    heading = f"{cluster.advance} 0 {min(xs)} {min(ys)} {max(xs)} {max(ys)} d1"
    return "\n".join([heading, *outline.steps, "f" if outline.steps else ""])


class _Outline:
    """A pen as HarfBuzz calls it, which writes PDF's path operators."""

    def __init__(self) -> None:
        self.origin = 0, 0
        self.steps: list[str] = []
        self.points: list[tuple[int, int]] = []
        self._last: Point = 0, 0

    def moveTo(self, point: Point) -> None:
        self._add("m", point)

    def lineTo(self, point: Point) -> None:
        self._add("l", point)

    def curveTo(self, *points: Point) -> None:
        self._add("c", *points)

    def qCurveTo(self, control: Point, end: Point) -> None:
        """PDF has only cubic curves, whose controls lie two thirds of the way to a quadratic's."""
        controls = (((x + 2 * control[0]) / 3, (y + 2 * control[1]) / 3) for x, y in (self._last, end))
        self._add("c", *controls, end)

    def closePath(self) -> None:
        self.steps.append("h")

    def _add(self, operator: str, *points: Point) -> None:
        placed = [(round(x + self.origin[0]), round(y + self.origin[1])) for x, y in points]
        self.steps.append("".join(f"{x} {y} " for x, y in placed) + operator)
        self.points += placed
        self._last = points[-1]


def _to_unicode(clusters: list[Cluster]) -> Iterator[str]:
    yield "/CIDInit /ProcSet findresource begin 12 dict begin begincmap"
    yield "/CIDSystemInfo << /Registry (Adobe) /Ordering (UCS) /Supplement 0 >> def"
    yield "/CMapName /Adobe-Identity-UCS def /CMapType 2 def"
    yield "1 begincodespacerange <00> <ff> endcodespacerange"
    for first in range(0, len(clusters), _MAPPINGS_PER_BLOCK):
        block = clusters[first : first + _MAPPINGS_PER_BLOCK]
        yield f"{len(block)} beginbfchar"
        for code, cluster in enumerate(block, first):
            yield f"<{code:02x}> <{cluster.text[:_MAX_MAPPED].encode('utf-16-be').hex()}>"
        yield "endbfchar"
    yield "endcmap CMapName currentdict /CMap defineresource pop end end"
