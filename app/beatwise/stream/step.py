"""One step of a stream: a state and a piece in, an update with the next state out.

A look at the signal is a whole analysis of the window. Of its beats, those are told that have just become
old enough; of its stretches, those that are not yet fixed.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from beatwise.analysis import check_suits, classified
from beatwise.errors import InputError
from beatwise.limits import MIN_DURATION_S
from beatwise.measures.limits import DEFAULT_ALERT_LIMITS, AlertLimits
from beatwise.measures.plausibility import stretch_warnings
from beatwise.recording import Recording
from beatwise.result import Alert, Beats, Findings, ModelId, Notice
from beatwise.store import DEFAULT_MODEL, ModelStore, shipped_models
from beatwise.stream.alerts import current_alerts
from beatwise.stream.beats import NO_BEATS, SAME_BEAT_S, on_stream_clock, settling
from beatwise.stream.state import Origin, Told, decode, encode
from beatwise.stream.timeline import Stretch, in_order, is_ordinary, split
from beatwise.stream.update import StreamUpdate
from beatwise.stream.window import WINDOW_S, Window

SHORTEST_PIECE_S = 0.1
INCLUDE_OPTIONS = ("probabilities", "features", "waves")
SETTLE_S = 1.5  # a beat is judged by the interval after it too
_LEAST_SETTLE_S = 0.85  # which still shows its T wave
LONGEST_DELAY_S = 4.0
_TOO_SHORT = Notice("too_short", f"The stream ended before {MIN_DURATION_S:g} s, and was not analysed.")


def step(
    state: str | None,
    piece: Recording,
    *,
    final: bool = False,
    model: str | None = None,
    include: Iterable[str] = (),
    models: ModelStore | None = None,
    alert_limits: AlertLimits = DEFAULT_ALERT_LIMITS,
) -> StreamUpdate:
    """Take the next piece of the stream that `state` came from, or the first. Raises InputError."""
    store = models or shipped_models()
    default, chosen = store.get(DEFAULT_MODEL), store.get(DEFAULT_MODEL if model is None else model)
    extras = _checked_extras(include)
    _check_length(piece, final)
    origin = Origin.of(piece, f"{chosen.entry.version} {default.entry.version}")
    window, told = (Window.before(piece), Told()) if state is None else decode(state, origin)
    window = window.extended(piece)

    beats, ended, alerts = NO_BEATS, list[Stretch](), told.alerts
    if window.end_s < MIN_DURATION_S:
        told = replace(told, warnings=(_TOO_SHORT,) if final else ())
    elif final or _is_due(told, window.end_s + piece.duration_s):
        recording = window.recording(piece)
        check_suits(chosen, extras, recording, store)
        seen = classified(recording, default, chosen, "waves" in extras, _doubts_af(told))
        settled_s = (
            math.inf if final else window.end_s - _settle_s(piece.duration_s, _ends_calmly(seen, window))
        )
        beats, ended, alerts, told = _look(seen, window, told, settled_s, alert_limits)

    rhythms, unreadable = split([*ended, *told.timeline.open])
    return StreamUpdate(
        model=ModelId(chosen.entry.name, chosen.entry.version),
        duration_s=window.end_s,
        beats=beats,
        rhythms=rhythms,
        unreadable=unreadable,
        alerts=alerts,
        warnings=(*stretch_warnings(unreadable, rhythms), *told.warnings),
        open_from_s=math.inf if final else told.timeline.fixed_s,
        state=None if final else encode(origin, window.trimmed(told.timeline.calm_s), told),
        include=extras,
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


def _is_due(told: Told, next_end_s: float) -> bool:
    """A look costs ten times what the rest does, so it waits while the next piece would be soon enough."""
    return next_end_s - told.settled_s > LONGEST_DELAY_S - SAME_BEAT_S


def _doubts_af(told: Told) -> bool:
    """In one window, runs of APCs can pass for AF or flutter. So they stay APCs until that has lasted.

    A stream's first window has no past to go by, and is judged as a recording is.
    """
    in_af = (one for one in split(told.timeline.open)[0] if one.label in ("AFIB", "AFLUTTER"))
    return told.settled_s >= WINDOW_S > sum(one.end_s - one.start_s for one in in_af)


def _settle_s(piece_s: float, is_calm: bool) -> float:
    """The beats that are held back call for the next look: after 3 s in a calm rhythm, and otherwise after 2 s.

    They also wait for a whole piece, so with long pieces fewer are held, if that is of any help.
    """
    is_tight = _LEAST_SETTLE_S <= LONGEST_DELAY_S - SAME_BEAT_S - piece_s < SETTLE_S
    return _LEAST_SETTLE_S if is_calm or is_tight else SETTLE_S


def _ends_calmly(seen: Findings, window: Window) -> bool:
    """Whether the window ends in beats of a rhythm that needs no close watch."""
    if not (seen.rhythms and len(seen.beats)):
        return False
    last_beat_s, last = window.start_s + seen.beats.time_s[-1], seen.rhythms[-1]
    return is_ordinary(last) and last.subtype != "UNCERTAIN" and bool(window.end_s - last_beat_s < SETTLE_S)


def _look(
    seen: Findings, window: Window, told: Told, settled_s: float, limits: AlertLimits
) -> tuple[Beats, list[Stretch], tuple[Alert, ...], Told]:
    """Return the beats that settle, the stretches that end, the alerts, and what has then been told."""
    beats, stretches = on_stream_clock(seen.beats, window), in_order(seen, window.start_s, window.end_s)
    settled = settling(beats, told.last_beat_s, told.settled_s, settled_s)
    ended, timeline = told.timeline.advanced(stretches, window.end_s)

    first_life_s = told.first_life_s
    if first_life_s is None:
        vf_s = [max(one.start_s + window.start_s, 0) for one in seen.rhythms if one.label == "VF"]
        first_life_s = min([*settled.time_s[:1].tolist(), *vf_s], default=None)
    alerts = lasting = current_alerts(beats, [*ended, *timeline.open], told, window.end_s, limits)
    of_stretches = set(stretch_warnings(seen.unreadable, seen.rhythms))  # these would be of the whole window
    now_told = Told(
        settled_s=settled_s,
        last_beat_s=float(settled.time_s[-1]) if len(settled) else told.last_beat_s,
        first_life_s=first_life_s,
        timeline=timeline,
        alerts=alerts,
        warnings=tuple(notice for notice in seen.warnings if notice not in of_stretches),
    )
    if alerts and ended:
        lasting = current_alerts(beats, timeline.open, now_told, window.end_s, limits)
    lasting = tuple(alert for alert in lasting if alert.end_s >= timeline.fixed_s)
    return settled, ended, alerts, replace(now_told, alerts=lasting)
