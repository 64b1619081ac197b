"""The beat network: labels each beat by comparing it with the others in a window of the same recording.

A first pass guesses which beats are normal. A second compares every beat with the average of those, so the
template stays right where ectopic beats are the majority. Beats of like shape and timing share their evidence.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from beatwise.context.beat_shapes import BEFORE_SAMPLES, CUE_COUNT
from beatwise.context.columns import Atria, BeatClasses
from beatwise.context.rr_context import RR_FEATURES
from beatwise_training.context.beats.comparisons import (
    MEASURES,
    OWN_COUNT,
    PART_SAMPLES,
    PARTS,
    QRS,
    Compared,
    Comparisons,
    agreement,
    by_part,
    shares,
    squash,
)
from beatwise_training.context.networks import dense
from beatwise_training.context.timing.recipe import CHANNELS as TIMING_CHANNELS

WIDTH = 64
TIMING_COUNT = len(RR_FEATURES) + 4 + TIMING_CHANNELS
_R_PEAK = BEFORE_SAMPLES - QRS.start
_DROPOUT = 0.1


class LeadPool(nn.Module):
    """Encodes each lead, then weighs the leads feature by feature, so that what one lead alone shows is kept."""

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.encode = dense(inputs, 128, WIDTH)
        self.trust = nn.Linear(WIDTH, WIDTH)
        self.dropout = _DROPOUT

    def forward(self, features: Tensor, detector_trust: Tensor) -> Tensor:
        if self.training:  # a feature is dropped for a whole window, or the other beats would give it away
            features = features * nn.functional.dropout(torch.ones_like(features[:, :, :1]), self.dropout)
        encoded: Tensor = self.encode(features)
        if self.training and encoded.shape[1] == 1:
            return encoded[:, 0]
        # A softmax written out, since ONNX Runtime's own is slow along so short an axis.
        weight = torch.exp((self.trust(encoded) + detector_trust).clamp(-40, 40))
        return (weight * encoded).sum(dim=1) / weight.sum(dim=1)


class Exchange(nn.Module):
    """Mixes each beat with its neighbours in time, its peers, and the beats around it."""

    def __init__(self) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(WIDTH)
        self.mix = dense(5 * WIDTH, 96, WIDTH)

    def forward(self, hidden: Tensor, seen: Compared) -> Tensor:
        state = self.norm(hidden)
        padded = nn.functional.pad(state, (0, 0, 1, 1))
        mixed: Tensor = self.mix(
            torch.cat([state, padded[:, :-2], padded[:, 2:], seen.peers @ state, seen.nearby @ state], -1)
        )
        return hidden + mixed


class BeatNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.own = LeadPool(OWN_COUNT)
        self.timing = nn.Linear(TIMING_COUNT + 1, WIDTH)
        self.first = Exchange()
        self.guess = nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, BeatClasses.WIDTH))
        self.against_template = LeadPool((PARTS + 1) * (PART_SAMPLES + MEASURES) + CUE_COUNT)
        self.later = nn.ModuleList([Exchange(), Exchange()])
        self.head = nn.Sequential(nn.LayerNorm(WIDTH), nn.Linear(WIDTH, BeatClasses.WIDTH + Atria.WIDTH))

    def forward(self, seen: Compared, timing: Tensor) -> tuple[Tensor, Tensor]:
        """Return the first pass's logits of each kind, and the final logits of each kind and rhythm."""
        hidden = self.own(seen.own, seen.trust) + self.timing(torch.cat([timing / 2, seen.shape_share], -1))
        hidden = self.first(hidden, seen)
        guess = self.guess(hidden)
        with torch.no_grad(), torch.autocast("cpu", enabled=False):
            compared = _against_template(seen, guess.float().softmax(dim=-1)[..., :1])
        hidden = hidden + self.against_template(compared, seen.trust)
        for exchange in self.later:
            hidden = exchange(hidden, seen)
        return guess, self.head(hidden)


def _against_template(seen: Compared, normal: Tensor) -> Tensor:
    """Compare each beat with the average of the beats near it that are probably `normal`."""
    weight = seen.recent * (normal**4 * torch.exp(seen.shape_share / 2) + 1e-9).transpose(1, 2)
    template = by_part(shares(weight)[:, None] @ seen.parts.flatten(-2), PARTS)
    # Turned so that the template's R peak points up: the difference then means the same in any lead.
    turn = torch.tanh(8 * template[..., :1, _R_PEAK : _R_PEAK + 1])
    compared = [
        squash((seen.parts - template) * turn, 0.03).flatten(-2),
        (template[..., :1, :] * turn).flatten(-2),
        agreement(
            torch.cat([seen.parts, seen.peer_atrial], -2), torch.cat([template, template[..., -1:, :]], -2)
        ),
        seen.own[..., -CUE_COUNT:],
    ]
    return torch.cat(compared, dim=-1)


class Ensemble(nn.Module):
    """Gives each member's log odds, on the last axis, of each kind and then each rhythm against the first."""

    def __init__(self, members: Sequence[nn.Module]) -> None:
        super().__init__()
        self.comparisons = Comparisons()
        self.members = nn.ModuleList(members)

    def forward(self, shapes: Tensor, cues: Tensor, timing: Tensor) -> Tensor:
        return self.log_odds(self.comparisons(shapes, cues, timing), timing)

    def log_odds(self, seen: Compared, timing: Tensor) -> Tensor:
        logits = torch.stack([member(seen, timing)[1] for member in self.members], dim=-1)
        return logits - logits[..., [0] * BeatClasses.WIDTH + [BeatClasses.WIDTH] * Atria.WIDTH, :]


def blended(log_odds: Tensor, scale: Tensor, shift: Tensor) -> Tensor:
    """Return one logit for each output. `scale` is outputs x members."""
    return (log_odds * scale).sum(dim=-1) + shift


class Calibrated(nn.Module):
    """Gives the probability of each kind, and of each rhythm."""

    def __init__(self, ensemble: Ensemble, scale: Tensor, shift: Tensor) -> None:
        super().__init__()
        self.ensemble, self.scale, self.shift = ensemble, scale, shift

    def forward(self, shapes: Tensor, cues: Tensor, timing: Tensor) -> tuple[Tensor, Tensor]:
        logits = self.logits(self.ensemble.comparisons(shapes, cues, timing), timing)
        return logits[..., : BeatClasses.WIDTH].softmax(dim=-1), logits[..., BeatClasses.WIDTH :].softmax(
            dim=-1
        )

    def logits(self, seen: Compared, timing: Tensor) -> Tensor:
        return blended(self.ensemble.log_odds(seen, timing), self.scale, self.shift)
