"""What a reader should look at first. Every form of the result shows these same alerts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from beatwise.measures.intervals import median_intervals, sinus_pr_ms
from beatwise.measures.limits import DEFAULT_ALERT_LIMITS, AlertLimits
from beatwise.measures.timeline import Stretch, Timeline
from beatwise.result import ASYSTOLE_S, SUSTAINED_S, Alert, Analysis, Findings
from beatwise.wording import DOUBTFUL_BELOW, duration

# Most urgent first.
ALERTS = {
    "vf": "ventricular fibrillation",
    "asystole": "asystole",
    "vt": "ventricular tachycardia",
    "av_block_3": "third-degree AV block",
    "pause": "pause",
    "av_block_2": "second-degree AV block",
    "bradycardia": "bradycardia",
    "svt": "supraventricular tachycardia",
    "af": "atrial fibrillation",
    "flutter": "atrial flutter",
    "tachycardia": "tachycardia",
    "signal_lost": "signal lost",
    "av_block_1": "first-degree AV block",
    "long_qt": "long QT",
}
# By an episode's label, or by its subtype where the label is OTHER.
_RHYTHM_CODES = {
    "VF": "vf",
    "VT": "vt",
    "WIDE_TACHYCARDIA": "vt",
    "AV_BLOCK_3": "av_block_3",
    "AV_BLOCK_2": "av_block_2",
    "SVT": "svt",
    "AFIB": "af",
    "AFLUTTER": "flutter",
}
_BLOCK_KINDS = {"MOBITZ_1": "Mobitz I", "MOBITZ_2": "Mobitz II", "TWO_TO_ONE": "2:1"}
_LOST_SIGNALS = {"saturated": "the amplifier is overloaded", "missing": "no samples were recorded"}
_LOST_S = 2.0
_LONG_PR_MS, _LONG_QTC_MS, _WIDE_QRS_MS = 200, 480, 120
_BPM_PER_DOUBLING = 20  # a run that is twice as long is as grave as one that is this much faster


@dataclass(frozen=True)
class Moment:
    """A time that an alert's message names, besides the alert's own."""

    name: str
    start_s: float
    end_s: float


def find_alerts(
    findings: Findings | Analysis,
    limits: AlertLimits = DEFAULT_ALERT_LIMITS,
    *,
    after_beats: bool = False,
    with_intervals: bool = False,
) -> tuple[Alert, ...]:
    """Return one alert for each kind of finding, most urgent first.

    `after_beats` says that the findings continue a signal in which the heart was seen to beat.
    """
    timeline = Timeline(findings)
    found = _by_code(timeline, limits, after_beats)
    alerts = [_alert(code, found[code], limits) for code in ALERTS if code in found]
    return (*alerts, *(_interval_alerts(timeline) if with_intervals else ()))


def further_moments(timeline: Timeline, limits: AlertLimits) -> dict[str, list[Moment]]:
    """Return them by each alert's code: its other episodes, and the beat that has the rate which it quotes."""
    moments = {}
    for code, stretches in _by_code(timeline, limits, after_beats=False).items():
        worst, *others = _named(stretches)
        moments[code] = [Moment("Also", other.start_s, other.end_s) for other in others]
        if code in ("bradycardia", "tachycardia"):
            within = timeline.beats_between(worst.start_s, worst.end_s)
            beat = np.nanargmin(np.abs(timeline.rate_bpm[within] - (worst.rate_bpm or 0)))
            time_s = float(timeline.beats.time_s[within][beat])
            moments[code].append(Moment(_superlative(worst, stretches).capitalize(), time_s, time_s))
    return moments


def gravity(stretch: Stretch) -> float:
    """Rank stretches that raise the same alert."""
    if stretch.label in ("bradycardia", "tachycardia"):
        return (stretch.rate_bpm or 0) * (-1 if stretch.label == "bradycardia" else 1)
    if _code(stretch) in ("vt", "svt"):
        return (stretch.rate_bpm or 0) + _BPM_PER_DOUBLING * math.log2(max(stretch.duration_s, 1e-3))
    # Mobitz I is often harmless, so a night of it must not stand in for one spell of another block.
    return -1 / max(stretch.duration_s, 1e-3) if stretch.subtype == "MOBITZ_1" else stretch.duration_s


def _code(stretch: Stretch) -> str | None:
    return _RHYTHM_CODES.get(stretch.subtype or "" if stretch.label == "OTHER" else stretch.label)


def _by_code(timeline: Timeline, limits: AlertLimits, after_beats: bool) -> dict[str, list[Stretch]]:
    found: dict[str, list[Stretch]] = {}
    for code, stretch in _alarming(timeline, limits, after_beats):
        found.setdefault(code, []).append(stretch)
    return found


def _alarming(timeline: Timeline, limits: AlertLimits, after_beats: bool) -> Iterator[tuple[str, Stretch]]:
    # A line that is flat from the start is a recorder that is not yet connected.
    was_alive = after_beats
    for stretch in timeline.stretches:
        if code := _code(stretch):
            yield code, stretch
        elif stretch.label == "flat" and (was_alive or _follows_a_beat(stretch, timeline)):
            yield "asystole", stretch
        elif stretch.label in _LOST_SIGNALS and round(stretch.duration_s, 6) >= _LOST_S:
            yield "signal_lost", stretch
        was_alive |= stretch.label == "VF"
    for pause in timeline.pauses(min(limits.pause_s, ASYSTOLE_S)):
        yield "asystole" if round(pause.duration_s, 6) >= ASYSTOLE_S else "pause", pause
    for stretch in timeline.slower_than(limits.bradycardia_bpm) + timeline.faster_than(
        limits.tachycardia_bpm
    ):
        yield stretch.label, stretch


