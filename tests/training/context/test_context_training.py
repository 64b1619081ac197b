"""The default model's trainers, on drawn ECGs in which every fourth beat is early."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy.special import expit

from beatwise.context.beat_shapes import beat_shapes
from beatwise.context.beats import beat_probabilities
from beatwise.context.detection import detect, find_beats
from beatwise.context.rr_context import rr_context
from beatwise.signal.cleaning import FS_HZ
from beatwise.store import shipped_models
from beatwise_training.context.beats import calibration, comparisons
from beatwise_training.context.beats import recipe as beats
from beatwise_training.context.beats.distilling import distilled
from beatwise_training.context.beats.excerpts import Excerpts
from beatwise_training.context.beats.network import BeatNetwork, Calibrated, Ensemble
from beatwise_training.context.corpus import Trace
from beatwise_training.context.detector import recipe as detector
from beatwise_training.context.run import Run
from beatwise_training.context.synthetic.augmentation import Augmenter, bumps
from beatwise_training.context.synthetic.beat_series import BeatSeries, SeriesSource, classes_of
from beatwise_training.context.synthetic.series_rules import ECG_RULES
from beatwise_training.context.timing import recipe as timing
from beatwise_training.data.datasets import Annotations, Record

SYMBOLS = np.array(list("NNNANNNV") * 20)
RR_S = np.tile([1.0, 0.8, 0.8, 0.5, 0.9, 0.8, 0.8, 0.55], 20)
BEAT_S = np.cumsum(RR_S)


@pytest.fixture(autouse=True)
def seeded_with_no_rhythm_notes(monkeypatch):
    torch.manual_seed(0)
    monkeypatch.setattr(
        Record, "annotations", lambda *_: Annotations(np.zeros(0), np.array([], str), np.array([], str))
    )


@pytest.fixture
def augmenter():
    rng = np.random.default_rng(0)
    return Augmenter({"em": rng.standard_normal(9000).astype(np.float32)}, rng)


def trace(database, symbols=SYMBOLS, name="drawn"):
    length, is_pvc = round(2 * FS_HZ * (BEAT_S[-1] + 1)), SYMBOLS == "V"
    lead = bumps(length, 2 * BEAT_S[~is_pvc], 0.024) - 1.5 * bumps(length, 2 * BEAT_S[is_pvc], 0.07)
    lead += 0.25 * bumps(length, 2 * (BEAT_S + 0.25), 0.09) + 0.1 * bumps(
        length, 2 * (BEAT_S[~is_pvc] - 0.16), 0.04
    )
    return Trace(Record(Path(), database, name), np.stack([lead, -0.5 * lead]) - lead.mean(), BEAT_S, symbols)


def all_series(augmenter):
    return SeriesSource(
        [BeatSeries(np.tile(RR_S, 2), classes_of(np.tile(SYMBOLS, 2)), np.zeros(320, np.int8))], augmenter.rng
    )


def test_the_detector_learns_to_find_the_beats(run_of, augmenter, monkeypatch):
    monkeypatch.setattr(Run, "traces", lambda _: [trace("mitdb")])
    monkeypatch.setattr(Run, "augmenter", lambda *_: augmenter)
    run = run_of("detector", steps=100)
    run.export({None: detector.fit_detector(run, run.job(detector.fit, None), None)[0]})
    found_s, _ = find_beats(detect(trace("mitdb").band, run.model()).qrs, threshold=0.4)
    assert found_s == pytest.approx(BEAT_S, abs=0.06)


def test_the_timing_network_learns_that_early_beats_are_ectopic(run_of, monkeypatch):
    series = BeatSeries(np.tile(RR_S, 2), classes_of(np.tile(SYMBOLS, 2)), np.zeros(320, np.int8))
    monkeypatch.setattr(Run, "series", lambda _, chosen: [series] * len(chosen))
    timing.fit(run := run_of("timing", steps=60))
    (logits,) = run.model().run("timing", context=rr_context(RR_S)[None])
    assert ((logits[0, :, :3].argmax(axis=1) > 0) == (SYMBOLS != "N")).mean() > 0.97


def test_the_better_rr_network_gets_the_say_and_its_odds_of_v_against_s_are_put_right():
    rng = np.random.default_rng(0)
    true_log_odds = rng.normal(0, 2, 15_000)
    classes = 1 + (rng.random(15_000) < expit(true_log_odds))
    logits = np.tile([-30.0, 0, 0, -5], (2, 15_000, 1))
    logits[:, :, 2] = 2 * true_log_odds - 1, rng.normal(0, 40, 15_000)
    fitted = timing.calibration([(BeatSeries(np.ones(15_000), classes, np.zeros(15_000)), logits)])
    assert fitted["shares"][:3] == [1, 1, 1]
    assert fitted["ventricular_odds"] == pytest.approx([0.5, 0.5], abs=0.06)


@pytest.mark.parametrize("rule", ECG_RULES, ids=lambda rule: rule.__name__)
@pytest.mark.parametrize("count", [4, 17, 132])
def test_every_rule_makes_a_series_of_the_length_asked_for(augmenter, rule, count):
    for _ in range(20):
        series = all_series(augmenter).draw(count, made_share=1, ectopic_share=0, rules={rule: 1})
        assert len(series.rr_s) == len(series.classes) == len(series.rhythms) == count
        assert ((series.rr_s >= 0.25) & np.isfinite(series.rr_s)).all()


def test_the_beat_networks_learn_each_class_and_export(run_of, augmenter, monkeypatch):
    traces = [
        trace(database, name=f"drawn {number}") for database in ("mitdb", "svdb") for number in range(3)
    ]
    traces.append(trace("mitdb", np.where(SYMBOLS == "N", "/", SYMBOLS)))
    excerpts = Excerpts(traces, all_series(augmenter), augmenter, shipped_models().get("context"))
    monkeypatch.setattr(beats, "_excerpts", lambda _: excerpts)
    beats.fit(run := run_of("beats", steps=45, examples=120, folds=1, all_patients=False))
    (window,) = excerpts.plain_windows(0, 1, 130)
    inputs = (getattr(window, name).astype(np.float32) for name in ("shapes", "cues", "timing"))
    classes, _ = beat_probabilities(*inputs, run.model())
    assert np.take_along_axis(window.allowed, classes.values.argmax(axis=1)[:, None], 1).mean() > 0.95


def test_a_student_learns_what_only_its_teachers_calibration_says(run_of, augmenter):
    excerpts = Excerpts([trace("mitdb")], all_series(augmenter), augmenter, shipped_models().get("context"))
    windows, strips = excerpts.plain_windows(0, 2, 130), excerpts.plain_strips(0, 2, 130)
    untaught = Ensemble([BeatNetwork()]).eval()
    teachers = [Calibrated(untaught, torch.zeros(8, 1), shift * torch.eye(8)[2]) for shift in (1, 3)]
    job = run_of("beats", steps=40, learning_rate=2e-3).job(beats.fit, None)
    student = distilled(job, teachers, SimpleNamespace(items=windows + strips))
    classes = beats.held_out(student, windows).log_odds[:, :5, 0].mean(dim=0)
    assert classes.numpy() == pytest.approx([0, 0, 2, 0, 0], abs=0.2)


def test_calibration_recovers_a_known_overconfidence_and_which_member_knows_what():
    true_logits = 2 * torch.randn(20_000, 8)
    classes, rhythms = (
        torch.distributions.Categorical(logits=part).sample() for part in true_logits.split([5, 3], 1)
    )
    members = 3 * torch.stack([true_logits, true_logits], dim=-1)
    members[:, 1, 0], members[:, 2, 1] = 6 * torch.randn(2, 20_000)
    scale, _ = calibration.calibration(
        calibration.Predictions(members, torch.eye(5).bool()[classes], rhythms)
    )
    assert scale.sum(dim=1).numpy() == pytest.approx(1 / 3, abs=0.02)
    assert scale[1:3].numpy() == pytest.approx(np.array([[0, 1 / 3], [1 / 3, 0]]), abs=0.02)


def test_even_counts_call_each_rare_class_as_often_as_it_occurs():
    logits = 1.5 * torch.randn(20_000, 8) + torch.tensor([4, 0, 0, -3, 0, 5, 0, 0])
    classes, rhythms = (
        torch.distributions.Categorical(logits=part).sample() for part in logits.split([5, 3], 1)
    )
    predictions = calibration.Predictions(logits[..., None], torch.eye(5).bool()[classes], rhythms)
    shift = calibration.toward_even_counts(predictions, torch.ones(8, 1), torch.zeros(8), share=1)
    called, rhythm_called = (part.argmax(dim=1) for part in (logits + shift).split([5, 3], 1))
    counts = [
        ((called == 1) & (logits[:, 5:].argmax(dim=1) == 0)).sum(),
        (called == 2).sum(),
        (called == 4).sum(),
        (rhythm_called == 2).sum(),
    ]
    present = [(classes == 1).sum(), (classes == 2).sum(), (classes == 4).sum(), (rhythms == 2).sum()]
    assert np.array(counts) == pytest.approx(np.array(present), rel=0.03)


@pytest.mark.parametrize("p_height", [0, 0.1])
def test_an_early_p_wave_is_recovered_from_the_t_wave_that_hides_it(p_height):
    beat_s = np.cumsum([1.0] * 12 + [0.453] + [1.0] * 12)

    def parts(t_height):
        lead = bumps(3300, beat_s, 0.012) + t_height * bumps(3300, beat_s + 0.25, 0.045)
        lead += p_height * bumps(3300, beat_s[12:13] - 0.17, 0.025)
        shapes = torch.from_numpy(beat_shapes(lead[None], beat_s))[None]
        context = torch.from_numpy(rr_context(np.diff(beat_s, prepend=np.nan)))[None]
        seen = comparisons.Comparisons()(shapes, torch.zeros(1, 1, len(beat_s), 1), context)
        return seen.parts[0, 0, 12, [2, 4]].numpy()

    (alone, _), (as_recorded, cleared) = parts(t_height=0), parts(t_height=0.4)
    assert np.abs(as_recorded - alone).max() > 0.15
    assert cleared == pytest.approx(alone, abs=0.01)
