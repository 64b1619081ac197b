"""Features of a window of beats that need no fitting: their parts, similarity and atrial waves."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from beatwise.context.beat_shapes import BEFORE_SAMPLES, CUE_COUNT, SHAPE_SAMPLES
from beatwise.context.rr_context import RR_FEATURES, RR_OFFSET, RR_SCALE
from beatwise.signal.cleaning import FS_HZ

PART_SAMPLES = 28
QRS = slice(BEFORE_SAMPLES - 12, BEFORE_SAMPLES + 16)
P_WAVE = slice(BEFORE_SAMPLES - 36, BEFORE_SAMPLES - 8)
T_WAVE = slice(BEFORE_SAMPLES + 14, BEFORE_SAMPLES + 42)
PARTS = 5  # the QRS, its slope, the P wave, the T wave, and the P wave clear of the last beat's T wave
MEASURES = 4  # of each `agreement`
ATRIAL_HZ = range(3, 11)  # the rates of flutter and fibrillatory waves
OWN_COUNT = SHAPE_SAMPLES + 2 * PART_SAMPLES + PARTS * MEASURES + 1 + 2 * len(ATRIAL_HZ) + CUE_COUNT
_ROOMY_SAMPLES = 100  # after 0.8 s, the next beat's P wave is clear of the T wave


@dataclass(frozen=True)
class Compared:
    """Each is by window. Beats x beats weights sum to 1 over the last axis, except `recent`."""

    own: Tensor  # leads x beats x OWN_COUNT
    parts: Tensor  # leads x beats x PARTS x PART_SAMPLES
    peer_atrial: Tensor  # the last part, averaged over each beat's peers
    trust: Tensor  # leads x beats x 1, as logits
    shape_share: Tensor  # the log of the share of beats that are of like shape
    peers: Tensor  # beats of like shape that are about as early
    nearby: Tensor
    recent: Tensor


def squash(values: Tensor, knee: float) -> Tensor:
    """Enlarge what is smaller than `knee`, so that a P wave counts beside a QRS complex."""
    return values / torch.sqrt(values.abs() + knee)


def shares(weights: Tensor) -> Tensor:
    return weights / weights.sum(-1, keepdim=True)


def by_part(joined: Tensor, count: int) -> Tensor:
    return torch.unflatten(joined, -1, (count, PART_SAMPLES))


def agreement(parts: Tensor, reference: Tensor) -> Tensor:
    """For each part of each beat: its correlation with the reference, and three sizes on a log scale."""
    own, other = (parts * parts).sum(-1) + 1e-4, (reference * reference).sum(-1) + 1e-4
    shared = (parts * reference).sum(-1)
    misfit = torch.log((own + other - 2 * shared).clamp(min=1e-4) / other)
    return torch.cat(
        [shared / torch.sqrt(own * other), misfit / 3, torch.log(own / other), torch.log(other) / 4], -1
    )


class Comparisons(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        samples, steps = torch.eye(SHAPE_SAMPLES), torch.linspace(-1, 1, PART_SAMPLES)
        slope = samples.roll(1, 0) - samples.roll(-1, 0)
        centre = torch.eye(PART_SAMPLES) - 1 / PART_SAMPLES
        self.smooth = (samples.roll(1, 0) + 2 * samples + samples.roll(-1, 0)) / 4
        self.detrend = centre - torch.outer(steps, steps) / steps.square().sum()
        waves = [self.smooth[:, P_WAVE] @ self.detrend, self.smooth[:, T_WAVE] @ centre]
        self.to_parts = torch.cat([samples[:, QRS] @ centre, slope[:, QRS], *waves], dim=1)
        self.to_spectrum = _spectrum_matrix()

    def forward(self, shapes: Tensor, cues: Tensor, timing: Tensor) -> Compared:
        parts = by_part(shapes @ self.to_parts, PARTS - 1)
        position = torch.ones_like(shapes[0, 0, :, 0]).cumsum(0)
        apart = (position[:, None] - position).abs()
        is_other = apart.clamp(max=1)
        # The detector distrusts a lead where the QRS shrinks, yet that lead shows best that the beat differs.
        trust = cues[..., -1:] + cues[..., -1:].mean(dim=2, keepdim=True)

        similarity = torch.exp((-12 * _distance(parts, trust) - apart / 100).clamp(min=-20))
        earliness = timing[..., RR_FEATURES.index("rr_to_long")]
        peers = (
            similarity
            * is_other
            * torch.exp((-3 * (earliness[:, :, None] - earliness[:, None]).square()).clamp(min=-20))
            + 1e-12
        )
        # The average of the other beats of this shape: what is left of a beat is noise, or its atrial activity.
        same_shape = shares(similarity * is_other + 1e-12)[:, None] @ shapes
        atrial = parts[..., 2, :] - self._last_t_wave(shapes, similarity, timing)
        peer_atrial = shares(peers)[:, None] @ atrial

        parts = torch.cat([parts, atrial[..., None, :]], dim=-2)
        averages = torch.cat([same_shape @ self.to_parts, peer_atrial], dim=-1)
        own = [
            squash(shapes - shapes[..., P_WAVE].mean(-1, keepdim=True), 0.05),
            squash(torch.cat([averages[..., 2 * PART_SAMPLES : 3 * PART_SAMPLES], peer_atrial], -1), 0.02),
            agreement(parts, by_part(averages, PARTS)),
            (torch.log(peers.sum(-1, keepdim=True) + 0.05) / 2)[:, None].expand_as(trust),
            self._spectrum(shapes),
            self._spectrum(shapes - same_shape),
            cues,
        ]
        return Compared(
            torch.cat(own, dim=-1),
            parts,
            peer_atrial[..., None, :],
            trust,
            shape_share=torch.log(similarity.mean(-1, keepdim=True)),
            peers=shares(peers + (1 - is_other)),
            nearby=(-apart / 8).softmax(dim=-1),
            recent=torch.exp(-apart / 16) * (is_other + 0.01),
        )

    def _last_t_wave(self, shapes: Tensor, similarity: Tensor, timing: Tensor) -> Tensor:
        """What the beat before would leave where each beat's P wave lies, going by its like that have room."""
        rr_samples = FS_HZ * torch.exp((timing[..., RR_FEATURES.index("rr")] - RR_OFFSET) / RR_SCALE)
        following = torch.cat([rr_samples[:, 1:], rr_samples[:, -1:]], dim=1)
        room = torch.exp((following.clamp(max=_ROOMY_SAMPLES) - _ROOMY_SAMPLES) / 8)
        usual = shares(similarity * room[:, None] + 1e-12)[:, None] @ shapes @ self.smooth
        before = torch.cat([usual[:, :, :1], usual[:, :, :-1]], dim=2)
        at = (rr_samples[..., None] + torch.arange(P_WAVE.start, P_WAVE.stop)).clamp(0, SHAPE_SAMPLES - 1.001)
        at = at[:, None].expand_as(shapes[..., P_WAVE])
        left = at.long()
        lower, upper = before.gather(-1, left), before.gather(-1, left + 1)
        return (lower + (upper - lower) * (at - left)) @ self.detrend

    def _spectrum(self, shapes: Tensor) -> Tensor:
        squares = (shapes @ self.to_spectrum).square()
        return torch.log(squares[..., : len(ATRIAL_HZ)] + squares[..., len(ATRIAL_HZ) :] + 1e-3) / 4


