"""Asks the beat and rhythm networks about each beat, in the leads that recorded it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.beat_shapes import beat_cues, beat_shapes
from beatwise.context.beats import beat_probabilities, timing_features
from beatwise.context.columns import Atria, BeatClasses
from beatwise.context.detection import FRAME_S, Detections
from beatwise.context.rhythm_network import opinions, rhythm_logits
from beatwise.context.rr_context import RR_FEATURES
from beatwise.runtime.cores import parallel_map
from beatwise.runtime.timing import stage
from beatwise.store import Model


@dataclass(frozen=True)
class Judgement:
    classes: BeatClasses
    opinions: Floats  # on each beat's rhythm, before calibration


def judge(
    band: Floats,
    detections: Detections,
    leads: Ints,
    time_s: Floats,
    rr_s: Floats,
    model: Model,
    dead: Mask | None = None,
) -> Judgement:
    """`leads` are places in conduction.LEADS. `dead` (leads x frames) marks where a lead has no signal."""
    live = np.ones((len(band), len(time_s)), bool)
    if dead is not None and dead.any():
        live = ~dead.take((time_s / FRAME_S).astype(np.int64), axis=1, mode="clip")
        live |= ~live.any(axis=0)  # a caller's own beat may lie where no lead shows it
    with stage("classification"):
        timing = timing_features(rr_s, model)
        cues = beat_cues(detections, time_s)
        runs = [
            (beat_shapes(band[shown], time_s[beats]), cues[shown, beats], timing[beats])
            for shown, beats in _comparable(live)
        ]

    def ask_rhythm() -> Any:
        with stage("rhythms"):
            return rhythm_logits(detections, leads, time_s, timing[:, : len(RR_FEATURES)], live, model)

    def ask_beats() -> Any:
        with stage("classification"):
            return [beat_probabilities(*run, model) for run in runs]

    logits, parts = parallel_map([ask_rhythm, ask_beats], model.cores)
    classes, atria = (
        BeatClasses.joined([part[0] for part in parts]),
        Atria.joined([part[1] for part in parts]),
    )
    return Judgement(classes, opinions(logits, atria, time_s))


def _comparable(live: Mask) -> Iterator[tuple[Mask | slice, slice]]:
    """Yield runs of beats that share a lead, and the leads that show most of each.

    Where leads are recorded in turn, a beat looks like no beat in the leads before it.
    """
    if live.all():
        yield slice(None), slice(None)
        return
    first = 0
    while first < live.shape[1]:
        end = first + int(np.logical_and.accumulate(live[:, first:], axis=1).sum(axis=1).max())
        yield live[:, first:end].mean(axis=1) > 0.5, slice(first, end)
        first = end
