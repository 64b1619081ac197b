"""Words, marks and colours for the labels of a result. A colour always comes with a word or a mark."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from beatwise.measures.holter import Measures
from beatwise.measures.timeline import Stretch
from beatwise.recording import Recording
from beatwise.result import Event, Review
from beatwise.wording import DOUBTFUL_BELOW as DOUBTFUL_BELOW
from beatwise.wording import clock_time
from beatwise.wording import duration as duration


@dataclass(frozen=True)
class Look:
    name: str
    mark: str
    colour: str


BEATS = {
    "NORMAL": Look("Normal", "N", "#52606d"),
    "LBBB": Look("Left bundle branch block", "L", "#0b7569"),
    "RBBB": Look("Right bundle branch block", "R", "#4d7211"),
    "APC": Look("Supraventricular (APC)", "S", "#1560bd"),
    "PVC": Look("Ventricular (PVC)", "V", "#c2182b"),
    "FUSION": Look("Fusion", "F", "#a85500"),
    "PACED": Look("Paced", "P", "#7038b0"),
    "UNKNOWN": Look("Unknown", "Q", "#1f2933"),
}
ECTOPIC_BEATS = ("PVC", "APC", "FUSION")

# In the order in which a reader should see them.
RHYTHMS = {
    "VF": Look("Ventricular fibrillation", "VF", "#7f0a1e"),
    "VT": Look("Ventricular tachycardia", "VT", "#c2182b"),
    "PAUSE": Look("Pause", "Pause", "#9c1f78"),
    "AV_BLOCK_2": Look("Second-degree AV block", "AV block", "#8a4b12"),
    "SA_BLOCK": Look("Sinoatrial block", "SA block", "#7a6400"),
    "AFIB": Look("Atrial fibrillation", "AF", "#1560bd"),
    "AFLUTTER": Look("Atrial flutter", "Flutter", "#08738c"),
    "SVT": Look("Supraventricular tachycardia", "SVT", "#4340b8"),
    "BIGEMINY": Look("Bigeminy", "Bigeminy", "#b34700"),
    "TRIGEMINY": Look("Trigeminy", "Trigeminy", "#946200"),
    "PACED": Look("Paced rhythm", "Paced", "#7038b0"),
    "OTHER": Look("Other rhythm", "Other", "#52606d"),
    "SINUS": Look("Sinus rhythm", "Sinus", "#2f7a4d"),
}
URGENT_RHYTHMS = ("VF", "VT", "PAUSE", "AV_BLOCK_2")
SUBTYPES = {
    "SINUS": {"BRADYCARDIA": "Sinus bradycardia", "TACHYCARDIA": "Sinus tachycardia"},
    "OTHER": {
        "AV_BLOCK_3": "Third-degree AV block",
        "WIDE_TACHYCARDIA": "Wide-complex tachycardia",
        "IDIOVENTRICULAR": "Idioventricular rhythm",
        "JUNCTIONAL": "Junctional rhythm",
        "ATRIAL": "Ectopic atrial rhythm",
        "UNCERTAIN": "Uncertain rhythm",
    },
    "AV_BLOCK_2": {
        "MOBITZ_2": "Mobitz II AV block",
        "TWO_TO_ONE": "2:1 AV block",
        "MOBITZ_1": "Mobitz I AV block",
    },
    "BIGEMINY": {"VENTRICULAR": "Ventricular bigeminy"},
    "TRIGEMINY": {"VENTRICULAR": "Ventricular trigeminy"},
    "PAUSE": {"ASYSTOLE": "Asystole"},
}
URGENT_ALERTS = ("vf", "asystole", "vt", "av_block_3", "pause", "av_block_2")

_GREY = "#616e7c"
UNREADABLE = {
    "flat": Look("Flat: asystole or a loose lead", "Flat", _GREY),
    "noise": Look("Unreadable: noise", "Noise", _GREY),
    "saturated": Look("Unreadable: saturated", "Saturated", _GREY),
    "missing": Look("Unreadable: missing samples", "Missing", _GREY),
    "gap": Look("Unreadable: gap", "Gap", _GREY),
}
STRETCHES = RHYTHMS | UNREADABLE
# What an uncertain episode may be, in few enough letters for a row's name.
_SUSPECTS = {
    "VF": "VF",
    "ASYSTOLE": "asystole",
    "VT": "VT",
    "WIDE_TACHYCARDIA": "wide tachycardia",
    "AV_BLOCK_3": "3° AV block",
    "PAUSE": "a pause",
    "MOBITZ_2": "Mobitz II",
    "TWO_TO_ONE": "2:1 block",
    "MOBITZ_1": "Mobitz I",
    "AV_BLOCK_2": "2° AV block",
    "SA_BLOCK": "SA block",
    "AFIB": "AF",
    "AFLUTTER": "flutter",
    "SVT": "SVT",
    "BIGEMINY": "bigeminy",
    "TRIGEMINY": "trigeminy",
    "PACED": "paced",
    "IDIOVENTRICULAR": "idioventricular",
    "JUNCTIONAL": "junctional",
    "ATRIAL": "ectopic atrial",
    "SINUS": "sinus",
}
_READING_ORDER = [
    *("Ventricular fibrillation", "Asystole", "Ventricular tachycardia"),
    *("Wide-complex tachycardia", "Third-degree AV block"),
    *(name for label, look in STRETCHES.items() for name in (*SUBTYPES.get(label, {}).values(), look.name)),
]
_AFTER_UNCERTAIN = _READING_ORDER.index("Uncertain rhythm") + 1
_READING_ORDER[_AFTER_UNCERTAIN:_AFTER_UNCERTAIN] = [
    f"Uncertain, possibly {one}" for one in _SUSPECTS.values()
]


def rhythm_name(label: str, subtype: str | None = None, suspected: str | None = None) -> str:
    """Return the finest name of a rhythm, or of a reason why a stretch is unreadable."""
    if suspected in _SUSPECTS:
        return f"Uncertain, possibly {_SUSPECTS[suspected]}"
    return SUBTYPES.get(label, {}).get(subtype or "", STRETCHES[label].name)


def by_kind(stretches: Iterable[Stretch]) -> dict[str, list[Stretch]]:
    """Group stretches under their finest names, in the order in which a reader should see them."""
    groups: dict[str, list[Stretch]] = {}
    for stretch in stretches:
        groups.setdefault(rhythm_name(stretch.label, stretch.subtype, stretch.suspected), []).append(stretch)
    return {name: groups[name] for name in sorted(groups, key=_READING_ORDER.index)}


def event_rhythm(event: Event) -> str:
    return rhythm_name(event.rhythm, event.subtype) if event.rhythm else "Unreadable"


def sureness(measures: Measures, stretch: Stretch) -> str:
    """Return who says so, or how sure the model is; nothing for a stretch that it could not name."""
    if measures.is_marked(stretch):
        return "marked by the reader"
    if stretch.confidence is None or stretch.subtype == "UNCERTAIN":
        return ""
    return f"confidence {confidence_percent(stretch.confidence)}%"


def lead_names(recording: Recording) -> list[str]:
    """Return each lead's name, or its position where it has none."""
    given = recording.lead_names or [""] * len(recording.signal)
    return [name.strip() or f"Lead {number}" for number, name in enumerate(given, 1)]


