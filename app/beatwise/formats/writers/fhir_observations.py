"""What each Observation of the FHIR report says. `fhir.py` adds what they all share."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from beatwise.formats.writers import codes
from beatwise.formats.writers.codes import Coding
from beatwise.formats.writers.figures import Figure, holter_figures, hour_figures, measures, offset
from beatwise.formats.writers.filing import event_in_words, plain_lines
from beatwise.holter import Holter, Hour
from beatwise.report.names import URGENT_ALERTS, rhythm_name
from beatwise.result import Alert, Analysis, Episode, Event, Summary, Unreadable

Json = dict[str, Any]


class Observation(NamedTuple):
    fields: Json
    span_s: tuple[float, float] | None = None  # None for the whole recording


def observations(analysis: Analysis) -> list[Observation]:
    """Return all but the heart rate, whose code depends on what else is known."""
    summary = analysis.summary
    return [
        *(Observation(_figure(figure)) for figure in measures(summary)),
        *(_timed(_alert(alert), alert) for alert in analysis.alerts),
        *(_holter(summary.holter) if summary.holter else ()),
        *(_timed(_episode(episode), episode) for episode in analysis.rhythms),
        *(_timed(_unreadable(stretch), stretch) for stretch in analysis.unreadable),
        *(_event(event, summary) for event in analysis.events),
    ]


def concept(*codings: Coding, text: str | None = None) -> Json:
    known = [coding._asdict() for coding in codings]
    return ({"text": text} if text else {}) | ({"coding": known} if known else {})


def rhythm_concept(label: str, subtype: str | None) -> Json:
    # OTHER alone would hide a third-degree block from whoever is shown only the text.
    text = f"{label}: {rhythm_name(label, subtype)}" if label == "OTHER" and subtype else label
    return concept(*codes.rhythm(label, subtype), text=text)


def heart_rate(summary: Summary, code: Coding) -> Json:
    value = _value(summary.heart_rate_bpm, "/min") if summary.heart_rate_bpm else _absent("No readable beats")
    return {"code": concept(code, codes.MEAN_HEART_RATE, text="Mean heart rate")} | value


def _alert(alert: Alert) -> Json:
    components = [_named("Count", alert.count)]
    if alert.confidence is not None:
        components.append(_named("Confidence", alert.confidence, "1"))
    return {
        "code": concept(text=f"Alert: {alert.code}"),
        "valueString": alert.message,
        "interpretation": [concept(codes.CRITICAL if alert.code in URGENT_ALERTS else codes.ABNORMAL)],
        "component": components,
    }


def _episode(episode: Episode) -> Json:
    components = [_named("Confidence", episode.confidence, "1")]
    if episode.rate_bpm:
        components.append(_named("Rate", episode.rate_bpm, "/min"))
    if episode.subtype:
        name = rhythm_name(episode.label, episode.subtype, episode.suspected)
        components.append({"code": concept(text="Subtype"), "valueString": name})
    return {
        "code": concept(codes.IMPRESSION),
        "valueCodeableConcept": rhythm_concept(episode.label, episode.subtype),
        "component": components,
    }


def _unreadable(stretch: Unreadable) -> Json:
    return {"code": concept(codes.IMPRESSION)} | _absent(f"Unreadable: {stretch.reason}")


def _event(event: Event, summary: Summary) -> Observation:
    fields = {
        "code": concept(text="Diary entry"),
        "valueString": " ".join(plain_lines(event_in_words(event, summary.start_time))),
        "component": [_figure(offset("time_s", "Time", event.time_s))],
    }
    return Observation(fields, (event.time_s, event.time_s))


def _holter(holter: Holter) -> Iterator[Observation]:
    yield Observation(_panel("Holter summary", holter_figures(holter)))
    for hour in holter.hours if len(holter.hours) > 1 else ():
        yield _timed(_panel("Holter summary: one hour", hour_figures(hour)), hour)


def _panel(name: str, figures: Iterable[Figure]) -> Json:
    return {"code": concept(text=name), "component": [_figure(figure) for figure in figures]}


def _timed(fields: Json, span: Alert | Episode | Unreadable | Hour) -> Observation:
    ends = offset("start_s", "Start", span.start_s), offset("end_s", "End", span.end_s)
    components = [*map(_figure, ends), *fields.get("component", ())]
    return Observation(fields | {"component": components}, (span.start_s, span.end_s))


def _figure(figure: Figure) -> Json:
    return {"code": concept(*figure.codings, text=figure.name)} | _value(figure.value, figure.unit)


def _named(text: str, value: float, unit: str | None = None) -> Json:
    return {"code": concept(text=text)} | _value(value, unit)


def _value(value: float, unit: str | None) -> Json:
    if unit is None:
        return {"valueInteger": int(value)}
    ucum = {"unit": unit, "system": "http://unitsofmeasure.org", "code": unit}
    return {"valueQuantity": {"value": round(float(value), 4)} | ucum}


def _absent(reason: str) -> Json:
    return {"dataAbsentReason": concept(codes.UNKNOWN, text=reason)}
