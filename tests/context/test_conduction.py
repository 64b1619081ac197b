from dataclasses import replace

import numpy as np
import pytest
import sleepecg
import soxr
from hypothesis import given
from hypothesis import strategies as st

from beatwise.context.conduction import LABELS, LEADS, conduction_probabilities, lead_index
from beatwise.recording import Recording
from beatwise.store import DEFAULT_MODEL, shipped_models
from drawn_beats import draw

THREE_LEADS = ("II", "V1", "V6")


def probabilities(recording, time_s, usual=1.0):
    model = shipped_models().get(DEFAULT_MODEL)
    return conduction_probabilities(recording, time_s, np.broadcast_to(usual, len(time_s)), model).values


def labels(recording, time_s, usual=1.0):
    return [LABELS[index] for index in probabilities(recording, time_s, usual).argmax(axis=1)]


@pytest.mark.parametrize("leads", [("II",), THREE_LEADS])
@pytest.mark.parametrize("kind", LABELS)
def test_textbook_beats_get_their_label(kind, leads):
    assert labels(*draw([kind] * 10, leads)) == [kind] * 10


@pytest.mark.parametrize("other", ["LBBB", "RBBB", "PACED"])
def test_an_intermittent_finding_is_told_from_the_normal_beats(other):
    classes = ["NORMAL"] * 30 + [other] * 12 + ["NORMAL"] * 10
    assert labels(*draw(classes, THREE_LEADS)) == classes


def test_scattered_beats_of_another_shape_are_no_intermittent_block():
    classes = ["NORMAL", "NORMAL", "NORMAL", "RBBB"] * 12
    assert set(labels(*draw(classes, THREE_LEADS))) == {"NORMAL"}


@pytest.mark.parametrize("pvc_count", [1, 8])
def test_pvcs_among_paced_beats_are_not_paced(pvc_count):
    classes = np.array(["PACED"] * 20 + ["PACED", "PVC", "PACED"] * pvc_count)
    paced = probabilities(*draw(classes), usual=np.where(classes == "PVC", 0.05, 0.9))[:, 3] > 0.5
    assert (paced == (classes == "PACED")).all()


def test_paced_beats_are_found_where_the_beat_network_takes_them_for_pvcs():
    classes = np.array(["NORMAL"] * 40 + ["PACED"] * 8)
    assert labels(*draw(classes), usual=np.where(classes == "PACED", 0.05, 1)) == classes.tolist()


def test_a_real_patient_with_many_pvcs_has_no_block_and_no_pacemaker(example):
    time_s = sleepecg.detect_heartbeats(example.signal[0].astype(float), example.fs) / example.fs
    found = np.array(labels(example, time_s, usual=0.5))
    assert set(found) == {"NORMAL"}


@pytest.mark.parametrize("kind", LABELS)
def test_an_unnamed_lead_may_be_inverted(kind):
    recording, time_s = draw([kind] * 8 + ["PVC", kind])
    upright = replace(recording, lead_names=None)
    inverted = replace(upright, signal=-upright.signal)
    np.testing.assert_array_equal(probabilities(upright, time_s), probabilities(inverted, time_s))


@given(
    kind=st.sampled_from(["NORMAL", "LBBB", "PACED"]),
    fs=st.floats(100, 1000),
    gain=st.sampled_from([1e-3, 1, 1e3]),
    hum=st.floats(0, 0.3),
    drift=st.floats(0, 1),
)
def test_pacing_does_not_depend_on_how_the_recording_was_made(kind, fs, gain, hum, drift):
    recording, time_s = draw([kind] * 10, fs=1000)
    clock_s = np.arange(recording.signal.shape[1]) / 1000
    lead = recording.signal[0] + hum * np.sin(100 * np.pi * clock_s) + drift * np.sin(np.pi / 2 * clock_s)
    changed = Recording.from_samples((soxr.resample(lead, 1000, fs) + 2) * gain, fs)
    assert ((probabilities(changed, time_s)[:, 3] > 0.5) == (kind == "PACED")).all()


def test_dead_and_noisy_leads_change_nothing():
    recording, time_s = draw(["RBBB"] * 10, ("V1",))
    noise = np.random.default_rng(0).normal(0, 3, recording.signal.shape).astype(np.float32)
    signal = np.concatenate([noise, recording.signal, 0 * noise, np.nan * noise])
    augmented = replace(recording, signal=signal, lead_names=("I", "V1", "II", "V6"))
    np.testing.assert_allclose(probabilities(augmented, time_s), probabilities(recording, time_s), atol=1e-3)


@given(
    time_s=st.lists(st.floats(0, 2.999), max_size=12, unique=True),
    level=st.sampled_from([0, 1e-12, 1, 1e14, np.nan]),
    usual=st.sampled_from([0.0, 0.5, 1.0]),
)
def test_any_beats_on_any_signal_give_probabilities(time_s, level, usual):
    recording = Recording.from_samples(level * np.random.default_rng(0).normal(size=(2, 270)), 90)
    found = probabilities(recording, np.sort(time_s), usual)
    assert found.shape == (len(time_s), 4)
    assert (found >= 0).all()
    np.testing.assert_allclose(found.sum(axis=1), 1)


@pytest.mark.parametrize(
    ("name", "lead"),
    [
        *[(name, "II") for name in ("II", "ii", "MLII", "ML II", "Lead II", "ECG II", "lead_II", " II\n")],
        ("\ufeffII", "II"),
        ("\N{ROMAN NUMERAL TWO}", "II"),
        ("MDC_ECG_LEAD_V1", "V1"),
        ("aVR", "AVR"),
        *[(name, "") for name in ("", "ECG1", "-aVR", "\N{MINUS SIGN}aVR", "ECG -aVR", "V4R", "V7", "Resp")],
    ],
)
def test_lead_names(name, lead):
    assert LEADS[lead_index(name)] == lead
