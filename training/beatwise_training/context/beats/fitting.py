"""Fits one beat network to a pool of excerpts."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
import torch
from torch import Tensor, nn

from beatwise.context.beats import WINDOW_BEATS
from beatwise.context.columns import BeatClasses
from beatwise_training.context.beats.comparisons import Compared, Comparisons
from beatwise_training.context.beats.excerpts import Excerpt
from beatwise_training.context.beats.network import BeatNetwork
from beatwise_training.context.cache import Pool
from beatwise_training.context.networks import half_precision
from beatwise_training.context.synthetic.augmentation import reshapings
from beatwise_training.context.synthetic.beat_series import NORMAL, SUPRAVENTRICULAR, UNKNOWN, VENTRICULAR
from beatwise_training.context.training import Job, train

LONG_BEATS_PER_BATCH, SHORT_BEATS_PER_BATCH = 6 * WINDOW_BEATS, 500
_ONE_LEAD_SHARE = 0.55
_RESHAPED_SHARE = 0.8
_VT_BEATS = 4


def stacked(excerpts: list[Excerpt], name: str) -> Tensor:
    return torch.from_numpy(np.stack([getattr(excerpt, name) for excerpt in excerpts]))


def batches(pool: list[Excerpt], beats_per_batch: int, rng: np.random.Generator) -> Iterator[list[Excerpt]]:
    """Yield random batches for ever, each of excerpts with the same number of beats."""
    by_length = defaultdict(list)
    for excerpt in pool:
        by_length[len(excerpt.timing)].append(excerpt)
    groups = list(by_length.values())
    beats = np.cumsum([length * len(group) for length, group in by_length.items()])
    while True:
        group = groups[np.searchsorted(beats, rng.uniform(0, beats[-1]))]
        size = max(beats_per_batch // len(group[0].timing), 1)
        yield [group[index] for index in rng.integers(len(group), size=size)]


def class_loss(logits: Tensor, allowed: Tensor) -> Tensor:
    """The log loss of the classes that the labels leave possible, taken together."""
    log_probabilities = logits.log_softmax(dim=-1).masked_fill(~allowed, -1e4)
    # Supraventricular beats are few and subtle, so they count for more. The calibration takes that back out.
    weight = torch.where(allowed[..., SUPRAVENTRICULAR] & ~allowed[..., NORMAL], 2.5, 1.0)
    return -(weight * log_probabilities.logsumexp(dim=-1)).mean()


def record_loss(logits: Tensor, excerpts: list[Excerpt]) -> Tensor:
    """The log loss of what a record's labels say is somewhere in it, judged by the likeliest place, for each beat."""
    log_probabilities = logits.log_softmax(dim=-1)
    apc, pvc = log_probabilities[..., SUPRAVENTRICULAR], log_probabilities[..., VENTRICULAR]
    # A strip's label is sometimes wrong, or its beat shows in other leads only, so a plain miss costs little more.
    apc_loss, pvc_loss = (-torch.log(0.03 + kind.amax(dim=1).exp()) for kind in (apc, pvc))
    losses = 2 * stacked(excerpts, "has_apc") * apc_loss + stacked(excerpts, "has_pvc") * pvc_loss
    if pvc.shape[1] >= _VT_BEATS:
        run = pvc.unfold(1, _VT_BEATS, 1).mean(dim=-1).amax(dim=1).exp()
        losses = losses - 2 * stacked(excerpts, "has_vt") * torch.log(0.03 + run)
        losses = losses - 3 * stacked(excerpts, "lacks_vt") * torch.log(1.03 - run)
    return losses.mean() / logits.shape[1]


