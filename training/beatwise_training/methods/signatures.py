"""Names the inputs and outputs of the published methods' ONNX files."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np

from beatwise.manifest import ModelEntry
from beatwise.methods import denoising
from beatwise.methods.additions import ADDITIONS
from beatwise.methods.beat_by_beat import LABELS
from beatwise.methods.gp import classifier as gp
from beatwise.methods.mlp import classifier as mlp
from beatwise.methods.pnn import wavelet
from beatwise.methods.pnn.wavelet_marks import Marks
from beatwise.methods.pnn.wavelet_windows import MIN_BEATS, beat_features, window_features
from beatwise.methods.rvm import classifier as rvm
from beatwise.methods.svm.classifier import Decomposition
from beatwise_training.export import Graph, Signature, export


def export_method(models: Path, entry: ModelEntry, graphs: Mapping[str, Graph]) -> None:
    export(models, entry, graphs, signatures(entry))


def signatures(entry: ModelEntry) -> dict[str, Signature]:
    """Return each part's signature. Its input's columns are named as a result names the features."""
    added = [name for one in entry.parameters.get("additions", ()) for name in ADDITIONS[one].features]

    def of_beats(own: Sequence[str], labels: Sequence[str], fs_hz: float) -> Signature:
        outputs = {"probabilities": labels, "scores": (), "points": ()}
        return Signature(outputs, fs_hz, {"features": [*own, *added]})

    def of_windows(features: Sequence[str], fs_hz: float | None = None) -> Signature:
        return Signature({"probabilities": entry.window_labels}, fs_hz, {"features": features})

    match entry.method:
        case "svm":
            inputs = Decomposition(**entry.parameters["decomposition"]).inputs
            return {"classifier": of_beats(inputs, LABELS, denoising.FS_HZ)}
        case "rvm":
            return {"classifier": of_beats(rvm.INPUTS, rvm.CLASSES, denoising.FS_HZ)}
        case "pnn_wavelet":
            marks = Marks(*np.ones((len(fields(Marks)), MIN_BEATS)))  # any will give the names
            window = window_features(marks)
            return {
                "windows": of_windows(list(window), wavelet.FS_HZ),
                "beats": of_beats(list(beat_features(marks, window)), LABELS, wavelet.FS_HZ),
            }
    return {"classifier": of_windows({"mlp_hrv": mlp.FEATURES, "gp": gp.FEATURES}[entry.method])}
