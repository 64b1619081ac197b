"""What the default model's PyTorch networks share: layers and export."""

import io
import warnings
from collections.abc import Mapping, Sequence

import torch
from torch import Tensor, nn

from beatwise.context.columns import Atria, BeatClasses, Quality, Rhythms, Timing
from beatwise.context.conduction import BEAT, LABELS, LEADS
from beatwise.context.detection import DETECTOR
from beatwise.context.episodes_network import EPISODE_FEATURES
from beatwise.context.quality_network import QUALITY_FEATURES
from beatwise.context.rr_context import RR_FEATURES
from beatwise.context.waves import CYCLE
from beatwise.manifest import ModelEntry
from beatwise.result import BEAT_LABELS, WAVE_MARKS
from beatwise.signal.cleaning import FS_HZ
from beatwise.store import DEFAULT_MODEL
from beatwise_training.export import Graph, Signature

CONTEXT = ModelEntry(
    name=DEFAULT_MODEL,
    method="context",
    description="The default. Judges each beat against the patient's own dominant beat and rhythm.",
    source="Beatwise",
    inputs=["ecg", "rr"],
    labels=list(BEAT_LABELS),
    training_data=[
        *("mitdb", "svdb", "ltafdb", "cudb", "vfdb", "challenge-2017"),
        *("ecg-arrhythmia", "ptb-xl", "ludb", "challenge-2015", "nstdb"),
        *("afpdb", "challenge-2014", "vitaldb"),
    ],
)
_TIMING = Signature({"logits_and_state": Timing.NAMES}, inputs={"context": RR_FEATURES})
SIGNATURES = {
    "timing": _TIMING,
    "rr": _TIMING,
    "conduction": Signature({"log_odds": LABELS[1:]}, BEAT.fs, {"leads": LEADS}),
    "waves": Signature(
        {"offset_s": WAVE_MARKS, "spread_s": WAVE_MARKS, "presence": ("P", "QRS", "T")}, CYCLE.fs
    ),
    DETECTOR: Signature({"logits": ("QRS", "LEAD_WEIGHT", "P_WAVE", "VF", "NOISE")}, FS_HZ),
    "quality": Signature({"probabilities": Quality.NAMES}, FS_HZ, {"features": QUALITY_FEATURES}),
    "beats": Signature({"classes": BeatClasses.NAMES, "atria": Atria.NAMES}, FS_HZ),
    "rhythm": Signature({"logits": Rhythms.NAMES}, FS_HZ, {"context": RR_FEATURES, "leads": LEADS}),
    "episodes": Signature(
        {"rhythms": Rhythms.NAMES, "wenckebach": (), "classes": BeatClasses.NAMES},
        FS_HZ,
        {"features": EPISODE_FEATURES},
    ),
}


def convolution(inputs: int, outputs: int, width: int, stride: int = 1, dilation: int = 1) -> nn.Sequential:
    """A convolution along time, on batch x channels x 1 x time: CPU kernels are far faster in two dimensions."""
    padding = (dilation * (width - 1) + 1 - stride) // 2
    return nn.Sequential(
        nn.Conv2d(inputs, outputs, (1, width), (1, stride), (0, padding), (1, dilation), bias=False),
        nn.BatchNorm2d(outputs),
        nn.ReLU(inplace=True),
    )


def dense(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(inplace=True), nn.Linear(hidden, outputs))


class Dilated(nn.Module):
    """Residual convolutions, one for each dilation."""

    def __init__(self, channels: int, dilations: Sequence[int]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(convolution(channels, channels, 3, dilation=step) for step in dilations)

    def forward(self, hidden: Tensor) -> Tensor:
        for layer in self.layers:
            hidden = hidden + layer(hidden)
        return hidden


def half_precision() -> torch.autocast:
    """Compute in bfloat16 where the CPU has instructions for it, which halves the training time."""
    return torch.autocast("cpu", enabled=bool(torch.cpu._is_avx512_bf16_supported()))


def to_graph(
    network: nn.Module,
    trials: Sequence[Mapping[str, Tensor]],
    axes: Mapping[str, Mapping[int, str]],
    tolerance: float = 1e-3,
) -> Graph:
    """Export `network`. `trials` are its arguments by name, at several lengths; `axes` names those that vary."""
    network.eval()
    checks = []
    with torch.no_grad():
        for inputs in trials:
            outputs = network(*inputs.values())
            outputs = [outputs] if isinstance(outputs, Tensor) else outputs
            checks.append(({name: x.numpy() for name, x in inputs.items()}, [y.numpy() for y in outputs]))
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # The tracing exporter is used because the newer one writes source paths into the file.
        torch.onnx.export(
            network,
            tuple(trials[0].values()),
            content,  # type: ignore[arg-type]
            input_names=list(trials[0]),
            dynamic_axes={name: dict(varying) for name, varying in axes.items()},
            opset_version=18,
            dynamo=False,
        )
    return Graph(content.getvalue(), checks, tolerance)


def part_of(network: str) -> str:
    """A network's name in a model folder."""
    return DETECTOR if network == "detector" else network
