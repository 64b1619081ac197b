from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from beatwise import RRSeries, analyse
from formats.sample_files import codes, lines

RR_MS = np.round(np.random.default_rng(0).normal(950, 60, 60))


@st.composite
def savers(draw):
    """One of the ways in which the same rows may be saved."""
    separator = draw(st.sampled_from([",", ";", "\t", "|", ", "]))
    decimal = draw(st.sampled_from(".,"))
    quote = '"' if decimal in separator else draw(st.sampled_from(["", '"']))
    case = draw(st.sampled_from([str, str.upper, str.lower]))
    title = draw(st.sampled_from([[], ["Export of 3 May 2024, ward 7"], ["# a comment", ""], ["2024"]]))
    ending, trailing = draw(st.sampled_from(["\n", "\r\n", "\r"])), draw(st.sampled_from(["", separator]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))
    blank_at = draw(st.integers(1, 50))

    def save(headings, rows):
        cells = [map(case, headings), *([str(value).replace(".", decimal) for value in row] for row in rows)]
        text = [separator.join(f"{quote}{cell}{quote}" for cell in row) + trailing for row in cells]
        text.insert(blank_at, trailing)
        return ending.join([*title, *text]).encode(encoding, "replace")

    return save


@given(savers())
def test_an_ecg_table_reads_the_same_however_it_is_saved(read, millivolts, save):
    rows = zip(np.round(np.arange(1000) / 360, 4), *np.round(millivolts[:, :1000] * 1000, 1), strict=True)
    recording = read(save(["Time (s)", "II (µV)", "V1 (µV)"], rows))
    assert (recording.fs, recording.lead_names, recording.unit) == (360, ("II", "V1"), "mV")
    assert_allclose(recording.signal, millivolts[:, :1000], atol=1e-6)


@given(savers(), st.sampled_from([("ms", 1), ("s", 1000)]), st.booleans())
def test_an_rr_list_reads_the_same_however_it_is_saved(read, save, unit, numbered):
    rows = [[number + 1, value / unit[1]][1 - numbered :] for number, value in enumerate(RR_MS)]
    assert_allclose(read(save(["Beat", f"RR ({unit[0]})"][1 - numbered :], rows)).rr_ms, RR_MS)


@pytest.mark.parametrize(
    "content",
    [
        lines(RR_MS.astype(int)),
        lines([f"{value / 1000:.3f}".replace(".", ",") for value in RR_MS]),
        lines([f"{value:.1f}".replace(".", ",") for value in RR_MS]),
        lines([f"{value / 1000:.3f}".removeprefix("0") for value in RR_MS]),
        *(lines([f"{value:,.0f}".replace(",", mark) for value in RR_MS]) for mark in ",. '"),
        *(mark.join(map(str, RR_MS.astype(int))) for mark in (",", " ", "; ")),
        str(RR_MS.tolist()),
        lines(RR_MS.cumsum().astype(int), RR_MS.astype(int)),
        lines(RR_MS.cumsum() / 1000, RR_MS / 1000, np.round(60000 / RR_MS), separator=" "),
        "# Kubios\n# Sampling rate: 1000 Hz\n" + lines(RR_MS),
        "RR\n0\n" + lines(RR_MS) + "End of export\n",
        "[Params]\nInterval=238\n[HRZones]\n180\n162\n[HRData]\n" + lines(RR_MS, RR_MS * 0, separator="\t"),
    ],
    ids=lambda content: ascii(content[:24]),
)
def test_rr_lists(content, read):
    assert_allclose(read(content).rr_ms, RR_MS)


def test_ann2rr_starts_with_no_true_interval(read):
    starts_s = np.round(RR_MS.cumsum() - RR_MS) / 1000
    assert_allclose(read(lines(starts_s, RR_MS / 1000, "N" * 60, separator="\t")).rr_ms, RR_MS[1:])


def test_intervals_in_samples(read):
    assert_allclose(read(lines(RR_MS / 4), unit="samples", fs=250).rr_ms, RR_MS)


@pytest.mark.parametrize("lost_s", [0.9, 5, 60])
def test_a_jump_beside_intervals_is_a_gap_and_no_pause(lost_s, read):
    times_s = RR_MS.cumsum() / 1000 + lost_s * (np.arange(60) >= 20)
    series = read("time,rr\n" + lines(times_s, RR_MS))
    assert_allclose(series.rr_ms, np.insert(RR_MS, 20, 1000 * lost_s))
    assert "clock_gap" in codes(series)
    for corrections in ([], [{"time_s": times_s[40], "label": "APC"}]):
        result = analyse(series, corrections=corrections)
        assert_allclose(
            [(gap.start_s, gap.end_s) for gap in result.unreadable], [(times_s[19], times_s[19] + lost_s)]
        )
        assert "PAUSE" not in [episode.label for episode in result.rhythms]
        assert (result.alerts, result.summary.hrv["sdnn_ms"] < 70) == ((), True)


