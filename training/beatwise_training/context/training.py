"""The training loop: shows progress and a held-out loss, keeps checkpoints, and resumes from them."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from beatwise_training.context.muon import Muon
from beatwise_training.context.settings import Settings

Batch = TypeVar("Batch")
_REPORTS = 10


class FromPatients(Protocol):
    @property
    def folds(self) -> frozenset[int]: ...


Example = TypeVar("Example", bound=FromPatients)


@dataclass(frozen=True)
class Job:
    """One network to fit."""

    name: str
    settings: Settings
    fold: int | None  # the patients whom it must not see
    seed: int
    checkpoint: Path

    def learns_from(self, folds: frozenset[int]) -> bool:
        return self.fold not in folds

    def is_scored_on(self, folds: frozenset[int]) -> bool:
        return folds == {self.fold}

    def split(self, examples: Sequence[Example]) -> tuple[list[Example], list[Example]]:
        """Return the examples to learn from, and those to be scored on."""
        seen = [one for one in examples if self.learns_from(one.folds)]
        return seen, [one for one in examples if self.is_scored_on(one.folds)]

    def seeded(self) -> np.random.Generator:
        """Seed PyTorch, and return NumPy's generator."""
        torch.manual_seed(self.seed)
        return np.random.default_rng(self.seed)


def train(
    job: Job,
    network: nn.Module,
    loss: Callable[[Batch], Tensor],
    batches: Iterator[Batch],
    held_out: Sequence[Batch] = (),
) -> float | None:
    """Minimise `loss`, and return its mean over `held_out`. Leaves the network in evaluation mode."""
    torch.set_num_threads(1)  # these networks are too small to gain from more
    steps, optimisers = job.settings.steps, _optimisers(network, job.settings)
    schedules = [
        torch.optim.lr_scheduler.OneCycleLR(
            one, job.settings.learning_rate, steps + 20, pct_start=0.1, cycle_momentum=not job.settings.muon
        )
        for one in optimisers
    ]
    parts: list[Any] = [network, *optimisers, *schedules]
    done, score = _resumed(job.checkpoint, parts)
    name = job.name if job.fold is None else f"{job.name} without fold {job.fold}"
    if done:
        print(f"{name}: resumed at step {done}/{steps}", flush=True)
    torch.set_flush_denormal(True)  # vanishing weights otherwise slow the CPU severalfold
    started, losses = time.monotonic(), []
    for step in range(done + 1, steps + 1):
        network.train()
        value = loss(next(batches))
        network.zero_grad()
        torch.autograd.backward(value)
        nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            schedule.step()
        losses.append(value.item())
        if step % max(steps // _REPORTS, 1) == 0 or step == steps:
            score = _mean_loss(network, loss, held_out)
            left_s = (time.monotonic() - started) * (steps - step) / (step - done)
            unseen = "" if score is None else f", held-out {score:.4f}"
            print(
                f"{name}, step {step}/{steps}: loss {np.mean(losses):.4f}{unseen}, {left_s:.0f} s left",
                flush=True,
            )
            losses.clear()
            _save(job.checkpoint, step, score, parts)
    torch.set_flush_denormal(False)
    network.eval()
    return score


def _optimisers(network: nn.Module, settings: Settings) -> list[torch.optim.Optimizer]:
    """Muon takes the hidden layers' weights over from AdamW."""
    hidden = [
        one for one in network.parameters() if settings.muon and one.ndim > 1 and min(one.shape[:2]) > 16
    ]
    others = [one for one in network.parameters() if one not in set(hidden)]
    adam = torch.optim.AdamW(others, settings.learning_rate, weight_decay=settings.weight_decay, fused=True)
    return [adam, Muon(hidden, settings.learning_rate, settings.weight_decay)] if hidden else [adam]


def _mean_loss(network: nn.Module, loss: Callable[[Batch], Tensor], batches: Sequence[Batch]) -> float | None:
    network.eval()
    with torch.no_grad():
        return float(np.mean([loss(batch).item() for batch in batches])) if batches else None


def _resumed(checkpoint: Path, parts: list[Any]) -> tuple[int, float | None]:
    if not checkpoint.exists():
        return 0, None
    step, score, states = torch.load(checkpoint)
    for part, state in zip(parts, states, strict=True):
        part.load_state_dict(state)
    return step, score


def _save(checkpoint: Path, step: int, score: float | None, parts: list[Any]) -> None:
    checkpoint.parent.mkdir(parents=True, exist_ok=True)
    torch.save((step, score, [part.state_dict() for part in parts]), draft := checkpoint.with_suffix(".part"))
    draft.replace(checkpoint)
