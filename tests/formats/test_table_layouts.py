"""Text that is more than a column for each lead: rows of several kinds, packets, and programs' own layouts."""

import csv
import io
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from formats.sample_files import codes, lines

RR_MS = np.round(np.random.default_rng(0).normal(950, 60, 60))
TIMES_S = np.round(np.arange(1800) / 360, 5)


@pytest.mark.parametrize(
    ("headings", "ecg_row", "other_row"),
    [
        ("time,source,value", "{t},ECG,{v}", "{t},HR,72"),
        ("type;time;value;unit", "ecg;{t};{v};adc", "battery;{t};98;%"),
        ("", "{t}\tEKG\t{v}", "{t}\tRR\t812"),
        ("time,sensor,x,y,z", "{t},ECG,{v},,", "{t},ACC,3,-9,981"),
        ("time,source,value", "{t},raw,{v}", "{t},heart_rate,72"),
        ("time,type,value", "{t},0,{v}", "{t},1,72"),
        ("", "E {t} {v}", "H {t} 72"),
        ("source,value", "voltage,{v}", "pulse,72"),
        ("time,ecg,hr", "{t},{v},", "{t},,72"),
    ],
)
def test_only_the_ecg_is_taken_from_rows_of_several_kinds(headings, ecg_row, other_row, read, counts):
    rows = [headings]
    for index, (time_s, value) in enumerate(zip(TIMES_S, counts[0], strict=True)):
        rows += [ecg_row.format(t=time_s, v=value), *[other_row.format(t=time_s)] * (index % 100 == 50)]
    recording = read("\n".join(rows), fs=None if "{t}" in ecg_row else 360)
    assert (recording.fs, "rows_skipped" in codes(recording)) == (360, True)
    assert_allclose(recording.signal, counts[:1])


def test_a_column_that_only_describes_the_rows_takes_none_away(read, counts):
    for usual, rare in (("0", "1"), ("ok", "artifact"), ("N", "R")):
        marks = [rare if index % 100 == 50 else usual for index in range(1800)]
        assert_allclose(read("time,type,ecg\n" + lines(TIMES_S, marks, counts[0])).signal, counts[:1])
    tasks = ["rest"] * 30 + ["paced breathing"] * 30
    for marks in (tasks, "NNNNNV" * 10):
        assert_allclose(read("time,type,rr\n" + lines(RR_MS.cumsum() / 1000, marks, RR_MS)).rr_ms, RR_MS)


def test_leads_that_take_turns_in_the_rows_are_set_parallel_map(read, counts):
    recording = read("time,lead,value\n" + lines(TIMES_S.repeat(2), ["II", "V1"] * 1800, counts.T.ravel()))
    assert (recording.fs, recording.lead_names) == (360, ("II", "V1"))
    assert_allclose(recording.signal, counts)


