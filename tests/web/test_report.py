from dataclasses import replace
from datetime import datetime

import numpy as np
import pypdfium2
import pytest

from beatwise import InputError, analyse
from beatwise.formats import OUTPUT_FORMATS
from beatwise.recording import Recording, RRSeries
from beatwise.report import pdf
from beatwise.report.names import rhythm_name
from beatwise.report.options import STRIP_S, Excerpt, ReportOptions, Strip
from beatwise.report.pdf.traces import without_drift
from beatwise.result import NOT_A_DEVICE, RHYTHM_LABELS, RHYTHM_SUBTYPES, Episode, Notice, Review
from web import made_up

PX_PER_MM = 8


def report(source, analysis=None):
    return pypdfium2.PdfDocument(OUTPUT_FORMATS["pdf"].write(analysis or made_up.analysis(source), source))


def texts(document):
    return [" ".join(page.get_textpage().get_text_bounded().split()) for page in document]


def test_every_page_names_the_model_and_carries_the_notice():
    pages = texts(report(made_up.recording()))
    assert len(pages) > 1
    assert all(NOT_A_DEVICE in page and "context 3f9c1a7e" in page for page in pages)


def test_there_is_a_strip_for_each_kind_of_finding():
    text = " ".join(texts(report(made_up.recording())))
    for heading in (
        "Alert at 2:00: Ventricular tachycardia for 3.0 s.",
        "No beats corrected",
        "Ventricular tachycardia 3.0 s from 2:00, confidence 88%",
        "Atrial fibrillation 30.0 s from 1:00, confidence 93%",
        "Sinus rhythm longest of 4: 1 min from 0:00",
        "Flat: asystole or a loose lead 10.0 s from 2:30",
        "Ventricular (PVC) beat most confident of 6, at 0:20",
        "Supraventricular (APC) beat the only one, at 0:40",
        "S? 55%",
    ):
        assert heading in text


@pytest.mark.parametrize("unit", ["mV", "uV"])
def test_strips_are_printed_at_25_mm_per_second_and_10_mm_per_millivolt(unit):
    page = report(made_up.recording(unit=unit))[1]
    pixels = page.render(scale=PX_PER_MM * 25.4 / 72).to_numpy()
    ink = (pixels[:, 20 * PX_PER_MM :, :3] < 110).all(axis=2)
    # The baseline is the first long level line; the spikes rise from it.
    baseline = np.flatnonzero(ink.sum(axis=1) > 130 * PX_PER_MM)[0]
    paper = ink[baseline - 14 * PX_PER_MM : baseline]
    heights_mm = np.where(paper.any(axis=0), 14 - paper.argmax(axis=0) / PX_PER_MM, 0)
    spikes_mm = np.flatnonzero(np.diff((heights_mm > 8).astype(int)) == 1) / PX_PER_MM
    assert len(spikes_mm) >= 6
    assert np.diff(spikes_mm) == pytest.approx(25, abs=0.3)
    assert heights_mm.max() == pytest.approx(10, abs=0.5)


def test_an_unknown_unit_claims_no_scale():
    text = " ".join(texts(report(made_up.recording(unit=None))))
    assert "amplitude not calibrated" in text
    assert "mm/mV" not in text


def test_sixteen_tall_leads_fit_on_a_page():
    names = [f"ch{number}x" for number in range(16)]
    recording = made_up.recording(names)
    pages = texts(report(replace(recording, signal=4 * recording.signal)))
    assert any(all(name in page for name in names) for page in pages)


def test_names_and_warnings_stay_text():
    markup = '<img src="none.png"/> & <b>'
    recording = replace(made_up.recording(["<b>II</b>\nЖ"]), warnings=(Notice("note", markup),))
    text = " ".join(texts(report(recording)))
    assert markup in text
    assert "<b>II</b> Ж" in text


@pytest.mark.parametrize("unit", ["mV", None])
@pytest.mark.parametrize("level", [0.0, np.nan])
@pytest.mark.parametrize("duration_s", [2.5, 60])
def test_a_recording_with_nothing_in_it_says_so(unit, level, duration_s):
    recording = Recording.from_samples(np.full(int(100 * duration_s), level), 100, unit=unit)
    assert "Too few beats" in texts(report(recording, analyse(recording)))[0]


def test_an_rr_series_has_no_paper():
    series = RRSeries.from_intervals([800, 810, 790, 500, 1100] * 20, "ms")
    text = " ".join(texts(report(series, analyse(series))))
    assert "RR intervals with no ECG, 1 min 20 s" in text
    assert "75 bpm" in text
    assert "mm/s" not in text


@pytest.mark.parametrize(("frequency_hz", "kept"), [(0.05, 0), (0.5, 0.71), (1.0, 1), (10, 1)])
def test_the_drift_filter_is_a_high_pass_at_half_a_hertz(frequency_hz, kept):
    wave = np.sin(2 * np.pi * frequency_hz * np.arange(10_000) / 200)
    np.testing.assert_allclose(without_drift(wave + 300, 2000, 8000, 200), kept * wave[2000:8000], atol=0.05)


def typed(source, options, **changes):
    return pdf.write(replace(made_up.analysis(source), **changes), source, options)


