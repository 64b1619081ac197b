from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beatwise import AlertLimits, RRSeries, analyse
from beatwise.holter import Burden, Ectopy, Run, Runs, Span
from beatwise.measures.summary import summarise_findings
from beatwise.measures.timeline import Timeline
from beatwise.result import Episode, Unreadable
from measures.series import findings_of

LABELS = {"N": "NORMAL", "V": "PVC", "S": "APC"}


def holter_of(rr_ms, *stretches, labels=None, **options):
    findings = findings_of(rr_ms, *stretches, labels=labels and [LABELS[mark] for mark in labels])
    return summarise_findings(findings, sum(rr_ms) / 1000, **options).holter


def test_the_extremes_and_the_time_beyond_each_limit():
    rr_ms = [1000] * 20 + [1500] * 40 + [1000] * 20 + [400] * 100 + [1000] * 20 + [2500] + [1000] * 20
    holter = holter_of(rr_ms)
    assert (holter.slowest.rate_bpm, holter.fastest.rate_bpm) == pytest.approx((40, 150))
    assert 20 < holter.slowest.time_s < 80 < 100 < holter.fastest.time_s < 140
    assert (holter.bradycardia_s, holter.tachycardia_s) == pytest.approx((60, 40), abs=2.5)
    assert (holter.longest_pause, holter.pause_count) == (Span(160, 162.5), 1)
    lenient = holter_of(rr_ms, limits=AlertLimits(35, 160, 3))
    assert (lenient.bradycardia_s, lenient.tachycardia_s, lenient.longest_pause) == (0, 0, None)
    assert lenient.limits == {"bradycardia_bpm": 35, "tachycardia_bpm": 160, "pause_s": 3}


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.floats(200, 3000), min_size=8, max_size=40))
def test_the_running_rate_is_that_of_eight_intervals(rr_ms):
    expected = [480_000 / sum(rr_ms[first : first + 8]) for first in range(len(rr_ms) - 7)]
    padded = [expected[0]] * 3 + expected + [expected[-1]] * 4
    assert Timeline(findings_of(rr_ms)).rate_bpm == pytest.approx(padded)


def test_a_few_beats_between_noise_set_no_record():
    rr_ms = [1000] * 10 + [np.nan, 300, 300, 300, np.nan] + [1000] * 10
    assert summarise_findings(findings_of(rr_ms), 31).holter.fastest.rate_bpm == pytest.approx(60)


def test_singles_couplets_and_runs():
    labels = "VNVVNVVVVNSNSSSNVV"
    holter = holter_of([1000] * len(labels), [], [Unreadable(17.2, 17.8, "noise")], labels=labels)
    assert holter.ventricular == Ectopy(beats=9, singles=3, couplets=1, runs=1, longest_run=4)
    assert holter.supraventricular == Ectopy(beats=4, singles=1, couplets=0, runs=1, longest_run=3)


def test_each_rhythm_and_subtype_has_its_burden():
    rhythms = [
        Episode("AFIB", 0, 10, 0.9),
        Episode("OTHER", 10, 15, 0.9, subtype="JUNCTIONAL"),
        Episode("AFIB", 15, 45, 0.9),
        Episode("OTHER", 45, 47, 0.9, subtype="UNCERTAIN"),
    ]
    assert holter_of([1000] * 50, rhythms).rhythms == (
        Burden("AFIB", None, 2, 40, 30, 80, 80),
        Burden("OTHER", "JUNCTIONAL", 1, 5, 5, 10, 10),
        Burden("OTHER", "UNCERTAIN", 1, 2, 2, 4, 4),
    )


def test_hours_follow_the_clock_and_share_out_what_crosses_them():
    rr_ms = [1000] * 1199 + [500] * 7200 + [3000] + [1000] * 598
    labels = "N" * 1198 + "VVV" + "N" * 7797
    holter = holter_of(
        rr_ms,
        [Episode("AFIB", 1100, 1500, 0.9)],
        [Unreadable(5000, 5010, "noise")],
        labels=labels,
        start_time=datetime.fromisoformat("2024-02-28T23:40:00+05:30"),
    )
    assert [(hour.start_s, hour.end_s, hour.start_time) for hour in holter.hours] == [
        (0, 1200, "2024-02-28T23:40:00+05:30"),
        (1200, 4800, "2024-02-29T00:00:00+05:30"),
        (4800, 5400, "2024-02-29T01:00:00+05:30"),
    ]
    assert [hour.beat_count for hour in holter.hours] == [1200, 7199, 599]
    assert [hour.mean_bpm for hour in holter.hours] == pytest.approx([60, 120, 60], abs=0.3)
    assert [hour.af_s for hour in holter.hours] == [100, 300, 0]
    assert [hour.unreadable_s for hour in holter.hours] == [0, 0, 10]
    assert [hour.ventricular.runs for hour in holter.hours] == [1, 0, 0]
    assert [hour.pause_count for hour in holter.hours] == [0, 1, 0]
    assert (holter.ventricular, holter.unreadable_s) == (Ectopy(3, 0, 0, 1, 3), 10)


def test_without_a_clock_hours_count_from_the_start():
    hours = holter_of([1000] * 7200).hours
    assert [(hour.start_s, hour.end_s, hour.start_time) for hour in hours] == [
        (0, 3600, None),
        (3600, 7200, None),
    ]


def test_gaps_of_centuries_give_a_table_of_bounded_length():
    series = RRSeries.from_intervals([800] * 5 + [9e11] * 400, "ms", start_time="2024-01-01T00:00:00Z")
    summary = analyse(series).to_dict()["summary"]
    assert summary["start_time"] == "2024-01-01T00:00:00+00:00"
    assert len(summary["holter"]["hours"]) <= 745
    assert sum(hour["beat_count"] for hour in summary["holter"]["hours"]) == 405


def test_the_start_time_stays_out_of_a_logged_summary():
    assert "1999" not in repr(summarise_findings(findings_of([800] * 9), 8, start_time=datetime(1999, 1, 1)))


def test_a_burden_is_also_given_as_a_share_of_the_readable_time():
    (af,) = holter_of([1000] * 100, [Episode("AFIB", 0, 30, 0.9)], [Unreadable(40, 100, "noise")]).rhythms
    assert (af.burden_percent, af.readable_percent) == (30, 75)


@pytest.mark.parametrize(("lasts_s", "sustained"), [(29, False), (30, True)])
def test_the_fastest_and_the_longest_run_are_both_given(lasts_s, sustained):
    runs = [
        Episode("VT", 4.5, 7.5, 0.9, rate_bpm=200),
        Episode("VT", 20.5, 20.5 + lasts_s, 0.9, rate_bpm=110),
    ]
    holter = holter_of([1000] * 100, runs)
    assert holter.vt == Runs(2, Run(4.5, 7.5, 3, 200), Run(20.5, 20.5 + lasts_s, lasts_s, 110), sustained)
    assert holter.svt is holter.af_rate is holter.pvc_shapes is None


def test_the_rates_in_af_owe_nothing_to_the_sinus_rhythm_round_it():
    rr_ms = [1500] * 20 + [400] * 20 + [600] * 20 + [300] * 20
    rates = holter_of(rr_ms, [Episode("AFIB", 30, 50, 0.9)]).af_rate
    assert (rates.slowest_bpm, rates.mean_bpm, rates.fastest_bpm) == pytest.approx((100, 120, 150))
