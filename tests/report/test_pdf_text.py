# ruff: noqa: RUF001
import unicodedata

import numpy as np
import pypdfium2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beatwise import RRSeries
from beatwise.report import pdf
from beatwise.report.options import ReportOptions
from beatwise.report.pdf.shaping import fonts, shape
from beatwise.report.pdf.text import cleaned, is_right_to_left, width_mm, wrapped
from web import made_up

SCRIPTS = [
    "Łukasz Nguyễn Şahin",
    "Синусовый ритм",
    "Φλεβοκομβικός",
    "窦性心律。あり、동리듬",
    "علاء عبد الله",
    "שָׁלוֹם כהן",
    "क्षिप्रता नहीं",
    "হৃদস্পন্দন",
    "இதயத் துடிப்பு",
    "หัวใจปกติ",
    "የልብ ምት",
    "QTc ≥ 480 ms → refer",
]


def document(**options):
    series = RRSeries.from_intervals([800] * 5, "ms")
    analysis = made_up.analysis(series, made_up.nothing_found())
    return pypdfium2.PdfDocument(pdf.write(analysis, series, ReportOptions(**options)))


def text_of(pages):
    return "\n".join(page.get_textpage().get_text_bounded() for page in pages)


def seen(line):
    return "".join(cluster.text for cluster in shape(line, is_right_to_left(line)))


def test_every_script_can_be_copied_back_out_of_the_report():
    text = unicodedata.normalize("NFC", text_of(document(conclusion="\n".join(SCRIPTS))))
    assert [line for line in SCRIPTS if line not in text] == []
    assert "U+" not in text


def test_a_glyph_is_drawn_as_its_font_has_it():
    page = document(patient="口")[0]
    characters = page.get_textpage()
    left, bottom, right, top = characters.get_charbox(characters.get_text_range().index("口"))
    crop = (left, bottom, page.get_width() - right, page.get_height() - top)
    ink = page.render(scale=10, crop=crop, grayscale=True).to_numpy().squeeze() < 128
    # This character is an empty square, most of its 12 points wide.
    assert 8 < right - left < 12
    for middle in (ink[len(ink) // 2], ink[:, ink.shape[1] // 2]):
        assert np.count_nonzero(np.diff(middle.astype(int), prepend=0) == 1) == 2


def test_more_characters_than_one_font_holds():
    many = "".join(map(chr, range(0x4E00, 0x4E00 + 600)))
    assert many in "".join(text_of(document(conclusion=many)).split())


def test_what_cannot_be_drawn_is_spelt_out():
    text = text_of(document(patient="A\N{GRINNING FACE}\x00\ud800\ue000B"))
    assert "A[U+1F600][U+0000][U+D800][U+E000]B" in text
    assert "cannot be drawn" in text


def test_arabic_letters_join():
    names = [fonts()[one.font].glyph_to_string(one.glyphs[-1][0]) for one in shape("\u0645" * 3, True)]
    assert names == ["uniFEE2", "uniFEE4", "uniFEE3"]  # from the left: meem's final, medial and initial forms


@pytest.mark.parametrize(
    ("typed", "from_the_left"),
    [
        ("ABC 12 DE", "ED 12 CBA"),
        ("vt ABC 2.5 DE.", "vt ED 2.5 CBA."),
        ("id ABC (1961)", "id )1961( CBA"),  # brackets that run backward are drawn mirrored
        ("ABC (vt) DE", "ED )vt( CBA"),
        ("ABC vt (pvc)", "vt (pvc) CBA"),
        ("\N{RIGHT-TO-LEFT OVERRIDE}123 vt", "123 vt"),
    ],
)
def test_text_of_both_directions_is_put_in_order(typed, from_the_left):
    hebrew = str.maketrans("ABCDE", "אבגדה")
    assert seen(cleaned(typed.translate(hebrew))) == from_the_left.translate(hebrew)


@settings(max_examples=80, deadline=None, derandomize=True)
@given(
    st.text(
        st.characters() | st.sampled_from("".join(SCRIPTS) + "()[] \u200c\u200d\u200f\u2067"), max_size=40
    )
)
def test_any_text_is_wrapped_and_shaped_without_loss(text):
    paragraph = cleaned(text)
    lines = list(wrapped(paragraph, 30, 9))
    assert "".join(lines).replace(" ", "") == paragraph.replace(" ", "")
    for line in lines:
        assert sorted(seen(line)) == sorted(line)
        assert width_mm(line, 9) <= 30 or len(line) == 1
        assert all(
            glyph for cluster in shape(line, False) for glyph, *_ in cluster.glyphs
        )  # 0 is the empty box


def test_the_longest_conclusion_runs_over_pages_that_each_name_the_patient():
    pages = document(patient="Иванова А.", conclusion="".join(f"line {n:04}\n" for n in range(500)))
    assert all(f"line {n:04}" in text for text in [text_of(pages)] for n in range(500))
    assert all("Иванова А." in text_of([page]) for page in pages)
