import io
import subprocess
import tarfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from beatwise.example import example_recording

# The same few examples on every run, and no verdict that depends on the machine's speed.
settings.register_profile(
    "quick",
    max_examples=25,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def example():
    """Five minutes of MIT-BIH record 208, where the experts marked 509 beats: 358 N, 93 V, 56 F and 2 Q.

    Every test shares it, so change only a copy of its signal.
    """
    recording = example_recording()
    yield recording
    assert (recording.signal == example_recording().signal).all(), "a test changed the shared example"


@pytest.fixture(scope="session")
def released_folder(tmp_path_factory):
    """The model folder of release 1.0.0."""
    return models_at("b17eaad", tmp_path_factory)


@pytest.fixture(scope="session")
def format_2_folder(tmp_path_factory):
    """The model folder of release 1.1.0."""
    return models_at("0230d73", tmp_path_factory)


def models_at(commit, tmp_path_factory):
    archive = subprocess.run(
        ["git", "archive", f"{commit}:models"],
        cwd=Path(__file__).parents[1],
        capture_output=True,
        check=False,
    )
    if archive.returncode:
        pytest.skip("needs the history of a git clone")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
