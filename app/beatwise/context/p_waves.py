"""Evidence of P waves: before each beat, and alone in a long interval."""

import numpy as np

from beatwise.arrays import Floats
from beatwise.context.detection import FRAME_S, Detections, frame_times_s, sigmoid
from beatwise.signal.cleaning import FS_HZ

_PR_FRAMES = np.arange(-13, -1)  # from 0.42 s to 0.06 s before the R peak
_WAVE = np.arange(-11, 12)  # samples around a P wave's middle
_SHORTEST_BLOCKED_S = 0.95  # 2:1 block of a sinus rate of 125
_AFTER_QRS_S = 0.28
_SEARCH = np.linspace(0.43, 0.66, 41)  # of the interval, back from the conducted P: 2:1 block to Wenckebach
_RAMP = (_WAVE / np.linalg.norm(_WAVE)).astype(np.float32)


def p_wave_evidence(view: Detections, time_s: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """From 0 to 1: whether a P wave precedes each beat, another lies in its interval, and that one was blocked.

    Last comes the time from the middle of that first P wave to the R peak.
    A blocked P must look like the conducted one, both to the detector and sample by sample, and come on time.
    An early wave of another shape is a blocked atrial premature beat, not AV block.
    """
    frames = np.rint(time_s / FRAME_S).astype(np.int64)[:, None] + _PR_FRAMES
    probability = view.p_wave.take(frames, mode="clip")
    conducted = probability.max(axis=1, initial=0)
    weight = probability**4 + 1e-12
    pr_s = time_s - frame_times_s(1)[0] - FRAME_S * (frames * weight).sum(axis=1) / weight.sum(axis=1)
    stray, blocked = np.zeros_like(conducted), np.zeros_like(conducted)
    rr_s = np.diff(time_s, prepend=np.inf)
    beats = np.flatnonzero((rr_s >= _SHORTEST_BLOCKED_S) & (rr_s < 4) & (conducted > 0.4))
    if not beats.size:
        return conducted, stray, blocked, pr_s

    between_s = np.linspace(time_s[beats - 1] + 0.15, time_s[beats] - 0.45, 64, axis=1)
    stray[beats] = view.p_wave.take((between_s / FRAME_S).astype(np.int64), mode="clip").max(axis=1)

    p_s = (time_s - pr_s)[beats]
    candidates_s = p_s[:, None] - rr_s[beats, None] * _SEARCH
    seen = view.p_wave.take(np.round(candidates_s / FRAME_S - 0.4).astype(np.int64), mode="clip")
    seen = np.where(candidates_s > time_s[beats - 1, None] + _AFTER_QRS_S, seen, 0)
    hopeful = seen.max(axis=1) > 0.05
    beats, p_s, candidates_s, seen = beats[hopeful], p_s[hopeful], candidates_s[hopeful], seen[hopeful]

    trust = view.lead_weight.take(frames[beats, 0], axis=1, mode="clip")[:, :, None]
    model, found = _waves(view, p_s[:, None]), _waves(view, candidates_s)
    misfit = (trust * np.square(found - model).sum(axis=3)).sum(axis=0)
    misfit /= (trust * np.square(model).sum(axis=3)).sum(axis=0) + 1e-9
    blocked[beats] = (sigmoid(12 * (0.5 - misfit)) * np.minimum(seen / 0.3, 1)).max(axis=1)
    return conducted, stray, blocked, pr_s


def _waves(view: Detections, time_s: Floats) -> Floats:
    """The samples around each instant, without the level and slope that a T wave's tail would add."""
    waves = view.normalised.take(
        np.round(time_s * FS_HZ).astype(np.int64)[..., None] + _WAVE, axis=1, mode="clip"
    )
    level: Floats = waves - waves.mean(axis=-1, keepdims=True) - (waves @ _RAMP)[..., None] * _RAMP
    return level
