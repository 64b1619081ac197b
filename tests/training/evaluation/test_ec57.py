import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from wfdb.processing import compare_annotations

from beatwise_training.evaluation import confidence, disturbances
from beatwise_training.evaluation.ec57 import (
    NO_BEAT,
    BeatPairs,
    Counts,
    LabelledBeats,
    match_beats,
)
from beatwise_training.evaluation.wave_suite import nearest_errors


def pairs_of(*rows):
    return BeatPairs(*(np.array(column) for column in zip(*rows, strict=True)), np.arange(len(rows)))


@pytest.mark.parametrize(
    ("reference_s", "found_s", "pairs"),
    [
        ([1, 2, 3], [1.15, 1.85, 3.151], [(0, 0), (1, 1)]),
        ([1], [0.9, 1.02], [(0, 1)]),
        ([1], [0.98, 1.1], [(0, 0)]),
        ([1, 1.2], [1.11], [(1, 0)]),
        ([], [1], []),
        ([1], [], []),
    ],
)
def test_a_beat_is_matched_once_to_the_nearest_within_150_ms(reference_s, found_s, pairs):
    assert list(zip(*match_beats(np.array(reference_s), np.array(found_s)), strict=True)) == pairs


@given(st.integers(0, 1000))
def test_matching_agrees_with_wfdb(seed):
    rng = np.random.default_rng(seed)
    reference_ms = np.cumsum(rng.integers(700, 1200, 60))
    found_ms = np.sort(rng.choice(reference_ms, 50, replace=False) + rng.integers(-190, 190, 50))
    in_reference, in_found = match_beats(reference_ms / 1000, found_ms / 1000)
    theirs = compare_annotations(reference_ms, found_ms, 151)
    assert in_reference.tolist() == theirs.matched_ref_inds.tolist()
    assert in_found.tolist() == theirs.matched_test_inds.tolist()


def test_beats_are_matched_across_the_start_of_scoring():
    reference = LabelledBeats(np.array([5, 10.01, 11]), np.array(["APC", "PVC", "LBBB"]))
    found = LabelledBeats(np.array([7, 9.99, 12]), np.array(["APC", "PVC", "NORMAL"]))
    pairs = BeatPairs.compare(reference, found, np.array([0.1, 0.2, 0.3]), 10, math.inf)
    assert pairs.truth.tolist() == ["PVC", "LBBB", NO_BEAT]
    assert pairs.call.tolist() == ["PVC", NO_BEAT, "NORMAL"]
    np.testing.assert_array_equal(pairs.confidence, [0.2, np.nan, 0.3])


def test_the_standards_rules_for_counting():
    counts = pairs_of(
        *[("PVC", "PVC", 1)] * 3,
        ("PVC", NO_BEAT, np.nan),  # a missed beat is a missed V
        (NO_BEAT, "PVC", 1),
        ("NORMAL", "PVC", 1),
        ("FUSION", "PVC", 1),  # excused
        ("PACED", "PVC", 1),  # excused
        ("FUSION", "APC", 1),
        ("UNKNOWN", "APC", 1),  # excused
        ("APC", "APC", 1),
        ("LBBB", "RBBB", 1),  # the right class, and the wrong label
    ).counts()
    figures = {name: (own.sensitivity, own.predictivity) for name, own in counts.items()}
    assert figures["QRS"] == pytest.approx((1000 / 11, 1000 / 11))
    assert (figures["V"], figures["S"], figures["N"]) == ((75, 60), (100, 50), (50, 100))
    assert (counts["LBBB"].sensitivity, counts["RBBB"].predictivity) == (0, 0)


def test_figures_of_counts():
    counts = Counts(6, 2, 0, 0) + Counts.of(np.zeros(10, bool), np.arange(10) < 4)
    assert (counts.sensitivity, counts.predictivity, counts.specificity) == (75, 60, 60)
    assert counts.f1 == pytest.approx(2 / (1 / 75 + 1 / 60))
    assert math.isnan(Counts().sensitivity)


def test_calibration_and_thresholds():
    rows = [("PVC", "PVC", 0.95)] * 3 + [(NO_BEAT, "PVC", 0.95)] + [("APC", "APC", 0.55)] * 4
    judged = confidence.judged_calls(pairs_of(*rows, ("FUSION", "PVC", 0.7), ("PVC", NO_BEAT, np.nan)))
    assert len(judged["all calls"][0]) == 9
    assert confidence.calibration_error(judged["S and V calls"]) == pytest.approx((20 + 45) / 2)
    assert confidence.kept_at(judged["S and V calls"], 0.9) == (50, 75)


def test_noise_is_scaled_against_a_sine_as_tall_as_the_qrs():
    lead, noise = np.zeros(2000), np.tile([5.0, -3.0], 1000)
    lead[50::100] = 2
    scaled = disturbances.at_snr(noise, lead, 100, np.arange(0.5, 20), snr_db=10)
    assert (scaled.mean(), scaled.var()) == pytest.approx((0, 0.5 / 10))


def test_a_boundarys_error_is_to_the_nearest_one_found():
    assert nearest_errors(np.array([1.0, 2.0]), np.array([0.75, np.nan, 2.5])).tolist() == [-0.25, 0.5]
    assert nearest_errors(np.array([1.0]), np.array([np.nan])).tolist() == [np.inf]
