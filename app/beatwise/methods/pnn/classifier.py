"""Gutierrez-Gnecchi and others' method: wavelet marks over 6 s, and a probabilistic neural network."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from beatwise.arrays import Floats, Ints
from beatwise.methods.beat_by_beat import Description, predict, relabel
from beatwise.methods.denoising import median_fir_denoise
from beatwise.methods.morphology import rr_and_mean_ms
from beatwise.methods.pnn.wavelet_marks import Marks, mark_beats
from beatwise.methods.pnn.wavelet_windows import (
    MIN_BEATS,
    WINDOW_S,
    features_in_windows,
    window_beats,
    window_features,
    window_starts_s,
)
from beatwise.methods.segmentation import Block, find_lead_ii
from beatwise.recording import Recording
from beatwise.result import Beats, Findings, Notice, Window
from beatwise.runtime.cancellation import checkpoint
from beatwise.store import Model

WINDOW_CLASSES = ("AF", "N", "PAC", "LBBB", "RBBB", "PVC", "SHB", "PAF")

_RHYTHMS_WITHOUT_MARKS = ("VF", "PACED")  # VF has no beats, and a pacing spike passes for an R or a P
_RHYTHMS_WITHOUT_A_CLASS = {"AFLUTTER", "SVT", "VT", "AV_BLOCK_2"}
_SAME_BEAT_S = 0.15
_ROWS_PER_RUN = 512  # each row is compared with every stored pattern at once


def classify(source: Recording, default: Findings, model: Model) -> Findings:
    beats = default.beats
    describe = describer(source, beats.time_s, beats.rr_ms)
    findings = relabel(
        source,
        default,
        median_fir_denoise,
        lambda block: predict(model, "beats", block, describe(block), beats.rr_ms),
    )
    windows = _windows(source, default, model)
    return replace(
        findings, windows=windows, warnings=(*findings.warnings, *_warnings(default, model, windows))
    )


def describer(recording: Recording, time_s: Floats, rr_ms: Floats) -> Callable[[Block], Description]:
    """Mark the beats at `time_s`, and return what describes a block of them."""
    lead = recording.signal[find_lead_ii(recording) or 0]
    samples = np.minimum(np.rint(time_s * recording.fs).astype(np.int64), len(lead) - 1)
    marks = mark_beats(lead, recording.fs, recording.mains_hz, samples)
    marks = replace(marks, rr_s=rr_and_mean_ms(rr_ms, np.arange(len(rr_ms)))[0] / 1000)

    def describe(block: Block) -> Description:
        features = features_in_windows(marks, block.beats, recording.duration_s)
        return Description(features, features)

    return describe


def _windows(source: Recording, default: Findings, model: Model) -> tuple[Window, ...]:
    avoid = [(stretch.start_s, stretch.end_s) for stretch in default.unreadable]
    avoid += [(e.start_s, e.end_s) for e in default.rhythms if e.label in _RHYTHMS_WITHOUT_MARKS]
    marks = mark_beats(
        source.signal[find_lead_ii(source) or 0], source.fs, source.mains_hz, source.beat_samples
    )
    starts_s = window_starts_s(source.duration_s)
    for start_s, end_s in avoid:
        starts_s = starts_s[(starts_s + WINDOW_S <= start_s) | (starts_s >= end_s)]
        first, after = np.searchsorted(marks.r_s, [start_s, end_s])
        marks.rr_s[first : after + 1] = np.nan  # an interval across the stretch may hide beats

    starts_s = _agreed(starts_s, marks, default.beats)
    if not len(starts_s):
        return ()
    summaries = [window_features(window_beats(marks, start_s)) for start_s in starts_s]
    shares = window_probabilities(model, np.array([list(summary.values()) for summary in summaries]))
    return tuple(
        Window(start_s, start_s + WINDOW_S, dict(zip(WINDOW_CLASSES, row, strict=True)), summary)
        for start_s, row, summary in zip(starts_s.tolist(), shares.tolist(), summaries, strict=True)
    )


def window_probabilities(model: Model, rows: Floats) -> Floats:
    results = []
    for first in range(0, len(rows), _ROWS_PER_RUN):
        checkpoint()
        results += model.run("windows", features=rows[first : first + _ROWS_PER_RUN].astype(np.float32))
    return np.concatenate(results)


def _agreed(starts_s: Floats, marks: Marks, beats: Beats) -> Floats:
    """Keep the windows where the marks are enough, and are the default model's beats.

    A missed R reads as a block and a false one as a premature beat, each with confidence. This also
    leaves out the windows where this lead is dead or noisy and another is not.
    """
    lone_marks_s = _without_partner(marks.r_s, beats.time_s)
    lone_beats_s = _without_partner(beats.time_s, marks.r_s)

    def count(time_s: Floats) -> Ints:
        return np.searchsorted(time_s, starts_s + WINDOW_S) - np.searchsorted(time_s, starts_s)

    return np.asarray(
        starts_s[(count(marks.r_s) >= MIN_BEATS) & (count(lone_marks_s) + count(lone_beats_s) == 0)]
    )


def _without_partner(time_s: Floats, others_s: Floats) -> Floats:
    first, after = np.searchsorted(others_s, [time_s - _SAME_BEAT_S, time_s + _SAME_BEAT_S])
    return np.asarray(time_s[first == after])


def _warnings(default: Findings, model: Model, windows: Sequence[Window]) -> Iterator[Notice]:
    name = model.entry.name
    if not windows:
        message = (
            f"The model {name} needs {WINDOW_S:g} s in which it can mark every beat, and found none, so "
            "windows is empty."
        )
        yield Notice("no_windows", message)
    elif beyond := sorted({episode.label for episode in default.rhythms} & _RHYTHMS_WITHOUT_A_CLASS):
        message = (
            f"The default model found {', '.join(beyond)}, for which {name} has no class. Windows there "
            "still get one of its eight labels; go by rhythms."
        )
        yield Notice("outside_model_classes", message)
