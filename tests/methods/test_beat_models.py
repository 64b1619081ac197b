"""The shipped models that label single beats, given the default model's findings."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from beatwise import analyse_ecg, analyse_rr
from beatwise.errors import InputError
from beatwise.methods.additions import ADDITIONS
from beatwise.methods.pan_tompkins import detect_beats
from beatwise.methods.pnn import classifier as pnn
from beatwise.methods.rvm import classifier as rvm
from beatwise.methods.svm import classifier as svm
from beatwise.recording import Recording
from beatwise.result import BEAT_LABELS, Beats, Findings
from beatwise.store import shipped_models
from drawn_triangles import drawn

NORMAL, PVC, PACED = (BEAT_LABELS.index(label) for label in ("NORMAL", "PVC", "PACED"))
METHODS = {"svm-emd": svm, "svm-eemd": svm, "rvm": rvm, "pnn-wavelet": pnn}
OWN_FEATURE = {svm: "sample_entropy_1", rvm: "reliability", pnn: "pr_s"}
every_model = pytest.mark.parametrize("name", METHODS)


def findings(time_s, paced=0.0):
    probabilities = np.zeros((len(time_s), len(BEAT_LABELS)))
    probabilities[:, NORMAL], probabilities[:, PACED] = 1 - paced, paced
    return Findings(Beats(time_s, None, np.diff(time_s, prepend=np.nan) * 1000, probabilities))


def classify(name, signal, default, fs=360, lead_names=("II",)):
    recording = Recording.from_samples(signal, fs, lead_names=lead_names)
    return METHODS[name].classify(recording, default, shipped_models().get(name))


def codes(result):
    return [notice.code for notice in result.warnings if notice.code != "no_windows"]


@pytest.fixture(scope="module")
def minute(example):
    """Return the example's last minute, and findings that call its beats normal."""
    lead = example.signal[0, -21600:]
    time_s = detect_beats(lead, 360)
    return lead, findings(time_s[(time_s > 1) & (time_s < 59)])


@every_model
def test_the_example_has_about_as_many_pvcs_as_the_experts_marked(example, name):
    result = analyse_ecg(example.signal, example.fs, lead_names=["MLII"], model=name, include=["features"])
    # They marked 93, and 56 fusion beats, which these methods have no class for and may call PVC.
    assert 0.5 * 93 <= result.summary.counts["PVC"] <= 93 + 56
    np.testing.assert_allclose(result.beats.probabilities.sum(axis=1), 1, atol=1e-4)
    features = result.to_dict()["beats"][100]["features"]
    additions = shipped_models().get(name).entry.parameters["additions"]
    assert {OWN_FEATURE[METHODS[name]], *(ADDITIONS[one].features[0] for one in additions)} <= set(features)
    assert None not in features.values()


@every_model
def test_the_rate_the_unit_and_other_leads_hardly_change_the_labels(minute, name):
    lead, default = minute
    counts = 2048 + 200 * resample_poly(lead, 25, 18, padtype="line")
    plain = classify(name, lead, default)
    other = classify(name, [counts[::-1], counts], default, 500, ["V1", "II"])
    assert (plain.beats.labels == other.beats.labels).mean() > 0.9
    assert "PVC" in other.beats.labels and "lead_assumed" not in codes(other)


@every_model
def test_the_default_models_choice_among_the_five_labels_has_no_say(minute, name):
    lead, default = minute
    ectopic = np.eye(len(BEAT_LABELS))[[PVC] * len(default.beats)]
    other = Findings(replace(default.beats, probabilities=ectopic))
    ours, theirs = (classify(name, lead, findings).beats for findings in (default, other))
    np.testing.assert_allclose(ours.probabilities, theirs.probabilities)


