"""Fits pairs of beat networks, on folds of the training patients and on all, and distils them into one to ship."""

from collections import defaultdict
from collections.abc import Iterator

import torch

from beatwise_training.context.beats.calibration import Predictions, calibration, toward_even_counts
from beatwise_training.context.beats.distilling import distilled
from beatwise_training.context.beats.excerpts import Excerpt, Excerpts
from beatwise_training.context.beats.fitting import fit_member, stacked
from beatwise_training.context.beats.network import Calibrated, Ensemble
from beatwise_training.context.cache import Pool
from beatwise_training.context.networks import to_graph
from beatwise_training.context.run import Run, in_parallel
from beatwise_training.context.synthetic.beat_series import SeriesSource
from beatwise_training.export import Graph

_LONG_ONE_IN = 5
_STUDENT = {"muon": True, "learning_rate": 2e-3, "weight_decay": 0.02}
_INPUTS = ("shapes", "cues", "timing")


def fit(run: Run) -> None:
    """Each pair has one network fitted by Muon, which finds PVCs better, and one by AdamW, which errs less on S beats.

    AdamW does a little better if it stops sooner. On held-out patients, a student is as good as its pair, and
    pairs that saw other patients err less together.
    """
    if run.settings.continued or not run.settings.folds:
        raise ValueError("The beat network is calibrated on folds, so it needs one, and cannot be continued.")
    pool, plain, folds, settings = (
        run.examples(beat_examples),
        run.examples(plain_examples),
        run.folds(),
        run.settings,
    )
    adam = {
        "muon": False,
        "learning_rate": 0.75 * settings.learning_rate,
        "weight_decay": settings.weight_decay / 2,
    }
    jobs = [
        job
        for fold in folds
        for job in (
            run.job(fit, fold, ", AdamW", steps=max(2 * settings.steps // 3, 1), **adam),
            run.job(fit, fold),
        )
    ]
    members, losses = zip(*in_parallel(fit_member, [(job, pool) for job in jobs]), strict=True)
    pairs, _ = cross_validated(
        [Ensemble(members[first : first + 2]) for first in range(0, len(jobs), 2)], plain
    )
    calls = [
        (
            run.job(
                fit,
                fold,
                ", student",
                steps=max(settings.steps * (6 if fold is None else 3) // 10, 1),
                **_STUDENT,
            ),
            pairs if fold is None else [pairs[fold]],
            pool,
        )
        for fold in folds
    ]
    students, figures = cross_validated(in_parallel(distilled, calls), plain)
    print(f"beats, held-out patients: {figures}", flush=True)
    graphs = [beats_graph(student, pool.items[:9]) for student in students]
    run.export_fitted(
        dict(zip(folds, zip(graphs, losses[1::2], strict=True), strict=True)), {"cross_validation": figures}
    )


def beat_examples(run: Run) -> Iterator[Excerpt | None]:
    excerpts = _excerpts(run)
    for number in range(run.settings.examples):
        yield excerpts.draw_short() if number % _LONG_ONE_IN else excerpts.draw_long()


def plain_examples(run: Run) -> Iterator[tuple[str, Excerpt]]:
    return _excerpts(run).plain(run.settings.folds, run.settings.strip_step)


def _excerpts(run: Run) -> Excerpts:
    augmenter = run.augmenter()
    series = SeriesSource(run.series(run.records("ltafdb")), augmenter.rng)
    return Excerpts(run.rhythm_traces(), series, augmenter, run.model())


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


def cross_validated(
    ensembles: list[Ensemble], plain: Pool[tuple[str, Excerpt]]
) -> tuple[list[Calibrated], dict[str, dict[str, float]]]:
    """Calibrate each by the folds' answers on patients that they did not see, and return those figures."""
    groups: dict[str, dict[int, list[Excerpt]]] = defaultdict(lambda: defaultdict(list))
    for name, excerpt in plain.items:
        groups[name][min(excerpt.folds)].append(excerpt)
    predictions = {
        name: Predictions.joined([held_out(ensembles[fold], part) for fold, part in by_fold.items()])
        for name, by_fold in groups.items()
    }
    pooled = Predictions.joined(list(predictions.values()))
    scale, shift = calibration(pooled)
    shift = toward_even_counts(pooled, scale, shift)
    figures = {name: one.figures(scale, shift) for name, one in predictions.items()}
    return [Calibrated(one, scale, shift) for one in ensembles], figures


def beats_graph(network: Calibrated, drawn: list[Excerpt]) -> Graph:
    trials = []
    for index, excerpt in enumerate(drawn):
        shapes, cues, timing = (stacked([excerpt] * (2 + index % 2), name).float() for name in _INPUTS)
        leads = [0, 1, 0][: (index + 1) % 3 + 1]
        trials.append({"shapes": shapes[:, leads], "cues": cues[:, leads], "timing": timing})
    by_lead = {0: "windows", 1: "leads", 2: "beats"}
    return to_graph(
        network, trials, {"shapes": by_lead, "cues": by_lead, "timing": {0: "windows", 1: "beats"}}
    )