class RecordBias(nn.Module):
    """Each record's own bias toward each kind, which is fitted beside the network and then thrown away.

    Where the line between normal and early lies differs from record to record. A network that had to explain
    that would learn to recognise the patients.
    """

    def __init__(self, records: int) -> None:
        super().__init__()
        self.biases = nn.Parameter(torch.zeros(records, BeatClasses.WIDTH))

    def forward(self, excerpts: list[Excerpt]) -> Tensor:
        record_number = stacked(excerpts, "record_number")
        bias = 3 * self.biases[record_number] * (record_number > 0)[:, None]
        return (bias - bias.mean(dim=-1, keepdim=True))[:, None]


def train_on(
    job: Job,
    network: nn.Module,
    pool: Pool[Excerpt],
    loss: Callable[[list[Excerpt], Compared, Tensor], Tensor],
) -> float | None:
    """Each step has a batch of long excerpts and one of short. `loss` takes them, compared, with their timing."""
    rng, comparisons = np.random.default_rng(job.seed), Comparisons()
    filters = torch.from_numpy(reshapings(512, rng))

    def pairs(excerpts: list[Excerpt]) -> Iterator[tuple[list[Excerpt], list[Excerpt]]]:
        long, short = (
            [one for one in excerpts if (len(one.timing) == WINDOW_BEATS) == kept] for kept in (True, False)
        )
        both = (
            batches(long or short, LONG_BEATS_PER_BATCH, rng),
            batches(short or long, SHORT_BEATS_PER_BATCH, rng),
        )
        return zip(*both, strict=True)

    def in_other_leads(excerpts: list[Excerpt]) -> Tensor:
        leads = 1 if not network.training or rng.random() < _ONE_LEAD_SHARE else 2
        shapes, cues = (stacked(excerpts, name)[:, :leads].float() for name in ("shapes", "cues"))
        timing = stacked(excerpts, "timing").float()
        shapes = _as_other_leads(shapes, filters) if network.training else shapes
        return loss(excerpts, comparisons(shapes, cues, timing), timing)

    seen, unseen = job.split(pool.items)
    held_out = list(islice(pairs(unseen), min(job.settings.steps, 12))) if unseen else []
    return train(
        job,
        network,
        lambda pair: in_other_leads(pair[0]) + 0.6 * in_other_leads(pair[1]),
        pairs(seen),
        held_out,
    )


def fit_member(job: Job, pool: Pool[Excerpt]) -> tuple[BeatNetwork, float | None]:
    job.seeded()
    network, record_bias = BeatNetwork(), RecordBias(1 + max(excerpt.record_number for excerpt in pool.items))

    def excerpts_loss(excerpts: list[Excerpt], seen: Compared, timing: Tensor) -> Tensor:
        allowed = stacked(excerpts, "allowed")
        with half_precision():
            guess, logits = (output.float() for output in network(seen, timing))
        rhythm_loss = nn.functional.cross_entropy(
            logits[..., BeatClasses.WIDTH :].flatten(0, 1),
            stacked(excerpts, "rhythms").long().flatten(),
            ignore_index=UNKNOWN,
            reduction="none",
        ).mean()
        bias: Tensor = record_bias(excerpts)
        classes = class_loss(logits[..., : BeatClasses.WIDTH] + bias, allowed) + 0.4 * class_loss(
            guess + bias, allowed
        )
        return (
            classes
            + record_loss(logits[..., : BeatClasses.WIDTH], excerpts)
            + 0.25 * rhythm_loss
            + 1e-3 * bias.square().mean()
        )

    return network, train_on(job, nn.ModuleList([network, record_bias]), pool, excerpts_loss)


def _as_other_leads(shapes: Tensor, filters: Tensor) -> Tensor:
    """Give each lead of each window another shape, gain and sign, the same for all its beats."""
    each = (*shapes.shape[:2], 1, 1)
    reshaped = shapes @ filters[torch.randint(len(filters), shapes.shape[:2])]
    gain: Tensor = (2 * torch.randint(2, each) - 1) * torch.exp(0.15 * torch.randn(each))
    return gain * torch.where(torch.rand(each) < _RESHAPED_SHARE, reshaped, shapes)