@every_model
def test_an_early_beat_of_the_dominant_shape_is_an_apc_and_a_wide_one_a_pvc(name):
    rr_s = np.full(24, 0.8)
    rr_s[[8, 9, 16, 17]] = 0.5, 0.9, 0.5, 1.1
    time_s = rr_s.cumsum()
    wide = drawn(time_s[16:17], 360, qrs_s=0.16, p_mv=0, duration_s=20)
    signal = drawn(np.delete(time_s, 16), 360, duration_s=20) - 1.5 * wide
    labels = classify(name, signal, findings(time_s)).beats.labels
    # A drawn QRS has no Q or S wave, so it may pass for LBBB. Only ectopy is judged.
    ectopic = {beat: label for beat, label in enumerate(labels) if label in ("APC", "PVC")}
    assert ectopic == {8: "APC", 16: "PVC"}


@every_model
def test_a_paced_beat_stays_paced(minute, name):
    lead, default = minute
    result = classify(name, lead, findings(default.beats.time_s[:8], paced=0.7))
    assert set(result.beats.labels) == {"PACED"}
    np.testing.assert_allclose(result.beats.confidence, 0.7)


@every_model
def test_a_warning_says_when_the_default_model_disagrees_about_many_beats(minute, name):
    lead, default = minute
    blocked = np.eye(len(BEAT_LABELS))[[BEAT_LABELS.index("RBBB")] * len(default.beats)]
    result = classify(name, lead, Findings(replace(default.beats, probabilities=blocked)))
    assert codes(result) == ["default_disagrees"]
    assert codes(classify(name, lead, Findings(result.beats))) == []


@every_model
def test_beats_in_a_hole_keep_the_default_answer_and_say_so(minute, name):
    lead, default = minute
    holed = np.where(np.arange(len(lead)) < 50 * 360, np.nan, lead)
    result = classify(name, holed, default, lead_names=None)
    time_s, confidence = default.beats.time_s, result.beats.confidence
    assert (confidence[time_s < 50] == 1).all() and (confidence[time_s > 51] < 1).all()
    assert codes(result)[:2] == ["lead_assumed", "beats_from_default"]


@every_model
@pytest.mark.parametrize("level", [0.0, 5.0, np.nan])
@pytest.mark.parametrize("time_s", [[], [1.5]])
def test_a_dead_lead_changes_nothing(name, level, time_s):
    default = findings(np.array(time_s))
    result = classify(name, np.full(1080, level), default)
    np.testing.assert_array_equal(result.beats.probabilities, default.beats.probabilities)
    assert codes(result) == ["beats_from_default"] * len(time_s) and not result.windows


@every_model
def test_a_lone_beat_has_finite_features(minute, name):
    lead, default = minute
    beats = classify(name, lead, findings(default.beats.time_s[:1])).beats
    assert beats.features and np.isfinite([*beats.features.values()]).all()


@every_model
def test_rr_input_is_refused(name):
    with pytest.raises(InputError, match="needs the ECG waveform"):
        analyse_rr([800] * 20, "ms", model=name)


def test_runs_of_flutter_become_windows_and_their_beats_stay_normal(minute):
    class Scripted:
        entry = replace(shipped_models().get("rvm").entry, parameters={})

        def run(self, part, features):
            called = np.eye(6)[[5, 5, 0, 4, 5, 5, 5]]
            return 0.04 + 0.76 * called, np.zeros((7, 15))

    beats = findings(np.arange(1.0, 8.0)).beats
    rr_ms = np.array([np.nan, 1000, 1000, 1000, 1000, 1000, np.nan])  # a gap before the last beat
    default = Findings(replace(beats, rr_ms=rr_ms))
    result = rvm.classify(Recording.from_samples(minute[0], 360), default, Scripted())
    assert [(window.start_s, window.end_s) for window in result.windows] == [(1, 2), (4, 6), (7, 7)]
    assert {window.label for window in result.windows} == {"AFLUTTER"}
    assert result.beats.label_index.tolist() == [NORMAL] * 3 + [PVC] + [NORMAL] * 3
    np.testing.assert_allclose(result.beats.confidence[:4], [0.84, 0.84, 0.84, 0.8])
