"""Fits the default model's wave network on the cardiologists' marks of LUDB.

It is fitted twice: without a quarter of the training patients, to score it on them, and then on all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from beatwise.arrays import Floats
from beatwise.context.waves import CYCLE, PART, delineate
from beatwise.result import WAVE_MARKS
from beatwise.store import Model
from beatwise_training.context.networks import (
    CONTEXT,
    Dilated,
    convolution,
    half_precision,
    to_graph,
)
from beatwise_training.context.run import Run
from beatwise_training.context.training import Job, train
from beatwise_training.context.waves.strips import Strip, marked_strip, rhythm_strips, training_noise, varied
from beatwise_training.context.weights import load_weights
from beatwise_training.export import Graph

BATCH = 96
_STRIDE = 4
_MATCH_WINDOW_S = 0.15
_TIME_S = torch.tensor(CYCLE.time_s, dtype=torch.float32)


class WaveNetwork(nn.Module):
    """Gives each mark's offset from the beat and its spread, and the probability that each wave is there."""

    def __init__(self, channels: int = 32) -> None:
        super().__init__()
        self.front = convolution(6, channels, 8, stride=_STRIDE)
        self.trunk = Dilated(channels, (1, 2, 4, 8, 16, 1, 3, 1))
        self.places = nn.Conv2d(channels, len(WAVE_MARKS) * _STRIDE, 1)
        self.presence = nn.Linear(2 * channels, 3)

    def logits(self, cycles: Tensor) -> tuple[Tensor, Tensor]:
        """Return beats x marks x samples, and beats x waves."""
        level = cycles[:, :2]
        slope = functional.pad(level[..., 1:] - level[..., :-1], (1, 0))
        # P and T waves are small beside the QRS, so amplitudes are compressed.
        squashed = torch.cat([6 * level, 25 * slope], dim=1)
        squashed = 2 * squashed / (1 + squashed.abs())
        clock = _TIME_S.expand_as(cycles[:, 2:])
        hidden = torch.cat([squashed, cycles[:, 2:], 3 * clock], dim=1)[:, :, None]
        hidden = self.trunk(self.front(hidden.contiguous(memory_format=torch.channels_last)))
        places = self.places(hidden).reshape(-1, len(WAVE_MARKS), _STRIDE, CYCLE.length // _STRIDE)
        pooled = torch.cat([hidden.amax(dim=(2, 3)), hidden.mean(dim=(2, 3))], dim=1)
        return places.transpose(2, 3).flatten(2).float(), self.presence(pooled).float()

    def forward(self, cycles: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        places, presence = self.logits(cycles)
        probability = places.softmax(dim=2)
        offset_s = (probability * _TIME_S).sum(dim=2)
        spread_s = (probability * (_TIME_S - offset_s[..., None]) ** 2).sum(dim=2).sqrt()
        return offset_s, spread_s, presence.sigmoid()


def fit(run: Run) -> None:
    marked = [marked_strip(record) for record in run.records("ludb")]
    fit_strips(
        run, marked, list(rhythm_strips(run.data, np.random.default_rng(run.seed))), training_noise(run.data)
    )


def fit_strips(run: Run, marked: Sequence[Strip], by_rule: Sequence[Strip], noise: Floats) -> None:
    graphs, scores = {}, {}
    for fold in run.folds():
        kept = [strip for number, strip in enumerate(marked) if number % 4 != fold]
        graphs[fold] = _fit_graph(run, run.job(fit, fold), kept, by_rule, noise)
    if 0 in graphs:
        views = {"lead II": range(1, 2), "each lead": range(len(marked[0].marks_s))}
        trial = Model(CONTEXT, {PART: graphs[0].content})
        scores = {view: figures(marked[::4], leads, trial) for view, leads in views.items()}
        print(f"waves, held-out patients: {scores}")
    run.export({None: graphs[run.folds()[-1]]}, {"cross_validation": scores})


def figures(strips: Sequence[Strip], leads: Sequence[int], model: Model) -> dict[str, float]:
    """Send each lead alone. Return the percent of marks found within 150 ms, and their error's SD in ms."""
    errors, false_p = [], []
    for strip in strips:
        for lead in leads:
            alone = replace(strip.recording, signal=strip.recording.signal[[lead]], lead_names=None)
            found_s = np.transpose(list(delineate(alone, strip.time_s, model).values()))
            errors.append(np.nan_to_num(found_s, nan=np.inf) - strip.marks_s[lead])
            false_p.extend(~np.isnan(found_s[strip.present[lead, :, 0] == 0, 0]))
    error_s = np.concatenate(errors)
    near = np.abs(error_s) <= _MATCH_WINDOW_S
    scores = {"found": 100 * near.sum() / (~np.isnan(error_s)).sum()}
    scores["false P"] = 100 * sum(false_p) / max(len(false_p), 1)
    for mark, column_s, kept in zip(WAVE_MARKS, error_s.T, near.T, strict=True):
        if kept.any():
            scores[f"{mark.removesuffix('_s')} SD"] = 1000 * column_s[kept].std()
    return {name: round(float(score), 1) for name, score in scores.items()}


def _fit_graph(run: Run, job: Job, marked: Sequence[Strip], by_rule: Sequence[Strip], noise: Floats) -> Graph:
    rng, network = job.seeded(), WaveNetwork()
    trials = [{"cycles": torch.rand(count, 3, CYCLE.length)} for count in (2, 9)]
    if job.settings.continued:
        load_weights(network, run.weights(), [trials[0]["cycles"]])

    def batches() -> Iterator[tuple[Tensor, ...]]:
        while True:
            strips = [
                *marked,
                *(by_rule[number] for number in rng.permutation(len(by_rule))[: len(marked) // 6]),
            ]
            columns = [
                np.concatenate(x) for x in zip(*(varied(strip, noise, rng) for strip in strips), strict=True)
            ]
            order = torch.randperm(len(columns[0]))
            for part in order.tensor_split(max(len(order) // BATCH, 1)):
                yield tuple(torch.from_numpy(column)[part] for column in columns)

    def loss(batch: tuple[Tensor, ...]) -> Tensor:
        with half_precision():
            places, presence = network.logits(batch[0])
        return _loss(places, presence, *batch[1:])

    train(job, network, loss, batches())
    return to_graph(network, trials, {"cycles": {0: "beats"}})


def _loss(places: Tensor, presence: Tensor, offset_s: Tensor, present: Tensor) -> Tensor:
    """Cross-entropy against a narrow bell at each mark, the distance from it, and each wave's presence."""
    marked = (offset_s > _TIME_S[0]) & (offset_s < _TIME_S[-1])
    distance_s = (_TIME_S - offset_s[marked, None]).abs()
    log_probability = places[marked].log_softmax(dim=1)
    bell = (-0.5 * (distance_s / 0.005).clamp(max=10) ** 2).softmax(dim=1)
    placing = (20 * log_probability.exp() * distance_s - bell * log_probability).sum() / marked.sum().clamp(
        min=1
    )
    known = ~present.isnan()
    return placing + 2 * functional.binary_cross_entropy_with_logits(presence[known], present[known])
