"""A table's columns as an ECG."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from beatwise.errors import InputError
from beatwise.formats.readers import labels
from beatwise.formats.readers.channels import Channel, are_names, gaps_in, left_out, selection
from beatwise.formats.readers.options import FS_TOLERANCE, Options
from beatwise.formats.readers.tables import clock, names
from beatwise.formats.readers.tables.clock import Ticks
from beatwise.formats.readers.tables.column import Column
from beatwise.formats.readers.tables.preamble import Metadata
from beatwise.leads import lead_name, words
from beatwise.limits import MIN_FS_HZ, MIN_INTERVALS, MIN_SAMPLES
from beatwise.recording import Recording
from beatwise.result import Notice

_MAX_FALL_S = 1.0  # a host's clock is corrected by less
_MAX_SWITCH_LEVELS = 3


def read(
    columns: Sequence[Column],
    timer: Column | None,
    metadata: Metadata,
    options: Options,
    notices: Sequence[Notice],
) -> Recording:
    """`columns` are those that the caller named, or else all that are not clocks."""
    notices = list(notices)
    if not options.leads or are_names(options.leads, len(columns)):
        leads = _leads(columns, notices)
        rest = [column for column in columns if column not in leads]
        notices += left_out([column.position for column in rest if _could_be_lead(column)], "Column")
        columns, timer = _without_rows_of(rest, leads, timer, notices)
    headings = [column.heading for column in columns]
    if options.leads and are_names(options.leads, len(columns)) and not any(map(lead_name, headings)):
        headings = list(options.leads)
    elif len(columns) == 1 and metadata.lead:
        headings = [f"Lead {metadata.lead}"]

    if timer and _wraps(timer):
        timer = clock.unwrapped(timer)
    ticks = clock.ticks_of(timer) if timer else None
    fs = _rate_hz(timer, ticks, metadata, options, notices)
    if timer and ticks and ticks.longest_fall / ticks.period > _MAX_FALL_S * fs:
        raise clock.not_rising(timer)
    channels = [
        Channel(heading, fs, names.voltage_unit(column.heading) or metadata.unit or "")
        for heading, column in zip(headings, columns, strict=True)
    ]
    chosen = selection(channels, range(len(channels)), notices, replace(options, fs=None))
    rows = enumerate(column.values for column in columns)
    return chosen.assembled(len(columns[0].numbers), rows, gaps_in(ticks.lost) if ticks else None)


def _leads(columns: Sequence[Column], notices: list[Notice]) -> list[Column]:
    if named := [c for c in columns if names.is_ecg(c.heading)]:
        return [c for c in columns if c in named or labels.is_chest_lead(c.heading)]
    columns = [c for c in columns if not (names.is_time(c.heading) and clock.is_clock(c))]
    if len(columns) == 1 and len(words(columns[0].heading)) > 2:  # a title, whatever its words
        return list(columns)
    possible = [c for c in columns if not (labels.is_other_signal(c.heading) or names.is_rr(c.heading))]
    leads = [column for column in possible if _varies(column)] or possible
    positions = ", ".join(str(column.position) for column in leads)
    if not leads:
        detail = "No column is headed as an ECG. If one holds an ECG, give its heading or position in leads."
        raise InputError("no_ecg_channel", detail, "leads")
    if len(leads) > 1 and (_is_wrapped(leads) or not all(labels.is_generic(c.heading) for c in leads)):
        detail = (
            f"It is not clear which of columns {positions} are leads. Give their headings or positions "
            "in leads, or save one sample of each lead on a line."
        )
        raise InputError("ambiguous_columns", detail, "leads")
    if len(columns) > 1:
        message = f"No column is headed as an ECG; these were read as one: {positions}. Send leads to choose."
        notices.append(Notice("leads_inferred", message))
    return leads


def _could_be_lead(column: Column) -> bool:
    known = replace(column, numbers=column.known)
    return names.could_be_ecg(column.heading) and len(known.numbers) >= MIN_SAMPLES and _varies(known)


def _without_rows_of(
    others: Sequence[Column], leads: list[Column], timer: Column | None, notices: list[Notice]
) -> tuple[list[Column], Column | None]:
    """Leave out the rows of another signal that never shares one with the ECG: they are no lost samples."""
    has_ecg = reduce(np.logical_or, (np.isfinite(lead.numbers) for lead in leads))
    kept = np.ones_like(has_ecg)
    for other in others:
        if not ((present := np.isfinite(other.numbers)) & has_ecg).any() and _is_measured(other):
            kept &= ~present
    if kept.all() or kept.sum() < MIN_INTERVALS:
        return leads, timer
    notices.append(Notice("rows_skipped", f"{(~kept).sum()} row(s) of other signals were left out."))
    return [lead.of_rows(kept) for lead in leads], timer and timer.of_rows(kept)


def _is_measured(column: Column) -> bool:
    """A flag that is set only while the ECG is missing, such as 'lead off', does mark lost samples."""
    return not re.search("off|status|flag|error|lost", column.heading.lower())


def _varies(column: Column) -> bool:
    """A lead has a value in most rows, and more levels than a switch."""
    known = column.known
    levels = np.unique(known[:: max(1, len(known) // 5000)])
    return len(known) > len(column.numbers) / 2 and len(levels) > _MAX_SWITCH_LEVELS


def _is_wrapped(columns: Sequence[Column]) -> bool:
    """Whether one series runs along each line and on to the next, as in a printed array."""
    first, last = columns[0].numbers, columns[-1].numbers
    return bool(np.nansum(np.abs(first[1:] - last[:-1])) < 0.8 * np.nansum(np.abs(np.diff(first))))


def _wraps(timer: Column) -> bool:
    """Whether a clock is a counter that starts again from zero."""
    steps = np.diff(timer.numbers)
    return (
        clock.is_counter(timer) and not names.is_time(timer.heading) and 0 < float(np.mean(steps < 0)) < 0.5
    )


def _rate_hz(
    timer: Column | None, ticks: Ticks | None, metadata: Metadata, options: Options, notices: list[Notice]
) -> float:
    """A stated rate comes first, then the caller's, then the clock's."""
    if timer is None or ticks is None or clock.is_counter(timer):
        return options.rate_hz(metadata.fs)
    tick_s, unit_note = clock.tick_s(timer), ""
    if tick_s is None:
        # The rates that are accepted span less than a factor of 1000, so at most one unit fits.
        unit = min(
            ("s", "ms", "us", "ns"), key=lambda unit: _misfit(ticks.period * labels.SECONDS_PER_UNIT[unit])
        )
        tick_s, unit_note = labels.SECONDS_PER_UNIT[unit], f", read as {unit}"
    fs = 1 / (ticks.period * tick_s) if ticks.period * tick_s else math.inf
    if math.isfinite(fs) and abs(fs - round(fs)) <= fs * max(min(ticks.uncertainty, 1e-3), 2e-5):
        fs = float(round(fs))
    if metadata.fs is None and options.fs is None:
        message = f"The rate, {fs:.6g} Hz, was taken from the time in column {timer.position}{unit_note}."
        notices.append(Notice("fs_inferred", message))
        return round(fs, 4)
    given = options.rate_hz(metadata.fs)
    if not math.isclose(given, fs, rel_tol=FS_TOLERANCE):
        message = f"The rate was taken as {given:g} Hz, but column {timer.position} runs at {fs:.6g} Hz."
        notices.append(Notice("fs_mismatch", message))
    return given


def _misfit(period_s: float) -> float:
    """How far a period is from that of a usual ECG rate, in decades."""
    return abs(math.log10(max(period_s, 1e-300) * 4 * MIN_FS_HZ))
