"""What the page says is within reach, and in its own words."""

import re

import pytest
from playwright.sync_api import expect

from beatwise.result import Episode
from web import made_up
from web.browsing import drop, drop_made_up, press, report_text

# Where the paper's calipers were last read out, in the window.
WATCH_READING = """() => {
    const paper = document.getElementById("paper");
    paper.getContext("2d").fillText = (text, x, y) => {
        const { left, top } = paper.getBoundingClientRect();
        if (text.includes(" ms")) window.reading = { text, x: left + x, y: top + y };
    };
}"""


def test_intervals_counted_in_samples_are_asked_for_their_rate(viewer):
    drop(viewer, "rr.txt", "RR\n" + "400\n405\n395\n" * 40)
    expect(viewer.locator("#headlines")).to_contain_text("150 bpm")
    viewer.get_by_role("button", name="Options").click()
    viewer.get_by_label("Unit").select_option("samples")
    viewer.get_by_role("button", name="Apply").click()
    expect(viewer.get_by_role("alert")).to_contain_text("What is the sampling rate?")
    expect(viewer.get_by_role("alert")).not_to_contain_text("fs")
    viewer.keyboard.type("500\n")
    expect(viewer.locator("#headlines")).to_contain_text("75 bpm")


def test_each_moment_that_an_alert_names_can_be_reached(viewer, monkeypatch):
    doubtful, sure = Episode("AFIB", 0.0, 60.0, 0.6), Episode("AFIB", 100.0, 130.0, 0.95)
    monkeypatch.setattr(made_up, "RHYTHMS", (doubtful, Episode("SINUS", 60.0, 100.0, 0.99), sure))
    drop_made_up(viewer)
    alert = viewer.locator("#alerts li", has_text="Also:")
    expect(alert).to_contain_text("Confidence 60%")
    alert.get_by_role("button", name="Also 1:40").click()
    expect(viewer.locator("#selection")).to_contain_text("Atrial fibrillation from 1:40 to 2:10")
    alert.get_by_role("button").first.click()
    expect(viewer.locator("#selection")).to_contain_text("Atrial fibrillation from 0:00 to 1:00")


def test_an_alert_leads_to_the_rate_that_it_quotes(viewer):
    drop(viewer, "rr.txt", "RR (ms)\n" + "1300\n" * 100 + "1500\n" * 9 + "1300\n" * 100)
    alert = viewer.locator("#alerts li", has_text="slowest at 40 bpm")
    alert.get_by_role("button", name=re.compile("^Slowest")).click()
    expect(viewer.locator("#selection")).to_contain_text(re.compile(r"from 2:[12]\d"))


def test_a_suspected_rhythm_is_shown_as_such(viewer, monkeypatch):
    uncertain = Episode("OTHER", 120.0, 123.0, 0.4, subtype="UNCERTAIN", suspected="VT")
    monkeypatch.setattr(made_up, "RHYTHMS", (Episode("SINUS", 0.0, 120.0, 0.99), uncertain))
    drop_made_up(viewer)
    press(viewer, "r", "5")
    expect(viewer.locator("#selection")).to_contain_text(
        re.compile("Uncertain.*(VT|ventricular tachycardia)")
    )
    expect(viewer.locator("#episode-list")).to_contain_text("VT?")


def test_the_page_and_the_pdf_say_why_there_is_no_hrv(viewer, monkeypatch):
    monkeypatch.setattr(made_up, "RHYTHMS", (Episode("AFIB", 0.0, 200.0, 0.99),))
    drop_made_up(viewer)
    reason = viewer.locator("table", has_text="variability").locator("tbody")
    expect(reason).to_contain_text("sinus")
    assert reason.inner_text().strip() in report_text(viewer)


