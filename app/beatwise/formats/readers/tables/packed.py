"""Tables with a row for each strip, and all its samples in one cell, as Withings exports them."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain

import numpy as np

from beatwise.arrays import Floats
from beatwise.errors import InputError
from beatwise.formats.readers import dates, labels, timeline
from beatwise.formats.readers.channels import Channel
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.tables import cells, names
from beatwise.formats.readers.tables.column import check_size, not_a_number
from beatwise.formats.readers.tables.layout import MAX_COLUMNS, cells_of
from beatwise.leads import lead_name, words
from beatwise.recording import Recording
from beatwise.runtime.cancellation import checkpoint

_LIST = r"[-+.\d][-+.,; \deEnNaul]{400,}+"
# Quoted, in brackets, or bare where commas do not divide the cells.
_SAMPLES = re.compile(rf'"\[?({_LIST})\]?"|\[({_LIST})\]|(?<=[;\t])([-+.,\d]{{400,}}+)(?=[;\t]|$)')
_RATE_HEADING = re.compile(r"freq|\b(fs|hz|sampl\w* rate)\b|samplerate")
_PIECE_CHARS = 2**18


def matches(lines: Sequence[str]) -> bool:
    """Whether a row of headings stands right above a row with such a cell."""
    first = next((index for index, line in enumerate(lines[:50]) if _SAMPLES.search(line)), 0)
    above = [line for line in lines[:first] if line.strip()][-1:]
    return any(
        len(headings := _headings(line)[1]) > 1 and not any(map(_is_number, headings)) for line in above
    )


def read(blocks: Iterator[list[str]], options: Options) -> Recording:
    separator, headings = ",", list[str]()
    rows: list[tuple[list[timeline.Lead], datetime | None]] = []
    stamps, value_count = list[str](), 0
    for number, line in enumerate(chain.from_iterable(blocks), 1):
        if found := _SAMPLES.search(line):
            row = cells_of(f"{line[: found.start()][-2000:]}0{line[found.end() :][:2000]}", separator)
            position = len(cells_of(line[: found.start()][-2000:] + "0", separator))
            samples = _samples(found[1] or found[2] or found[3], number, position)
            value_count += len(samples)
            check_size(value_count, 1, options.limits)
            timeline.check_piece_count(len(rows))
            stamps += filter(dates.has_date, row)
            channel = _channel(
                dict(zip(headings, row, strict=False)), " ".join(headings[position - 1 : position]), options
            )
            rows.append(([(channel, samples)], next(filter(None, map(dates.written, row)), None)))
        elif line.strip() and not rows:
            separator, headings = _headings(line)
    strips, origin = timeline.dated(rows)
    return timeline.recording(strips, options, origin, dates.unread(origin, *stamps))


def _headings(line: str) -> tuple[str, list[str]]:
    separator = max(",;\t", key=line[:2000].count)
    return separator, cells_of(line[:2000], separator)[:MAX_COLUMNS]


def _is_number(cell: str) -> bool:
    return cells.kind_of(cell) == "number"


def _samples(cell: str, line: int, position: int) -> Floats:
    """Semicolons, or else commas, or else spaces divide the samples."""
    separator = next((mark for mark in ";," if mark in cell), None)
    parts, column = [], cells.NumberColumn()
    for piece in _pieces(cell, separator or " "):
        values, bad = column(piece.split(separator))
        if bad:
            raise not_a_number(line, position)
        parts.append(values.astype(np.float32))
    return np.concatenate(parts)


def _pieces(cell: str, separator: str) -> Iterator[str]:
    start, cell = 0, cell.rstrip(f"{separator} ")
    while (end := cell.find(separator, start + _PIECE_CHARS)) >= 0:
        checkpoint()
        yield cell[start:end]
        start = end + 1
    yield cell[start:]


def _channel(row: dict[str, str], samples_heading: str, options: Options) -> Channel:
    if names.is_rr(samples_heading):
        detail = "The table holds a list of intervals in one cell. Save them as a column."
        raise InputError("ambiguous_table", detail, "files")
    rates = [cell for heading, cell in row.items() if _RATE_HEADING.search(" ".join(words(heading)))]
    stated = cells.NumberColumn()([cell for cell in rates if _is_number(cell)][:1] or [""])[0][0]
    fs = options.rate_hz(float(stated) if stated > 0 else None)
    texts = [samples_heading, *(cell for cell in row.values() if len(cell) < 40 and not _is_number(cell))]
    kinds = [cell for heading, cell in row.items() if heading.lower() == "type" and not _is_number(cell)]
    label = next(chain(filter(lead_name, texts), kinds, filter(labels.is_ecg, texts)), "")
    unit = next(filter(None, map(names.voltage_unit, texts)), "")
    is_withings = "wearposition" in map(str.lower, row)  # which states no unit
    return Channel(label, fs, unit or ("uV" if is_withings else ""))
