"""From a file's channels to a recording: which to take, at what rate and in what unit."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from itertools import filterfalse
from typing import Any, TypeVar

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.errors import InputError
from beatwise.formats.readers import faults, labels, scratch
from beatwise.formats.readers.options import Options
from beatwise.leads import lead_name, words
from beatwise.limits import MIN_FS_HZ
from beatwise.recording import MILLIVOLTS_PER_UNIT, Recording, Source, ecg_unit
from beatwise.result import Notice
from beatwise.runtime.cancellation import checkpoint

_STORED_SAMPLE_BYTES = 2
_MAX_SAMPLES_IN_MEMORY = 2**26
_MAX_GAPS = 200_000

_Read = TypeVar("_Read", bound=Source)


@dataclass(frozen=True)
class Channel:
    label: str
    fs: float
    unit: str = ""  # as the file spells it
    known_ecg: bool = False  # the format says so, whatever the label

    @property
    def is_ecg(self) -> bool:
        """A unit such as bpm shows what was only computed from an ECG, whatever its label."""
        return (self.known_ecg or labels.is_ecg(self.label)) and not labels.is_derived_unit(self.unit)

    @cached_property
    def name(self) -> str | None:
        return lead_name(self.label)

    @cached_property
    def mv_per_unit(self) -> float | None:
        return MILLIVOLTS_PER_UNIT.get(labels.voltage_unit(self.unit) or "")

    def scale_to(self, other: "Channel") -> float:
        """Return the factor that brings this channel's samples to another's unit."""
        return (self.mv_per_unit or 1) / (other.mv_per_unit or 1)


@dataclass(frozen=True)
class Selection:
    """The channels to read. A reader hands their samples to `assembled`, or itself fills a `blank`."""

    indices: tuple[int, ...]
    channels: tuple[Channel, ...]
    fs: float
    options: Options
    notices: tuple[Notice, ...]

    def blank(self, sample_count: int) -> Floats:
        """Return leads x samples, all missing. A small file can describe a huge signal, so check first."""
        limits = self.options.limits
        if sample_count / self.fs > limits.max_duration_s:
            detail = (
                f"The recording is too long: it lasts {sample_count / self.fs:.6g} s at {self.fs:g} Hz. "
                f"Send parts of at most {limits.max_duration_s:g} s."
            )
            raise InputError("too_long", detail, "files")
        if len(self.indices) * sample_count * _STORED_SAMPLE_BYTES > limits.max_any_file_bytes:
            raise faults.too_large("At 16 bits each, the samples", limits.max_any_file_bytes)
        if limits.max_long_file_bytes and len(self.indices) * sample_count > _MAX_SAMPLES_IN_MEMORY:
            return scratch.missing_samples(len(self.indices), sample_count)
        return np.full((len(self.indices), sample_count), np.nan, np.float32)

    def assembled(
        self,
        length: int,
        blocks: Iterable[tuple[int, Floats]],
        lost: Mapping[int, int] | None = None,
        notices: Sequence[Notice] = (),
        start_time: datetime | None = None,
    ) -> Recording:
        """Join each row's blocks of samples, in order. `lost` has the count that is missing before a sample."""
        resumed = np.fromiter(lost or (), np.int64)
        shifts = np.cumsum([0, *(lost or {}).values()])
        signal, filled = self.blank(length + int(shifts[-1])), [0] * len(self.indices)
        for row, samples in blocks:
            checkpoint()
            first, filled[row] = filled[row], filled[row] + len(samples)
            if len(resumed):
                stored = np.arange(first, filled[row])
                signal[row, stored + shifts[np.searchsorted(resumed, stored, "right")]] = samples
            else:
                signal[row, first : filled[row]] = samples
        starts_s, ends_s = (((resumed + shift) / self.fs).tolist() for shift in (shifts[:-1], shifts[1:]))
        return self.recording(signal, notices, list(zip(starts_s, ends_s, strict=True)), start_time)

    def recording(
        self,
        signal: Floats,
        notices: Sequence[Notice] = (),
        gaps_s: Sequence[tuple[float, float]] = (),
        start_time: datetime | None = None,
    ) -> Recording:
        """Check `signal`, which holds each channel in its own unit and is scaled in place."""
        notices = [*self.notices, *notices]
        units = [labels.voltage_unit(channel.unit) for channel in self.channels]
        unit = self.options.unit and ecg_unit(self.options.unit)
        if all(channel.mv_per_unit for channel in self.channels):
            if unit and set(units) != {unit}:
                notices.append(Notice("option_ignored", f"unit was left aside: the file states {units[0]}."))
            for row, channel in zip(signal, self.channels, strict=True):
                if channel.mv_per_unit != 1:
                    row *= channel.mv_per_unit
            unit = "mV"
        if gaps_s:
            lost_s = sum(end - start for start, end in gaps_s)
            message = f"The file's clock jumps {len(gaps_s)} time(s); {lost_s:.3f} s are read as gaps."
            notices.append(Notice("clock_gap", message))
        return Recording.from_samples(
            signal,
            self.fs,
            lead_names=[_safe_name(*pair) for pair in zip(self.channels, self.indices, strict=True)],
            unit=unit,
            mains_hz=self.options.mains_hz,
            gaps_s=gaps_s,
            warnings=list(dict.fromkeys(notices)),
            start_time=start_time,
            limits=self.options.limits,
        )


