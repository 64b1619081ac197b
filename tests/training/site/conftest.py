from types import SimpleNamespace

import numpy as np
import pytest

from beatwise_training.data.datasets import Record
from tiny_databases import write_record


@pytest.fixture
def site(tmp_path):
    """A folder, and a way to add WFDB records of spikes about a second apart. Every fifth is a downward PVC."""
    folder = tmp_path / "ward"
    folder.mkdir()
    added = []

    def add(name, duration_s=60, notes=(), with_annotations=True):
        rng = np.random.default_rng(len(added))
        added.append(name)
        samples = 100 * np.arange(duration_s) + rng.integers(30, 70, duration_s)
        symbols = np.where(np.arange(duration_s) % 5 == 2, "V", "N")
        lead = np.zeros(100 * duration_s)
        lead[samples] = np.where(symbols == "V", -1, 1)
        marks = [*zip(samples / 100, symbols, strict=True), *((at_s, "+", note) for at_s, note in notes)]
        write_record(Record(tmp_path, "ward", name), [lead], 100, marks)
        if not with_annotations:
            (folder / f"{name}.atr").unlink()
        return samples / 100, symbols

    return SimpleNamespace(folder=folder, add=add)
