"""Temporary files: a folder for as long as a file is read, and an array for a signal too long for memory."""

import errno
import mmap
import threading
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile, gettempdir

import numpy as np

from beatwise.arrays import Floats
from beatwise.formats.readers import faults
from beatwise.runtime.cancellation import checkpoint

_BLOCK_SAMPLES = 2**20
_RELEASE_EVERY_S = 0.02


@contextmanager
def folder() -> Iterator[Path]:
    with _writing(), TemporaryDirectory(prefix="beatwise-") as path:
        yield Path(path)


@contextmanager
def _writing() -> Iterator[None]:
    try:
        gettempdir()
    except FileNotFoundError:  # it found no folder that takes a file
        raise faults.no_space() from None
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise faults.no_space() from None


def missing_samples(lead_count: int, length: int) -> Floats:
    """Return leads x length of NaN. The file has no name, and is gone once the array or the process is."""
    count, block = lead_count * length, np.full(_BLOCK_SAMPLES, np.nan, np.float32)
    with _writing(), TemporaryFile(prefix="beatwise-") as file:
        # Written out, so that a full disk is an error now and no crash later.
        for first in range(0, count, _BLOCK_SAMPLES):
            checkpoint()
            file.write(block[: count - first].data)
        file.flush()
        mapping = mmap.mmap(file.fileno(), 0)
    if hasattr(mmap, "MADV_DONTNEED"):
        threading.Thread(target=_keep_releasing, args=[weakref.ref(mapping)], daemon=True).start()
    return np.frombuffer(mapping, np.float32).reshape(lead_count, length)


def _keep_releasing(reference: "weakref.ref[mmap.mmap]") -> None:
    """Hand the pages that were used back to the file, or they would count as ours until memory runs out."""
    while (mapping := reference()) is not None:
        mapping.madvise(mmap.MADV_DONTNEED)
        del mapping
        time.sleep(_RELEASE_EVERY_S)
