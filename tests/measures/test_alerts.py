import numpy as np
import pytest

from beatwise import AlertLimits, InputError, analyse_rr
from beatwise.measures.alerts import Moment, find_alerts, further_moments
from beatwise.measures.timeline import Timeline
from beatwise.result import WAVE_MARKS, Episode, Unreadable
from measures.series import findings_of

STEADY = [800] * 100


def codes(*arguments, limits=None, **options):
    return [alert.code for alert in find_alerts(findings_of(*arguments, **options), limits or AlertLimits())]


def test_a_healthy_recording_has_none():
    assert analyse_rr(np.random.default_rng(0).normal(900, 20, 200), "ms").to_dict()["alerts"] == []


def test_the_most_urgent_comes_first_whatever_the_order_in_time():
    kinds = [
        *(("AFLUTTER", None), ("AFIB", None), ("SVT", None), ("AV_BLOCK_2", "MOBITZ_1")),
        *(("OTHER", "AV_BLOCK_3"), ("VT", None), ("VF", None), ("OTHER", "UNCERTAIN"), ("PACED", None)),
    ]
    rhythms = [
        Episode(label, 8 * n, 8 * n + 8, 0.9, subtype=subtype) for n, (label, subtype) in enumerate(kinds)
    ]
    assert codes(STEADY, rhythms) == ["vf", "vt", "av_block_3", "av_block_2", "svt", "af", "flutter"]


def test_an_alert_counts_its_episodes_and_points_at_the_worst():
    rhythms = [Episode("VT", 1, 3, 0.9), Episode("VT", 10, 22, 0.9, rate_bpm=180), Episode("VT", 40, 41, 0.9)]
    (alert,) = find_alerts(findings_of(STEADY, rhythms))
    assert alert.to_dict() == {"code": "vt", "start_s": 10, "end_s": 22, "count": 3, "confidence": 0.9} | {
        "message": "Ventricular tachycardia at 180 bpm for 12.0 s. This is the longest of 3."
    }


def test_doubt_is_said_and_silences_nothing():
    rhythms = [
        Episode("VF", 0, 5, 0.55),
        Episode("OTHER", 10, 30, 0.9, subtype="WIDE_TACHYCARDIA"),
        Episode("VT", 40, 43, 0.9),
    ]
    vf, vt = find_alerts(findings_of(STEADY, rhythms))
    assert vf.message == "Possible ventricular fibrillation for 5.0 s."
    assert (vt.code, vt.count) == ("vt", 2)
    assert "uncertain" in vt.message
    assert "Ventricular tachycardia for 3.0 s" in vt.message


def test_a_doubtful_episode_does_not_hide_a_shorter_sure_one():
    (alert,) = find_alerts(findings_of(STEADY, [Episode("VT", 0, 20, 0.5), Episode("VT", 40, 43, 0.95)]))
    assert alert.message == (
        "Possible ventricular tachycardia for 20.0 s. This is the longest of 2. "
        "Also: Ventricular tachycardia for 3.0 s."
    )


def test_mobitz_2_is_worse_than_a_longer_mobitz_1():
    rhythms = [
        Episode("AV_BLOCK_2", 0, 50, 0.9, subtype="MOBITZ_1"),
        Episode("AV_BLOCK_2", 60, 65, 0.9, subtype="MOBITZ_2"),
    ]
    (alert,) = find_alerts(findings_of(STEADY, rhythms))
    assert alert.start_s == 60
    assert alert.message == "Second-degree AV block (Mobitz II) for 5.0 s. This is the gravest of 2."


@pytest.mark.parametrize(("longest_ms", "pauses"), [(2200, []), (3200, ["pause"])])
def test_a_slow_escape_rhythm_is_not_a_row_of_pauses(longest_ms, pauses):
    block = Episode("OTHER", 0, 48, 0.9, subtype="AV_BLOCK_3")
    assert codes([*[2200] * 10, longest_ms, *[2200] * 10], [block]) == ["av_block_3", *pauses, "bradycardia"]


