"""Each beat's P wave and PR interval beside the patient's own, and the P waves that no beat follows."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats
from beatwise.context.detection import FRAME_S, Detections, frame_times_s, sigmoid
from beatwise.signal.cleaning import FS_HZ, sorted_around

_PR_FRAMES = np.arange(-13, -1)  # from 0.42 s to 0.06 s before the R peak
_WAVE = np.arange(-11, 12)  # samples around a P wave's middle
_SHORTEST_BLOCKED_S = 0.95  # 2:1 block of a sinus rate of 125
_AFTER_QRS_S = 0.28
_SEARCH = np.linspace(0.43, 0.66, 41)  # of the interval, back from the conducted P: 2:1 block to Wenckebach
_RAMP = (_WAVE / np.linalg.norm(_WAVE)).astype(np.float32)
_BEFORE_FRAMES = np.arange(-15, -1)
_INTERVAL_PARTS, _PART_POINTS = 6, 5
_SHAPE = np.arange(-36, -8, 2)  # samples from the R peak
_SHAPE_RAMP = ((_SHAPE - _SHAPE.mean()) / np.linalg.norm(_SHAPE - _SHAPE.mean())).astype(np.float32)
_NEAR_BEATS, _TEMPLATE_BEATS = 5, 81
P_FEATURES = (
    *("p_conducted", "p_stray", "p_blocked", "pr", "pr_to_previous", "pr_to_median", "p_count", "p_rate"),
    *(f"p_before_{step}" for step in range(len(_BEFORE_FRAMES) // 2)),
    *(f"p_in_interval_{part}" for part in range(_INTERVAL_PARTS)),
    *("p_size", "p_nearby_size", "p_template_size", "p_like_previous", "p_like_nearby", "p_like_template"),
    *("p_nearby_like_template", "p_to_template", "p_sign", "p_nearby_sign", "p_template_sign"),
)


class PWaves(NamedTuple):
    """All but `pr_s` are from 0 to 1."""

    conducted: Floats  # a P wave precedes the beat
    stray: Floats  # its interval holds another
    blocked: Floats  # that one is the sinus node's, and was not conducted
    pr_s: Floats  # from the middle of the P wave to the R peak


def p_wave_features(detections: Detections, time_s: Floats, waves: PWaves, normal: Floats) -> Floats:
    """Return beats x P_FEATURES. `normal` is each beat's probability of being so."""
    frames = np.rint(time_s / FRAME_S).astype(np.int64)
    before = detections.p_wave.take(frames[:, None] + _BEFORE_FRAMES, mode="clip")
    previous = np.append(max(frames[0] - 25, 0), frames[:-1])
    between = np.linspace(
        previous + 3, np.maximum(frames - 9, previous + 3), _INTERVAL_PARTS * _PART_POINTS, axis=1
    )
    within = detections.p_wave.take(between.astype(np.int64), mode="clip")
    total = np.cumsum(detections.p_wave, dtype=np.float64)
    count = (
        total.take(frames, mode="clip") - total.take(previous, mode="clip")
    ) / 3  # a wave spans three frames
    changes_s = np.diff(waves.pr_s, prepend=waves.pr_s[0]), waves.pr_s - sorted_around(waves.pr_s, 9)[:, 4]
    columns = [
        *(*waves[:3], 8 * waves.pr_s - 1.3, *(np.arcsinh(change_s / 0.02) / 2 for change_s in changes_s)),
        *(np.minimum(count, 5), np.minimum(count / np.maximum((frames - previous) * FRAME_S, 0.2), 5)),
        *before.reshape(len(frames), -1, 2).mean(axis=2).T,
        *within.reshape(len(frames), _INTERVAL_PARTS, -1).max(axis=2).T,
        *_shape_features(detections, time_s, (waves.conducted * normal) ** 4 + 1e-4),
    ]
    return np.stack(columns, axis=1, dtype=np.float32)


