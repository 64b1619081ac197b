"""One run of `fit context`: its data, its settings, and the model folders that it writes."""

import shutil
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed

from beatwise.context.detection import DETECTOR
from beatwise.manifest import MANIFEST_NAME, read_manifest
from beatwise.store import DEFAULT_MODEL, SHIPPED_MODELS, Model, ModelStore
from beatwise_training.context.cache import Pool, cached, key
from beatwise_training.context.corpus import (
    BEDSIDE,
    ECG_DATABASES,
    HANDHELD,
    PAROXYSMAL,
    Trace,
    load_noise,
    load_traces,
)
from beatwise_training.context.model_labels import model_marks
from beatwise_training.context.networks import CONTEXT, SIGNATURES, part_of
from beatwise_training.context.settings import Settings
from beatwise_training.context.synthetic.augmentation import Augmenter
from beatwise_training.context.synthetic.beat_series import BeatSeries, load_series
from beatwise_training.context.training import Job
from beatwise_training.data import datasets
from beatwise_training.data.datasets import FOLDS, Record, records
from beatwise_training.export import Graph, export

T = TypeVar("T")
Item = TypeVar("Item")

_CORES = 2


@dataclass(frozen=True)
class Run:
    """The fit of one network."""

    data: Path
    models: Path
    seed: int
    network: str
    settings: Settings
    reads: tuple[str, ...] = ()  # the networks whose answers this one learns from

    def model(self) -> Model:
        """The networks so far. What the folder lacks comes from the shipped model."""
        return ModelStore(self.models if (self.models / MANIFEST_NAME).exists() else None).get(DEFAULT_MODEL)

    def held_out_models(self) -> list[Model]:
        folders = held_out_folders()
        return [
            ModelStore(one).get(DEFAULT_MODEL) if self._is_current(one) else self.model() for one in folders
        ]

    def weights(self, network: str | None = None) -> bytes:
        """The ONNX file that `model` has for this network, or for another."""
        file = self.model().entry.files[part_of(network or self.network)].file
        return (self.models / file if (self.models / file).exists() else SHIPPED_MODELS / file).read_bytes()

    def records(self, *databases: str) -> list[Record]:
        chosen = []
        for database in databases:
            listed = records(self.data, "train", database)
            chosen += listed[:: self.settings.strip_step if database in ("ptb-xl", HANDHELD) else 1]
        return chosen

    def traces(self) -> list[Trace]:
        chosen = self.records(*ECG_DATABASES)
        return cached(load_traces, chosen, inputs=[one.path for one in chosen]).items

    def marked_traces(self, detector: bytes) -> list[Trace]:
        """Each with beats: the experts', or else the detector's."""
        traces = self.traces()
        inputs = [one.record.path for one in traces], detector
        marks = cached(model_marks, traces, Model(CONTEXT, {DETECTOR: detector}), inputs=inputs)
        return [
            replace(trace, beat_s=beat_s, unsure=unsure)
            for trace, (beat_s, unsure) in zip(traces, marks.items, strict=True)
        ]

    def rhythm_traces(self) -> list[Trace]:
        """Those whose labels say something of their beats or rhythms."""
        return [
            one
            for one in self.marked_traces(self.weights("detector"))
            if one.record.database not in ("cudb", BEDSIDE, PAROXYSMAL) and "NOISE" not in one.record.labels
        ]

    def series(self, chosen: list[Record]) -> list[BeatSeries]:
        return cached(load_series, chosen, inputs=[one.path for one in chosen]).items

    def augmenter(self, rng: np.random.Generator | None = None) -> Augmenter:
        return Augmenter(load_noise(self.data), rng or np.random.default_rng(self.seed))

    def examples(self, make: Callable[["Run"], Iterable[Item | None]]) -> Pool[Item]:
        """What `make` yields, from the disk if it was made before."""
        return cached(
            make,
            self,
            inputs=(self._inputs(), self.settings.examples, self.settings.strip_step, self.settings.folds),
        )

    def job(self, fit: Callable[..., Any], fold: int | None, name: str = "", **changes: Any) -> Job:
        """A job's checkpoint is its own as long as the code of `fit`, the settings and the data stay the same."""
        settings, name = replace(self.settings, **changes), f"{self.network}{name}"
        start = self.weights() if settings.continued else None
        stamp = key(fit, (self._inputs(), name, settings, fold, start))
        seed = zlib.crc32(f"{self.seed} {name} {fold}".encode())
        return Job(name, settings, fold, seed, datasets.CACHE / "checkpoints" / f"{self.network}-{stamp}.pt")

    def folds(self) -> list[int | None]:
        """The folds to fit without, and last None, if a network is to see every patient."""
        return [*range(self.settings.folds), *[None] * self.settings.all_patients]

    def for_each_fold(self, fit: Callable[..., T], *arguments: Any) -> dict[int | None, T]:
        """Call `fit(run, job, *arguments)` for each of `folds`, two at a time."""
        jobs = [self.job(fit, fold) for fold in self.folds()]
        return dict(
            zip(self.folds(), in_parallel(fit, [(self, job, *arguments) for job in jobs]), strict=True)
        )

    def export_fitted(
        self,
        fitted: Mapping[int | None, tuple[Graph, float | None]],
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        """As `export`, for networks that each come with a held-out loss."""
        losses = [round(loss, 4) for _, loss in fitted.values() if loss is not None]
        self.export(
            {fold: graph for fold, (graph, _) in fitted.items()},
            {**(parameters or {}), "held_out_loss": losses},
        )

    def export(self, graphs: Mapping[int | None, Graph], parameters: Mapping[str, Any] | None = None) -> None:
        """Write the network to serve, and each fold's own where it has one."""
        part, folders = part_of(self.network), held_out_folders()
        served = graphs[None if None in graphs else 0]
        stale = [folder for folder in folders if not self._is_current(folder)]
        recorded = {**(parameters or {}), "settings": asdict(self.settings) | {"seed": self.seed}}
        entry = replace(CONTEXT, parameters={part: recorded})
        version = export(self.models, entry, {part: served}, SIGNATURES).version
        for fold, folder in enumerate(folders):
            if folder in stale:
                shutil.rmtree(folder, ignore_errors=True)
                shutil.copytree(self.models, folder)
            export(folder, entry, {part: graphs.get(fold, served)}, SIGNATURES)
            (folder / "served").write_text(version)

    def _is_current(self, folder: Path) -> bool:
        """Whether a fold's folder was made beside the model that `models` now holds."""
        if not ((folder / "served").exists() and (self.models / MANIFEST_NAME).exists()):
            return False
        entry = read_manifest(self.models).get(DEFAULT_MODEL)
        return entry is not None and (folder / "served").read_text() == entry.version

    def _inputs(self) -> object:
        files = self.model().entry.files
        return str(self.data), self.seed, [files[part_of(network)].sha256 for network in self.reads]


def held_out_folders() -> list[Path]:
    """A model folder for each fold, whose networks have not seen it. Designs and rules are chosen on these."""
    return [datasets.CACHE / "held-out" / str(fold) for fold in range(FOLDS)]


def in_parallel(function: Callable[..., T], calls: list[tuple[Any, ...]]) -> list[T]:
    results: list[T] = Parallel(min(_CORES, len(calls)))(delayed(function)(*call) for call in calls)
    return results