@pytest.mark.parametrize(
    ("pause_ms", "limit_s", "expected"),
    [
        (1900, 2, []),
        (1900, 1.5, ["pause"]),
        (2500, 2, ["pause"]),
        (2500, 3, []),
        (3999, 2, ["pause"]),
        (4000, 2, ["asystole"]),
        (5000, 10, ["asystole"]),
    ],
)
@pytest.mark.parametrize("named", [True, False])
def test_a_pause_alerts_once_by_its_length_and_is_no_bradycardia(pause_ms, limit_s, expected, named):
    rhythms = [Episode("PAUSE", 80, 80 + pause_ms / 1000, 0.9)] if named else []
    alerts = find_alerts(findings_of([*STEADY, pause_ms, *STEADY], rhythms), AlertLimits(pause_s=limit_s))
    assert [(alert.code, alert.count) for alert in alerts] == [(code, 1) for code in expected]


@pytest.mark.parametrize(("pause_ms", "expected"), [(2500, ["af"]), (3100, ["pause", "af"])])
def test_in_fibrillation_a_pause_takes_three_seconds(pause_ms, expected):
    assert codes([*STEADY, pause_ms, *STEADY], [Episode("AFIB", 0, 164, 0.9)]) == expected


@pytest.mark.parametrize("after", [STEADY, []])
def test_a_flat_line_after_beats_may_be_asystole(after):
    findings = findings_of(
        [*STEADY, *[9000] * bool(after), *after], unreadable=[Unreadable(80.5, 88, "flat")]
    )
    (alert,) = find_alerts(findings)
    assert (alert.code, alert.start_s, alert.end_s) == ("asystole", 80.5, 88)
    assert "loose lead" in alert.message


def test_a_line_that_is_flat_from_the_start_alerts_only_if_a_heart_was_seen_before():
    flat = [Unreadable(5, 9, "flat")]
    findings = findings_of([9500, *STEADY], unreadable=flat)
    assert find_alerts(findings) == ()
    assert [alert.code for alert in find_alerts(findings, after_beats=True)] == ["asystole"]
    assert codes([], [Episode("VF", 0, 5, 0.9)], flat) == ["vf", "asystole"]


def test_noise_is_no_pause():
    assert codes([*STEADY, 9000, *STEADY], unreadable=[Unreadable(80.5, 88, "noise")]) == []


@pytest.mark.parametrize(
    ("rr_ms", "expected"),
    [
        ([1900] * 4, ["bradycardia"]),
        ([*STEADY, *[1600] * 5, *STEADY], ["bradycardia"]),
        ([*STEADY, *[425] * 17, *STEADY], ["tachycardia"]),
        ([400] * 6, ["tachycardia"]),
        ([1200] * 50, []),
        ([500] * 50, []),
        ([450, 1150] * 50, []),
    ],
)
def test_a_rate_alerts_where_it_stays_beyond_its_limit(rr_ms, expected):
    assert codes(rr_ms) == expected


def test_the_slowest_stretch_is_the_worst_though_another_is_longer():
    (alert,) = find_alerts(findings_of([*[1300] * 100, *STEADY, *[1875] * 10]))
    assert (alert.count, alert.end_s) == (2, pytest.approx(228.75))
    assert "slowest at 32 bpm" in alert.message


def test_a_newborn_has_other_limits():
    newborn = AlertLimits(bradycardia_bpm=100, tachycardia_bpm=180)
    assert (codes([430] * 50, limits=newborn), codes(STEADY, limits=newborn)) == ([], ["bradycardia"])


@pytest.mark.parametrize(
    "limit",
    [
        {"pause_s": 0},
        {"pause_s": True},
        {"tachycardia_bpm": float("nan")},
        {"tachycardia_bpm": 10**400},
        {"bradycardia_bpm": "50"},
        {"bradycardia_bpm": 130},
    ],
)
def test_a_bad_limit_is_named(limit):
    with pytest.raises(InputError) as refusal:
        AlertLimits(**limit)
    assert (refusal.value.code, [refusal.value.field]) == ("invalid_limit", list(limit))


