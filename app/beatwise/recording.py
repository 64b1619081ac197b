"""What goes in: an ECG or an RR series, checked once so that later steps can trust it."""

import dataclasses
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from beatwise.arrays import Floats, Ints, Mask
from beatwise.errors import InputError
from beatwise.limits import DEFAULT_LIMITS, GAP_S, MIN_DURATION_S, MIN_FS_HZ, MIN_INTERVALS, Limits
from beatwise.result import Notice

MILLIVOLTS_PER_UNIT = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
UNCALIBRATED = "counts"
_UNIT_SPELLINGS = {unit.lower(): unit for unit in MILLIVOLTS_PER_UNIT} | dict.fromkeys(
    (UNCALIBRATED, "adc", "adu", "raw"), UNCALIBRATED
)
_MAX_MAGNITUDE = 1e15  # leaves room for squares in single precision
_MAX_INTERVAL_MS = 1e12
_YEARS = range(1900, 3000)  # anonymised databases shift their dates by centuries
_RISING_RUN = 20  # no heart slows on this many beats in a row
# What formats store for "no value": the largest integer of 16 or 32 bits, as milliseconds, as seconds, and
# converted from Bluetooth's 1/1024 s. Each is far longer than GAP_S, so none can hide a pause.
_FILLERS = (32767, 65535, 99999, 2**31 - 1, 2**32 - 1, 32.767, 65.535, 63999, 63.999)
_PADDING, _MIN_PADDING = (0, -1, 9999), 3  # these are fillers only where they repeat to the very end


@dataclass(frozen=True)
class DiaryEntry:
    """What the patient noted, or a press of the event button."""

    time_s: float
    text: str = dataclasses.field(repr=False)  # kept out of logs


@dataclass(frozen=True, eq=False)
class Recording:
    """An ECG. Build one with `from_samples`, which checks it."""

    signal: Floats  # leads x samples, float32, NaN where a sample is missing
    fs: float
    lead_names: tuple[str, ...] | None = None
    unit: str | None = None  # a key of MILLIVOLTS_PER_UNIT, UNCALIBRATED, or None when not stated
    mains_hz: float | None = None
    beat_samples: Ints | None = None
    gaps_s: tuple[tuple[float, float], ...] = ()  # jumps in a file's clock; their samples are NaN
    warnings: tuple[Notice, ...] = ()
    start_time: datetime | None = dataclasses.field(default=None, repr=False)  # kept out of logs
    patient_id: str | None = dataclasses.field(default=None, repr=False)
    patient_issuer: str | None = dataclasses.field(default=None, repr=False)  # of patient_id
    patient_reference: str | None = dataclasses.field(default=None, repr=False)  # FHIR's Patient/123
    order: str | None = dataclasses.field(default=None, repr=False)  # the order's identifier
    events: tuple[DiaryEntry, ...] = dataclasses.field(default=(), repr=False)

    @property
    def duration_s(self) -> float:
        return int(self.signal.shape[1]) / self.fs

    @property
    def millivolts_per_unit(self) -> float | None:
        return MILLIVOLTS_PER_UNIT.get(self.unit or UNCALIBRATED)

    @classmethod
    def from_samples(
        cls,
        signal: ArrayLike,
        fs: float,
        *,
        lead_names: Sequence[str] | None = None,
        unit: str | None = None,
        mains_hz: float | None = None,
        beat_samples: ArrayLike | None = None,
        gaps_s: Sequence[tuple[float, float]] = (),
        warnings: Sequence[Notice] = (),
        start_time: datetime | str | None = None,
        limits: Limits = DEFAULT_LIMITS,
        is_piece: bool = False,
    ) -> "Recording":
        """Check samples (one lead, or one row for each lead) and their options. Raises InputError.

        A piece of a stream may be short, or empty.
        """
        _check_fs(fs, limits)
        leads = _leads(signal, limits)
        _check_duration(leads.shape[1] / fs, fs, limits, 0 if is_piece else MIN_DURATION_S)
        if lead_names is not None and (
            isinstance(lead_names, str) or (leads.size and len(lead_names) != len(leads))
        ):
            detail = f"lead_names must list one name for each lead, and signal has {len(leads)}."
            raise InputError("invalid_lead_names", detail, "lead_names")
        if mains_hz not in (None, 50, 60):
            raise InputError("invalid_mains_hz", "mains_hz must be 50 or 60, or left out.", "mains_hz")
        return cls(
            leads,
            float(fs),
            None if lead_names is None else tuple(map(str, lead_names)),
            None if unit is None else ecg_unit(unit),
            mains_hz,
            None if beat_samples is None else _beat_samples(beat_samples, leads.shape[1]),
            tuple(gaps_s),
            tuple(warnings),
            checked_start_time(start_time),
        )


