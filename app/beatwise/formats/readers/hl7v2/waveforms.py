"""The waveforms in HL7 messages: each OBX of samples, with the OBX segments that describe it."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from beatwise.arrays import Floats
from beatwise.formats.readers import dates, faults, labels, text, timeline
from beatwise.formats.readers.channels import Channel
from beatwise.formats.readers.hl7v2.segments import Segment
from beatwise.formats.readers.options import Options
from beatwise.result import Notice

_MAX_PIECES = 400_000  # a day of a message each second, with four waveforms
_MAX_OBSERVATIONS = 10_000  # under one OBR
_MAX_IDENTIFIERS = 10
_WITHDRAWN = ("D", "W", "X")  # OBX-11: deleted, wrong, could not be obtained
# ISO 11073's codes, for a sender that leaves out their names.
_ATTRIBUTES = {"67981": "TIME_PD_SAMP", "2327": "NU_MSMT_RES", "262196": "EVT_INOP"}
_ATTRIBUTE = re.compile(r"SAMP\w*_RATE|TIME_PD_SAMP|MSMT_RES|EVT_(INOP|\w*(INVALID|MISSING|OFF))")
_UNITS = {"266400": "V", "266418": "mV", "266419": "uV", "264320": "s", "264338": "ms", "264339": "us"}


@dataclass(frozen=True, repr=False)
class Origin:
    """Whose a waveform is."""

    bed: tuple[str, ...] = ()  # with the sender
    patient: tuple[str, str] = ("", "")  # the identifier and its issuer
    placer_order: str = ""
    filler_order: str = ""


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Piece:
    channel: Channel
    samples: Floats
    time: str  # of the first sample, as written
    rank: int  # among the waveforms of its name and time under one OBR
    origin: Origin
    is_correction: bool


class WaveformReader:
    def __init__(self, options: Options) -> None:
        self.notices: list[Notice] = []
        self._options = options
        self._pieces: list[Piece] = []
        self._sample_count = 0
        self._attributes: dict[str, dict[str, Segment]] = {}  # some senders describe a lead only once
        self._label = cache(_label)
        self._channel = cache(Channel)

    def read(self, segments: Iterable[Segment], is_cut_off: bool) -> list[Piece]:
        """Of a file that `is_cut_off`, the last message is left out."""
        origin, span, observations, whole_count = Origin(), ("", ""), list[Segment](), 0
        for segment in segments:
            field = segment.field
            if segment.kind == "OBX":
                observations.append(segment)
                if len(observations) > _MAX_OBSERVATIONS:
                    raise faults.too_many("OBX segments under one OBR", _MAX_OBSERVATIONS)
                continue
            self._add(observations, span, origin)
            observations = []
            if segment.kind == "MSH":
                origin, span, whole_count = Origin(bed=(field(1),)), ("", ""), len(self._pieces)
            elif segment.kind == "PID":
                origin = Origin(origin.bed[:1], _patient(segment))
            elif segment.kind == "PV1":
                origin = replace(origin, bed=(*origin.bed[:1], field(3), field(3, 2), field(3, 3)))
            else:  # ORC and OBR have the order's numbers in the same fields
                origin = replace(origin, placer_order=field(2) or origin.placer_order, filler_order=field(3))
                span = (field(7), field(8)) if segment.kind == "OBR" else ("", "")
        if is_cut_off:
            return self._pieces[:whole_count]
        self._add(observations, span, origin)
        return self._pieces

    def _add(self, observations: list[Segment], span: tuple[str, str], origin: Origin) -> None:
        """Read the OBX segments of one OBR, which gives the `span` of time that they cover."""
        ranks = Counter[tuple[str, str]]()
        for wave, own in _described(observations):
            if not wave.samples or wave.field(11) in _WITHDRAWN:
                continue
            label, time = self._label(*(wave.field(3, part) for part in (1, 2, 5))), wave.field(14) or span[0]
            if label is None:
                continue
            attributes = self._attributes[label] = self._attributes.get(label, {}) | own
            samples, unit = _calibrated(wave, attributes)
            channel = self._channel(label, self._rate_hz(attributes, len(samples), span), unit)
            if not 0 < channel.fs < np.inf:
                raise faults.corrupt("HL7", "a waveform has no valid sampling rate")
            ranks[label, time] += 1
            self._pieces.append(
                Piece(channel, samples, time, ranks[label, time], origin, wave.field(11) == "C")
            )
            self._sample_count += len(samples)
            timeline.check_piece_count(len(self._pieces), _MAX_PIECES)
            if 4 * self._sample_count > (most_bytes := self._options.limits.max_file_bytes):
                raise faults.too_large("In memory, the HL7 samples", most_bytes)

    def _rate_hz(self, attributes: dict[str, Segment], sample_count: int, span: tuple[str, str]) -> float:
        if rate := attributes.get("rate"):
            return _number(rate) * (
                1000 if re.search("(?i)kilo|khz", rate.field(6) + rate.field(6, 2)) else 1
            )
        if period := attributes.get("period"):
            return round(1 / (_number(period) * labels.SECONDS_PER_UNIT[_unit(period)]), 3)
        start, end = map(dates.compact, span)
        if self._options.fs or not (start and end):
            return self._options.rate_hz(None)
        self.notices[:] = [Notice("fs_inferred", "The rate was taken from the times in OBR-7 and OBR-8.")]
        return round(sample_count / dates.seconds_between(start, end), 3)


def _label(code: str, *texts: str) -> str | None:
    """Return None for a waveform that is known to be no ECG, such as a pulse wave or a pressure."""
    label = labels.from_codes([code], [*texts, code])
    is_other = labels.is_other_signal(label) or (label.startswith("MDC_") and not labels.is_ecg(label))
    return None if is_other else label


def _patient(pid: Segment) -> tuple[str, str]:
    """Of the identifiers in PID-3, prefer the medical record number."""
    listed = [number for number in range(1, _MAX_IDENTIFIERS + 1) if pid.field(3, 1, number)]
    chosen = min(listed, key=lambda number: pid.field(3, 5, number) != "MR", default=1)
    return pid.field(3, 1, chosen) or pid.field(2), pid.field(3, 4, chosen)


def _described(observations: list[Segment]) -> list[tuple[Segment, dict[str, Segment]]]:
    """An attribute is of the waveform whose OBX-4 it extends, or else of the last, or else of all."""
    waves = [(each, dict[str, Segment]()) for each in observations if each.field(2) == "NA"]
    by_sub_id = {wave.field(4): own for wave, own in waves}
    if len(by_sub_id) < len(waves):
        by_sub_id = {}
    shared = latest = dict[str, Segment]()
    following = iter(waves)
    for each in observations:
        if each.field(2) == "NA":
            latest = next(following)[1]
        elif name := _attribute_name(each):
            parent = each.field(4).rpartition(".")[0]
            (by_sub_id.get(parent, latest) if parent else latest)[name] = each
    return [(wave, shared | own) for wave, own in waves]


def _attribute_name(observation: Segment) -> str | None:
    code = observation.field(3)
    found = _ATTRIBUTE.search(f"{observation.field(3, 2)} {_ATTRIBUTES.get(code, code)}".upper())
    if not found or not re.fullmatch(r"[-+.,\deE]+", observation.field(5)):
        return None
    if found[1]:
        return f"mark {found[1]}"
    return "rate" if found[0].endswith("RATE") else "period" if "TIME" in found[0] else "resolution"


def _calibrated(wave: Segment, attributes: dict[str, Segment]) -> tuple[Floats, str]:
    """Return the samples and their unit. The resolution scales counts, even where they are said to be volts."""
    samples, unit = text.numbers(wave.samples), _unit(wave)
    for name, mark in attributes.items():
        if name.startswith("mark") and abs(_number(mark)) > 1:  # 0 and 1 are also true samples
            samples[samples == np.float32(_number(mark))] = np.nan
    resolution = attributes.get("resolution")
    if resolution and _number(resolution) and not (labels.voltage_unit(unit) and "." in wave.samples):
        return samples * np.float32(_number(resolution)), _unit(resolution) or unit
    return samples, unit


def _number(observation: Segment) -> float:
    return float(observation.field(5).replace(",", "."))


def _unit(observation: Segment) -> str:
    """OBX-6 is UCUM's 'mV', or ISO 11073's code and its name, such as MDC_DIM_MILLI_VOLT."""
    code, name = observation.field(6), observation.field(6, 2)
    if "DIMLESS" in name or code == "262656":
        return ""
    return _UNITS.get(code) or (name if not code or code.isdigit() else code).removeprefix("MDC_DIM_")
