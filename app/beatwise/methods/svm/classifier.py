"""`svm-emd` and `svm-eemd`: a support vector machine over measures of each beat's modes.

After Rajesh and Dhuli, "Classification of ECG heartbeats using nonlinear decomposition methods and support
vector machine" (2017).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from beatwise.arrays import Floats
from beatwise.methods.beat_by_beat import Description, Prediction, predict, relabel
from beatwise.methods.denoising import four_step_denoise
from beatwise.methods.segmentation import Block
from beatwise.methods.svm.emd import eemd, emd
from beatwise.methods.svm.modes import mode_measures
from beatwise.recording import Recording
from beatwise.result import Findings
from beatwise.runtime.cancellation import checkpoint
from beatwise.store import Model


@dataclass(frozen=True)
class Decomposition:
    """The settings of EMD, or of EEMD if there are trials. A model's manifest entry holds them."""

    modes: int
    sifts: int
    trials: int = 0
    noise_ratio: float = 0.0
    seed: int = 0

    @property
    def inputs(self) -> list[str]:
        """The first half is the paper's measures, compressed; the second, their change from the dominant beat."""
        return [
            f"input_{measure}{half}_{number + 1}"
            for half in ("", "_change")
            for measure in ("sample_entropy", "variation", "singular_value", "band_power")
            for number in range(self.modes + 1)  # and the residue
        ]

    def split(self, windows: Floats) -> Floats:
        if self.trials:
            return eemd(windows, self.modes, self.sifts, self.trials, self.noise_ratio, self.seed)
        return emd(windows, self.modes, self.sifts)


def classify(source: Recording, default: Findings, model: Model) -> Findings:
    decomposition = Decomposition(**model.entry.parameters["decomposition"])

    def predict_block(block: Block) -> Prediction:
        return predict(model, "classifier", block, describe(block, decomposition), default.beats.rr_ms)

    return relabel(source, default, four_step_denoise, predict_block)


def describe(block: Block, decomposition: Decomposition) -> Description:
    modes = decomposition.split(np.concatenate([block.windows, block.dominant]))
    checkpoint()
    measures = mode_measures(modes)
    own, dominant = np.split(_compressed(measures), [len(block.windows)])
    features = {
        f"{name}_{number}": column[: len(own)]
        for name, table in measures.items()
        for number, column in enumerate(table.T, 1)
    }
    inputs = np.hstack([own, own - np.median(dominant, axis=0)])
    return Description(features, dict(zip(decomposition.inputs, inputs.T, strict=True)))


def _compressed(measures: Mapping[str, Floats]) -> Floats:
    """Put the measures on scales without long tails, where a distance means the same everywhere."""
    variation = measures["variation"]
    return np.hstack(
        [
            np.sqrt(measures["sample_entropy"]),
            # A mode's mean is near zero, where SD over mean jumps from one infinity to the other.
            np.arctan2(np.sign(variation), np.abs(variation)),
            np.log(measures["singular_value"] + 0.03),
            np.log(measures["band_power"] + 1e-5),
        ]
    )
