"""The default model on drawn rhythms and artefacts, where the right answer is known."""

import numpy as np
import pytest
from scipy.signal import butter, sawtooth, sosfiltfilt

import beatwise
from beatwise.context import blocks
from drawn_beats import draw
from drawn_rhythms import FS, drawn_ecg, seconds_of


def alerts(analysis):
    return [alert.code for alert in analysis.alerts]


def sure_sinus(analysis):
    return [one for one in analysis.rhythms if one.label == "SINUS" and one.confidence >= 0.8]


def test_two_to_one_block_is_told_from_bradycardia():
    p_s = np.arange(0.4, 40, 0.85)
    beat_s = p_s[::2] + 0.17
    assert seconds_of(beatwise.analyse_ecg(drawn_ecg(beat_s, p_s, 40.5), FS), "AV_BLOCK_2") > 35
    assert seconds_of(beatwise.analyse_ecg(drawn_ecg(beat_s, p_s[::2], 40.5), FS), "SINUS") > 35


@pytest.mark.parametrize("period", [3, 4])
def test_the_beats_between_blocked_p_waves_are_not_early(period):
    p_s = np.arange(0.4, 60, 0.8)
    beat_s = np.delete(p_s, np.s_[period - 1 :: period]) + 0.17
    analysis = beatwise.analyse_ecg(drawn_ecg(beat_s, p_s, 60.3), FS)
    assert set(analysis.beats.labels) == {"NORMAL"}
    assert seconds_of(analysis, "AV_BLOCK_2") > 50


@pytest.mark.parametrize("rate_bpm", [90, 110, 130, 150])
def test_a_steady_sinus_tachycardia_is_not_flutter(rate_bpm):
    beat_s = np.arange(0.3, 60, 60 / rate_bpm)
    bazett = (75 / rate_bpm) ** 0.5
    analysis = beatwise.analyse_ecg(drawn_ecg(beat_s, beat_s - 0.12, 60.3, qt_scale=bazett), FS)
    assert set(analysis.beats.labels) == {"NORMAL"}
    assert [one.label for one in analysis.rhythms] == ["SINUS"]


def test_a_sawtooth_under_steady_beats_is_flutter():
    beat_s = np.arange(0.3, 60, 0.84)
    signal = drawn_ecg(beat_s, beat_s[:0], 60.3)
    signal += 0.12 * sawtooth(2 * np.pi * np.arange(len(signal)) / FS / 0.21, width=0.3)
    assert seconds_of(beatwise.analyse_ecg(signal, FS), "AFLUTTER") > 55


@pytest.mark.parametrize("rate_bpm", [130, 145, 160])
def test_a_steady_wide_tachycardia_is_neither_sinus_rhythm_nor_vf(rate_bpm):
    recording, _ = draw(["LBBB"] * 40, rr_s=60 / rate_bpm)
    analysis = beatwise.analyse_ecg(recording.signal[:, 500:5500], recording.fs)
    assert {one.label for one in analysis.rhythms} <= {"VT", "OTHER", "AFLUTTER"}  # 2:1, with a block
    assert analysis.summary.heart_rate_bpm == pytest.approx(rate_bpm, abs=2)


def test_atria_and_ventricles_on_their_own_clocks_are_third_degree_block():
    analysis = beatwise.analyse_ecg(drawn_ecg(np.arange(0.9, 40, 1.67), np.arange(0.3, 40, 0.71), 40), FS)
    assert seconds_of(analysis, "AV_BLOCK_3") > 35
    assert alerts(analysis)[0] == "av_block_3"


@pytest.mark.parametrize(("rate_bpm", "name"), [(45, "JUNCTIONAL"), (190, "SVT")])
def test_steady_beats_with_no_p_wave_are_not_sinus_rhythm(rate_bpm, name):
    beat_s = np.arange(0.3, 30, 60 / rate_bpm)
    analysis = beatwise.analyse_ecg(drawn_ecg(beat_s, beat_s[:0], 30.2), FS)
    assert seconds_of(analysis, name) > 25
    assert analysis.rhythms[0].rate_bpm == pytest.approx(rate_bpm, rel=0.01)


