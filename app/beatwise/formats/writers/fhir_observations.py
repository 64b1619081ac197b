"""What each Observation of the FHIR report says. `fhir.py` adds what they all share."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from beatwise.formats.writers import fhir_codes as codes
from beatwise.formats.writers.fhir_codes import Coding
from beatwise.holter import Ectopy, Holter, Hour
from beatwise.report.names import URGENT_ALERTS, rhythm_name
from beatwise.report.tables import HRV_NAMES
from beatwise.result import Alert, Analysis, Episode, Summary, Unreadable

Json = dict[str, Any]

_HRV_UNITS = {"ms": "ms", "ms2": "ms2", "percent": "%"}  # by the end of a measure's name


class Observation(NamedTuple):
    fields: Json
    span_s: tuple[float, float] | None = None  # None for the whole recording


def observations(analysis: Analysis) -> list[Observation]:
    """Return all but the heart rate, whose code depends on what else is known."""
    summary = analysis.summary
    return [
        *map(Observation, _measures(summary)),
        *(_timed(_alert(alert), alert) for alert in analysis.alerts),
        *(_holter(summary.holter) if summary.holter else ()),
        *(_timed(_episode(episode), episode) for episode in analysis.rhythms),
        *(_timed(_unreadable(stretch), stretch) for stretch in analysis.unreadable),
    ]


def concept(*codings: Coding | None, text: str | None = None) -> Json:
    known = [coding._asdict() for coding in codings if coding]
    return ({"text": text} if text else {}) | ({"coding": known} if known else {})


def rhythm_concept(label: str, subtype: str | None) -> Json:
    # OTHER alone would hide a third-degree block from whoever is shown only the text.
    text = f"{label}: {rhythm_name(label, subtype)}" if label == "OTHER" and subtype else label
    return concept(*codes.rhythm(label, subtype), text=text)


def heart_rate(summary: Summary, code: Coding) -> Json:
    value = _value(summary.heart_rate_bpm, "/min") if summary.heart_rate_bpm else _absent("No readable beats")
    return {"code": concept(code, text="Mean heart rate")} | value


def _measures(summary: Summary) -> Iterator[Json]:
    rate_bpm = summary.heart_rate_bpm
    for name, value_ms in {"rr_ms": rate_bpm and 60_000 / rate_bpm, **summary.intervals}.items():
        if name in codes.INTERVALS and value_ms is not None:
            yield {"code": concept(codes.INTERVALS[name])} | _value(value_ms, "ms")
    for name, text in HRV_NAMES.items():
        if (value := summary.hrv.get(name)) is not None:
            yield _named(text, value, _HRV_UNITS.get(name.rpartition("_")[2], "1"))
    for label, count in summary.counts.items():
        if count:
            code_of_label = concept(codes.BEATS.get(label), text=f"Number of {label} beats")
            yield {"code": code_of_label, "valueInteger": int(count)}


def _alert(alert: Alert) -> Json:
    return {
        "code": concept(text=f"Alert: {alert.code}"),
        "valueString": alert.message,
        "interpretation": [concept(codes.CRITICAL if alert.code in URGENT_ALERTS else codes.ABNORMAL)],
        "component": _counts({"Count": alert.count}),
    }


def _episode(episode: Episode) -> Json:
    components = [_named("Confidence", episode.confidence, "1")]
    if episode.rate_bpm:
        components.append(_named("Rate", episode.rate_bpm, "/min"))
    if episode.subtype:
        name = rhythm_name(episode.label, episode.subtype)
        components.append({"code": concept(text="Subtype"), "valueString": name})
    return {
        "code": concept(codes.IMPRESSION),
        "valueCodeableConcept": rhythm_concept(episode.label, episode.subtype),
        "component": components,
    }


def _unreadable(stretch: Unreadable) -> Json:
    return {"code": concept(codes.IMPRESSION)} | _absent(f"Unreadable: {stretch.reason}")


def _holter(holter: Holter) -> Iterator[Observation]:
    components = []
    for name, rate in (("Slowest rate", holter.slowest), ("Fastest rate", holter.fastest)):
        if rate:
            components += [_named(name, rate.rate_bpm, "/min"), _offset(f"{name}: time", rate.time_s)]
    if pause := holter.longest_pause:
        length = _named("Longest pause", pause.end_s - pause.start_s, "s")
        components += [length, _offset("Longest pause: time", pause.start_s)]
    components += [
        _named(f"Time under {holter.limits['bradycardia_bpm']:g} a minute", holter.bradycardia_s, "s"),
        _named(f"Time over {holter.limits['tachycardia_bpm']:g} a minute", holter.tachycardia_s, "s"),
        _named("Shortest interval counted as a pause", holter.limits["pause_s"], "s"),
        *(
            _named(f"Burden: {rhythm_name(burden.label, burden.subtype)}", burden.burden_percent, "%")
            for burden in holter.rhythms
        ),
        *_events(holter),
    ]
    yield Observation({"code": concept(text="Holter summary"), "component": components})
    if len(holter.hours) > 1:
        yield from (_timed(_hour(hour), hour) for hour in holter.hours)


def _hour(hour: Hour) -> Json:
    rates_bpm = {
        "Mean rate": hour.mean_bpm,
        "Slowest rate": hour.slowest_bpm,
        "Fastest rate": hour.fastest_bpm,
    }
    components = [
        *_counts({"Beats": hour.beat_count}),
        *(_named(name, rate_bpm, "/min") for name, rate_bpm in rates_bpm.items() if rate_bpm),
        _named("Time in atrial fibrillation", hour.af_s, "s"),
        *_events(hour),
    ]
    return {"code": concept(text="Holter summary: one hour"), "component": components}


def _events(span: Holter | Hour) -> list[Json]:
    return [
        _named("Time unreadable", span.unreadable_s, "s"),
        *_counts({"Pauses": span.pause_count}),
        *_ectopy("Ventricular", span.ventricular),
        *_ectopy("Supraventricular", span.supraventricular),
    ]


def _ectopy(origin: str, ectopy: Ectopy) -> list[Json]:
    return _counts({f"{origin} {name.replace('_', ' ')}": count for name, count in vars(ectopy).items()})


def _timed(fields: Json, span: Alert | Episode | Unreadable | Hour) -> Observation:
    components = [_offset("Start", span.start_s), _offset("End", span.end_s), *fields.get("component", ())]
    return Observation(fields | {"component": components}, (span.start_s, span.end_s))


def _offset(name: str, time_s: float) -> Json:
    return _named(f"{name}, from the start of the recording", time_s, "s")


def _counts(counts: Mapping[str, int]) -> list[Json]:
    return [{"code": {"text": name}, "valueInteger": count} for name, count in counts.items()]


def _named(text: str, value: float, unit: str) -> Json:
    return {"code": {"text": text}} | _value(value, unit)


def _value(value: float, unit: str) -> Json:
    ucum = {"unit": unit, "system": "http://unitsofmeasure.org", "code": unit}
    return {"valueQuantity": {"value": round(float(value), 4)} | ucum}


def _absent(reason: str) -> Json:
    return {"dataAbsentReason": concept(codes.UNKNOWN, text=reason)}
