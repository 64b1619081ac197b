"""Fits the default model's seven networks on two cores, and calibrates them on patients that they did not see."""

import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from beatwise.store import DEFAULT_MODEL, Model, ModelStore
from beatwise_training.context.beats import recipe as beats
from beatwise_training.context.conduction import fit_conduction
from beatwise_training.context.corpus import (
    FOLDS,
    HANDHELD,
    HOLTER,
    MALIGNANT,
    RESTING,
    Trace,
    load_noise,
    load_traces,
    with_model_beats,
)
from beatwise_training.context.detector import recipe as detector
from beatwise_training.context.networks import CONTEXT, export_part
from beatwise_training.context.rhythm import calibration
from beatwise_training.context.rhythm import recipe as rhythm
from beatwise_training.context.synthetic.augmentation import Augmenter
from beatwise_training.context.timing import recipe as timing
from beatwise_training.context.waves import fit_waves
from beatwise_training.data.datasets import ALARMS, CACHE

# A model folder for each fold, whose beat and rhythm networks have not seen it. Rules are chosen on these.
HELD_OUT = CACHE / "held-out"


def fit(data: Path, models: Path, seed: int) -> None:
    _use_one_thread()
    with ProcessPoolExecutor(1, get_context("spawn"), _use_one_thread) as second_core:
        small_networks = second_core.submit(_fit_small_networks, data, models, seed)
        torch.manual_seed(seed)
        traces = load_traces(data, *HOLTER, *MALIGNANT, *RESTING, HANDHELD, ALARMS)
        augmenter, network = Augmenter(load_noise(data), np.random.default_rng(seed)), detector.new_detector()
        # The detector first learns from the records whose beats are marked, and then marks the others.
        teacher = Model(
            CONTEXT, {"scanner": detector.learn(network, traces, augmenter, detector.FIRST_STEPS).content}
        )
        marked = [with_model_beats(trace, teacher) for trace in traces]
        rhythm_graphs = second_core.submit(rhythm.fitted_graphs, _with_rhythms(marked), data, models, seed)
        for_detector = [own if own.p_waves else other for own, other in zip(traces, marked, strict=True)]
        detector_graph = detector.learn(network, for_detector, augmenter, detector.STEPS)
        small_networks.result()  # so that one process at a time writes the manifest
        export_part(models, "scanner", detector_graph)

        model = ModelStore(models).get(DEFAULT_MODEL)
        traces = [with_model_beats(trace, model) for trace in _with_rhythms(traces)]
        beat_graphs, beat_parameters = beats.fitted_graphs(traces, data, model, seed)
        graphs = {"beats": beat_graphs, "rhythm": rhythm_graphs.result()}

    export_part(models, "beats", beat_graphs[FOLDS], {"beats": beat_parameters})
    export_part(models, "rhythm", graphs["rhythm"][FOLDS])
    folders = [HELD_OUT / str(fold) for fold in range(FOLDS)]
    for fold, folder in enumerate(folders):
        shutil.copytree(models, folder, dirs_exist_ok=True)
        for part, by_fold in graphs.items():
            export_part(folder, part, by_fold[fold])
    held_out = [ModelStore(one).get(DEFAULT_MODEL) for one in folders]
    parameters = calibration.calibrated_on(
        traces, held_out, Augmenter(load_noise(data), np.random.default_rng(seed))
    )
    for folder, graph in zip([*folders, models], graphs["rhythm"], strict=True):
        export_part(folder, "rhythm", graph, {"rhythm": parameters})


def _fit_small_networks(data: Path, models: Path, seed: int) -> None:
    for part in (timing, fit_conduction, fit_waves):
        part.fit(data, models, seed)


def _with_rhythms(traces: list[Trace]) -> list[Trace]:
    return [one for one in traces if one.record.database != "cudb" and "NOISE" not in one.record.labels]


def _use_one_thread() -> None:
    """These networks are too small to gain from a second thread."""
    torch.set_num_threads(1)
    threadpool_limits(1)
