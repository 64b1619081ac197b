"""The classifiers of each model that can be adapted, and how to get their answers and hidden layers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from beatwise.arrays import Floats, Ints, Mask
from beatwise.context.beat_shapes import beat_cues, beat_shapes
from beatwise.context.beats import beat_probabilities, rr_probabilities, timing_features
from beatwise.context.detection import detect
from beatwise.context.rr_context import rr_context
from beatwise.manifest import ModelEntry
from beatwise.methods.beat_by_beat import LABELS
from beatwise.recording import Recording, Source
from beatwise.result import Analysis
from beatwise.signal.cleaning import clean
from beatwise.signal.quality import faults
from beatwise.store import DEFAULT_MODEL, Model
from beatwise_training.adapt import graphs
from beatwise_training.adapt.labels import beat_labels, window_labels
from beatwise_training.adapt.output_layer import Change
from beatwise_training.data.datasets import Texts, within
from beatwise_training.evaluation.reference import Reference
from beatwise_training.methods.signatures import signatures

_BLOCK_S, _MARGIN_S = 1000.0, 20.0
_HIDDEN_OPERATOR_OF_WINDOWS = {"mlp_hrv": "Tanh", "gp": "Clip", "pnn_wavelet": "LpNormalization"}


class Part(ABC):
    """One ONNX file of a model. A row is one of the beats, or one of the windows, of an analysis."""

    unit = "beats"
    classes: Sequence[str]  # those of the first output's leading columns that a record can label
    hidden_operator: str | None = None  # see graphs._hidden
    skipped_rhythms: Sequence[str] = ()  # where the answer is not this classifier's alone

    def __init__(self, entry: ModelEntry, name: str) -> None:
        self.entry, self.name = entry, name

    def reads(self, source: Source) -> bool:
        return True

    def truth(self, reference: Reference, analysis: Analysis) -> Texts:
        return self._as_classes(beat_labels(reference, analysis))

    def calls(self, analysis: Analysis) -> Texts:
        return self._as_classes(np.asarray(analysis.beats.labels))

    def skipped(self, analysis: Analysis) -> Mask:
        episodes = [(one.start_s, one.end_s) for one in analysis.rhythms if one.label in self.skipped_rhythms]
        return within(analysis.beats.time_s, episodes)

    def probe(self, content: bytes) -> bytes:
        """Return the graph that `layers` runs."""
        return graphs.showing_hidden(content, self.hidden_operator)

    @abstractmethod
    def layers(self, source: Source, analysis: Analysis, rows: Ints, probe: Model) -> tuple[Floats, Floats]:
        """Return the probabilities and the hidden layer of `rows`, with NaN where they cannot be had."""

    def changed(self, content: bytes, change: Change) -> bytes:
        return graphs.with_changed_probabilities(content, self.hidden_operator, change)

    def _as_classes(self, labels: Texts) -> Texts:
        """Without classes for bundle branch block, a conducted beat is NORMAL."""
        return (
            labels
            if "LBBB" in self.classes
            else np.where(np.isin(labels, ["LBBB", "RBBB"]), "NORMAL", labels)
        )


class BeatNetwork(Part):
    classes = ("NORMAL", "APC", "PVC", "FUSION")
    hidden_operator = "LayerNormalization"
    skipped_rhythms = ("AFIB", "AFLUTTER")

    def reads(self, source: Source) -> bool:
        return isinstance(source, Recording)

    def layers(self, source: Source, analysis: Analysis, rows: Ints, probe: Model) -> tuple[Floats, Floats]:
        assert isinstance(source, Recording)
        time_s, found = analysis.beats.time_s, []
        for block in np.unique(time_s[rows] // _BLOCK_S):
            start_s, end_s = max(block * _BLOCK_S - _MARGIN_S, 0), (block + 1) * _BLOCK_S + _MARGIN_S
            first, last = time_s.searchsorted([start_s, end_s])
            start = round(start_s * source.fs)
            signal = source.signal[:, start : round(end_s * source.fs)]
            unusable = np.isnan(signal) | (faults(signal, source.fs) > 0)
            live = unusable.mean(axis=1) <= max(0.5, unusable.mean(axis=1).min())
            band = clean(signal[live], source.fs, unusable[live], source.mains_hz)
            peaks_s = time_s[first:last] - start / source.fs
            shapes, cues = beat_shapes(band, peaks_s), beat_cues(detect(band, probe), peaks_s)
            timing = timing_features(analysis.beats.rr_ms[first:last] / 1000, probe)
            table, _ = beat_probabilities(shapes, cues, timing, probe)
            found.append(table.values[rows[time_s[rows] // _BLOCK_S == block] - first])
        return _split(np.concatenate(found), table.WIDTH)


class RRNetwork(Part):
    classes = ("NORMAL", "APC", "PVC")
    skipped_rhythms = ("AFIB", "AFLUTTER")

    def reads(self, source: Source) -> bool:
        return not isinstance(source, Recording)

    def probe(self, content: bytes) -> bytes:
        return content  # it gives its hidden layer already

    def layers(self, source: Source, analysis: Analysis, rows: Ints, probe: Model) -> tuple[Floats, Floats]:
        rr_s = analysis.beats.rr_ms / 1000
        (hidden,) = probe.run(self.name, context=rr_context(rr_s)[None])
        return rr_probabilities(rr_s, probe)[0].values[rows], hidden[0, rows]

    def changed(self, content: bytes, change: Change) -> bytes:
        share = self.entry.parameters["rr"].get("shares", [0.5])[0]  # in its mean with the timing network
        return graphs.with_changed_logits(content, change, gain=1 / share)


class MethodBeats(Part):
    classes = LABELS

    def __init__(self, entry: ModelEntry, name: str) -> None:
        super().__init__(entry, name)
        self.signature = signatures(entry)[name]
        self.skipped_rhythms = [one for one in self.signature.outputs["probabilities"] if one not in LABELS]

    def layers(self, source: Source, analysis: Analysis, rows: Ints, probe: Model) -> tuple[Floats, Floats]:
        unread = np.full(len(analysis.beats), np.nan)
        columns = [
            analysis.beats.features.get(name, unread)[rows] for name in self.signature.inputs["features"]
        ]
        table = probe.run(self.name, features=np.column_stack(columns).astype(np.float32))[0]
        return _split(table, len(self.signature.outputs["probabilities"]))


class MethodWindows(Part):
    unit = "windows"

    def __init__(self, entry: ModelEntry, name: str) -> None:
        super().__init__(entry, name)
        self.classes, self.hidden_operator = entry.window_labels, _HIDDEN_OPERATOR_OF_WINDOWS[entry.method]

    def truth(self, reference: Reference, analysis: Analysis) -> Texts:
        return window_labels(self.entry.method, reference, analysis)

    def calls(self, analysis: Analysis) -> Texts:
        return np.array([window.label for window in analysis.windows], str)

    def skipped(self, analysis: Analysis) -> Mask:
        return np.zeros(len(analysis.windows), bool)

    def layers(self, source: Source, analysis: Analysis, rows: Ints, probe: Model) -> tuple[Floats, Floats]:
        features = np.array([list(analysis.windows[row].features.values()) for row in rows], np.float32)
        return _split(probe.run(self.name, features=features)[0], len(self.classes))


def parts_of(entry: ModelEntry) -> list[Part]:
    if entry.method == DEFAULT_MODEL:
        return [BeatNetwork(entry, "beats"), RRNetwork(entry, "rr")]
    return [
        (MethodBeats if "points" in signature.outputs else MethodWindows)(entry, name)
        for name, signature in signatures(entry).items()
    ]


def _split(table: Floats, classes: int) -> tuple[Floats, Floats]:
    return table[:, :classes], table[:, classes:]
