"""Runs the episodes network, which weighs all that is known of a minute of beats. It is the one calibration.

The rhythm network sees ten seconds and no change, and the beat network sees no rhythm. This one sees their
answers, the P waves and the signal's quality, and has learned where rhythms begin and end.
"""

from typing import NamedTuple

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.context.beats import Classified
from beatwise.context.cleaning import Leads
from beatwise.context.columns import Atria, BeatClasses, Rhythms, Timing
from beatwise.context.conduction import LEADS, UNNAMED
from beatwise.context.detection import FRAME_S, Detections, log_odds, probability_at
from beatwise.context.p_waves import P_FEATURES, PWaves, p_wave_features
from beatwise.context.quality_network import qrs_complexes, similarity_to_neighbours
from beatwise.context.rhythm_network import rhythm_logits
from beatwise.context.rr_context import RR_FEATURES
from beatwise.store import Model

PART = "episodes"
LOG_SCALE = 4.0  # the other networks' log probabilities are divided by this
EPISODE_FEATURES = (
    *(f"rhythm_{name}" for name in Rhythms.NAMES),
    *(f"class_{name}" for name in BeatClasses.NAMES),
    *(f"atria_{name}" for name in Atria.NAMES[1:]),
    *RR_FEATURES,
    *(f"timing_{name}" for name in Timing.NAMES),
    *P_FEATURES,
    *("qrs_probability", "noise", "similarity", "leads", "named_leads"),
)


class Calibrated(NamedTuple):
    rhythms: Rhythms
    wenckebach: Floats  # if the rhythm is second-degree block
    classes: BeatClasses

    @classmethod
    def of_no_beats(cls) -> "Calibrated":
        none = np.zeros((0, Rhythms.WIDTH), np.float32)
        return cls(Rhythms(none), none[:, 0], BeatClasses(none[:, : BeatClasses.WIDTH]))


def classify_rhythm(features: Floats, model: Model) -> Calibrated:
    rhythms, wenckebach, classes = (output[0] for output in model.run(PART, features=features[None]))
    return Calibrated(Rhythms(rhythms), wenckebach, BeatClasses(classes))


def with_own_atrial_odds(classes: BeatClasses, own: BeatClasses) -> BeatClasses:
    """Keep the beat network's `own` odds of S against N, which are cross-validated on real ectopy."""
    kept, conducted = BeatClasses(classes.values.copy()), classes.normal + classes.supraventricular
    kept.supraventricular[:] = conducted * own.supraventricular / (own.normal + own.supraventricular + 1e-9)
    kept.normal[:] = conducted - kept.supraventricular
    return kept


def with_own_p_wave(rhythms: Rhythms, leads: Leads, live: Mask) -> Rhythms:
    """Only in lead II does a P wave's sign say where it starts. Elsewhere the commonest one is the sinus node's."""
    elsewhere = ~live[leads.names == LEADS.index("II")].any(axis=0)
    own = Rhythms(rhythms.values.copy())
    if own.atrial[elsewhere].sum() > own.sinus[elsewhere].sum():
        own.sinus[elsewhere] += own.atrial[elsewhere]
        own.atrial[elsewhere] = 0
    return own


def episode_features(
    leads: Leads, detections: Detections, time_s: Floats, beats: Classified, waves: PWaves, model: Model
) -> Floats:
    """Return beats x EPISODE_FEATURES, for one beat or more."""
    context = beats.timing[:, : len(RR_FEATURES)]
    rhythms = rhythm_logits(detections, leads.names, time_s, context, beats.live, model).values
    complexes = qrs_complexes(leads.band, time_s)
    quality = [
        log_odds(probability_at(detections.qrs, time_s), 0.02) / 2,
        log_odds(detections.noise.take((time_s / FRAME_S).astype(np.int64), mode="clip")) / 3,
        np.log(1.01 - similarity_to_neighbours(complexes)) / -2,
        np.log(beats.live.sum(axis=0)) / 2,
        np.full(len(time_s), (leads.names != UNNAMED).any()),
    ]
    columns = [
        (rhythms - rhythms.mean(axis=1, keepdims=True)) / LOG_SCALE,
        np.log(beats.classes.values + 1e-7) / LOG_SCALE,
        np.log((beats.atria.values[:, 1:] + 1e-4) / (beats.atria.values[:, :1] + 1e-4)) / LOG_SCALE,
        context,
        beats.timing[:, len(RR_FEATURES) :][:, : Timing.WIDTH] / LOG_SCALE,
        p_wave_features(detections, time_s, waves, beats.classes.normal),
        np.stack(quality, axis=1),
    ]
    return np.concatenate(columns, axis=1, dtype=np.float32)
