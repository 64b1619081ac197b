import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beatwise.measures.intervals import INTERVALS
from beatwise.measures.summary import HRV_MEASURES, summarise_findings
from beatwise.result import BEAT_LABELS, Episode
from measures.series import findings_of


def summary_of(rr_ms, labels=None, waves=None, rhythms=()):
    findings = findings_of(rr_ms, rhythms, labels=labels, waves=waves)
    return summarise_findings(findings, np.nansum(rr_ms) / 1000, with_intervals=waves is not None)


def modulated(count, mean_ms=800):
    """Return intervals with 800 ms squared at 0.1 Hz and 200 at 0.27 Hz."""
    rr_ms, time_s = [], 0.0
    for _ in range(count):
        rr_ms.append(mean_ms + 40 * math.sin(0.2 * math.pi * time_s) + 20 * math.sin(0.54 * math.pi * time_s))
        time_s += mean_ms / 1000
    return np.array(rr_ms)


def test_time_domain_and_poincare_match_neurokit():
    import neurokit2

    peaks = np.random.default_rng(0).normal(800, 40, 200).round().cumsum().astype(int)
    theirs = neurokit2.hrv_time(peaks, sampling_rate=1000).iloc[0]
    ours = summary_of(np.diff(peaks)).hrv
    names = {"mean_nn_ms": "MeanNN", "sdnn_ms": "SDNN", "rmssd_ms": "RMSSD", "sdsd_ms": "SDSD"}
    for name, other in (names | {"pnn50_percent": "pNN50"}).items():
        assert ours[name] == pytest.approx(theirs[f"HRV_{other}"])
    rr_ms = np.diff(peaks)
    minor, major = np.sqrt(np.linalg.eigvalsh(np.cov(rr_ms[1:], rr_ms[:-1])))
    assert math.hypot(ours["sd1_ms"], ours["sd2_ms"]) == pytest.approx(math.hypot(minor, major))


def test_ectopic_intervals_and_the_step_across_them_are_left_out():
    labels = ["NORMAL"] * 3 + ["PVC"] + ["LBBB"] * 4
    summary = summary_of([800, 810, 800, 400, 1200, 1000, 1010, 1000], labels)
    assert summary.counts == {"NORMAL": 3, "LBBB": 4, "PVC": 1}
    assert summary.heart_rate_bpm == pytest.approx(60_000 / 877.5)
    assert summary.hrv["mean_nn_ms"] == pytest.approx(5420 / 6)
    assert summary.hrv["rmssd_ms"] == pytest.approx(10)


@pytest.mark.parametrize("label", ["PAUSE", "AV_BLOCK_2", "AFIB", "SVT", "OTHER"])
def test_only_sinus_rhythm_counts(label):
    sinus_ms = [790, 810] * 10
    rhythms = [Episode("SINUS", 0, 16, 0.9), Episode(label, 16, 21, 0.9), Episode("SINUS", 21, 37, 0.9)]
    hrv = summary_of([*sinus_ms, 1200, 1300, 2500, *sinus_ms], rhythms=rhythms).hrv
    assert (hrv["sdnn_ms"], hrv["rmssd_ms"]) == pytest.approx((np.std(sinus_ms * 2, ddof=1), 20))


def test_a_dropped_beat_is_left_out_and_sinus_arrhythmia_is_not():
    assert summary_of([800] * 10 + [1600] + [800] * 10).hrv["sdnn_ms"] == 0
    breathing_ms = [650, 700, 1100, 1000, 750] * 4
    assert summary_of(breathing_ms).hrv["sdnn_ms"] == pytest.approx(np.std(breathing_ms, ddof=1))


def test_pnn50_divides_by_the_number_of_nn_intervals():
    labels = ["NORMAL"] * 4 + ["PVC"] + ["NORMAL"] * 5
    # Of eight NN intervals in two rows, two follow a step of more than 50 ms.
    summary = summary_of([800, 860, 850, 800, 400, 1200, 800, 810, 870, 860], labels)
    assert summary.hrv["pnn50_percent"] == pytest.approx(25)


