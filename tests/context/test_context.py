"""The default model end to end, on five minutes of MIT-BIH record 208 and on signals with a known answer."""

import numpy as np
import pytest
import sleepecg
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

import beatwise
from beatwise.context import blocks as context_blocks
from beatwise.context.candidates import search_back
from beatwise.context.detection import find_beats
from beatwise.example import example_recording
from drawn_rhythms import FS, drawn_ecg, seconds_of


@pytest.fixture(scope="module")
def lead():
    return example_recording().signal[0]


@pytest.fixture(scope="module")
def whole(lead):
    return beatwise.analyse_ecg(lead, FS)


def agreement(first, second):
    """The share of beats, in either result, that have the same place and AAMI class in the other."""
    nearest = np.abs(first.beats.time_s[:, None] - second.beats.time_s).argmin(axis=1)
    same = (np.abs(first.beats.time_s - second.beats.time_s[nearest]) < 0.15) & (
        first.beats.aami == second.beats.aami[nearest]
    )
    return same.sum() / max(len(first.beats), len(second.beats))


def codes(analysis):
    return {notice.code for notice in analysis.warnings}


def test_beats_are_where_an_independent_detector_puts_them(lead, whole):
    theirs = sleepecg.detect_heartbeats(lead.astype(float), FS)
    distance = np.abs(theirs[:, None] - whole.beats.sample).min(axis=1)
    assert (distance < 0.15 * FS).mean() > 0.98
    assert np.median(distance) <= 3
    assert len(whole.beats) == pytest.approx(509, rel=0.02)  # the experts' count


def test_probabilities_sum_to_one_and_nothing_is_implausible(whole):
    assert whole.beats.probabilities.sum(axis=1) == pytest.approx(1, abs=1e-4)
    assert not [code for code in codes(whole) if code.startswith("implausible")]


def test_r_peaks_and_rate_of_a_drawn_ecg_are_exact():
    beat_s = np.arange(0.5, 30, 0.8)
    analysis = beatwise.analyse_ecg(drawn_ecg(beat_s, beat_s - 0.16, 30), FS)
    assert analysis.beats.time_s == pytest.approx(beat_s, abs=0.004)
    assert analysis.summary.heart_rate_bpm == pytest.approx(75, abs=0.05)
    assert set(analysis.beats.labels) == {"NORMAL"}
    assert [one.label for one in analysis.rhythms] == ["SINUS"]


def test_an_early_beat_of_the_usual_shape_is_an_apc():
    beat_s = np.cumsum([0.5, *[0.8] * 15, 0.52, 0.92, *[0.8] * 15])
    labels = beatwise.analyse_ecg(drawn_ecg(beat_s, beat_s - 0.16, 26.5), FS).beats.labels
    assert labels.tolist() == ["NORMAL"] * 16 + ["APC"] + ["NORMAL"] * 16


@pytest.mark.parametrize("mean_hz", [3.6, 4.5, 6.5])
def test_ventricular_flutter_is_vf_and_not_noise(lead, mean_hz):
    rate_hz = mean_hz + 0.5 * np.sin(np.arange(20 * FS) / FS)
    flutter = np.sin(2 * np.pi * np.cumsum(rate_hz) / FS) * (
        0.8 + 0.3 * np.sin(2.3 * np.arange(20 * FS) / FS)
    )
    analysis = beatwise.analyse_ecg(np.append(lead[: 20 * FS], flutter), FS)
    assert seconds_of(analysis, "VF") == pytest.approx(20, abs=2)
    assert not (analysis.beats.time_s > 22).any()


@pytest.mark.parametrize(
    ("change", "fs", "least"),
    [
        (lambda x: -x, FS, 1),
        (lambda x: np.round(x * 200) + 1024, FS, 0.998),
        (lambda x: resample_poly(x, 13, 36), 130, 0.98),
        (lambda x: x + 0.3 * np.sin(2 * np.pi * 50 * np.arange(len(x)) / FS), FS, 0.99),
        (lambda x: [x, np.zeros_like(x)], FS, 0.99),
        (lambda x: [np.random.default_rng(0).normal(size=len(x)), x], FS, 0.97),
    ],
    ids=["inverted", "counts", "130 Hz", "hum", "dead lead", "noise lead"],
)
def test_how_it_was_recorded_does_not_change_the_labels(lead, whole, change, fs, least):
    assert agreement(whole, beatwise.analyse_ecg(change(lead), fs)) >= least


