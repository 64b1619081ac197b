"""Fits the rhythm network: without each fold of the training patients, to calibrate, and then on all, to ship."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from beatwise.context.rhythm_network import STRIDE
from beatwise.context.rr_context import RR_FEATURES
from beatwise.store import DEFAULT_MODEL, ModelStore
from beatwise_training.context.corpus import FOLDS, Trace, load_noise
from beatwise_training.context.networks import half_precision, to_graph, train
from beatwise_training.context.rhythm.examples import Example, Examples
from beatwise_training.context.rhythm.network import RhythmNetwork
from beatwise_training.context.synthetic.augmentation import Augmenter
from beatwise_training.context.truth import truth_of, with_model_rhythms
from beatwise_training.export import Graph

EXAMPLES, BATCH = 90_000, 24
STEPS = 8000
# As many passes as the shipped network makes. Longer fits are surer, so shorter ones would calibrate it wrongly.
FOLD_STEPS = STEPS * (FOLDS - 1) // FOLDS


def fitted_graphs(traces: Sequence[Trace], data: Path, models: Path, seed: int) -> list[Graph]:
    """Return a network that has not seen each fold, and last the one to ship. Needs `timing` and `rr` in `models`."""
    model, rng = ModelStore(models).get(DEFAULT_MODEL), np.random.default_rng(seed)
    truths = [with_model_rhythms(truth_of(trace), trace, model) for trace in traces]
    examples = Examples(traces, truths, Augmenter(load_noise(data), rng))
    pool = [example for _ in range(EXAMPLES) if (example := examples.draw())]
    networks = [
        fit_network([one for one in pool if fold not in one.folds], FOLD_STEPS, seed + fold)
        for fold in range(FOLDS)
    ]
    return [rhythm_graph(network) for network in (*networks, fit_network(pool, STEPS, seed))]


def fit_network(pool: Sequence[Example], steps: int, seed: int) -> RhythmNetwork:
    torch.manual_seed(seed)
    network: RhythmNetwork = RhythmNetwork().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    batches = _batches(pool, np.random.default_rng(seed))

    def batch_loss() -> Tensor:
        """Score each lead alone, and the two together."""
        examples = next(batches)
        signal, leads, frames, context, allowed = (
            pad_sequence([torch.from_numpy(getattr(one, name)) for one in examples], batch_first=True)
            for name in ("signal", "leads", "frames", "context", "allowed")
        )
        live = allowed.any(dim=-1).float()[:, None].expand(-1, 2, -1)
        first, second = live * torch.tensor([[1], [0]]), live * torch.tensor([[0], [1]])
        with half_precision():
            by_lead = network.by_lead(signal.float(), leads, frames, context, live)
            logits = network.judged(by_lead.repeat(3, 1, 1, 1), torch.cat([first, second, live]))
        return rhythm_loss(logits.float(), allowed.repeat(3, 1, 1))

    train(network, batch_loss, steps, learning_rate=5e-3, weight_decay=0.15, muon=True)
    return network


def rhythm_loss(logits: Tensor, allowed: Tensor) -> Tensor:
    """The log loss of the allowed rhythms, taken together. A slow rhythm's few beats count as much as a fast one's."""
    present = allowed.any(dim=-1)
    log_probabilities = logits.log_softmax(dim=-1)
    losses = -log_probabilities.masked_fill(~allowed, -1e4).logsumexp(dim=-1)
    # A little doubt, since the labels are sometimes wrong and a lead may not show the rhythm at all.
    losses = losses - 0.003 * log_probabilities.mean(dim=-1)
    return ((losses * present).sum(dim=1) / present.sum(dim=1)).mean()


def _batches(pool: Sequence[Example], rng: np.random.Generator) -> Iterator[list[Example]]:
    while True:
        order = rng.permutation(len(pool))
        for first in range(0, max(len(pool) - BATCH, 1), BATCH):
            yield [pool[index] for index in order[first : first + BATCH]]


def rhythm_graph(network: RhythmNetwork) -> Graph:
    trials = [
        {
            "signal": torch.randn(1, leads, 3, STRIDE * frames) / 3,
            "leads": torch.arange(leads)[None],
            "frames": torch.linspace(1, frames - 2, beats).long()[None],
            "context": torch.randn(1, beats, len(RR_FEATURES)),
            "live": torch.ones(1, leads, beats),
        }
        for leads, frames, beats in ((2, 160, 12), (1, 40, 1), (3, 900, 70))
    ]
    axes = {
        "signal": {1: "leads", 3: "samples"},
        "leads": {1: "leads"},
        "frames": {1: "beats"},
        "context": {1: "beats"},
        "live": {1: "leads", 2: "beats"},
    }
    return to_graph(network, trials, axes, tolerance=5e-3)
