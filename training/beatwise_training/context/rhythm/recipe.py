"""Fits the rhythm network, which names the rhythm of ten seconds of signal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from beatwise.context.rhythm_network import STRIDE
from beatwise.context.rr_context import RR_FEATURES
from beatwise_training.context.cache import Pool
from beatwise_training.context.networks import half_precision, to_graph
from beatwise_training.context.rhythm.examples import Example, Examples
from beatwise_training.context.rhythm.from_intervals import shares_from_intervals
from beatwise_training.context.rhythm.network import RhythmNetwork
from beatwise_training.context.run import Run
from beatwise_training.context.training import Job, train
from beatwise_training.context.truth import truth_of, with_model_rhythms
from beatwise_training.context.weights import load_weights
from beatwise_training.data.datasets import FOLDS
from beatwise_training.export import Graph

BATCH = 24


def fit(run: Run) -> None:
    shares = shares_from_intervals(run.rhythm_traces(), run.model())
    run.export_fitted(
        run.for_each_fold(fit_rhythm, run.examples(rhythm_examples)), {"from_intervals": shares}
    )


def rhythm_examples(run: Run) -> Iterator[Example | None]:
    traces, model = run.rhythm_traces(), run.model()
    truths = [with_model_rhythms(truth_of(trace), trace, model) for trace in traces]
    examples = Examples(traces, truths, run.augmenter())
    return (examples.draw() for _ in range(run.settings.examples))


def fit_rhythm(run: Run, job: Job, pool: Pool[Example]) -> tuple[Graph, float | None]:
    rng = job.seeded()
    network: RhythmNetwork = RhythmNetwork().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    if job.settings.continued:
        load_weights(network, run.weights(), list(_trials()[0].values()))
    if job.fold is not None and job.settings.all_patients:
        # As many passes as the network that is served makes: longer fits are surer of themselves.
        job = replace(
            job, settings=replace(job.settings, steps=max(job.settings.steps * (FOLDS - 1) // FOLDS, 1))
        )

    def loss(examples: list[Example]) -> Tensor:
        """Score each lead alone, and the two together."""
        signal, leads, frames, context, allowed = (
            pad_sequence([torch.from_numpy(getattr(one, name)) for one in examples], batch_first=True)
            for name in ("signal", "leads", "frames", "context", "allowed")
        )
        live = allowed.any(dim=-1).float()[:, None].expand(-1, 2, -1)
        first, second = live * torch.tensor([[1], [0]]), live * torch.tensor([[0], [1]])
        with half_precision():
            by_lead = network.by_lead(signal.float(), leads, frames, context, live)
            logits = network.pooled(by_lead.repeat(3, 1, 1, 1), torch.cat([first, second, live]))
        return rhythm_loss(logits.float(), allowed.repeat(3, 1, 1))

    seen, unseen = job.split(pool.items)
    held_out = list(islice(_batches(unseen, np.random.default_rng(0)), min(len(unseen) // BATCH, 30)))
    score = train(job, network, loss, _batches(seen, rng), held_out)
    return rhythm_graph(network), score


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


def _trials() -> list[dict[str, Tensor]]:
    return [
        {
            "signal": torch.randn(1, leads, 3, STRIDE * frames) / 3,
            "leads": torch.arange(leads)[None],
            "frames": torch.linspace(1, frames - 2, beats).long()[None],
            "context": torch.randn(1, beats, len(RR_FEATURES)),
            "live": torch.ones(1, leads, beats),
        }
        for leads, frames, beats in ((2, 160, 12), (1, 40, 1), (3, 900, 70))
    ]


def rhythm_graph(network: RhythmNetwork) -> Graph:
    axes = {
        "signal": {1: "leads", 3: "samples"},
        "leads": {1: "leads"},
        "frames": {1: "beats"},
        "context": {1: "beats"},
        "live": {1: "leads", 2: "beats"},
    }
    return to_graph(network, _trials(), axes, tolerance=5e-3)
