"""A text file's lines, read in blocks into columns of numbers."""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, repeat, zip_longest

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.formats.readers import dates, faults
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.tables import cells, kind_column, names
from beatwise.formats.readers.tables.column import Column, Table, check_size
from beatwise.formats.readers.tables.kinds import SKIPPED, RowKinds
from beatwise.formats.readers.tables.layout import (
    MAX_COLUMNS,
    Layout,
    cells_of,
    find_layout,
    find_separator,
    is_skipped,
    split,
)
from beatwise.formats.readers.text import MAX_LINE_CHARS
from beatwise.limits import MIN_INTERVALS
from beatwise.result import Notice
from beatwise.runtime.cancellation import checkpoint

_HEAD_LINES = 1000
_MAX_FOOTER_LINES = 12
_MAX_ROWS_AS_COLUMNS = 20
_TRANSPOSED_BLOCK_LINES = 2**16
_UNREADABLE = "unreadable"
# A comment may follow the only value of a line.
_REMARK = re.compile(r"(?<=\d)[ \t,;]+#.*")
_WORDS = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|(?!(?i:nan|null|none|inf)\b)[^\W\d]{3}")


def read_table(blocks: Iterator[list[str]], options: Options) -> Table:
    lines: list[str] = []
    for block in blocks:
        lines += block
        if len(lines) > _HEAD_LINES or sum(map(len, lines)) > 2 * MAX_LINE_CHARS:
            break
    head = _head(lines)
    separator = find_separator(head)
    if len(lines) <= _HEAD_LINES and (transposed := _transposed(lines, separator)):
        if next(blocks, None):
            raise faults.too_large("The rows of the text", 2 * MAX_LINE_CHARS)
        lines, head, separator = transposed[:_HEAD_LINES], _head(transposed), "\t"
        starts = range(_HEAD_LINES, len(transposed), _TRANSPOSED_BLOCK_LINES)
        blocks = (transposed[start : start + _TRANSPOSED_BLOCK_LINES] for start in starts)
    layout = find_layout(head, separator)
    rest: Iterable[list[str]] = chain([lines[layout.start :]], blocks)
    if separator == " " and head != lines[:_HEAD_LINES]:
        rest = ([cells.with_units_attached(line) for line in block] for block in rest)
    naming = kind_column.find(head[layout.start :], layout)
    row_kinds = RowKinds(naming, layout, options) if naming else None
    return _table(rest, layout, row_kinds, lines[: layout.start], options)


def _head(lines: Sequence[str]) -> list[str]:
    """Return the lines that show the layout, without the unit that some programs put in every cell."""
    head = list(lines[:_HEAD_LINES])
    last = [line[:2000] for line in head if line.strip()][-20:]
    if sum(cells.without_units(line) != line for line in last) >= min(len(last), 3):
        return [cells.without_units(line) for line in head]
    return head


def _transposed(lines: Sequence[str], separator: str | None) -> list[str] | None:
    """Where values run along a few lines, return the text with those lines as its columns."""
    lines = [line for line in lines if line.strip()]
    rows: list[list[str]] = []
    while lines and len(rows) <= _MAX_ROWS_AS_COLUMNS:
        checkpoint()
        row = cells_of(lines[-1].strip("[] "), separator)  # a printed list is in brackets
        if len(row) < MIN_INTERVALS or "number" not in (
            cells.kind_of(cells.without_units(cell)) for cell in row[1:MAX_COLUMNS]
        ):
            break
        rows.insert(0, row)
        lines.pop()
    wide = 0 < len(rows) <= _MAX_ROWS_AS_COLUMNS and len(rows[0]) > MAX_COLUMNS
    alone = len(rows) == 1 and not (lines and len(cells_of(lines[-1], separator)) == len(rows[0]))
    if not (wide or alone) or any(
        cells.kind_of(cells.clean(split(line, separator)[0])) == "number" for line in lines
    ):
        return None
    return [*lines, *("\t".join(cell or "nan" for cell in row) for row in zip_longest(*rows, fillvalue=""))]