@pytest.mark.parametrize("label", ["VT", "SVT"])
@pytest.mark.parametrize(
    ("grave", "mild"),
    [((200, 3), (91, 9)), ((150, 25), (155, 1.2)), ((250, 10), (105, 20)), ((180, 2), (180, 1))],
)
def test_the_alert_names_the_gravest_run_by_rate_and_length_together(label, grave, mild):
    runs = [
        Episode(label, at, at + lasts_s, 0.9, rate_bpm=bpm) for at, (bpm, lasts_s) in ((5, mild), (40, grave))
    ]
    (alert,) = find_alerts(findings_of(STEADY, runs))
    assert alert.start_s == 40


def test_a_short_fast_vt_does_not_hide_a_sustained_one():
    findings = findings_of(
        STEADY, [Episode("VT", 5, 9, 0.9, rate_bpm=240), Episode("VT", 20, 50, 0.9, rate_bpm=110)]
    )
    (alert,) = find_alerts(findings)
    assert alert.message.endswith("Also: Ventricular tachycardia (sustained) at 110 bpm for 30.0 s.")
    assert further_moments(Timeline(findings), AlertLimits()) == {"vt": [Moment("Also", 20, 50)]}


def test_the_rate_that_an_alert_quotes_has_its_moment():
    findings = findings_of([800] * 20 + [1300] * 30 + [1600] * 8 + [1300] * 10 + [800] * 20)
    (alert,) = find_alerts(findings)
    (moment,) = further_moments(Timeline(findings), AlertLimits())["bradycardia"]
    assert (alert.confidence, moment.name) == (None, "Slowest")
    assert alert.start_s + 30 < 55 < moment.start_s < 67.8


def test_a_suspicion_raises_nothing():
    assert codes(STEADY, [Episode("OTHER", 10, 50, 0.4, subtype="UNCERTAIN", suspected="VT")]) == []


@pytest.mark.parametrize(
    ("reason", "lasts_s", "raised"),
    [
        *(("saturated", 2, ["signal_lost"]), ("missing", 30, ["signal_lost"]), ("missing", 1.9, [])),
        *(("flat", 5, ["asystole"]), ("noise", 30, []), ("gap", 30, [])),
    ],
)
def test_a_lost_signal_is_not_asystole(reason, lasts_s, raised):
    assert codes(STEADY, unreadable=[Unreadable(20.1, 20.1 + lasts_s, reason)]) == raised


@pytest.mark.parametrize(
    ("rhythm", "pr_ms", "qrs_ms", "qt_ms", "raised"),
    [
        ("SINUS", 200, 90, 440, []),
        ("SINUS", 210, 90, 450, ["av_block_1", "long_qt"]),  # at 75 a minute, a QT of 450 ms is a QTc of 485
        ("SINUS", 160, 130, 500, []),
        ("AFLUTTER", 240, 90, 400, []),
    ],
)
def test_a_long_pr_alerts_in_sinus_rhythm_and_a_long_qtc_with_a_narrow_qrs(
    rhythm, pr_ms, qrs_ms, qt_ms, raised
):
    onset_s = 0.8 * np.arange(1, 101) - 0.04
    offsets_ms = dict(zip(WAVE_MARKS, (-pr_ms, 100 - pr_ms, 0, qrs_ms, qt_ms), strict=True))
    waves = {mark: onset_s + offset_ms / 1000 for mark, offset_ms in offsets_ms.items()}
    findings = findings_of(STEADY, [Episode(rhythm, 0, 80, 0.9, rate_bpm=75)], waves=waves)
    without = find_alerts(findings)
    assert [
        alert.code for alert in find_alerts(findings, with_intervals=True) if alert not in without
    ] == raised
