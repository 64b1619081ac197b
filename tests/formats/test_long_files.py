import mmap

import numpy as np
import pytest
from numpy.testing import assert_allclose

from beatwise import Limits
from formats import sample_files as files

LONG = Limits(max_file_bytes=1000, max_long_file_bytes=2**20)


@pytest.mark.parametrize("name", ["edf", "bdf", "ishne", "wfdb", "acqknowledge"])
def test_a_long_signal_lies_in_a_file(name, read, monkeypatch, counts, millivolts):
    monkeypatch.setattr("beatwise.formats.readers.channels._MAX_SAMPLES_IN_MEMORY", 1000)
    signal = holder = read(files.BUILDERS[name](counts), limits=LONG).signal
    assert_allclose(signal, millivolts, atol=1e-5)
    while isinstance(holder, np.ndarray):
        holder = holder.base
    assert isinstance(holder.obj, mmap.mmap)


@pytest.mark.parametrize("name", ["dicom", "fhir", "muse"])
def test_a_format_that_is_read_whole_gets_no_more_room(name, refusal, counts):
    assert refusal(files.BUILDERS[name](counts), limits=LONG).code == "too_large"
