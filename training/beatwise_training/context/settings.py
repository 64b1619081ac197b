"""Each network's settings. `--set NETWORK.NAME=VALUE` changes one for a run, and the manifest records them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import get_type_hints

from pydantic import TypeAdapter, ValidationError

from beatwise_training.data.datasets import FOLDS


@dataclass(frozen=True)
class Settings:
    steps: int
    learning_rate: float
    weight_decay: float
    examples: int = 0  # how many are prepared beforehand, if any are
    muon: bool = True  # or else AdamW alone
    folds: int = FOLDS  # for how many folds a network is also fitted without that fold
    all_patients: bool = True  # or else the network that is served is the one without the first fold
    continued: bool = False  # starts from the weights in the model folder
    strip_step: int = 1  # learns from every so many of the short records


# In the order of fitting. On held-out patients, Muon makes a fifth fewer detection errors than AdamW.
SETTINGS = {
    "timing": Settings(7000, 5e-3, 0.02, muon=False, folds=0),
    "rr": Settings(1200, 1.5e-3, 0.02, muon=False, folds=1),
    "conduction": Settings(2400, 6e-3, 0.1, muon=False, all_patients=False),
    "waves": Settings(2000, 6e-3, 0.1, muon=False, folds=1),
    "detector": Settings(18_000, 6e-3, 0.1),
    "quality": Settings(1000, 6e-3, 0.4, examples=6000, folds=1),
    "beats": Settings(3300, 4e-3, 0.2, examples=60_000),
    "rhythm": Settings(8000, 5e-3, 0.15, examples=90_000),
    "episodes": Settings(2000, 5e-3, 0.2, examples=12_000, folds=1),
}
_QUICK_STEPS = {"beats": 300, "rhythm": 600}
_QUICK_EXAMPLES = {"beats": 1500, "rhythm": 6000}


def chosen_settings(quick: bool, changes: Iterable[str]) -> dict[str, Settings]:
    """Raises ValueError on a change that names no setting, or gives it no valid value."""
    chosen = {name: _quick(name, one) if quick else one for name, one in SETTINGS.items()}
    types = get_type_hints(Settings)
    for change in changes:
        place, _, text = change.partition("=")
        network, _, name = place.partition(".")
        if network not in chosen or name not in types:
            raise ValueError(
                f"Cannot set {change}. Write NETWORK.NAME=VALUE, with a network among {', '.join(chosen)} "
                f"and a name among {', '.join(types)}."
            )
        try:
            chosen[network] = replace(
                chosen[network], **{name: TypeAdapter(types[name]).validate_strings(text)}
            )
        except ValidationError as error:
            raise ValueError(f"Cannot set {change}: {error.errors()[0]['msg']}.") from None
    for network, one in chosen.items():
        if (
            min(one.steps, one.strip_step) < 1
            or one.learning_rate <= 0
            or min(one.examples, one.weight_decay) < 0
        ):
            raise ValueError(f"The settings of {network} must not be negative, nor its steps or rate zero.")
        if not (not one.all_patients) <= one.folds <= FOLDS:
            raise ValueError(f"{network}.folds must be from {int(not one.all_patients)} to {FOLDS}.")
    return chosen


def _quick(name: str, settings: Settings) -> Settings:
    steps, examples = _QUICK_STEPS.get(name, 400), _QUICK_EXAMPLES.get(name, settings.examples // 12)
    return replace(settings, steps=steps, examples=examples, folds=1, all_patients=False, strip_step=8)
