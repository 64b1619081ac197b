"""Fits the default model's networks in turn, each on what those before it answer."""

from collections.abc import Callable, Iterable
from pathlib import Path

from threadpoolctl import threadpool_limits

from beatwise_training.context.beats import recipe as beats
from beatwise_training.context.conduction import recipe as conduction
from beatwise_training.context.detector import recipe as detector
from beatwise_training.context.episodes import recipe as episodes
from beatwise_training.context.quality import recipe as quality
from beatwise_training.context.rhythm import recipe as rhythm
from beatwise_training.context.run import Run
from beatwise_training.context.settings import chosen_settings
from beatwise_training.context.timing import recipe as timing
from beatwise_training.context.waves import recipe as waves

# Each network's recipe, and the networks whose answers it learns from.
RECIPES: dict[str, tuple[Callable[[Run], None], tuple[str, ...]]] = {
    "timing": (timing.fit, ()),
    "rr": (timing.fit_rr, ("timing",)),
    "conduction": (conduction.fit, ()),
    "waves": (waves.fit, ()),
    "detector": (detector.fit, ()),
    "quality": (quality.fit, ("detector",)),
    "beats": (beats.fit, ("timing", "rr", "detector")),
    "rhythm": (rhythm.fit, ("timing", "rr", "detector")),
    "episodes": (episodes.fit, ("timing", "rr", "detector", "beats", "rhythm")),
}
# These calibrate the others, and so are fitted again with them.
_CALIBRATING = ("quality", "episodes")


def fit(
    data: Path,
    models: Path,
    seed: int,
    only: Iterable[str] = (),
    quick: bool = False,
    changes: Iterable[str] = (),
) -> None:
    """Raises ValueError on an unknown network or setting, before any work."""
    settings = chosen_settings(quick, changes)
    with threadpool_limits(1):
        for network in networks_to_fit(set(only), quick):
            recipe, reads = RECIPES[network]
            recipe(Run(data, models, seed, network, settings[network], reads))


def networks_to_fit(only: set[str], quick: bool) -> list[str]:
    """A quick fit is judged by its own held-out loss, and keeps the calibration that the folder has."""
    if unknown := only - RECIPES.keys():
        raise ValueError(f"There is no network {min(unknown)}. Choose among {', '.join(RECIPES)}.")
    affected = [name for name in _CALIBRATING if not quick and only & set(RECIPES[name][1]) - {"rr"}]
    return [name for name in RECIPES if not only or name in only or name in affected]
