"""A full disk is reported as that, and no converter outlives the process that started it."""

import io
import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io

from beatwise.formats.readers import converters, scratch
from formats import sample_files as files

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and /proc")


def matlab(counts):
    scipy.io.savemat(file := io.BytesIO(), {"ecg": np.tile(counts, 9), "fs": 360})
    return file.getvalue()


def workbook(counts):
    book = openpyxl.Workbook()
    book.active.append(counts[0, :9].tolist())
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("build", "written"),
    [
        (matlab, "0.npy"),
        (workbook, "0.txt"),
        (files.muse, "waveforms.xml"),
        (files.BUILDERS["wfdb"], "member0"),
    ],
)
def test_a_full_disk_is_no_corrupt_file(build, written, refusal, monkeypatch, counts):
    plain_folder = scratch.folder

    @contextmanager
    def full_folder():
        with plain_folder() as folder:
            (folder / written).symlink_to("/dev/full")
            yield folder

    monkeypatch.setattr(scratch, "folder", full_folder)
    assert refusal(build(counts)).code == "no_space"


def test_most_formats_need_no_temporary_folder(read, refusal, monkeypatch, counts):
    monkeypatch.setattr("tempfile.tempdir", None)
    monkeypatch.setattr("tempfile._candidate_tempdir_list", list)
    for name in ("edf", "dicom", "fhir", "hl7", "mfer"):
        assert read(files.BUILDERS[name](counts)).duration_s == 5
    assert refusal(matlab(counts)).code == "no_space"


def is_running(process_id):
    with suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{process_id}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def test_a_converter_ends_with_its_parent(tmp_path):
    (script := tmp_path / "wait.py").write_text(
        "import os, time\ndef convert(*_):\n    print(os.getpid(), flush=True)\n    time.sleep(120)\n"
    )
    command = [sys.executable, converters.confined.__file__, str(script), "", str(tmp_path), str(2**30), "9"]
    start = f"import os, subprocess; subprocess.run({command!r} + [str(os.getpid())])"
    with subprocess.Popen([sys.executable, "-c", start], stdout=subprocess.PIPE) as parent:
        converter_id = int(parent.stdout.readline())
        assert is_running(converter_id)
        parent.kill()
    for _ in range(600):
        if not is_running(converter_id):
            return
        time.sleep(0.05)
    os.kill(converter_id, 9)
    pytest.fail("The converter still runs.")
