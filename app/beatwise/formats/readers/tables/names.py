"""What a column's heading says of its role and unit."""

import re

from beatwise.formats.readers import labels
from beatwise.leads import words

_TIME_UNITS = {
    "s": r"s|se[ckg]s?|second[eis]?s?|sekunden|segundos",
    "ms": r"ms|mse[ck]s?|millis\w*|milis\w*",
    "us": r"us|usecs?|micros\w*",
    "ns": r"ns|nanos\w*",
    "min": r"min|minutes?",
    "h": r"hours?",
    "samples": r"samples",
}
_TIME = re.compile(r"time|\b(t|ts|zeit\w*|tiempo|tempo|temps|tijd|tid|czas|elapsed|clock|epoch|stamp)\b")
_STEP = re.compile(r"delta|diff|\bdt\b")
_INDEX = re.compile(r"sample|index|\b(idx|n|nr|no|num\w*|row|n?seq\w*|count\w*|frame|beat|unnamed|id)\b")
_RR = re.compile(r"\b(r ?r(i|s|ms)?\b|rr ?interv|ibis?\b|nni?\b|ppi\b|interv|inter ?beat|heart period)")


def _text(name: str) -> str:
    return " ".join(words(name))


def is_time(name: str) -> bool:
    return bool(_TIME.search(_text(name))) and not _STEP.search(_text(name))


def is_index(name: str) -> bool:
    return bool(_INDEX.search(_text(name))) and not is_time(name) and tick_s(name) is None


def is_rr(name: str) -> bool:
    return bool(_RR.search(_text(name))) and not re.search(r"sampl\w* interv", _text(name))


def is_ecg(name: str) -> bool:
    """'ECG RR' is a series of intervals."""
    return labels.is_ecg(name) and not is_rr(name)


def could_be_ecg(name: str) -> bool:
    return not (labels.is_other_signal(name) or is_time(name) or is_rr(name))


def is_known(name: str) -> bool:
    return is_time(name) or is_rr(name) or labels.is_ecg(name)


def is_unit(cell: str) -> bool:
    """Whether a cell would fit in a row of units below the headings."""
    bracketed = re.fullmatch(r"[(\[].*[)\]]|[hms:.]*|-|bpm|hz|%", cell, re.I)
    return bool(bracketed or labels.voltage_unit(cell) or (time_unit(cell) and not is_known(cell)))


def _unit_words(name: str) -> list[str]:
    """A unit stands in brackets, or last."""
    inside = [word for part in re.findall(r"[(\[](.*?)[)\]]", name) for word in words(part)]
    return [*inside, *words(re.sub(r"(?<=[a-z])(?=[MN]s$)|'s\b", " ", name))[-1:]]


def time_unit(name: str) -> str | None:
    for word in _unit_words(name):
        for unit, spellings in _TIME_UNITS.items():
            if re.fullmatch(spellings, word):
                return unit
    return None


def tick_s(name: str) -> float | None:
    """Return the seconds that one step of a column stands for: 'time (ms)', or '0.004 sec' over a counter."""
    seconds = labels.SECONDS_PER_UNIT.get(time_unit(name) or "")
    multiple = re.search(r"(\d*[.,]\d+(?:e-?\d+)?) ?[a-z]+\)?$", name, re.I)
    return seconds * float(multiple[1].replace(",", ".")) if seconds and multiple else seconds


def voltage_unit(name: str) -> str | None:
    if _text(name) in ("v", "lead v"):  # a monitor's chest lead
        return None
    return next(filter(None, map(labels.voltage_unit, _unit_words(name))), None)
