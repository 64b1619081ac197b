"""The manifest of a model folder: what each model is, and the hash of each of its files."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from beatwise.errors import ModelError

# In format 2, the detector has a second input channel, and the default model has a rhythm network. In format 3,
# that model has the part `episodes`, and an entry may have `fitted_on`.
FORMAT_VERSION = 3
READABLE_VERSIONS = (1, 2, 3)
MANIFEST_NAME = "manifest.json"


@dataclass(frozen=True)
class ModelFile:
    """One ONNX file. A null in an input's shape is a length that may vary."""

    file: str
    sha256: str
    inputs: dict[str, list[int | None]]


@dataclass(frozen=True)
class ModelEntry:
    name: str
    method: str  # the code that runs it: "context", or a published method
    description: str  # says which parts of the result come from the default model
    source: str
    inputs: list[str]  # "ecg", "rr"
    labels: list[str]
    training_data: list[str]
    window_labels: list[str] = field(default_factory=list)
    max_duration_s: float | None = None
    files: dict[str, ModelFile] = field(default_factory=dict)  # by the part that each plays
    parameters: dict[str, Any] = field(default_factory=dict)  # fitted values that are not in a file
    figures: dict[str, Any] = field(default_factory=dict)
    fitted_on: dict[str, Any] = field(default_factory=dict)  # digests of a user's records, which name nobody

    @cached_property
    def version(self) -> str:
        """Eight hex digits that change with any of the model's files or parameters."""
        content = [{part: file.sha256 for part, file in self.files.items()}, self.parameters]
        return sha256(json.dumps(content, sort_keys=True).encode())[:8]


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_manifest(folder: Path) -> dict[str, ModelEntry]:
    path = folder / MANIFEST_NAME
    try:
        manifest = json.loads(path.read_bytes())
        if (version := manifest["format_version"]) not in READABLE_VERSIONS:
            detail = f"{path} has format version {version}; this release reads 1 to {FORMAT_VERSION}. Upgrade Beatwise."
            raise ModelError("manifest_version", detail)
        return {name: _entry(name, fields) for name, fields in manifest["models"].items()}
    except OSError as error:
        raise ModelError("manifest_missing", f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise ModelError("manifest_invalid", f"{path} is not a valid manifest: {error!r}.") from error


def write_manifest(folder: Path, entries: dict[str, ModelEntry]) -> None:
    models = {name: asdict(entries[name]) for name in sorted(entries)}
    for fields in models.values():
        del fields["name"]
    draft = folder / f"{MANIFEST_NAME}.part"
    draft.write_text(json.dumps({"format_version": FORMAT_VERSION, "models": models}, indent=1) + "\n")
    draft.replace(folder / MANIFEST_NAME)


def _entry(name: str, fields: dict[str, Any]) -> ModelEntry:
    files = {part: ModelFile(**file) for part, file in fields["files"].items()}
    return replace(ModelEntry(name, **fields), files=files)
