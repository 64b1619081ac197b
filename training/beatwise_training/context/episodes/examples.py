"""The episodes network's examples: recordings put through the service's own steps, beside the truth."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.context.beats import classify_beats
from beatwise.context.candidates import propose_beats
from beatwise.context.cleaning import clean_leads
from beatwise.context.columns import Rhythms
from beatwise.context.detection import detect
from beatwise.context.episodes_network import episode_features
from beatwise.context.p_waves import p_wave_evidence
from beatwise.store import Model
from beatwise_training.context.recordings import Kind, Labelled, Recordings
from beatwise_training.context.run import Run
from beatwise_training.context.truth import matched, nearest_beats

SHARES: dict[Kind, float] = {
    **{Recordings.holter: 6, Recordings.malignant: 0.3, Recordings.alarm: 1, Recordings.handheld: 11},
    **{Recordings.resting: 19, Recordings.holter_in_motion: 9, Recordings.holter_with_lost_signal: 1},
    **{Recordings.synthetic: 40, Recordings.exercise: 5, Recordings.edited: 8},
}


@dataclass(frozen=True)
class Example:
    features: Floats
    rhythms: Mask
    wenckebach: Floats  # 1 or -1, and 0 where it is not known
    classes: Mask
    # The beat network learned from these very beats, so their labels would only make it too sure.
    keeps_classes: Mask
    folds: frozenset[int]


def episode_examples(run: Run) -> Iterator[Example | None]:
    models = run.held_out_models()
    recordings = Recordings(run.marked_traces(run.weights("detector")), run.augmenter(), run.model())
    for labelled in recordings.drawn(SHARES, run.settings.examples):
        yield example(labelled, models[min(labelled.folds, default=0)])


def example(labelled: Labelled, model: Model) -> Example | None:
    leads = clean_leads(labelled.recording)
    detections, time_s = propose_beats(
        detect(leads.band, model, leads.dead), leads.band, leads.signal, leads.fs
    )
    if min(len(time_s), len(labelled.truth.time_s)) < 2:
        return None
    beats = classify_beats(leads, detections, time_s, np.diff(time_s, prepend=np.nan), model)
    features = episode_features(leads, detections, time_s, beats, p_wave_evidence(detections, time_s), model)
    nearest = nearest_beats(labelled.truth, time_s)
    rhythms, wenckebach = labelled.rhythms[nearest], np.zeros(len(time_s), np.float32)
    if labelled.wenckebach is not None:
        wenckebach += rhythms[:, Rhythms.BLOCK_2] * np.where(labelled.wenckebach[nearest], 1, -1)
    keeps_classes = np.full(len(time_s), labelled.is_as_recorded)
    classes = matched(labelled.truth, time_s)[0]
    return Example(features.astype(np.float16), rhythms, wenckebach, classes, keeps_classes, labelled.folds)
