"""Puts a fitted model into a model folder, once ONNX Runtime is shown to agree with it."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from beatwise import __version__
from beatwise.errors import BeatwiseError
from beatwise.manifest import MANIFEST_NAME, ModelEntry, ModelFile, read_manifest, sha256, write_manifest
from beatwise.store import open_session

Array = np.ndarray[Any, Any]


class ExportError(BeatwiseError):
    """The exported graph does not compute what the fitted model does."""

    def __init__(self, detail: str) -> None:
        super().__init__("export_failed", detail)


@dataclass(frozen=True)
class Graph:
    """A serialised ONNX graph, with inputs and the outputs that the fitted model gave for them."""

    content: bytes
    trials: Sequence[tuple[Mapping[str, Array], Sequence[Array]]]
    tolerance: float = 1e-4


@dataclass(frozen=True)
class Signature:
    """What a file says of itself, so that it can be run without Beatwise."""

    outputs: Mapping[str, Sequence[str]]  # every output's name, in order, with its columns' labels if any
    fs_hz: float | None = None  # of the signal that it takes, or that its features are measured on
    inputs: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the names of an input's columns


def export(
    folder: Path,
    entry: ModelEntry,
    graphs: Mapping[str, Graph],
    signatures: Mapping[str, Signature] | None = None,
) -> ModelEntry:
    """Check and write `graphs`, by part, each with its signature, and record `entry` in the manifest.

    Parts and parameters that the folder already has for this model stay unless they are replaced,
    so that one part can be fitted again alone. Figures do not stay: they describe the old files.
    """
    graphs = {
        part: replace(graph, content=signed(graph.content, (signatures or {}).get(part)))
        for part, graph in graphs.items()
    }
    inputs = {part: _checked_inputs(part, graph) for part, graph in graphs.items()}
    previous = _entries(folder).get(entry.name, entry)
    files = {part: ModelFile(f"{entry.name}.{part}.onnx", "", shapes) for part, shapes in inputs.items()}
    entry = replace(entry, files=previous.files | files, parameters=previous.parameters | entry.parameters)
    return write_model(folder, entry, {part: graph.content for part, graph in graphs.items()})


def write_model(folder: Path, entry: ModelEntry, contents: Mapping[str, bytes]) -> ModelEntry:
    """Write these parts of `entry`, unchecked, and put it in the manifest in place of any of its name."""
    folder.mkdir(parents=True, exist_ok=True)
    entries, files = _entries(folder), dict(entry.files)
    for part, content in contents.items():
        files[part] = replace(files[part], file=f"{entry.name}.{part}.onnx", sha256=sha256(content))
        (folder / files[part].file).write_bytes(content)
    entries[entry.name] = replace(entry, files=files)
    write_manifest(folder, entries)
    return entries[entry.name]


def signed(content: bytes, signature: Signature | None) -> bytes:
    """Return an ONNX file with Beatwise's version as metadata, and with what `signature` says."""
    model = onnx.load_from_string(content)
    metadata = {item.key: item.value for item in model.metadata_props} | {"beatwise_version": __version__}
    if signature:
        names = [output.name for output in model.graph.output]
        if len(names) != len(signature.outputs):
            raise ExportError(
                f"A graph with {len(names)} outputs cannot have {', '.join(signature.outputs)}."
            )
        rename_values(model.graph, dict(zip(names, signature.outputs, strict=True)))
        metadata |= {
            "labels": json.dumps(
                {name: list(labels) for name, labels in signature.outputs.items() if labels}
            ),
            "input_columns": json.dumps({name: list(columns) for name, columns in signature.inputs.items()}),
            "sampling_rate_hz": json.dumps(signature.fs_hz),
        }
    onnx.helper.set_model_props(model, metadata)
    return bytes(model.SerializeToString())


def rename_values(graph: onnx.GraphProto, new_names: Mapping[str, str]) -> None:
    for node in graph.node:
        for names in (node.input, node.output):
            names[:] = [new_names.get(name, name) for name in names]
    for value in (*graph.output, *graph.value_info):
        value.name = new_names.get(value.name, value.name)


def record_figures(folder: Path, name: str, figures: Mapping[str, Any]) -> None:
    """Add measured figures to a model's manifest entry."""
    entries = read_manifest(folder)
    entries[name] = replace(entries[name], figures=entries[name].figures | dict(figures))
    write_manifest(folder, entries)


def _entries(folder: Path) -> dict[str, ModelEntry]:
    return read_manifest(folder) if (folder / MANIFEST_NAME).exists() else {}


def _checked_inputs(part: str, graph: Graph) -> dict[str, list[int | None]]:
    shapes = {tuple(array.shape for array in inputs.values()) for inputs, _ in graph.trials}
    if len(shapes) < 2:
        raise ExportError(f"{part} must be tried on input of more than one length.")
    session = open_session(graph.content)
    for inputs, expected in graph.trials:
        for ours, theirs in zip(session.run(None, dict(inputs)), expected, strict=True):
            if ours.shape != theirs.shape:
                raise ExportError(
                    f"{part}: ONNX Runtime gives shape {ours.shape}, the fitted model {theirs.shape}."
                )
            error = np.abs(ours - theirs).max()
            if not error <= graph.tolerance:
                raise ExportError(f"{part}: ONNX Runtime differs from the fitted model by {error:.2g}.")
    return {
        item.name: [size if isinstance(size, int) else None for size in item.shape]
        for item in session.get_inputs()
    }
