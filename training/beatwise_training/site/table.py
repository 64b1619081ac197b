"""A small CSV file with a header, as a person or a spreadsheet saves it."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from beatwise.formats.readers.text import encoding_of
from beatwise_training.site.records import invalid_labels

_HEAD_BYTES = 2**16
_COMMENT = re.compile(r"#(?![#A-Z/0]{3,}[!?]?$)")  # but not a spreadsheet's error, such as #N/A
_TITLE_LINES = 20  # that may stand above the header


@dataclass(frozen=True)
class Table:
    path: Path
    encoding: str
    delimiter: str
    header_line: int
    columns: Mapping[str, int]  # the place of each column that was asked for and found

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Yield the line number and the cells of each row that is not empty or a comment."""
        with self.path.open(encoding=self.encoding, errors="replace", newline="") as file:
            reader = csv.reader(
                islice(file, self.header_line, None), delimiter=self.delimiter, skipinitialspace=True
            )
            try:
                for cells in reader:
                    cells = [" ".join(cell.strip("\x1a").split()) for cell in cells]
                    if any(cells) and not _COMMENT.match(cells[0]):
                        row = {name: "".join(cells[at : at + 1]) for name, at in self.columns.items()}
                        yield self.header_line + reader.line_num, row
            except csv.Error:
                raise invalid_labels(f"Line {self.header_line + reader.line_num} is not valid CSV.") from None


def open_table(
    path: Path, headings: Mapping[str, Collection[str]], suffices: Callable[[Collection[str]], bool]
) -> Table | None:
    """Return the table, if a line near the top of the file has columns that suffice.

    `headings` gives the spellings of each column, the best first, in lower case and without punctuation.
    """
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = encoding_of(head)
    lines = io.StringIO(head.decode(encoding, "replace").replace("\0", ""), newline=None)
    for number, line in enumerate(islice(lines, _TITLE_LINES), 1):
        for delimiter in ",;\t| ":
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            found = [re.sub(r"[\W_]", "", cell).lower() for cell in cells]
            columns = {
                name: found.index(spelling)
                for name, spellings in headings.items()
                for spelling in reversed(list(spellings))
                if spelling in found
            }
            if suffices(columns):
                return Table(path, encoding, delimiter, number, columns)
    return None
