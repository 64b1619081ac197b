from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from beatwise import InputError, Limits, Recording, RRSeries
from beatwise.example import example_recording

LEAD = np.sin(np.arange(1000) / 10)
RR_MS = [800, 820, 790, 810, 805]
ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=6),
)


def test_one_lead_becomes_one_row_with_nan_for_a_missing_sample():
    recording = Recording.from_samples([None, *range(999)], 250)
    assert recording.signal.shape == (1, 1000)
    assert recording.signal.dtype == np.float32
    np.testing.assert_array_equal(recording.signal[0, :3], [np.nan, 0, 1])
    assert recording.duration_s == 4


def test_masked_samples_are_missing():
    recording = Recording.from_samples(np.ma.masked_greater(LEAD, 0.5), 250)
    np.testing.assert_array_equal(np.isnan(recording.signal[0]), LEAD > 0.5)


@pytest.mark.parametrize(
    ("spelling", "unit", "millivolts"),
    [
        (" MV ", "mV", 1),
        ("\N{MICRO SIGN}V", "uV", 0.001),
        ("\N{GREEK SMALL LETTER MU}V", "uV", 0.001),
        ("V", "V", 1000),
        ("adu", "counts", None),
        (None, None, None),
    ],
)
def test_units(spelling, unit, millivolts):
    recording = Recording.from_samples(LEAD, 250, unit=spelling)
    assert (recording.unit, recording.millivolts_per_unit) == (unit, millivolts)


@pytest.mark.parametrize(("count", "fs"), [(225, 90), (10_000, 4000), (1000, 128.205)])
def test_the_limits_themselves_are_accepted(count, fs):
    assert Recording.from_samples(np.zeros((16, count)), fs).duration_s == count / fs


@pytest.mark.parametrize(
    ("change", "code", "field"),
    [
        ({"fs": 89.9}, "invalid_fs", "fs"),
        ({"fs": 4001}, "invalid_fs", "fs"),
        ({"fs": float("nan")}, "invalid_fs", "fs"),
        ({"fs": "250"}, "invalid_fs", "fs"),
        ({"signal": LEAD[:624]}, "too_short", "signal"),
        ({"signal": []}, "too_short", "signal"),
        ({"limits": Limits(max_duration_s=3)}, "too_long", "signal"),
        ({"signal": [LEAD, LEAD[1:]]}, "ragged_leads", "signal"),
        ({"signal": [*LEAD, "1.5"]}, "not_a_number", "signal"),
        ({"signal": [*LEAD, np.inf]}, "not_finite", "signal"),
        ({"signal": [*LEAD, None, 10**400]}, "not_finite", "signal"),
        ({"signal": np.c_[LEAD, LEAD]}, "too_many_leads", "signal"),
        ({"signal": LEAD.reshape(1, 1, -1)}, "invalid_signal", "signal"),
        ({"lead_names": ["I", "II"]}, "invalid_lead_names", "lead_names"),
        ({"lead_names": "I"}, "invalid_lead_names", "lead_names"),
        ({"unit": "mmHg"}, "invalid_unit", "unit"),
        ({"mains_hz": 55}, "invalid_mains_hz", "mains_hz"),
        *(
            ({"beat_samples": samples}, "invalid_beat_samples", "beat_samples")
            for samples in ([-1], [1000], [5, 5], [9, 5], [1.5], [None])
        ),
    ],
)
def test_a_bad_ecg_is_refused_with_its_cause(change, code, field):
    with pytest.raises(InputError) as refusal:
        Recording.from_samples(**{"signal": LEAD, "fs": 250} | change)
    assert (refusal.value.code, refusal.value.field) == (code, field)
    assert field in refusal.value.detail


@pytest.mark.parametrize("scale", [1, 0.001])
def test_a_plain_rr_unit_is_inferred_with_a_warning(scale):
    series = RRSeries.from_intervals(np.multiply(RR_MS, scale))
    np.testing.assert_allclose(series.rr_ms, RR_MS)
    assert [notice.code for notice in series.warnings] == ["unit_inferred"]
    assert series.duration_s == pytest.approx(4.025)


def test_gaps_and_impossibly_short_intervals_are_kept():
    series = RRSeries.from_intervals([*RR_MS, 60_000, 1], "ms")
    assert series.rr_ms[-2:].tolist() == [60_000, 1]
    assert not series.warnings


