"""Tells normal conduction from bundle branch block and pacing.

These belong to a patient's QRS shapes more than to single beats, so a network reads the average beat of each
shape family in each lead, and every beat takes its family's answer.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.columns import Conduction
from beatwise.context.families import Families, average_beats, ramp, shape_families
from beatwise.leads import standard_lead
from beatwise.recording import Recording
from beatwise.signal.beat_windows import Window, unit_length
from beatwise.store import Model

PART = "conduction"
LABELS = ("NORMAL", "LBBB", "RBBB", "PACED")
LEADS = ("", "I", "II", "III", "AVR", "AVL", "AVF", "V1", "V2", "V3", "V4", "V5", "V6")
UNNAMED = 0
BEAT = Window(start_s=-0.2, length=144, fs=250.0, cutoff_hz=110.0)

_NEIGHBOURS = np.arange(-3, 4)
_KNOWN_PACEMAKER_ODDS = 100.0  # lifts the prior from one patient in a hundred to evens
_RHYTHM_WEIGHT, _POOLED_ODDS = 0.5, 16.0  # on held-out strips, the bare mean understates pacing
_LEAST_SHAPE_SHARE = 0.6
_MIN_BLOCK_SHARE, _MIN_BLOCK_BEATS = 0.02, 25  # a family with either can differ from the main one


@dataclass(frozen=True)
class Evidence:
    families: Families
    beats: Floats  # families x leads x samples: the network's input
    leads: Ints  # indices into LEADS
    trust: Floats  # families x leads
    rr_s: Floats  # the interval before each beat
    family_rr_s: Floats
    earliness: Floats  # how much shorter a family's intervals are than the longest near them, as a share


def conduction_probabilities(
    recording: Recording, time_s: Floats, usual: Floats, model: Model, paced_rhythm: Floats | None = None
) -> Conduction:
    """Each beat has a probability of being `usual`, so neither PVC nor fusion, and of lying in a `paced_rhythm`."""
    if not len(time_s):
        return Conduction(np.zeros((0, Conduction.WIDTH)))
    evidence = gather_evidence(recording, time_s, model.cores)
    beats = evidence.beats.reshape(-1, BEAT.length)
    (log_odds,) = model.run(PART, beats=beats, leads=np.tile(evidence.leads, len(evidence.beats)))
    calibration = model.entry.parameters[PART]["calibration"]
    return Conduction(decide(evidence, log_odds, usual, calibration, paced_rhythm))


def lead_index(name: str) -> int:
    """Return a lead's place in LEADS. 'Lead II', 'ECG ii' and the Holter lead 'MLII' are all II."""
    return LEADS.index((standard_lead(name) or "").upper())


def normalised(beats: Floats, leads: Ints) -> Floats:
    """Remove each beat's gain, and its sign too where the lead has no name."""
    beats = unit_length(beats) * np.float32(BEAT.length**0.5)
    skew = np.vecdot(beats * beats, beats)
    beats[(leads == UNNAMED) & (skew < 0)] *= -1
    return beats


