"""A workbook's sheets as text, with a tab between cells and a line for each row, through calamine."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

_MAX_SHEETS = 100
_MAX_EXPANSION = 200  # a true sheet's XML is at most some 30 times its packed size
_MAX_STRAYS = 20
_STRAY_ROWS, _STRAY_COLUMNS = 1000, 50  # the empty ones that set a stray cell apart from its table
_NOT_IN_A_CELL = re.compile(r"[\x00-\x1f]")
_FILLED_CELL = re.compile(rb"""<((?:\w+:)?c) [^<>]*?\br=["']([A-Z]{1,3})(\d{1,7})["'][^<>]*(?<!/)>""")


def convert(source: Path, folder: Path) -> dict[str, Any]:
    """Describe each sheet that was saved, and count the stray cells that were left out."""
    content, stray_count = _without_strays(source)
    workbook = CalamineWorkbook.from_filelike(content)  # given a path, it would go by the suffix
    titles = [sheet.name for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if len(titles) > _MAX_SHEETS:
        raise MemoryError
    sheets = []
    for index, title in enumerate(titles):
        rows = _rows(workbook, title)
        height, width, strays = _extent((y, x) for y, row in enumerate(rows) for x in _filled(row))
        row_count, stray_count = 0, stray_count + strays
        with (folder / f"{index}.txt").open("w", encoding="utf-8", errors="replace") as text:
            for line in _lines(row[:width] for row in rows[:height]):
                row_count += bool(re.search(r"\d", line))
                text.write(line + "\n")
        sheets.append({"title": title[:100], "row_count": row_count})
    return {"sheets": sheets, "stray_count": stray_count}


def _without_strays(source: Path) -> tuple[io.BytesIO, int]:
    """Empty the stray cells in an .xlsx, as the library takes memory for every cell up to the farthest."""
    content = io.BytesIO(source.read_bytes())
    if not content.getvalue().startswith(b"PK"):
        return content, 0
    with zipfile.ZipFile(source) as book:
        if sum(entry.file_size for entry in book.infolist()) > 2**24 + _MAX_EXPANSION * source.stat().st_size:
            raise MemoryError
        sheets = [name for name in book.namelist() if re.fullmatch(r"(?i)xl/worksheets/.*\.xml", name)]
        extents = {name: _extent(map(_place, _FILLED_CELL.finditer(book.read(name)))) for name in sheets}
        if stray_count := sum(strays for *_, strays in extents.values()):
            with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
                for name in book.namelist():
                    part = book.read(name)
                    copy.writestr(name, _cropped(part, *extents[name][:2]) if name in extents else part)
            content.seek(0)
    return content, stray_count


def _place(cell: re.Match[bytes]) -> tuple[int, int]:
    """Return the row and the column of a cell such as AB12, counted from 0."""
    column = 0
    for letter in cell[2]:
        column = 26 * column + letter - ord("A") + 1
    return int(cell[3]) - 1, column - 1


def _cropped(sheet: bytes, height: int, width: int) -> bytes:
    kept, end = [], 0
    for cell in _FILLED_CELL.finditer(sheet):
        row, column = _place(cell)
        if row >= height or column >= width:
            kept.append(sheet[end : cell.end()])
            end = sheet.index(b"</%s>" % cell[1], cell.end())
    return b"".join([*kept, sheet[end:]])


def _extent(places: Iterable[tuple[int, int]]) -> tuple[int, int, int]:
    """Return the height and width of a sheet's table, and the number of stray cells beyond it."""
    rows, columns, last = Counter[int](), Counter[int](), []
    for row, column in places:
        rows[row] += 1
        columns[column] += 1
        last.append(column)
        del last[:-_MAX_STRAYS]
    height, below = _end(rows, _STRAY_ROWS)
    columns -= Counter(last[len(last) - below :])  # one in the far corner counts once
    width, beside = _end(columns, _STRAY_COLUMNS)
    return height, width, below + beside


def _end(cell_counts: Counter[int], least_gap: int) -> tuple[int, int]:
    """Return where the table ends along one axis, and how many cells lie far beyond that."""
    places, total = sorted(cell_counts), cell_counts.total()
    end, stray_count, beyond = max(places, default=-1) + 1, 0, 0
    while len(places) > 1 and (beyond := beyond + cell_counts[places[-1]]) <= min(_MAX_STRAYS, total / 4):
        if places.pop() - places[-1] > least_gap:
            end, stray_count = places[-1] + 1, beyond
    return end, stray_count


def _rows(workbook: CalamineWorkbook, title: str) -> Sequence[Sequence[object]]:
    try:
        return workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
    except CalamineError as error:
        if "limit exceeded" in str(error):  # it would fill in every cell up to the farthest
            raise MemoryError from None
        raise


def _filled(row: Sequence[object]) -> list[int]:
    return [column for column, cell in enumerate(row) if cell != ""]


def _lines(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """An empty cell among the numbers of a lone column is a missing value, which text writes as ""."""
    blank_count, after_number = 0, False
    for row in rows:
        if not (filled := _filled(row)):
            blank_count += 1
            continue
        is_number = len(filled) == 1 and isinstance(row[filled[0]], int | float)
        yield from ['""' if is_number and after_number else ""] * blank_count
        yield "\t".join(map(_text, row))
        blank_count, after_number = 0, is_number


def _text(cell: object) -> str:
    if isinstance(cell, int | float):
        return repr(float(cell)).removesuffix(".0")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(cell, str):
        return _NOT_IN_A_CELL.sub(" ", cell)
    # The library makes a bare date of midnight.
    return str(cell) + " 00:00:00" * (hasattr(cell, "year") and not isinstance(cell, datetime))
