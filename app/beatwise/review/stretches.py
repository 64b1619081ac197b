"""The rhythms and unreadable stretches after a review: found again from the beats, under the reader's own."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TypeVar

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.context.breaks import inside
from beatwise.context.episodes import find_episodes, measured
from beatwise.context.intervals import SHORTEST_RR_S
from beatwise.limits import GAP_S
from beatwise.measures.plausibility import stretch_warnings
from beatwise.result import Episode, Findings, MarkedStretch, Notice, Unreadable
from beatwise.review.corrections import NOISE
from beatwise.review.state import State
from beatwise.store import Model

BEATLESS = (NOISE, "VF")
EDGE_S = 1e-3  # a result's times are rounded, so two edges this near are one
_SHORTEST_PAUSE_S = 2.0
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
    state: State, corrected: Findings, marked: Sequence[MarkedStretch], model: Model
) -> Findings:
    """Give `corrected`, whose beats and evidence are up to date, its rhythms and all that follows from them."""
    first = state.findings
    # Another model may read the evidence otherwise, so it must first find the rhythms that were stored.
    same_model = model.entry.version == state.facts.rhythm_model_version
    readable = same_model or _labels(_found(first, (), state, model)) == _labels(first.rhythms)
    found = _found(corrected, marked, state, model) if readable else None
    notices = [_KEPT_RHYTHMS] if found is None else []
    rhythms, unreadable = first.rhythms if found is None else found, first.unreadable
    if marked:
        rhythms = _overlaid(rhythms, marked, corrected.beats.time_s)
        unreadable = _with_noise(unreadable, marked)
    outdated = {notice.code for notice in stretch_warnings(first.unreadable, first.rhythms)}
    standing = [notice for notice in first.warnings if notice.code not in outdated]
    warnings = (*standing, *stretch_warnings(unreadable, rhythms), *notices)
    return replace(corrected, rhythms=rhythms, unreadable=unreadable, warnings=warnings)


def _found(
    findings: Findings, marked: Sequence[MarkedStretch], state: State, model: Model
) -> tuple[Episode, ...] | None:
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
        return find_episodes(beats.time_s, rr_s, beats.probabilities, evidence, breaks, duration_s, model)
    except (LookupError, TypeError, ValueError):
        return None


def _labels(rhythms: Sequence[Episode] | None) -> list[str] | None:
    return None if rhythms is None else [episode.label for episode in rhythms]


def _overlaid(
    rhythms: Sequence[Episode], marked: Sequence[MarkedStretch], time_s: Floats
) -> tuple[Episode, ...]:
    marked = [piece for stretch in marked for piece in _between_beats(stretch, time_s)]
    whole = set(rhythms)
    pieces = [(one if one in whole else measured(one, time_s), False) for one in _outside(rhythms, marked)]
    pieces += [(_as_episode(stretch), True) for stretch in marked if stretch.label != NOISE]
    groups: list[list[tuple[Episode, bool]]] = []
    for piece in sorted(pieces, key=lambda piece: piece[0].start_s):
        if groups and _joins(groups[-1], piece, time_s):
            groups[-1].append(piece)
        else:
            groups.append([piece])
    episodes = [_joined(group, time_s) for group in groups]
    paroxysmal = any(episode.label == "SINUS" for episode in episodes)
    return tuple(replace(one, paroxysmal=paroxysmal) if one.label == "AFIB" else one for one in episodes)


def _between_beats(stretch: MarkedStretch, time_s: Floats) -> list[MarkedStretch]:
    """A pause holds no beat, so one that is left in it, as the reader's own is, cuts it."""
    within_s = time_s[slice(*time_s.searchsorted([stretch.start_s + EDGE_S, stretch.end_s - EDGE_S]))]
    if stretch.label != "PAUSE" or not len(within_s):
        return [stretch]
    shortest_s = min(_SHORTEST_PAUSE_S, (stretch.end_s - stretch.start_s) / 2)
    edges_s = pairwise([stretch.start_s, *within_s.tolist(), stretch.end_s])
    return [
        MarkedStretch(start_s, end_s, "PAUSE") for start_s, end_s in edges_s if end_s - start_s >= shortest_s
    ]


