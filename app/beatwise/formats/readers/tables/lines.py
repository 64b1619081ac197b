"""A text file as blocks of lines, with one row on each line."""

import re
from collections.abc import Iterator
from typing import TextIO

from beatwise.formats.readers.text import MAX_LINE_CHARS, next_lines

_BLOCK_CHARS = 2**19
_MAX_LINES_IN_CELL = 100
# A whole quoted cell, as RFC 4180 has it.
_QUOTED = re.compile(r'(?<![^,;\t|\n]) ?"(?:[^"]|""){0,4000}+"(?= ?(?:[,;\t|\n]|$))')
_BREAK = "\x0b"  # stands in for a line break inside a cell


def line_blocks(file: TextIO) -> Iterator[list[str]]:
    while block := next_lines(file, _BLOCK_CHARS):
        is_open = block.count('"') % 2
        for _ in range(_MAX_LINES_IN_CELL):
            if not is_open or len(block) > MAX_LINE_CHARS:
                break
            block += (line := next_lines(file, 0))
            is_open ^= line.count('"') % 2
        lines = block.removesuffix("\n").split("\n")
        yield _rejoined(lines) if '"' in block and any(line.count('"') % 2 for line in lines) else lines


def _rejoined(lines: list[str]) -> list[str]:
    """Put a row that breaks inside a quoted cell on one line. Blank lines keep the count of lines true."""
    rows = _QUOTED.sub(lambda cell: cell[0].replace("\n", _BREAK), "\n".join(lines)).split("\n")
    return [line for row in rows for line in (row.replace(_BREAK, " "), *[""] * row.count(_BREAK))]
