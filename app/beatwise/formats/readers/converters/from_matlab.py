"""A MAT-file's variables as .npy files: through SciPy up to version 7, and through h5py for 7.3."""

from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO

import numpy as np

_MAX_ARRAYS = 2000
_MAX_DEPTH = 8
_MAX_TEXT_CHARS = 2**16
_BLOCK_VALUES = 2**22

_Found = Iterator[tuple[str, Any]]


def convert(source: Path, folder: Path) -> list[str]:
    """Return the name of each array that was saved, such as `rec.ecg`, or `leads.2` for a cell."""
    with source.open("rb") as file:
        if file.read(516)[512:] == b"\x89HDF":
            import h5py

            return _saved(_in_hdf5(h5py.File(source, "r", locking=False), (), set()), folder)
        from scipy.io import loadmat

        file.seek(0)
        variables = {name: value for name, value in loadmat(file).items() if not name.startswith("__")}
    return _saved((pair for name, value in variables.items() for pair in _within(value, (name,))), folder)


def _saved(found: _Found, folder: Path) -> list[str]:
    names: list[str] = []
    for name, array in found:
        if len(names) == _MAX_ARRAYS:
            raise MemoryError
        with (folder / f"{len(names)}.npy").open("wb") as file:
            if isinstance(array, np.ndarray):
                # Given the file itself, NumPy would report a full disk without its errno.
                np.save(SimpleNamespace(write=file.write), array, allow_pickle=False)
            else:
                _copy(array, file)
        names.append(name[-200:])
    return names


def _copy(dataset: Any, file: BinaryIO) -> None:
    """Save a dataset in blocks, transposed: MATLAB stores columns where HDF5 has rows."""
    (row_count, length), rows = dataset.shape, max(1, _BLOCK_VALUES // dataset.shape[1])
    header = {"descr": dataset.dtype.str, "fortran_order": True, "shape": (length, row_count)}
    np.lib.format.write_array_header_1_0(file, header)
    for row in range(0, row_count, rows):
        for first in range(0, length, _BLOCK_VALUES):
            file.write(dataset[row : row + rows, first : first + _BLOCK_VALUES].tobytes())


def _within(value: Any, path: tuple[str, ...]) -> _Found:
    # Objects, functions and sparse matrices are of other types.
    if type(value) is not np.ndarray or not value.size or len(path) > _MAX_DEPTH:
        return
    if value.dtype.names:
        for number, item in enumerate(value.flat, 1):
            for field in value.dtype.names:
                yield from _within(item[field], (*path, *[str(number)] * (value.size > 1), field))
    elif value.dtype == object:
        cells = (_within(item, (*path, str(number))) for number, item in enumerate(value.flat, 1))
        yield from _cells([pair for cell in cells for pair in cell], path, value.size)
    elif value.dtype.kind in "fiuU":
        yield ".".join(path), value


def _cells(found: list[tuple[str, Any]], path: tuple[str, ...], count: int) -> _Found:
    """A cell array of nothing but words, such as the leads' names, becomes one array of them."""
    if len(found) == count and all(a.dtype.kind == "U" and a.size == 1 for _, a in found):
        yield ".".join(path), np.array([array.item() for _, array in found])
    else:
        yield from found


def _is_text(node: Any) -> bool:
    return node.attrs.get("MATLAB_class") in (b"char", "char")


def _in_hdf5(node: Any, path: tuple[str, ...], seen: set[object]) -> _Found:
    """Follow no link and read no dataset that leads out of the file."""
    import h5py

    if len(path) > _MAX_DEPTH or {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"} & {*node.attrs}:
        return
    if node.id in seen:
        raise ValueError("MATLAB stores each value once, so no cell or struct holds itself or shares one")
    seen.add(node.id)
    if isinstance(node, h5py.Group):
        for name in node:
            if not name.startswith("#") and isinstance(node.get(name, getlink=True), h5py.HardLink):
                yield from _in_hdf5(node[name], (*path, name), seen)
    elif node.external or node.is_virtual or not node.size:
        return
    elif h5py.check_ref_dtype(node.dtype):
        if node.size > _MAX_ARRAYS:
            if not _is_text(node.file[node[(0,) * node.ndim]]):  # such as a time for each sample
                raise MemoryError
            return
        items = enumerate((node.file[reference] for reference in node[()].T.flat), 1)
        if "MATLAB_class" in node.attrs:
            found = [pair for number, item in items for pair in _in_hdf5(item, (*path, str(number)), seen)]
            yield from _cells(found, path, node.size)
        else:  # one field of an array of structs
            for number, item in items:
                yield from _in_hdf5(item, (*path[:-1], str(number), path[-1]), seen)
    elif _is_text(node):
        if node.size <= _MAX_TEXT_CHARS:
            yield ".".join(path), np.array(["".join(map(chr, row)) for row in np.atleast_2d(node[()].T)])
    elif node.dtype.kind in "fiu":
        yield ".".join(path), node if node.ndim == 2 else np.asarray(node[()]).T
