"""The moments of a recording that the PDF shows, unless a reader chooses others."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beatwise.measures.diary import NEAR_S, rhythm_near, urgency
from beatwise.measures.holter import Measures
from beatwise.measures.timeline import RATE_INTERVALS, Stretch
from beatwise.report.names import BEATS, by_kind, duration, event_rhythm, moment, rhythm_name, sureness
from beatwise.report.options import MAX_LINE, STRIP_S, Strip
from beatwise.report.resting import SHORT_S
from beatwise.result import BEAT_LABELS, SUSTAINED_S, Event

WHOLE_RECORDING = "Whole recording"
MAX_DIARY_STRIPS = 50
_LEAD_IN_S = 1.6  # shows how an episode that is too long for a strip starts


def suggested_strips(measures: Measures) -> list[Strip]:
    """Return one example of each rhythm and beat, and the extremes of rate."""
    duration_s = measures.analysis.summary.duration_s
    if duration_s <= SHORT_S:
        # Examples would repeat one another here: the whole recording takes less paper.
        count = math.ceil((duration_s - 0.1) / STRIP_S)
        return [Strip(n * STRIP_S, WHOLE_RECORDING, f"{n + 1} of {count}") for n in range(count)]
    found = [*_stretches(measures), *_beats(measures), *_runs(measures), *_extremes(measures)]
    return [
        replace(strip, start_s=_on_paper(measures, strip.start_s), every_lead=number == 0)
        for number, strip in enumerate(found)
    ]


def diary_strips(measures: Measures) -> list[Strip]:
    """Return a strip for each entry, in time order; of too many, for those with the most urgent rhythms."""
    events = sorted(measures.analysis.events, key=lambda event: urgency(event.rhythm, event.subtype))
    return [
        _entry(measures, event) for event in sorted(events[:MAX_DIARY_STRIPS], key=lambda one: one.time_s)
    ]


def _entry(measures: Measures, event: Event) -> Strip:
    """Show the rhythm that the entry is reported with, even if that was over when the button was pressed."""
    start_s, episode = event.time_s - STRIP_S / 2, rhythm_near(measures, event.time_s)
    name = rhythm_name(episode.label, episode.subtype, episode.suspected) if episode else event_rhythm(event)
    note = f"at {_at(measures, event.time_s)}: {name}"
    if event.rate_bpm:
        note += f", {event.rate_bpm:.0f} bpm"
    if episode and episode.start_s > event.time_s:
        start_s = episode.start_s - _LEAD_IN_S if episode.label == "SINUS" else _onset_s(episode)
        note += f", from {duration(episode.start_s - event.time_s)} later"
    elif episode and episode.end_s < event.time_s:
        is_near = episode.start_s >= event.time_s - NEAR_S
        start_s = _onset_s(episode) if is_near else episode.end_s + _LEAD_IN_S - STRIP_S
        note += f", until {duration(event.time_s - episode.end_s)} before"
    title = " ".join(["Diary:", *event.text.split()]) if event.text.strip() else "Diary"
    if len(title) > MAX_LINE:
        title = title[: MAX_LINE - 1] + "\N{HORIZONTAL ELLIPSIS}"
    return Strip(_on_paper(measures, start_s), title, note, every_lead=False)


def _stretches(measures: Measures) -> Iterator[Strip]:
    for name, stretches in by_kind(measures.stretches).items():
        longest = max(stretches, key=lambda stretch: stretch.duration_s)
        examples = {"longest": longest}
        if longest.label in ("VT", "SVT") or longest.subtype == "WIDE_TACHYCARDIA":
            fastest = max(stretches, key=lambda stretch: stretch.rate_bpm or 0)
            examples = (
                {"fastest and longest": longest} if fastest is longest else {"fastest": fastest} | examples
            )
        for which, stretch in examples.items():
            among = f"{which} of {len(stretches):,}: " if len(stretches) > 1 else ""
            yield Strip(_onset_s(stretch), name, among + _described(measures, stretch))


def _described(measures: Measures, stretch: Stretch) -> str:
    parts = (
        f"{duration(stretch.duration_s)} from {_at(measures, stretch.start_s)}",
        "sustained" if stretch.label == "VT" and stretch.duration_s >= SUSTAINED_S else "",
        sureness(measures, stretch),
        f"{stretch.rate_bpm:.0f} bpm" if stretch.rate_bpm else "",
    )
    return ", ".join(filter(None, parts))


def _onset_s(stretch: Stretch) -> float:
    """Return where a strip starts that shows a short stretch whole, and the onset of a long one."""
    if stretch.label == "SINUS" or stretch.duration_s < STRIP_S - 0.6:
        return (stretch.start_s + stretch.end_s - STRIP_S) / 2
    return stretch.start_s - _LEAD_IN_S


def _on_paper(measures: Measures, start_s: float) -> float:
    return max(min(start_s, measures.analysis.summary.duration_s - STRIP_S), 0.0)


def _beats(measures: Measures) -> Iterator[Strip]:
    for label, look in BEATS.items():
        members = np.flatnonzero(measures.beats.label_index == BEAT_LABELS.index(label))
        if members.size and not (label == "NORMAL" and measures.episodes("SINUS")):
            clearest = int(members[measures.beats.confidence[members].argmax()])
            is_theirs = measures.beats[clearest].corrected
            which = "labelled by the reader, one of" if is_theirs else "most confident of"
            note = f"{which} {members.size:,}" if members.size > 1 else "the only one"
            yield _around(measures, clearest, f"{look.name} beat", note)


def _runs(measures: Measures) -> Iterator[Strip]:
    for label, rhythm in (("PVC", "VT"), ("APC", "SVT")):
        firsts, lengths = measures.runs(label)
        if lengths.size and lengths.max() > 1 and not measures.episodes(rhythm):
            yield _around(
                measures, int(firsts[lengths.argmax()]), f"Most {label}s in a row", f"{lengths.max()} beats"
            )


def _extremes(measures: Measures) -> Iterator[Strip]:
    for title, beat in (("Slowest rate", measures.slowest_beat), ("Fastest rate", measures.fastest_beat)):
        if beat is not None:
            yield _around(
                measures, beat, title, f"{measures.rate_bpm[beat]:.0f} bpm over {RATE_INTERVALS} beats"
            )
    if (beat := measures.beat_after_longest_rr) is not None and not measures.episodes("PAUSE"):
        rr_ms = float(measures.rr_ms[beat])
        ending = _around(measures, beat, "Longest readable RR", f"{rr_ms:,.0f} ms")
        yield replace(ending, start_s=ending.start_s - min(rr_ms / 2000, STRIP_S / 2 - 0.5))


def _around(measures: Measures, beat: int, title: str, note: str) -> Strip:
    time_s = float(measures.beats.time_s[beat])
    return Strip(time_s - STRIP_S / 2, title, f"{note}, at {_at(measures, time_s)}")


def _at(measures: Measures, time_s: float) -> str:
    return moment(time_s, measures.analysis.summary.start_time)