def clock(time_s: float) -> str:
    """Return the time since the start as 4:05, or as 1:04:05 from the first hour on."""
    minutes, seconds = divmod(int(time_s), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def moment(time_s: float, start_time: datetime | None) -> str:
    """Return the time of day as 14:04:05, with (+1) after the first midnight; or else as `clock` does."""
    if not start_time or not (now := clock_time(time_s, start_time)):
        return clock(time_s)
    days = (now.date() - start_time.date()).days
    return f"{now:%H:%M:%S} (+{days})" if days else f"{now:%H:%M:%S}"


def counted(**counts: int) -> str:
    """Return '3 beats, 1 stretch' for beat=3, stretch=1. A count of 0 is left out."""

    def plural(noun: str) -> str:
        return f"{noun}es" if noun.endswith("ch") else f"{noun}s"

    return ", ".join(f"{n:,} {noun if n == 1 else plural(noun)}" for noun, n in counts.items() if n)


def corrections(review: Review) -> str:
    return counted(beat=review.corrected_beats, stretch=review.corrected_stretches).replace(", ", " and ")


def share(part: float, whole: float) -> str:
    """Return a percentage that never rounds some to none, or most to all."""
    percent = 100 * part / whole if whole else 0.0
    if 0 < percent < 0.1:
        return "<0.1%"
    return ">99.9%" if 99.9 < percent < 100 - 1e-6 else f"{percent:.1f}%"


def confidence_percent(confidence: float) -> int:
    """Round down, and stop at 99: no label is certain."""
    return min(int(100 * confidence + 1e-4), 99)
