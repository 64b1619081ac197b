"""A technician's review in headless Chromium, against the real service."""

import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from web import made_up
from web.browsing import corrected, downloaded, drop, drop_made_up, edit, press, report_text, result

VERSION_1 = Path(__file__).parent / "saved" / "version-1.bwreview"


def selected_s(page):
    minutes, seconds = re.search(r"at (\d+):([\d.]+)", page.locator("#selection").inner_text()).groups()
    return 60 * int(minutes) + float(seconds)


def test_a_review_is_saved_and_reopened_and_reaches_the_downloads(viewer, tmp_path):
    viewer.get_by_role("button", name="Try the example").click()
    expect(viewer.locator("#name")).to_contain_text("Example")
    analysed = []
    viewer.on(
        "request", lambda request: re.search("v1/(ecg|files)", request.url) and analysed.append(request)
    )

    answers = {}
    viewer.get_by_role("button", name="Guided review").click()
    for number, (key, label) in enumerate({"v": "PVC", "n": "NORMAL", "s": "APC"}.items(), 1):
        expect(viewer.locator("#question")).to_contain_text(f"Question {number}:")
        answers[selected_s(viewer)] = label
        edit(viewer, key, says=re.compile(rf"1 beat labelled {key.upper()}\. \d+ other beats? changed\."))
    assert len(answers) == 3
    press(viewer, "Escape", "6")
    viewer.locator("#family-cards button").first.click()
    edit(viewer, "p", says="of the family labelled P")
    members = int(viewer.locator("#outcome").inner_text().split()[0])
    press(viewer, "k", "7")
    viewer.get_by_label("Title of the strip").fill("The strip that I chose")
    viewer.get_by_label("Patient", exact=True).fill("Иванова, Zoë <b>")
    viewer.get_by_label("Conclusion").fill("Frequent ectopy.")
    saved = tmp_path / "renamed"
    saved.write_bytes(downloaded(viewer, "Save review").read_bytes())

    viewer.reload()
    viewer.set_input_files("#files", saved)
    expect(viewer.locator("#name")).to_contain_text("Example")
    labels = corrected(viewer)
    own = {time_s: label for time_s, label in labels.items() if label != "PACED"}
    assert list(own) == pytest.approx(sorted(answers), abs=0.11)  # the page shows tenths
    assert list(own.values()) == [answers[time_s] for time_s in sorted(answers)]
    assert len(labels) == members + 3
    text = report_text(viewer)
    for expected in (
        "Иванова, Zoë <b>",
        "Frequent ectopy.",
        "The strip that I chose",
        f"{members + 3} beats",
    ):
        assert expected in text
    edit(viewer, "Control+z", says="Undone")
    assert corrected(viewer) == own
    assert analysed == []


def test_beats_are_relabelled_added_and_deleted_by_keyboard(viewer):
    signal = made_up.recording().signal[0].astype(float)
    time_s = np.arange(len(signal)) / made_up.FS
    signal += 0.5 * np.exp(-(((time_s - 21.1) / 0.012) ** 2))  # a small beat that was missed
    signal += np.exp(-(((time_s - 20.85) / 0.12) ** 2))  # after a taller T wave
    drop_made_up(viewer, signal=signal.round(3).tolist())
    edit(viewer, "e", "f", says="1 beat labelled F")
    edit(viewer, "b", says="1 beat labelled R")  # a change of mind is no contradiction
    edit(viewer, "a", "v", says="1 beat added as V")
    edit(viewer, "Shift+ArrowRight", "Delete", says="1 beat deleted")
    assert corrected(viewer) == {20.5: "RBBB", 21.1: "PVC"}
    edit(viewer, "Shift+ArrowLeft", "Delete", says="1 beat deleted")
    edit(viewer, "Shift+ArrowRight", "i", *["Shift+ArrowRight"] * 2, "o", "s", says="3 beats labelled S")
    times_s = [beat["time_s"] for beat in result(viewer)["beats"] if 20 < beat["time_s"] < 23]
    assert times_s == [20.5, 22.5]
    assert corrected(viewer) == {20.5: "RBBB", 22.5: "APC", 23.5: "APC", 24.5: "APC"}

    edit(viewer, *["Control+z"] * 5, says="Undone: 1 beat labelled R")
    assert corrected(viewer) == {20.5: "FUSION"}
    edit(viewer, "Control+y", says="1 beat labelled R")


