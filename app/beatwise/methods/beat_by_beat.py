"""What the SVM, RVM and PNN share: each labels the default model's beats anew, from one lead."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from beatwise.arrays import Floats
from beatwise.methods.additions import added_features
from beatwise.methods.segmentation import Block, find_lead_ii, segment
from beatwise.recording import Recording
from beatwise.result import BEAT_LABELS, Findings, Notice
from beatwise.store import Model

LABELS = ("NORMAL", "LBBB", "RBBB", "APC", "PVC")
_COLUMNS = np.array([BEAT_LABELS.index(label) for label in LABELS])
FROM_DEFAULT = (
    "Beat positions, rhythms, unreadable stretches and the labels FUSION, PACED and UNKNOWN come from the "
    "default model, which is more accurate on new patients."
)

_MANY = 0.1  # of the beats
_OTHER_LEAD = Notice(
    "lead_assumed",
    "This model was fitted on lead II. No lead has that name, so it read the first; "
    "on another lead its labels and confidence do not hold. Send lead II with lead_names.",
)


@dataclass(frozen=True, eq=False)
class Description:
    """A block's beats in numbers."""

    features: Mapping[str, Floats]  # in the paper's units
    inputs: Mapping[str, Floats]  # as the classifier takes them, in order


@dataclass(frozen=True, eq=False)
class Prediction:
    """A model's outputs for a block's beats."""

    features: Mapping[str, Floats]
    probabilities: Floats
    # A graph from release 1.0 may lack these outputs.
    scores: Floats | None = None  # before calibration
    points: Floats | None = None  # the inputs, standardised and weighted as the kernel has them


def predict(model: Model, part: str, block: Block, own: Description, rr_ms: Floats) -> Prediction:
    """Run a graph on the paper's own description of a block, and on what the model's entry adds to that."""
    inputs = {**own.inputs, **added_features(model.entry.parameters.get("additions", ()), block, rr_ms)}
    table = np.column_stack(list(inputs.values())).astype(np.float32)
    return Prediction({**own.features, **inputs}, *model.run(part, features=table))


def relabel(
    recording: Recording,
    default: Findings,
    denoise: Callable[[Floats], Floats],
    predict_block: Callable[[Block], Prediction],
) -> Findings:
    """Share out anew the probability that the default model gave to LABELS, and keep the rest.

    These papers know no paced or fusion beats, so alone they would give them a confident wrong label.
    A beat that the lead does not show keeps the default model's answer, and its features are NaN.
    """
    beats = default.beats
    probabilities, points = beats.probabilities.copy(), None
    features: dict[str, Floats] = defaultdict(lambda: np.full(len(beats), np.nan, np.float32))
    unread = len(beats)
    for block in segment(recording, beats.time_s, denoise):
        prediction = predict_block(block)
        cells = np.ix_(block.beats, _COLUMNS)
        probabilities[cells] = prediction.probabilities * probabilities[cells].sum(axis=1, keepdims=True)
        for name, values in prediction.features.items():
            features[name][block.beats] = values
        if prediction.points is not None:
            if points is None:
                points = np.full((len(beats), prediction.points.shape[1]), np.nan, np.float32)
            points[block.beats] = prediction.points
        unread -= len(block.beats)

    relabelled = replace(beats, probabilities=probabilities, features=dict(features))
    disputed = np.count_nonzero(relabelled.label_index != beats.label_index)
    warnings = _warnings(recording, len(beats), unread, int(disputed))
    return replace(default, beats=relabelled, points=points, warnings=(*default.warnings, *warnings))


def _warnings(recording: Recording, count: int, unread: int, disputed: int) -> Iterator[Notice]:
    if unread < count and find_lead_ii(recording) is None:
        yield _OTHER_LEAD
    if unread:
        message = (
            f"The lead that this model reads is flat, missing or cut off at {unread} of {count} beats. "
            "They keep the default model's labels."
        )
        yield Notice("beats_from_default", message)
    if disputed > _MANY * count:
        message = (
            f"The default model labels {disputed} of {count} beats otherwise. This model reads one lead, and "
            "often calls right bundle branch block and atrial premature beats normal. Compare the two."
        )
        yield Notice("default_disagrees", message)
