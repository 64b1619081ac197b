"""The JSON body of /v1/ecg or /v1/rr, saved as a file."""

from dataclasses import replace
from typing import Any

from beatwise.errors import InputError
from beatwise.formats.readers.channels import Channel, select
from beatwise.formats.readers.options import Options
from beatwise.measures.diary import checked_diary
from beatwise.recording import Recording, RRSeries, Source
from beatwise.result import Notice

_NUMBER, _ANY = (int, float), object
_ECG_FIELDS: dict[str, Any] = {"signal": _ANY, "fs": _NUMBER, "lead_names": list, "unit": str}
_ECG_FIELDS |= {"mains_hz": _NUMBER, "beat_samples": _ANY, "start_time": str}
_RR_FIELDS: dict[str, Any] = {"rr": _ANY, "unit": str, "start_time": str}
_ABOUT = ("events", "patient_id", "order")


def read(body: dict[str, Any], options: Options) -> Source:
    source = _samples(body, options)
    events = checked_diary(body.get("events") or (), source.duration_s)
    patient_id, order = (str(body.get(name) or "") or None for name in ("patient_id", "order"))
    return replace(source, events=events, patient_id=patient_id, order=order)


def _samples(body: dict[str, Any], options: Options) -> Source:
    kind = options.kind or ("ecg" if "signal" in body else "rr")
    samples, known = ("signal", _ECG_FIELDS) if kind == "ecg" else ("rr", _RR_FIELDS)
    fields = {name: value for name, value in body.items() if name in known and value is not None}
    if samples not in fields:
        detail = f"The JSON has no {samples}, which kind {kind} needs. Leave kind out, or add {samples}."
        raise InputError("conflicting_kind", detail, "kind")
    for name, value in fields.items():
        if not isinstance(value, known[name]):
            detail = f"In the JSON, {name} is not of the type that /v1/{kind} takes. Correct it."
            raise InputError("corrupt_file", detail, "files")
    notices = []
    if any(name not in known and name not in _ABOUT for name in body):
        message = f"Of the JSON's fields, only these are read from a file: {', '.join([*known, *_ABOUT])}."
        notices.append(Notice("option_ignored", message))
    unit = fields.setdefault("unit", options.unit)
    if options.unit and options.unit.lower() != unit.lower():
        raise InputError("conflicting_unit", "The file states another unit. Leave unit out.", "unit")
    if kind == "rr":
        return RRSeries.from_intervals(**fields, warnings=notices, limits=options.limits)
    fields["fs"] = options.rate_hz(fields.get("fs"))
    fields["mains_hz"] = options.mains_hz or fields.get("mains_hz")
    recording = Recording.from_samples(**fields, warnings=notices, limits=options.limits)
    return _with_leads(recording, options) if options.leads else recording


def _with_leads(recording: Recording, options: Options) -> Recording:
    names = recording.lead_names or [""] * len(recording.signal)
    chosen = select([Channel(name, recording.fs) for name in names], options)
    picked = tuple(channel.label for channel in chosen.channels)
    return replace(
        recording, signal=recording.signal[list(chosen.indices)], lead_names=picked if any(picked) else None
    )