def test_a_sinus_rate_that_climbs_past_150_stays_sinus():
    beat_s = np.cumsum(60 / np.linspace(85, 175, 400))
    analysis = beatwise.analyse_ecg(drawn_ecg(beat_s, beat_s - 0.13, beat_s[-1] + 0.3), FS)
    assert {one.label for one in analysis.rhythms} == {"SINUS"}


@pytest.mark.parametrize("rate_bpm", [140, 180])
def test_sustained_vt_has_its_beats_and_rate(rate_bpm):
    before, _ = draw(["NORMAL"] * 15)
    during, _ = draw(["PVC"] * 120, rr_s=60 / rate_bpm)
    vt = during.signal[0, 500:15_500]
    analysis = beatwise.analyse_ecg(np.append(before.signal[0], vt), before.fs)
    longest = max(analysis.rhythms, key=lambda one: one.end_s - one.start_s)
    assert (longest.label, longest.rate_bpm) == ("VT", pytest.approx(rate_bpm, rel=0.02))
    assert seconds_of(analysis, "VT") > 27
    assert alerts(analysis)[0] == "vt"


@pytest.mark.parametrize("rate_bpm", [50, 100])
def test_a_signal_generators_bare_qrs_complexes_are_beats(rate_bpm):
    beat_s, clock_s = np.arange(0.5, 30, 60 / rate_bpm), np.arange(30 * FS) / FS
    triangles = np.maximum(1 - np.abs(clock_s[:, None] - beat_s).min(axis=1) / 0.025, 0)
    assert beatwise.analyse_ecg(triangles, FS).beats.time_s == pytest.approx(beat_s, abs=0.02)


def test_vf_lasts_through_artefact_but_not_through_beats():
    clock_s = np.arange(12 * FS) / FS
    vf = np.sin(2 * np.pi * np.cumsum(5 + np.sin(2 * clock_s)) / FS)
    beat_s = np.arange(0.4, 12, 0.8)
    beats, artefact = drawn_ecg(beat_s, beat_s - 0.16, 12), np.random.default_rng(0).normal(0, 1.5, 20 * FS)
    for between, vf_s in ((artefact, 44), (beats, 24)):
        analysis = beatwise.analyse_ecg(np.concatenate([beats, vf, between, vf]), FS)
        assert seconds_of(analysis, "VF") == pytest.approx(vf_s, abs=2.5)


def spikes(time_s, length):
    train = np.zeros(length)
    train[np.round(np.asarray(time_s) * FS).astype(int)] = 1.5
    return train


@pytest.mark.parametrize("meanwhile", ["nothing", "P waves", "fibrillation", "pacing spikes"])
def test_asystole_is_a_pause_whatever_the_atria_or_a_pacemaker_do(meanwhile):
    due_s = np.arange(0.5, 70, 0.8)
    beat_s = due_s[(due_s < 20) | (due_s > 55)]
    signal = drawn_ecg(beat_s, (due_s if meanwhile == "P waves" else beat_s) - 0.16, 70.3)
    if meanwhile == "fibrillation":
        rate_hz = 6 + np.sin(1.3 * np.arange(len(signal)) / FS)
        signal += 0.06 * np.sin(2 * np.pi * np.cumsum(rate_hz) / FS)
    if meanwhile == "pacing spikes":
        signal += spikes(np.arange(21, 55, 0.9), len(signal))
    analysis = beatwise.analyse_ecg(signal, FS)
    assert analysis.beats.time_s == pytest.approx(beat_s, abs=0.05)
    assert seconds_of(analysis, "ASYSTOLE") == pytest.approx(np.diff(beat_s).max(), abs=0.1)
    assert alerts(analysis)[0] == "asystole"


@pytest.mark.parametrize("height_mv", [2, 4, 8])
def test_a_filtered_spike_that_fails_to_capture_is_no_beat_although_it_dwarfs_a_paced_qrs(height_mv):
    clock_s, due_s = np.arange(40 * FS) / FS, np.arange(0.5, 40, 0.86)
    paced_s = due_s[(due_s < 20) | (due_s > 30)]
    signal = sosfiltfilt(butter(2, 40, fs=FS, output="sos"), spikes(due_s, len(clock_s)))
    signal = height_mv * signal / signal.max() + drawn_ecg(due_s[:0], due_s[:0], 40)
    for lag_s, wave_mv, width_s in ((0.066, -1, 0.03), (0.34, 0.35, 0.06)):
        signal += wave_mv * np.exp(-0.5 * ((clock_s[:, None] - paced_s - lag_s) / width_s) ** 2).sum(axis=1)
    analysis = beatwise.analyse_ecg(signal, FS)
    assert seconds_of(analysis, "ASYSTOLE") == pytest.approx(np.diff(paced_s).max(), abs=0.2)


