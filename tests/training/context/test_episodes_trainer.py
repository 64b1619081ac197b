"""Synthetic rhythms, what counts as unreadable, and the confidence of findings."""

import numpy as np
import pytest
from scipy.special import expit

from beatwise.context.columns import Quality, Rhythms
from beatwise.context.confidence import TERMS
from beatwise.context.quality_network import STEP_S
from beatwise_training.context.episodes.confidence import Case, fitted_weights
from beatwise_training.context.quality.examples import allowed_qualities
from beatwise_training.context.recordings import RULES, Labelled
from beatwise_training.context.synthetic import clocks
from beatwise_training.context.truth import Truth


@pytest.mark.parametrize("rule", [*RULES, clocks.exercise], ids=lambda rule: rule.__name__)
@pytest.mark.parametrize("make", [clocks.lasting, clocks.changing])
def test_every_rhythm_fills_its_time_with_beats_in_order(make, rule):
    rng = np.random.default_rng(0)
    for _ in range(30):
        rhythm = make({rule: 1}, rng, 30)
        assert (np.diff(rhythm.beat_s) > 0).all()
        assert rhythm.beat_s[-1] > 24
        assert len(rhythm.beat_s) == len(rhythm.rhythms) == len(rhythm.wide) == len(rhythm.wenckebach)


@pytest.mark.parametrize(("rule", "grows"), [(clocks.wenckebach, True), (clocks.second_degree_block, False)])
def test_a_block_drops_beats_and_only_wenckebach_changes_its_pr(rule, grows):
    rhythm = rule(np.random.default_rng(1), clocks.Heart(0.8, 1, 0), 30)
    pr_s = rhythm.beat_s - rhythm.sinus_s[np.searchsorted(rhythm.sinus_s, rhythm.beat_s + 1e-9) - 1]
    assert len(rhythm.sinus_s) > 1.15 * len(rhythm.beat_s)
    assert (np.ptp(pr_s) > 0.05) == grows
    assert set(rhythm.rhythms) == {Rhythms.BLOCK_2}


@pytest.mark.parametrize("heart_beats", [True, False])
def test_a_gap_is_unreadable_only_if_the_heart_beat_in_it(heart_beats):
    due_s, clock_s = np.arange(0.5, 30, 0.8), (np.arange(58) + 0.5) * STEP_S
    found_s = due_s[(due_s < 10) | (due_s > 16)]
    truth = Truth(due_s if heart_beats else found_s, None, None)
    allowed = allowed_qualities(Labelled(None, truth, None, frozenset()), found_s, clock_s)
    assert (allowed[(clock_s > 10.5) & (clock_s < 15.5), Quality.READABLE] != heart_beats).all()
    assert allowed[clock_s < 6].tolist() == [[True, False, False, False]] * 12


def test_confidence_recovers_each_findings_known_odds():
    rng, cases = np.random.default_rng(0), []
    for finding, constant in (("AF", 1.0), ("VT", -2.0)):
        terms = np.column_stack([np.ones(6000), rng.normal(0, 2, (6000, len(TERMS) - 1))])
        truths = rng.random(6000) < expit(constant + 0.5 * terms[:, 1])
        cases += [Case(finding, *pair, False) for pair in zip(terms, truths, strict=True)]
    weights = fitted_weights(cases)
    assert weights["AF"][:3] == pytest.approx([1, 0.5, 0], abs=0.12)
    assert weights["VT"][:3] == pytest.approx([-2, 0.5, 0], abs=0.12)
