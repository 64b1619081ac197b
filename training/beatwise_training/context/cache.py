"""Prepared examples on disk: memory-mapped, and keyed by the code and settings that made them."""

import hashlib
import inspect
import mmap
import os
import pickle
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Generic, TypeVar

from beatwise_training.data import datasets

T = TypeVar("T")

_ALIGNMENT = 16
_IMPORT = re.compile(r"^from (beatwise[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


class Pool(Generic[T]):
    """Items whose arrays stay in a file. The system keeps as much of it in memory as there is room for."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def items(self) -> list[T]:
        with self.path.with_suffix(".arrays").open("rb") as file:
            # A private copy on write, because PyTorch wants arrays that can be written to.
            content = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
        return [
            pickle.loads(item, buffers=[content[start:end] for start, end in spans])
            for item, spans in pickle.loads(self.path.read_bytes())
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return Pool, (self.path,)  # another process maps the same file


def cached(make: Callable[..., Iterable[T | None]], *arguments: Any, inputs: object) -> Pool[T]:
    """Return what `make(*arguments)` yields, less each None. `inputs` stands for the arguments in the key."""
    path = datasets.CACHE / "examples" / f"{make.__name__}-{key(make, inputs)}.index"
    if not path.exists():
        _write(path, (item for item in make(*arguments) if item is not None))
    return Pool(path)


def key(function: Callable[..., Any], inputs: object) -> str:
    """Changes with `inputs`, with the function's module, and with whatever that imports of Beatwise."""
    module = inspect.getmodule(function)
    assert module is not None
    return hashlib.sha256(f"{_code_hash(module.__name__)} {inputs!r}".encode()).hexdigest()[:16]


def _write(path: Path, items: Iterator[Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    index, draft = [], path.with_suffix(f".{os.getpid()}")
    with draft.open("wb") as file:
        file.write(bytes(_ALIGNMENT))  # an empty file cannot be mapped
        for item in items:
            buffers: list[pickle.PickleBuffer] = []
            pickled, spans = pickle.dumps(item, 5, buffer_callback=buffers.append), []
            for buffer in buffers:
                spans.append((file.tell(), file.tell() + file.write(buffer.raw())))
                file.write(bytes(-file.tell() % _ALIGNMENT))
            index.append((pickled, spans))
    draft.replace(path.with_suffix(".arrays"))
    draft.write_bytes(pickle.dumps(index))
    draft.replace(path)


@cache
def _code_hash(module: str) -> str:
    sources, waiting = dict[str, str](), [module]
    while waiting:
        if (name := waiting.pop()) not in sources and (source := _source(name)) is not None:
            sources[name] = source
            for package, names in _IMPORT.findall(source):
                waiting += [package, *(f"{package}.{one}" for one in re.findall(r"\w+", names))]
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


def _source(module: str) -> str | None:
    try:
        spec = find_spec(module)
    except ModuleNotFoundError:  # the name is a function's or a constant's
        return None
    return Path(spec.origin).read_text(encoding="utf-8") if spec and spec.origin else None
