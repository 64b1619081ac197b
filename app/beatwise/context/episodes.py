"""Lays the rhythms, pauses, VF and unreadable stretches out on one time line, each with its confidence."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.breaks import PAUSE_S, Break
from beatwise.context.confidence import PAUSE, confidence, finding_of, pause_terms, run_terms
from beatwise.context.decoder import state_runs
from beatwise.context.episodes_network import PART
from beatwise.context.evidence import SINUS, UNCERTAIN, Evidence, Run
from beatwise.context.rhythms import group_probability, rhythm_runs
from beatwise.result import ASYSTOLE_S, BRADYCARDIA_BPM, TACHYCARDIA_BPM, Episode
from beatwise.runtime.timing import stage
from beatwise.store import Model

LIKELY = 0.5  # a finding with less confidence is only suspected
_POSSIBLE_VT = 0.25  # best on held-out patients, if a miss costs five false calls
_LONG_PAUSE_S = 3.0
# These have intervals of two seconds as a matter of course.
_SLOW_RHYTHMS = {"AFIB", "AFLUTTER", "AV_BLOCK_2", "SA_BLOCK", "AV_BLOCK_3", "JUNCTIONAL", "IDIOVENTRICULAR"}
_UNCONFIRMED = 0.5  # the confidence in a pause that no beat ends, or that only a device's intervals show

Weights = Mapping[str, Sequence[float]]


def find_episodes(
    time_s: Floats,
    rr_s: Floats,
    probabilities: Floats,
    columns: Mapping[str, Floats],
    breaks: Sequence[Break],
    duration_s: float,
    model: Model,
) -> tuple[Episode, ...]:
    """Needs no signal and runs no network, so a review can call it again. `breaks` are in time order."""
    with stage("rhythms"):
        evidence, weights = (
            Evidence.of(rr_s, probabilities, columns),
            model.entry.parameters[PART]["confidence"],
        )
        runs = rhythm_runs(evidence)
        judged = [_judged(evidence, run, weights) for run in runs]
        owner = np.arange(len(runs)).repeat([run.end - run.first for run in runs])
        is_slow = np.array([not _SLOW_RHYTHMS.isdisjoint((one.label, one.subtype)) for one in judged], bool)[
            owner
        ]
        found = [one for one in breaks if isinstance(one, Episode)]
        edges_s = [0.0, *(edge for one in breaks for edge in (one.start_s, one.end_s)), duration_s]
        for start_s, end_s in zip(edges_s[::2], edges_s[1::2], strict=True):
            part = slice(*np.searchsorted(time_s, [start_s, end_s + 1e-9]).tolist())
            marks_s = np.concatenate([[start_s], time_s[part], [end_s]])
            # Gap i lies before beat i, and the last gap after the last beat.
            slow = np.append(is_slow[part], is_slow[part][-1:].any())
            is_pause = np.diff(marks_s) >= np.where(slow, _LONG_PAUSE_S, PAUSE_S)
            for gap in np.flatnonzero(is_pause).tolist():
                # An RR series starts at a beat, and its last beat is its end.
                is_closed = gap < len(marks_s) - 2 and (gap > 0 or evidence.waveform is None)
                beat = part.start + gap if is_closed else None
                found.append(_pause(evidence, float(marks_s[gap]), float(marks_s[gap + 1]), beat, weights))
            found += _between_pauses(marks_s, is_pause, owner[part], judged)
        found.sort(key=lambda episode: episode.start_s)
        # AF that lasts from the first beat to the last neither starts nor ends within the recording.
        paroxysmal = any(one.label == "SINUS" for one in judged)
        return tuple(
            measured(replace(one, paroxysmal=paroxysmal) if one.label == "AFIB" else one, time_s)
            for one in found
        )


def is_reported(finding: str, probability: float) -> bool:
    return probability >= (_POSSIBLE_VT if finding == "VT" else LIKELY)


def measured(episode: Episode, time_s: Floats) -> Episode:
    """Give an episode the rate of its beats, and the subtype that its rate or length implies."""
    beats_s = time_s[time_s.searchsorted(episode.start_s) : time_s.searchsorted(episode.end_s + 1e-6)]
    has_rate = (
        len(beats_s) > 1
        and beats_s[-1] > beats_s[0]
        and episode.label not in ("PAUSE", "VF")
        and episode.suspected != "PAUSE"
    )
    rate_bpm = 60 * (len(beats_s) - 1) / float(beats_s[-1] - beats_s[0]) if has_rate else None
    subtype = episode.subtype
    if episode.label == "PAUSE":
        subtype = "ASYSTOLE" if episode.end_s - episode.start_s >= ASYSTOLE_S else None
    elif episode.label == "SINUS":
        subtype = None
        if rate_bpm and not BRADYCARDIA_BPM <= rate_bpm <= TACHYCARDIA_BPM:
            subtype = "BRADYCARDIA" if rate_bpm < BRADYCARDIA_BPM else "TACHYCARDIA"
    return replace(episode, rate_bpm=rate_bpm, subtype=subtype)


def _judged(evidence: Evidence, run: Run, weights: Weights) -> Episode:
    """Return the run's episode, with no times yet."""
    own, (label, subtype) = slice(run.first, run.end), run.kind
    episode = Episode(label, 0, 0, min(run.probability, 1), subtype=subtype)
    if run.kind == SINUS:
        return episode if run.probability >= LIKELY else _suspected(episode)
    is_readers = (evidence.probabilities[own].max(axis=1) == 1).all() and run.probability == 1
    if evidence.waveform is None or is_readers or (found := finding_of(run)) is None:
        return episode
    finding, column = found
    episode = replace(
        episode, confidence=confidence(run_terms(evidence, run, finding, column), finding, weights)
    )
    if not is_reported(finding, episode.confidence):
        return _suspected(episode)
    if finding not in ("AF", "block"):
        return episode
    # That it is AF or flutter may be sure, and which of the two may not.
    rhythms = evidence.rhythms[own]
    share = rhythms.values[:, column].sum() / (group_probability(rhythms, column).sum() + 1e-9)
    return replace(episode, confidence=episode.confidence * min(float(share), 1))


