from dataclasses import replace

import numpy as np
import pytest

from beatwise import AlertLimits, InputError, Recording, Stream, analyse_ecg
from beatwise.context import pipeline
from beatwise.context.columns import BeatClasses, Rhythms
from beatwise.result import Episode
from beatwise.stream.state import MAX_CHARACTERS_PER_LEAD
from beatwise.stream.timeline import Timeline
from beatwise.stream.window import Window
from beatwise_training.evaluation.ec57 import match_beats
from drawn_beats import draw
from stream.playing import alerted_s, beat_column, ended, kind, play

FS = 250


def drawn(kinds, rr_s=0.9, fs=FS, **options):
    recording, time_s = draw(kinds, fs=fs, rr_s=rr_s, **options)
    return recording.signal.copy(), time_s


def quiet(duration_s):
    return np.random.default_rng(1).normal(0, 0.004, (1, round(duration_s * FS)))


@pytest.mark.parametrize(
    "pieces_s",
    [(1.0,), (1.9,), (3.0,), (0.3, 2.2, 0.1, 1.0), (*[0.1] * 37, 3.0), (*[1] * 26, 3), (7.0,), (60.0,)],
)
def test_each_beat_comes_once_and_in_time_whatever_the_pieces(pieces_s):
    kinds = (["NORMAL"] * 7 + ["PVC"]) * 4 + ["NORMAL"] * 2
    signal, time_s = drawn(kinds)
    updates = play(signal, FS, pieces_s)
    assert beat_column(updates, "time_s") == pytest.approx(time_s, abs=0.06)
    assert beat_column(updates, "labels").tolist() == kinds
    assert beat_column(updates, "rr_ms")[1:] == pytest.approx(1000 * np.diff(beat_column(updates, "time_s")))
    emitted = np.cumsum([len(update.beats) for update in updates])
    assert (emitted >= np.searchsorted(time_s, [update.duration_s - 4 for update in updates])).all()
    delays_s = [update.duration_s - beat.time_s for update in updates for beat in update.beats]
    assert max(delays_s) <= max(4, max(pieces_s) + 1)
    assert max(delays_s[2:]) <= max(pieces_s) + 1  # the first two wait for the first analysis


def test_the_first_start_time_holds_for_the_whole_stream():
    first = Stream(FS, start_time="2025-03-01T23:59:58+01:00").feed(quiet(1))
    for sent in (None, "2025-03-01T23:59:59+01:00"):
        answer = Stream(FS, state=first.state, start_time=sent).feed(quiet(2)).to_dict()
        assert answer["start_time"] == "2025-03-01T23:59:58+01:00"
        assert answer["end_time"] == "2025-03-02T00:00:01+01:00"
    assert "2025" not in repr(first)


def test_a_real_ecg_has_the_beats_of_the_whole_recording(example):
    lead = example.signal[0, : 60 * 360]
    whole, updates = analyse_ecg(lead, 360).beats, play(lead, 360)
    time_s = beat_column(updates, "time_s")
    in_whole, in_stream = match_beats(whole.time_s, time_s)
    assert len(in_whole) >= max(len(whole), len(time_s)) - 2  # the amplifier is overloaded at 42 s
    assert (beat_column(updates, "aami")[in_stream] == whole.aami[in_whole]).mean() > 0.9


@pytest.mark.parametrize("fs", [90, 128.5, 375, 376, 1000, 4000])
def test_any_rate_keeps_the_callers_clock_and_a_small_state(fs):
    signal, time_s = drawn(["NORMAL"] * 32, fs=fs)
    updates = play(signal, fs, (3.337,))
    assert beat_column(updates, "time_s") == pytest.approx(time_s, abs=0.012)
    assert beat_column(updates, "sample") == pytest.approx(beat_column(updates, "time_s") * fs, abs=0.51)
    assert max(len(update.state or "") for update in updates) <= MAX_CHARACTERS_PER_LEAD <= 64_000


def test_the_state_stops_growing_and_a_long_rhythm_is_one_episode():
    signal, _ = drawn(["NORMAL"] * 200)
    updates = play(signal, FS, (10,))
    [episode] = ended(updates)
    assert (episode.label, episode.start_s, episode.end_s) == (
        "SINUS",
        0,
        pytest.approx(signal.shape[1] / FS),
    )
    assert episode.rate_bpm == pytest.approx(60 / 0.9, abs=0.2)
    assert len(updates[-2].state) == len(updates[2].state)


def test_a_signal_that_comes_and_goes_cannot_swell_the_state():
    signal, _ = drawn(["NORMAL"] * 40, fs=375)
    signal[:, np.arange(signal.shape[1]) % 45 < 38] = np.nan
    updates = play(signal, 375, (3,))
    assert max(len(update.state or "") for update in updates) <= MAX_CHARACTERS_PER_LEAD
    assert sum(one.end_s - one.start_s for one in ended(updates) if kind(one) != "SINUS") > 30


