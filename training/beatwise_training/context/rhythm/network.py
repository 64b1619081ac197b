"""The rhythm network: convolutions along each lead, gathered at each beat, then pooled over leads and beats."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from beatwise.context.columns import Rhythms
from beatwise.context.conduction import LEADS
from beatwise.context.rr_context import RR_FEATURES
from beatwise_training.context.networks import Dilated, convolution, dense

CHANNELS, WIDTH = 48, 64
_TAPS = (-3, 0, 3)  # frames from a beat: its P wave, its QRS and its T wave
_NEARBY_BEATS = 15
_LEAD_II_WEIGHT = 5.0  # against 1 for each other lead: on held-out strips, it shows the rhythm best


class Neighbourhood(nn.Module):
    """Mixes each beat with the one before, and with the mean and the spread of the beats around it."""

    def __init__(self) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(WIDTH)
        self.mix = dense(4 * WIDTH, 96, WIDTH)

    def forward(self, hidden: Tensor, present: Tensor) -> Tensor:
        state = self.norm(hidden) * present
        before = functional.pad(state, (0, 0, 1, 0))[:, :-1]
        mean = _nearby(state, present)
        mixed: Tensor = self.mix(torch.cat([state, before, mean, _nearby((state - mean).abs(), present)], -1))
        return hidden + mixed


def _nearby(values: Tensor, present: Tensor) -> Tensor:
    """The mean over the beats around, of those that are `present` and not a batch's padding."""
    both = torch.cat([values * present, present], dim=-1).transpose(1, 2)[:, :, None]
    sums = functional.avg_pool2d(both, (1, _NEARBY_BEATS), 1, (0, _NEARBY_BEATS // 2))[:, :, 0].transpose(
        1, 2
    )
    return sums[..., :-1] / (sums[..., -1:] + 1e-6)


class RhythmNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.front = convolution(3, 32, 12, stride=4)
        self.lead = nn.Embedding(len(LEADS), 32)
        nn.init.zeros_(self.lead.weight)
        self.trunk = nn.Sequential(
            Dilated(32, (1,)), convolution(32, CHANNELS, 4, stride=2), Dilated(CHANNELS, (1, 2, 4))
        )
        self.at_beat = dense((len(_TAPS) + 1) * CHANNELS + len(RR_FEATURES), 96, WIDTH)
        self.within_lead = Neighbourhood()
        self.trust = nn.Linear(WIDTH, WIDTH)
        self.across_leads = Neighbourhood()
        self.head = nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, Rhythms.WIDTH))

    def forward(self, signal: Tensor, leads: Tensor, frames: Tensor, context: Tensor, live: Tensor) -> Tensor:
        """Return recordings x beats x Rhythms of logits."""
        prior = torch.where(leads == LEADS.index("II"), _LEAD_II_WEIGHT, 1.0)[..., None]
        return self.pooled(self.by_lead(signal, leads, frames, context, live), live, prior)

    def by_lead(self, signal: Tensor, leads: Tensor, frames: Tensor, context: Tensor, live: Tensor) -> Tensor:
        """Return recordings x leads x beats x WIDTH."""

        def each_lead(values: Tensor) -> Tensor:
            return values[:, None].expand(-1, leads.shape[1], *[-1] * (values.dim() - 1)).flatten(0, 1)

        waves = signal.flatten(0, 1)[:, :, None]
        enlarged = waves / torch.sqrt(waves.abs() + 0.04)  # so that a P wave counts beside a QRS complex
        hidden = self.front(enlarged.contiguous(memory_format=torch.channels_last))
        hidden = self.trunk(hidden + self.lead(leads.flatten())[:, :, None, None].to(hidden.dtype))
        seen = _at_beats(hidden.squeeze(2).transpose(1, 2), each_lead(frames))
        beats = self.at_beat(torch.cat([seen, each_lead(context).to(seen.dtype)], dim=-1))
        encoded: Tensor = self.within_lead(beats, live.flatten(0, 1)[..., None])
        return encoded.reshape(live.shape[0], live.shape[1], live.shape[2], WIDTH)

    def pooled(self, by_lead: Tensor, live: Tensor, prior: Tensor | float = 1.0) -> Tensor:
        """Weigh the leads feature by feature, so that waves which only one lead shows are kept."""
        weight = torch.exp(self.trust(by_lead).float().clamp(-20, 20)) * (prior * live)[..., None] + 1e-12
        pooled = (weight * by_lead).sum(dim=1) / weight.sum(dim=1)
        logits: Tensor = self.head(self.across_leads(pooled, live.amax(dim=1)[..., None]))
        return logits


def _at_beats(hidden: Tensor, frames: Tensor) -> Tensor:
    """Return each beat's taps of `hidden`, and its mean since the beat before."""
    length = hidden.shape[1]
    first_row = torch.arange(hidden.shape[0])[:, None, None] * length

    def at(values: Tensor, index: Tensor) -> Tensor:
        return functional.embedding(
            first_row + index.clamp(min=0).clamp(max=length - 1), values.flatten(0, 1)
        )

    previous = torch.cat([torch.zeros_like(frames[:, :1]), frames[:, :-1]], dim=1)
    sums = at(hidden.float().cumsum(dim=1), torch.stack([frames, previous], dim=-1))
    since = (sums[:, :, 0] - sums[:, :, 1]) / (frames - previous).clamp(min=1)[..., None]
    taps = at(hidden, frames[..., None] + torch.tensor(_TAPS)).flatten(2)
    return torch.cat([taps, since.to(hidden.dtype)], dim=-1)
