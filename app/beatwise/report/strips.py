"""The moments of a recording that the PDF shows, unless a reader chooses others."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from beatwise.measures.holter import Measures
from beatwise.measures.timeline import RATE_INTERVALS
from beatwise.report.names import BEATS, by_kind, confidence_percent, duration, moment
from beatwise.report.options import STRIP_S, Strip
from beatwise.result import BEAT_LABELS

_LEAD_IN_S = 1.6  # shows how an episode that is too long for a strip starts
_FEW_STRIPS = 4


def suggested_strips(measures: Measures) -> list[Strip]:
    """Return one example of each rhythm and beat, and the extremes of rate."""
    duration_s = measures.analysis.summary.duration_s
    if duration_s <= _FEW_STRIPS * STRIP_S:
        # Examples would repeat one another here: the whole recording takes less paper.
        count = math.ceil((duration_s - 0.1) / STRIP_S)
        return [Strip(n * STRIP_S, "Whole recording", f"{n + 1} of {count}") for n in range(count)]
    found = [*_stretches(measures), *_beats(measures), *_runs(measures), *_extremes(measures)]
    return [
        replace(strip, start_s=max(min(strip.start_s, duration_s - STRIP_S), 0.0), every_lead=number == 0)
        for number, strip in enumerate(found)
    ]


def _stretches(measures: Measures) -> Iterator[Strip]:
    for name, stretches in by_kind(measures.stretches).items():
        longest = max(stretches, key=lambda stretch: stretch.duration_s)
        note = f"{duration(longest.duration_s)} from {_at(measures, longest.start_s)}"
        if len(stretches) > 1:
            note = f"longest of {len(stretches):,}: {note}"
        if longest.confidence is not None:
            note += f", confidence {confidence_percent(longest.confidence)}%"
        if longest.rate_bpm:
            note += f", {longest.rate_bpm:.0f} bpm"
        centred_s = (longest.start_s + longest.end_s - STRIP_S) / 2
        centred = longest.label == "SINUS" or longest.duration_s < STRIP_S - 0.6
        yield Strip(centred_s if centred else longest.start_s - _LEAD_IN_S, name, note)


def _beats(measures: Measures) -> Iterator[Strip]:
    for label, look in BEATS.items():
        members = np.flatnonzero(measures.beats.label_index == BEAT_LABELS.index(label))
        if members.size and not (label == "NORMAL" and measures.episodes("SINUS")):
            clearest = int(members[measures.beats.confidence[members].argmax()])
            note = f"most confident of {members.size:,}" if members.size > 1 else "the only one"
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
