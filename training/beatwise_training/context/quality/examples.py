"""The quality network's examples. Signal is unreadable where the detector's beats are wrong."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from beatwise.arrays import Floats, Mask
from beatwise.context.candidates import propose_beats
from beatwise.context.cleaning import clean_leads
from beatwise.context.columns import Quality
from beatwise.context.detection import detect
from beatwise.context.quality_network import STEP_S, quality_features
from beatwise.store import Model
from beatwise_training.context.recordings import Kind, Labelled, Recordings, shifted
from beatwise_training.context.run import Run
from beatwise_training.context.truth import MATCH_S
from beatwise_training.data.datasets import Span, within

SHARES: dict[Kind, float] = {
    **{Recordings.holter: 4, Recordings.bedside: 11, Recordings.malignant: 5, Recordings.alarm: 9},
    **{Recordings.handheld: 8, Recordings.noisy_handheld: 4, Recordings.resting: 4, Recordings.synthetic: 5},
    **{Recordings.holter_in_motion: 12, Recordings.malignant_in_motion: 8, Recordings.exercise: 6},
    **{Recordings.holter_with_lost_signal: 20, Recordings.asystole: 14, Recordings.edited: 4},
}
_WINDOW_STEPS = 9
_FEW_ERRORS, _MANY_ERRORS = 0.15, 0.33  # of the beats in a window; between the two, either answer will do
_GAP_S, _ALARM_GAP_S = 1.8, 4.0
_VF_WEIGHT = 4.0  # to miss it is the worse fault
_READABLE, _NOISE, _LOST, _VF = np.eye(Quality.WIDTH, dtype=bool)


@dataclass(frozen=True)
class Example:
    features: Floats
    allowed: Mask  # steps x Quality
    weight: Floats
    folds: frozenset[int]


def quality_examples(run: Run) -> Iterator[Example]:
    models = run.held_out_models()
    recordings = Recordings(run.marked_traces(run.weights("detector")), run.augmenter(), run.model())
    for labelled in recordings.drawn(SHARES, run.settings.examples):
        yield example(labelled, models[min(labelled.folds, default=0)])


def example(labelled: Labelled, model: Model) -> Example:
    leads = clean_leads(labelled.recording)
    detections, found_s = propose_beats(
        detect(leads.band, model, leads.dead), leads.band, leads.signal, leads.fs
    )
    features = quality_features(leads, detections, found_s)
    clock_s = (np.arange(len(features)) + 0.5) * STEP_S
    allowed = allowed_qualities(labelled, found_s, clock_s)
    weight = np.where((allowed == _VF).all(axis=1), _VF_WEIGHT, 1).astype(np.float32)
    return Example(features.astype(np.float16), allowed, weight, labelled.folds)


def allowed_qualities(labelled: Labelled, found_s: Floats, clock_s: Floats) -> Mask:
    true_s, unsure = labelled.truth.time_s, labelled.truth.unsure
    missed_s, false_s = (
        ours[(_distance_s(ours, theirs) > MATCH_S) & ~within(ours, unsure)]
        for ours, theirs in ((true_s, found_s), (found_s, true_s))
    )

    def nearby(time_s: Floats) -> Floats:
        counts = np.bincount((time_s / STEP_S).astype(np.int64), minlength=len(clock_s))[: len(clock_s)]
        return np.asarray(
            _WINDOW_STEPS * uniform_filter1d(counts.astype(float), _WINDOW_STEPS, mode="constant")
        )

    errors = nearby(missed_s) + 0.6 * nearby(false_s)  # the beat network throws out some false candidates
    share = errors / np.maximum(nearby(true_s), 4)
    hiding = [gap for gap in _gaps(found_s, clock_s[-1], _GAP_S) if within(missed_s, [gap]).any()]
    long_lost = [(start_s, end_s) for start_s, end_s in labelled.lost if end_s - start_s > 2 * STEP_S]
    is_bad = ((share >= _MANY_ERRORS) & (errors > 2.1)) | within(
        clock_s, hiding + labelled.replaced + long_lost
    )
    unreadable = np.where(within(clock_s, labelled.lost)[:, None], _LOST, _NOISE | _LOST)
    if not labelled.is_as_recorded and not labelled.lost:
        unreadable[:] = _NOISE
    is_good = (
        ((share < _FEW_ERRORS) | (errors < 1.1)) & ~within(clock_s, unsure) & ~within(clock_s, labelled.lost)
    )
    allowed = np.select([is_bad[:, None], is_good[:, None]], [unreadable, _READABLE], ~_VF)
    if labelled.trace is not None:
        _by_the_records_labels(allowed, labelled, found_s, clock_s)
    return allowed


def _by_the_records_labels(allowed: Mask, labelled: Labelled, found_s: Floats, clock_s: Floats) -> None:
    assert labelled.trace is not None
    trace, labels = labelled.trace, labelled.trace.record.labels

    def during(spans: list[Span]) -> Mask:
        return within(clock_s, shifted(spans, labelled.start_s, clock_s[-1]))

    before_alarm = clock_s > clock_s[-1] - 12
    in_long_gap = within(clock_s, _gaps(found_s, clock_s[-1], _ALARM_GAP_S)) & before_alarm
    allowed[during(trace.vf)] = _VF
    allowed[during(trace.vf_unsure)] |= _VF | _READABLE
    if trace.record.database == "vfdb":
        allowed[during(trace.record.rhythm("ASYS"))] = _READABLE
    if "NOISE" in labels:
        allowed[:] = _NOISE
    elif labels & {"FALSE_ASYSTOLE", "FALSE_BRADYCARDIA"}:
        allowed[in_long_gap] = _NOISE | _LOST
    elif "TRUE_ASYSTOLE" in labels:
        allowed[in_long_gap] = _READABLE
    elif labels & {"TRUE_VT", "TRUE_VF"}:
        allowed[before_alarm] = _READABLE | _VF


def _gaps(time_s: Floats, end_s: float, shortest_s: float) -> list[Span]:
    edges_s = np.concatenate([[-0.3], time_s, [end_s + 0.3]])
    return [(edges_s[i] + 0.25, edges_s[i + 1] - 0.15) for i in np.flatnonzero(np.diff(edges_s) > shortest_s)]


def _distance_s(time_s: Floats, others_s: Floats) -> Floats:
    edges_s = np.concatenate([[-np.inf], others_s, [np.inf]])
    following = np.searchsorted(edges_s, time_s)
    distance_s: Floats = np.minimum(edges_s[following] - time_s, time_s - edges_s[following - 1])
    return distance_s
