"""The rhythms and unreadable stretches after a review: found again from the beats, under the reader's own."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.context.blocks import inside
from beatwise.context.episodes import measured
from beatwise.context.pipeline import SHORTEST_RR_S, find_rhythms
from beatwise.limits import GAP_S
from beatwise.measures.plausibility import stretch_warnings
from beatwise.result import Episode, Findings, Notice, Unreadable
from beatwise.review.corrections import NOISE, MarkedStretch
from beatwise.review.state import State

BEATLESS = (NOISE, "VF")
_URGENT = ("VF", "VT", "PAUSE")
_TOUCH_S = 1e-6
_KEPT_RHYTHMS = Notice(
    "rhythms_not_updated",
    "This analysis was made by another version of the model, so its rhythms do not follow the corrected "
    "beats. Mark them yourself, or analyse the recording again with the same corrections.",
)

Span = Episode | Unreadable | MarkedStretch
Piece = TypeVar("Piece", Episode, Unreadable)


def overlaps(starts_s: Floats, ends_s: Floats, spans: Sequence[Span]) -> Mask:
    """Return which intervals, or instants, reach into one of `spans`, which are apart and in time order."""
    following = np.searchsorted([span.end_s for span in spans], starts_s + _TOUCH_S)
    reaches: Mask = np.array([*(span.start_s for span in spans), np.inf])[following] < ends_s - _TOUCH_S
    return reaches


def breaks_of(findings: Findings, marked: Sequence[MarkedStretch]) -> list[Episode | Unreadable]:
    """Return, in time order, the stretches that may hide beats. Only a marked pause is known to hide none."""
    replacing = [stretch for stretch in marked if stretch.label in (*BEATLESS, "PAUSE")]
    breaks: list[Episode | Unreadable] = [
        *_outside(findings.unreadable, replacing),
        *_outside([episode for episode in findings.rhythms if episode.label == "VF"], replacing),
        *(_as_noise(stretch) for stretch in marked if stretch.label == NOISE),
        *(_as_episode(stretch) for stretch in marked if stretch.label == "VF"),
    ]
    return sorted(breaks, key=lambda stretch: stretch.start_s)


def with_rhythms(
    state: State, corrected: Findings, marked: Sequence[MarkedStretch], same_model: bool
) -> Findings:
    """Give `corrected`, whose beats and evidence are up to date, its rhythms and all that follows from them."""
    first = state.findings
    # Another model may read the evidence otherwise, so it must first find the rhythms that were stored.
    readable = same_model or _labels(_found(first, (), state)) == _labels(first.rhythms)
    found = _found(corrected, marked, state) if readable else None
    notices = [_KEPT_RHYTHMS] if found is None else []
    rhythms, unreadable = first.rhythms if found is None else found, first.unreadable
    if marked:
        notices += _overruled(rhythms, marked)
        rhythms = _overlaid(rhythms, marked, corrected.beats.time_s)
        noise = [_as_noise(stretch) for stretch in marked if stretch.label == NOISE]
        unreadable = tuple(sorted([*_outside(unreadable, marked), *noise], key=lambda one: one.start_s))
    outdated = {notice.code for notice in stretch_warnings(first.unreadable, first.rhythms)}
    standing = [notice for notice in first.warnings if notice.code not in outdated]
    warnings = (*standing, *stretch_warnings(unreadable, rhythms), *notices)
    return replace(corrected, rhythms=rhythms, unreadable=unreadable, warnings=warnings)


def _found(findings: Findings, marked: Sequence[MarkedStretch], state: State) -> tuple[Episode, ...] | None:
    """Return None if the rhythm model cannot use the evidence, which the caller may have stored long ago."""
    beats, rr_s = findings.beats, findings.beats.rr_ms / 1000
    if state.facts.fs is None:
        in_gap = inside(beats.time_s - rr_s / 2, list(state.findings.unreadable))
        rr_s[in_gap | (rr_s > GAP_S) | (rr_s < SHORTEST_RR_S)] = np.nan
    evidence = {name: values.astype(np.float32) for name, values in findings.evidence.items()}
    breaks, duration_s = breaks_of(state.findings, marked), state.facts.duration_s
    try:
        if not np.isfinite(evidence["rhythms"]).all() or any(
            np.isinf(one).any() for one in evidence.values()
        ):
            return None
        return find_rhythms(beats.time_s, rr_s, beats.probabilities, evidence, breaks, duration_s)
    except (LookupError, TypeError, ValueError):
        return None


def _labels(rhythms: Sequence[Episode] | None) -> list[str] | None:
    return None if rhythms is None else [episode.label for episode in rhythms]


def _overruled(rhythms: Sequence[Episode], marked: Sequence[MarkedStretch]) -> Iterator[Notice]:
    """A long stretch is easily marked without seeing the few seconds that matter in it."""
    starts_s = [stretch.start_s for stretch in marked]
    count = 0
    for episode in rhythms:
        if episode.label in _URGENT and (place := bisect_right(starts_s, episode.start_s)):
            count += marked[place - 1].end_s >= episode.end_s and marked[place - 1].label != episode.label
    if count:
        message = f"Marked stretches replace {count:,} of the episodes of VF, VT or pause that were found."
        yield Notice("urgent_episode_overruled", message)


def _overlaid(
    rhythms: Sequence[Episode], marked: Sequence[MarkedStretch], time_s: Floats
) -> tuple[Episode, ...]:
    whole = set(rhythms)
    episodes = [piece if piece in whole else measured(piece, time_s) for piece in _outside(rhythms, marked)]
    for stretch in marked:
        if stretch.label != NOISE:
            episode = measured(_as_episode(stretch), time_s)
            episodes.append(replace(episode, subtype=stretch.subtype or episode.subtype))
    paroxysmal = any(episode.label == "SINUS" for episode in episodes)
    episodes = [replace(one, paroxysmal=paroxysmal) if one.label == "AFIB" else one for one in episodes]
    return tuple(sorted(episodes, key=lambda episode: episode.start_s))


def _outside(spans: Sequence[Piece], marked: Sequence[MarkedStretch]) -> Iterator[Piece]:
    """Yield what the marked stretches leave of each span."""
    ends_s = [stretch.end_s for stretch in marked]
    for span in spans:
        start_s, place = span.start_s, bisect_right(ends_s, span.start_s)
        while place < len(marked) and marked[place].start_s < span.end_s:
            if marked[place].start_s - start_s > 1e-3:
                yield replace(span, start_s=start_s, end_s=marked[place].start_s)
            start_s, place = marked[place].end_s, place + 1
        if start_s == span.start_s:
            yield span
        elif span.end_s - start_s > 1e-3:
            yield replace(span, start_s=start_s)


def _as_noise(stretch: MarkedStretch) -> Unreadable:
    return Unreadable(stretch.start_s, stretch.end_s, "noise")


def _as_episode(stretch: MarkedStretch) -> Episode:
    return Episode(stretch.label, stretch.start_s, stretch.end_s, 1.0)
