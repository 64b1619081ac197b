"""Fits the beat network's confidence to how often it is right on patients that it was not fitted on."""

from dataclasses import dataclass

import torch
from torch import Tensor

from beatwise.context.columns import Atria, BeatClasses
from beatwise_training.context.beats.network import blended
from beatwise_training.context.synthetic.beat_series import (
    AF,
    FLUTTER,
    FUSION,
    SINUS,
    SUPRAVENTRICULAR,
    UNKNOWN,
    VENTRICULAR,
)


@dataclass(frozen=True)
class Predictions:
    log_odds: Tensor  # beats x (classes, then rhythms) x members
    allowed: Tensor
    rhythms: Tensor

    @staticmethod
    def joined(parts: list["Predictions"]) -> "Predictions":
        return Predictions(
            *(torch.cat(column) for column in zip(*(vars(part).values() for part in parts), strict=True))
        )

    def log_loss(self, scale: Tensor, shift: Tensor) -> Tensor:
        logits = blended(self.log_odds, scale, shift)
        classes = (
            logits[:, : BeatClasses.WIDTH]
            .log_softmax(dim=1)
            .masked_fill(~self.allowed, -1e4)
            .logsumexp(dim=1)
        )
        return (
            torch.nn.functional.cross_entropy(
                logits[:, BeatClasses.WIDTH :], self.rhythms.long(), ignore_index=UNKNOWN
            )
            - classes.mean()
        )

    def figures(self, scale: Tensor, shift: Tensor) -> dict[str, float]:
        """Se and +P in percent, over the detected beats, for each class that has enough of them to say."""
        logits = blended(self.log_odds, scale, shift)
        classes = torch.where(self.allowed.sum(dim=1) == 1, self.allowed.int().argmax(dim=1), UNKNOWN)
        called, rhythm_called = (
            logits[:, : BeatClasses.WIDTH].argmax(dim=1),
            logits[:, BeatClasses.WIDTH :].argmax(dim=1),
        )
        scored = {
            "V": (
                VENTRICULAR,
                torch.where(classes == FUSION, UNKNOWN, classes),
                called,
            ),  # as EC57 forgives fusion
            "S": (SUPRAVENTRICULAR, classes, called),
            "AF": (AF, self.rhythms, rhythm_called),
            "flutter": (FLUTTER, self.rhythms, rhythm_called),
        }
        figures = {}
        for name, (index, truth, calls) in scored.items():
            is_true, is_called = truth == index, (calls == index) & (truth != UNKNOWN)
            if is_true.sum() >= 100:
                hits = int((is_true & is_called).sum())
                figures[f"{name} Se"] = round(100 * hits / int(is_true.sum()), 1)
                figures[f"{name} +P"] = round(100 * hits / max(int(is_called.sum()), 1), 1)
        return figures


def calibration(predictions: Predictions) -> tuple[Tensor, Tensor]:
    """Return each member's say in each output, and each output's shift.

    There is one temperature for classes and one for rhythms. A member has more say where it errs less.
    """
    log_scales, priors = (
        torch.zeros(2, requires_grad=True),
        torch.zeros(BeatClasses.WIDTH, requires_grad=True),
    )
    says = torch.zeros(predictions.log_odds.shape[1:], requires_grad=True)
    optimiser = torch.optim.LBFGS([log_scales, priors, says], max_iter=50, line_search_fn="strong_wolfe")

    def current() -> tuple[Tensor, Tensor]:
        # A few long records would set the rhythms' priors, so those stay as trained.
        scale = log_scales.exp().repeat_interleave(torch.tensor([BeatClasses.WIDTH, Atria.WIDTH]))
        return scale[:, None] * says.softmax(dim=1), torch.cat([priors, torch.zeros(Atria.WIDTH)])

    def loss() -> Tensor:
        optimiser.zero_grad()
        value = predictions.log_loss(*current()) + 1e-5 * priors.square().sum() + 1e-4 * says.square().sum()
        torch.autograd.backward(value)
        return value

    optimiser.step(loss)  # type: ignore[no-untyped-call]
    scale, shift = current()
    return scale.detach(), shift.detach()


def toward_even_counts(predictions: Predictions, scale: Tensor, shift: Tensor, share: float = 0.5) -> Tensor:
    """Return `shift`, moved `share` of the way to where S, V and flutter are each called as often as they occur.

    Calling only what is more likely than not understates what is rare. Even counts make weak calls overconfident.
    False beats go the whole way, which in cross-validation spares false PVCs under noise and costs few true ones.
    """
    known = predictions.allowed.sum(dim=1) == 1
    classes, even = predictions.allowed[known], shift.clone()
    for _ in range(4):  # the classes take beats from one another
        for kind in (SUPRAVENTRICULAR, VENTRICULAR, BeatClasses.NOT_A_BEAT):
            logits = blended(predictions.log_odds[known], scale, even)
            # No S is called in AF or flutter.
            eligible = (logits[:, BeatClasses.WIDTH :].argmax(dim=1) == SINUS) | (kind != SUPRAVENTRICULAR)
            even[kind] -= _excess(logits[eligible, : BeatClasses.WIDTH], kind, int(classes[:, kind].sum()))
    logits = blended(predictions.log_odds, scale, shift)[predictions.rhythms != UNKNOWN, BeatClasses.WIDTH :]
    even[BeatClasses.WIDTH + FLUTTER] -= _excess(logits, FLUTTER, int((predictions.rhythms == FLUTTER).sum()))
    moved = shift + share * (even - shift)
    moved[BeatClasses.NOT_A_BEAT] = even[BeatClasses.NOT_A_BEAT]
    return moved


def _excess(logits: Tensor, column: int, count: int) -> Tensor:
    """How far `column` must fall to be the largest in `count` rows."""
    others = logits.index_fill(1, torch.tensor(column), -torch.inf).amax(dim=1)
    return (logits[:, column] - others).topk(count + 1).values[-2:].mean()
