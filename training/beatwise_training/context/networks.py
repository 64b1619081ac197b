"""What the default model's PyTorch networks share: layers, the training loop and export."""

import io
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from beatwise.manifest import ModelEntry
from beatwise.result import BEAT_LABELS
from beatwise.store import DEFAULT_MODEL
from beatwise_training.context.muon import Muon
from beatwise_training.export import Graph, export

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
    ],
)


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


def train(
    network: nn.Module,
    batch_loss: Callable[[], Tensor],
    steps: int,
    learning_rate: float = 3e-3,
    weight_decay: float = 0.02,
    muon: bool = False,
    name: str = "",
) -> None:
    """Minimise `batch_loss`, which draws a new batch on each call. Leaves the network in evaluation mode.

    With `muon`, that optimiser takes the hidden layers' weights over from AdamW.
    """
    hidden = [one for one in network.parameters() if muon and one.ndim > 1 and min(one.shape[:2]) > 16]
    others = [one for one in network.parameters() if one not in set(hidden)]
    optimisers: list[torch.optim.Optimizer] = [
        torch.optim.AdamW(others, learning_rate, weight_decay=weight_decay, fused=True)
    ]
    if hidden:
        optimisers.append(Muon(hidden, learning_rate, weight_decay))
    schedules = [
        torch.optim.lr_scheduler.OneCycleLR(
            one, learning_rate, steps + 20, pct_start=0.1, cycle_momentum=not muon
        )
        for one in optimisers
    ]
    network.train()
    torch.set_flush_denormal(True)  # vanishing weights otherwise slow the CPU severalfold
    name = name or type(network).__name__
    started, losses = time.monotonic(), []
    for step in range(1, steps + 1):
        loss = batch_loss()
        network.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            schedule.step()
        losses.append(loss.item())
        if step % max(steps // 10, 1) == 0:
            mean, elapsed_s = sum(losses) / len(losses), time.monotonic() - started
            print(
                f"{name}, step {step}/{steps}: loss {mean:.4f}, {elapsed_s:.0f} s",
                flush=True,
            )
            losses.clear()
    torch.set_flush_denormal(False)
    network.eval()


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


def export_part(models: Path, part: str, graph: Graph, parameters: Mapping[str, Any] | None = None) -> None:
    """Write one network of the default model, leaving its other parts as they are."""
    export(models, replace(CONTEXT, parameters=dict(parameters or {})), {part: graph})
