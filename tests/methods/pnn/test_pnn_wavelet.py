from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime
from scipy.signal import resample_poly

from beatwise import InputError, Recording, analyse, analyse_rr
from beatwise.methods.pnn import wavelet_marks
from beatwise.methods.pnn.classifier import WINDOW_CLASSES, classify
from beatwise.methods.pnn.wavelet import FS_HZ, clean, transform
from beatwise.methods.pnn.wavelet_marks import Marks, mark_beats
from beatwise.methods.pnn.wavelet_windows import (
    beat_features,
    features_in_windows,
    window_features,
    window_starts_s,
)
from beatwise.result import BEAT_LABELS, Beats, Findings, Unreadable
from beatwise.store import open_session, shipped_models
from beatwise_training.data.datasets import Record
from beatwise_training.methods.pnn.cases import Case, window_class, with_blocked_beat, with_paroxysm
from beatwise_training.methods.pnn.network import SMOOTHING, Examples, Network, fit_network, held_out_loss
from drawn_triangles import R_S, drawn


def regular(rr_s=0.8, count=7, **rows):
    ones = np.ones(count)
    return replace(Marks(np.arange(count) * rr_s, rr_s * ones, 0.08 * ones, ones, ones, 0.16 * ones), **rows)


def run(signal, r_s=R_S, fs=FS_HZ, unreadable=(), lead_names=("II",), **options):
    """Classify, given a default model that found `r_s` and leans to FUSION on all of them."""
    shares = np.tile([0.3, 0, 0, 0, 0, 0.4, 0.2, 0.1], (len(r_s), 1))
    beats = Beats(r_s, np.rint(r_s * fs).astype(int), np.diff(r_s, prepend=np.nan) * 1000, shares)
    recording = Recording.from_samples(signal, fs, lead_names=lead_names, **options)
    return classify(recording, Findings(beats, unreadable=unreadable), shipped_models().get("pnn-wavelet"))


def test_each_scale_has_the_quadratic_splines_response():
    impulse = np.eye(1, 512, 256)[0]
    omega = 2 * np.pi * np.fft.rfftfreq(512)
    for scale, detail in enumerate(transform(impulse)):
        smoothing = np.prod([np.cos(2**level * omega / 2) ** 3 for level in range(scale)], axis=0)
        expected = np.abs(4 * np.sin(2**scale * omega / 2) * smoothing)
        np.testing.assert_allclose(np.abs(np.fft.rfft(detail)), expected, atol=1e-12)
        assert detail[255] == pytest.approx(-detail[256])  # the zero crossing is on the peak


@pytest.mark.parametrize(
    ("hz", "mains_hz", "gain"), [(0.05, None, 0), (10, None, 1), (50, None, 0), (60, None, 0), (60, 50, 0.93)]
)
def test_cleaning_takes_out_drift_and_the_chosen_hum_without_delay(hz, mains_hz, gain):
    sine = np.sin(2 * np.pi * hz * np.arange(20_000) / 500)
    np.testing.assert_allclose(clean(sine, 500, mains_hz)[1000:-1000], gain * sine[2000:-2000:2], atol=0.03)


@pytest.mark.parametrize(("qrs_s", "pr_s", "p_mv"), [(0.08, 0.16, 0.15), (0.15, 0.24, -0.15)])
@pytest.mark.parametrize("fs", [128.5, 1000])
def test_marks_of_drawn_beats(fs, qrs_s, pr_s, p_mv):
    marks = mark_beats(drawn(fs=fs, qrs_s=qrs_s, pr_s=pr_s, p_mv=p_mv), fs)
    np.testing.assert_allclose(marks.r_s, R_S, atol=0.005)
    np.testing.assert_allclose(marks.qrs_s, qrs_s, atol=0.021)
    np.testing.assert_allclose(marks.pr_s, pr_s, atol=0.021)
    assert set(marks.p_waves) == {1}
    assert set(marks.p_polarity) == {np.sign(p_mv)}


def test_p_waves_are_counted():
    r_s = np.arange(1, 17, 1.4)
    unconducted = drawn(r_s - 0.4) - drawn(r_s - 0.4, p_mv=0)
    none, two = mark_beats(drawn(r_s, p_mv=0), FS_HZ), mark_beats(drawn(r_s) + unconducted, FS_HZ)[1:]
    assert (set(none.p_waves), set(none.pr_s)) == ({0}, {0})
    assert (set(two.p_waves), set(two.p_polarity)) == ({2}, {0})


