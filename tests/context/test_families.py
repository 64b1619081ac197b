from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatwise.context.families import shape_families
from beatwise.signal.beat_windows import Window
from drawn_beats import draw

WINDOW = Window(start_s=-0.2, length=144, fs=250.0, cutoff_hz=110.0)


def bell(time_s):
    return np.exp(-0.5 * (time_s / 0.02) ** 2)


@given(fs=st.floats(130, 4000), offset=st.floats(-3000, 3000), mains_hz=st.sampled_from([50, 60]))
def test_a_window_is_the_wave_without_offset_slope_or_hum(fs, offset, mains_hz):
    time_s = np.arange(round(3 * fs)) / fs
    beat_s = time_s[len(time_s) // 2]
    signal = bell(time_s - beat_s) + offset + 2 * time_s + 0.5 * np.sin(2 * np.pi * mains_hz * time_s + 1)
    window = WINDOW.cut(signal[None].astype(np.float32), fs, np.array([beat_s]))
    np.testing.assert_allclose(window[0, 0], bell(WINDOW.time_s), atol=0.02)


def test_a_short_hole_is_bridged_and_a_long_one_blanks_the_window():
    time_s = np.arange(1000) / 250
    signal = (bell(time_s - 1) + bell(time_s - 3))[None].astype(np.float32)
    signal[0, 290:300] = signal[0, 700:800] = np.nan
    bridged, blank = WINDOW.cut(signal, 250, np.array([1.0, 3.0]))[0]
    np.testing.assert_allclose(bridged, bell(WINDOW.time_s), atol=0.02)
    assert not blank.any()


@pytest.mark.parametrize("repeats", [4, 1100])
def test_families_follow_shape_and_undo_the_jitter_of_the_marks(repeats):
    classes = np.array(["NORMAL", "RBBB", "NORMAL", "PVC"] * repeats)
    recording, time_s = draw(classes, fs=200)
    jitter_s = np.random.default_rng(0).uniform(-0.015, 0.015, len(time_s))
    families = shape_families(recording, time_s + jitter_s)
    assert len(set(zip(classes, families.family, strict=True))) == len(families.members) == 3
    assert np.std((families.time_s - time_s)[classes == "NORMAL"]) < 0.003


def test_dead_and_noisy_leads_have_no_say():
    recording, time_s = draw(["NORMAL"] * 12)
    noise = np.random.default_rng(0).normal(0, 5, recording.signal.shape).astype(np.float32)
    signal = np.concatenate([noise, recording.signal, 0 * noise, np.nan * noise])
    families = shape_families(replace(recording, signal=signal), time_s)
    assert families.lead_quality.tolist() == [0, 1, 0, 0]