@pytest.mark.parametrize(
    ("rate", "lead", "unit", "decimal"),
    [
        ("Sample Rate,511.68 hertz", "Lead,Lead I", "Unit,µV", "."),
        ("Messrate,511,68 Hertz", "Ableitung,Ableitung I", "Einheit,µV", ","),
        ('Fréquence d\'échantillonnage,"511,68 hertz"', "Dérivation,Dérivation I", "Unité,µV", ","),
        ("Samplingsfrekvens,511,68 hertz", "Avledning,Avledning I", "Enhet,µV", ","),
    ],
)
def test_a_watch_states_its_facts_above_the_samples(rate, lead, unit, decimal, read, millivolts):
    microvolts = np.round(millivolts[0] * 1001.3, 3)
    head = f'Name,Roe\nDevice,"Watch4,1"\nVersion,1.18\n{rate}\n\n\n{lead}\n{unit}\n\n'
    recording = read(head + lines(microvolts).replace(".", decimal))
    assert (recording.fs, recording.lead_names) == (511.68, ("I",))
    assert_allclose(recording.signal[0] * 1000, microvolts, atol=1e-3)


def test_opensignals_names_its_columns_in_a_comment(read, counts):
    device = '"sensor": ["EDA", "ECG"], "label": ["A1", "A2"], "column": ["nSeq", "I1", "A1", "A2"]'
    rows = lines(np.arange(1800) % 16, [0] * 1800, counts[1], counts[0], [""] * 1800, separator="\t")
    recording = read(f'# OpenSignals\n# {{"a": {{{device}, "sampling rate": 100}}}}\n# EndOfHeader\n{rows}')
    assert recording.fs == 100
    assert_allclose(recording.signal, counts[:1])


def stamps(times_s, form):
    return [format(datetime(2024, 5, 3, 23, 59, 58) + timedelta(seconds=time), form) for time in times_s]


