from dataclasses import replace

import pytest

from beatwise_training.context import run
from beatwise_training.context.settings import SETTINGS


@pytest.fixture(autouse=True)
def _one_process(monkeypatch):
    """Another process would not see what a test has patched."""
    monkeypatch.setattr(run, "_CORES", 1)


@pytest.fixture
def run_of(tmp_path):
    def make(network, **changes):
        settings = replace(SETTINGS[network], **({"folds": 0, "all_patients": True} | changes))
        return run.Run(tmp_path, tmp_path / "models", 0, network, settings)

    return make
