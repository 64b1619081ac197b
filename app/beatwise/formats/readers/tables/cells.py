"""Numbers and times, as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache, partial
from typing import Literal

import numpy as np

from beatwise.arrays import Floats
from beatwise.formats.readers import dates, labels
from beatwise.recording import MILLIVOLTS_PER_UNIT

Kind = Literal["number", "time", "missing", "text"]

_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "?", "!"}
_LONGEST_VALUE = 64
_SPACING = " '\u2019"  # between thousands
_NUMBER = re.compile(rf"[+-]?(\d+([.,{_SPACING}]\d{{3}})*(\.\d*|,\d+)?|[.,]\d+)(e[+-]?\d+)?", re.I | re.A)
_UNITS = (  # each with the kind of thing it measures, and its size
    {unit: ("time", size) for unit, size in (labels.SECONDS_PER_UNIT | {"sec": 1.0, "msec": 1e-3}).items()}
    | {unit.lower(): ("voltage", size) for unit, size in MILLIVOLTS_PER_UNIT.items()}
    | {"bpm": ("rate", 1.0)}
)
_UNIT_AFTER = re.compile(r"(?<=\d)[ \u00a0\u202f]?(m?s(?:ec)?|[mnuµμ]?v|bpm)(?=[\t,;|\"\r ]|$)", re.I | re.M)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,]\d{3})+")
_TIME = re.compile(
    r"\[?(?:(?P<day>(?u:[\w,./ -]){6,}?)[ T_:]+)??(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d\d?)(?:[.,:](?P<part>\d+))?"
    r" ?(?P<half>[AP]M)?(?: ?(?:Z|UTC|[+-]\d\d:?\d\d)| [\d/]+)?\]?",
    re.I | re.A,
)
_EPOCH = datetime(1970, 1, 1)


def clean(cell: str) -> str:
    if not cell.isascii():  # full-width digits, narrow spaces and the like
        cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-")
    return cell.strip().removeprefix('="').rstrip(",").strip("\"'\ufeff\u200b").strip()


def kind_of(cell: str) -> Kind:
    """`cell` is clean."""
    if len(cell) > _LONGEST_VALUE:
        return "text"
    if cell.lower() in _MISSING:
        return "missing"
    if _NUMBER.fullmatch(cell):
        return "number"
    return "time" if ":" in cell and _TIME.fullmatch(cell) else "text"


def without_units(line: str) -> str:
    return _UNIT_AFTER.sub("", line)


def with_units_attached(line: str) -> str:
    """Close the space before each unit, where spaces also divide the cells."""
    return _UNIT_AFTER.sub(r"\1", line)


class NumberColumn:
    """Reads one column, block by block, remembering whether it marks thousands."""

    def __init__(self, heading_unit: str | None = None) -> None:
        self.unit: str | None = None  # of the values, once a cell has stated one
        self._heading_unit = (heading_unit or "").lower()
        self._thousands_mark = ""

    def __call__(self, cells: Sequence[str]) -> tuple[Floats, list[int]]:
        """Return the values, and the places of cells that hold something else."""
        joined = "\n".join(cells)
        if not (any(letter in joined for letter in "sSvVmM") and _UNIT_AFTER.search(joined)):
            return self._bare(cells, joined)
        scales = np.array([self._scale(_UNIT_AFTER.search(cell)) for cell in cells])
        joined = without_units(joined)
        values, bad = self._bare(joined.split("\n"), joined)
        return values * scales, sorted({*bad, *np.flatnonzero(np.isnan(scales)).tolist()})

    def _scale(self, found: re.Match[str] | None) -> float:
        """Return the factor from a cell's unit to the column's, which is NaN if they measure other things."""
        if not found:
            return 1.0
        unit = re.sub("[µμ]", "u", found[1].lower())
        if unit not in _UNITS:
            return math.nan
        measure, size = _UNITS[unit]
        if self.unit is None:
            self.unit = self._heading_unit if self._heading_unit in _UNITS else unit
        return size / _UNITS[self.unit][1] if measure == _UNITS[self.unit][0] else math.nan

    def _bare(self, cells: Sequence[str], joined: str) -> tuple[Floats, list[int]]:
        self._thousands_mark = self._thousands_mark or _thousands_mark(cells, joined)
        if self._thousands_mark:
            joined = _without_thousands(joined, self._thousands_mark)
        with suppress(ValueError):
            if "_" not in joined:  # Python, unlike people, reads 1_0 as ten
                values = np.array(
                    [cell or "nan" for cell in joined.replace(",", ".").split("\n")], np.float64
                )
                return values, np.flatnonzero(np.isinf(values)).tolist()
        return _each(joined.split("\n"), _number)


def times_s(cells: Sequence[str]) -> tuple[Floats, list[int]]:
    """Return clock times in seconds, and the places of cells that hold something else."""
    return _each(cells, partial(_time_s, days=cache(_days)))


def past_midnight(clock_s: Floats) -> Floats:
    """Let a time of day run on where it starts again at zero."""
    steps = np.diff(clock_s, prepend=clock_s[:1])
    unwrapped: Floats = clock_s + dates.DAY_S * np.cumsum((steps < -dates.DAY_S / 2) & (steps > -dates.DAY_S))
    return unwrapped


def _each(cells: Sequence[str], convert: Callable[[str], float]) -> tuple[Floats, list[int]]:
    values, bad = np.full(len(cells), np.nan), []
    for index, cell in enumerate(map(clean, cells)):
        try:
            if cell.lower() not in _MISSING:
                values[index] = convert(cell)
        except (ValueError, OverflowError):
            bad.append(index)
    return values, bad


def _number(cell: str) -> float:
    if kind_of(cell) != "number":
        raise ValueError("not a number")
    digits = re.sub(f"[{_SPACING}]", "", cell)
    marks = re.findall("[.,]", digits)
    if len(marks) > 1:  # the first then marks thousands
        digits = digits.replace(marks[0], "")
    if math.isinf(value := float(digits.replace(",", "."))):
        raise OverflowError
    return value


def _thousands_mark(cells: Sequence[str], joined: str) -> str:
    """Tell 1,024 among values such as 987, where it is a thousand, from 1,024 among 0,987."""
    for mark in ",.":
        if mark not in joined:
            continue
        other = "." if mark == "," else ","
        marked = (clean(cell).partition(other)[0] for cell in cells if mark in cell)
        if not all(map(_THOUSANDS.fullmatch, marked)):
            continue
        plain, _ = _each([cell for cell in cells if mark not in cell], _number)
        as_decimals, _ = _each([cell for cell in cells if mark in cell], _number)
        if (np.abs(plain) >= 100).any() and (np.abs(as_decimals) < 10).any():
            return mark
    return ""


def _without_thousands(joined: str, mark: str) -> str:
    return re.sub(rf"(?<=\d){re.escape(mark)}(?=\d{{3}}(?!\d))", "", joined)


def _days(text: str) -> int:
    """A date that may be ambiguous on some rows counts on none."""
    day = dates.day(text, only_in_fixed_order=True)
    return (day - _EPOCH.date()).days if day else 0


def _time_s(cell: str, days: Callable[[str], int]) -> float:
    if cell[4:5] == "-":
        with suppress(ValueError):
            moment = datetime.fromisoformat(cell)
            return (moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)).total_seconds()
    if len(cell) > _LONGEST_VALUE or not (found := _TIME.fullmatch(cell)):
        raise ValueError("not a time")
    hours = int(found["h"] or 0)
    if found["half"]:
        hours = hours % 12 + (12 if found["half"].upper() == "PM" else 0)
    return (
        days(found["day"] or "") * dates.DAY_S
        + hours * 3600
        + int(found["m"]) * 60
        + float(f"{found['s']}.{found['part'] or 0}")
    )
