import io
import zipfile
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from beatwise import Limits
from formats.sample_files import codes, zipped

START = datetime(2024, 5, 3, 23, 59, 58)
RR_MS = np.round(np.random.default_rng(0).normal(950, 60, 60))


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


@pytest.fixture(scope="module")
def lead(millivolts):
    return millivolts[0, :800].tolist()


@pytest.mark.parametrize(
    "stamp",
    [
        lambda time_s: time_s,
        lambda time_s: START + timedelta(seconds=time_s),
        lambda time_s: (START + timedelta(seconds=time_s)).time(),
        lambda time_s: timedelta(seconds=time_s),
    ],
    ids=["seconds", "date", "time of day", "elapsed"],
)
def test_a_sheet_with_a_title_a_margin_and_notes(stamp, read, lead):
    rows = [[None, stamp(index / 250), value, "sat\nup" * (index == 9)] for index, value in enumerate(lead)]
    recording = read(workbook(Sheet=[["Ward 7"], [], [None, "Time", "II (mV)", "Notes"], *rows]))
    assert (recording.fs, recording.lead_names, recording.unit) == (250, ("II",), "mV")
    assert recording.start_time == (START if stamp(0) == START else None)
    assert_allclose(recording.signal, [lead], atol=1e-6)


def test_the_ecg_is_found_among_the_sheets(read, lead):
    content = workbook(
        Info=[["Sample rate (Hz)", 250]],
        Motion=[["acc x"], *([index % 9] for index in range(900))],
        ECG=[[value] for value in lead],
        Beats=[["RR (ms)"], *RR_MS[:, None].tolist()],
    )
    recording = read(zipped({"study.xlsx": content}))
    assert (recording.fs, codes(recording)) == (250, ["leads_left_out"])
    assert_allclose(recording.signal, [lead], atol=1e-6)
    assert_allclose(read(content, kind="rr").rr_ms, RR_MS)


def test_another_sheet_is_asked_for_by_its_title(read, lead):
    content = workbook(Rest=[[value] for value in lead], Stress=[[-value] for value in lead])
    assert codes(read(content, fs=250)) == ["leads_left_out"]
    assert_allclose(-read(content, fs=250, leads=["stress"]).signal, [lead], atol=1e-6)


def test_an_empty_cell_is_a_missing_sample_and_text_is_refused_by_its_row(read, refusal, lead):
    rows = [["ECG"], *([value] for value in lead)]
    recording = read(workbook(Sheet=[*rows[:101], [], *rows[102:]]), fs=250)
    assert np.flatnonzero(np.isnan(recording.signal[0])).tolist() == [100]
    assert "Line 102 " in refusal(workbook(Sheet=[*rows[:101], ["oops"], *rows[102:]]), fs=250).detail


@pytest.mark.parametrize("strays", [["XFD1"], ["Z1048576"], ["A70000", "IV2", "XFD1048576"], ["B3000"]])
def test_stray_cells_are_left_out(strays, read, lead):
    book, file = (
        openpyxl.load_workbook(io.BytesIO(workbook(Sheet=[["II (mV)"], *([v] for v in lead)]))),
        io.BytesIO(),
    )
    for cell, value in zip(strays, ("x", 7, 7), strict=False):
        book.active[cell] = value
    book.save(file)
    recording = read(file.getvalue(), fs=250)
    assert_allclose(recording.signal, [lead], atol=1e-6)
    assert (recording.lead_names, recording.warnings[0].message[:7]) == (("II",), f"{len(strays)} stray")


def test_samples_after_a_long_break_are_not_strays(read, lead):
    rows = [[value] for value in lead]
    assert read(workbook(Sheet=[*rows, *[[]] * 1500, *rows[:50]]), fs=250).signal.shape == (1, 2350)


def test_a_small_workbook_gets_little_memory(refusal):
    """Each cell refers to one long text, and the library gives each a copy."""
    with zipfile.ZipFile(io.BytesIO(workbook(Sheet=[[0]]))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    rows = b"<row>%s</row>" % (b'<c t="s"><v>0</v></c>' * 100) * 500
    parts["xl/worksheets/sheet1.xml"] = b"<worksheet><sheetData>%s</sheetData></worksheet>" % rows
    parts["xl/sharedStrings.xml"] = b"<sst><si><t>%s</t></si></sst>" % (b"x" * 30_000)
    assert refusal(zipped(parts)).code == "too_large"


def test_a_workbook_cannot_fill_memory(refusal):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    assert refusal(file.getvalue(), limits=Limits(max_file_bytes=2**20)).code == "too_large"


def test_what_holds_no_recording_is_refused(refusal):
    assert refusal(workbook(Sheet=[["Dear colleague"]])).code == "unsupported_format"
    assert (
        refusal(zipped({"[Content_Types].xml": b"", "word/document.xml": b""})).code == "unsupported_format"
    )
    assert refusal(zipped({"xl/workbook.xml": b"<"})).code == "corrupt_file"