def test_a_heart_that_slows_steadily_is_not_taken_for_beat_times():
    assert len(RRSeries.from_intervals(np.linspace(400, 900, 60)).rr_ms) == 60


@pytest.mark.parametrize(
    ("rr", "unit", "code"),
    [
        (RR_MS[:3], "ms", "too_short"),
        ([*RR_MS, 0], "ms", "invalid_rr"),
        ([*RR_MS, -800], "ms", "invalid_rr"),
        ([*RR_MS, None], "ms", "invalid_rr"),
        ([RR_MS, RR_MS], "ms", "invalid_rr"),
        ([*RR_MS, "800"], "ms", "not_a_number"),
        (RR_MS, "bpm", "invalid_unit"),
        ([72, 75, 71, 74], None, "ambiguous_unit"),
        (np.arange(30) * 0.8, "s", "beat_times"),
        (1.7e12 + np.arange(30) * 800, "ms", "beat_times"),
    ],
)
def test_a_bad_rr_series_is_refused_with_its_cause(rr, unit, code):
    with pytest.raises(InputError) as refusal:
        RRSeries.from_intervals(rr, unit)
    assert refusal.value.code == code


@pytest.mark.parametrize(
    ("sent", "expected"),
    [
        ("2025-03-01T08:30:00", datetime(2025, 3, 1, 8, 30)),
        (" 2025-03-01 08:30 ", datetime(2025, 3, 1, 8, 30)),
        ("20250301t083000.25z", datetime(2025, 3, 1, 8, 30, 0, 250_000, UTC)),
        ("2025-03-01T08:30:00-05:00", datetime(2025, 3, 1, 8, 30, tzinfo=timezone(timedelta(hours=-5)))),
        (datetime(2150, 1, 2, 3, 4), datetime(2150, 1, 2, 3, 4)),
        ("", None),
    ],
)
def test_a_start_time_is_kept_but_never_printed(sent, expected):
    for source in (
        Recording.from_samples(LEAD, 250, start_time=sent),
        RRSeries.from_intervals(RR_MS, "ms", start_time=sent),
    ):
        assert source.start_time == expected
        assert "start_time" not in repr(source)


@pytest.mark.parametrize(
    "sent",
    ["2024-05-06", "06/05/2024 08:30", "2024-05-06+01:00", "2024-13-06T08:30", "9999-12-31T23:59", 1.7e9],
)
def test_a_bad_start_time_is_refused_without_being_quoted(sent):
    with pytest.raises(InputError) as refusal:
        RRSeries.from_intervals(RR_MS, "ms", start_time=sent)
    assert (refusal.value.code, refusal.value.field) == ("invalid_start_time", "start_time")
    assert str(sent) not in refusal.value.detail


@given(ANY_JSON)
def test_any_stray_value_is_either_refused_or_leaves_usable_numbers(stray):
    try:
        signal = Recording.from_samples([*LEAD.tolist(), stray], 250).signal
        assert not np.isinf(signal).any()
        rr_ms = RRSeries.from_intervals([*RR_MS, stray], "ms").rr_ms
        assert np.isfinite(rr_ms).all()
        assert (rr_ms > 0).all()
    except InputError as refusal:
        assert refusal.field in ("signal", "rr")


def test_the_example_is_the_excerpt_that_sleepecg_ships():
    from sleepecg import get_toy_ecg

    lead, fs = get_toy_ecg()
    recording = example_recording()
    np.testing.assert_allclose(recording.signal, [lead], atol=1e-6)
    assert (recording.fs, recording.unit, recording.lead_names) == (fs, "mV", ("MLII",))


@pytest.mark.parametrize(
    ("filler", "unit"), [(65535, "ms"), (65.535, "s"), (65535 / 1.024, "ms"), (0, "ms"), (-1, "s")]
)
def test_a_filler_is_left_out_with_a_warning(filler, unit):
    intervals = np.array(RR_MS) / (1000 if unit == "s" else 1)
    series = RRSeries.from_intervals([*intervals, *[filler] * 3], unit)
    assert series.rr_ms == pytest.approx(RR_MS)
    assert [notice.code for notice in series.warnings] == ["filler_removed"]


def test_a_long_interval_is_no_filler():
    assert len(RRSeries.from_intervals([*RR_MS, 9999, 65000, 9999], "ms").rr_ms) == len(RR_MS) + 3
