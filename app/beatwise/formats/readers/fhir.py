"""FHIR Observations that hold SampledData, alone or inside a Bundle or a report. STU3 to R5."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from beatwise.arrays import Floats
from beatwise.errors import InputError
from beatwise.formats.readers import dates, faults, labels, timeline
from beatwise.formats.readers.channels import Channel
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.text import numbers
from beatwise.formats.readers.timeline import Strip
from beatwise.leads import words
from beatwise.recording import Recording
from beatwise.result import Notice
from beatwise.runtime.cancellation import checkpoint

_WITHDRAWN = ("entered-in-error", "cancelled")
_MAX_DIMENSIONS = 256
_MIN_POINTS = 50  # for each of several dimensions, so that a few bytes cannot make many channels
_MAX_PERIOD_S = 0.02  # as milliseconds, this would be 50 kHz or more
_MAX_BREAK_S = 60.0  # between the Observations of one recording
_VERSION = re.compile(r"\b(raw|original|unfilt|filt|clean|denois|process|smooth)")


@dataclass(frozen=True, eq=False)
class _Trace:
    channel: Channel
    samples: Floats
    period_in_seconds: bool
    version: tuple[str, ...] = ()  # what its text says of its processing
    start_s: float | None = None

    @property
    def lead(self) -> timeline.Lead:
        return self.channel, self.samples

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.channel.fs


def read(resource: dict[str, Any], options: Options) -> Recording:
    resources = list(_resources(resource))
    observations = [each for each in resources if "valueSampledData" in each or "component" in each]
    timeline.check_piece_count(sum(len(_sampled_parts(observation)) for observation in observations))
    found = [(observation, traces) for observation in observations if (traces := _traces(observation))]
    if not found:
        detail = "The FHIR resource holds no ECG as valueSampledData, or only one that was withdrawn."
        raise InputError("no_ecg_channel", detail, "files")
    found = [pair for pair in found if any(trace.channel.is_ecg for trace in pair[1])] or found
    origin = dates.written(_start(found[0][0]))
    traces = _of_one_recording(found, origin)
    kept = _one_version(traces)
    notices = [timeline.VERSION_CHOSEN] * (len(kept) < len(traces)) + dates.unread(
        origin, _start(found[0][0])
    )
    if in_seconds := next((trace for trace in kept if trace.period_in_seconds), None):
        message = (
            f"period was read as seconds, not FHIR's milliseconds, which gives {in_seconds.channel.fs:g} Hz."
        )
        notices.append(Notice("fs_inferred", message))
    recording = timeline.recording(_strips(kept), options, origin, notices)
    return _identified(recording, found[0][0], resources)


def _identified(
    recording: Recording, observation: dict[str, Any], resources: list[dict[str, Any]]
) -> Recording:
    """An Observation names its patient and order, or leaves that to its report."""
    holders = [observation, *(each for each in resources if each.get("resourceType") == "DiagnosticReport")]
    subject, order = (_first_reference(holders, field) for field in ("subject", "basedOn"))
    patient_id, issuer = _identifier(subject, resources)
    reference = str(subject.get("reference", "")) or None
    identified = replace(recording, patient_id=patient_id, patient_issuer=issuer, patient_reference=reference)
    return replace(identified, order=_identifier(order, resources)[0])


def _first_reference(holders: list[dict[str, Any]], field: str) -> dict[str, Any]:
    """Some writers give the reference by itself, as text."""
    pointer: Any = next((each for holder in holders for each in _many(holder.get(field))), {})
    return pointer if isinstance(pointer, dict) else {"reference": pointer}


def _identifier(pointer: dict[str, Any], resources: list[dict[str, Any]]) -> tuple[str | None, str | None]:
    """Return the value and system that a Reference gives, or the resource it points to. Else the reference."""
    reference = str(pointer.get("reference", ""))
    targets = (
        each
        for each in resources
        if reference
        in (each.get("fullUrl"), f"#{each.get('id')}", f"{each.get('resourceType')}/{each.get('id')}")
    )
    known = [
        each
        for holder in (pointer, *targets)
        for each in _many(holder.get("identifier"))
        if isinstance(each, dict) and each.get("value")
    ]
    known.sort(key=lambda each: "'MR'" not in str(each.get("type")))  # the medical record number first
    if not known:
        return (None if reference.startswith("#") else reference or None), None
    return str(known[0]["value"]), str(known[0].get("system", "")) or None


def _of_one_recording(
    found: Sequence[tuple[dict[str, Any], list[_Trace]]], origin: datetime | None
) -> list[_Trace]:
    """Leads or pieces may each have an Observation, but then of one patient and one unbroken time."""
    several = faults.several_recordings("The FHIR resource holds ECGs of several patients or times")
    if len({str(observation.get("subject")) for observation, _ in found}) > 1:
        raise several
    traces, spans_s, taken = [], [], set[object]()
    for observation, own in found:
        moment = dates.written(_start(observation))
        if not (origin and moment) and _start(observation) != _start(found[0][0]):
            raise several
        after_s = dates.seconds_between(origin, moment) if origin and moment else 0.0
        own = [replace(trace, start_s=after_s + (trace.start_s or 0)) for trace in own]
        places = {(trace.channel.label, trace.version, trace.start_s) for trace in own}
        if places & taken:
            raise several
        taken |= places
        traces += own
        spans_s.append((after_s, max((trace.start_s or 0) + trace.duration_s for trace in own)))
    reached_s = min(spans_s)[0]
    for start_s, end_s in sorted(spans_s):
        if start_s > reached_s + _MAX_BREAK_S:
            raise several
        reached_s = max(reached_s, end_s)
    return traces


def _one_version(traces: Sequence[_Trace]) -> list[_Trace]:
    """Of a lead that is there as raw and as filtered, keep the longer, or else the first."""
    lengths_s: dict[str, Counter[tuple[str, ...]]] = {}
    for trace in traces:
        lengths_s.setdefault(trace.channel.label, Counter())[trace.version] += round(1000 * trace.duration_s)
    best = {label: versions.most_common(1)[0][0] for label, versions in lengths_s.items()}
    return [t for t in traces if not t.channel.name or t.version == best[t.channel.label]]


def _strips(traces: Sequence[_Trace]) -> list[Strip]:
    """A code such as 'ECG' names no lead, so traces that share it and start together are separate leads."""
    together: dict[object, list[_Trace]] = {}
    for trace in traces:
        together.setdefault(trace if trace.channel.name else trace.start_s, []).append(trace)
    return [Strip([trace.lead for trace in group], group[0].start_s) for group in together.values()]


def _resources(node: Any) -> Iterator[dict[str, Any]]:
    """Yield what could be a resource, at any depth, with its entry's fullUrl."""
    for item in _many(node):
        if isinstance(item, dict) and item.get("status") not in _WITHDRAWN:
            if not item.keys().isdisjoint(("resourceType", "valueSampledData", "component")):
                yield item
            if "fullUrl" in item and isinstance(item.get("resource"), dict):
                item["resource"]["fullUrl"] = item["fullUrl"]
            if "valueSampledData" in item or "component" in item:
                yield from _resources(item.get("contained"))
            else:
                yield from (found for value in item.values() for found in _resources(value))


