"""What the quality and episodes networks share: dilated convolutions over a sequence, and padded batches."""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import pad_sequence

Example = TypeVar("Example")
Batch = dict[str, Tensor]


class Temporal(nn.Module):
    """Maps sequences x steps x inputs to outputs, which start at zero. Padding in a batch changes no answer."""

    def __init__(
        self, inputs: int, channels: int, dilations: Sequence[int], outputs: int, dropout: float
    ) -> None:
        super().__init__()
        self.dropout = dropout
        self.front = nn.Sequential(
            nn.Linear(inputs, 2 * channels), nn.ReLU(), nn.Linear(2 * channels, channels)
        )
        self.layers = nn.ModuleList(
            nn.Conv2d(channels, channels, (1, 3), padding=(0, step), dilation=(1, step)) for step in dilations
        )
        self.head = nn.Linear(channels, outputs)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, features: Tensor, present: Tensor | None = None) -> Tensor:
        if self.training:  # a feature is dropped for a whole sequence, or its other steps would give it away
            features = features * (torch.rand_like(features[:, :1]) > self.dropout)
        hidden = self.front(features)[:, None].permute(0, 3, 1, 2)
        for layer in self.layers:
            active = hidden.relu()
            hidden = hidden + layer(active if present is None else active * present[:, None, None])
        outputs: Tensor = self.head(hidden[:, :, 0].transpose(1, 2).relu())
        return outputs


def padded(examples: Sequence[Any], names: Sequence[str], longest: int, rng: np.random.Generator) -> Batch:
    """Take up to `longest` steps of each example's arrays. "present" marks what is not padding."""
    starts = [rng.integers(max(len(one.features) - longest, 0) + 1) for one in examples]
    parts = {
        name: [
            torch.from_numpy(getattr(one, name)[start:][:longest])
            for one, start in zip(examples, starts, strict=True)
        ]
        for name in names
    }
    parts["present"] = [torch.ones(len(one)) for one in parts["features"]]
    return {name: pad_sequence(arrays, batch_first=True) for name, arrays in parts.items()}


def batches(
    pool: Sequence[Any], names: Sequence[str], lengths: Sequence[int], steps: int, rng: np.random.Generator
) -> Iterator[list[Batch]]:
    """Yield for ever a batch for each of `lengths`, of the examples that suit it, with about `steps` in all."""
    sizes = np.array([len(one.features) for one in pool])
    group = np.minimum(np.searchsorted(lengths, sizes), len(lengths) - 1)
    weights = [
        np.where(group == index, np.sqrt(np.maximum(sizes / length, 1)), 0)
        for index, length in enumerate(lengths)
    ]
    total = sum(weight.sum() * length for weight, length in zip(weights, lengths, strict=True))
    while True:
        drawn = [
            (
                rng.choice(len(pool), max(round(steps * weight.sum() / total), 1), p=weight / weight.sum()),
                length,
            )
            for weight, length in zip(weights, lengths, strict=True)
            if weight.any()
        ]
        yield [padded([pool[index] for index in picks], names, length, rng) for picks, length in drawn]


def partial_label_loss(logits: Tensor, allowed: Tensor) -> Tensor:
    """The log loss of the classes that the labels leave possible, taken together. Padding allows none."""
    allowed = allowed | ~allowed.any(dim=-1, keepdim=True)
    return -logits.log_softmax(dim=-1).masked_fill(~allowed, -1e4).logsumexp(dim=-1)