@dataclass(frozen=True, eq=False)
class RRSeries:
    """Intervals between beats. Build one with `from_intervals`, which checks it."""

    rr_ms: Floats
    warnings: tuple[Notice, ...] = ()
    start_time: datetime | None = dataclasses.field(default=None, repr=False)  # kept out of logs
    gap_indices: tuple[int, ...] = ()  # of values in rr_ms that are jumps in a file's clock
    patient_id: str | None = dataclasses.field(default=None, repr=False)
    patient_issuer: str | None = dataclasses.field(default=None, repr=False)  # of patient_id
    patient_reference: str | None = dataclasses.field(default=None, repr=False)  # FHIR's Patient/123
    order: str | None = dataclasses.field(default=None, repr=False)  # the order's identifier
    events: tuple[DiaryEntry, ...] = dataclasses.field(default=(), repr=False)

    @property
    def duration_s(self) -> float:
        return float(self.rr_ms.sum()) / 1000

    @property
    def is_gap(self) -> Mask:
        """Which values are time in which beats went unrecorded, rather than one interval."""
        is_gap = self.rr_ms > 1000 * GAP_S
        is_gap[list(self.gap_indices)] = True
        return is_gap

    @classmethod
    def from_intervals(
        cls,
        rr: ArrayLike,
        unit: str | None = None,
        *,
        warnings: Sequence[Notice] = (),
        start_time: datetime | str | None = None,
        limits: Limits = DEFAULT_LIMITS,
    ) -> "RRSeries":
        """Check intervals in `unit`, 'ms' or 's', which is inferred when plain. Raises InputError."""
        intervals = _numbers(rr, "rr").astype(np.float64)
        if intervals.ndim == 1 and (is_filler := find_fillers(intervals)).any():
            intervals, warnings = intervals[~is_filler], (*warnings, filler_notice(is_filler))
        check_intervals(intervals, limits)
        if unit is None:
            unit = _plain_rr_unit(intervals)
            message = f"No unit was given; from their size, the intervals were read as {unit}."
            warnings = (*warnings, Notice("unit_inferred", message))
        if unit not in ("ms", "s"):
            raise InputError("invalid_unit", "unit must be ms or s for an RR series.", "unit")
        return cls(intervals * (1000 if unit == "s" else 1), tuple(warnings), checked_start_time(start_time))


Source = Recording | RRSeries


def ecg_unit(spelling: str) -> str:
    """Return the standard spelling of an ECG's unit."""
    plain = spelling.strip().replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
    if plain.lower() not in _UNIT_SPELLINGS:
        known = ", ".join([*MILLIVOLTS_PER_UNIT, UNCALIBRATED])
        raise InputError("invalid_unit", f"unit must be one of {known}, or left out.", "unit")
    return _UNIT_SPELLINGS[plain.lower()]


def find_fillers(intervals: Floats) -> Mask:
    """Return which values are a format's mark for no value."""
    is_filler = np.zeros(len(intervals), np.bool_)
    for filler in _FILLERS:
        is_filler |= np.abs(intervals - filler) < 1e-6 * filler
    for padding in _PADDING:
        is_tail = np.logical_and.accumulate(intervals[::-1] == padding)[::-1]
        is_filler |= is_tail & (is_tail.sum() >= _MIN_PADDING)
    return is_filler


def filler_notice(is_filler: Mask) -> Notice:
    message = f"{is_filler.sum()} value(s) are a filler such as 65535, not intervals, and were left out."
    has_inner = (is_filler[:-1] & ~is_filler[1:]).any()
    return Notice("filler_removed", message + " Later beats may be timed too early." * bool(has_inner))


def checked_start_time(given: datetime | str | None) -> datetime | None:
    """Return when a recording began, from a datetime or ISO 8601 text. Without a zone, it is local time."""
    if given is None or (isinstance(given, str) and not given.strip()):
        return None
    moment = given if isinstance(given, datetime) else None
    # Python would take a bare date for midnight, and any character for the T.
    if isinstance(given, str) and re.match(r"[\dW-]{8,10}[T ]\d", given := given.strip().upper()):
        with suppress(ValueError):
            moment = datetime.fromisoformat(given)
    if moment is None or moment.year not in _YEARS:
        detail = (
            f"start_time must be an ISO 8601 date and time from {_YEARS[0]} to {_YEARS[-1]}, "
            "such as 2025-03-01T08:30:00 or 2025-03-01T08:30:00+01:00, or left out."
        )
        raise InputError("invalid_start_time", detail, "start_time")
    return moment