def _start(observation: dict[str, Any]) -> str:
    period = observation.get("effectivePeriod", {})
    return str(
        observation.get("effectiveDateTime") or observation.get("effectiveInstant") or period.get("start", "")
    )


def _period_s(observation: dict[str, Any]) -> float | None:
    start, end = (
        dates.written(str(observation.get("effectivePeriod", {}).get(edge))) for edge in ("start", "end")
    )
    return dates.seconds_between(start, end) if start and end else None


def _sampled_parts(observation: dict[str, Any]) -> list[dict[str, Any]]:
    parts = [observation, *_many(observation.get("component"))]
    return [part for part in parts if (part.get("valueSampledData") or {}).get("data")]


def _offset_s(*holders: dict[str, Any]) -> float | None:
    """Return the first observation-timeOffset, which counts milliseconds from the effective time."""
    for holder in holders:
        for extension in _many(holder.get("extension")):
            if str(extension.get("url")).endswith("/observation-timeOffset"):
                return float(extension.get("valueInteger", extension.get("valueDecimal"))) / 1000
    return None


def _traces(observation: dict[str, Any]) -> list[_Trace]:
    """Return an Observation's traces, timed from its start. With no offset, a lead's pieces follow in order."""
    of_ecg, period_s = labels.is_ecg(_label(observation)), _period_s(observation)
    shared_offset_s = _offset_s(observation) or 0.0
    traces: list[_Trace] = []
    latest: dict[tuple[str, tuple[str, ...]], _Trace] = {}
    for part in _sampled_parts(observation):
        checkpoint()
        label, offset_s = _label(part), _offset_s(part, part["valueSampledData"])
        version = tuple(sorted(set(_VERSION.findall(" ".join(words(" ".join(_texts(part))))))))
        for trace in _dimensions(part["valueSampledData"], label, of_ecg):
            start_s, key = shared_offset_s if offset_s is None else offset_s, (trace.channel.label, version)
            if offset_s is None and (before := latest.get(key)) and trace.channel.name:
                start_s = (before.start_s or 0) + before.duration_s * _follows(trace, before, period_s)
            latest[key] = replace(trace, version=version, start_s=start_s)
            traces.append(latest[key])
        timeline.check_piece_count(len(traces))
    return traces