@settings(max_examples=20)
@given(st.sampled_from([2, 3, 6, 10, 20]), st.sampled_from([125, 130, 200]), st.integers(0, 99))
def test_lost_packets_are_gaps(read, size, fs, seed):
    lost = np.random.default_rng(seed).choice(np.arange(5, 295), 9, replace=False)
    kept = np.flatnonzero(~np.isin(np.arange(300 * size) // size, lost))
    stamps_ms = 1714725000000 + np.round(kept // size * size / fs * 1000).astype(np.int64)
    recording = read("timestamp,ecg\n" + lines(stamps_ms, kept % 7))
    assert recording.fs == pytest.approx(fs, rel=0.002)
    assert np.flatnonzero(np.isfinite(recording.signal[0])).tolist() == kept.tolist()


@pytest.mark.parametrize("cell", ["{:.0f} ms", "{:.0f}ms", '"{:.1f} msec"'])
def test_intervals_with_a_unit_in_each_cell(cell, read):
    assert_allclose(read("RR\n" + lines(map(cell.format, RR_MS))).rr_ms, RR_MS)


def test_each_cell_is_read_in_its_own_unit(read, counts, millivolts):
    cells = [f"{count / 200} mV" if count % 2 else f"{5 * count} µV" for count in counts[0].tolist()]
    recording = read(lines([f"{time_s} s" for time_s in TIMES_S], cells, separator=";"))
    assert (recording.fs, recording.unit) == (360, "mV")
    assert_allclose(recording.signal, millivolts[:1], atol=1e-5)


def test_a_quoted_note_may_hold_line_breaks_and_numbers(read, counts):
    notes = ['"sat up,\n12,5\nfelt ""dizzy"""' if index % 700 == 9 else "" for index in range(1800)]
    assert_allclose(read("time,ecg,notes\n" + lines(TIMES_S, counts[0], notes)).signal, counts[:1])


def labchart_block(millivolts, days):
    head = f"Interval=\t0.004 s\nExcelDateTime=\t{days:.12e}\nTimeFormat=\tStartOfBlock\nDateFormat=\t\n"
    head += "ChannelTitle=\tPulse\tECG\nRange=\t10.000 V\t2.000 mV\n"
    comments = ["\t#* Stood up 2 times" * (index == 40) for index in range(1000)]
    leads = map("{}{}".format, millivolts[0, :1000], comments)
    return head + lines(np.arange(1000) / 250, millivolts[1, :1000], leads, separator="\t")


@pytest.mark.parametrize(("decimal", "separator"), [".\t", ",\t", ".,", ",;"])
def test_labchart_blocks_lie_at_their_own_times(decimal, separator, read, millivolts):
    content = (
        labchart_block(millivolts, 45415.5) + "#* Paused\n" + labchart_block(-millivolts, 45415.5 + 6 / 86400)
    )
    recording = read(content.replace(".", decimal).replace("\t", separator))
    assert (recording.fs, recording.gaps_s, recording.start_time) == (
        250,
        ((4, 6),),
        datetime(2024, 5, 3, 12),
    )
    lead = millivolts[0, :1000]
    assert_allclose(recording.signal, [[*lead, *[np.nan] * 500, *-lead]], atol=1e-5)


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("separator", "\t,")
def test_acqknowledge_lists_its_channels_above_the_text(separator, timed, read, millivolts):
    columns = [
        ["min", "", *np.round(TIMES_S / 60, 4)],
        ["CH1", 1800, *millivolts[1]],
        ["CH2", 1800, *millivolts[0]],
    ]
    head = "a.acq\n4 msec/sample\n2 channels\nRSP100C\nVolts\nECG, X, RSPEC-R\nmV\n"
    recording = read(head + lines(*columns[1 - timed :], [""] * 1802, separator=separator))
    assert (recording.fs, recording.unit, codes(recording)) == (250, "mV", [])
    assert_allclose(recording.signal, millivolts[:1], atol=1e-5)


@pytest.mark.parametrize(("separator", "case"), [(",", str.lower), (";", str.title), ("\t", str.upper)])
def test_withings_has_a_row_for_each_strip(separator, case, read, counts, millivolts):
    table = csv.writer(text := io.StringIO(), delimiter=separator)
    table.writerow(case("date type frequency duration wearposition signal doctor_name").split())
    for day, lead in zip((3, 1), counts, strict=True):
        samples = ",".join(map(str, 5 * lead))
        table.writerow([f"2024-05-0{day}T08:30:00+02:00", "Electrocardiogram", 300, 6, 1, samples, ""])
    recording = read(text.getvalue())
    assert (recording.fs, recording.start_time.day, codes(recording)) == (300, 3, ["strip_chosen"])
    assert_allclose(recording.signal, millivolts[:1], atol=1e-5)


@pytest.mark.parametrize("labels", [["ECG"], ["EDA", "ECG"]])
def test_biosppy_names_its_columns_in_a_comment(labels, read, counts):
    head = "# Simple Text Format\n# Sampling Rate (Hz):= 360.00\n# Resolution:= 12\n# Labels:= "
    recording = read(head + "\t".join(labels) + "\n" + lines(*counts[-len(labels) :] + 0.0, separator="\t"))
    assert recording.fs == 360
    assert_allclose(recording.signal, counts[1:])


@pytest.mark.parametrize(
    "row",
    [
        "ECG:{v}",
        "ECG:{v},BPM:71",
        "Min:0\tMax:1023\tSignal:{v}",
        ">ecg:{v}",
        "ECG = {v}",
        "ECG {v}",
        "10:00:{t:06.3f} -> ECG: {v}",
    ],
)
def test_a_serial_plotter_labels_each_value(row, read, counts):
    rows = [row.format(t=time_s, v=value) for time_s, value in zip(TIMES_S, counts[0], strict=True)]
    assert_allclose(read("\r\n".join(["Starting...", *rows]), fs=360).signal, counts[:1])
