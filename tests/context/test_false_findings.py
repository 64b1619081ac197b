"""What is not there must not be reported: lost signal, a runner's strides, and a strap's missed beats."""

import numpy as np
import pytest

import beatwise
from beatwise.context.intervals import beats_spanned
from drawn_beats import draw
from drawn_rhythms import FS, drawn_ecg

BEAT_S = np.arange(0.5, 60, 0.8)
CLOCK_S = np.arange(60 * FS) / FS


def sinus():
    return drawn_ecg(BEAT_S, BEAT_S - 0.16, 60) - 0.2


def alerts(analysis):
    return {alert.code for alert in analysis.alerts}


def test_a_files_padding_is_a_lost_signal():
    analysis = beatwise.analyse_ecg(np.where(CLOCK_S < 40, sinus(), 0), FS)
    assert alerts(analysis) == {"signal_lost"}


def test_a_flat_line_is_asystole_unless_it_begins_with_a_jump():
    flat = (CLOCK_S > 30.1) & (CLOCK_S < 40.1)
    jolt = 20 * ((CLOCK_S > 29.9) & (CLOCK_S < 30.05))
    assert alerts(beatwise.analyse_ecg(np.where(flat, -0.2, sinus()), FS)) == {"asystole"}
    assert alerts(beatwise.analyse_ecg(np.where(flat, -0.2, sinus() + jolt), FS)) == {"signal_lost"}


def test_a_baseline_that_sways_into_the_rail_is_no_pause():
    swayed = np.minimum(sinus() + 9 * np.exp(-(((CLOCK_S - 30) / 3) ** 2)), 5)
    analysis = beatwise.analyse_ecg(swayed + np.random.default_rng(0).normal(0, 0.005, len(swayed)), FS)
    assert alerts(analysis) == {"signal_lost"}


@pytest.mark.parametrize("stride_hz", [2.3, 2.7, 3.0])
@pytest.mark.parametrize("height_mv", [0.2, 0.5])
def test_a_runners_strides_are_no_arrhythmia(stride_hz, height_mv):
    beat_s = np.cumsum(60 / np.linspace(110, 160, 130))
    phases = np.random.default_rng(0).uniform(0, 7, 5)
    strides = sum(np.sin(2 * np.pi * k * stride_hz * CLOCK_S + phases[k - 1]) / k for k in range(1, 6))
    signal = drawn_ecg(beat_s, beat_s - 0.13, 60, qt_scale=0.75) + height_mv * strides * (CLOCK_S > 15)
    assert alerts(beatwise.analyse_ecg(signal[: 57 * FS], FS)) <= {"tachycardia"}


def test_a_recording_that_is_cut_a_little_later_has_the_same_findings(example):
    whole, later = (beatwise.analyse_ecg(example.signal[0, first:], FS) for first in (0, round(0.2 * FS)))
    assert [alert.code for alert in whole.alerts] == [alert.code for alert in later.alerts]


def test_a_minute_of_bundle_branch_block_is_found_in_a_long_recording():
    normal, block = (
        draw([shape] * 70, ("II", "V1"), fs=125.0)[0].signal[:, 50:-88] for shape in ("NORMAL", "RBBB")
    )
    signal = np.concatenate([*[normal] * 40, block, *[normal] * 40], axis=1)
    counts = beatwise.analyse_ecg(signal, 125, lead_names=("II", "V1")).summary.counts
    assert counts["RBBB"] == pytest.approx(70, abs=4)


@pytest.mark.parametrize("missed_share", [0.05, 0.25])
def test_a_straps_missed_beats_make_no_arrhythmia(missed_share):
    rng = np.random.default_rng(0)
    beat_ms = np.cumsum(np.linspace(600, 380, 600) + rng.normal(0, 2, 600))
    analysis = beatwise.analyse_rr(np.diff(beat_ms[rng.random(600) > missed_share]), "ms")
    assert not alerts(analysis) & {"af", "svt", "vt"}
    assert np.mean(analysis.beats.aami != "N") < 0.03


@pytest.mark.parametrize(
    "rr_s", [[0.5, 1.0] * 20, [0.4] * 20 + [0.8] * 20], ids=["bigeminy", "the end of an SVT"]
)
def test_a_rhythm_of_the_heart_is_not_taken_for_missed_beats(rr_s):
    assert (beats_spanned(np.array(rr_s)) == 1).all()
