"""A table's column as RR intervals."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from beatwise.arrays import Floats
from beatwise.errors import InputError
from beatwise.formats.readers import dates, labels
from beatwise.formats.readers.channels import check_gap_count
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.tables import clock, names, shape
from beatwise.formats.readers.tables.column import Column
from beatwise.limits import GAP_S
from beatwise.recording import RRSeries, check_intervals, filler_notice, find_fillers
from beatwise.result import Notice

_CLOCK_SLACK_S = 1.5  # a strap sends its intervals about once a second
_SHORTEST_GAP_S = 0.25  # less cannot hold a beat
_CATCH_UP_ROWS = 16
_TICKS_S = (1.0, 1e-3, 1e-6, 1e-9)


def read(
    columns: Sequence[Column],
    timer: Column | None,
    labelled: bool,
    options: Options,
    notices: Sequence[Notice],
) -> RRSeries:
    """`columns` are those that the caller named, or else all that are not clocks."""
    notices = list(notices)
    column = _intervals_column(columns, timer, notices)
    present = np.isfinite(column.values)
    present[:1] &= column.values[:1] != 0  # the first beat closes no interval
    if 0 < (empty := np.count_nonzero(~present[1:])) < len(present) / 2:
        message = f"{empty} row(s) have no interval, and were left out. Later beats may be timed too early."
        notices.append(Notice("rows_skipped", message))
    if (is_filler := find_fillers(column.values)).any():
        present &= ~is_filler
        notices.append(filler_notice(is_filler))
    intervals, unit = column.values[present], _unit(column, options)
    if unit == "samples":
        intervals, unit = intervals / options.rate_hz(None), "s"
    elif options.fs is not None:
        message = "fs was left aside. If the intervals count samples, send unit: samples."
        notices.append(Notice("option_ignored", message))
    series = RRSeries.from_intervals(intervals, unit, warnings=notices, limits=options.limits)
    if timer is None or clock.is_counter(timer):
        return series
    return _timed(series, timer, timer.values[present], labelled and not column.heading, options)


def start_time(series: RRSeries, first_stamp: datetime | None) -> datetime | None:
    """A row is stamped when its interval closes, and the series starts where the first one opens."""
    return dates.later(first_stamp, -float(series.rr_ms[0]) / 1000)


def follows(column: Column, timer: Column | None) -> bool:
    """Whether a column's values are the steps of the clock, in some unit."""
    if timer is None or clock.is_counter(timer) or not shape.rr_unit(column.numbers):
        return False
    steps = np.diff(timer.numbers)
    for values in (column.numbers[1:], column.numbers[:-1]):
        for scale in (1e-3, 1, 1e3, 1e6, 1e9):
            if np.mean(np.abs(steps / (values * scale) - 1) < 0.01) > 0.8:
                return True
    return False


def _intervals_column(columns: Sequence[Column], timer: Column | None, notices: list[Notice]) -> Column:
    if len(columns) == 1:
        return columns[0]
    named = [column for column in columns if names.is_rr(column.heading)]
    unnamed = [c for c in columns if not (labels.is_other_signal(c.heading) or labels.is_ecg(c.heading))]
    fitting = [column for column in named or unnamed if shape.rr_unit(column.numbers)] or named
    fitting = [column for column in fitting if follows(column, timer)][:1] or fitting
    if len(fitting) != 1:
        detail = "It is not clear which column holds the RR intervals. Give its heading or position in leads."
        raise InputError("ambiguous_columns", detail, "leads")
    if len(named) != 1:
        message = f"Column {fitting[0].position} was read as the intervals. Send leads to choose another."
        notices.append(Notice("leads_inferred", message))
    return fitting[0]


def _unit(column: Column, options: Options) -> str | None:
    """Return the heading's unit or the caller's. Mistaking one for the other would be out a thousandfold."""
    stated = names.time_unit(column.heading)
    if stated not in ("s", "ms", "samples") or not (
        names.is_rr(column.heading) or names.is_unit(column.heading)
    ):
        stated = None
    asked, apparent = options.unit and options.unit.lower(), shape.rr_unit(column.numbers)
    if stated in ("s", "ms") and apparent not in (None, stated):
        if asked:
            return asked
        detail = f"The heading says {stated}, but the intervals have the size of {apparent}. Send unit."
        raise InputError("ambiguous_unit", detail, "unit")
    if stated and asked and stated != asked:
        raise InputError("conflicting_unit", f"The file states its unit, {stated}. Leave unit out.", "unit")
    return asked or stated


def _timed(series: RRSeries, timer: Column, times: Floats, annotated: bool, options: Options) -> RRSeries:
    """Compare the intervals with the clock beside them, which shows where some are missing."""
    rr_s, notices = series.rr_ms / 1000, list(series.warnings)
    steps = np.diff(times)
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
        raise clock.not_rising(timer)
    if not (steps > 0).any():
        return series
    pace = np.median(steps[steps > 0]) / np.median(rr_s)
    tick_s = clock.tick_s(timer) or next((tick for tick in _TICKS_S if 0.5 < pace * tick < 4), None)
    if tick_s is None:
        return series
    # A stamp marks the beat that closes its interval, or else the one that opens it.
    closing, opening = (np.nan_to_num(steps * tick_s - part) for part in (rr_s[1:], rr_s[:-1]))
    opens = bool(np.abs(opening).clip(max=1).mean() < np.abs(closing).clip(max=1).mean())
    excess_s = opening if opens else closing
    if excess_s.min() < -GAP_S:
        raise clock.not_rising(timer)
    exact = np.percentile(np.abs(excess_s), 75) < 0.02
    if exact:
        gaps = np.flatnonzero(excess_s > _SHORTEST_GAP_S)
    else:  # a late packet is made up for by the next ones, and a lost one is not
        rise_s = clock.lasting_rise(np.append(0, np.cumsum(excess_s)), _CATCH_UP_ROWS)
        excess_s = np.minimum(excess_s, rise_s)
        gaps = np.flatnonzero(excess_s > _CLOCK_SLACK_S)
    check_gap_count(len(gaps))
    if len(gaps):
        message = (
            f"The file's clock runs ahead of its intervals {len(gaps)} time(s), so beats are missing. "
            f"{excess_s[gaps].sum():.3f} s are read as gaps."
        )
        notices.append(Notice("clock_gap", message))
    rr_ms = np.insert(series.rr_ms, gaps + 1, excess_s[gaps] * 1000)
    gaps += 1 + np.arange(len(gaps))
    if annotated and opens and times[0] == 0:  # as ann2rr prints them
        message = "The first row runs from the start of the record, not from a beat, and was left out."
        rr_ms, gaps, notices = rr_ms[1:], gaps - 1, [*notices, Notice("rows_skipped", message)]
    check_intervals(rr_ms, options.limits)
    return RRSeries(rr_ms, tuple(notices), gap_indices=tuple(gaps.tolist()))
