"""The timing network: ectopic beats and AF from RR intervals alone.

It ships twice. `timing` has seen only ltafdb, so the beat network, which reads its hidden state, meets it
as a new patient would. `rr` goes on to learn from mitdb and svdb, and serves RR input.
"""

from copy import deepcopy
from pathlib import Path

import numpy as np
import torch
from sklearn.linear_model import LogisticRegression
from torch import Tensor, nn
from torch.nn import functional

from beatwise.context.beats import rr_logits
from beatwise.context.columns import Timing
from beatwise.context.rr_context import RR_FEATURES, rr_context
from beatwise.store import Model
from beatwise_training.context.corpus import HOLTER
from beatwise_training.context.networks import (
    CONTEXT,
    Dilated,
    convolution,
    export_part,
    half_precision,
    to_graph,
    train,
)
from beatwise_training.context.synthetic.beat_series import (
    AF,
    ESCAPE,
    FLUTTER,
    FUSION,
    NORMAL,
    SUPRAVENTRICULAR,
    UNKNOWN,
    VENTRICULAR,
    BeatSeries,
    SeriesSource,
    load_series,
)
from beatwise_training.context.synthetic.series_rules import RR_RULES
from beatwise_training.export import Graph

CHANNELS = 48
BEATS_PER_BATCH = 6144


class TimingNetwork(nn.Module):
    """Gives each beat's logits for normal, supraventricular, ventricular and AF, then the hidden state."""

    def __init__(self) -> None:
        super().__init__()
        self.trunk = nn.Sequential(
            convolution(len(RR_FEATURES), CHANNELS, 3), Dilated(CHANNELS, (1, 2, 4, 8, 16, 32, 1, 2, 1))
        )
        self.head = nn.Conv2d(CHANNELS, Timing.WIDTH, 1)

    def forward(self, context: Tensor) -> Tensor:
        hidden = self.trunk(context.transpose(1, 2)[:, :, None])
        return torch.cat([self.head(hidden), hidden], dim=1)[:, :, 0].transpose(1, 2)


def timing_loss(network: TimingNetwork, all_series: list[BeatSeries], rng: np.random.Generator) -> Tensor:
    rr_s = np.stack([series.rr_s for series in all_series])
    jitter_s = rng.normal(size=(len(rr_s), rr_s.shape[1] + 1)) * rng.exponential(0.002, (len(rr_s), 1))
    rr_s = rr_s + np.diff(jitter_s)
    rr_s[(rr_s > 10) | (rng.random(rr_s.shape) < 0.001)] = np.nan
    rr_s[rng.random(len(rr_s)) < 0.5, 0] = np.nan
    classes = np.stack([series.classes for series in all_series]).astype(np.int64)
    classes[classes == FUSION], classes[classes == ESCAPE] = UNKNOWN, NORMAL
    rhythms = torch.from_numpy(np.stack([series.rhythms for series in all_series]))
    with half_precision():
        logits = network(torch.from_numpy(rr_context(rr_s)))[..., : Timing.WIDTH].float()
    beats = functional.cross_entropy(
        logits[..., : Timing.AF].flatten(0, 1), torch.from_numpy(classes).flatten(), ignore_index=UNKNOWN
    )
    af = functional.binary_cross_entropy_with_logits(
        logits[..., Timing.AF], (rhythms == AF).float(), ((rhythms != FLUTTER) & (rhythms != UNKNOWN)).float()
    )
    return 2 * beats + af


def fit_timing(network: TimingNetwork, sources: list[SeriesSource], steps: int, first_stage: bool) -> None:
    """The first stage sees more than its share of ectopy. The second does not, so that its odds are true."""
    made_share, ectopic_share, learning_rate = (0.1, 0.4, 5e-3) if first_stage else (0.04, 0.0, 1.5e-3)
    rng = sources[0].rng

    def batch_loss() -> Tensor:
        # Batch normalisation learns from all lengths, but is dominated by the long series that RR users send.
        count = int(rng.choice([8, 13, 32, 192, 192, 192, 192, 192]))
        size = min(BEATS_PER_BATCH // count, 128)
        all_series = [
            sources[index % len(sources)].draw(count, made_share, ectopic_share, RR_RULES)
            for index in range(size)
        ]
        return timing_loss(network, all_series, rng)

    train(network, batch_loss, steps, learning_rate)


def timing_graph(network: TimingNetwork) -> Graph:
    trials = [
        {"context": torch.randn(series, beats, len(RR_FEATURES))}
        for series, beats in ((2, 90), (1, 4), (1, 700))
    ]
    return to_graph(network, trials, {"context": {0: "series", 1: "beats"}})


def adapted(
    network: TimingNetwork, long_term: SeriesSource, holter: list[BeatSeries], steps: int
) -> TimingNetwork:
    """Return a copy that has gone on to learn from `holter`."""
    network = deepcopy(network)
    fit_timing(
        network,
        [long_term, SeriesSource(holter, long_term.rng), long_term, long_term],
        steps,
        first_stage=False,
    )
    return network


def ventricular_odds(unseen: list[tuple[BeatSeries, Model]]) -> list[float]:
    """Return the slope and offset that make the log odds of V against S true, for patients new to their models."""
    log_odds, is_ventricular = [], []
    for series, model in unseen:
        logits = rr_logits(series.rr_s, model)
        found = np.isin(series.classes, (SUPRAVENTRICULAR, VENTRICULAR)) & (
            np.maximum(logits.supraventricular, logits.ventricular) > logits.normal
        )
        found &= logits.af < 0  # no S is called in AF
        log_odds.append((logits.ventricular - logits.supraventricular)[found])
        is_ventricular.append(series.classes[found] == VENTRICULAR)
    line = LogisticRegression().fit(np.concatenate(log_odds)[:, None], np.concatenate(is_ventricular))
    return [float(line.coef_.item()), float(line.intercept_.item())]


def fit(data: Path, models: Path, seed: int, steps: int = 7000) -> None:
    torch.manual_seed(seed)
    long_term = SeriesSource(load_series(data, "ltafdb"), np.random.default_rng(seed))
    holter = load_series(data, *HOLTER)
    network = TimingNetwork().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    fit_timing(network, [long_term], steps, first_stage=True)
    graph, unseen = timing_graph(network), []
    for half in (0, 1):
        trial = timing_graph(adapted(network, long_term, holter[1 - half :: 2], steps // 3))
        model = Model(CONTEXT, {"timing": graph.content, "rr": trial.content})
        unseen += [(series, model) for series in holter[half::2]]
    export_part(models, "timing", graph)
    parameters = {"rr": {"ventricular_odds": ventricular_odds(unseen)}}
    export_part(models, "rr", timing_graph(adapted(network, long_term, holter, steps // 3)), parameters)
