"""What a cardiologist looks for in the PDF, and what the viewer needs to show the same."""

import json
from dataclasses import replace

import numpy as np
import pypdfium2
import pytest

from beatwise import Recording, analyse, analyse_rr, revise
from beatwise.formats import OUTPUT_FORMATS, ReportOptions, Strip
from beatwise.leads import TWELVE_LEADS
from beatwise.report.options import Excerpt
from beatwise.report.resting import twelve_leads
from beatwise.result import Episode
from drawn_beats import draw
from web import made_up

SIGNED = ReportOptions(status="final", reader="Dr <b>Ito</b>", order="A-17", patient_id="004711")
STEADY_MS = 800 + 10 * np.sin(np.arange(200))


def printed(analysis, source=None, options=None):
    return pypdfium2.PdfDocument(OUTPUT_FORMATS["pdf"].write(analysis, source, options))


def texts(document):
    return [" ".join(page.get_textpage().get_text_bounded().split()) for page in document]


def text_of(*rhythms):
    source = made_up.recording()
    return " ".join(
        texts(printed(made_up.analysis(source, replace(made_up.findings(), rhythms=rhythms)), source))
    )


def resting(names=TWELVE_LEADS, beats=11):
    lead = draw(["NORMAL"] * beats, rr_s=0.85)[0].signal[0]
    return Recording.from_samples(np.tile(lead, (len(names), 1)), 500, lead_names=names, unit="mV")


def test_the_report_says_who_signed_it_for_whom_and_what_it_leaves_out():
    source = made_up.recording()
    first, *others = texts(printed(made_up.analysis(source), source, SIGNED))
    assert "Patient ID: 004711 Order: A-17 Read by: Dr <b>Ito</b>" in first
    assert "ST segment, ischaemia and infarction were not assessed" in first
    assert all("FINAL" in page and "004711" in page for page in (first, *others))
    assert "PRELIMINARY" in texts(printed(made_up.analysis(source), source))[0]


def test_the_fastest_and_the_longest_run_each_have_a_row_and_a_strip():
    text = text_of(Episode("VT", 10, 13, 0.9, rate_bpm=200), Episode("VT", 60, 95, 0.9, rate_bpm=110))
    for expected in (
        "Fastest VT 200 bpm 3 3.0 s 0:10 Longest VT 110 bpm 35 35.0 s 1:00 VT was sustained",
        "fastest of 2: 3.0 s from 0:10",
        "longest of 2: 35.0 s from 1:00, sustained",
    ):
        assert expected in text


def test_a_suspicion_is_printed_as_one_and_counted_apart():
    text = text_of(Episode("OTHER", 10, 13, 0.3, subtype="UNCERTAIN", suspected="VT"))
    assert "Uncertain, possibly VT 3.0 s from 0:10" in text
    assert "Ventricular tachycardia" not in text


def test_af_has_its_rates_its_share_of_the_readable_time_and_no_hrv():
    text = text_of(Episode("AFIB", 0, 150, 0.9), Episode("AFIB", 160, 200, 0.9))
    assert (
        "Atrial fibrillation 2 2 min 30 s 100.0% A burden is a share of the readable time, 3 min 10 s" in text
    )
    assert "In AF the rate was 60 to 60 bpm" in text
    assert "Not measured: it describes the sinus node, and no sinus rhythm was found" in text


def test_what_the_reader_marked_is_printed_as_theirs():
    revised = analyse_rr(STEADY_MS, "ms", corrections=[{"start_s": 60.3, "end_s": 64.3, "label": "VT"}])
    text = " ".join(texts(printed(revised)))
    assert "Ventricular tachycardia 4.0 s from 1:00, marked by the reader" in text
    assert text.count("V reader") >= 5
    assert "V 99%" not in text


