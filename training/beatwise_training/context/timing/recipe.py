"""The timing network: ectopic beats and AF from RR intervals alone.

It ships twice. `timing` has seen only ltafdb, so the beat network, which reads its hidden state, meets it
as a new patient would. `rr` goes on to learn from mitdb, svdb and vitaldb, and serves RR input.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import torch
from scipy.special import log_softmax
from sklearn.linear_model import LogisticRegression
from torch import Tensor, nn
from torch.nn import functional

from beatwise.arrays import Floats
from beatwise.context.columns import Timing
from beatwise.context.rr_context import RR_FEATURES, rr_context
from beatwise.store import Model
from beatwise_training.context.corpus import HOLTER, folds_of
from beatwise_training.context.networks import (
    CONTEXT,
    Dilated,
    convolution,
    half_precision,
    to_graph,
)
from beatwise_training.context.run import Run
from beatwise_training.context.synthetic.beat_series import (
    AF,
    ESCAPE,
    FLUTTER,
    FUSION,
    NORMAL,
    SUPRAVENTRICULAR,
    UNKNOWN,
    VENTRICULAR,
    BeatSeries,
    SeriesSource,
)
from beatwise_training.context.synthetic.series_rules import RR_RULES
from beatwise_training.context.training import Job, train
from beatwise_training.context.weights import load_weights
from beatwise_training.export import Graph

CHANNELS = 48
BEATS_PER_BATCH, _LONG_BEATS = 4608, 192
_SHARES = (0.5, 0.75, 1.0)  # of `rr` in the answer, beside `timing`


class TimingNetwork(nn.Module):
    """Gives each beat's logits for normal, supraventricular, ventricular and AF, then the hidden state."""

    def __init__(self) -> None:
        super().__init__()
        self.trunk = nn.Sequential(
            convolution(len(RR_FEATURES), CHANNELS, 3), Dilated(CHANNELS, (1, 2, 4, 8, 16, 32, 1, 2, 1))
        )
        self.head = nn.Conv2d(CHANNELS, Timing.WIDTH, 1)

    def forward(self, context: Tensor) -> Tensor:
        hidden = self.trunk(context.transpose(1, 2)[:, :, None])
        return torch.cat([self.head(hidden), hidden], dim=1)[:, :, 0].transpose(1, 2)


def timing_loss(network: TimingNetwork, all_series: list[BeatSeries], rng: np.random.Generator) -> Tensor:
    rr_s = np.stack([series.rr_s for series in all_series])
    jitter_s = rng.normal(size=(len(rr_s), rr_s.shape[1] + 1)) * rng.exponential(0.002, (len(rr_s), 1))
    rr_s = rr_s + np.diff(jitter_s)
    rr_s[(rr_s > 10) | (rng.random(rr_s.shape) < 0.001)] = np.nan
    rr_s[rng.random(len(rr_s)) < 0.5, 0] = np.nan
    classes = np.stack([series.classes for series in all_series]).astype(np.int64)
    classes[classes == FUSION], classes[classes == ESCAPE] = UNKNOWN, NORMAL
    rhythms = torch.from_numpy(np.stack([series.rhythms for series in all_series]))
    with half_precision():
        logits = network(torch.from_numpy(rr_context(rr_s)))[..., : Timing.WIDTH].float()
    beats = functional.cross_entropy(
        logits[..., : Timing.AF].flatten(0, 1), torch.from_numpy(classes).flatten(), ignore_index=UNKNOWN
    )
    af = functional.binary_cross_entropy_with_logits(
        logits[..., Timing.AF], (rhythms == AF).float(), ((rhythms != FLUTTER) & (rhythms != UNKNOWN)).float()
    )
    return 2 * beats + af


