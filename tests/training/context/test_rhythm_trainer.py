"""The rhythm network's trainer."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from beatwise.context.columns import Rhythms
from beatwise.context.rhythm_network import network_signal
from beatwise.signal.cleaning import FS_HZ
from beatwise_training.context.corpus import Trace
from beatwise_training.context.rhythm import examples, recipe
from beatwise_training.context.rhythm_labels import strip_rhythms
from beatwise_training.context.synthetic import clocks
from beatwise_training.context.synthetic.augmentation import Augmenter, bumps
from beatwise_training.context.truth import truth_of
from beatwise_training.data.datasets import Record


def strip(*labels):
    return Record(Path(), "ptb-xl", "drawn", frozenset(labels), resting=True)


@pytest.mark.parametrize(
    ("labels", "allowed"),
    [
        (["SINUS", "LBBB"], {"SINUS"}),
        (["AFIB", "PACED"], {"AFIB", "PACED"}),
        ([], set(Rhythms.NAMES) - {"VT"}),
    ],
)
def test_a_strip_teaches_only_what_its_labels_say(labels, allowed):
    assert set(np.compress(strip_rhythms(strip(*labels)), Rhythms.NAMES)) == allowed


def test_taking_each_beat_away_leaves_the_p_waves_that_keep_their_own_time():
    beat_s, p_s = np.arange(1, 30, 1.5), np.array([8.0, 14.1, 19.85])
    beats, p_waves = (
        bumps(3750, beat_s, 0.012) + 0.3 * bumps(3750, beat_s + 0.26, 0.05),
        bumps(3750, p_s, 0.025),
    )
    left = network_signal((beats + 0.15 * p_waves)[None], beat_s)[0, 1, :3750]
    assert left == pytest.approx(0.15 * p_waves, abs=0.025)


def test_the_network_learns_sinus_from_junctional_rhythm_and_exports(monkeypatch, run_of):
    monkeypatch.setattr(examples, "SYNTHETIC_SHARE", 1)
    monkeypatch.setattr(examples, "SYNTHETIC_RULES", {clocks.sinus_rhythm: 1, clocks.junctional: 1})
    monkeypatch.setattr(clocks, "_with_pvcs", lambda rhythm, _: rhythm)
    rng, beat_s = np.random.default_rng(0), np.arange(1.0, 12)
    lead = bumps(26 * FS_HZ, 2 * beat_s, 0.024) + 0.15 * bumps(26 * FS_HZ, 2 * (beat_s - 0.16), 0.05)
    trace = Trace(strip("SINUS"), np.stack([lead, lead]), beat_s)
    augmenter = Augmenter({"em": rng.standard_normal(9000).astype(np.float32)}, rng)
    source = examples.Examples([trace], [truth_of(trace)], augmenter)
    pool = [one for _ in range(400) if (one := source.draw())]
    run = run_of("rhythm", steps=70)
    run.export({None: recipe.fit_rhythm(run, run.job(recipe.fit, None), SimpleNamespace(items=pool[60:]))[0]})

    model, right = run.model(), []
    for one in pool[:60]:
        inputs = {"signal": one.signal.astype(np.float32), "leads": one.leads, "frames": one.frames}
        inputs |= {"context": one.context, "live": np.ones((2, len(one.frames)), np.float32)}
        (logits,) = model.run("rhythm", **{name: values[None] for name, values in inputs.items()})
        right.append(one.allowed[0, logits[0].mean(axis=0).argmax()])
    assert np.mean(right) > 0.85
