"""What `mlp-hrv` and `gp` share: windows of intervals in, the default findings with labelled windows out."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from beatwise.arrays import Floats
from beatwise.result import Findings, Notice, Window
from beatwise.runtime.cancellation import checkpoint
from beatwise.store import Model

_WINDOWS_PER_BLOCK = 128


def label_windows(
    default: Findings, model: Model, windows_s: Floats, measure: Callable[[Floats], dict[str, Floats]]
) -> Findings:
    """Run the model's `classifier` graph on what `measure` gives for each row of beat times."""
    if not len(windows_s):
        message = (
            f"The model {model.entry.name} needs {windows_s.shape[1] - 1} readable intervals in a row, and "
            "found none, so windows is empty. The beats and rhythms are the default model's."
        )
        return _with_notice(default, Notice("no_windows", message))
    windows = []
    for first in range(0, len(windows_s), _WINDOWS_PER_BLOCK):
        checkpoint()
        block_s = windows_s[first : first + _WINDOWS_PER_BLOCK]
        features = measure(block_s)
        table = as_table(features)
        (probabilities,) = model.run("classifier", features=table.astype(np.float32))
        windows += [
            Window(
                float(time_s[0]),
                float(time_s[-1]),
                dict(zip(model.entry.window_labels, shares, strict=True)),
                dict(zip(features, values, strict=True)),
            )
            for time_s, shares, values in zip(block_s, probabilities.tolist(), table.tolist(), strict=True)
        ]
    return replace(default, windows=tuple(windows))


def warn_of_blind_spots(findings: Findings, model: Model, labels: Sequence[str]) -> Findings:
    """Add a warning if the default model found a beat or rhythm among `labels`, which `model` cannot tell."""
    found = {episode.label for episode in findings.rhythms} | set(np.unique(findings.beats.labels).tolist())
    missed = [label for label in labels if label in found]
    if not (findings.windows and missed):
        return findings
    message = (
        f"The default model found {', '.join(missed)}, which {model.entry.name} cannot recognise reliably. "
        "Windows there may be labelled wrongly; go by beats and rhythms."
    )
    return _with_notice(findings, Notice("beyond_method", message))


def as_table(features: dict[str, Floats]) -> Floats:
    """Return windows x features."""
    return np.stack(list(features.values()), axis=-1)


def _with_notice(findings: Findings, notice: Notice) -> Findings:
    return replace(findings, warnings=(*findings.warnings, notice))
