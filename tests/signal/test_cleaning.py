import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatwise.signal.cleaning import FS_HZ, clean, normalise, sorted_around, upright
from beatwise.signal.quality import FLAT, MISSING, SATURATED, USABLE, faults


def tone(hz, fs, seconds=20):
    return np.sin(2 * np.pi * hz * np.arange(round(seconds * fs)) / fs).astype(np.float32)[None]


def middle(band):
    return band[0, 4 * FS_HZ : -4 * FS_HZ]


@given(fs=st.floats(90, 4000), hz=st.floats(2, 25))
def test_the_ecg_band_passes_with_no_change_of_size_or_phase(fs, hz):
    cleaned, expected = clean(tone(hz, fs), fs), tone(hz, FS_HZ)
    assert middle(cleaned[:, :2490]) == pytest.approx(middle(expected[:, :2490]), abs=0.04)


@pytest.mark.parametrize(("hz", "most"), [(0.1, 0.002), (0.25, 0.03), (50, 0.003), (60, 0.003), (150, 0.003)])
def test_drift_and_hum_are_removed(hz, most):
    assert np.abs(middle(clean(tone(hz, 500), 500))).max() < most


def test_hum_that_folds_into_the_band_is_removed_when_the_mains_frequency_is_given():
    hum = tone(60, 90)
    assert np.abs(middle(clean(hum, 90))).max() > 0.9
    assert np.abs(middle(clean(hum, 90, mains_hz=60))).max() < 0.01


@given(gain=st.floats(1e-6, 1e6), sign=st.sampled_from([-1, 1]))
def test_gain_and_sign_leave_no_trace(gain, sign):
    lead = (tone(1.1, FS_HZ) + 1) ** 6
    lead -= lead.mean()
    assert upright(normalise(np.float32(sign * gain) * lead)) == pytest.approx(normalise(lead), abs=1e-4)


@pytest.mark.parametrize(
    ("value", "state"), [(np.nan, MISSING), (0.1, FLAT), (5.0, SATURATED), (-5.0, SATURATED)]
)
def test_a_fault_is_found_to_the_sample(value, state):
    signal = tone(7.3, 250)
    signal[0, 1000:2000] = value
    expected = np.full(signal.shape, USABLE)
    expected[0, 1000:2000] = state
    assert (faults(signal, 250) == expected).all()


def test_a_resting_baseline_and_a_lost_sample_are_no_fault():
    signal = np.maximum(tone(1, 250) - 0.9, 0)
    signal[0, 500] = np.nan
    assert not faults(signal, 250).any()


def test_the_values_around_each_are_mirrored_however_short_the_series():
    assert sorted_around(np.array([3, 1]), 5).tolist() == [[1, 1, 1, 3, 3], [1, 1, 3, 3, 3]]
