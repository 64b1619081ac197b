"""The patient's diary, and what the heart was doing at each entry."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from beatwise.errors import InputError
from beatwise.measures.alerts import gravity
from beatwise.measures.timeline import Stretch, Timeline
from beatwise.recording import DiaryEntry
from beatwise.result import Event

MAX_EVENTS, MAX_EVENT_TEXT = 10_000, 1000
NEAR_S = 45.0  # a patient takes a while to find the button, and rounds the time in a diary
_DECIMALS = 4  # as a result gives times, so that an entry which is sent back is the same entry
# By subtype, or else by label. A rhythm that could not be named comes before sinus rhythm: it is not normal.
_MOST_URGENT_FIRST = (
    *("VF", "ASYSTOLE", "VT", "WIDE_TACHYCARDIA", "AV_BLOCK_3", "PAUSE", "AV_BLOCK_2", "SVT", "AFIB"),
    *("AFLUTTER", "SA_BLOCK", "IDIOVENTRICULAR", "JUNCTIONAL", "BIGEMINY", "TRIGEMINY", "ATRIAL", "OTHER"),
    *("PACED", "SINUS"),
)

Diary = Sequence[DiaryEntry | Mapping[str, Any]]


def checked_diary(events: Diary, duration_s: float) -> tuple[DiaryEntry, ...]:
    """Raises InputError, which never quotes an entry's text."""
    if not isinstance(events, list | tuple) or len(events) > MAX_EVENTS:
        raise _invalid(f"events must be a list of at most {MAX_EVENTS:,} objects")
    return merged(_checked_entry(item, f"events[{place}]", duration_s) for place, item in enumerate(events))


def merged(entries: Iterable[DiaryEntry]) -> tuple[DiaryEntry, ...]:
    """Return the entries in time order, and each only once."""
    distinct = {(round(entry.time_s, _DECIMALS), entry.text): entry for entry in entries}
    return tuple(sorted(distinct.values(), key=lambda entry: entry.time_s))


def diary_events(timeline: Timeline, diary: Iterable[DiaryEntry]) -> tuple[Event, ...]:
    return tuple(_event(timeline, entry) for entry in diary)


def rhythm_near(timeline: Timeline, time_s: float) -> Stretch | None:
    """Return the most urgent episode within NEAR_S, or None where nothing could be read."""
    near = timeline.between(time_s - NEAR_S, time_s + NEAR_S)
    return min(
        (stretch for stretch in near if stretch.confidence is not None),
        key=lambda episode: _precedence(episode, time_s),
        default=None,
    )


def urgency(label: str | None, subtype: str | None) -> int:
    """Rank a rhythm, from 0 for the most urgent."""
    kind = subtype if subtype in _MOST_URGENT_FIRST else label
    return _MOST_URGENT_FIRST.index(kind or "OTHER")


def _precedence(episode: Stretch, time_s: float) -> tuple[int, float, float]:
    """The lowest comes first. Among equals, runs and pauses go by how grave they are, the rest by how near."""
    is_graded = episode.label in ("VT", "SVT", "PAUSE", "AV_BLOCK_2") or episode.subtype == "WIDE_TACHYCARDIA"
    away_s = max(episode.start_s - time_s, time_s - episode.end_s, 0)
    # Sinus bradycardia says more of a symptom than sinus rhythm beside it, and a suspicion more than none.
    grade = gravity(episode) if is_graded else bool(episode.subtype) + bool(episode.suspected)
    return urgency(episode.label, episode.subtype), -grade, away_s


def _event(timeline: Timeline, entry: DiaryEntry) -> Event:
    if (episode := rhythm_near(timeline, entry.time_s)) is None:
        return Event(entry.time_s, entry.text, None, None, None)
    start_s, end_s = entry.time_s - NEAR_S, entry.time_s + NEAR_S
    if episode.label != "PAUSE":  # which has no rate of its own, so it takes that of the beats round it
        start_s, end_s = max(start_s, episode.start_s), min(end_s, episode.end_s)
    rr_ms = timeline.rr_ms[timeline.beats_between(start_s, end_s)][1:]
    rr_ms = rr_ms[np.isfinite(rr_ms)]
    rate_bpm = 60_000 / float(rr_ms.mean()) if rr_ms.size else None
    return Event(entry.time_s, entry.text, episode.label, episode.subtype, rate_bpm)


def _checked_entry(item: object, place: str, duration_s: float) -> DiaryEntry:
    fields = vars(item) if isinstance(item, DiaryEntry) else item
    if not isinstance(fields, Mapping) or set(fields) != {"time_s", "text"}:
        raise _invalid(f"{place} must be an object with only time_s and text")
    time_s, text = fields["time_s"], fields["text"]
    if isinstance(time_s, bool) or not isinstance(time_s, Real):
        raise _invalid(f"{place} needs a number of seconds as its time_s")
    if not 0 <= time_s <= duration_s + 10**-_DECIMALS:  # type: ignore[operator]
        raise _invalid(f"{place} lies outside the recording: time_s must be from 0 to {duration_s:.4f} s")
    if not isinstance(text, str) or len(text) > MAX_EVENT_TEXT or not _is_unicode(text):
        raise _invalid(f"{place} needs text of at most {MAX_EVENT_TEXT:,} characters")
    return DiaryEntry(min(float(time_s), duration_s), text)


def _is_unicode(text: str) -> bool:
    """JSON can spell half of a surrogate pair, which no format can write out again."""
    return not any("\ud800" <= character <= "\udfff" for character in text)


def _invalid(cause: str) -> InputError:
    return InputError("invalid_event", f"{cause}.", "events")