def batches(
    sources: list[SeriesSource], made_share: float, ectopic_share: float
) -> Iterator[list[BeatSeries]]:
    while True:
        # Batch normalisation learns from all lengths, but is dominated by the long series that RR users send.
        count = int(sources[0].rng.choice([8, 13, 32, *[_LONG_BEATS] * 5]))
        yield [
            sources[index % len(sources)].draw(count, made_share, ectopic_share, RR_RULES)
            for index in range(min(BEATS_PER_BATCH // count, 128))
        ]


def timing_graph(network: TimingNetwork) -> Graph:
    trials = [
        {"context": torch.randn(series, beats, len(RR_FEATURES))}
        for series, beats in ((2, 90), (1, 4), (1, 700))
    ]
    return to_graph(network, trials, {"context": {0: "series", 1: "beats"}})


def fit(run: Run) -> None:
    run.export_fitted(run.for_each_fold(fit_timing))


def fit_rr(run: Run) -> None:
    fitted = run.for_each_fold(fit_timing)
    unseen = []
    for fold in range(run.settings.folds):
        model = Model(CONTEXT, {"timing": run.weights("timing"), "rr": fitted[fold][0].content})
        chosen = [one for one in run.records(*HOLTER, "vitaldb") if folds_of([one]) == {fold}]
        unseen += [(series, _both_logits(series, model)) for series in run.series(chosen)]
    run.export_fitted(fitted, calibration(unseen) if unseen else run.model().entry.parameters["rr"])


def fit_timing(run: Run, job: Job) -> tuple[Graph, float | None]:
    """`timing` sees more than its share of ectopy. `rr` does not, so that its odds are true."""
    rng, is_rr = job.seeded(), run.network == "rr"
    network = TimingNetwork().to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    if is_rr or job.settings.continued:
        start = run.weights() if job.settings.continued else run.weights("timing")
        load_weights(network, start, [torch.zeros(1, 8, len(RR_FEATURES))])
    seen, unseen = [], []
    for databases in (
        (("ltafdb",), HOLTER, ("vitaldb",), ("ltafdb",), ("vitaldb",)) if is_rr else (("ltafdb",),)
    ):
        chosen = run.records(*databases)
        long = [
            pair for pair in zip(chosen, run.series(chosen), strict=True) if len(pair[1].rr_s) > _LONG_BEATS
        ]
        seen.append(SeriesSource([one for record, one in long if job.learns_from(folds_of([record]))], rng))
        if own := [one for record, one in long if job.is_scored_on(folds_of([record]))]:
            unseen.append(SeriesSource(own, np.random.default_rng(run.seed)))
    held_out = list(islice(batches(unseen, 0, 0), 12)) if unseen else []
    drawn = batches(seen, 0.04, 0.1) if is_rr else batches(seen, 0.1, 0.4)
    score = train(job, network, lambda batch: timing_loss(network, batch, rng), drawn, held_out)
    return timing_graph(network), score


def calibration(unseen: list[tuple[BeatSeries, Floats]]) -> dict[str, Any]:
    """From patients new to `rr`: its share in each answer, and what makes the log odds of V against S true."""
    classes, rhythms = (
        np.concatenate([getattr(one, name) for one, _ in unseen]) for name in ("classes", "rhythms")
    )
    own, timing = np.concatenate([both for _, both in unseen], axis=1)
    known, is_af = (
        np.isin(classes, (NORMAL, SUPRAVENTRICULAR, VENTRICULAR)),
        (rhythms == AF)[rhythms != UNKNOWN],
    )

    def losses(share: float) -> tuple[float, float]:
        logits = share * own + (1 - share) * timing
        by_class = np.take_along_axis(
            log_softmax(logits[known, : Timing.AF], axis=1), classes[known, None], axis=1
        )
        return -by_class.mean(), np.logaddexp(
            0, np.where(is_af, -1, 1) * logits[rhythms != UNKNOWN, Timing.AF]
        ).mean()

    shares = np.take(_SHARES, np.argmin([losses(share) for share in _SHARES], axis=0)).repeat([Timing.AF, 1])
    logits = Timing(shares * own + (1 - shares) * timing)
    found = np.isin(classes, (SUPRAVENTRICULAR, VENTRICULAR)) & (logits.af < 0)  # no S is called in AF
    found &= np.maximum(logits.supraventricular, logits.ventricular) > logits.normal
    odds, is_ventricular = [1.0, 0.0], classes[found] == VENTRICULAR
    if 0 < is_ventricular.sum() < len(is_ventricular):
        line = LogisticRegression().fit(
            (logits.ventricular - logits.supraventricular)[found, None], is_ventricular
        )
        odds = [round(line.coef_.item(), 4), round(line.intercept_.item(), 4)]
    return {"shares": shares.tolist(), "ventricular_odds": odds}


def _both_logits(series: BeatSeries, model: Model) -> Floats:
    context = rr_context(np.where(series.rr_s > 10, np.nan, series.rr_s))[None]
    return np.stack([model.run(part, context=context)[0][0, :, : Timing.WIDTH] for part in ("rr", "timing")])
