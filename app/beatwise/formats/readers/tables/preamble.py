"""What the lines above a table say: its rate, unit and lead, in several languages."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import orjson

from beatwise.formats.readers import dates, labels
from beatwise.formats.readers.tables import names
from beatwise.leads import ECG_WORD, lead_name, words

_VALUE = r"(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_HERTZ = r"[\s\"]*(k?)(?:hz|hertz|herz|hercios|гц|герц|赫兹|赫茲|ヘルツ|헤르츠)"
_NAMED_RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq)|samples per sec|\bfs\b|\bs_?rate|abtast|messrate|chantillonn|muestreo"
    rf"|campionamento|amostragem)[^\d\n]{{0,24}}?{_VALUE}(?:{_HERTZ})?"
)
_ANY_RATE = re.compile(rf"{_VALUE}(?:{_HERTZ}| ?samples? ?(?:/|per) ?s)")
_NOT_A_RATE = re.compile(r"filt|pass|notch|mains|power|netz|cut|band|\b[hl]pf?\b|line")
_NOT_A_START = re.compile(r"birth|\bdob\b|export|print|\bend|stop|creat|generat|sav|modif|updat", re.I)
_TIME_BELOW = re.compile(
    r"(?<=\d)\W*\n\W*(?:start|recording)?[ _]?(?:time|uhrzeit|heure|hora)\W+(?=\d)", re.I
)
_TIME_ALONE = re.compile(r"start[ _]?time\W+(?!0+:00)\d+:\d", re.I)
_PERIOD = re.compile(rf"sampl\w*[ _](?:interval|period)\W{{1,8}}{_VALUE} ?(m?)s|{_VALUE} ?(m?)sec/sample")


@dataclass(frozen=True)
class Metadata:
    fs: float | None = None
    unit: str | None = None
    lead: str | None = None
    mentions_rr: bool = False
    mentions_ecg: bool = False
    headings: dict[int, str] = field(default_factory=dict)  # by position from 1
    start: str = field(default="", repr=False)


def metadata_of(preamble: Sequence[str], title: str = "") -> Metadata:
    lines = [line for line in preamble if line.strip()][:200]
    if described := _opensignals(lines):
        return described
    lines = [line[:300].strip() for line in lines]
    pairs = [re.split(r"[,;:=\t|]", line.strip("#% ,;\t"), maxsplit=1) for line in lines]
    values = [pair[1].strip(" \t\"'") for pair in pairs if len(pair) == 2]
    leads = set(filter(None, (_lead(*pair) for pair in pairs if len(pair) == 2)))
    return Metadata(
        _rate_hz([line.lower() for line in lines]),
        next(filter(None, (labels.voltage_unit(value) for value in values if len(value) > 1)), None),
        leads.pop() if len(leads) == 1 else None,
        any(names.is_rr(line) or "kubios" in line.lower() for line in (title, *lines)),
        any(ECG_WORD.search(line.lower()) and labels.is_ecg(line) for line in (title, *lines)),
        start=_start(lines),
    )


def states_rate(line: str) -> bool:
    return bool(_NAMED_RATE.search(line[:300].lower()))


def _start(lines: Sequence[str]) -> str:
    """Take the moment that is called a start, or else the only one that is not called something else."""
    text = _TIME_BELOW.sub(" ", "\n".join(line for line in lines if not _NOT_A_START.search(line)))
    dated = [line for line in text.split("\n") if dates.has_date(line) or _TIME_ALONE.search(line)]
    readable = list(filter(dates.written, dated))
    starts = [line for line in readable if re.search(r"(?i)start|begin|recorded", line)]
    return starts[0] if starts else readable[0] if len(readable) == 1 else "unclear" * bool(dated)


def _lead(key: str, value: str) -> str | None:
    """'Lead: II', or in any language the key again before the lead: 'Avledning,Avledning I'."""
    key_words, value_words = words(key), words(value)
    if key_words and value_words[:-1] == key_words:
        return lead_name(value_words[-1])
    return lead_name(f"{key} {value}") if len(key_words) == 1 else None


def _rate_hz(lines: Sequence[str]) -> float | None:
    for line in lines:
        if found := _NAMED_RATE.search(line):
            return _hertz(*found.groups())
        if found := _PERIOD.search(line):
            period = float((found[1] or found[3]).replace(",", "."))
            return (1000 if found[2] or found[4] else 1) / period if period else None
    plain = [line for line in lines if not _NOT_A_RATE.search(line)]
    rates = {_hertz(*found.groups()) for line in plain for found in _ANY_RATE.finditer(line)} - {50, 60}
    return rates.pop() if len(rates) == 1 else None


def _hertz(number: str, kilo: str | None) -> float:
    thousands = bool(kilo or re.fullmatch(r"\d[.,]\d{3}", number))  # 1,000 Hz
    return float(number.replace(",", ".")) * (1000 if thousands else 1)


def _opensignals(lines: Sequence[str]) -> Metadata | None:
    """OpenSignals describes each device's columns in a comment that holds JSON."""
    for line in lines:
        with suppress(ValueError, LookupError, TypeError, AttributeError):
            devices = sorted(orjson.loads(line.strip("# \t")).values(), key=lambda d: d.get("position", 0))
            headings = []
            for device in devices:
                sensors = dict(zip(device["label"], device["sensor"], strict=False))
                # Its analogue inputs end each device's columns; the rest are a counter and switches.
                switches = len(device["column"]) - len(sensors)
                headings += ["status"] * switches + [str(sensor)[:80] for sensor in device["sensor"]]
            first = devices[0]
            began = f"{first.get('date', '')} {first.get('time', '')}"
            return Metadata(float(first["sampling rate"]), headings=dict(enumerate(headings, 1)), start=began)
    return None
