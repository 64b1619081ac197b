"""Nothing that the reader did or typed is lost or changed in silence."""

import json

import pytest
from playwright.sync_api import expect

from web.browsing import (
    as_file,
    corrected,
    downloaded,
    drop,
    drop_made_up,
    edit,
    press,
    report_text,
    result,
    saved_header,
)

RR = "800\n810\n790\n" * 40


def test_a_saved_review_opens_though_its_recording_comes_with_it(viewer):
    drop_made_up(viewer)
    edit(viewer, "e", "n", says="1 beat labelled N")
    saved = as_file("a.bwreview", downloaded(viewer, "Save review").read_bytes())
    viewer.set_input_files("#files", [as_file("a.txt", RR.encode()), saved])
    expect(viewer.locator("#outcome")).to_contain_text("the other files were not read")
    assert corrected(viewer) == {20.5: "NORMAL"}
    viewer.set_input_files("#files", [saved, saved | {"name": "b.bwreview"}])
    expect(viewer.get_by_role("alert")).to_contain_text("one saved review at a time")


def test_a_saved_request_keeps_its_corrections_and_text(viewer):
    drop_made_up(viewer, corrections=[{"time_s": 20.5, "label": "FUSION"}], patient="Zoë")
    edit(viewer, "c", "v", says="1 beat labelled V")
    assert corrected(viewer) == {20.5: "FUSION", 180.5: "PVC"}
    expect(viewer.locator("#patient")).to_have_value("Zoë")


def test_the_api_docs_open_beside_the_analysis(viewer):
    drop_made_up(viewer)
    with viewer.context.expect_page() as opened:
        viewer.get_by_role("link", name="API docs").click()
    opened.value.wait_for_url("**/docs", wait_until="commit")
    expect(viewer.locator("#paper")).to_be_visible()


def test_a_start_and_a_limit_that_were_only_typed_are_used(viewer):
    drop_made_up(viewer)
    press(viewer, "7")
    viewer.get_by_label("Start of the recording").fill("2024-03-01T08:00")
    assert result(viewer)["summary"]["start_time"] == "2024-03-01T08:00:00"
    viewer.get_by_label("Slow under").fill("70")
    with viewer.expect_download() as download:
        press(viewer, "Control+s")
    assert b'"bradycardia_bpm":"70"' in download.value.path().read_bytes()
    edit(viewer, "Escape", "Control+z", says="Undone: The start and the limits")
    expect(viewer.get_by_label("Slow under")).to_have_value("50")


def test_a_limit_that_cannot_be_used_stops_the_download(viewer):
    drop_made_up(viewer)
    press(viewer, "7")
    limit = viewer.get_by_label("Slow under")
    limit.fill("")
    press(viewer, "Escape", "4")
    viewer.get_by_role("button", name="CSV").click()
    expect(limit).to_be_focused()
    expect(viewer.get_by_role("progressbar")).to_have_count(0)


def test_the_page_asks_about_an_option_that_was_not_applied(viewer):
    drop_made_up(viewer)
    viewer.get_by_role("button", name="Options").click()
    viewer.get_by_label("Mains").select_option("60")
    viewer.once("dialog", lambda dialog: dialog.dismiss())
    viewer.get_by_role("button", name="Save review").click()
    expect(viewer.get_by_role("button", name="Apply")).to_be_focused()
    viewer.once("dialog", lambda dialog: dialog.accept())
    downloaded(viewer, "CSV")
    expect(viewer.get_by_label("Mains")).to_have_value("")


def test_options_typed_before_the_first_file_are_used_for_it(viewer):
    viewer.get_by_role("button", name="Options").click()
    viewer.get_by_label("Unit").select_option("samples")
    viewer.get_by_label("Sampling rate").fill("500")
    drop(viewer, "rr.txt", "RR\n" + "400\n405\n395\n" * 40)
    expect(viewer.locator("#headlines")).to_contain_text("75 bpm")


def test_a_saved_request_takes_the_choice_of_leads(viewer):
    drop_made_up(viewer, lead_names=("II", "V1"))
    viewer.get_by_role("button", name="Options").click()
    viewer.get_by_label("Leads").fill("V1")
    press(viewer, "Enter")
    expect(viewer.locator("#description")).to_contain_text("1 lead at")