def _follows_a_beat(stretch: Stretch, timeline: Timeline) -> bool:
    return bool(len(timeline.beats) and timeline.beats.time_s[0] <= stretch.start_s)


def _named(stretches: list[Stretch]) -> list[Stretch]:
    """Return the worst stretch, and then any that it must not hide."""
    worst = max(stretches, key=lambda stretch: (gravity(stretch), stretch.duration_s))
    # A long loose lead must not hide the true asystole beside it, nor a doubtful VT a sure one.
    surest = max(stretches, key=lambda stretch: (_sureness(stretch), gravity(stretch)))
    named = [worst, surest] if _sureness(surest) > _sureness(worst) else [worst]
    longest = max(stretches, key=lambda stretch: stretch.duration_s)
    return [*named, longest] if _is_sustained(longest) and not any(map(_is_sustained, named)) else named


def _alert(code: str, stretches: list[Stretch], limits: AlertLimits) -> Alert:
    worst, *others = _named(stretches)
    message = _message(code, worst, limits)
    if len(stretches) > 1:
        message += f" This is the {_superlative(worst, stretches)} of {len(stretches):,}."
    message += "".join(f" Also: {_message(code, other, limits)}" for other in others)
    return Alert(code, worst.start_s, worst.end_s, len(stretches), message, worst.confidence)


def _superlative(worst: Stretch, stretches: list[Stretch]) -> str:
    if worst.label in ("bradycardia", "tachycardia"):
        return "slowest" if worst.label == "bradycardia" else "fastest"
    return "gravest" if worst.duration_s < max(other.duration_s for other in stretches) else "longest"


def _sureness(stretch: Stretch) -> int:
    """Rank what may be something else, below what is doubtful, below what is sure."""
    if stretch.label == "flat" or stretch.subtype == "WIDE_TACHYCARDIA":
        return 0
    return 1 if _is_doubtful(stretch) else 2


def _is_doubtful(stretch: Stretch) -> bool:
    return stretch.confidence is not None and stretch.confidence < DOUBTFUL_BELOW


def _is_sustained(stretch: Stretch) -> bool:
    return _code(stretch) == "vt" and stretch.duration_s >= SUSTAINED_S


def _message(code: str, stretch: Stretch, limits: AlertLimits) -> str:
    lasts = duration(stretch.duration_s)
    rate = f" at {stretch.rate_bpm:.0f} bpm" if stretch.rate_bpm else ""
    if stretch.label == "flat":
        return f"The trace is flat for {lasts}. That may be asystole or a loose lead: check the patient."
    if code == "signal_lost":
        return f"Signal lost for {lasts}: {_LOST_SIGNALS[stretch.label]}. The rhythm there is not known."
    if stretch.subtype == "WIDE_TACHYCARDIA":
        return f"Wide-complex tachycardia{rate} for {lasts}. Its origin is uncertain: it may be ventricular."
    if code == "bradycardia":
        return f"Bradycardia: under {limits.bradycardia_bpm:g} bpm for {lasts}, slowest{rate}."
    if code == "tachycardia":
        return f"Tachycardia: over {limits.tachycardia_bpm:g} bpm for {lasts}, fastest{rate}."
    name = f"Possible {ALERTS[code]}" if _is_doubtful(stretch) else ALERTS[code][0].upper() + ALERTS[code][1:]
    if stretch.subtype in _BLOCK_KINDS:
        name += f" ({_BLOCK_KINDS[stretch.subtype]})"
    if _is_sustained(stretch):
        name += " (sustained)"
    return f"{name}: no beat for {lasts}." if stretch.label == "PAUSE" else f"{name}{rate} for {lasts}."


def _interval_alerts(timeline: Timeline) -> Iterator[Alert]:
    """These describe the median beat, so they point at the longest episode. Limits apply to whole ms."""
    if (pr_ms := round(sinus_pr_ms(timeline) or 0)) > _LONG_PR_MS:
        message = (
            f"Possible first-degree AV block: the PR in sinus rhythm is {pr_ms} ms. Measure it on the trace."
        )
        yield _in_longest("av_block_1", timeline.labelled("SINUS"), message)
    intervals = median_intervals(timeline)
    qrs_ms, qtc_ms = intervals["qrs_ms"], round(intervals["qtc_fridericia_ms"] or 0)
    if qtc_ms > _LONG_QTC_MS and qrs_ms and round(qrs_ms) < _WIDE_QRS_MS:
        message = f"Possible long QT: the QTc (Fridericia) is {qtc_ms} ms. Measure it on the trace."
        with_beats = [stretch for stretch in timeline.stretches if stretch.rate_bpm]
        if stretches := timeline.labelled("SINUS") or with_beats:
            yield _in_longest("long_qt", stretches, message)


def _in_longest(code: str, stretches: list[Stretch], message: str) -> Alert:
    longest = max(stretches, key=lambda stretch: stretch.duration_s)
    return Alert(code, longest.start_s, longest.end_s, 1, message)