def _follows(trace: _Trace, before: _Trace, period_s: float | None) -> bool:
    """Tell a lead's next piece from another version of the last: by the stated period, or by its beats."""
    if period_s and period_s > 0.75 * before.duration_s:
        room_s = period_s - (before.start_s or 0) - before.duration_s
        if room_s > trace.duration_s / 2:
            return True
        if not before.start_s and trace.duration_s > 0.75 * period_s:
            return False
    return not timeline.are_versions(before.lead, trace.lead)


def _dimensions(sampled: dict[str, Any], label: str, of_ecg: bool) -> list[_Trace]:
    if "period" in sampled:
        period_ms = float(sampled["period"])
    elif "interval" in sampled:
        period_ms = (
            float(sampled["interval"]) * labels.SECONDS_PER_UNIT[sampled.get("intervalUnit", "ms")] * 1000
        )
    else:
        raise faults.corrupt("FHIR", "its SampledData has no period or interval")
    in_seconds = "period" in sampled and period_ms < _MAX_PERIOD_S
    fs = round((1 if in_seconds else 1000) / period_ms, 6)
    origin, count = sampled.get("origin", {}), int(sampled.get("dimensions", 1))
    # E is an error; L and U lie below and above what the device can measure.
    data = numbers(sampled["data"], missing="ELU")
    if not 1 <= count <= min(_MAX_DIMENSIONS, len(data) // _MIN_POINTS or 1) or len(data) % count:
        raise faults.corrupt("FHIR", "its data does not divide into its dimensions")
    values = float(origin.get("value", 0)) + float(sampled.get("factor", 1)) * data
    unit = str(origin.get("code") or origin.get("unit") or "")
    known_ecg = labels.is_ecg(label) or (of_ecg and not labels.is_other_signal(label))
    channel = Channel(label if count == 1 else "", fs, unit, known_ecg)
    return [_Trace(channel, values[dimension::count], in_seconds) for dimension in range(count)]


def _label(part: dict[str, Any]) -> str:
    codes = [str(coding.get("code")) for coding in _many(part.get("code", {}).get("coding"))]
    return labels.from_codes(codes, _texts(part))


def _texts(part: dict[str, Any]) -> list[str]:
    concept = part.get("code", {})
    displays = (coding.get("display") for coding in _many(concept.get("coding"))[:8])
    return [str(text) for text in (*displays, concept.get("text")) if text]


def _many(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]