def test_very_narrow_beats_over_flutter_waves_are_found():
    beat_s, clock_s = (
        np.cumsum(np.random.default_rng(0).choice([0.42, 0.63, 0.84], 45)),
        np.arange(26 * FS) / FS,
    )
    signal = np.exp(-0.5 * ((clock_s[:, None] - beat_s) / 0.007) ** 2).sum(axis=1)
    signal += 0.1 * sawtooth(2 * np.pi * clock_s / 0.21, width=0.3)
    assert beatwise.analyse_ecg(signal, FS).beats.time_s == pytest.approx(beat_s[beat_s < 26], abs=0.04)


def test_asystole_that_outlasts_several_blocks_is_one_pause(monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_S", 50.0)
    p_s = np.arange(0.34, 250, 0.8)
    analysis = beatwise.analyse_ecg(drawn_ecg(p_s[p_s < 30] + 0.16, p_s, 250), FS)
    assert [one.label for one in analysis.rhythms] == ["SINUS", "PAUSE"]
    assert seconds_of(analysis, "ASYSTOLE") == pytest.approx(220, abs=1)


def test_pacing_spikes_between_the_beats_are_no_beats():
    beat_s = np.arange(0.5, 30, 0.85)
    signal = drawn_ecg(beat_s, beat_s - 0.16, 30.5)
    analysis = beatwise.analyse_ecg(signal + spikes(beat_s[:-1] + 0.45, len(signal)), FS)
    assert analysis.beats.time_s == pytest.approx(beat_s, abs=0.05)


def test_small_beats_are_found_beside_large_pvcs():
    classes = np.array(["NORMAL", "NORMAL", "PVC"] * 12)
    recording, beat_s = draw(classes)
    clock_s = np.arange(recording.signal.shape[1]) / recording.fs
    in_pvc = (np.abs(clock_s[:, None] - beat_s[classes == "PVC"] - 0.18) < 0.24).any(axis=1)
    analysis = beatwise.analyse_ecg(recording.signal * np.where(in_pvc, 1, 1 / 8), recording.fs)
    assert analysis.beats.labels.tolist() == classes.tolist()


@pytest.mark.parametrize("artefact", ["pulses", "clipped hum"])
def test_what_a_device_adds_before_the_ecg_has_no_beats(artefact):
    clock_s, beat_s = np.arange(12 * FS) / FS, np.arange(0.5, 30, 0.8)
    hum = (3 + np.sin(1.1 * clock_s)) * np.sin(2 * np.pi * 50.04 * clock_s) + 0.5 * np.sin(0.7 * clock_s)
    before = 1.0 * (clock_s % 1 > 0.8) if artefact == "pulses" else np.clip(hum, -2, 2)
    analysis = beatwise.analyse_ecg(np.append(before, drawn_ecg(beat_s, beat_s - 0.16, 30.3)), FS)
    assert analysis.beats.time_s.min() > 11.9
    assert not {"vf", "vt", "asystole"} & set(alerts(analysis))


def test_leads_that_are_recorded_in_turn_give_no_pvcs():
    recording, _ = draw(["NORMAL"] * 12, leads=("II", "V1", "V6"))
    length = recording.signal.shape[1]
    signal = np.where(3 * np.arange(length) // length == np.arange(3)[:, None], recording.signal, np.nan)
    analysis = beatwise.analyse_ecg(signal, recording.fs, lead_names=recording.lead_names)
    assert analysis.beats.labels.tolist() == ["NORMAL"] * 12


def test_intervals_alone_never_make_a_steady_tachycardia_surely_sinus():
    assert sure_sinus(beatwise.analyse_rr([800] * 100, "ms"))
    assert not sure_sinus(beatwise.analyse_rr([350] * 100, "ms"))