@pytest.mark.parametrize("block_s", [31.0, 47.0])
def test_no_beat_is_lost_or_doubled_at_a_seam(lead, whole, monkeypatch, block_s):
    monkeypatch.setattr(context_blocks, "BLOCK_S", block_s)
    in_blocks = beatwise.analyse_ecg(lead, FS).beats
    close = np.abs(in_blocks.time_s[:, None] - whole.beats.time_s) < 0.15
    # A doubtful candidate may fall on either side of the line, wherever it lies.
    for beats, partners in ((in_blocks, close.sum(axis=1)), (whole.beats, close.sum(axis=0))):
        assert (partners == 1)[(beats.confidence > 0.5) & (beats.labels != "UNKNOWN")].all()
    assert len(in_blocks) == pytest.approx(len(whole.beats), abs=1)


def test_a_beat_exactly_on_a_seam_is_kept_once(monkeypatch):
    monkeypatch.setattr(context_blocks, "BLOCK_S", 10.0)
    beat_s = np.arange(1, 60, 1.0)
    assert beatwise.analyse_ecg(drawn_ecg(beat_s, beat_s - 0.16, 60), FS).beats.time_s == pytest.approx(
        beat_s, abs=0.004
    )


@pytest.mark.parametrize(
    ("reason", "fill"),
    [
        ("missing", lambda rng, n: np.nan),
        ("flat", lambda rng, n: 0.0),
        ("saturated", lambda rng, n: 5.0),
        ("noise", lambda rng, n: rng.normal(0, 1, n)),
    ],
)
def test_an_unreadable_stretch_has_no_beats_and_the_rest_is_read(lead, whole, reason, fill):
    signal = lead[: 40 * FS].copy()
    signal[12 * FS : 28 * FS] = fill(np.random.default_rng(1), 16 * FS)
    analysis = beatwise.analyse_ecg(signal, FS)
    (stretch,) = analysis.unreadable
    assert (stretch.reason, stretch.start_s, stretch.end_s) == (
        reason,
        pytest.approx(12, abs=1.5),
        pytest.approx(28, abs=1.5),
    )
    time_s = analysis.beats.time_s
    assert not ((time_s > 12.2) & (time_s < 27.8)).any()
    assert (time_s < 10).sum() == (whole.beats.time_s < 10).sum()
    assert np.nanmax(analysis.beats.rr_ms) < 2000
    assert not any(one.start_s < 20 < one.end_s for one in analysis.rhythms)
    assert f"unreadable_{reason}" in codes(analysis)


@pytest.mark.parametrize("kind", ["zeros", "missing", "white", "brown", "hum"])
def test_a_recording_with_no_ecg_has_no_beats_rate_or_rhythm(kind):
    white = np.random.default_rng(2).normal(size=30 * FS)
    hum = np.sin(2 * np.pi * 50 * np.arange(len(white)) / FS)
    signal = {
        "zeros": 0 * white,
        "missing": np.nan * white,
        "white": white,
        "brown": white.cumsum(),
        "hum": hum,
    }[kind]
    analysis = beatwise.analyse_ecg(signal, FS)
    assert (len(analysis.beats), analysis.summary.heart_rate_bpm, analysis.rhythms) == (0, None, ())
    assert sum(one.end_s - one.start_s for one in analysis.unreadable) == pytest.approx(30, abs=0.1)


def test_the_callers_own_beats_are_all_labelled(lead, whole):
    signal, samples = lead.copy(), whole.beats.sample + 3
    signal[100 * FS : 110 * FS] = np.nan
    beats = beatwise.analyse_ecg(signal, FS, beat_samples=samples).beats
    hidden = (samples >= 100 * FS) & (samples < 110 * FS)
    assert beats.sample.tolist() == samples.tolist()
    assert set(beats.labels[hidden]) == {"UNKNOWN"}
    assert (beats.aami == whole.beats.aami)[~hidden].mean() > 0.97


