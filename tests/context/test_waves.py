from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatwise.context.waves import delineate
from beatwise.recording import Recording
from beatwise.result import WAVE_MARKS
from beatwise.store import DEFAULT_MODEL, shipped_models
from drawn_beats import MARK_S, draw

DRAWN_S = np.array([-0.16, -0.06, 0, 0.085, 0.38]) - MARK_S
TOLERANCE_S = np.array([0.02, 0.02, 0.015, 0.015, 0.03])


def marks(recording, time_s):
    found = delineate(recording, time_s, shipped_models().get(DEFAULT_MODEL))
    assert tuple(found) == WAVE_MARKS
    return np.transpose(list(found.values()))


@pytest.mark.parametrize("fs", [128, 360.5, 2000])
@pytest.mark.parametrize("leads", [("II",), ("II", "V1", "V6")])
def test_marks_fall_where_the_waves_were_drawn(fs, leads):
    recording, time_s = draw(["NORMAL"] * 8, leads, fs)
    assert (np.abs(marks(recording, time_s) - time_s[:, None] - DRAWN_S) < TOLERANCE_S).all()


def test_blocks_leave_no_seam():
    recording, time_s = draw(["NORMAL"] * 300, fs=250)
    assert (np.abs(marks(recording, time_s) - time_s[:, None] - DRAWN_S) < TOLERANCE_S).all()


def test_a_pvc_is_wide_and_has_no_p_wave():
    recording, time_s = draw(["NORMAL"] * 4 + ["PVC"] + ["NORMAL"] * 4)
    p_on, p_off, qrs_on, qrs_off, _ = marks(recording, time_s).T
    assert np.flatnonzero(np.isnan(p_on)).tolist() == np.flatnonzero(np.isnan(p_off)).tolist() == [4]
    assert qrs_off[4] - qrs_on[4] == pytest.approx(0.17, abs=0.03)


@pytest.mark.parametrize("fibrillation_mv", [0, 0.05])
def test_no_p_wave_is_invented(fibrillation_mv):
    recording, time_s = draw(["NO_P"] * 12)
    clock_s = np.arange(recording.signal.shape[1]) / recording.fs
    waves = fibrillation_mv * np.sin(2 * np.pi * 6 * clock_s + 3 * np.sin(2 * clock_s))
    found = marks(Recording.from_samples(recording.signal + waves, recording.fs), time_s)
    assert np.isnan(found[:, :2]).all()
    assert not np.isnan(found[:, 2:]).any()


def test_sign_gain_offset_and_dead_leads_change_nothing():
    recording, time_s = draw(["NORMAL"] * 8)
    lead = recording.signal
    changed = replace(recording, signal=np.concatenate([0 * lead, 2048 - 1000 * lead, np.nan * lead]))
    np.testing.assert_allclose(marks(changed, time_s), marks(recording, time_s), atol=1e-4)


def test_no_mark_falls_among_missing_samples():
    recording, time_s = draw(["NORMAL"] * 8)
    recording.signal[:, round((time_s[3] + 0.28) * 500) : round((time_s[3] + 0.42) * 500)] = np.nan
    assert np.argwhere(np.isnan(marks(recording, time_s))).tolist() == [[3, 4]]


@given(
    time_s=st.lists(st.floats(0, 2.999), max_size=12, unique=True),
    level=st.sampled_from([0, 1e-12, 1, 1e14, np.nan]),
)
def test_marks_are_in_order_and_inside_the_recording(time_s, level):
    recording = Recording.from_samples(level * np.random.default_rng(0).normal(size=(2, 270)), 90)
    found = marks(recording, np.sort(time_s))
    assert found.shape == (len(time_s), 5)
    assert not (np.diff(found, axis=1) < 0).any()
    assert not ((found < 0) | (found > 3)).any()
    assert level > 0 or np.isnan(found).all()


def test_in_a_long_recording_each_beat_keeps_its_own_pr_or_its_lack_of_a_p_wave():
    recording, time_s = draw(["NO_P"] * 240, fs=250)
    pr_s = np.resize([0.16, 0.22, 0.26, 0.28], 240)  # as in Wenckebach's block
    pr_s[170:200] = np.nan
    clock_s = np.arange(recording.signal.shape[1]) / recording.fs
    for onset_s in (time_s - MARK_S - pr_s)[np.isfinite(pr_s)]:
        recording.signal[0] += 0.15 * np.sin(np.pi * np.clip((clock_s - onset_s) / 0.1, 0, 1))
    found = marks(recording, time_s)
    np.testing.assert_allclose(found[:, 2] - found[:, 0], pr_s, atol=0.03)
