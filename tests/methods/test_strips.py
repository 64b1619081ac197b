"""The rule that turns a resting ECG's diagnoses into labels for its beats."""

import numpy as np
import pytest

from beatwise.methods.beat_by_beat import LABELS
from beatwise.recording import Recording
from beatwise_training.methods.strips import beat_labels, conducted_label, find_beats
from drawn_triangles import drawn

TIME_S = np.cumsum([0.6, 0.8, 0.8, 0.55, 0.9, 0.8, 0.8, 0.5, 1.1, 0.8, 0.8, 0.8])
APC, PVC = 3, 7


@pytest.fixture(scope="module")
def strip():
    """Two leads, of which only the second shows the PVC."""
    conducted = drawn(np.delete(TIME_S, PVC), duration_s=10)
    ectopic = drawn(TIME_S[PVC : PVC + 1], qrs_s=0.16, p_mv=0, duration_s=10)
    return Recording.from_samples([conducted, conducted - 2 * ectopic], 250)


@pytest.mark.parametrize(
    ("diagnoses", "label"),
    [
        ("SINUS", "NORMAL"),
        ("AFIB LBBB PVC", "LBBB"),
        ("AFLUTTER", "NORMAL"),
        ("SINUS RBBB?", ""),
        ("LBBB RBBB", ""),
        ("PACED", ""),
    ],
)
def test_the_label_of_conducted_beats(diagnoses, label):
    assert conducted_label(diagnoses.split(), LABELS) == label


def test_beats_are_found_in_whichever_lead_shows_them(strip):
    np.testing.assert_allclose(find_beats(strip), TIME_S, atol=0.05)


@pytest.mark.parametrize(
    ("diagnoses", "expected"),
    [("RBBB PVC", {APC: "", PVC: "PVC"}), ("RBBB PVC?", {APC: "", PVC: ""})],
)
def test_only_a_sure_diagnosis_labels_the_beat_that_stands_out(strip, diagnoses, expected):
    labels = beat_labels(strip, TIME_S, diagnoses.split(), LABELS)
    assert {beat: labels[beat] for beat in expected} == expected
    assert labels[PVC + 1] == "RBBB"


@pytest.mark.parametrize(("diagnoses", "label"), [("SINUS APC", "APC"), ("AFIB APC", "")])
def test_the_earliest_beat_is_the_apc_unless_the_rhythm_is_irregular_anyway(diagnoses, label):
    time_s = TIME_S[:PVC]
    strip = Recording.from_samples(drawn(time_s, duration_s=6), 250)
    assert beat_labels(strip, time_s, diagnoses.split(), LABELS)[APC] == label