@pytest.mark.parametrize(
    "options", [{"fs": FS / 3}, {"fs": FS * 3}, {"fs": FS, "unit": "uV"}, {"fs": FS, "unit": "V"}]
)
def test_a_wrong_rate_or_unit_is_warned_of(lead, options):
    messages = " ".join(
        notice.message for notice in beatwise.analyse_ecg(lead[: 30 * FS], **options).warnings
    )
    assert ("heck unit" if "unit" in options else "heck fs") in messages


@settings(max_examples=25)
@given(
    fs=st.floats(90, 1200),
    seconds=st.floats(2.52, 12),
    holes=st.lists(
        st.tuples(st.floats(0, 1), st.floats(0, 0.6), st.sampled_from([np.nan, 0.0, 1e6])), max_size=4
    ),
    own_beats=st.booleans(),
)
def test_any_damage_gives_an_orderly_result(lead, fs, seconds, holes, own_beats):
    signal = lead[: round(seconds * fs)].copy()
    for start, share, value in holes:
        signal[int(start * len(signal)) : int((start + share) * len(signal))] = value
    samples = [0, 1, len(signal) // 2, len(signal) - 1] if own_beats else None
    analysis = beatwise.analyse_ecg(signal, fs, beat_samples=samples)
    assert (np.diff(analysis.beats.sample) > 0).all()
    assert analysis.beats.probabilities.sum(axis=1) == pytest.approx(1, abs=1e-3)
    edges_s = np.ravel(sorted((one.start_s, one.end_s) for one in analysis.rhythms + analysis.unreadable))
    assert (np.diff([0, *edges_s, len(signal) / fs]) >= -1e-9).all()


def test_rr_beats_close_their_intervals_and_the_early_one_is_ectopic():
    rr_ms = [800] * 20 + [500, 1100] + [800] * 20
    beats = beatwise.analyse_rr(rr_ms, "ms").beats
    assert beats.time_s == pytest.approx(np.cumsum(rr_ms) / 1000)
    assert beats.sample is None
    assert np.flatnonzero(beats.aami != "N").tolist() == [20]


def test_irregularly_irregular_intervals_are_af_with_no_apc():
    analysis = beatwise.analyse_rr(np.random.default_rng(0).gamma(9, 45, 600) + 300, "ms")
    assert seconds_of(analysis, "AFIB") > 0.95 * analysis.summary.duration_s
    assert "APC" not in analysis.summary.counts


def test_a_gap_and_an_impossible_interval_are_flagged_not_refused():
    analysis = beatwise.analyse_rr([800] * 10 + [60_000] + [800] * 10 + [40] + [800] * 10, "ms")
    assert [(one.start_s, one.end_s, one.reason) for one in analysis.unreadable] == [(8, 68, "gap")]
    assert np.flatnonzero(analysis.beats.labels == "UNKNOWN").tolist() == [10, 21]
    assert "impossible_interval" in codes(analysis)
    assert analysis.summary.heart_rate_bpm == pytest.approx(75, rel=0.04)


def test_an_amplifier_that_recovers_from_overload_is_no_pause(whole):
    assert seconds_of(whole, "PAUSE") == 0
    assert [round(one.start_s) for one in whole.unreadable if one.reason == "saturated"] == pytest.approx(
        [97, 209], abs=1
    )


def test_a_pause_lasts_from_beat_to_beat_even_under_drift():
    beat_s = np.cumsum([0.5, *[0.8] * 15, 4.2, *[0.8] * 15])
    signal = drawn_ecg(beat_s, beat_s - 0.16, 29.3)
    analysis = beatwise.analyse_ecg(signal + np.sin(np.arange(len(signal)) / FS), FS)
    (pause,) = (one for one in analysis.rhythms if one.label == "PAUSE")
    assert (pause.start_s, pause.end_s) == pytest.approx((12.5, 16.7), abs=0.01)
    assert "long_pause" in codes(analysis)


def test_a_faint_peak_counts_only_where_a_tachycardia_lacks_a_beat():
    for step, found in ((9, 20), (25, 19)):  # frames of 32 ms: 208 and 75 a minute
        probability = np.zeros(21 * step, np.float32)
        probability[step::step] = 0.9
        probability[10 * step] = 0.1
        assert len(search_back(probability, find_beats(probability)[0])) == found