def test_five_minute_measures_part_slow_change_from_fast():
    means_ms, swings_ms = [600, 750, 1000, 1500], [10, 20, 30, 40]
    parts = [
        [mean - swing, mean + swing] * (150_000 // mean)
        for mean, swing in zip(means_ms, swings_ms, strict=True)
    ]
    rr_ms = np.concatenate(parts, dtype=float)
    rr_ms[0] -= 1  # so that no beat falls on the edge of a segment
    hrv = summary_of(rr_ms).hrv
    assert hrv["sdann_ms"] == pytest.approx(np.std(means_ms, ddof=1), rel=1e-4)
    assert hrv["sdnn_index_ms"] == pytest.approx(np.mean([np.std(part, ddof=1) for part in parts]), rel=1e-3)


def test_the_triangular_index_of_a_triangle_is_half_its_base_in_bins():
    rr_ms = np.random.default_rng(0).triangular(700, 800.8, 900, 50_000)
    assert summary_of(rr_ms).hrv["triangular_index"] == pytest.approx(100 / 7.8125, rel=0.04)


@pytest.mark.parametrize("frequency_hz", [0.008, 0.015, 0.03])
def test_a_very_slow_wave_is_vlf(frequency_hz):
    hrv = summary_of(800 + 30 * np.sin(2 * np.pi * frequency_hz * 0.8 * np.arange(3000))).hrv
    assert (hrv["vlf_ms2"], hrv["lf_ms2"]) == pytest.approx((450, 0), abs=15)


def test_gaps_and_unknown_intervals_do_not_count():
    assert summary_of([1000, 1000, 60_000, 1000]).heart_rate_bpm == pytest.approx(60)
    assert summary_of([np.nan, 500, np.nan, 500]).heart_rate_bpm == pytest.approx(120)


def test_no_beats_give_nulls():
    summary = summary_of([], waves={})
    assert (summary.heart_rate_bpm, summary.beat_count, summary.counts) == (None, 0, {})
    assert summary.hrv == dict.fromkeys(HRV_MEASURES)
    assert summary.intervals == dict.fromkeys(INTERVALS)


@pytest.mark.parametrize(("count", "mean_ms"), [(170, 800), (2000, 500), (2000, 1100)])
def test_band_powers_are_those_of_the_sinusoids(count, mean_ms):
    hrv = summary_of(modulated(count, mean_ms)).hrv
    assert (hrv["lf_ms2"], hrv["hf_ms2"], hrv["lf_hf"]) == pytest.approx((800, 200, 4), rel=0.06)


def test_a_long_gap_does_not_enter_the_spectrum():
    rr_ms = np.concatenate([modulated(700), [1e11], modulated(700)])
    assert summary_of(rr_ms).hrv["lf_hf"] == pytest.approx(4, rel=0.06)


def test_measures_that_need_more_data_are_null():
    short, long = summary_of(modulated(90)).hrv, summary_of(modulated(1600)).hrv
    assert {name for name, value in short.items() if value is not None} == set(HRV_MEASURES[:10])
    assert None not in long.values()


def test_a_constant_series_has_no_spread_and_no_ratios():
    hrv = summary_of(np.full(500, 833.3)).hrv
    assert (hrv["sdnn_ms"], hrv["rmssd_ms"], hrv["hf_ms2"]) == pytest.approx((0, 0, 0), abs=1e-6)
    assert hrv["lf_hf"] is hrv["sd1_sd2"] is hrv["dfa_alpha1"] is None


def test_wave_intervals_are_medians_over_the_usual_beats():
    onset_s = np.arange(5.0)
    waves = {
        "p_on_s": onset_s - [0.16, np.nan, np.nan, np.nan, np.nan],
        "qrs_on_s": onset_s,
        "qrs_off_s": onset_s + np.array([0.08, 0.09, 0.1, 0.2, 0.2]),
        "t_off_s": onset_s + 0.36,
    }
    summary = summary_of([640] * 5, ["NORMAL"] * 3 + ["PVC"] * 2, waves)
    assert summary.intervals == pytest.approx(
        {"pr_ms": None, "qrs_ms": 90, "qt_ms": 360, "qtc_ms": 450} | {"qtc_fridericia_ms": 417.7430}
    )


@pytest.mark.parametrize("main", ["SINUS", "PACED"])
def test_qtc_takes_qt_and_rr_from_the_same_beats(main):
    onset_s = np.arange(30.0)
    qt_s = np.repeat([0.36, 0.46], [24, 6])
    waves = {"p_on_s": onset_s, "qrs_on_s": onset_s, "qrs_off_s": onset_s, "t_off_s": onset_s + qt_s}
    rhythms = [Episode(main, 0, 17.6, 0.9), Episode("AV_BLOCK_2", 17.6, 26.5, 0.9)]
    intervals = summary_of([729] * 24 + [1458] * 6, None, waves, rhythms).intervals
    assert (intervals["qtc_ms"], intervals["qtc_fridericia_ms"]) == pytest.approx((360 / 0.729**0.5, 400))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.floats(1e-3, 2e4), st.integers(1, 150), st.sampled_from(BEAT_LABELS[:5])), max_size=6
    )
)
def test_every_measure_is_finite_or_null(runs):
    rr_ms = [rr for rr, count, _ in runs for _ in range(count)]
    labels = [label for _, count, label in runs for _ in range(count)]
    assert all(value is None or math.isfinite(value) for value in summary_of(rr_ms, labels).hrv.values())


def test_memory_grows_only_with_the_number_of_beats():
    rr_ms = np.random.default_rng(0).normal(800, 40, 200_000)
    tracemalloc.start()
    summary_of(rr_ms)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * rr_ms.nbytes


def test_the_summary_loads_no_compiler():
    code = "import sys, beatwise.measures.summary; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("fs", [100, 125, 128, 200, 250, 256, 360, 1000])
@pytest.mark.parametrize("decimals", [0, 6])
def test_the_triangular_index_does_not_depend_on_the_recorders_clock(fs, decimals):
    rr_ms = np.random.default_rng(0).triangular(600, 800, 1000, 50_000)
    counted_ms = (np.rint(rr_ms * fs / 1000) * 1000 / fs).round(decimals)
    assert summary_of(counted_ms).hrv["triangular_index"] == pytest.approx(200 / 7.8125, rel=0.06)
