"""A table as columns of numbers, whether it came from text, a workbook or arrays."""

from dataclasses import dataclass, field, replace

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.errors import InputError
from beatwise.formats.readers import faults
from beatwise.limits import Limits
from beatwise.result import Notice

_WORKING_COLUMNS = 3  # the copies that judging a clock or a series takes


@dataclass(frozen=True, eq=False)
class Column:
    position: int  # from 1
    heading: str  # may be a title, and so a patient's name: never shown
    numbers: Floats  # NaN where missing
    is_clock_text: bool = False  # written as a time of day, and held in seconds
    bad_line: int | None = None
    start: str = field(default="", repr=False)  # its first time, where that comes with a date

    @property
    def known(self) -> Floats:
        return self.numbers[np.isfinite(self.numbers)]

    @property
    def varies(self) -> bool:
        return bool((known := self.known).size and np.ptp(known))

    def of_rows(self, rows: Ints | Mask) -> "Column":
        return replace(self, numbers=self.numbers[rows])

    @property
    def values(self) -> Floats:
        """The numbers of a column that is used, where a cell of other text is a fault."""
        if self.bad_line is not None:
            raise not_a_number(self.bad_line, self.position)
        return self.numbers


@dataclass(frozen=True)
class Table:
    columns: list[Column]  # without those of text
    preamble: list[str]  # the lines above the values
    has_labels: bool  # a column of text
    notices: list[Notice]


def not_a_number(line: int, position: int) -> InputError:
    detail = (
        f"Line {line} has no valid value in column {position}, or has too many cells. "
        "Correct the line, or leave the cell empty if the value is missing."
    )
    return InputError("not_a_number", detail, "files")


def check_size(row_count: int, column_count: int, limits: Limits) -> None:
    """Two bytes of text, or far fewer once packed, make a number that takes eight."""
    room_bytes = max(2 * limits.max_file_bytes, 2**20)
    if 8 * row_count * (column_count + _WORKING_COLUMNS) > room_bytes:
        raise faults.too_large("In memory, the table", room_bytes)
