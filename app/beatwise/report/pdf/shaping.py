"""Turns a line of text in any script into clusters of glyphs, from left to right.

Unicode's bidirectional algorithm orders the letters, each takes the first font that has it, and HarfBuzz
joins and places the glyphs. ReportLab's own shaping has one font to a line, and loses the text behind a ligature.
"""

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import uharfbuzz as harfbuzz
from bidi import algorithm as bidi

from beatwise.report.pdf.letters import JOINERS, letters

UNITS_PER_EM = 1000
_FOLDER = Path(__file__).with_name("fonts")
# Other fonts borrow the signs of these.
_FIRST = ("NotoSans", "NotoSansArabic", "NotoSansHebrew", "NotoSansDevanagari", "WenQuanYiMicroHei")
_LAST = ("NotoSansSymbols", "NotoSansMath")  # these repeat letters that belong to others
_STRONG = {"L": "L", "R": "R", "EN": "R", "AN": "R"}  # numbers count as right to left


@dataclass(frozen=True)
class Cluster:
    """The fewest glyphs that stand for whole characters. Each is its number in the font, and its x and y."""

    text: str
    font: int
    glyphs: tuple[tuple[int, int, int], ...]
    advance: int


@cache
def fonts() -> list[Any]:
    """The files are mapped, not read, so a font costs only the pages that are used."""
    paths = {path.stem.removesuffix("-Regular"): path for path in sorted(_FOLDER.glob("*.tt[fc]"))}
    first, last = ([paths.pop(name) for name in names] for names in (_FIRST, _LAST))
    opened = []
    for path in (*first, *paths.values(), *last):
        font = harfbuzz.Font(harfbuzz.Face(harfbuzz.Blob.from_file_path(str(path))))
        font.scale = (UNITS_PER_EM, UNITS_PER_EM)
        opened.append(font)
    return opened


def drawable(text: str) -> str:
    """Write each character that no font has as its code, such as [U+1F600]."""
    return "".join(c if _font_for(c) is not None else f"[U+{ord(c):04X}]" for c in text)


def shape(line: str, right_to_left: bool) -> list[Cluster]:
    """`line` is `drawable`. `right_to_left` is the direction of its paragraph."""
    clusters: list[Cluster] = []
    pieces = (
        (piece, font, is_backward)
        for letter, is_backward in _in_visual_order(letters(line), right_to_left)
        for piece, font in _with_fonts(letter)[:: -1 if is_backward else 1]
    )
    for (font, is_backward), run in groupby(pieces, key=lambda piece: piece[1:]):
        texts = [text for text, *_ in run]
        clusters += _shaped("".join(texts[::-1] if is_backward else texts), font, is_backward)
    return clusters


def _in_visual_order(logical: list[str], right_to_left: bool) -> list[tuple[str, bool]]:
    """Order whole letters, so that each keeps its marks. `get_display` would not tell their directions."""
    storage = bidi.get_empty_storage() | {"base_level": int(right_to_left), "base_dir": "LR"[right_to_left]}
    # The algorithm drops a joiner, so one that opens a line counts as a neutral sign.
    bidi.get_embedding_levels("".join("!" if one[0] in JOINERS else one[0] for one in logical), storage)
    for item, letter in zip(storage["chars"], logical, strict=True):
        item["letter"] = letter
    bidi.explicit_embed_and_overrides(storage)
    bidi.resolve_weak_types(storage)
    _pair_brackets(storage["chars"], storage["base_dir"])
    bidi.resolve_neutral_types(storage, debug=False)
    bidi.resolve_implicit_levels(storage, debug=False)
    bidi.reorder_resolved_levels(storage, debug=False)
    return [(item["letter"], item["level"] % 2 == 1) for item in storage["chars"]]


def _pair_brackets(items: list[dict[str, Any]], paragraph: str) -> None:
    """Rule N0 of the algorithm, which the library lacks: both brackets of a pair run the same way."""
    opened, pairs = [], []
    for index, item in enumerate(items):
        if item["ch"] in "([{":
            opened.append(index)
        elif opened and items[opened[-1]]["ch"] + item["ch"] in ("()", "[]", "{}"):
            pairs.append((opened.pop(), index))
    for first, last in sorted(pairs):
        before, inside = (
            [_STRONG[item["type"]] for item in part if item["type"] in _STRONG]
            for part in (items[:first], items[first:last])
        )
        if inside:
            follows_on = before and paragraph not in inside
            items[first]["type"] = items[last]["type"] = before[-1] if follows_on else paragraph


def _with_fonts(letter: str) -> list[tuple[str, int]]:
    """A letter and its marks take one font if any has them all."""
    font = _font_for(letter)
    return [(c, _font_for(c) or 0) for c in letter] if font is None else [(letter, font)]


def _font_for(letter: str) -> int | None:
    if any(unicodedata.category(c) in ("Cn", "Co", "Cs") for c in letter):
        return None  # what a font draws for an unassigned or private code is not what its writer saw
    points = [
        ord(c) for c in letter if c not in JOINERS and "VARIATION SELECTOR" not in unicodedata.name(c, "")
    ]
    having = (number for number, font in enumerate(fonts()) if all(map(font.get_nominal_glyph, points)))
    return next(having, None)


def _shaped(text: str, font: int, is_backward: bool) -> Iterator[Cluster]:
    buffer = harfbuzz.Buffer()
    buffer.add_codepoints([ord(character) for character in text])
    buffer.direction = "rtl" if is_backward else "ltr"
    buffer.language = "und"  # or else the server's locale would choose the forms
    buffer.guess_segment_properties()
    harfbuzz.shape(fonts()[font], buffer)
    placed = list(zip(buffer.glyph_infos, buffer.glyph_positions, strict=True))
    ends = dict(pairwise([*sorted({info.cluster for info, _ in placed}), len(text)]))
    for first, members in groupby(placed, key=lambda glyph: glyph[0].cluster):
        glyphs, x = [], 0
        for info, position in members:
            glyphs.append((info.codepoint, x + position.x_offset, position.y_offset))
            x += position.x_advance
        characters = text[first : ends[first]]
        # Readers of PDF turn right-to-left text round one character at a time, so each must stand alone.
        drawn, *blank = reversed(characters) if is_backward else [characters]
        each = x // (1 + len(blank))
        yield Cluster(drawn, font, tuple(glyphs), x - each * len(blank))
        yield from (Cluster(character, font, (), each) for character in blank)