@pytest.mark.parametrize(("fill", "reason"), [(np.nan, "missing"), (0.0, "flat"), (5.0, "saturated")])
@pytest.mark.parametrize("length_s", [3, 40])
def test_a_gap_or_a_loose_lead_is_as_in_a_whole_recording(fill, reason, length_s):
    signal, time_s = drawn(["NORMAL"] * round((length_s + 28) / 0.9))
    start_s, end_s = 13.7, time_s[time_s > 13 + length_s][0] + 0.5
    signal[:, round(start_s * FS) : round(end_s * FS)] = fill
    whole, updates = analyse_ecg(signal, FS), play(signal, FS, (2,))
    stretches = ended(updates)
    assert list(map(kind, stretches)) == ["SINUS", reason, "SINUS"]
    assert (stretches[1].start_s, stretches[1].end_s) == pytest.approx((start_s, end_s), abs=0.05)
    # The beat that rides on the step back from a rail is in doubt, and may fall either way.
    live_s, whole_s = (
        time_s[np.abs(time_s - end_s) > 0.6]
        for time_s in (beat_column(updates, "time_s"), whole.beats.time_s)
    )
    assert live_s == pytest.approx(whole_s, abs=0.01)
    assert max(np.nanmax(beat_column(updates, "rr_ms")), np.nanmax(whole.beats.rr_ms)) < 1000
    assert {alert.code for update in updates for alert in update.alerts} == {a.code for a in whole.alerts}


def test_one_lead_of_two_may_come_off():
    signal, time_s = drawn(["NORMAL"] * 50, leads=("II", "V1"))
    signal[0, 10 * FS :] = np.nan
    updates = play(signal, FS, (2,), lead_names=["II", "V1"])
    assert beat_column(updates, "time_s") == pytest.approx(time_s, abs=0.03)
    assert list(map(kind, ended(updates))) == ["SINUS"]


def test_asystole_is_emitted_for_as_long_as_it_lasts():
    signal, time_s = drawn(["NORMAL"] * 15)
    updates = play(np.hstack([signal, quiet(60)]), FS)
    emitted_s = alerted_s(updates, "asystole")
    assert 4 <= emitted_s[0] - time_s[-1] <= 6
    assert emitted_s == [update.duration_s for update in updates if update.duration_s >= emitted_s[0]]
    assert updates[-1].alerts[0].start_s == pytest.approx(time_s[-1], abs=1)
    assert len(beat_column(updates, "time_s")) == 15


def test_a_recorder_that_is_not_yet_connected_is_no_asystole():
    updates = play(np.hstack([np.zeros((1, 8 * FS)), drawn(["NORMAL"] * 15)[0]]), FS)
    assert list(map(kind, ended(updates))) == ["flat", "SINUS"]
    assert not alerted_s(updates, "asystole")


def test_two_pauses_are_emitted_apart_and_then_let_go():
    long = drawn(["NORMAL"] * 20)[0]
    short = long[:, : round(1.3 * FS)]
    updates = play(np.hstack([long, quiet(1.5), short, quiet(1.5), long]), FS)
    assert list(map(kind, ended(updates))) == ["SINUS", "PAUSE", "PAUSE", "SINUS"]
    assert alerted_s(updates, "pause")
    assert updates[-1].alerts == ()


def test_vf_is_emitted_while_it_goes_on_with_one_start():
    time_s = np.arange(45 * FS) / FS
    phase = 2 * np.pi * (5 * time_s + 0.6 * np.sin(2.1 * time_s) + 0.4 * np.sin(3.7 * time_s))
    waves = (0.45 + 0.2 * np.sin(2.9 * time_s)) * np.sin(phase) + 0.1 * np.sin(1.43 * phase)
    signal = drawn(["NORMAL"] * 15)[0]
    onset_s, updates = signal.shape[1] / FS, play(np.hstack([signal, waves[None]]), FS)
    emitted_s = alerted_s(updates, "vf")
    assert emitted_s[0] - onset_s <= 6
    assert emitted_s == [update.duration_s for update in updates if update.duration_s >= emitted_s[0]]
    starts_s = [one.start_s for update in updates for one in update.rhythms if one.label == "VF"]
    assert starts_s == pytest.approx([onset_s] * len(starts_s), abs=2)
    assert len(set(starts_s[1:])) == 1  # the first answer may place the onset a second late


def test_vt_is_emitted_while_it_goes_on():
    sinus, fast = drawn(["NORMAL"] * 20)[0][:, :-100], drawn(["PVC"] * 14, rr_s=0.5)[0][:, 50:-100]
    emitted_s = alerted_s(play(np.hstack([sinus, fast, sinus]), FS), "vt")
    assert 0 < emitted_s[0] - sinus.shape[1] / FS <= 4.5 < fast.shape[1] / FS
    assert np.diff(emitted_s).max() == 1


