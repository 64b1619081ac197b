"""One step of a stream: a state and a piece in, an update with the next state out.

The whole window is analysed at each piece. Of its beats, those are emitted that have just become old enough; of its
stretches, those that are not yet fixed.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from beatwise.analysis import check_suits, check_version, classified
from beatwise.errors import InputError
from beatwise.limits import MIN_DURATION_S
from beatwise.measures.limits import DEFAULT_ALERT_LIMITS, AlertLimits
from beatwise.measures.plausibility import stretch_warnings
from beatwise.recording import Recording
from beatwise.result import Alert, Beats, Findings, ModelId, Notice
from beatwise.store import ModelStore, shipped_models
from beatwise.stream.alerts import current_alerts
from beatwise.stream.beats import NO_BEATS, on_stream_clock, settling
from beatwise.stream.state import Emitted, Origin, decode, encode
from beatwise.stream.timeline import Stretch, in_order, split
from beatwise.stream.update import StreamUpdate
from beatwise.stream.window import WINDOW_S, Window

SHORTEST_PIECE_S = 0.1
INCLUDE_OPTIONS = ("probabilities", "features", "waves")
# A beat waits this long, which shows its T wave. Any longer, and a next piece of 3 s would make it over 4 s late.
SETTLE_S = 0.85
_TOO_SHORT = Notice("too_short", f"The stream ended before {MIN_DURATION_S:g} s, and was not analysed.")


def step(
    state: str | None,
    piece: Recording,
    *,
    final: bool = False,
    model: str | None = None,
    model_version: str | None = None,
    include: Iterable[str] = (),
    models: ModelStore | None = None,
    alert_limits: AlertLimits = DEFAULT_ALERT_LIMITS,
) -> StreamUpdate:
    """Take the next piece of the stream that `state` came from, or the first. Raises InputError."""
    store = models or shipped_models()
    chosen = store.get(model)
    default, model_id = store.base_of(chosen), ModelId(chosen.entry.name, chosen.entry.version)
    check_version(model_id, model_version)
    extras = _checked_extras(include)
    _check_length(piece, final)
    origin = Origin.of(piece, f"{chosen.entry.version} {default.entry.version}")
    window, emitted = (Window.before(piece), Emitted()) if state is None else decode(state, origin)
    window = window.extended(piece)
    if piece.start_time and not emitted.start_time:
        emitted = replace(emitted, start_time=piece.start_time.isoformat())

    beats, ended, alerts = NO_BEATS, list[Stretch](), tuple[Alert, ...]()
    if window.end_s < MIN_DURATION_S:
        warnings = [_TOO_SHORT] if final else []
    else:
        recording = window.recording(piece)
        check_suits(chosen, extras, recording, store)
        found = classified(recording, default, chosen, "waves" in extras, _doubts_af(emitted), is_live=True)
        settled_s = math.inf if final else window.end_s - SETTLE_S
        beats, ended, alerts, emitted = _analyse_window(found, window, emitted, settled_s, alert_limits)
        of_stretches = set(stretch_warnings(found.unreadable, found.rhythms))  # these are of the whole window
        warnings = [notice for notice in found.warnings if notice not in of_stretches]

    rhythms, unreadable = split([*ended, *emitted.timeline.open])
    return StreamUpdate(
        model=model_id,
        duration_s=window.end_s,
        beats=beats,
        rhythms=rhythms,
        unreadable=unreadable,
        alerts=alerts,
        warnings=(*stretch_warnings(unreadable, rhythms), *warnings),
        open_from_s=math.inf if final else emitted.timeline.fixed_s,
        state=None if final else encode(origin, window.trimmed(emitted.timeline.steady_s), emitted),
        include=extras,
        start_time=datetime.fromisoformat(emitted.start_time) if emitted.start_time else None,
    )


def _checked_extras(include: Iterable[str]) -> frozenset[str]:
    extras = frozenset([include] if isinstance(include, str) else include)
    if not extras.issubset(INCLUDE_OPTIONS):
        detail = f"In a stream, include may hold only {', '.join(INCLUDE_OPTIONS)}."
        raise InputError("invalid_include", detail, "include")
    return extras


def _check_length(piece: Recording, final: bool) -> None:
    if piece.signal.shape[1] < math.floor(SHORTEST_PIECE_S * piece.fs) and not final:
        detail = (
            f"signal is too short: it lasts {piece.duration_s:.3g} s at {piece.fs:g} Hz. "
            f"Send pieces of at least {SHORTEST_PIECE_S:g} s; only the final one may be shorter."
        )
        raise InputError("too_short", detail, "signal")


def _doubts_af(emitted: Emitted) -> bool:
    """In one window, runs of APCs can pass for AF or flutter. So they stay APCs until that has lasted.

    A stream's first window has no past to go by, and is judged as a recording is.
    """
    in_af = (one for one in split(emitted.timeline.open)[0] if one.label in ("AFIB", "AFLUTTER"))
    return emitted.settled_s >= WINDOW_S > sum(one.end_s - one.start_s for one in in_af)


def _analyse_window(
    found: Findings, window: Window, emitted: Emitted, settled_s: float, limits: AlertLimits
) -> tuple[Beats, list[Stretch], tuple[Alert, ...], Emitted]:
    """Return the beats that settle, the stretches that end, the alerts, and what has then been emitted."""
    beats, stretches = on_stream_clock(found.beats, window), in_order(found, window.start_s, window.end_s)
    settled = settling(beats, emitted.last_beat_s, emitted.settled_s, settled_s)
    ended, timeline = emitted.timeline.advanced(stretches, window.end_s)

    first_activity_s = emitted.first_activity_s
    if first_activity_s is None:
        vf_s = [max(one.start_s + window.start_s, 0) for one in found.rhythms if one.label == "VF"]
        first_activity_s = min([*settled.time_s[:1].tolist(), *vf_s], default=None)
    alerts = lasting = current_alerts(beats, [*ended, *timeline.open], emitted, window.end_s, limits)
    now_emitted = replace(
        emitted,
        settled_s=settled_s,
        last_beat_s=float(settled.time_s[-1]) if len(settled) else emitted.last_beat_s,
        first_activity_s=first_activity_s,
        timeline=timeline,
        alerts=alerts,
    )
    if alerts and ended:
        lasting = current_alerts(beats, timeline.open, now_emitted, window.end_s, limits)
    lasting = tuple(alert for alert in lasting if alert.end_s >= timeline.fixed_s)
    return settled, ended, alerts, replace(now_emitted, alerts=lasting)