def _distance(parts: Tensor, trust: Tensor) -> Tensor:
    """Between each two beats' QRS complexes: 0 if they are the same, and 1 if they are unrelated."""
    form = parts[..., :2, :].flatten(-2)
    energy = (form * form).sum(-1, keepdim=True) + 1e-3
    by_lead = 1 - 2 * (form @ form.transpose(-1, -2)) / (energy + energy.transpose(-1, -2))
    distance: Tensor = (by_lead * trust.softmax(dim=1)).sum(dim=1)
    return distance


def _spectrum_matrix() -> Tensor:
    """The linear map from a beat, without its QRS and its offset, to a cosine and a sine at each of ATRIAL_HZ."""
    lag = torch.arange(float(SHAPE_SAMPLES)) - BEFORE_SAMPLES
    taper = torch.hann_window(SHAPE_SAMPLES + 2, periodic=False)[1:-1] ** 0.3
    weight = (taper * (torch.sigmoid(-lag - 8) + torch.sigmoid(lag - 12)))[:, None]
    phase = 2 * torch.pi * torch.outer(lag, torch.tensor(ATRIAL_HZ) / FS_HZ)
    return (torch.eye(SHAPE_SAMPLES) - weight / weight.sum()) @ (
        weight * torch.cat([phase.cos(), phase.sin()], 1)
    )
