"""The episodes network: corrects the rhythm and beat networks' answers by all else that is known."""

from itertools import islice

import torch
from torch import Tensor, nn
from torch.nn import functional

from beatwise.context.columns import BeatClasses, Rhythms
from beatwise.context.episodes_network import EPISODE_FEATURES, LOG_SCALE
from beatwise_training.context.cache import Pool
from beatwise_training.context.episodes.confidence import UNFITTED, fitted_confidence
from beatwise_training.context.episodes.examples import Example, episode_examples
from beatwise_training.context.networks import to_graph
from beatwise_training.context.run import Run
from beatwise_training.context.temporal import Batch, Temporal, batches, partial_label_loss
from beatwise_training.context.training import Job, train
from beatwise_training.context.weights import load_weights
from beatwise_training.export import Graph

_ARRAYS = ("features", "rhythms", "wenckebach", "classes", "keeps_classes")
_LENGTHS, _BEATS_PER_BATCH = (18, 40, 72), 3500
_WIDTHS = [Rhythms.WIDTH, BeatClasses.WIDTH, 1]


class EpisodesNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.temporal = Temporal(len(EPISODE_FEATURES), 48, (1, 2, 4, 8, 16, 1, 2, 1), sum(_WIDTHS), 0.06)

    def logits(self, features: Tensor, present: Tensor | None = None) -> tuple[Tensor, Tensor, Tensor]:
        rhythms, classes, wenckebach = self.temporal(features, present).split(_WIDTHS, dim=-1)
        own_rhythms = LOG_SCALE * features[..., : Rhythms.WIDTH]
        return 2 * rhythms + 0.5 * own_rhythms, wenckebach[..., 0], classes + beat_network_logits(features)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        rhythms, wenckebach, classes = self.logits(features)
        return rhythms.softmax(dim=-1), wenckebach.sigmoid(), classes.softmax(dim=-1)


def beat_network_logits(features: Tensor) -> Tensor:
    return LOG_SCALE * features[..., Rhythms.WIDTH : Rhythms.WIDTH + BeatClasses.WIDTH]


def fit(run: Run) -> None:
    fitted = run.for_each_fold(fit_episodes, run.examples(episode_examples))
    run.export_fitted(fitted, {"confidence": UNFITTED})
    run.export_fitted(fitted, fitted_confidence(run))


def fit_episodes(run: Run, job: Job, pool: Pool[Example]) -> tuple[Graph, float | None]:
    rng, network = job.seeded(), EpisodesNetwork()
    trials = [{"features": torch.randn(1, beats, len(EPISODE_FEATURES)) / 2} for beats in (70, 1, 300)]
    if job.settings.continued:
        load_weights(network, run.weights(), [trials[0]["features"]])

    def loss(parts: list[Batch]) -> Tensor:
        return torch.stack([episodes_loss(network, one) for one in parts]).sum() / _BEATS_PER_BATCH

    seen, unseen = job.split(pool.items)
    held_out = list(islice(batches(unseen, _ARRAYS, _LENGTHS, _BEATS_PER_BATCH, rng), 20)) if unseen else []
    score = train(job, network, loss, batches(seen, _ARRAYS, _LENGTHS, _BEATS_PER_BATCH, rng), held_out)
    return to_graph(network, trials, {"features": {1: "beats"}}), score


def episodes_loss(network: EpisodesNetwork, batch: Batch) -> Tensor:
    features = batch["features"].float()
    rhythms, wenckebach, classes = network.logits(features, batch["present"])
    before = beat_network_logits(features).log_softmax(dim=-1)
    change = (before.exp() * (before - classes.log_softmax(dim=-1))).sum(dim=-1)
    by_class = torch.where(batch["keeps_classes"], 5 * change, partial_label_loss(classes, batch["classes"]))
    by_block = functional.softplus(-batch["wenckebach"] * wenckebach) * batch["wenckebach"].abs()
    return (
        (partial_label_loss(rhythms, batch["rhythms"]) + 0.7 * by_class + by_block) * batch["present"]
    ).sum()