def test_each_entry_of_the_diary_has_its_rhythm_its_rate_and_a_strip_of_that_rhythm():
    events = [{"time_s": 10, "text": "Ж <i>"}, {"time_s": 130, "text": "Dizzy " * 100}]
    marks = [{"start_s": 100, "end_s": 104, "label": "SVT"}]
    analysis = analyse_rr(STEADY_MS, "ms", events=events, corrections=marks)
    text = " ".join(texts(printed(analysis)))
    assert "0:10 Ж <i> Sinus rhythm 75 bpm" in text
    assert "at 2:10: Supraventricular tachycardia, 75 bpm, until 26.0 s before" in text
    content = OUTPUT_FORMATS["viewer"].write(analysis, None)
    header = json.loads(content[4 : 4 + int.from_bytes(content[:4], "little")])
    assert [strip["start_s"] for strip in header["diary_strips"]] == pytest.approx([6.4, 98.4])
    assert [one["label"] for one in header["stretches"] if one["marked"]] == ["SVT"]
    ReportOptions(
        strips=tuple(Strip(**strip) for strip in header["diary_strips"])
    )  # as the viewer sends them back


@pytest.mark.parametrize("names", [TWELVE_LEADS, ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")])
@pytest.mark.parametrize("beats", [4, 11, 30])
def test_a_resting_ecg_is_one_sheet(names, beats):
    recording = resting(names, beats)
    document = printed(
        analyse(recording, include=["waves"]), recording, replace(SIGNED, conclusion="Normal.")
    )
    (text,) = texts(document)
    assert document[0].get_width() > document[0].get_height()
    assert all(
        f" {word}" in text for word in (*TWELVE_LEADS, "PR 1", "QTc (Fridericia)", "Normal.", "10 mm/mV")
    )
    assert ("Derived from I and II: III, aVR, aVL, aVF" in text) == (len(names) == 8)


def test_the_sheet_is_to_scale_and_each_lead_has_its_place():
    signal = np.zeros((12, 5000))
    signal[TWELVE_LEADS.index("V2"), [2750, 3250]] = 1  # third column, second row; a second apart
    recording = Recording.from_samples(signal, 500, lead_names=TWELVE_LEADS, unit="mV")
    page = printed(made_up.analysis(recording, made_up.nothing_found()), recording)[0]
    ink = (page.render(scale=10 * 25.4 / 72).to_numpy()[..., :3] < 120).all(axis=2)
    baselines = np.flatnonzero(np.diff((ink.sum(axis=1) > 2200).astype(int)) == 1) + 1
    above = ink[baselines[1] - 120 : baselines[1] - 5, 1590:2100]
    spikes_mm = 159 + np.flatnonzero(np.diff(above.any(axis=0).astype(int)) == 1) / 10
    assert len(baselines) == 4
    assert spikes_mm == pytest.approx(18.5 + 10 + 25 * np.array([5.5, 6.5]), abs=0.4)
    assert 12 - above.any(axis=1).argmax() / 10 == pytest.approx(10, abs=0.4)


def test_derived_leads_obey_einthoven_and_goldberger():
    right, left, foot = np.random.default_rng(0).normal(size=(3, 1500))
    signal = [left - right, foot - right, *np.zeros((6, 1500))]
    leads, _ = twelve_leads(Recording.from_samples(signal, 500, lead_names=("I", "II", *TWELVE_LEADS[6:])))
    expected = foot - left, right - (left + foot) / 2, left - (right + foot) / 2, foot - (right + left) / 2
    np.testing.assert_allclose([leads[name] for name in ("III", "aVR", "aVL", "aVF")], expected, atol=1e-5)


def test_the_sheet_comes_from_an_excerpt_and_a_long_conclusion_runs_on():
    recording = resting()
    revised = revise(analyse(recording, include=["state"]).review.state)
    strips = (
        Strip(0, "Whole recording", excerpt=Excerpt(0, recording)),
        Strip(1, "Mine", excerpt=Excerpt(0, recording)),
    )
    conclusion = "\n".join(f"Line {number}." for number in range(40))
    pages = texts(printed(revised, None, ReportOptions(conclusion=conclusion, strips=strips)))
    assert "aVL" in pages[0]
    assert all(
        words in " ".join(pages) for words in ("Line 0.", "Line 39.", "Mine", "Intervals not asked for")
    )
    assert "Whole recording" not in " ".join(pages)
