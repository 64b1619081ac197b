"""A folder of trained models, checked against its manifest and run in ONNX Runtime."""

import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from beatwise.errors import InputError, ModelError
from beatwise.manifest import ModelEntry, ModelFile, read_manifest, sha256

# ONNX Runtime reports to its maker unless this is set before it loads.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

DEFAULT_MODEL = "context"
_PACKAGE = Path(__file__).parent
# A wheel carries the models inside the package; a checkout keeps them at its root.
SHIPPED_MODELS = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parents[1] / "models"


def open_session(graph: bytes, threads: int = 1) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.inter_op_num_threads = 1
    options.log_severity_level = 3
    # Shapes differ from call to call, so a plan kept for each shape would only grow.
    options.enable_mem_pattern = False
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    slower = ["SkipLayerNormFusion"]  # than the two operations that it joins
    return onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"], disabled_optimizers=slower)


class Model:
    """One model's ONNX graphs. Each session opens when first used, and may be shared by threads."""

    def __init__(self, entry: ModelEntry, graphs: dict[str, bytes], threads: int = 1, cores: int = 1) -> None:
        self.entry = entry
        self.cores = cores
        self._graphs = graphs
        self._threads = threads
        self._sessions: dict[str, Any] = {}

    def run(self, part: str, **inputs: np.ndarray[Any, Any]) -> list[np.ndarray[Any, Any]]:
        """Run the graph that plays `part`, and return its outputs in order."""
        outputs: list[np.ndarray[Any, Any]] = self._session(part).run(None, inputs)
        return outputs

    def borrow(self, lender: ModelEntry, folder: Path) -> None:
        """Take the networks that this model lacks, with their parameters, from one in `folder`."""
        lent = {part: file for part, file in lender.files.items() if part not in self._graphs}
        self._graphs |= {part: _verified(folder, file) for part, file in lent.items()}
        parameters = {part: lender.parameters[part] for part in lent if part in lender.parameters}
        self.entry = replace(
            self.entry, files=self.entry.files | lent, parameters=self.entry.parameters | parameters
        )

    def input_shape(self, part: str) -> list[int | str]:
        """Return the shape of a graph's first input, with a name for each length that may vary."""
        return list(self._session(part).get_inputs()[0].shape)

    def _session(self, part: str) -> Any:
        if part not in self._sessions:
            self._sessions[part] = open_session(self._graphs[part], self._threads)
        return self._sessions[part]


class ModelStore:
    """The shipped models, and beside them those of `folder`. Raises ModelError on a file that does not match.

    A model in `folder` replaces a shipped one of its name. One of the method `context` that lacks a network,
    as one of format 1 lacks `rhythm`, borrows the shipped one. `default` serves a caller who names no model.

    One analysis works on up to `cores` of its parts at once, and one network's run has `threads`.
    """

    def __init__(
        self, folder: Path | str | None = None, threads: int = 1, cores: int = 1, default: str | None = None
    ) -> None:
        self.folder = SHIPPED_MODELS if folder is None else Path(folder)
        self.default = default or DEFAULT_MODEL
        shipped, own = read_manifest(SHIPPED_MODELS), read_manifest(self.folder)
        self._models = {
            name: _load(self.folder if name in own else SHIPPED_MODELS, entry, threads, cores)
            for name, entry in (shipped | own).items()
        }
        for name, entry in own.items():
            if entry.method == DEFAULT_MODEL:
                self._models[name].borrow(shipped[DEFAULT_MODEL], SHIPPED_MODELS)
        if self.default not in self._models:
            detail = f"The default model, {self.default}, is not one of {', '.join(sorted(self._models))}."
            raise ModelError("unknown_default_model", detail)

    @property
    def entries(self) -> list[ModelEntry]:
        """Every model's manifest entry, the default first."""
        entries = (model.entry for model in self._models.values())
        return sorted(entries, key=lambda entry: (entry.name != self.default, entry.name))

    def get(self, name: str | None = None) -> Model:
        name = self.default if name is None else name
        if name not in self._models:
            known = ", ".join(entry.name for entry in self.entries)
            raise InputError(
                "unknown_model", f"There is no such model. Set model to one of {known}.", "model"
            )
        return self._models[name]

    def base_of(self, model: Model) -> Model:
        """Return what finds the beats and rhythms for `model`: itself, or for a published method `context`."""
        return model if model.entry.method == DEFAULT_MODEL else self._models[DEFAULT_MODEL]

    def with_version(self, version: str) -> Model | None:
        return next((model for model in self._models.values() if model.entry.version == version), None)


@cache
def shipped_models() -> ModelStore:
    return ModelStore()


def method_folder(method: str) -> str:
    """Return the folder of `beatwise.methods` that runs a manifest's `method`."""
    return {"mlp_hrv": "mlp", "pnn_wavelet": "pnn"}.get(method, method)


def _load(folder: Path, entry: ModelEntry, threads: int, cores: int) -> Model:
    classifier = _PACKAGE / "methods" / method_folder(entry.method) / "classifier.py"
    if entry.method != DEFAULT_MODEL and not (entry.method.isidentifier() and classifier.is_file()):
        raise ModelError(
            "unknown_method", f"{entry.name} needs the method {entry.method}, which this release lacks."
        )
    return Model(entry, {part: _verified(folder, file) for part, file in entry.files.items()}, threads, cores)


def _verified(folder: Path, file: ModelFile) -> bytes:
    path = folder / Path(file.file).name
    try:
        content = path.read_bytes()
    except OSError as error:
        raise ModelError("model_missing", f"Cannot read {path}: {error.strerror}.") from error
    if sha256(content) != file.sha256:
        detail = f"{path} does not match the hash in its manifest. Restore the file, or fit the model again."
        raise ModelError("model_mismatch", detail)
    return content