def _suspected(episode: Episode) -> Episode:
    suspected = episode.subtype if episode.label == "OTHER" else episode.label
    return replace(episode, label=UNCERTAIN[0], subtype=UNCERTAIN[1], suspected=suspected)


def _pause(evidence: Evidence, start_s: float, end_s: float, beat: int | None, weights: Weights) -> Episode:
    """`beat` ends it, unless a break or the recording's edge is at either end."""
    episode = Episode("PAUSE", start_s, end_s, _UNCONFIRMED)
    if beat is not None and evidence.waveform is None:
        episode = replace(episode, confidence=_UNCONFIRMED * (1 - float(evidence.hidden_beat[beat]) / 2))
    elif beat is not None:
        episode = replace(
            episode, confidence=confidence(pause_terms(evidence, beat, end_s - start_s), PAUSE, weights)
        )
    # The quality network found the lead working, so seconds of asystole are never left as a suspicion.
    stands = end_s - start_s >= ASYSTOLE_S or (beat is not None and episode.confidence >= LIKELY)
    return episode if stands else _suspected(episode)


def _between_pauses(marks_s: Floats, is_pause: Mask, owner: Ints, judged: list[Episode]) -> Iterator[Episode]:
    """`marks_s` are a readable stretch's start, beats and end. Rhythms change midway between two beats."""
    middle_s = np.concatenate([marks_s[:1], (marks_s[2:-1] + marks_s[1:-2]) / 2, marks_s[-1:]])[
        : len(is_pause)
    ]
    opens_s, closes_s = np.where(is_pause, marks_s[1:], middle_s), np.where(is_pause, marks_s[:-1], middle_s)
    for _, first, end in state_runs(owner + np.cumsum(is_pause[:-1])):
        episode = replace(judged[owner[first]], start_s=float(opens_s[first]), end_s=float(closes_s[end]))
        if (
            episode.label == "SINUS" and len(owner) == 1
        ):  # one beat is no rhythm, whatever lies beyond a break
            episode = replace(_suspected(episode), confidence=_UNCONFIRMED)
        if episode.end_s > episode.start_s:
            yield episode
