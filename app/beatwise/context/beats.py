"""The default model's networks over a series of beats: timing, then shape and timing together."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from beatwise.arrays import Floats, Mask
from beatwise.context.beat_shapes import beat_cues, beat_shapes
from beatwise.context.cleaning import Leads
from beatwise.context.columns import Atria, BeatClasses, Timing
from beatwise.context.detection import FRAME_S, Detections, sigmoid
from beatwise.context.rr_context import rr_context
from beatwise.runtime.cancellation import checkpoint
from beatwise.store import Model

WINDOW_BEATS = 128  # the beats that are compared with one another
_WINDOW_MARGIN = 8  # beats at each end of a window that only give context
_LEAD_WINDOWS_PER_RUN = 16  # fewer runs are faster, but each takes more memory
_RR_BLOCK, _RR_MARGIN = 20_000, 128


@dataclass(frozen=True)
class Classified:
    """The beat network's answer, before the rhythm has had its say."""

    classes: BeatClasses
    atria: Atria
    timing: Floats  # as `timing_features` gives them
    live: Mask  # leads x beats: where a lead shows the beat


def classify_beats(
    leads: Leads, detections: Detections, time_s: Floats, rr_s: Floats, model: Model
) -> Classified:
    live = ~leads.dead.take((time_s / FRAME_S).astype(np.int64), axis=1, mode="clip")
    live |= ~live.any(axis=0)  # a caller's own beat may lie where no lead shows it
    timing, cues = timing_features(rr_s, model), beat_cues(detections, time_s)
    parts = [
        beat_probabilities(
            beat_shapes(leads.band[shown], time_s[beats]), cues[shown, beats], timing[beats], model
        )
        for shown, beats in _comparable(live)
    ]
    classes, atria = zip(*parts, strict=True)
    return Classified(BeatClasses.joined(classes), Atria.joined(atria), timing, live)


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


def rr_probabilities(rr_s: Floats, model: Model) -> tuple[BeatClasses, Floats]:
    """From intervals alone, return each beat's class, and its probability of being in AF."""
    logits = rr_logits(rr_s, model)
    ectopic = sigmoid(np.logaddexp(logits.supraventricular, logits.ventricular) - logits.normal)
    # Timing tells V from S less well in a new patient than the networks believe.
    slope, offset = model.entry.parameters["rr"]["ventricular_odds"]
    share = sigmoid(slope * (logits.ventricular - logits.supraventricular) + offset)
    return BeatClasses(np.stack([1 - ectopic, ectopic * (1 - share), ectopic * share], axis=1)), sigmoid(
        logits.af
    )


def rr_logits(rr_s: Floats, model: Model) -> Timing:
    # One network knows few patients' ectopy well and the other many patients' AF; each tempers the other.
    blocks, share = [], np.float32(model.entry.parameters.get("rr", {}).get("shares", 0.5))
    for start in range(0, len(rr_s), _RR_BLOCK):
        checkpoint()
        first = max(start - _RR_MARGIN, 0)
        context = rr_context(rr_s[first : start + _RR_BLOCK + _RR_MARGIN])
        own, timing = [
            model.run(part, context=context[None])[0][0, :, : Timing.WIDTH] for part in ("rr", "timing")
        ]
        blocks.append((share * own + (1 - share) * timing)[start - first :][:_RR_BLOCK])
    return Timing(np.concatenate(blocks))


def timing_features(rr_s: Floats, model: Model) -> Floats:
    """Return each beat's RR context beside the timing network's logits and hidden state."""
    if not len(rr_s):
        return np.zeros((0, 0), np.float32)
    context = rr_context(rr_s)
    return np.concatenate([context, model.run("timing", context=context[None])[0][0]], axis=1)


def beat_probabilities(
    shapes: Floats, cues: Floats, timing: Floats, model: Model
) -> tuple[BeatClasses, Atria]:
    """Classify the beats in overlapping windows."""
    count = len(timing)
    if not count:
        return BeatClasses(np.zeros((0, BeatClasses.WIDTH), np.float32)), Atria(
            np.zeros((0, Atria.WIDTH), np.float32)
        )
    if count <= WINDOW_BEATS:
        classes, rhythms = model.run("beats", shapes=shapes[None], cues=cues[None], timing=timing[None])
        return BeatClasses(classes[0]), Atria(rhythms[0])
    size = WINDOW_BEATS
    window_count = 1 + -(-(count - size) // (WINDOW_BEATS - 2 * _WINDOW_MARGIN))
    starts = np.linspace(0, count - size, window_count).round().astype(np.int64)
    outputs, per_run = [], max(_LEAD_WINDOWS_PER_RUN // len(shapes), 2)
    for first in range(0, window_count, per_run):
        members = starts[first : first + per_run, None] + np.arange(size)
        by_lead = {"shapes": shapes[:, members].swapaxes(0, 1), "cues": cues[:, members].swapaxes(0, 1)}
        outputs.append(model.run("beats", **by_lead, timing=timing[members]))
    beats = np.arange(count)
    window = np.searchsorted((starts[1:] + starts[:-1] + size) / 2, beats, side="right")
    classes, rhythms = (
        np.concatenate(parts)[window, beats - starts[window]] for parts in zip(*outputs, strict=True)
    )
    return BeatClasses(classes), Atria(rhythms)