def test_a_stretch_is_named_or_marked_as_noise_and_the_later_mark_wins(viewer):
    drop_made_up(viewer)
    press(viewer, "r", "t")
    edit(viewer, "3", says="1:00 to 1:30 marked: Third-degree AV block")
    expect(viewer.locator("#alerts .urgent").filter(has_text="Third-degree")).to_have_count(1)
    # The first row starts at 0:57, after a margin of 40 pixels, and has 100 pixels to the second.
    paper = viewer.locator("#paper")
    paper.click(position={"x": 40 + 500, "y": 100})
    paper.click(position={"x": 40 + 900, "y": 100}, modifiers=["Shift"])
    edit(viewer, "u", says="marked: Noise")
    found = result(viewer)
    blocks = [(e["start_s"], e["end_s"]) for e in found["rhythms"] if e.get("subtype") == "AV_BLOCK_3"]
    noise = [(u["start_s"], u["end_s"]) for u in found["unreadable"] if u["reason"] == "noise"]
    assert [round(edge_s) for span in blocks + noise for edge_s in span] == [60, 62, 66, 90, 62, 66]


def test_every_rhythm_on_offer_shows_on_a_laptop(viewer):
    viewer.set_viewport_size({"width": 1366, "height": 650})
    drop_made_up(viewer)
    press(viewer, "r", "t")
    choices = viewer.locator("#rhythm-choices button")
    expect(choices.first).to_be_in_viewport(ratio=1)
    expect(choices.last).to_be_in_viewport(ratio=1)


def test_a_family_is_drawn_and_keeps_the_labels_given_one_by_one(viewer):
    drop_made_up(viewer)
    edit(viewer, "e", "n", says="1 beat labelled N")
    edit(viewer, "g", "f", says="5 beats of the family labelled F, but not the 1 that you labelled otherwise")
    card = viewer.get_by_role("button", name="Fusion: 6 beats, 1 with another label, corrected")
    viewer.wait_for_function(
        "(canvas) => canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height / 4).data.some(Boolean)",
        arg=card.locator("canvas").element_handle(),
    )
    assert corrected(viewer) == {20.5: "NORMAL"} | dict.fromkeys(
        [100.5, 101.5, 120.5, 121.5, 122.5], "FUSION"
    )


def test_the_reader_is_told_of_episodes_that_go_and_come(viewer):
    drop_made_up(viewer)
    press(viewer, "r", "r", "t")
    edit(viewer, "s", says="Episodes: VT 1 → 0, SVT 0 → 1. Warning: an urgent episode is overruled.")
    expect(viewer.locator("#alerts")).not_to_contain_text("Ventricular tachycardia")
    edit(viewer, "Control+z", says="Episodes: VT 0 → 1, SVT 1 → 0.")
    expect(viewer.locator("#alerts .urgent").filter(has_text="Ventricular tachycardia")).to_have_count(1)


def test_a_question_can_be_skipped_agreed_with_and_taken_back(viewer):
    drop(viewer, "rr.txt", "RR (ms)\n" + "".join(f"800\n{800 - 7 * step}\n810\n790\n" for step in range(40)))
    expect(viewer.locator("#name")).to_have_text("rr.txt")
    press(viewer, "j")
    skipped_s = selected_s(viewer)
    press(viewer, "j")
    asked_s = selected_s(viewer)
    assert asked_s != skipped_s
    edit(viewer, "Enter", says="1 beat labelled")
    assert selected_s(viewer) not in (skipped_s, asked_s)
    edit(viewer, "Control+z", says="Undone")
    expect(viewer.locator("#question")).to_contain_text("Question 1:")
    assert selected_s(viewer) == asked_s


def test_nothing_is_changed_out_of_sight_or_while_typing(viewer):
    drop_made_up(viewer)
    edit(viewer, "e", "End", "n", says="Press the key again")
    expect(viewer.locator("#paper")).to_have_attribute("aria-label", re.compile("from 0:15 "))
    press(viewer, "7", "v", "s", "Escape")
    expect(viewer.get_by_label("Patient", exact=True)).to_have_value("vs")
    expect(viewer.locator("#undo")).to_be_disabled()
    edit(viewer, "n", says="1 beat labelled N")


