"""Lays the beats' rhythms, pauses, VF and unreadable stretches out on one time line, without overlap."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.context.evidence import UNCERTAIN, UNKNOWN, Evidence
from beatwise.context.rhythms import KINDS, BeatRhythms, beat_rhythms
from beatwise.result import ASYSTOLE_S, BRADYCARDIA_BPM, TACHYCARDIA_BPM, Episode, Unreadable

PAUSE_S = 2.0
_LONG_PAUSE_S = 3.0
# These have intervals of two seconds as a matter of course.
_SLOW_RHYTHMS = ("AFIB", "AFLUTTER", "AV_BLOCK_2", "SA_BLOCK", "AV_BLOCK_3", "JUNCTIONAL", "IDIOVENTRICULAR")
_UNCONFIRMED = 0.5  # the confidence in a pause that no beat ends, or that only a device's intervals show

Stretch = Episode | Unreadable


def episodes(
    time_s: Floats, evidence: Evidence, in_af: Mask, breaks: Sequence[Stretch], duration_s: float
) -> tuple[Episode, ...]:
    """`breaks` are the stretches without beats, in time order: VF episodes, and what cannot be read."""
    rhythms, emptiness = beat_rhythms(evidence, in_af), _emptiness(evidence)
    found = [stretch for stretch in breaks if isinstance(stretch, Episode)]
    edges_s = [0.0, *(edge for stretch in breaks for edge in (stretch.start_s, stretch.end_s)), duration_s]
    for start_s, end_s in zip(edges_s[::2], edges_s[1::2], strict=True):
        part = slice(*np.searchsorted(time_s, [start_s, end_s + 1e-9]))
        found += _readable_stretch(start_s, end_s, time_s[part], rhythms[part], emptiness[part])
    found.sort(key=lambda episode: episode.start_s)
    # AF that lasts from the first beat to the last neither starts nor ends within the recording.
    paroxysmal = not in_af.all()
    return tuple(
        measured(replace(one, paroxysmal=paroxysmal) if one.label == "AFIB" else one, time_s) for one in found
    )


def measured(episode: Episode, time_s: Floats) -> Episode:
    """Give an episode the rate of its beats, and the subtype that its rate or length implies."""
    beats_s = time_s[time_s.searchsorted(episode.start_s) : time_s.searchsorted(episode.end_s + 1e-6)]
    has_rate = len(beats_s) > 1 and beats_s[-1] > beats_s[0] and episode.label not in ("PAUSE", "VF")
    rate_bpm = 60 * (len(beats_s) - 1) / float(beats_s[-1] - beats_s[0]) if has_rate else None
    subtype = episode.subtype
    if episode.label == "PAUSE":
        subtype = "ASYSTOLE" if episode.end_s - episode.start_s >= ASYSTOLE_S else None
    elif episode.label == "SINUS":
        subtype = None
        if rate_bpm and not BRADYCARDIA_BPM <= rate_bpm <= TACHYCARDIA_BPM:
            subtype = "BRADYCARDIA" if rate_bpm < BRADYCARDIA_BPM else "TACHYCARDIA"
    return replace(episode, rate_bpm=rate_bpm, subtype=subtype)


def _emptiness(evidence: Evidence) -> Floats:
    """The probability that the interval which each beat closes holds no other."""
    if evidence.waveform is None:
        return np.full(len(evidence.rr_s), _UNCONFIRMED)
    empty: Floats = (1 - evidence.waveform.hidden_beat) * (1 - evidence.probabilities[:, UNKNOWN] / 2)
    return empty


def _readable_stretch(
    start_s: float, end_s: float, time_s: Floats, rhythms: BeatRhythms, emptiness: Floats
) -> Iterator[Episode]:
    if not len(time_s):
        if end_s - start_s >= PAUSE_S:
            yield Episode("PAUSE", start_s, end_s, _UNCONFIRMED)
        return
    # Gap i lies before beat i; the last lies after the last beat.
    marks_s = np.concatenate([[start_s], time_s, [end_s]])
    is_slow = rhythms.among(*_SLOW_RHYTHMS)
    is_pause = np.diff(marks_s) >= np.where(np.append(is_slow, is_slow[-1]), _LONG_PAUSE_S, PAUSE_S)
    middle_s = np.concatenate([[start_s], (time_s[1:] + time_s[:-1]) / 2, [end_s]])
    opens_s = np.where(is_pause, marks_s[1:], middle_s)
    closes_s = np.where(is_pause, marks_s[:-1], middle_s)
    opens_s[-1], closes_s[0] = end_s, start_s

    for gap in np.flatnonzero(is_pause).tolist():
        confidence = float(np.clip(emptiness[gap], 0, 1)) if 0 < gap < len(time_s) else _UNCONFIRMED
        yield Episode("PAUSE", float(closes_s[gap]), float(opens_s[gap]), confidence)
    cuts = [0, *(np.flatnonzero((np.diff(rhythms.kind) != 0) | is_pause[1:-1]) + 1).tolist(), len(time_s)]
    for first, end in pairwise(cuts):
        if closes_s[end] > opens_s[first]:
            label, subtype = KINDS[rhythms.kind[first]]
            confidence = min(max(float(np.mean(rhythms.confidence[first:end])), 0.0), 1.0)
            if label == "SINUS" and len(time_s) == 1:  # one beat is no rhythm, whatever lies beyond a break
                (label, subtype), confidence = UNCERTAIN, _UNCONFIRMED
            yield Episode(label, float(opens_s[first]), float(closes_s[end]), confidence, subtype=subtype)