def warned(source: _Read, notice: Notice) -> _Read:
    return replace(source, warnings=(*source.warnings, notice))


def check_gap_count(count: int | np.integer[Any]) -> None:
    if count > _MAX_GAPS:
        raise faults.too_many("jumps in its clock", _MAX_GAPS)


def gaps_in(lost: Ints) -> dict[int, int]:
    """Return only the rows before which samples were lost, and how many."""
    check_gap_count(np.count_nonzero(lost))
    return {int(row): int(lost[row]) for row in np.flatnonzero(lost)}


def left_out(positions: Sequence[int], what: str = "Channel") -> list[Notice]:
    """Say that these, counted from 1, may hold an ECG although they were not read."""
    if not positions:
        return []
    listed = ", ".join(map(str, positions[:32]))
    message = f"{what}(s) {listed} may hold an ECG too, but were left out. Send leads to analyse them."
    return [Notice("leads_left_out", message)]


def select(channels: Sequence[Channel], options: Options) -> Selection:
    """Take the channels that the caller asks for, or else those that hold an ECG."""
    if options.kind == "rr":
        detail = "kind is rr, but this file holds a waveform. Leave kind out."
        raise InputError("conflicting_kind", detail, "kind")
    if not options.leads:
        return selection(channels, *_ecg_channels(channels), options)
    if all(labels.is_generic(c.label) for c in channels) and are_names(options.leads, len(channels)):
        named = [replace(c, label=name) for c, name in zip(channels, options.leads, strict=True)]
        return selection(named, range(len(named)), (), options)
    indices = requested([channel.label for channel in channels], options.leads)
    if indices is None:
        detail = f"leads names a channel that the file lacks. It has: {_listed(channels)}."
        raise InputError("unknown_lead", detail, "leads")
    return selection(channels, indices, (), options)


def selection(
    channels: Sequence[Channel], indices: Sequence[int], notices: Sequence[Notice], options: Options
) -> Selection:
    chosen = tuple(channels[index] for index in indices)
    limits, fs = options.limits, chosen[0].fs
    if not (math.isfinite(fs) and MIN_FS_HZ <= fs <= limits.max_fs_hz):
        detail = (
            f"The sampling rate (fs) is {fs:g} Hz. It must be from {MIN_FS_HZ:g} to {limits.max_fs_hz:g}."
        )
        raise InputError("invalid_fs", detail, "fs")
    if any(channel.fs != fs for channel in chosen):
        detail = "The channels in leads have different sampling rates. Name channels of one rate."
        raise InputError("mixed_rates", detail, "leads")
    if len(chosen) > limits.max_leads:
        detail = f"The file has {len(chosen)} leads. Name at most {limits.max_leads} of them in leads."
        raise InputError("too_many_leads", detail, "leads")
    return Selection(tuple(indices), chosen, options.rate_hz(fs), options, tuple(notices))


