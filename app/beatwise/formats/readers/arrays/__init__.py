"""Files of named arrays: NumPy's .npy and .npz, and MATLAB's .mat."""

import re
from collections.abc import Sequence
from dataclasses import replace

from beatwise.errors import InputError
from beatwise.formats.readers import converters, faults, scratch
from beatwise.formats.readers.arrays import labchart, npy, series
from beatwise.formats.readers.channels import warned
from beatwise.formats.readers.options import Options
from beatwise.formats.readers.uploads import MAX_FILES, Upload
from beatwise.recording import Source
from beatwise.result import Notice

# Version 4 has no signature: a type, rows, columns, whether it is complex, and a name with its length.
_MATLAB_4 = re.compile(
    rb"[\0\x01\n\x14\x1e\x28\x32\x33]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]\w*\0", re.DOTALL
)


def is_numpy(upload: Upload) -> bool:
    return upload.head.startswith(npy.MAGIC)


def is_matlab(upload: Upload) -> bool:
    head = upload.head
    is_hdf5 = head.startswith(b"MATLAB") and head[512:516] == b"\x89HDF"  # version 7.3
    return is_hdf5 or head[124:128] in (b"\0\1IM", b"\1\0MI") or bool(_MATLAB_4.match(head))


def read_npy(upload: Upload, options: Options) -> Source:
    return read_npz([replace(upload, name="")], options)  # a file's name is not its array's


def read_npz(members: Sequence[Upload], options: Options) -> Source:
    arrays: list[npy.Array] = []
    for member in members:
        arrays += npy.arrays_in(member.path, member.name.removesuffix(".npy"))
        if len(arrays) > MAX_FILES:
            raise faults.too_many("arrays", MAX_FILES)
    plain = [array for array in arrays if not array.dtype.hasobject]
    if len(plain) == len(arrays):
        return series.read(plain, options)
    if not any(array.dtype.kind in "fiu" and array.size > 1 for array in plain):
        detail = "The NumPy file holds pickled objects, which could run code. Save plain arrays of numbers."
        raise InputError("unsafe_file", detail, "files")
    message = "The file's pickled objects could run code, and were left out, with any ECG in them."
    return warned(series.read(plain, options), Notice("leads_left_out", message))


def read_matlab(upload: Upload, options: Options) -> Source:
    with scratch.folder() as folder:
        names = converters.convert("from_matlab", "MATLAB", upload, folder, options.limits)
        arrays = [each for n, name in enumerate(names) for each in npy.arrays_in(folder / f"{n}.npy", name)]
        return labchart.read(arrays, options) if labchart.matches(arrays) else series.read(arrays, options)
