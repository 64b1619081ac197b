"""The alerts of what is going on in a stream, or has only just ended."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from beatwise.measures.alerts import find_alerts
from beatwise.measures.limits import AlertLimits
from beatwise.result import ASYSTOLE_S, Alert, Beats, Findings
from beatwise.stream.beats import selected
from beatwise.stream.state import Emitted
from beatwise.stream.timeline import Stretch, split
from beatwise.wording import duration

_RATE_S = 12.0  # holds the eight intervals of a running rate, down to 45 a minute
_RATE_CODES = ("bradycardia", "tachycardia")


def current_alerts(
    beats: Beats, stretches: Sequence[Stretch], emitted: Emitted, now_s: float, limits: AlertLimits
) -> tuple[Alert, ...]:
    """`beats` are the window's, and `stretches` those to be emitted."""
    fixed_s = emitted.timeline.fixed_s
    beats = selected(beats, beats.time_s >= min(fixed_s, now_s - _RATE_S))
    old_pauses = (beats.time_s <= fixed_s) & (beats.rr_ms >= 1000 * min(limits.pause_s, ASYSTOLE_S))
    beats.rr_ms[old_pauses] = np.nan
    rhythms, unreadable = split(stretches)
    flat_s = next((one.start_s for one in unreadable if one.reason == "flat"), 0)
    follows_activity = emitted.first_activity_s is not None and emitted.first_activity_s <= flat_s
    alerts = find_alerts(Findings(beats, rhythms, unreadable), limits, after_beats=follows_activity)
    return tuple(_since_its_start(alert, emitted) for alert in alerts if alert.end_s >= fixed_s)


def _since_its_start(alert: Alert, emitted: Emitted) -> Alert:
    """A rate is read from the latest beats, which do not show how long it has been so."""
    for earlier in emitted.alerts:
        if alert.code == earlier.code and alert.code in _RATE_CODES and alert.start_s <= earlier.end_s:
            start_s = min(earlier.start_s, alert.start_s)
            part, whole = duration(alert.end_s - alert.start_s), duration(alert.end_s - start_s)
            return replace(
                alert, start_s=start_s, message=alert.message.replace(f"for {part}", f"for {whole}")
            )
    return alert
