"""HL7 annotated ECG. Read here because ecgdatakit takes only a file's first set of sequences."""

from datetime import datetime
from xml.etree.ElementTree import Element

from beatwise.formats.readers import dates, faults, labels, text, timeline
from beatwise.formats.readers.channels import Channel
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.timeline import Lead, Strip
from beatwise.recording import Recording

_SCALING = ("origin", "scale")


def read(root: Element, options: Options) -> Recording:
    # Median beats are a derivedSeries, or a series with a code of their own.
    sets = [
        (series, sequences)
        for series in root.iterfind("component/series")
        if _attribute(series, "code", "code") != "REPRESENTATIVE_BEAT"
        for sequences in series.iterfind("component/sequenceSet")
    ]
    timeline.check_piece_count(sum(len(sequences) + 1 for _, sequences in sets))
    began = {series: _effective_time(series) for series in dict(sets)}
    strips, origin = [], None
    with faults.parsing("HL7 aECG"):
        for series, sequences in sets:
            if leads := _leads(sequences):
                moment, after_s = _start(sequences, began[series])
                origin = origin or moment
                if origin and moment:
                    after_s = dates.seconds_between(origin, moment) + (after_s or 0)
                strips.append(Strip(leads, after_s))
    if not strips:
        raise faults.corrupt("HL7 aECG", "it holds no rhythm waveform")
    if not any(strip.start_s for strip in strips):  # one time for all says nothing of their order
        strips = [Strip(strip.leads) for strip in strips]
    origin = origin or _effective_time(root)
    stated = (
        part.get("value")
        for holder in (root, *began)
        for time in holder.findall("effectiveTime")
        for part in time.iter()
    )
    return timeline.recording(strips, options, origin, dates.unread(origin, *stated))


def _effective_time(element: Element) -> datetime | None:
    paths = ("effectiveTime/low", "effectiveTime", "effectiveTime/center")
    return next(filter(None, (dates.compact(_attribute(element, path, "value")) for path in paths)), None)


def _start(sequence_set: Element, series_began: datetime | None) -> tuple[datetime | None, float | None]:
    """Return a moment, and how long after it the set starts. Its clock is absolute, or the series' own."""
    for sequence in sequence_set.iterfind("component/sequence"):
        code, head = _attribute(sequence, "code", "code"), _attribute(sequence, "value/head", "value")
        if code == "TIME_ABSOLUTE" and (moment := dates.compact(head)):
            return moment, None
        if code == "TIME_RELATIVE" and head:
            return series_began, _seconds(sequence, "value/head")
    return series_began, None


def _leads(sequence_set: Element) -> list[Lead]:
    sequences = [
        (_attribute(sequence, "code", "code"), sequence)
        for sequence in sequence_set.iterfind("component/sequence")
    ]
    waves = [(code, wave) for code, wave in sequences if (wave.findtext("value/digits") or "").strip()]
    waves = [(code, wave) for code, wave in waves if not code.startswith("TIME_")]
    if not waves:
        return []
    clock = [sequence for code, sequence in sequences if code.startswith("TIME_")][0]  # noqa: RUF015
    step_s = _seconds(clock, "value/increment")
    return [_lead(code.removeprefix("MDC_"), wave, round(1 / step_s, 6)) for code, wave in waves]


def _lead(label: str, sequence: Element, fs: float) -> Lead:
    """A sample is origin + scale x digit, where origin and scale each have their own unit."""
    digits = text.numbers(sequence.findtext("value/digits", ""))
    origin, scale = (_attribute(sequence, f"value/{name}", "value") for name in _SCALING)
    of_origin, channel = (
        Channel(label, fs, _attribute(sequence, f"value/{name}", "unit")) for name in _SCALING
    )
    to_unit = of_origin.scale_to(channel) if of_origin.mv_per_unit and channel.mv_per_unit else 1
    return channel, float(origin or 0) * to_unit + float(scale or 1) * digits


def _seconds(sequence: Element, path: str) -> float:
    unit = _attribute(sequence, path, "unit") or "s"
    return float(_attribute(sequence, path, "value")) * labels.SECONDS_PER_UNIT[unit]


def _attribute(element: Element, path: str, name: str) -> str:
    found = element.find(path)
    return "" if found is None else found.get(name, "").strip()
