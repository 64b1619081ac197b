import numpy as np

from beatwise_training.context.waves import recipe as waves
from beatwise_training.context.waves.strips import Strip, lead_marks
from beatwise_training.data.datasets import Annotations
from drawn_beats import MARK_S, draw


def strip(seed):
    recording, time_s = draw(["NORMAL"] * 6, ("II", "II"), fs=250, seed=seed)
    marks_s = time_s[:, None] - MARK_S + [-0.16, -0.06, 0, 0.085, 0.38]
    return Strip(recording, time_s, np.array([marks_s] * 2), np.ones((2, 6, 3)))


def test_a_wave_beyond_the_marked_stretch_is_unknown_not_absent():
    symbols = np.array(list("(N)(t)(N)(t)(p)(N)"))
    time_s = np.ravel(np.array([1, 1.3, 2, 2.3, 2.85, 3])[:, None] + [-0.04, 0, 0.04])
    marks_s, present = lead_marks(Annotations(time_s, symbols, symbols), np.arange(4.0))
    np.testing.assert_array_equal(present, [[np.nan] * 3, [np.nan, 1, 1], [0, 1, 1], [1, 1, np.nan]])
    np.testing.assert_allclose(
        marks_s[2:], [[np.nan, np.nan, 1.96, 2.04, 2.34], [2.81, 2.89, 2.96, 3.04, np.nan]]
    )


def test_a_short_fit_finds_the_drawn_boundaries(run_of, monkeypatch):
    monkeypatch.setattr(waves, "BATCH", 16)
    noise = np.random.default_rng(0).normal(size=(1, 5000))
    run = run_of("waves", steps=80, folds=1)
    waves.fit_strips(run, [strip(seed) for seed in range(4)], [], noise)

    model = run.model()
    assert "lead II" in model.entry.parameters["waves"]["cross_validation"]
    scores = waves.figures([strip(9)], [0], model)
    assert scores["found"] == 100
    assert max(scores[f"{mark} SD"] for mark in ("p_on", "qrs_on", "t_off")) < 10