def test_the_examples_beats_are_found_alike_in_parts_and_in_any_unit(example, monkeypatch):
    whole = mark_beats(example.signal[0], example.fs)
    assert len(whole) == pytest.approx(509, abs=10)  # the annotators' count
    monkeypatch.setattr(wavelet_marks, "_PART_S", 100)
    parts = mark_beats(example.signal[0] * 1000 + 2048, example.fs)
    np.testing.assert_allclose(parts.r_s, whole.r_s, atol=0.03)  # R and S may tie
    assert np.isfinite(parts.rr_s[1:]).all()


def test_windows_cover_the_recording():
    assert [window_starts_s(s).tolist() for s in (5.9, 6, 12, 14)] == [[], [0], [0, 6], [0, 6, 8]]


def test_features_of_the_papers_example():
    r_s, rr_s = [0.98, 2.148, 3.392, 4.628, 5.804], [0.752, 1.168, 1.244, 1.236, 1.176]
    qrs_s, pr_s = [0.084, 0.084, 0.092, 0.084, 0.084], [0.176, 0.128, 0.136, 0.132, 0.12]
    beats = Marks(*np.array([r_s, rr_s, qrs_s, [1, 1, 1, 1, 2], [1, 1, 1, 1, 0], pr_s]))
    features = window_features(beats)
    expected = {
        "share_with_two_p": 0.2,
        "median_pr_s": 0.132,
        "longest_qrs_excess_s": 0.008,
        "normal_rhythm": 0,
    }
    assert {name: features[name] for name in expected} == pytest.approx(expected)
    assert features["heart_rate_bpm"] == pytest.approx(60 * 5 / 5.576)
    assert beat_features(beats, features)["log_rr"][0] == pytest.approx(np.log(0.752 / 1.176))


def test_the_shortest_and_most_constant_window_has_defined_features():
    beats = regular(count=3)
    beats.rr_s[0] = np.nan
    features = window_features(beats)
    assert (features["normal_rhythm"], features["root_rr_deviation"]) == (1, 0)
    assert np.isfinite([*features.values()]).all()
    assert np.isfinite([*beat_features(beats, features).values()]).all()


@given(st.lists(st.floats(0.25, 9), min_size=1, max_size=30))
def test_every_beat_gets_its_own_features_however_few_share_its_window(rr_s):
    r_s = np.cumsum(rr_s)
    marks = regular(count=len(r_s), r_s=r_s, pr_s=r_s / 1000)
    beats = np.arange(len(r_s))[::2]
    features = features_in_windows(marks, beats, r_s[-1] + 0.1)
    np.testing.assert_allclose(features["pr_s"], r_s[beats] / 1000)
    assert np.isfinite([*features.values()]).all()


