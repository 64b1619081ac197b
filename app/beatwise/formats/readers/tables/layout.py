"""How a table is laid out: its separator, its headings, and the line where its values start."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from beatwise.errors import InputError
from beatwise.formats.readers import faults
from beatwise.formats.readers.tables import names
from beatwise.formats.readers.tables.cells import Kind, clean, kind_of

MAX_COLUMNS = 200
COMMENT_MARKS = ("#", "%", "//")
_SEPARATORS = ("\t", ";", "|", ",", " ")  # in order of trust: the last two also occur inside numbers
_FAILED_VALUE = re.compile(
    r"#N/A|#[A-Z/0]+[!?]|[+-]?(?i:inf|infinity)$"
)  # as spreadsheets and programs put it
_TYPO_IN_ROW = re.compile(r"[^\d:=]{0,8}[\d.,]*\d\D{0,3}\d*")
# Alone on its line, 'Subject 12' is a title, but '8l2' and '~812' are typos.
_TYPO_ALONE = re.compile(r"(ca\.? |approx\.? |about |\W)[\d.,]+|\d+\D\d*", re.I)
_HEADINGS_KEY = re.compile(
    r"(labels?|columns|fields|(column|channel) (name|label|title)s?) ?(:=|[:=])\s*", re.I
)
_PROBE_LINES = 60
_MAX_NAME_LENGTH = 200
_FILLING = ' \t,;|"\u00a0\ufeff\x00\x1a'


@dataclass(frozen=True)
class Layout:
    separator: str | None  # None for a single column
    kinds: tuple[Kind, ...]
    headings: tuple[str, ...]  # empty text where there is none
    start: int  # the index of the first line of values


def is_skipped(line: str) -> bool:
    """Blank rows, even with separators in them, and comments."""
    content = line.strip(_FILLING)
    return not content or (content.startswith(COMMENT_MARKS) and not _FAILED_VALUE.match(content))


def split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [line]
    if separator == " ":
        return line.split()
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def cells_of(line: str, separator: str | None) -> list[str]:
    """Return a line's clean cells, without the empty ones that end it."""
    cells = [clean(cell) for cell in split(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_separator(head: Sequence[str]) -> str | None:
    """Choose the separator that finds numbers on the most lines and leaves the fewest broken."""
    probe = [line[:2000] for line in _probe(head)]
    rows = {mark: [cells_of(line, mark)[:MAX_COLUMNS] for line in probe] for mark in _SEPARATORS}
    rows = {mark: list(filter(_has_number, found)) for mark, found in rows.items()}
    most = max(map(len, rows.values()))
    if not most:
        raise faults.unsupported("The text holds no column of numbers")
    likely = [mark for mark, found in rows.items() if len(found) >= 0.8 * most and _divides(mark, probe)]
    if not likely:
        return None
    separator = min(likely, key=lambda mark: round(sum(map(_broken_cells, rows[mark])) / len(rows[mark])))
    return None if separator in ", " and _is_inside_numbers(head, separator) else separator


def find_layout(head: Sequence[str], separator: str | None) -> Layout:
    rows = [row for line in _probe(head) if _has_number(row := cells_of(line, separator))]
    if not rows:
        raise faults.unsupported("The text holds no column of numbers")
    rows = rows[len(rows) // 2 :]  # clear of the numbers in a title
    width = max(map(len, rows[:-1] or rows))
    if width > MAX_COLUMNS:
        detail = f"The table has {width} columns. Send a column for each lead, and a row for each sample."
        raise InputError("too_many_leads", detail, "files")
    kinds = [_column_kind([row[index] for row in rows if index < len(row)]) for index in range(width)]
    start = _first_row(head, separator, kinds)
    headings = _headings(head[:start], separator, width)
    width = max(width, len(headings))
    kinds += ["missing"] * (width - len(kinds))
    for index, heading in enumerate(headings):
        # Text under such a heading is a fault to report, not a column to pass over.
        if kinds[index] == "text" and (names.time_unit(heading) or names.voltage_unit(heading)):
            kinds[index] = "number"
    return Layout(separator, tuple(kinds), (*headings, *[""] * (width - len(headings))), start)


def _probe(head: Sequence[str]) -> list[str]:
    """Return the last lines that hold a digit."""
    lines = (line for line in reversed(head) if re.search(r"\d", line) and not is_skipped(line))
    return [line for line, _ in zip(lines, range(_PROBE_LINES), strict=False)][::-1]


def _divides(mark: str, lines: Sequence[str]) -> bool:
    """Whether most of the lines in which a separator finds a number do hold it."""
    holding = [len(split(line, mark)) > 1 for line in lines if _has_number(cells_of(line, mark))]
    return 2 * sum(holding) > len(holding)


def _has_number(cells: Sequence[str]) -> bool:
    return any(kind_of(cell) == "number" for cell in cells)


def _broken_cells(cells: Sequence[str]) -> int:
    """Count the cells that look like several values run together."""
    signs = {"number": r"\d \d", "text": r"\d.*[\s,;|]|[\s,;|].*\d"}
    return sum(bool(re.search(signs[kind], cell[:80])) for cell in cells if (kind := kind_of(cell)) in signs)


def _is_inside_numbers(head: Sequence[str], mark: str) -> bool:
    """Tell whether lines such as 6,194 are one number or two."""
    rows = [(line, cells_of(line, mark)) for line in head if not is_skipped(line)]
    first = next((index for index, (_, row) in enumerate(rows) if row and kind_of(row[0]) == "number"), 0)
    values = [(clean(line), row) for line, row in rows[first:] if _has_number(row)]
    pairs = [row for _, row in values if len(row) > 1]
    if not pairs or not all(kind_of(line) == "number" for line, _ in values):
        return False
    if any(len(row) > 2 or not re.fullmatch(r"[+-]?\d*", row[0]) for row in pairs):
        return False
    wholes = [int(row[0]) if row[0].strip("+-") else 0 for row in pairs]
    counts_up = wholes[-1] - wholes[0] >= 3 and all(one <= two for one, two in pairwise(wholes))
    above = rows[first - 1][1] if first else []
    if len(above) == 2 and all(map(names.is_known, above[1:])) and not names.is_unit(above[1]):
        return False
    if any(len(row) == 1 for _, row in values[1:-1]) and not (counts_up and len(pairs) > 0.9 * len(values)):
        return True
    if mark == " ":
        return False
    # No whole number is written -0, or 05.
    if any(row[0] in ("-0", "") or re.match(r"0\d", row[1]) for row in pairs):
        return True
    if counts_up or (len(above) == 2 and not names.is_unit(above[1])):
        return False
    return max(map(abs, wholes)) <= 2 or all(len(row[1]) == 1 for row in pairs) or len(pairs) < 30


def _column_kind(cells: Sequence[str]) -> Kind:
    counts = Counter(kind for kind in map(kind_of, cells) if kind != "missing")
    return counts.most_common(1)[0][0] if counts else "missing"


def _first_row(head: Sequence[str], separator: str | None, kinds: Sequence[Kind]) -> int:
    def fits(cells: list[str]) -> bool:
        pairs = [(cell, kind) for cell, kind in zip(cells, kinds, strict=False) if cell and kind != "text"]
        return bool(pairs) and all(
            kind in (kind_of(cell), "missing") or _absent(cell) for cell, kind in pairs
        )

    fitting: list[int] = []
    for index, line in enumerate(head):
        if is_skipped(line):
            continue
        cells = cells_of(line, separator)
        # With no time either, such a line is a row of units: ",-,".
        is_missing_sample = cells[:1] != [""] and all(map(_absent, cells[1:] or cells))
        if (fits(cells) and (_has_number(cells) or is_missing_sample)) or _is_row_with_typo(cells, kinds):
            fitting.append(index)
        elif any(names.is_known(cell[:_MAX_NAME_LENGTH]) for cell in cells[:MAX_COLUMNS]):
            fitting.clear()  # what came before the headings was a title, such as a year
        if len(fitting) > 3:
            break
    if not fitting:
        raise faults.unsupported("The text holds no column of numbers")
    first, *rest = (cells_of(head[index], separator) for index in fitting[:2])
    numbered = [cell for cell in first if cell]
    # pandas heads unnamed columns 0, 1, 2 and so on.
    if rest and len(first) > 1 and numbered == [str(number) for number in range(len(numbered))]:
        return fitting[1] if rest[0][0] != "1" else fitting[0]
    return fitting[0]


def _is_row_with_typo(cells: Sequence[str], kinds: Sequence[Kind]) -> bool:
    """Whether a line is a row with a typo in one cell, which must be reported, not passed over as a title."""
    pairs = [(cell, kind) for cell, kind in zip(cells, kinds, strict=False) if kind in ("number", "time")]
    odd = [cell for cell, kind in pairs if kind_of(cell) != kind]
    if len(odd) != 1 or len(cells) > len(kinds) or names.is_known(odd[0][:_MAX_NAME_LENGTH]):
        return False
    if _FAILED_VALUE.match(odd[0]):
        return True
    typo = _TYPO_IN_ROW if len(pairs) > 1 else _TYPO_ALONE
    return kind_of(odd[0]) == "text" and bool(typo.fullmatch(odd[0][:80]))


def _absent(cell: str) -> bool:
    return kind_of(cell) == "missing"


def _headings(above: Sequence[str], separator: str | None, width: int) -> list[str]:
    """Return the headings, each joined to its unit where a second row holds those."""
    lines = [line[:20_000].lstrip("#%/ ") for line in above if re.search(r"[^\W\d]", line)]
    listed = [line[found.end() :] for line in lines if (found := _HEADINGS_KEY.match(line))]
    lines = [line for line in listed if re.search(r"[^\W\d]", line)][-1:] or lines[-3:]
    rows = [_heading_cells(line, separator, width) for line in reversed(lines)]
    if listed and rows and len(rows[0]) != width:  # such a list has a separator of its own
        rows = [re.split(r"\s*[,;\t]\s*", lines[-1].strip("[] "))]
    if separator == "," and rows and len(rows[0]) > 1 and width == 2 * len(rows[0]):
        detail = "The table has commas both between and inside its numbers. Save it with semicolons."
        raise InputError("ambiguous_table", detail, "files")
    rows = [row for row in rows if width <= len(row) <= MAX_COLUMNS or (width > 2 and len(row) == width - 1)]
    if not rows:
        return []
    if len(rows) > 1 and 2 * sum(map(names.is_unit, rows[0])) > len(rows[0]):
        units = rows[0] + [""] * len(rows[1])
        rows[0] = [f"{name} ({unit})" if unit else name for name, unit in zip(rows[1], units, strict=False)]
    # R leaves out the heading of its row numbers.
    return [""] * (width - len(rows[0])) + [name[-_MAX_NAME_LENGTH:] for name in rows[0]]


def _heading_cells(line: str, separator: str | None, width: int) -> list[str]:
    if separator != " ":
        return cells_of(line, separator)
    # A heading may hold spaces of its own.
    for pattern in (r"""\"[^"]*"|'[^']*'|\S+(?: [(\[#]\S*)?""", r"\S+(?: \S+)*", r"\S+"):
        if len(cells := re.findall(pattern, line)) == width:
            return [clean(cell) for cell in cells]
    return []