def _table(
    blocks: Iterable[list[str]],
    layout: Layout,
    row_kinds: RowKinds | None,
    preamble: list[str],
    options: Options,
) -> Table:
    builders = {
        index: _ColumnBuilder(index + 1, layout.headings[index], kind == "time")
        for index, kind in enumerate(layout.kinds)
        if kind != "text" and not (row_kinds and index == row_kinds.index)
    }
    codes: list[Ints] = []
    headings = {line for line in preamble[-_MAX_FOOTER_LINES:] if not is_skipped(line)}
    row_count, first_line, repeated, last_rows = 0, layout.start + 1, False, ["", ""]
    for block in blocks:
        checkpoint()
        places = _places_of_values(block, layout)
        if not headings.isdisjoint(block):
            places, repeated = [place for place in places if block[place] not in headings], True
        if row_kinds:
            found = row_kinds.codes([block[place] for place in places])
            places = [places[row] for row in np.flatnonzero(found != SKIPPED)]
            codes.append(found[found != SKIPPED])
        lines = [block[place] for place in places]
        check_size(row_count + len(lines), len(builders), options.limits)
        if lines:
            by_column = _cells_by_column(lines, layout)
            for index, builder in builders.items():
                builder.add(by_column[index], by_column[max(index - 1, 0)], first_line, places)
        row_count, first_line = row_count + len(lines), first_line + len(block)
        last_rows = [*last_rows, *lines[-2:]][-2:]

    bad_rows = [builder.bad_lines for builder in builders.values()]
    end = _end_of_values(row_count, bad_rows, ["", ""] if row_kinds else last_rows, layout)
    columns = [builder.column(end) for builder in builders.values()]
    notices = []
    if end < row_count:
        message = f"The last {row_count - end} line(s) are not whole rows of values, and were left out."
        notices.append(Notice("rows_skipped", message))
    if repeated:
        message = "The headings come again among the values. The parts were read as one recording."
        notices.append(Notice("rows_skipped", message))
    if row_kinds:
        columns = row_kinds.spread(columns, np.concatenate(codes)[:end], notices)
    return Table(columns, preamble, "text" in layout.kinds and not row_kinds, notices)


class _ColumnBuilder:
    """Collects one column's values, block by block."""

    def __init__(self, position: int, heading: str, is_time: bool) -> None:
        self.bad_lines: dict[int, int] = {}  # the line of each bad row, as far as a footer could reach
        self._column = Column(position, heading, np.empty(0), is_time)
        self._numbers = cells.NumberColumn(names.time_unit(heading) or names.voltage_unit(heading))
        self._values = array("d")  # grows in place, where joining blocks would take twice the room

    def add(self, texts: Sequence[str], days: Sequence[str], first_line: int, places: Sequence[int]) -> None:
        """`days` is the column to the left, where a time of day may have its date."""
        values, bad = (cells.times_s if self._column.is_clock_text else self._numbers)(texts)
        if self._column.is_clock_text and not self._values:
            first = int(np.isfinite(values).argmax())
            stamp = cells.clean(texts[first])
            if (
                not dates.has_date(stamp) and values[first] and stamp.count(":") > 1
            ):  # or else it is elapsed time
                stamp = f"{cells.clean(days[first])} {stamp}"
            self._column = replace(self._column, start=stamp * dates.has_date(stamp))
        if len(self.bad_lines) <= _MAX_FOOTER_LINES:
            self.bad_lines |= {len(self._values) + row: first_line + places[row] for row in bad[:100]}
        self._values.frombytes(values.tobytes())

    def column(self, end: int) -> Column:
        column, unit = self._column, self._numbers.unit
        values: Floats = np.frombuffer(self._values)[:end]
        return replace(
            column,
            heading=f"{column.heading} ({unit})".strip() if unit else column.heading,
            numbers=cells.past_midnight(values) if column.is_clock_text else values,
            bad_line=min((line for row, line in self.bad_lines.items() if row < end), default=None),
        )


def _places_of_values(block: Sequence[str], layout: Layout) -> list[int]:
    lone_blank = '""' if len(layout.kinds) == 1 else None  # how a CSV writer marks a missing value
    return [
        place
        for place, line in enumerate(block)
        if line[:1].isdigit() or line == lone_blank or not is_skipped(line)
    ]


def _cells_by_column(lines: list[str], layout: Layout) -> Sequence[Sequence[str]]:
    separator, width = layout.separator, len(layout.kinds)
    if separator is None:
        return [[_REMARK.sub("", line) for line in lines] if "#" in "".join(lines) else lines]
    if separator != " " and '"' not in (joined := separator.join(lines)):
        counts = set(map(str.count, lines, repeat(separator)))
        if len(counts) == 1 and width <= (stride := counts.pop() + 1) <= MAX_COLUMNS:
            flat = joined.split(separator)  # several times faster than line by line
            if not any("".join(flat[index::stride]).strip() for index in range(width, stride)):
                return [flat[index::stride] for index in range(width)]
    return list(zip(*(_fitted(split(line, separator), width) for line in lines), strict=True))


def _fitted(row: list[str], width: int) -> list[str]:
    if len(row) == width:
        return row
    extra = next(filter(None, map(cells.clean, row[width:])), "")
    # A remark may end a row. One that has a column of its own may hold separators.
    if extra and not (_WORDS.match(extra) or row[width - 1].lstrip().startswith(("# ", "#*"))):
        return [_UNREADABLE] * width
    return row[:width] + [""] * (width - len(row))


def _end_of_values(
    row_count: int, bad_rows: Iterable[Iterable[int]], last_rows: list[str], layout: Layout
) -> int:
    """Leave out a footer, such as a total, and a last row that the recorder did not finish."""
    bad = set(chain.from_iterable(bad_rows))
    before, last = (len(split(line, layout.separator)) for line in last_rows)
    end = row_count - (last < min(before, sum(kind != "missing" for kind in layout.kinds)))
    footer = 0
    while end - footer - 1 in bad and footer <= _MAX_FOOTER_LINES:
        footer += 1
    return end - footer if footer <= _MAX_FOOTER_LINES else end  # more are a fault in the values
