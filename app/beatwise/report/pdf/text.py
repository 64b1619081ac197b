"""Cleans, measures and breaks text. What PDF's standard font lacks is left to `shaping`, loaded on first use."""

import re
import unicodedata
from collections.abc import Iterator

from reportlab.lib.units import mm
from reportlab.pdfbase.pdfmetrics import stringWidth

from beatwise.report.pdf.letters import JOINERS, letters

_DIRECTION_MARKS = "\N{LEFT-TO-RIGHT MARK}\N{RIGHT-TO-LEFT MARK}"
# Soft hyphens, overrides of direction and their like have no ink, and could reorder what follows.
_INKLESS = re.compile("[\u00ad\u061c\u180e\u200b\u202a-\u202e\u2060-\u206f\ufeff]")


def cleaned(text: str) -> str:
    """Return one line in which every character can be drawn, or is spelt as its code."""
    text = "".join(" " if c.isspace() else c for c in _INKLESS.sub("", unicodedata.normalize("NFC", text)))
    text = "".join(c if _is_text(c) else f"[U+{ord(c):04X}]" for c in text)
    if is_standard(text):
        return text
    from beatwise.report.pdf.shaping import drawable

    return drawable(text)


def _is_text(character: str) -> bool:
    return unicodedata.category(character) not in ("Cc", "Cf") or character in JOINERS + _DIRECTION_MARKS


def is_standard(text: str) -> bool:
    return text.isascii() or text.encode("cp1252", "ignore").decode("cp1252") == text


def is_right_to_left(text: str) -> bool:
    """A paragraph runs the way that its first letter does."""
    strong = (kind for kind in map(unicodedata.bidirectional, text) if kind in ("L", "R", "AL"))
    return next(strong, "L") != "L"


def standard_font(bold: bool) -> str:
    return "Helvetica-Bold" if bold else "Helvetica"


def width_mm(line: str, size: float, bold: bool = False) -> float:
    """`line` is `cleaned`, and `size` is in points."""
    if is_standard(line):
        return float(stringWidth(line, standard_font(bold), size)) / mm
    from beatwise.report.pdf.shaping import UNITS_PER_EM, shape

    return sum(cluster.advance for cluster in shape(line, False)) * size / UNITS_PER_EM / mm


def wrapped(paragraph: str, room_mm: float, size: float, bold: bool = False) -> Iterator[str]:
    """Break a `cleaned` paragraph at spaces; or between letters, in a script that has no spaces."""
    rest = letters(paragraph.rstrip(" "))
    while rest:
        fitting = _fitting(rest, room_mm, size, bold)
        spaces = [index for index, letter in enumerate(rest[: fitting + 1]) if letter == " "]
        if fitting < len(rest) and spaces and spaces[-1] > fitting / 2:
            fitting = spaces[-1]
        yield "".join(rest[:fitting])
        rest = rest[fitting + (rest[fitting : fitting + 1] == [" "]) :]


def _fitting(rest: list[str], room_mm: float, size: float, bold: bool) -> int:
    """Return how many letters fit, and at least one. Whole lines are measured, as letters join and kern."""
    count = min(len(rest), int(room_mm * mm / (0.4 * size)))  # few scripts have narrower letters
    while count > 1 and (needed_mm := width_mm("".join(rest[:count]), size, bold)) > room_mm:
        count = max(int(count * room_mm / needed_mm), 1)
    return count