def _shape_features(detections: Detections, time_s: Floats, is_sinus: Floats) -> list[Floats]:
    """Compare the signal before each beat with its neighbours', and with that of the beats that are surely sinus."""
    samples = np.rint(time_s * FS_HZ).astype(np.int64)[:, None] + _SHAPE
    own = np.mean(
        [detections.normalised.take(samples + step, axis=1, mode="clip") for step in (0, 1)], axis=0
    )
    own = own - own.mean(axis=2, keepdims=True) - (own @ _SHAPE_RAMP)[..., None] * _SHAPE_RAMP
    own *= np.sqrt(detections.lead_weight.mean(axis=1))[:, None, None]
    nearby = (_NEAR_BEATS * uniform_filter1d(own, _NEAR_BEATS, axis=1, mode="mirror") - own) / (
        _NEAR_BEATS - 1
    )
    weight = is_sinus.astype(np.float64)[:, None]
    template = uniform_filter1d(own * weight, _TEMPLATE_BEATS, axis=1) / uniform_filter1d(
        weight, _TEMPLATE_BEATS, axis=0
    )

    def product(first: Floats, second: Floats) -> Floats:
        return np.asarray(np.vecdot(first, second).sum(axis=0))

    def correlation(first: Floats, second: Floats) -> Floats:
        return np.asarray(
            product(first, second) / np.sqrt(product(first, first) * product(second, second) + 1e-9)
        )

    best = detections.lead_weight.sum(axis=1).argmax()
    return [
        *(np.log(product(one, one) + 1e-4) / 3 + 1.3 for one in (own, nearby, template)),
        *(correlation(own, other) for other in (np.roll(own, 1, axis=1), nearby, template)),
        correlation(nearby, template),
        np.clip(product(own, template) / (product(template, template) + 1e-4), -3, 3),
        *(
            np.arcsinh(30 * (one[best].max(axis=1) + one[best].min(axis=1)))
            for one in (own, nearby, template)
        ),
    ]


def p_wave_evidence(detections: Detections, time_s: Floats) -> PWaves:
    """A blocked P must look like the conducted one, both to the detector and sample by sample, and come on time.
    An early wave of another shape is a blocked atrial premature beat, not AV block.
    """
    frames = np.rint(time_s / FRAME_S).astype(np.int64)[:, None] + _PR_FRAMES
    probability = detections.p_wave.take(frames, mode="clip")
    conducted = probability.max(axis=1, initial=0)
    weight = probability**4 + 1e-12
    pr_s = time_s - frame_times_s(1)[0] - FRAME_S * (frames * weight).sum(axis=1) / weight.sum(axis=1)
    stray, blocked = np.zeros_like(conducted), np.zeros_like(conducted)
    rr_s = np.diff(time_s, prepend=np.inf)
    beats = np.flatnonzero((rr_s >= _SHORTEST_BLOCKED_S) & (rr_s < 4) & (conducted > 0.4))
    if not beats.size:
        return PWaves(conducted, stray, blocked, pr_s)

    between_s = np.linspace(time_s[beats - 1] + 0.15, time_s[beats] - 0.45, 64, axis=1)
    stray[beats] = detections.p_wave.take((between_s / FRAME_S).astype(np.int64), mode="clip").max(axis=1)

    p_s = (time_s - pr_s)[beats]
    candidates_s = p_s[:, None] - rr_s[beats, None] * _SEARCH
    seen = detections.p_wave.take(np.round(candidates_s / FRAME_S - 0.4).astype(np.int64), mode="clip")
    seen = np.where(candidates_s > time_s[beats - 1, None] + _AFTER_QRS_S, seen, 0)
    hopeful = seen.max(axis=1) > 0.05
    beats, p_s, candidates_s, seen = beats[hopeful], p_s[hopeful], candidates_s[hopeful], seen[hopeful]

    trust = detections.lead_weight.take(frames[beats, 0], axis=1, mode="clip")[:, :, None]
    model, found = _waves(detections, p_s[:, None]), _waves(detections, candidates_s)
    misfit = (trust * np.square(found - model).sum(axis=3)).sum(axis=0)
    misfit /= (trust * np.square(model).sum(axis=3)).sum(axis=0) + 1e-9
    blocked[beats] = (sigmoid(12 * (0.5 - misfit)) * np.minimum(seen / 0.3, 1)).max(axis=1)
    return PWaves(conducted, stray, blocked, pr_s)


def _waves(detections: Detections, time_s: Floats) -> Floats:
    """The samples around each instant, without the level and slope that a T wave's tail would add."""
    waves = detections.normalised.take(
        np.round(time_s * FS_HZ).astype(np.int64)[..., None] + _WAVE, axis=1, mode="clip"
    )
    level: Floats = waves - waves.mean(axis=-1, keepdims=True) - (waves @ _RAMP)[..., None] * _RAMP
    return level
