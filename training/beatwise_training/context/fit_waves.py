"""`fit waves` is `fit context --only waves`."""

from pathlib import Path

from beatwise_training.context import fit_context


def fit(data: Path, models: Path, seed: int) -> None:
    fit_context.fit(data, models, seed, only=["waves"])
