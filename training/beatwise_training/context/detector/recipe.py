"""The detector: marks QRS complexes, P waves, VF and noise along one lead, and says how far to trust the lead."""

from itertools import count

import torch
from torch import Tensor, nn
from torch.nn import functional

from beatwise.context.detection import FRAME_SAMPLES, NOISE, P_WAVE, QRS, VF, WEIGHT
from beatwise_training.context.corpus import folds_of
from beatwise_training.context.detector.crops import Crops
from beatwise_training.context.networks import Dilated, convolution, half_precision, to_graph
from beatwise_training.context.run import Run
from beatwise_training.context.training import Job, train
from beatwise_training.context.weights import load_weights
from beatwise_training.export import Graph

_HELD_OUT_BATCHES = 30


class Detector(nn.Module):
    """Works at 31 Hz, with a branch at 8 Hz that sees four seconds to either side."""

    def __init__(self) -> None:
        super().__init__()
        self.early = nn.Sequential(convolution(3, 32, 16, stride=FRAME_SAMPLES), Dilated(32, (1, 1, 2, 4, 8)))
        self.wide = nn.Sequential(
            convolution(32, 48, 4, stride=4), Dilated(48, (1, 2, 4, 8, 12)), nn.Conv2d(48, 32, 1)
        )
        self.late = nn.Sequential(Dilated(32, (4, 2, 1)), nn.Conv2d(32, 16, 1))

    def forward(self, signal: Tensor) -> Tensor:
        # A copy with its small waves enlarged keeps a small QRS in sight beside a large one.
        enlarged = signal[:, :1] / torch.sqrt(signal[:, :1].abs() + 0.03)
        near = self.early(torch.cat([signal, enlarged], dim=1).contiguous(memory_format=torch.channels_last))
        logits: Tensor = self.late(near + functional.interpolate(self.wide(near), scale_factor=(1, 4)))
        return logits[:, : NOISE + 1]  # 16 channels are computed because a full vector register is faster


def detector_loss(logits: Tensor, targets: Tensor) -> Tensor:
    """Score each lead alone, and the pair weighed as the service weighs it. The first lead holds the truth."""
    logits = logits.float().reshape(targets.shape)

    def errors(output: Tensor, target: Tensor) -> Tensor:
        losses = functional.binary_cross_entropy_with_logits(output, target.clamp(min=0), reduction="none")
        return (losses * (target >= 0)).mean(dim=(0, 1, 3))

    merged = (logits * logits[:, :, WEIGHT : WEIGHT + 1].softmax(dim=1)).sum(dim=1, keepdim=True)
    alone, together = errors(logits, targets), errors(merged, targets[:, :1])
    both = alone + 0.5 * together
    drift = 1e-4 * logits[:, :, WEIGHT].square().mean()
    return 10 * both[QRS] + 3 * both[P_WAVE] + 1.5 * both[VF] + 0.7 * alone[NOISE] + drift


def detector_graph(network: Detector) -> Graph:
    trials = [
        {"signal": torch.randn(leads, 2, 1, length) / 3} for leads, length in ((2, 1024), (1, 320), (3, 4000))
    ]
    return to_graph(network, trials, {"signal": {0: "leads", 3: "samples"}})


def fit(run: Run) -> None:
    """A first, short fit learns from the records whose beats are marked, and then marks the others."""
    if run.settings.continued:
        first = run.weights()
    else:
        job = run.job(fit_detector, None, ", first stage", steps=max(run.settings.steps // 10, 1))
        first = fit_detector(run, job, None)[0].content
    run.export_fitted(run.for_each_fold(fit_detector, first))


def fit_detector(run: Run, job: Job, first: bytes | None) -> tuple[Graph, float | None]:
    traces = run.traces() if first is None else run.marked_traces(first)
    augmenter = run.augmenter(job.seeded())
    network: Detector = Detector().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    if job.settings.continued:
        load_weights(network, run.weights(), [torch.zeros(1, 2, 1, 64)])

    def loss(batch: tuple[Tensor, Tensor]) -> Tensor:
        with half_precision():
            logits = network(batch[0])
        return detector_loss(logits, batch[1])

    held_out = []
    if unseen := [one for one in traces if job.is_scored_on(folds_of([one.record]))]:
        crops = Crops(unseen, run.augmenter())
        held_out = [crops.batch() for _ in range(min(_HELD_OUT_BATCHES, job.settings.steps))]
    crops = Crops([one for one in traces if job.learns_from(folds_of([one.record]))], augmenter)
    score = train(job, network, loss, (crops.batch() for _ in count()), held_out)
    return detector_graph(network), score