def gather_evidence(recording: Recording, time_s: Floats, cores: int = 1) -> Evidence:
    families = shape_families(recording, time_s, cores)
    beats, trust = average_beats(recording, families, BEAT)
    names = recording.lead_names or [""] * len(recording.signal)
    leads = np.array([lead_index(name) for name in names], np.int64)

    intervals_s = np.maximum(np.diff(families.time_s), 0.01) if len(time_s) > 1 else np.ones(1)
    rr_s = np.concatenate([intervals_s[:1], intervals_s])[: len(time_s)]
    timing = []
    for members in families.members:
        some = members[:: len(members) // 256 + 1]
        longest_s = rr_s.take(some[:, None] + _NEIGHBOURS, mode="clip").max(axis=1)
        timing.append(np.sort([rr_s[some], 1 - rr_s[some] / longest_s])[:, len(some) // 2])
    family_rr_s, earliness = np.transpose(timing)
    return Evidence(families, normalised(beats, leads), leads, trust, rr_s, family_rr_s, earliness)


def pooled_terms(evidence: Evidence, log_odds: Floats) -> Floats:
    """Return 3 x families x terms: what the calibration weighs for LBBB, RBBB and PACED."""
    trust = evidence.trust
    leads = np.maximum(trust.sum(axis=1), 1)
    mean = np.einsum("flk,fl->kf", log_odds.reshape(*trust.shape, 3), trust) / leads
    terms = np.ones((3, len(trust), 4))
    terms[..., 1] = mean
    terms[..., 2:] = terms[..., :2] * np.log(leads)[:, None]
    return terms


def decide(
    evidence: Evidence,
    log_odds: Floats,
    usual: Floats,
    calibration: Mapping[str, Sequence[float]],
    paced_rhythm: Floats | None = None,
) -> Floats:
    """Turn the network's log odds for each family and lead into probabilities for each beat."""
    weights = np.array([calibration[label] for label in LABELS[1:]])
    pooled = np.einsum("kft,kt->kf", pooled_terms(evidence, log_odds), weights)
    odds = np.exp(np.minimum(pooled, 30)) * np.minimum(evidence.trust.sum(axis=1), 1)
    family = evidence.families.family
    if paced_rhythm is not None:
        odds[2] = _with_rhythm(odds[2], family, paced_rhythm)
    probabilities = np.empty((len(family), len(LABELS)))
    probabilities[:, Conduction.PACED] = paced = _paced(evidence, odds[2], usual)
    probabilities[:, : Conduction.PACED] = _blocks(odds[:2], family, usual * (1 - paced))[family] * (
        1 - paced[:, None]
    )
    return probabilities


def _shape_share(family: Ints, group: Ints | Mask) -> Floats:
    """Return for each family the share of the seven beats round its own that are in the same `group`."""
    around = group.take(np.arange(len(group))[:, None] + _NEIGHBOURS, mode="clip")
    share: Floats = np.bincount(family, np.mean(around == group[:, None], axis=1)) / np.bincount(family)
    return share


def _with_rhythm(odds: Floats, family: Ints, paced_rhythm: Floats) -> Floats:
    """Pool each family's odds of pacing with those of its rhythm, as far as the rhythm is made of its own beats."""
    count = np.bincount(family)
    weight = _RHYTHM_WEIGHT * ramp(_shape_share(family, family), 0.4, 0.8)
    chance = np.bincount(family, paced_rhythm) / count
    pooled: Floats = (
        _POOLED_ODDS**weight * odds ** (1 - weight) * ((chance + 1e-4) / (1 - chance + 1e-4)) ** weight
    )
    return pooled


def _paced(evidence: Evidence, odds: Floats, usual: Floats) -> Floats:
    """Return each beat's probability of being paced, from its family's odds by shape and from its timing."""
    family, misfit = evidence.families.family, evidence.families.misfit
    count, rr_s = np.bincount(family), evidence.family_rr_s
    # A pacemaker fires when the heart has waited longest, and seldom fast. PVCs are early, and VT is fast.
    untimely = np.maximum(ramp(evidence.earliness, 0.1, 0.35), ramp(-rr_s, -0.6, -0.45))
    ectopic = 1 - np.bincount(family, usual) / count
    odds = odds * np.exp(-untimely * (1 + 4 * ectopic) - 2 * ectopic)

    # Once a patient is known to have a pacemaker, other shapes that come at its rate are likely paced too.
    sure = count * ramp(odds, 2, 10)
    if sure.any():
        on_time = 1 - ramp(np.abs(rr_s / rr_s[sure.argmax()] - 1), 0.04, 0.12)
        odds *= _KNOWN_PACEMAKER_ODDS ** (on_time * ramp(sure.sum() / len(family), 0.05, 0.2))

    # A stray PVC may have no family of its own.
    early = ramp(1 - evidence.rr_s / rr_s[family], 0.05, 0.15)
    doubt = np.maximum(early, ramp(misfit, 2, 8)) * (1 - usual)
    paced: Floats = (odds / (1 + odds))[family] * (1 - doubt)
    return paced


def _blocks(odds: Floats, family: Ints, conducted: Floats) -> Floats:
    """Return families x (NORMAL, LBBB, RBBB).

    All families share one answer, so that the label cannot flicker, except those that are sizeable,
    conducted and plainly unlike the main one, and come in runs, as in an intermittent block. Families that
    noise has split off are scattered.
    """
    own = np.concatenate([np.ones((1, odds.shape[1])), odds]).T
    own /= own.sum(axis=1, keepdims=True)
    weight = np.bincount(family, conducted) + 1e-9
    apart = np.abs(own - own[weight.argmax()]).sum(axis=1) / 2 > 0.5
    apart &= weight > np.maximum(
        np.bincount(family) / 2, np.clip(_MIN_BLOCK_SHARE * weight.sum(), 2, _MIN_BLOCK_BEATS)
    )
    if apart.any():
        apart &= _shape_share(family, apart[family]) > _LEAST_SHAPE_SHARE
    weight[apart] = 0
    return np.where(apart[:, None], own, weight @ own / weight.sum())