def test_a_strips_title_follows_the_label_unless_it_was_typed(viewer):
    drop_made_up(viewer)
    press(viewer, "e", "k")
    edit(viewer, "f", says="labelled F")
    press(viewer, "r", "k", "7")
    titles = viewer.get_by_label("Title of the strip")
    titles.last.fill("Onset")
    press(viewer, "Escape", "t")
    edit(viewer, "f", says="marked: Atrial flutter")
    press(viewer, "r", "k")
    expect(titles.last).to_have_value("Ventricular tachycardia")
    press(viewer, "t")
    edit(viewer, "s", says="marked: Supraventricular tachycardia")
    expected = ["Fusion", "Onset", "Supraventricular tachycardia"]
    assert [title.input_value() for title in titles.all()] == expected

    viewer.set_input_files("#files", as_file("a.bwreview", downloaded(viewer, "Save review").read_bytes()))
    expect(viewer.locator("#model-choice")).to_be_hidden()
    assert "Ventricular tachycardia" not in report_text(viewer)
    edit(viewer, "Control+z", says="Undone")
    expect(titles.last).to_have_value("Ventricular tachycardia")


def test_a_removed_strip_comes_back_with_its_title(viewer):
    drop_made_up(viewer)
    edit(viewer, "e", "n", "k", "7", says="labelled N")
    title = viewer.get_by_label("Title of the strip")
    title.fill("Mine")
    edit(viewer, "Escape", "k", says="already kept")
    viewer.get_by_role("button", name="Remove the strip").click()
    expect(title).to_have_count(0)
    edit(viewer, "Control+z", says="Undone: The strip from 0:16 is removed")
    expect(title).to_have_value("Mine")
    assert corrected(viewer) == {20.5: "NORMAL"}
    press(viewer, "Control+y")
    expect(title).to_have_count(0)


def test_only_rows_that_stood_in_the_window_are_saved_as_seen(viewer):
    viewer.set_viewport_size({"width": 1440, "height": 1400})
    drop_made_up(viewer)
    expect(viewer.locator("#seen")).to_have_text("15% seen")
    # In one task, so that no page but the last stands still, however slow the machine.
    viewer.evaluate("""() => {
        for (const key of ["PageDown", "PageDown", "End"])
            document.getElementById("paper").dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
    }""")
    expect(viewer.locator("#seen")).to_have_text("30% seen")
    header = saved_header(viewer)
    assert header["version"] == 2
    assert header["seen"] == [pytest.approx([0, 30], abs=0.5), pytest.approx([170, 200], abs=0.5)]
    viewer.set_input_files("#files", as_file("a.bwreview", downloaded(viewer, "Save review").read_bytes()))
    expect(viewer.locator("#model-choice")).to_be_hidden()
    assert saved_header(viewer)["seen"] == header["seen"]


def test_rows_below_the_window_are_not_seen(viewer):
    drop_made_up(viewer)
    top = viewer.locator("#paper").bounding_box()["y"]
    viewer.set_viewport_size({"width": 1440, "height": round(top) + 190})
    drop_made_up(viewer, "again.json")
    expect(viewer.locator("#seen")).to_have_text("5% seen")


def test_a_final_report_needs_a_reader_and_is_filed_for_its_patient_and_order(viewer):
    drop_made_up(viewer)
    press(viewer, "7")
    viewer.get_by_label("Patient ID").fill("MRN-17")
    viewer.get_by_label("Order number").fill("ORD-4")
    viewer.get_by_label("Status").select_option("final")
    viewer.get_by_role("button", name="HL7").click()
    expect(viewer.get_by_role("alert")).to_contain_text("Who read the recording?")
    expect(viewer.get_by_label("Read by")).to_be_focused()
    viewer.keyboard.type("Dr Example")
    viewer.set_input_files("#files", as_file("a.bwreview", downloaded(viewer, "Save review").read_bytes()))
    expect(viewer.locator("#model-choice")).to_be_hidden()

    message = downloaded(viewer, "HL7").read_bytes().decode()
    segments = {line[:3]: line for line in message.split("\r")}
    assert "MRN-17" in segments["PID"]
    assert "ORD-4" in segments["OBR"]
    assert segments["OBR"].split("|")[25] == "F"
    assert "Dr Example" in message
    entries = json.loads(downloaded(viewer, "FHIR").read_bytes())["entry"]
    (report,) = (one["resource"] for one in entries if one["resource"]["resourceType"] == "DiagnosticReport")
    assert report["status"] == "final"