def test_the_report_has_the_readers_part_and_the_clock():
    recording = replace(made_up.recording(), start_time=datetime(2024, 3, 1, 23, 59))
    options = ReportOptions("Bed <b>4</b>", "Refer.", (Strip(97, "A couplet"), Strip(10, "long " * 40)))
    beats = replace(made_up.findings().beats, corrected=made_up.SECONDS == 100)
    text = " ".join(texts(pypdfium2.PdfDocument(typed(recording, options, beats=beats, review=Review(1, 2)))))
    for expected in (
        "from 2024-03-01 23:59:00",
        "1 beat and 2 stretches corrected by the reader",
        "Bed <b>4</b>",
        "Conclusion Refer.",
        "Alert at 00:01:00 (+1): Ventricular tachycardia",
        "23:59:00 60 60 60 60 1 0 0 1 0 0 0",
        "00:00:00 (+1) 130 60 60 60 5 1 1 0 0 0 0 23.1% 7.1%",
        "A couplet chosen by the reader, from 00:00:37 (+1)",
        "long " * 40 + "chosen by the reader, from 23:59:10",
        "V reader",
    ):
        assert expected in text


def test_a_subtype_has_its_own_name_and_strip():
    source = made_up.recording()
    rhythms = (
        Episode("OTHER", 0, 50, 0.9, subtype="JUNCTIONAL"),
        Episode("OTHER", 50, 70, 0.9, subtype="AV_BLOCK_3"),
    )
    text = " ".join(
        texts(report(source, made_up.analysis(source, replace(made_up.findings(), rhythms=rhythms))))
    )
    assert text.index("Third-degree AV block 20.0 s from 0:50") < text.index(
        "Junctional rhythm 50.0 s from 0:00"
    )
    assert "Other rhythm" not in text


def test_every_rhythm_and_subtype_fits_in_one_report():
    kinds = [(label, one) for label in RHYTHM_LABELS for one in (None, *RHYTHM_SUBTYPES.get(label, ()))]
    rhythms = tuple(
        Episode(label, 5 * n, 5 * n + 5, 0.9, subtype=one) for n, (label, one) in enumerate(kinds)
    )
    source = made_up.recording()
    analysis = made_up.analysis(source, replace(made_up.findings(), rhythms=rhythms))
    text = " ".join(texts(pypdfium2.PdfDocument(pdf.write(analysis, source, ReportOptions(strips=())))))
    names = {rhythm_name(*kind) for kind in kinds}
    assert len(names) == len(kinds)
    assert [name for name in names if f"{name} 1 5.0 s" not in text] == []


@pytest.mark.parametrize("unit", ["mV", None])
def test_excerpts_are_drawn_as_the_recording_is(unit):
    whole = made_up.recording(("I", "II"), unit)
    analysis = replace(made_up.analysis(whole), fs=whole.fs)
    strips = tuple(Strip(start_s) for start_s in (0, 77.7, 148, 198))

    def with_excerpt(strip):
        first, last = (round(whole.fs * max(strip.start_s + s, 0)) for s in (-1.2, STRIP_S + 1.2))
        return replace(
            strip, excerpt=Excerpt(first / whole.fs, replace(whole, signal=whole.signal[:, first:last]))
        )

    drawn, expected = (
        list(pypdfium2.PdfDocument(pdf.write(analysis, source, ReportOptions(strips=chosen))))[1:]
        for source, chosen in ((None, tuple(map(with_excerpt, strips))), (whole, strips))
    )
    assert "from 2:28" in " ".join(texts(drawn))
    for page, other in zip(drawn, expected, strict=True):
        np.testing.assert_array_equal(page.render().to_numpy(), other.render().to_numpy())


def test_a_spike_of_one_sample_is_drawn_at_any_rate():
    signal = np.zeros(12_000)
    signal[[3001, 7015]] = 1.5, -1.5
    recording = Recording.from_samples(signal, 4000, unit="mV")
    page = report(recording, made_up.analysis(recording, made_up.nothing_found()))[0]
    pixels = page.render(scale=PX_PER_MM * 25.4 / 72).to_numpy()
    ink = (pixels[:, 30 * PX_PER_MM : 90 * PX_PER_MM, :3] < 130).all(axis=2)
    baseline = np.flatnonzero(ink.mean(axis=1) > 0.95)[-1]
    rows = np.flatnonzero(ink[baseline - 17 * PX_PER_MM : baseline + 17 * PX_PER_MM].any(axis=1))
    assert np.ptp(rows) / PX_PER_MM == pytest.approx(30, abs=0.6)


def test_the_reader_chooses_the_strips():
    source = made_up.recording()
    for strips, count in (((), 0), ((Strip(5), Strip(50)), 2)):
        text = " ".join(texts(pypdfium2.PdfDocument(typed(source, ReportOptions(strips=strips)))))
        assert text.count("25 mm/s") == count
        assert "Alert at 2:00: Ventricular tachycardia" in text


def test_an_ecg_without_its_samples_says_so():
    text = " ".join(texts(report(None, replace(made_up.analysis(made_up.recording()), fs=250))))
    assert "ECG, 3 min 20 s, at 250 Hz" in text
    assert "trace not supplied" in text


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"patient": "x" * 201}, "patient must be text of at most 200"),
        ({"conclusion": 0}, "conclusion must be text"),
        ({"strips": (Strip(1), Strip(float("nan")))}, r"strips\[1\].start_s must be"),
        ({"strips": (Strip(-1),)}, "start_s must be"),
        ({"strips": (Strip(1, "x" * 201),)}, "title must be"),
        ({"strips": (Strip(200),)}, "past the recording's end"),
        ({"strips": (Strip(1),) * 201}, "at most 200 strips"),
    ],
)
def test_bad_options_are_refused_by_name(given, cause):
    with pytest.raises(InputError, match=cause):
        typed(made_up.recording(), ReportOptions(**given))
