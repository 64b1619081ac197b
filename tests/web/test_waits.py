"""Every wait for the service shows and can be ended, and none costs work."""

import base64
import json

import pytest
from playwright.sync_api import expect

from web.browsing import as_file, corrected, downloaded, drop, drop_made_up, edit, hold_requests, press

REVIEW = "**/v1/review*"


def test_a_review_is_saved_with_its_correction_while_the_service_hangs(viewer):
    drop_made_up(viewer)
    release = hold_requests(viewer, REVIEW)
    press(viewer, "e", "n")
    expect(viewer.locator("#judging")).to_be_visible()
    saved = downloaded(viewer, "Save review").read_bytes()
    expect(viewer.locator("#outcome")).to_contain_text("The review is saved")
    release()
    viewer.set_input_files("#files", as_file("a.bwreview", saved))
    expect(viewer.locator("#model-choice")).to_be_hidden()
    assert corrected(viewer) == {20.5: "NORMAL"}


def test_a_review_saved_with_a_change_that_is_refused_opens_without_it(viewer):
    drop_made_up(viewer)
    edit(viewer, "e", "n", "7", says="1 beat labelled N")
    release = hold_requests(viewer, REVIEW)
    viewer.get_by_label("Pause from").fill("99")
    saved = downloaded(viewer, "Save review").read_bytes()
    viewer.once("dialog", lambda dialog: dialog.accept())
    release()
    expect(viewer.get_by_role("alert")).to_contain_text("The last change was not made")
    viewer.set_input_files("#files", as_file("a.bwreview", saved))
    expect(viewer.get_by_role("alert")).to_contain_text("when the review was saved were not made")
    assert corrected(viewer) == {20.5: "NORMAL"}


def test_a_correction_that_hangs_is_cancelled_and_redone(viewer):
    drop_made_up(viewer)
    release = hold_requests(viewer, REVIEW)
    press(viewer, "e", "n", "k", "e", "v")
    viewer.get_by_role("button", name="Cancel").click()
    expect(viewer.get_by_role("alert")).to_contain_text("The last 2 changes were not made")
    expect(viewer.locator("#strips li")).to_have_count(1)
    release()
    assert corrected(viewer) == {}
    edit(viewer, "Control+y", "Control+y", says="1 beat labelled V")
    assert corrected(viewer) == {20.5: "NORMAL", 40.5: "PVC"}


def test_a_download_that_waits_for_a_correction_is_cancelled_or_fails_with_it(viewer):
    drop_made_up(viewer)
    hold_requests(viewer, REVIEW)
    press(viewer, "e", "n")
    for name in ("CSV", "JSON"):
        viewer.get_by_role("button", name=name).click()
    viewer.locator("#progress li", has_text=".csv").get_by_role("button", name="Cancel").click()
    expect(viewer.get_by_role("progressbar")).to_have_count(1)
    viewer.locator("#cancel-change").click()
    expect(viewer.get_by_role("alert")).to_contain_text("made-up.beatwise.json was not written")
    expect(viewer.get_by_role("progressbar")).to_have_count(0)


def test_downloads_all_arrive_though_they_overlap_and_another_file_is_opened(viewer):
    drop_made_up(viewer)
    release = hold_requests(viewer, REVIEW)
    for name in ("PDF", "CSV"):
        viewer.get_by_role("button", name=name).click()
    drop_made_up(viewer, "next.json")
    expect(viewer.get_by_role("progressbar")).to_have_count(2)
    names = []
    viewer.on("download", lambda download: names.append(download.suggested_filename))
    with viewer.expect_download(lambda _: len(names) == 2):
        release()
    assert sorted(names) == ["made-up.beatwise.csv", "made-up.beatwise.pdf"]


def test_the_wait_for_the_example_can_be_ended(viewer):
    hold_requests(viewer, "**/example.json")
    viewer.get_by_role("button", name="Try the example").click()
    with viewer.expect_event("requestfailed"):
        viewer.get_by_role("button", name="Cancel").click()
    expect(viewer.get_by_role("progressbar")).to_be_hidden()


def test_the_bar_follows_the_services_own_progress(viewer):
    viewer.evaluate("""() => {
        window.steps = [];
        const note = ([{ target }]) => steps.push(target.getAttribute("value"));
        new MutationObserver(note).observe(document.getElementById("progress"), { subtree: true, attributes: true });
    }""")
    problem = json.dumps({"detail": "The file states another unit. Leave unit out.", "field": "unit"})
    stream = f'event: progress\ndata: {{"fraction": 0.25}}\n\nevent: problem\ndata: {problem}\n\n'
    viewer.route("**/v1/files*", lambda route: route.fulfill(content_type="text/event-stream", body=stream))
    drop(viewer, "a.txt", "1\n2\n")
    expect(viewer.get_by_role("alert")).to_contain_text("a.txt was not analysed. What is the unit?")
    assert "0.25" in viewer.evaluate("steps")


def test_an_analysis_comes_as_an_event_stream(viewer):
    with viewer.expect_response("**/v1/ecg*") as answer:
        drop_made_up(viewer)
    assert answer.value.headers["content-type"].startswith("text/event-stream")


@pytest.mark.parametrize("ending", ["", 'event: result\ndata: {"media_type":"x","base64":"AAAA'])
def test_a_stream_that_is_cut_short_says_so(viewer, ending):
    stream = f'event: progress\ndata: {{"fraction": 0}}\n\n{ending}'
    viewer.route("**/v1/files*", lambda route: route.fulfill(content_type="text/event-stream", body=stream))
    drop(viewer, "a.txt", "1\n2\n")
    expect(viewer.get_by_role("alert")).to_contain_text("cut short")


def test_a_stream_reads_the_same_wherever_it_is_split(viewer):
    stream = 'event: progress\ndata: {"fraction":0}\n\n: alive\n\nevent: progress\r\ndata: {"fraction":0.5}\r\n\r\n'
    readings = viewer.evaluate(
        """async (text) => {
            const { EventStream } = await import("./static/event-stream.js");
            return [...text].map((_, cut) => {
                const fractions = [];
                const stream = new EventStream((fraction) => fractions.push(fraction));
                stream.follow(text.slice(0, cut));
                return [stream.finish(text), fractions];
            });
        }""",
        stream + "event: result\ndata: {}\n\n",
    )
    assert readings == [[{"name": "result", "data": "{}"}, [0, 0.5]]] * len(readings)


@pytest.mark.parametrize("size", [254, 255, 256])
def test_a_browser_with_no_decoder_of_its_own_reads_base64(viewer, size):
    decoded = viewer.evaluate(
        """async (text) => {
            delete Uint8Array.fromBase64;
            return [...new Uint8Array((await import("./static/event-stream.js")).fromBase64(text))];
        }""",
        base64.b64encode(bytes(range(size))).decode(),
    )
    assert decoded == list(range(size))