@pytest.mark.parametrize("width", [1024, 768])
def test_the_panels_are_within_reach_of_the_paper_in_a_narrow_window(viewer, width):
    viewer.set_viewport_size({"width": width, "height": 768})
    drop_made_up(viewer)
    press(viewer, "e")
    for part in ("#paper", "#headlines"):
        expect(viewer.locator(part)).to_be_in_viewport(ratio=0.2)
    press(viewer, "7")
    for part in ("#tabs", "#patient"):
        expect(viewer.locator(part)).to_be_in_viewport(ratio=1)
    assert viewer.evaluate("document.documentElement.scrollWidth") <= width


def test_the_calipers_reading_stays_near_the_pointer_far_down_a_tall_page(viewer):
    viewer.set_viewport_size({"width": 1440, "height": 600})
    drop_made_up(viewer, lead_names=tuple("ABCDEF"))
    viewer.evaluate(WATCH_READING)
    viewer.evaluate("scrollBy(0, document.getElementById('paper').getBoundingClientRect().top + 60)")
    viewer.keyboard.down("Shift")
    viewer.mouse.move(400, 250)
    viewer.mouse.down()
    viewer.mouse.move(480, 250)
    reading = viewer.wait_for_function("window.reading").json_value()
    assert reading["text"].startswith("800 ms")
    assert (reading["x"], reading["y"]) == pytest.approx((480, 250), abs=30)


def test_the_calipers_measure_from_one_row_into_the_next(viewer):
    drop_made_up(viewer)
    press(viewer, "2")  # seven rows of 30 s
    viewer.evaluate(WATCH_READING)
    box = viewer.locator("#paper").bounding_box()
    viewer.keyboard.down("Shift")
    viewer.mouse.move(400, box["y"] + box["height"] * 1.5 / 7)
    viewer.mouse.down()
    viewer.mouse.move(400, box["y"] + box["height"] * 2.5 / 7)
    assert viewer.wait_for_function("window.reading").json_value()["text"].startswith("30000 ms")


def test_an_error_names_its_field_by_the_pages_words_and_points_at_it(viewer):
    drop_made_up(viewer)
    press(viewer, "7")
    viewer.get_by_label("Slow under").fill("150")
    press(viewer, "Enter")
    expect(viewer.get_by_role("alert")).to_contain_text("“Slow under” (150) must be below “Fast over” (120).")
    expect(viewer.get_by_label("Slow under")).to_have_attribute("aria-invalid", "true")
    expect(viewer.get_by_label("Slow under")).to_have_value("50")


def test_fields_are_reworded_and_plain_words_and_names_are_not(viewer):
    wordings = {
        "Send fs, in Hz.": "Set “Sampling rate”, in Hz.",
        "The file states its unit, ms. Leave unit out.": "The file states its unit, ms. Leave “Unit” blank.",
        "Send kind: ecg together with fs, or kind: rr.": (
            "Set “It holds” to an ECG together with “Sampling rate”, or “It holds” to RR intervals."
        ),
        "Give its heading or position in leads.": "Give its heading or position in “Leads”.",
        "signal is too short.": "The recording is too short.",
        "strips[2].title must be text.": "A strip's title must be text.",
        "No signal in leads II and V1 of fs.hea or my_fs, in any unit.": None,
    }
    reworded = viewer.evaluate(
        "async (texts) => texts.map((await import('./static/words.js')).inPageWords)", list(wordings)
    )
    assert reworded == [new or old for old, new in wordings.items()]


def test_a_hospitals_own_model_is_listed_and_is_used_if_it_is_the_default(page, service):
    def with_ward(route):
        shipped = [model | {"default": False} for model in route.fetch().json()]
        route.fulfill(json=[*shipped, shipped[0] | {"name": "ward", "default": True}])

    page.route("**/v1/models", with_ward)
    page.goto(service)
    expect(page.get_by_label("Model")).to_have_value("ward")
    with page.expect_request("**/v1/rr*") as sent:
        drop(page, "rr.json", '{"rr": [800, 810, 790]}')
    assert sent.value.post_data_json["model"] == "ward"