def _numbers(values: ArrayLike, field: str) -> Floats:
    """Return an array of numbers, with NaN for None. Text is refused even where it spells a number."""
    try:
        array = np.asarray(values)
    except ValueError:
        detail = f"The rows of {field} differ in length. Send rows of one length, padded with null."
        raise InputError("ragged_leads", detail, field) from None
    if array.dtype == object and all(item is None or isinstance(item, Real) for item in array.flat):
        try:
            array = array.astype(np.float64)
        except OverflowError:
            raise InputError("not_finite", f"{field} holds a number that is too large.", field) from None
    if array.dtype.kind not in "fiu":
        detail = f"{field} holds text or another value that is not a number. Send numbers only."
        raise InputError("not_a_number", detail, field)
    if np.ma.isMaskedArray(values):
        return np.where(np.ma.getmaskarray(values), np.nan, array)
    return array


def _check_fs(fs: float, limits: Limits) -> None:
    if not isinstance(fs, Real) or not math.isfinite(fs) or not MIN_FS_HZ <= fs <= limits.max_fs_hz:
        detail = f"fs must be the sampling rate in Hz, from {MIN_FS_HZ:g} to {limits.max_fs_hz:g}."
        raise InputError("invalid_fs", detail, "fs")


def _leads(signal: ArrayLike, limits: Limits) -> Floats:
    leads = _numbers(signal, "signal")
    if leads.ndim not in (1, 2):
        detail = "signal must be an array of samples, or one such array for each lead."
        raise InputError("invalid_signal", detail, "signal")
    leads = np.atleast_2d(leads)
    if len(leads) > limits.max_leads:
        detail = (
            f"signal has {len(leads)} leads, and the limit is {limits.max_leads}. "
            "Send one array for each lead, not one for each instant."
        )
        raise InputError("too_many_leads", detail, "signal")
    if not leads.size:
        return np.empty((1, 0), np.float32)
    # fmin and fmax pass over NaN without copying a day of samples.
    extremes = np.array([np.fmin.reduce(leads, axis=None), np.fmax.reduce(leads, axis=None)], np.float64)
    if (np.abs(extremes) > _MAX_MAGNITUDE).any():
        detail = "signal holds an infinite or absurdly large value. Send null for a missing sample."
        raise InputError("not_finite", detail, "signal")
    return leads.astype(np.float32, copy=False)


def _check_duration(duration_s: float, fs: float, limits: Limits, shortest_s: float) -> None:
    lasts = f"it lasts {duration_s:.6g} s at {fs:g} Hz"
    if duration_s < shortest_s:
        detail = f"signal is too short: {lasts}. Send at least {shortest_s:g} s, or check fs."
        raise InputError("too_short", detail, "signal")
    if duration_s > limits.max_duration_s:
        detail = f"signal is too long: {lasts}. Send parts of at most {limits.max_duration_s:g} s."
        raise InputError("too_long", detail, "signal")


def _beat_samples(values: ArrayLike, sample_count: int) -> Ints:
    samples = _numbers(values, "beat_samples").astype(np.float64)
    inside = (samples >= 0) & (samples < sample_count) & (samples == np.round(samples))
    if samples.ndim != 1 or not inside.all() or (np.diff(samples) <= 0).any():
        detail = f"beat_samples must be whole sample numbers from 0 to {sample_count - 1}, strictly rising."
        raise InputError("invalid_beat_samples", detail, "beat_samples")
    return samples.astype(np.int64)


def check_intervals(intervals: Floats, limits: Limits) -> None:
    count = intervals.size
    if intervals.ndim != 1:
        raise InputError("invalid_rr", "rr must be one flat array of intervals.", "rr")
    if count < MIN_INTERVALS:
        detail = f"rr is too short: it has {count} intervals. Send at least {MIN_INTERVALS}."
        raise InputError("too_short", detail, "rr")
    if count > limits.max_intervals:
        detail = f"rr is too long: it has {count} intervals. Send parts of at most {limits.max_intervals}."
        raise InputError("too_long", detail, "rr")
    # Exercise recovery can slow the heart steadily, but never stretches an interval fourfold or past 10 s.
    if count >= _RISING_RUN and (intervals[1:] > intervals[:-1]).all():
        plausible = intervals[-1] < 4 * intervals[0] and (intervals[-1] < 3 or 200 < intervals[-1] < 3000)
        if not plausible:
            detail = (
                "rr only rises, so it holds beat times, not intervals. Send the differences between them."
            )
            raise InputError("beat_times", detail, "rr")
    bad = np.flatnonzero(~((intervals > 0) & (intervals < _MAX_INTERVAL_MS)))
    if bad.size:
        detail = f"rr[{bad[0]}] is not a positive, finite interval. Remove it, or send its true length."
        raise InputError("invalid_rr", detail, "rr")


def _plain_rr_unit(intervals: Floats) -> str:
    median = np.median(intervals)
    if 0.15 <= median <= 5:
        return "s"
    if 150 <= median <= 5000:
        return "ms"
    detail = "The intervals in rr fit a heart neither as seconds nor as milliseconds. Send unit: ms or s."
    raise InputError("ambiguous_unit", detail, "unit")
