"""Excel and OpenDocument workbooks: the sheet that holds the recording, read as a table of text."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

from beatwise.formats.readers import converters, faults, labels, scratch, tables
from beatwise.formats.readers.channels import is_asked_for, requested, warned
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.tables import names
from beatwise.formats.readers.uploads import Upload
from beatwise.limits import MIN_INTERVALS, MIN_SAMPLES
from beatwise.recording import Source
from beatwise.result import Notice

_HEAD_LINES = 60


@dataclass(frozen=True)
class _Sheet:
    number: int  # from 1
    path: Path
    title: str
    row_count: int  # of those that hold a digit

    @cached_property
    def head(self) -> list[str]:
        with self.path.open(encoding="utf-8") as file:
            return [line[:2000].rstrip() for line in islice(file, _HEAD_LINES)]

    @cached_property
    def words(self) -> list[str]:
        """The title, and each cell near the top that could be a heading."""
        cells = (cell for line in self.head for cell in line.split("\t"))
        return [self.title, *(cell for cell in cells if re.search(r"[^\W\de]", cell))]

    @property
    def is_long(self) -> bool:
        return self.row_count >= MIN_SAMPLES


def read(upload: Upload, options: Options) -> Source:
    with scratch.folder() as folder:
        found = converters.convert("from_workbook", "workbook", upload, folder, options.limits)
        sheets = [_Sheet(n + 1, folder / f"{n}.txt", **sheet) for n, sheet in enumerate(found["sheets"])]
        source = _read_best(sheets, options)
    message = f"{found['stray_count']} stray cell(s), far from the table, were left out."
    return warned(source, Notice("rows_skipped", message)) if found["stray_count"] else source


def _read_best(sheets: list[_Sheet], options: Options) -> Source:
    if not any(sheet.row_count for sheet in sheets):
        raise faults.unsupported("The workbook holds no column of numbers")
    asked = [s for s in sheets if len(options.leads) == 1 and _is_titled(s, options.leads[0])]
    chosen = asked[0] if asked else max(sheets, key=lambda sheet: _preference(sheet, options))
    if asked and len(sheets) > 1:
        options = replace(options, leads=())
    # A short sheet may state the rate or the start.
    notes = [line for sheet in sheets if sheet != chosen and not sheet.is_long for line in sheet.head]
    source = tables.read(Upload(chosen.path, ""), options, notes, chosen.title)
    if asked or not any(s != chosen and (s.is_long or s.row_count > chosen.row_count / 2) for s in sheets):
        return source
    message = (
        f"Of {len(sheets)} sheets, only number {chosen.number} was read. Another may hold an ECG too: "
        "give its title in leads."
    )
    return warned(source, Notice("leads_left_out", message))


def _is_titled(sheet: _Sheet, lead: str) -> bool:
    """A heading comes before a title of the same name."""
    return bool(
        not lead.isdigit() and requested([sheet.title], [lead]) and not requested(sheet.words[1:], [lead])
    )


def _preference(sheet: _Sheet, options: Options) -> tuple[int, ...]:
    """Prefer what was asked for, then an ECG, then intervals, then the most rows."""
    has_rr = any(map(names.is_rr, sheet.words)) and sheet.row_count >= MIN_INTERVALS
    has_ecg = sheet.is_long and any(map(names.is_ecg, sheet.words))
    may_have_ecg = sheet.is_long and not has_rr and not any(map(labels.is_other_signal, sheet.words))
    wanted = has_rr if options.kind == "rr" else has_ecg
    return is_asked_for(sheet.words, options), wanted, may_have_ecg, has_rr, sheet.row_count
