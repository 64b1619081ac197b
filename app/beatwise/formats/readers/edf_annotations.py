"""The patient's diary among the annotations of EDF+."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

from beatwise.formats.readers.channels import warned
from beatwise.measures.diary import MAX_EVENT_TEXT, MAX_EVENTS
from beatwise.recording import DiaryEntry, Recording
from beatwise.result import Notice

_MAX_ANNOTATIONS = 500_000  # a device may annotate each beat
_MAX_REPEATS = 500  # no patient notes the same thing more often
# An onset, perhaps a duration, then texts that each end in byte 20.
_TIMED_LIST = re.compile(rb"(?<![^\0])([+-]\d+(?:\.\d*)?)(?:\x15[\d.]*)?\x14([^\0]*)")
# What a device or a scorer wrote: a beat's or a rhythm's mark, a sleep stage, the recording's own progress.
_NO_DIARY = re.compile(
    r"[^\d\x80-\U0010ffff]?|\(\w+|sleep stage.*|rec(ord|ording)? (start|end|stop)\w*|(start|end) of record\w*",
    re.I,
)


def with_diary(recording: Recording, annotations: Iterable[bytes], first_onset_s: float) -> Recording:
    """`annotations` are the bytes of the annotation signals. Their onsets count from the header's start time."""
    found = (
        (float(onset) - first_onset_s, text)
        for stored in annotations
        for onset, texts in _TIMED_LIST.findall(stored)
        for text in filter(None, texts.split(b"\x14"))
    )
    noted = [
        DiaryEntry(round(time_s, 6), text)
        for time_s, stored in islice(found, _MAX_ANNOTATIONS)
        if not _NO_DIARY.fullmatch(text := _decoded(stored))
    ]
    repeats = Counter(entry.text for entry in noted)
    kept = [e for e in noted if 0 <= e.time_s <= recording.duration_s and repeats[e.text] <= _MAX_REPEATS]
    recording = replace(recording, events=tuple(sorted(kept, key=lambda entry: entry.time_s)[:MAX_EVENTS]))
    if len(recording.events) == len(noted) and next(found, None) is None:
        return recording
    message = "Some annotations lie outside the recording, or are too many for a diary, and were left out."
    return warned(recording, Notice("events_left_out", message))


def _decoded(stored: bytes) -> str:
    """The format asks for UTF-8, which older recorders do not write."""
    try:
        return stored.decode().strip()[:MAX_EVENT_TEXT]
    except UnicodeDecodeError:
        return stored.decode("cp1252", "replace").strip()[:MAX_EVENT_TEXT]
