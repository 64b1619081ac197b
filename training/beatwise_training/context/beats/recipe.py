"""Fits pairs of beat networks, on folds of the training patients and on all, and distils them into one to ship."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from joblib import Parallel, delayed

from beatwise.store import Model
from beatwise_training.context.beats.calibration import Predictions, calibration, toward_even_counts
from beatwise_training.context.beats.distilling import distilled
from beatwise_training.context.beats.excerpts import Excerpt, Excerpts
from beatwise_training.context.beats.fitting import fit_member, stacked
from beatwise_training.context.beats.network import Calibrated, Ensemble
from beatwise_training.context.corpus import (
    FOLDS,
    Trace,
    load_noise,
)
from beatwise_training.context.networks import to_graph
from beatwise_training.context.synthetic.augmentation import Augmenter
from beatwise_training.context.synthetic.beat_series import SeriesSource, load_series
from beatwise_training.export import Graph

LONG_EXCERPTS, SHORT_EXCERPTS = 12_000, 48_000
STEPS, STUDENT_STEPS = 3300, 2000
_INPUTS = ("shapes", "cues", "timing")


def draw_pool(draw: Callable[[], Excerpt | None], count: int) -> list[Excerpt]:
    return [excerpt for _ in range(count) if (excerpt := draw())]


def held_out(ensemble: Ensemble, excerpts: list[Excerpt]) -> Predictions:
    by_shape, parts = defaultdict(list), []
    for excerpt in excerpts:
        by_shape[excerpt.shapes.shape].append(excerpt)
    for group in by_shape.values():
        for first in range(0, len(group), 8):
            batch = group[first : first + 8]
            with torch.no_grad():
                log_odds = ensemble(*(stacked(batch, name).float() for name in _INPUTS))
            truth = (stacked(batch, name).flatten(0, 1) for name in ("allowed", "rhythms"))
            parts.append(Predictions(log_odds.flatten(0, 1), *truth))
    return Predictions.joined(parts)


def fit_pairs(
    long: list[Excerpt], short: list[Excerpt], steps: int, seed: int, workers: int
) -> list[Ensemble]:
    """Return a pair of networks without each fold, and last a pair that has seen every patient.

    In cross-validation, Muon finds PVCs better and AdamW errs less on S beats, so each pair has one of each.
    AdamW does a little better if it stops sooner.
    """
    pools = [(_without(fold, long), _without(fold, short)) for fold in range(FOLDS)]
    pools.append((long, short))
    jobs = [
        delayed(fit_member)(*pool, steps if muon else 2 * steps // 3, muon, seed + 2 * number + muon)
        for number, pool in enumerate(pools)
        for muon in (False, True)
    ]
    members = Parallel(workers, pre_dispatch="n_jobs", max_nbytes=None)(jobs)
    return [Ensemble(members[first : first + 2]) for first in range(0, len(members), 2)]


def fit_students(
    pairs: list[Calibrated], long: list[Excerpt], short: list[Excerpt], steps: int, seed: int, workers: int
) -> list[Ensemble]:
    """Return a network taught by each fold's pair, and last one taught by all the pairs.

    On held-out patients, a student is as good as its pair, and pairs that saw other patients err less together.
    """
    jobs = [delayed(distilled)(pairs, long, short, steps, seed)]  # the longest first
    jobs += [
        delayed(distilled)([pairs[fold]], _without(fold, long), _without(fold, short), steps // 2, seed)
        for fold in range(FOLDS)
    ]
    to_ship, *by_fold = Parallel(workers, pre_dispatch="n_jobs", max_nbytes=None)(jobs)
    return [*by_fold, to_ship]


def _without(fold: int, pool: list[Excerpt]) -> list[Excerpt]:
    return [one for one in pool if fold not in one.folds]


def cross_validated(
    ensembles: list[Ensemble], plain: dict[str, list[Excerpt]]
) -> tuple[list[Calibrated], dict[str, dict[str, float]]]:
    """Calibrate each by the folds' answers on patients that they did not see, and return those figures."""
    predictions = {}
    for name, group in plain.items():
        unseen = ([one for one in group if fold in one.folds] for fold in range(FOLDS))
        if parts := [held_out(one, part) for one, part in zip(ensembles, unseen, strict=False) if part]:
            predictions[name] = Predictions.joined(parts)
    pooled = Predictions.joined(list(predictions.values()))
    scale, shift = calibration(pooled)
    shift = toward_even_counts(pooled, scale, shift)
    figures = {name: one.figures(scale, shift) for name, one in predictions.items()}
    return [Calibrated(one, scale, shift) for one in ensembles], figures


def beats_graph(network: Calibrated, excerpts: Excerpts) -> Graph:
    drawn = [*draw_pool(excerpts.draw_short, 6), *draw_pool(excerpts.draw_long, 3)]
    trials = []
    for index, excerpt in enumerate(drawn):
        shapes, cues, timing = (stacked([excerpt] * (2 + index % 2), name).float() for name in _INPUTS)
        leads = [0, 1, 0][: (index + 1) % 3 + 1]
        trials.append({"shapes": shapes[:, leads], "cues": cues[:, leads], "timing": timing})
    by_lead = {0: "windows", 1: "leads", 2: "beats"}
    return to_graph(
        network, trials, {"shapes": by_lead, "cues": by_lead, "timing": {0: "windows", 1: "beats"}}
    )


def fitted_graphs(
    traces: list[Trace], data: Path, model: Model, seed: int
) -> tuple[list[Graph], dict[str, Any]]:
    """Return a network that has not seen each fold, last the one to ship, and the parameters to record.

    `model` has the detector and the timing networks.
    """
    rng = np.random.default_rng(seed)
    excerpts = Excerpts(
        traces, SeriesSource(load_series(data, "ltafdb"), rng), Augmenter(load_noise(data), rng), model
    )
    long, short = draw_pool(excerpts.draw_long, LONG_EXCERPTS), draw_pool(excerpts.draw_short, SHORT_EXCERPTS)
    plain = excerpts.plain_sets()
    pairs, figures = cross_validated(fit_pairs(long, short, STEPS, seed, workers=2), plain)
    print(f"beats, held-out pairs: {figures}", flush=True)
    networks, figures = cross_validated(
        fit_students(pairs, long, short, STUDENT_STEPS, seed, workers=2), plain
    )
    print(f"beats, held-out students: {figures}", flush=True)
    return [beats_graph(network, excerpts) for network in networks], {"cross_validation": figures}
