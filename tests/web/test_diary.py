"""The patient's diary in the viewer."""

import pytest
from playwright.sync_api import expect

from web.browsing import as_file, downloaded, drop_made_up, edit, press, report_text, result

DAY_S = 86_400


def type_event(page, time, text):
    page.keyboard.insert_text(time)
    press(page, "Tab")
    page.keyboard.insert_text(text)


def test_a_typed_event_has_its_rhythm_rate_and_strip_and_is_saved_and_printed(viewer):
    drop_made_up(viewer, start_time="2024-03-01T23:59:30")
    press(viewer, "8")
    type_event(viewer, "0:01:31", "Dizzy <b>")
    edit(viewer, "Enter", says="The event at 00:01:31 (+1) is in the diary")
    event = viewer.locator("#events li")
    expect(event).to_contain_text("Dizzy <b>")
    expect(event).to_contain_text("Ventricular tachycardia, 60 bpm")
    viewer.wait_for_function(
        "(strip) => strip.getContext('2d').getImageData(0, 0, strip.width / 3, strip.height / 4).data.some(Boolean)",
        arg=event.locator("canvas").element_handle(),
    )
    viewer.get_by_label("Then the strips").evaluate("(box) => box.click()")
    viewer.set_input_files("#files", as_file("a.bwreview", downloaded(viewer, "Save review").read_bytes()))
    expect(viewer.locator("#model-choice")).to_be_hidden()
    assert [(one["time_s"], one["text"]) for one in result(viewer)["events"]] == [(121, "Dizzy <b>")]
    assert report_text(viewer).count("Dizzy <b>") == 2  # in the diary's table, and over its strip


def test_a_files_own_event_follows_corrections_and_its_removal_can_be_undone(viewer):
    drop_made_up(viewer, events=[{"time_s": 121, "text": "Faint"}])
    press(viewer, "r", "r", "t")
    edit(viewer, "s", "8", says="marked: Supraventricular tachycardia")
    expect(viewer.locator("#events")).to_contain_text("Supraventricular tachycardia")
    viewer.get_by_role("button", name="Remove the event").click()
    assert not result(viewer).get("events")
    edit(viewer, "Control+z", says="Undone: The event at 2:01 is removed")
    expect(viewer.locator("#events")).to_contain_text("Faint")


def test_an_event_that_was_only_typed_is_used_or_asked_about(viewer):
    drop_made_up(viewer)
    press(viewer, "e", "8")
    time = viewer.get_by_label("Since the start")
    type_event(viewer, "9:00", "Palpitations")
    viewer.get_by_role("button", name="Save review").click()
    expect(time).to_be_focused()
    expect(time).to_have_js_property("validationMessage", "The recording runs from 0:00 to 3:20.")
    time.fill("")
    assert [(one["time_s"], one["text"]) for one in result(viewer)["events"]] == [(20.5, "Palpitations")]


def test_times_are_read_as_people_type_them_and_never_guessed(viewer):
    morning = "2024-03-01T08:00:10"
    cases = [
        (morning, DAY_S, "14:30", 23390),
        (morning, DAY_S, " 2:30 PM ", 23390),
        (morning, DAY_S, "１４：３０", 23390),  # noqa: RUF001
        (morning, DAY_S, "12:15 a.m.", 58490),
        (morning, DAY_S, "07:59:59", 86389),
        (morning, 3600, "8:00", 0),
        (morning, 2 * DAY_S, "14:30:00 (+1)", DAY_S + 23390),
        (morning, 2 * DAY_S, "14:30 +0", 23390),
        (morning, 2 * DAY_S, "14:30", "more than once"),
        (morning, 3600, "10:00", "runs from 08:00:10 to 09:00:10"),
        (morning, DAY_S, "24:30", "Type the time of day"),
        (morning, DAY_S, "14:61", "Type the time of day"),
        (morning, DAY_S, "noon", "Type the time of day"),
        (None, 1800, "14:30", 870),
        (None, DAY_S, "14:30:00", 52200),
        (None, DAY_S, "14:30", "set the start"),
        (None, 1800, "2:30 pm", "set the start"),
    ]
    readings = viewer.evaluate(
        """async (cases) => {
            const { Clock } = await import("./static/clock.js");
            return cases.map(([start, durationS, text]) => new Clock(start).read(text, durationS));
        }""",
        [list(case) for case in cases],
    )
    for (*_, text, expected), reading in zip(cases, readings, strict=True):
        if isinstance(expected, str):
            assert expected in reading["fault"], text
        else:
            assert reading["timeS"] == pytest.approx(expected), text
