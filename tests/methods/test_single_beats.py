"""The denoising, segmentation and morphology that the SVM and RVM models use."""

import numpy as np
import pytest

from beatwise.methods.denoising import FS_HZ, four_step_denoise, median_fir_denoise
from beatwise.methods.morphology import qrs_duration_ms, rr_and_mean_ms, wave_points
from beatwise.methods.segmentation import PEAK_SAMPLE, WINDOW_SAMPLES, find_lead_ii, segment
from beatwise.recording import Recording
from beatwise.runtime.cancellation import watched

OFFSET_MS = (np.arange(WINDOW_SAMPLES) - PEAK_SAMPLE) * 1000 / FS_HZ


def pulses(duration_s, fs):
    """Return a Gaussian QRS, 1 high and of SD 15 ms, in the middle of every second."""
    return np.exp(-0.5 * ((np.arange(round(duration_s * fs)) / fs % 1 - 0.5) / 0.015) ** 2)


def blocks(signal, fs, time_s):
    return list(segment(Recording.from_samples(signal, fs), np.array(time_s), lambda lead: lead))


@pytest.mark.parametrize("hz", [0.2, 1, 10, 45, 60])
def test_four_steps_have_the_analytic_gain_and_no_delay(hz):
    tone = np.sin(2 * np.pi * hz * np.arange(20 * FS_HZ) / FS_HZ)
    half_angle = np.pi * hz / FS_HZ
    average = np.sin(5 * half_angle) / (5 * np.sin(half_angle))
    high_pass = 1 / (1 + (np.tan(np.pi / FS_HZ) / np.tan(half_angle)) ** 4)
    low_pass = 1 / (1 + (np.tan(half_angle) / np.tan(np.pi * 45 / FS_HZ)) ** 8)
    expected = average * high_pass * low_pass * tone
    np.testing.assert_allclose(four_step_denoise(tone + 7)[2000:-2000], expected[2000:-2000], atol=1e-4)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_medians_and_fir_remove_drift_and_hum_and_keep_the_qrs(mains_hz):
    clean = pulses(20, FS_HZ)
    phase = 2 * np.pi * np.arange(len(clean)) / FS_HZ
    spoiled = clean + 3 + 0.3 * np.sin(0.1 * phase) + 0.1 * np.sin(mains_hz * phase)
    np.testing.assert_allclose(median_fir_denoise(spoiled)[360:-360], clean[360:-360], atol=0.07)


@pytest.mark.parametrize(("fs", "gain", "late_s"), [(360, 1, 0), (128, 1e3, 0.02), (999.5, 1e-6, -0.02)])
def test_windows_are_centred_and_scaled_at_any_rate_and_unit(fs, gain, late_s):
    (block,) = blocks(gain * pulses(10, fs), fs, np.arange(10) + 0.5 + late_s)
    assert block.beats.tolist() == list(range(10))
    np.testing.assert_allclose(block.windows, [np.exp(-0.5 * (OFFSET_MS / 15) ** 2)] * 10, atol=0.07)


def test_beats_that_the_lead_does_not_show_are_left_out():
    signal = pulses(10, 200)
    signal[500] = np.nan  # in the QRS of the beat at 2.5 s
    signal[760:765] = np.nan  # a short hole after the one at 3.5 s
    signal[1000:1200] = 0.3
    signal[1325:1400] = np.nan
    (block,) = blocks(signal, 200, [0.01, 1.5, 2.5, 3.5, 5.5, 6.5, 8.5])
    assert block.beats.tolist() == [1, 3, 6]
    assert np.isfinite(block.windows).all()


def test_the_dominant_beats_are_not_the_odd_ones():
    signal = pulses(12, FS_HZ)
    signal[:1080] *= -2
    (block,) = blocks(signal, FS_HZ, np.arange(12) + 0.5)
    np.testing.assert_allclose(block.dominant[:, PEAK_SAMPLE], 1, atol=1e-3)


def test_a_long_recording_goes_in_blocks_that_can_be_stopped():
    checks = []
    with watched(lambda: checks.append(1)):
        parts = blocks(pulses(700, 100), 100, np.arange(700) + 0.5)
    assert np.concatenate([part.beats for part in parts]).tolist() == list(range(700))
    assert len(parts) == len(checks) == 3


@pytest.mark.parametrize("name", ["II", "ii", "MLII", " Lead II ", "ECG II", "DII"])
def test_lead_ii_is_found_by_its_usual_names(name):
    names = ["I", "III", "V2", name]
    assert find_lead_ii(Recording.from_samples(np.zeros((4, 300)), 100, lead_names=names)) == 3


@pytest.mark.parametrize("width_ms", [60, 100, 160])
def test_qrs_duration_of_a_triangle_and_of_a_sine_is_its_base(width_ms):
    triangle = np.maximum(1 - np.abs(2 * OFFSET_MS / width_ms), 0)
    sine = np.sin(2 * np.pi * OFFSET_MS / width_ms) * (triangle > 0)
    np.testing.assert_allclose(qrs_duration_ms(np.array([triangle, -3 * sine])), width_ms, atol=7)


def test_a_flat_beat_has_no_qrs():
    assert qrs_duration_ms(np.zeros((1, WINDOW_SAMPLES))).tolist() == [0]


def test_wave_points_run_in_order_from_before_p_to_after_t():
    times_ms = np.hstack(list(wave_points(OFFSET_MS[None]).values()))[0]
    assert (np.diff(times_ms) > 0).all()
    np.testing.assert_allclose(times_ms[[0, -1]], [-290, 390], atol=1)


def test_mean_rr_is_over_the_last_ten_known_intervals():
    rr_ms = np.array([np.nan, *[1000.0] * 10, 500, np.nan])
    own, mean = rr_and_mean_ms(rr_ms, np.array([0, 10, 11, 12]))
    np.testing.assert_allclose(mean, [1000, 1000, 950, 8500 / 9])
    np.testing.assert_allclose(own, [1000, 1000, 500, 8500 / 9])


def test_a_lone_beat_has_a_defined_interval():
    assert np.isfinite(rr_and_mean_ms(np.array([np.nan]), np.array([0]))).all()