def are_names(leads: Sequence[str], unnamed_count: int) -> bool:
    """Whether `leads` gives names to a file's unnamed channels, rather than picking among them."""
    return len(leads) == unnamed_count and all(map(labels.is_ecg, leads))


def requested(names: Sequence[str], leads: Sequence[str]) -> list[int] | None:
    """Find each of `leads` by its label, standard name or position from 1. None if one is not there."""
    known: dict[str, int] = {}
    for spellings in (
        [_spelling(name) for name in names],
        [" ".join(filterfalse(labels.voltage_unit, _spelling(name).split())) for name in names],
        ["v" if labels.is_chest_lead(name) else "" for name in names],
        [(lead_name(name) or "").lower() for name in names],
        [str(position + 1) for position in range(len(names))],
    ):
        for index, spelling in enumerate(spellings):
            known.setdefault(spelling, index)
    wanted = [_spelling(lead) for lead in leads]
    if not all(name and name in known for name in wanted):
        return None
    return list(dict.fromkeys(known[name] for name in wanted))


def is_asked_for(names: Sequence[str], options: Options) -> bool:
    return any(requested(names, [lead]) for lead in options.leads if not lead.isdigit())


def _spelling(label: str) -> str:
    """A label as it is compared: its words, and the sign of an inverted lead."""
    sign = "-" if (lead_name(label) or "").startswith("-") else ""
    return sign + " ".join(words(label))


def _ecg_channels(channels: Sequence[Channel]) -> tuple[list[int], list[Notice]]:
    indices = [
        index for index, channel in enumerate(channels) if channel.is_ecg or _is_lettered_lead(channel)
    ]
    assumed = not indices
    if assumed:
        indices = [index for index, channel in enumerate(channels) if _may_be_ecg(channel)]
    if not indices:
        detail = (
            f"No channel is labelled as an ECG. The file has: {_listed(channels)}. "
            "If one of them is an ECG, name it in leads."
        )
        raise InputError("no_ecg_channel", detail, "leads")
    fastest = max((channels[index] for index in indices), key=lambda channel: channel.fs)
    indices = [index for index in indices if not channels[index].fs < fastest.fs]
    if not assumed and len(indices) == len(channels):
        return indices, []
    positions = ", ".join(str(index + 1) for index in indices)
    message = f"Of {len(channels)} channel(s), these were read as the ECG: {positions}. Send leads to choose."
    doubtful = [
        index + 1
        for index, channel in enumerate(channels)
        if index not in indices and channel.fs >= MIN_FS_HZ and _is_not_ruled_out(channel)
    ]
    return indices, [Notice("leads_inferred", message), *left_out(doubtful)]


def _is_lettered_lead(channel: Channel) -> bool:
    """A monitor's V, or Frank's X, Y and Z, which an accelerometer has too, but not in volts."""
    unit = labels.voltage_unit(channel.unit)
    if labels.is_chest_lead(channel.label):
        return unit is not None or channel.unit.strip().upper() in ("", "NU")
    return channel.label.strip().upper() in ("X", "Y", "Z") and unit in MILLIVOLTS_PER_UNIT


def _is_not_ruled_out(channel: Channel) -> bool:
    """Whether neither its label nor its unit rules out an ECG."""
    as_voltage = labels.voltage_unit(channel.unit) is not None or not channel.unit.strip()
    return channel.is_ecg or (as_voltage and not labels.is_other_signal(channel.label))


def _may_be_ecg(channel: Channel) -> bool:
    in_volts = labels.voltage_unit(channel.unit) is not None
    if channel.label.strip().upper() in ("X", "Y", "Z"):
        return in_volts
    return labels.is_generic(channel.label) and (in_volts or not channel.unit.strip())


def _safe_name(channel: Channel, index: int) -> str:
    """A label is free text, so only a standard name goes on to the result."""
    if channel.label in ("X", "Y", "Z"):
        return channel.label
    if labels.is_chest_lead(channel.label):
        return "V"
    return channel.name or f"ECG{index + 1}"


def _listed(channels: Sequence[Channel]) -> str:
    shown = [re.sub(r"[^\w +-]", "", channel.label)[:16].strip() or "no label" for channel in channels[:32]]
    return ", ".join(shown) or "no channels"