def toy_examples():
    """Two classes that only the first of three features tells apart."""
    rng = np.random.default_rng(0)
    classes = np.arange(120) % 2
    features = rng.normal(size=(120, 3)) + np.outer(classes, [2, 0, 0])
    return Examples(features, classes, np.arange(120) // 10, rng.uniform(1, 2, 120))


def test_the_graph_computes_equations_7_to_11():
    patterns = Examples(np.array([[0.0], [1.0], [-1.0]]), np.array([0, 1, 1]), np.arange(3), np.ones(3))
    graph = Network(patterns, 2, np.zeros(1), np.ones(1), sigma=0.5).to_graph()
    (shares,) = open_session(graph.content).run(None, {"features": np.ones((1, 1), np.float32)})
    outputs = np.exp((np.cos(np.radians([45, 0, 90])) - 1) / 0.25)
    sums = np.array([outputs[0], outputs[1:].sum()])
    np.testing.assert_allclose(shares[0], (1 - SMOOTHING) * sums / sums.sum() + SMOOTHING / 2, atol=1e-6)


def test_the_gradient_is_that_of_the_loss():
    def loss(logs):
        network = Network(toy_examples(), 2, np.zeros(3), np.exp(logs[1:]), np.exp(logs[0]))
        return held_out_loss(network, np.arange(0, 120, 3))

    logs = np.array([-1.0, -2.0, -1.0, -0.5])
    np.testing.assert_allclose(loss(logs)[1], approx_fprime(logs, lambda at: loss(at)[0]), atol=1e-5)


def test_fitting_finds_the_feature_that_matters():
    network = fit_network(toy_examples(), 2, np.random.default_rng(0))
    assert network.probabilities(np.array([[-0.5, 1, 1], [2.5, -1, -1]])).argmax(axis=1).tolist() == [0, 1]
    assert (network.scale * network.examples.features.std(axis=0)).argmax() == 0


@pytest.mark.parametrize(
    ("beats", "af_share", "label"),
    [
        ("NORMAL PVC", 1, "AF"),
        ("NORMAL", 0.5, "PAF"),
        ("NORMAL", 0.1, ""),
        ("LBBB APC PVC", 0, "PVC"),
        ("RBBB APC", 0, "PAC"),
        ("RBBB RBBB", 0, "RBBB"),
        ("NORMAL FUSION", 0, ""),
    ],
)
def test_the_rule_for_a_windows_class(beats, af_share, label):
    assert window_class(beats.split(), af_share) == label


@given(st.integers(0, 1000))
def test_synthetic_windows_follow_their_rules(seed):
    rng, record = np.random.default_rng(seed), Record(Path(), "mitdb", "101")
    normal = Case(record, "N", regular())
    af = replace(normal, beats=regular(0.5, 12, p_waves=np.zeros(12), qrs_s=np.full(12, 0.14)))
    blocked, paroxysm = with_blocked_beat(normal, rng).beats, with_paroxysm(normal, af, rng).beats
    assert sorted(blocked.rr_s) == pytest.approx([0.8] * 5 + [1.6])
    np.testing.assert_allclose(blocked.rr_s[1:], np.diff(blocked.r_s))
    assert np.count_nonzero(np.diff(paroxysm.p_waves)) == 1
    np.testing.assert_allclose(paroxysm.qrs_s, 0.08)


def test_a_dropped_beat_and_an_early_wide_one_are_told_from_sinus_rhythm():
    sinus_s, early_s = np.delete(R_S, [10, 18]), R_S[18:19] - 0.3
    signal = drawn(sinus_s, qrs_s=0.07) - 1.5 * drawn(early_s, qrs_s=0.14, p_mv=0)
    findings = run(signal, np.sort([*sinus_s, *early_s]))
    assert [window.label for window in findings.windows] == ["N", "SHB", "PVC"]
    assert tuple(findings.windows[0].probabilities) == WINDOW_CLASSES
    shares = dict(zip(BEAT_LABELS, findings.beats.probabilities.T, strict=True))
    assert shares["PVC"].argmax() == 17
    assert (set(shares["FUSION"]), set(shares["PACED"]), set(shares["UNKNOWN"])) == ({0.4}, {0.2}, {0.1})
    np.testing.assert_allclose(findings.beats.probabilities.sum(axis=1), 1, atol=1e-5)
    assert not findings.warnings


def test_lead_ii_is_read_where_it_is_named_and_else_the_caller_is_warned():
    leads = [np.zeros(4500), drawn()]
    assert len(run(leads, lead_names=["V1", "MLII"]).windows) == 3
    assert [notice.code for notice in run(leads[::-1], lead_names=None).warnings] == ["lead_assumed"]


def test_no_window_spans_a_hole_and_the_hole_is_not_taken_for_a_block():
    signal = drawn()
    signal[round(4.3 * FS_HZ) : round(5.8 * FS_HZ)] = np.nan
    findings = run(signal, R_S[(R_S < 4.3) | (R_S > 5.8)], unreadable=(Unreadable(4.3, 5.8, "missing"),))
    assert [(window.start_s, window.label) for window in findings.windows] == [(6, "N"), (12, "N")]
    assert findings.beats[0].confidence == 0.4


def test_no_window_is_labelled_where_this_lead_lacks_a_beat_that_the_default_model_found():
    assert [window.start_s for window in run(drawn(np.delete(R_S, 10))).windows] == [0, 12]


def test_the_callers_own_peaks_are_measured():
    findings = run(drawn(fs=500), R_S[::2], 500, beat_samples=np.rint(R_S[::2] * 500))
    np.testing.assert_allclose(findings.beats.features["rr_s"], 1.6, atol=0.005)


@pytest.mark.parametrize(
    ("signal", "r_s"),
    [
        (np.zeros(4500), R_S[:0]),
        (np.full(4500, np.nan), R_S[:0]),
        (np.ones(4500), R_S),
        (drawn()[:625], R_S[:3]),
    ],
)
def test_with_nothing_to_mark_the_default_models_answer_stands(signal, r_s):
    findings = run(signal, r_s)
    assert not findings.windows and findings.warnings[-1].code == "no_windows"
    assert set(findings.beats.labels) <= {"FUSION"}


def test_from_end_to_end_on_a_real_ecg_at_another_rate(example):
    lead = resample_poly(example.signal[0, : 60 * 360], 25, 18)
    result = analyse(Recording.from_samples(lead, 500), model="pnn-wavelet", include=["features"]).to_dict()
    assert "PVC" in {window["label"] for window in result["windows"]}
    assert {"NORMAL", "PVC"} <= set(result["summary"]["counts"])
    assert {"p_waves", "p_polarity", "qrs_s", "pr_s", "r_position_s", "rr_s"} <= set(
        result["beats"][0]["features"]
    )
    with pytest.raises(InputError, match="needs the ECG waveform"):
        analyse_rr([800, 810, 790, 800], model="pnn-wavelet")
