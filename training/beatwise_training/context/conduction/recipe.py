"""Fits the default model's conduction network: normal, LBBB, RBBB or paced, from an average beat.

One network is fitted for each fold of the training patients. Their answers on the folds that they did not
see give the calibration and the cross-validation figures, and their mean is what ships.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import soxr
import torch
from torch import Tensor, nn
from torch.nn import functional

from beatwise.arrays import Floats
from beatwise.context.conduction import BEAT, LEADS
from beatwise_training.context.conduction.bank import build_bank
from beatwise_training.context.conduction.calibration import Trial, calibrate, figures, views
from beatwise_training.context.conduction.cases import LBBB, PACED, RBBB, Case, cases
from beatwise_training.context.conduction.examples import Maker
from beatwise_training.context.networks import (
    Dilated,
    convolution,
    half_precision,
    to_graph,
)
from beatwise_training.context.run import Run
from beatwise_training.context.training import Job, train
from beatwise_training.context.waves.strips import NOISE_HZ, training_noise

BATCH = 256
_ORDINARY_ONE_IN = 4


class ConductionNetwork(nn.Module):
    """Gives the log odds of LBBB and of RBBB against normal conduction, and of pacing against all else."""

    def __init__(self) -> None:
        super().__init__()
        self.front = convolution(2, 32, 12, stride=4)
        self.lead = nn.Embedding(len(LEADS), 2 * 32)
        nn.init.zeros_(self.lead.weight)
        self.back = nn.Sequential(convolution(32, 48, 4, stride=2), Dilated(48, (1, 2, 4)))
        self.head = nn.Sequential(nn.Linear(96, 64), nn.ReLU(), nn.Linear(64, 3))

    def forward(self, beats: Tensor, leads: Tensor) -> Tensor:
        level = beats[:, 1:]
        hidden = functional.pad(torch.stack([level, 3 * (level - beats[:, :-1])], dim=1), (1, 0))[:, :, None]
        hidden = self.front(hidden.contiguous(memory_format=torch.channels_last))
        gain, offset = self.lead(leads)[:, :, None, None].to(hidden.dtype).chunk(2, dim=1)
        hidden = self.back(hidden * (1 + gain) + offset)
        log_odds: Tensor = self.head(torch.cat([hidden.amax(dim=(2, 3)), hidden.mean(dim=(2, 3))], dim=1))
        return log_odds


class Ensemble(nn.Module):
    def __init__(self, networks: Sequence[nn.Module]) -> None:
        super().__init__()
        self.networks = nn.ModuleList(networks)

    def forward(self, beats: Tensor, leads: Tensor) -> Tensor:
        return torch.stack([network(beats, leads) for network in self.networks]).mean(dim=0)


def fit(run: Run) -> None:
    noise = soxr.resample(training_noise(run.data).T, NOISE_HZ, BEAT.fs).T
    fit_cases(run, list(cases(run.data)), np.ascontiguousarray(noise, np.float32))


def fit_cases(run: Run, patients: Sequence[Case], noise: Floats) -> None:
    if run.settings.continued or not run.settings.folds:
        raise ValueError(
            "The conduction network is the mean of its folds, so it needs one, and cannot be continued."
        )
    networks, trials = cross_validate(run, patients, noise)
    calibration = calibrate(trials)
    scores = figures(trials, calibration)
    for view, score in scores.items():
        print(f"conduction, held-out F1, {view}: {score}")
    inputs = [
        {"beats": torch.randn(count, BEAT.length), "leads": torch.arange(count)} for count in (2, len(LEADS))
    ]
    graph = to_graph(Ensemble(networks), inputs, {"beats": {0: "beats"}, "leads": {0: "beats"}})
    run.export({None: graph}, {"calibration": calibration, "cross_validation": scores})


def cross_validate(run: Run, patients: Sequence[Case], noise: Floats) -> tuple[list[nn.Module], list[Trial]]:
    rng = np.random.default_rng(run.seed)
    bank, fold_of_case = build_bank(patients, rng), np.array([case.fold for case in patients])
    networks, trials = [], []
    for fold in np.unique(fold_of_case)[: run.settings.folds].tolist():
        job = run.job(fit, fold)
        network = _fit_network(job, Maker(bank, fold_of_case[bank.case] != fold, noise, job.seeded()))
        networks.append(network)
        for number, weight in _tried(patients, np.flatnonzero(fold_of_case == fold).tolist()):
            case, label_shows = patients[number], number in bank.case
            for view, evidence in views(case, noise, np.random.default_rng(number)):
                beats = torch.from_numpy(evidence.beats).flatten(0, 1)
                with torch.no_grad():
                    log_odds = network(beats, torch.from_numpy(evidence.leads).repeat(len(evidence.beats)))
                trials.append(Trial(case, view, evidence, log_odds.numpy(), label_shows, weight))
    return networks, trials


def _tried(patients: Sequence[Case], numbers: list[int]) -> Iterator[tuple[int, int]]:
    """Yield the cases to try, and how many each stands for: ordinary strips are too many to try them all."""
    for number in numbers:
        case = patients[number]
        if case.is_holter or np.isin(case.kind, (LBBB, RBBB, PACED)).any():
            yield number, 1
        elif number % _ORDINARY_ONE_IN == 0:
            yield number, _ORDINARY_ONE_IN


def _batches(maker: Maker) -> Iterator[tuple[Tensor, ...]]:
    while True:
        examples = maker.examples(16 * BATCH)
        # Each recipe's count is rounded, so one batch's worth is spare.
        for part in torch.randperm(len(examples.kind))[: 15 * BATCH].reshape(-1, BATCH):
            yield tuple(
                torch.from_numpy(column)[part] for column in (examples.beats, examples.lead, examples.kind)
            )


def _fit_network(job: Job, maker: Maker) -> nn.Module:
    network = ConductionNetwork()

    def loss(batch: tuple[Tensor, ...]) -> Tensor:
        beats, leads, kind = batch
        with half_precision():
            log_odds = network(beats, leads).float()
        conducted = kind < PACED
        blocks = functional.pad(log_odds[conducted, :2], (1, 0))
        block_loss = functional.cross_entropy(blocks, kind[conducted], label_smoothing=0.02)
        paced = (kind == PACED) * 0.99 + 0.003
        return block_loss + functional.binary_cross_entropy_with_logits(log_odds[:, 2], paced)

    train(job, network, loss, _batches(maker))
    return network
