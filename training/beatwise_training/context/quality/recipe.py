"""The quality network: what each half second holds, from the minute round it."""

from itertools import islice

import torch
from torch import Tensor, nn

from beatwise.context.columns import Quality
from beatwise.context.quality_network import QUALITY_FEATURES
from beatwise_training.context.cache import Pool
from beatwise_training.context.networks import to_graph
from beatwise_training.context.quality.examples import Example, quality_examples
from beatwise_training.context.run import Run
from beatwise_training.context.temporal import Batch, Temporal, batches, partial_label_loss
from beatwise_training.context.training import Job, train
from beatwise_training.context.weights import load_weights
from beatwise_training.export import Graph

_ARRAYS = ("features", "allowed", "weight")
_LENGTHS, _STEPS_PER_BATCH = (64, 120, 240), 5000


class QualityNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.temporal = Temporal(
            len(QUALITY_FEATURES), 32, (1, 2, 4, 8, 16, 32, 48, 2, 1), Quality.WIDTH, 0.05
        )

    def forward(self, features: Tensor) -> Tensor:
        logits: Tensor = self.temporal(features)
        return logits.softmax(dim=-1)


def fit(run: Run) -> None:
    run.export_fitted(run.for_each_fold(fit_quality, run.examples(quality_examples)))


def fit_quality(run: Run, job: Job, pool: Pool[Example]) -> tuple[Graph, float | None]:
    rng, network = job.seeded(), QualityNetwork()
    trials = [{"features": torch.randn(1, steps, len(QUALITY_FEATURES))} for steps in (5, 300)]
    if job.settings.continued:
        load_weights(network, run.weights(), [trials[0]["features"]])

    def loss(parts: list[Batch]) -> Tensor:
        losses = [
            partial_label_loss(network.temporal(one["features"].float(), one["present"]), one["allowed"])
            * one["weight"]
            for one in parts
        ]
        return torch.stack([one.sum() for one in losses]).sum() / _STEPS_PER_BATCH

    seen, unseen = job.split(pool.items)
    held_out = list(islice(batches(unseen, _ARRAYS, _LENGTHS, _STEPS_PER_BATCH, rng), 15)) if unseen else []
    score = train(job, network, loss, batches(seen, _ARRAYS, _LENGTHS, _STEPS_PER_BATCH, rng), held_out)
    return to_graph(network, trials, {"features": {1: "steps"}}), score
