"""What a channel's label and unit say about it."""

import re
from collections.abc import Sequence

from beatwise.leads import ECG_WORD, coded_lead, lead_name, lead_number, words
from beatwise.recording import UNCALIBRATED

SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_LOINC_ECG = "11524-6"
# Leads of monitors and Holters that have no standard name here: MCL5, CS5, ML5, MV1, 'mod. V1', 'V1-V2'.
_OTHER_LEAD = re.compile(r"(lead ?\w|(mcl|c[msb]|ml|mv|mod v|v\d v)\d)( \w?v)?")
_MEASURED = (
    r"eeg|emg|eog|eda|gsr|ppg|pleth|resp|rsp(?!ec)|breath|acc|gyr|temp\b|temperat|spo|sao|abp\b|pressure"
    r"|hr\b|hrv|bpm|heart ?rate|rate\b|puls|batter"
)
_ANNOTATION = (
    r"mark|event|annot|label|status|quality|flag|trigger|peak|lead ?off|lo\b|art[ie]fact|id\b|age\b|class"
)
_OTHER_SIGNAL = re.compile(rf"\b({_MEASURED}|{_ANNOTATION})")
_GENERIC = re.compile(
    r"(record .* )?(ch|chan|channel|kanal|canal|sig|signal|col|column|analog( input)?|input|adc|raw|) ?\d*"
)
_VOLTAGES = {
    spelling: unit
    for unit, prefix in (("V", ""), ("mV", "milli"), ("uV", "micro"), ("nV", "nano"))
    for spelling in (unit.lower(), f"{prefix}volt", f"{prefix}volts")
} | dict.fromkeys(("adu", "adc", "count", "counts", "lsb"), UNCALIBRATED)


def voltage_unit(spelling: str) -> str | None:
    return _VOLTAGES.get("".join(words(spelling)))


def is_derived_unit(spelling: str) -> bool:
    return "".join(words(spelling)) in ("bpm", "hz", "s", "sec", "seconds", "ms", "msec", "1min")


def from_codes(codes: Sequence[str], texts: Sequence[str]) -> str:
    """Return a channel's label. A lead's code outranks its text, which may name others to explain it."""
    named = list(filter(None, map(lead_name, texts)))
    candidates = (
        *(name for name in named if name == "-aVR"),  # often sent under aVR's code
        *filter(None, map(coded_lead, codes)),
        *(f"ECG {number}" for number in map(lead_number, codes) if number),
        *named,
        *("ECG" for code in codes if code == _LOINC_ECG or lead_number(code) == 0),
        *filter(is_ecg, texts),
        *filter(None, texts),
    )
    return candidates[0] if candidates else ""


def is_chest_lead(label: str) -> bool:
    """Whether a label is a bedside monitor's lead V. By itself, the letter could also stand for volts."""
    return bool(re.fullmatch(r"(lead )?v( [mun]v)?", " ".join(words(label))))


def is_other_signal(label: str) -> bool:
    # An EEG system calls every input EEG, whatever is plugged in: 'EEG EKG1-REF'.
    text = re.sub(r"^e[emo]g (?=e[ck]g)", "", " ".join(words(label)))
    return bool(_OTHER_SIGNAL.search(text))


def is_other_measurement(label: str) -> bool:
    """Whether it names another signal, and not a remark that could be made of an ECG's sample."""
    return is_other_signal(label) and bool(re.search(rf"\b({_MEASURED})", " ".join(words(label))))


def is_ecg(label: str) -> bool:
    text = " ".join(words(label))
    named = lead_name(label) or ECG_WORD.search(text) or _OTHER_LEAD.fullmatch(text)
    return bool(named) and not is_other_signal(label)


def is_generic(label: str) -> bool:
    """Whether a label, such as 'Channel 2' or none at all, says nothing of what was measured."""
    return bool(_GENERIC.fullmatch(" ".join(word for word in words(label[:80]) if word not in _VOLTAGES)))