TIMES_S = np.arange(1800) / 360


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("t", np.round(TIMES_S, 3)),
        ("tempo_ms", (TIMES_S * 1000).astype(int)),
        ("time", 1714920600006020096 + (TIMES_S * 1e9).astype(np.int64)),
        ("Phone timestamp", stamps(TIMES_S, "%Y-%m-%dT%H:%M:%S.%f")),
        ("when", stamps(TIMES_S, "%d %b %Y %I:%M:%S.%f %p")),
        ("'Elapsed time'", [f"'0:{time:06.3f}'" for time in TIMES_S]),
        ("sample interval,ECG\n0.00277778 sec", range(1800)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_rate_comes_from_any_clock(heading, times, read, counts):
    recording = read(f"{heading},{'mV' if 'ECG' in heading else 'ECG'}\n" + lines(times, counts[0]))
    assert (recording.fs, recording.gaps_s, codes(recording)) == (360, (), ["fs_inferred"])


@pytest.mark.parametrize(
    ("times_s", "fs"),
    [
        (np.ceil(np.arange(1, 3601) / 3) * 3 / 200 + np.arange(3600) % 3 * 1e-4, 200),  # a serial port
        (np.arange(3650) // 73 * 73 / 130 + np.arange(3650) % 73 * 1e-4, 130),  # radio packets
        (np.arange(100, 2100) // 130, 130),  # whole seconds
        (np.floor(np.arange(3600) / 976.6 * 1000) / 1000, 976.6),  # whole milliseconds
        (np.maximum(np.arange(3600), 1040 * (np.arange(3600) > 1000)) / 250, 250),  # a stall, made up for
    ],
    ids=["bursts", "packets", "seconds", "rounded", "stall"],
)
def test_an_uneven_clock_has_no_gaps(times_s, fs, read):
    recording = read("time (s),ecg\n" + lines(np.round(times_s, 5), np.arange(len(times_s)) % 7))
    assert (recording.fs, recording.gaps_s) == (pytest.approx(fs, rel=0.002), ())


@given(st.integers(1, 1300), st.integers(1, 400), st.booleans())
def test_a_jump_in_time_is_a_gap(read, counts, start, length, counted):
    kept = np.delete(np.arange(1800), np.s_[start : start + length])
    heading, times = ("sample", kept) if counted else ("time", np.round(kept / 360, 6))
    recording = read(f"{heading},ecg\n" + lines(times, counts[0, kept]), fs=360 if counted else None)
    assert_allclose(recording.gaps_s, [(start / 360, (start + length) / 360)])
    assert np.flatnonzero(np.isfinite(recording.signal[0])).tolist() == kept.tolist()
    assert_allclose(recording.signal[0, kept], counts[0, kept])


def test_sparse_columns_beside_an_ecg(read, counts):
    rr = [800 + index % 7 if index % 300 == 0 else "" for index in range(1800)]
    content = "time,ecg,rr\n" + lines(TIMES_S, counts[0], rr)
    assert_allclose(read(content).signal, counts[:1])
    assert read(content, kind="rr").rr_ms.tolist() == [value for value in rr if value]


def test_bare_columns_and_rows_are_leads(read, counts):
    for content in (lines(*counts), lines(*counts.T, separator=" "), ",0,1\n" + lines(range(1800), *counts)):
        recording = read(content, fs=360, leads=["II", "V1"])
        assert recording.lead_names == ("II", "V1")
        assert_allclose(recording.signal, counts)


def test_missing_samples_keep_their_place(read, counts):
    cells = ["NaN", "n/a", '""', *counts[0, 3:]]
    recording = read(lines(["ecg", 1, *cells]), fs=360)
    assert np.flatnonzero(np.isnan(recording.signal[0])).tolist() == [1, 2, 3]


def test_a_table_longer_than_a_block_is_read_whole(read, refusal, monkeypatch, counts):
    monkeypatch.setattr("beatwise.formats.readers.tables.lines._BLOCK_CHARS", 500)
    rows = lines(TIMES_S, *counts).splitlines()
    assert_allclose(read("\n".join(["t,I,II", *rows])).signal, counts)
    assert "Line 1502 " in refusal("\n".join(["t,I,II", *rows[:1500], "4.2,x,1", *rows[1500:]])).detail


def test_raw_counts_are_not_taken_for_intervals(read, refusal, example):
    content = lines(np.round(example.signal[0, :5000] * 200 + 800).astype(int))
    assert (refusal(content).field, refusal(content, kind="ecg").field) == ("kind", "fs")
    assert read(content, fs=360).signal.shape == (1, 5000)


@pytest.mark.parametrize(
    "rr_ms",
    [800 + 50 * np.sin(np.arange(2000) / 9), np.tile([500, 1100], 900), np.full(900, 857), RR_MS],
    ids=["breathing", "bigeminy", "paced", "short"],
)
def test_bare_intervals_need_no_kind(rr_ms, read):
    series = read(lines(np.round(rr_ms)))
    assert isinstance(series, RRSeries)
    assert "kind_inferred" in codes(series)


WAVE = np.round(np.sin(np.arange(1800) / 20), 3)


@pytest.mark.parametrize(
    ("content", "options", "code"),
    [
        (lines(WAVE), {}, "missing_fs"),
        ("time,ecg\n" + lines(range(1800), WAVE), {}, "missing_fs"),
        ("time,ecg\n" + lines(TIMES_S[::-1], WAVE), {}, "time_not_rising"),
        ("time,ecg\n" + lines(TIMES_S % 3, WAVE), {}, "time_not_rising"),
        ("time,ecg\n" + lines(TIMES_S * 10, WAVE), {}, "invalid_fs"),
        ("time,ppg\n" + lines(TIMES_S, WAVE), {}, "no_ecg_channel"),
        ("left,right\n" + lines(WAVE, -WAVE), {"fs": 360}, "ambiguous_columns"),
        (lines(*np.tile(WAVE, 4).reshape(-1, 8).T), {"fs": 360}, "ambiguous_columns"),
        ("t,ecg\n" + lines(TIMES_S + 0.1, WAVE + 2.0005).replace(".", ","), {}, "ambiguous_table"),
        ("RR\n8l2\n" + lines(RR_MS), {}, "not_a_number"),
        ("RR\n" + lines(RR_MS) + "#DIV/0!\n" + lines(RR_MS), {}, "not_a_number"),
        ("RR (ms)\n" + lines(RR_MS / 1000), {}, "ambiguous_unit"),
        ("RR (ms)\n" + lines(RR_MS), {"unit": "s"}, "conflicting_unit"),
        (lines(RR_MS.cumsum()), {}, "beat_times"),
        ("[Params]\nInterval=5\n[HRData]\n" + lines(RR_MS), {}, "no_intervals"),
        ("", {}, "empty_file"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_unclear_is_refused(content, options, code, refusal):
    assert refusal(content, **options).code == code


@pytest.mark.parametrize("heading", ["RR (ms)\n", ""])
def test_a_filler_is_no_interval(heading, read):
    rr_ms = np.round(np.random.default_rng(0).normal(950, 60, 60))
    series = read(heading + lines([*rr_ms[:30], 65535, *rr_ms[30:], *[65535] * 90]))
    assert_allclose(series.rr_ms, rr_ms)
    assert "filler_removed" in codes(series)


def test_a_filler_beside_a_clock_is_a_gap(read):
    series = read("time (s),RR (ms)\n" + lines(range(30), [1000] * 10 + [65535] * 3 + [1000] * 17))
    assert (series.duration_s, series.rr_ms[series.is_gap].tolist()) == (30, [3000])


def test_a_title_that_says_ecg_decides_the_kind(read, refusal, counts):
    for values in (counts[0] + 1024, np.random.default_rng(0).integers(500, 600, 1800)):
        assert refusal("ECG data\nvalue\n" + lines(values)).code == "missing_fs"
    assert len(read("RR intervals from an ECG\nvalue\n" + lines([800, 810, 790] * 9)).rr_ms) == 27