def test_the_window_keeps_the_last_steady_seconds_through_a_long_episode():
    clock = Recording.from_samples(np.arange(10 * FS) / FS, FS)
    window = Window.before(clock)
    for start_s in range(0, 100, 10):
        piece = replace(clock, signal=(clock.signal + start_s) ** 2 / 2)
        window = window.extended(piece).trimmed(steady_s=min(start_s + 5, 30))
    time_s = np.diff(window.signal[0, ::FS].astype(float)) - 0.5  # a parabola's slope survives a shift
    assert np.delete(time_s, 7) == pytest.approx([*range(23, 30), *range(84, 99)], abs=0.01)


def test_a_slow_heart_is_alerted_from_its_start_by_the_callers_limit():
    signal, time_s = drawn(["NORMAL"] * 40, rr_s=1.1)
    assert not alerted_s(play(signal, FS, (5,)), "bradycardia")
    [alert] = play(signal, FS, (5,), alert_limits=AlertLimits(bradycardia_bpm=58))[-1].alerts
    assert (alert.code, alert.start_s) == ("bradycardia", pytest.approx(time_s[0], abs=0.05))
    assert f"for {alert.end_s - alert.start_s:.1f} s" in alert.message


@pytest.mark.parametrize("fs", [250, 1000])
def test_the_callers_own_beats_come_back_as_they_were_sent(fs):
    signal, time_s = drawn(["NORMAL"] * 36, fs=fs)
    marks, live, updates = np.round(time_s * fs).astype(int)[::2], Stream(fs), []
    for first in range(0, signal.shape[1], length := 2 * fs + 1):
        own = marks[(marks >= first) & (marks < first + length)] - first
        updates.append(live.feed(signal[:, first : first + length], beat_samples=own))
    updates.append(live.feed(beat_samples=[], final=True))
    assert beat_column(updates, "sample").tolist() == marks.tolist()


def test_waves_and_other_models_are_on_the_streams_clock():
    signal, time_s = drawn(["NORMAL"] * 36)
    updates = play(signal, FS, (6,), include=["waves", "probabilities"], model="rvm")
    rows = [row for update in updates for row in update.to_dict()["beats"]]
    assert [row["waves"]["qrs_on_s"] for row in rows] == pytest.approx(time_s - 0.04, abs=0.03)
    assert sum(rows[-1]["probabilities"].values()) == pytest.approx(1)
    assert updates[-1].model.name == "rvm"


def test_an_empty_final_piece_settles_the_rest_and_ends_the_stream():
    signal, time_s = drawn(["NORMAL"] * 8, leads=("II", "V1"))
    live = Stream(FS)
    updates = [live.feed(signal), live.feed(final=True)]
    assert beat_column(updates, "time_s") == pytest.approx(time_s, abs=0.03)
    assert updates[-1].state is None
    with pytest.raises(InputError, match="Start a new one"):
        live.feed(signal)


def test_a_refused_piece_leaves_the_stream_as_it_was():
    live = Stream(FS)
    state = live.feed(quiet(0.1)).state
    for piece, cause in ((quiet(0.05), "at least 0.1 s"), (["1"] * 100, "not a number")):
        with pytest.raises(InputError, match=cause):
            live.feed(piece)
    assert live.state == state
    assert state[20:60] not in repr(live) + repr(last := live.feed(final=True))
    assert [notice.code for notice in last.warnings] == ["too_short"]


@pytest.mark.parametrize(("label", "is_steady"), [("SVT", True), ("PAUSE", True), ("VT", False)])
def test_brief_steady_rhythms_in_turn_do_not_hold_old_signal_in_the_window(label, is_steady):
    turns = [Episode("SINUS" if turn % 2 else label, 10 + 3 * turn, 13 + 3 * turn, 0.9) for turn in range(10)]
    timeline = Timeline().advanced([Episode("SINUS", 0, 10, 0.9), *turns], 40)[1]
    assert timeline.steady_s == (timeline.fixed_s if is_steady else 10)


def test_apcs_are_emitted_until_a_new_af_has_lasted(monkeypatch):
    signal = drawn(["NORMAL"] * 100)[0]
    apc = np.eye(BeatClasses.WIDTH, dtype=np.float32)[[BeatClasses.SUPRAVENTRICULAR]]
    af = np.eye(Rhythms.WIDTH, dtype=np.float32)[[Rhythms.AF]]
    labelled = pipeline.label_probabilities
    monkeypatch.setattr(
        pipeline,
        "label_probabilities",
        lambda _, in_af, *rest: labelled(BeatClasses(apc.repeat(len(in_af), 0)), in_af, *rest),
    )
    live, updates = Stream(FS), []
    for second in range(signal.shape[1] // FS):
        if second == 36:
            monkeypatch.setattr(pipeline, "with_drift", lambda _, rr_s: Rhythms(af.repeat(len(rr_s), axis=0)))
        updates.append(live.feed(signal[:, second * FS : (second + 1) * FS]))
    apc_s = beat_column(updates, "time_s")[beat_column(updates, "labels") == "APC"]
    assert 44 < apc_s.max() < 62