def _joins(group: list[tuple[Episode, bool]], piece: tuple[Episode, bool], time_s: Floats) -> bool:
    """Each piece comes with whether the reader marked it. A mark joins its neighbours of the same rhythm."""
    (last, last_marked), (episode, is_marked) = group[-1], piece
    if (
        not (last_marked or is_marked)
        or last.label != episode.label
        or episode.start_s - last.end_s > 2 * EDGE_S
    ):
        return False
    if episode.label == "PAUSE":  # two pauses with one beat between them touch
        return not np.diff(time_s.searchsorted([last.end_s - EDGE_S, episode.start_s + EDGE_S]))[0]
    if episode.label == "SINUS":  # its subtype follows its rate, unless the reader gave one
        return not (last_marked and last.subtype) and not (is_marked and episode.subtype)
    # A mark with no subtype takes its neighbour's, but the subtypes of OTHER are different rhythms.
    subtypes = {
        one.subtype for one, mark in (*group, piece) if one.subtype or not mark or one.label == "OTHER"
    }
    return len(subtypes) <= 1


def _joined(group: list[tuple[Episode, bool]], time_s: Floats) -> Episode:
    """An episode is the reader's own once they have marked half of it."""
    episodes, are_marked = zip(*group, strict=True)
    first: Episode = episodes[0]
    if not any(are_marked):
        return first
    lengths_s = np.array([one.end_s - one.start_s for one in episodes])
    is_theirs = 2 * lengths_s[list(are_marked)].sum() >= lengths_s.sum()
    episode = replace(
        first,
        end_s=episodes[-1].end_s,
        confidence=1.0
        if is_theirs
        else float(np.average([one.confidence for one in episodes], weights=lengths_s)),
        subtype=next((one.subtype for one in episodes if one.subtype), None),
    )
    episode = measured(episode, time_s)
    given = next((one.subtype for one, is_marked in group if is_marked and one.subtype), None)
    return replace(episode, subtype=given or episode.subtype)


def _with_noise(unreadable: Sequence[Unreadable], marked: Sequence[MarkedStretch]) -> tuple[Unreadable, ...]:
    noise = [_as_noise(stretch) for stretch in marked if stretch.label == NOISE]
    joined: list[Unreadable] = []
    for one in sorted([*_outside(unreadable, marked), *noise], key=lambda one: one.start_s):
        if joined and joined[-1].reason == one.reason == "noise" and one.start_s - joined[-1].end_s <= EDGE_S:
            joined[-1] = replace(joined[-1], end_s=one.end_s)
        else:
            joined.append(one)
    return tuple(joined)


def _outside(spans: Sequence[Piece], marked: Sequence[MarkedStretch]) -> Iterator[Piece]:
    """Yield what the marked stretches leave of each span."""
    ends_s = [stretch.end_s for stretch in marked]
    for span in spans:
        start_s, place = span.start_s, bisect_right(ends_s, span.start_s)
        while place < len(marked) and marked[place].start_s < span.end_s:
            if marked[place].start_s - start_s > EDGE_S:
                yield replace(span, start_s=start_s, end_s=marked[place].start_s)
            start_s, place = marked[place].end_s, place + 1
        if start_s == span.start_s:
            yield span
        elif span.end_s - start_s > EDGE_S:
            yield replace(span, start_s=start_s)


def _as_noise(stretch: MarkedStretch) -> Unreadable:
    return Unreadable(stretch.start_s, stretch.end_s, "noise")


def _as_episode(stretch: MarkedStretch) -> Episode:
    return Episode(stretch.label, stretch.start_s, stretch.end_s, 1.0, subtype=stretch.subtype)
