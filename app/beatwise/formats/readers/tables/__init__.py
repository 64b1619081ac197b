"""Tables of text, from any program: an ECG with a column for each lead, or a list of RR intervals."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from beatwise.errors import InputError
from beatwise.formats.readers import dates, labels, text
from beatwise.formats.readers.channels import are_names, requested
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.tables import clock, dialects, ecg, labchart, names, packed, plotter, rr, shape
from beatwise.formats.readers.tables.column import Column, Table
from beatwise.formats.readers.tables.columns import read_table
from beatwise.formats.readers.tables.lines import line_blocks
from beatwise.formats.readers.tables.preamble import Metadata, metadata_of
from beatwise.formats.readers.uploads import Upload
from beatwise.leads import lead_name
from beatwise.limits import MIN_INTERVALS
from beatwise.recording import Source
from beatwise.result import Notice


def read(upload: Upload, options: Options, notes: Sequence[str] = (), title: str = "") -> Source:
    """A workbook adds the lines of its other sheets as `notes`, and this sheet's `title`."""
    with upload.path.open(encoding=text.encoding_of(upload.head), errors="replace") as file:
        rest = line_blocks(file)
        first = next(rest, [])
        blocks = chain([first], rest)
        if labchart.matches(first):
            return labchart.read(blocks, options)
        if packed.matches(first):
            return packed.read(blocks, options)
        table = read_table(
            plotter.as_rows(blocks) if plotter.matches(first) else dialects.as_plain_table(blocks), options
        )
    metadata = metadata_of([*table.preamble, *notes], title)
    if names.is_known(title) and len(table.columns) == 1 and not table.columns[0].heading:
        metadata = replace(metadata, headings={table.columns[0].position: title})
    return interpret(table, metadata, options)


def interpret(table: Table, metadata: Metadata, options: Options) -> Source:
    """Find the clock and the series among a table's columns, and whether they are an ECG or intervals."""
    columns = [replace(c, heading=metadata.headings.get(c.position, c.heading)) for c in table.columns]
    if (row_count := len(columns[0].numbers) if columns else 0) < MIN_INTERVALS:
        detail = f"The table is too short: it has {row_count} row(s) of values. Send the whole recording."
        raise InputError("too_short", detail, "files")
    columns = [c for c in columns if c.heading or c.known.size] or columns
    clocks = [column for column in columns if clock.is_clock(column)]
    # With nothing else, the last column is what was measured, however it runs.
    series = [column for column in columns if column not in clocks] or columns[-1:]
    clocks = [column if column in series else clock.in_seconds(column) for column in clocks]
    timer = clock.steadiest([column for column in clocks if column not in series])
    if options.leads:
        series = _asked_for(columns, series, options.leads)

    stamps = [clock.start(column) for column in clocks]
    began, stated = next(filter(None, map(dates.written, stamps)), None), dates.written(metadata.start)
    notices = [*table.notices, *dates.unread(began or stated, *stamps, metadata.start)]
    if (options.kind or _kind(series, timer, metadata, options, notices)) == "rr":
        intervals = rr.read(series, timer, table.has_labels, options, notices)
        return replace(intervals, start_time=rr.start_time(intervals, began) or stated)
    for column in series if len(series) > 1 and timer is None else ():
        if names.is_time(column.heading) and not labels.is_ecg(column.heading) and np.ptp(column.values):
            raise clock.not_rising(column)
    return replace(ecg.read(series, timer, metadata, options, notices), start_time=began or stated)


def _asked_for(columns: Sequence[Column], series: list[Column], leads: Sequence[str]) -> list[Column]:
    by_position = {column.position: column for column in columns}
    headings = [by_position[p].heading if p in by_position else "" for p in range(1, max(by_position) + 1)]
    indices = requested(headings, leads)
    if indices is not None and all(index + 1 in by_position for index in indices):
        return [by_position[index + 1] for index in indices]
    if are_names(leads, len(series)) and not any(lead_name(column.heading) for column in series):
        return series
    positions = ", ".join(str(column.position) for column in series)
    detail = f"leads names a column that the table lacks. Give a heading, or a position: {positions}."
    raise InputError("unknown_lead", detail, "leads")


def _kind(
    series: Sequence[Column],
    timer: Column | None,
    metadata: Metadata,
    options: Options,
    notices: list[Notice],
) -> str:
    """Go by what is stated, then by the clock, and last by the values themselves."""
    headings = [column.heading for column in series]
    if any(map(names.is_ecg, headings)):
        return "ecg"
    if any(map(names.is_rr, headings)) or (options.unit or "").lower() in ("s", "ms", "samples"):
        return "rr"
    sized = [column for column in series if shape.rr_unit(column.numbers)]
    plain = bool(sized) and not any(shape.moves_like_ecg(column.numbers) for column in series)
    timed = timer is not None and not clock.is_counter(timer)
    if not (any(rr.follows(column, timer) for column in sized) or (plain and metadata.mentions_rr)):
        if (
            options.fs
            or options.unit
            or metadata.fs
            or metadata.unit
            or any(map(names.voltage_unit, headings))
        ):
            return "ecg"
        if timer and timed and not (plain and _runs_at_heart_rate(timer, sized[0])):
            return "ecg"
        if metadata.mentions_ecg and not timed:
            return "ecg"
        if not sized and not (len(series) == 1 and clock.is_clock(series[0])):
            return "ecg"
        if sized and not plain:
            detail = (
                "The values could be an ECG's raw counts or RR intervals, and the file does not say. "
                "Send kind: ecg together with fs, or kind: rr."
            )
            raise InputError("ambiguous_kind", detail, "kind")
    message = "No kind was given; from their size and course, the values were read as RR intervals."
    notices.append(Notice("kind_inferred", message))
    return "rr"


def _runs_at_heart_rate(timer: Column, intervals: Column) -> bool:
    """Whether the clock gains about one interval in a row. With no unit, it is in seconds or as they are."""
    typical = float(np.nanmedian(intervals.numbers))
    typical_s = typical / 1000 if shape.rr_unit(intervals.numbers) == "ms" else typical
    step = (np.nanmax(timer.numbers) - np.nanmin(timer.numbers)) / (len(timer.numbers) - 1)
    tick_s = clock.tick_s(timer)
    return bool(
        step * tick_s > 0.2 if tick_s else any(0.8 < step / size < 1.25 for size in (typical, typical_s))
    )
