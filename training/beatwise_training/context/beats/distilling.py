"""Teaches one beat network to answer as several do together (Hinton, Vinyals and Dean, 2015)."""

from collections.abc import Sequence
from copy import deepcopy

import torch
from torch import Tensor

from beatwise.context.columns import BeatClasses
from beatwise_training.context.beats.comparisons import Compared
from beatwise_training.context.beats.excerpts import Excerpt
from beatwise_training.context.beats.fitting import train_on
from beatwise_training.context.beats.network import Calibrated, Ensemble, LeadPool
from beatwise_training.context.cache import Pool
from beatwise_training.context.networks import half_precision
from beatwise_training.context.training import Job

_TEMPERATURE = 2.0  # so that the odds of what is unlikely are learned too
_KINDS, _ATRIA = slice(BeatClasses.WIDTH), slice(BeatClasses.WIDTH, None)


def distilled(job: Job, teachers: Sequence[Calibrated], pool: Pool[Excerpt]) -> Ensemble:
    """The student starts as a copy of the last teacher's last member."""
    job.seeded()
    student = deepcopy(teachers[-1].ensemble.members[-1])
    for layer in student.modules():
        if isinstance(layer, LeadPool):
            layer.dropout = 0  # it must see what its teachers see

    def disagreement(_: list[Excerpt], seen: Compared, timing: Tensor) -> Tensor:
        with half_precision():
            guess, logits = (output.float() for output in student(seen, timing))
            with torch.no_grad():
                taught = torch.stack([teacher.logits(seen, timing) for teacher in teachers]).mean(dim=0)
        return (
            _divergence(logits[..., _KINDS], taught[..., _KINDS])
            + 0.1 * _divergence(guess, taught[..., _KINDS])
            + 0.25 * _divergence(logits[..., _ATRIA], taught[..., _ATRIA])
        )

    train_on(job, student, pool, disagreement)
    return Ensemble([student])


def _divergence(logits: Tensor, taught: Tensor) -> Tensor:
    own, wanted = ((one / _TEMPERATURE).log_softmax(dim=-1) for one in (logits, taught))
    return _TEMPERATURE**2 * (wanted.exp() * (wanted - own)).sum(dim=-1).mean()