def test_a_change_that_fails_is_taken_back_and_said_so(viewer):
    drop_made_up(viewer)
    viewer.route("**/v1/review*", lambda route: route.fulfill(status=503), times=1)
    press(viewer, "e", "n")
    expect(viewer.get_by_role("alert")).to_contain_text("The last change was not made. The service is busy")
    edit(viewer, "e", "v", says="1 beat labelled V")
    assert corrected(viewer) == {40.5: "PVC"}


def test_the_start_time_and_the_limits_change_without_losing_corrections(viewer):
    drop_made_up(viewer)
    edit(viewer, "e", "n", "7", says="1 beat labelled N")
    viewer.get_by_label("Start of the recording").fill("2024-03-01T08:00:10")
    viewer.get_by_label("Slow under").fill("70")
    viewer.keyboard.press("Enter")
    expect(viewer.locator("#alerts")).to_contain_text("under 70 bpm")
    expect(viewer.locator("#selection")).to_contain_text("Normal at 08:00:30.5 · corrected")
    assert result(viewer)["summary"]["start_time"] == "2024-03-01T08:00:10"


def test_unsaved_work_is_not_lost_without_a_warning(viewer):
    warnings = []
    viewer.on("dialog", lambda dialog: (warnings.append(dialog.type), dialog.dismiss()))
    drop_made_up(viewer)
    edit(viewer, "e", "n", says="1 beat labelled N")
    drop(viewer, "another.txt", "1\n2\n")
    viewer.get_by_label("Model").select_option(index=1)
    with viewer.expect_event("dialog"):
        viewer.evaluate("setTimeout(() => location.reload())")
    assert warnings == ["confirm", "confirm", "beforeunload"]
    expect(viewer.get_by_label("Model")).to_have_value("context")
    assert corrected(viewer) == {20.5: "NORMAL"}

    with viewer.expect_download():
        viewer.keyboard.press("Control+s")
    viewer.reload()
    expect(viewer.locator("#welcome")).to_be_visible()
    assert len(warnings) == 3


def test_a_review_saved_in_version_1_opens_whole(viewer):
    """The file has 45 s of the example, and made-up edits of every kind. It must never be written again."""
    viewer.set_input_files("#files", VERSION_1)
    expect(viewer.locator("#name")).to_have_text("MIT-BIH 208.json")
    expect(viewer.locator("#paper")).to_have_attribute("aria-label", "ECG, MLII, from 08:00:24 to 08:00:55")
    expect(viewer.get_by_label("Slow under")).to_have_value("45")
    found = result(viewer)
    labels = {round(beat["time_s"], 1): beat["label"] for beat in found["beats"] if beat.get("corrected")}
    family = dict.fromkeys([16.3, 17.9, 19.1, 23.8, 25.5, 40.0], "FUSION")
    assert labels == {1.0: "APC", 2.3: "UNKNOWN"} | family
    assert len(found["beats"]) == 85 + 1 - 1 - 3  # one added, one deleted, and three in the noise
    marked = [episode for episode in found["rhythms"] if episode.get("subtype") == "JUNCTIONAL"]
    spans_s = [(round(one["start_s"], 1), round(one["end_s"], 1)) for one in marked + found["unreadable"]]
    assert (28.1, 30.8) in spans_s
    assert spans_s[-1] == (32.5, 34.1)
    text = report_text(viewer)
    for expected in ("Zoë Παράδειγμα", "Made-up corrections. They only test the format.", "A kept strip"):
        assert expected in text
    expect(viewer.get_by_label("Then the strips")).not_to_be_checked()
    edit(viewer, "Control+z", says="Undone: 08:00:42 to 08:00:44 marked: Noise")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda content: content[:-1000], "damaged or was cut short"),
        (lambda content: content[:30], "damaged or was cut short"),
        (lambda content: content.replace(b'"edits"', b'"other"', 1), "damaged or was cut short"),
        (
            lambda content: content.replace(b'"version":1', b'"version":9', 1),
            "format 9, from a newer Beatwise",
        ),
        (lambda content: b"1\n2\n", "not a saved review"),
    ],
)
def test_a_file_that_cannot_be_reopened_says_why(viewer, spoil, cause):
    file = {"name": "bad.bwreview", "mimeType": "", "buffer": spoil(VERSION_1.read_bytes())}
    viewer.set_input_files("#files", file)
    expect(viewer.get_by_role("alert")).to_contain_text(re.compile(f"bad.bwreview was not opened. .*{cause}"))
    expect(viewer.locator("#result")).to_be_hidden()
