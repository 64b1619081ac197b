"""The viewer and the API docs in headless Chromium, against the real service."""

import json
import re

import numpy as np
import pytest
import wfdb
from playwright.sync_api import expect

from beatwise import analyse
from beatwise.result import Episode
from web import made_up
from web.browsing import downloaded, drop, drop_made_up, press, written_on_paper

# For each column of pixels on the first row of paper, the rows that hold ink.
INK = """async () => {
    await new Promise(requestAnimationFrame);
    const canvas = document.getElementById("paper");
    const { data, width, height } = canvas.getContext("2d").getImageData(45, 62, 900, 80);
    const dark = (x, y) => data[4 * (y * width + x)] < 130 && data[4 * (y * width + x) + 3] > 0;
    return Array.from({ length: width }, (_, x) => [...Array(height).keys()].filter((y) => dark(x, y)));
}"""


def column(example, duration_s=20):
    return "\n".join(f"{value:.3f}" for value in example.signal[0, : duration_s * 360])


def test_the_example_is_shown_and_downloads_in_every_form(viewer, example):
    viewer.get_by_role("button", name="Try the example").click()
    expect(viewer.locator("#headlines")).to_contain_text(f"{len(analyse(example).beats)} beats")
    expect(viewer.locator("#paper")).to_have_attribute("aria-label", "ECG, MLII, from 0:00 to 0:30")
    expect(viewer.locator("#measures")).to_contain_text("QTc")
    for name, sign in {
        "PDF": b"%PDF",
        "CSV": b"time_s",
        "Hours": b"start_s",
        "JSON": b'"beats"',
        "FHIR": b"Bundle",
        "WFDB": b"##",
    }.items():
        assert sign in downloaded(viewer, name).read_bytes()[:200]


@pytest.mark.parametrize("unit", ["mV", "uV"])
def test_the_trace_has_the_scale_of_its_grid(viewer, unit):
    drop_made_up(viewer, unit=unit)
    ink = viewer.evaluate(INK)
    tops = np.array([min(rows, default=80) for rows in ink])
    baseline = np.median(tops)
    spikes = np.flatnonzero(np.diff((tops < baseline - 30).astype(int)) == 1)
    # The grid's millimetre is four pixels, and the first spike stands half a second after the margin's 40.
    assert (45 + spikes).tolist() == pytest.approx(list(range(90, 945, 25 * 4)), abs=3)
    assert baseline - tops.min() == pytest.approx(10 * 4, abs=2)


def test_calipers_measure_time_and_amplitude(viewer):
    drop_made_up(viewer)
    written = written_on_paper(viewer)
    box = viewer.locator("#paper").bounding_box()
    viewer.keyboard.down("Shift")
    viewer.mouse.move(box["x"] + 200, box["y"] + 70)
    viewer.mouse.down()
    viewer.mouse.move(box["x"] + 200 + 20 * 4, box["y"] + 70 + 5 * 4)
    assert "800 ms, 75 bpm, 0.50 mV" in written()
    expect(viewer.locator("#selection")).to_contain_text("Selection from 0:01.6 to 0:02.4")


def test_the_display_filters_remove_drift_and_hum_and_keep_a_hole(viewer):
    time_s = np.arange(10_000) / 500
    wave, hum = np.sin(2 * np.pi * 2.5 * time_s), np.sin(2 * np.pi * 50 * time_s)
    codes = np.round(1000 * (wave + hum + time_s + 5)).astype(int)
    codes[100] = 65535
    drift_free, hum_free, start = viewer.evaluate(
        """async (codes) => {
            const { Trace } = await import("./static/trace.js");
            const shape = { fs: 500, length: 10000, block: 10000, missing: 65535, lead_names: ["I"] };
            const trace = new Trace(shape, codes, [0], [0.001]);
            return [[2000, 4000, "drift"], [2000, 4000, "hum"], [0, 200, "hum"]].map((part) => [
                ...trace.read(0, ...part),
            ]);
        }""",
        codes.tolist(),
    )
    np.testing.assert_allclose(drift_free, (wave + hum)[2000:4000], atol=0.02)
    np.testing.assert_allclose(hum_free, wave[2000:4000], atol=0.02)
    assert np.flatnonzero(np.isnan(start)).tolist() == [100]


def test_keys_jump_to_ectopic_beats_episodes_and_doubtful_beats(viewer):
    drop_made_up(viewer)
    for key, expected in [
        ("e", "Ventricular (PVC) at 0:20.5 · confidence 97%"),
        ("e", "Supraventricular (APC) at 0:40.5"),
        ("e", "at 1:40.5"),
        ("Shift+E", "at 0:40.5"),
        ("r", "Atrial fibrillation from 1:00 to 1:30 · confidence 93% · paroxysmal"),
        ("r", "Ventricular tachycardia from 2:00"),
        ("r", "Flat: asystole or a loose lead from 2:30"),
        ("e", "back at the first"),
        ("Shift+ArrowRight", "Normal at 0:21.5"),
        ("c", "Normal at 3:00.5 · confidence 41%"),
        ("c", "at 0:40.5 · confidence 55%"),
    ]:
        viewer.keyboard.press(key)
        expect(viewer.locator("#selection")).to_contain_text(expected)
    expect(viewer.locator("#paper")).to_have_attribute("aria-label", re.compile("from 0:35 "))
    viewer.locator("#alerts .urgent").get_by_role("button", name="Ventricular tachycardia").click()
    expect(viewer.locator("#paper")).to_have_attribute("aria-label", re.compile("from 1:5[67] "))


def test_times_are_the_patients_clock_and_pass_midnight(viewer):
    drop_made_up(viewer, start_time="2024-03-01T23:59:30+09:00")
    expect(viewer.locator("#description")).to_contain_text("from 2024-03-01 23:59:30")
    for expected in ("at 23:59:50.5 ·", "at 00:00:10.5 (+1) ·"):
        viewer.keyboard.press("e")
        expect(viewer.locator("#selection")).to_contain_text(expected)
    expect(viewer.locator("#alerts")).to_contain_text("00:01:30 (+1)")
    viewer.locator("#hours").get_by_role("button", name="23:59:30").click()
    expect(viewer.locator("#paper")).to_have_attribute("aria-label", re.compile("from 23:59:30 "))


def test_episodes_have_their_subtype_and_rate_and_sort(viewer, monkeypatch):
    rhythms = (
        Episode("AFIB", 0.0, 60.0, 0.93, rate_bpm=110.0),
        Episode("OTHER", 60.0, 90.0, 0.9, subtype="AV_BLOCK_3", rate_bpm=35.0),
        Episode("SINUS", 90.0, 120.0, 0.99, rate_bpm=60.0),
        Episode("VT", 120.0, 123.0, 0.88, rate_bpm=180.0),
    )
    monkeypatch.setattr(made_up, "RHYTHMS", rhythms)
    drop_made_up(viewer)
    viewer.get_by_role("button", name="Episodes", exact=True).click()
    for order, expected in {
        "Longest": ["AF", "3° block", "Flat", "VT"],
        "Fastest": ["VT", "AF", "3° block", "Flat"],
        "Slowest": ["3° block", "AF", "VT", "Flat"],
        "Most urgent": ["VT", "3° block", "Flat", "AF"],
    }.items():
        viewer.get_by_label("Order", exact=True).select_option(label=order)
        expect(viewer.locator("#episode-list tbody th")).to_have_text(expected)
    press(viewer, "ArrowDown", "ArrowDown")
    expect(viewer.locator("#selection")).to_have_text(re.compile("Third-degree AV block from 1:00 .* 35 bpm"))
    viewer.get_by_label("Kind of episode").select_option(label="Atrial fibrillation (1)")
    expect(viewer.locator("#episode-list tbody td")).to_have_text(["0:00", "1 min", "110", "93%"])


def test_full_disclosure_shows_minutes_and_opens_a_beat_as_a_strip(viewer):
    drop_made_up(viewer, lead_names=("II", "V1"))
    paper = viewer.locator("#paper")
    viewer.get_by_role("button", name="Full disclosure").click()
    viewer.get_by_label("Lead", exact=True).select_option(label="V1")
    expect(paper).to_have_attribute("aria-label", "ECG, V1, from 0:00 to 3:20")
    # Seven rows of 30 s follow a margin of 60 pixels, so 1:40.5 is in the fourth.
    box = paper.bounding_box()
    paper.dblclick(position={"x": 60 + (box["width"] - 60) * 10.5 / 30, "y": box["height"] * 3.5 / 7})
    expect(viewer.locator("#selection")).to_contain_text("Ventricular (PVC) at 1:40.5")
    expect(paper).to_have_attribute("aria-label", re.compile("ECG, II, V1, from 1:35 "))


def test_twelve_leads_stand_in_their_places_on_the_sheet(viewer):
    names = ["V6", "V5", "V4", "V3", "V2", "V1", "AVF", "AVL", "AVR", "III", "II", "I"]
    signal = np.zeros((12, 2500))
    signal[names.index("V2"), 50::250] = 1  # a spike early in each second, in this lead alone
    drop(
        viewer,
        "resting.json",
        json.dumps({"signal": signal.tolist(), "fs": 250, "lead_names": names, "unit": "mV"}),
    )
    expect(viewer.locator("#paper")).to_have_attribute(
        "aria-label", "ECG, I, AVR, V1, V4, II, AVL, V2, V5, III, AVF, V3, V6, from 0:00 to 0:10"
    )
    # The rows' baselines are 120 pixels apart, from 92. Look 6 mm above each, where only a spike reaches.
    inked = viewer.evaluate("""async () => {
        await new Promise(requestAnimationFrame);
        const paper = document.getElementById("paper").getContext("2d");
        return [0, 1, 2, 3].map((row) => {
            const { data } = paper.getImageData(40, 92 + 120 * row - 24, 1000, 1);
            return [...Array(1000).keys()].filter((x) => Math.max(data[4 * x], data[4 * x + 2]) < 150);
        });
    }""")
    assert [sorted({x // 100 for x in row}) for row in inked] == [[], [5, 6, 7], [], []]


def test_the_overview_pans_and_zooms(viewer):
    drop_made_up(viewer)
    area, paper = viewer.locator("#overview .u-over"), viewer.locator("#paper")
    width = area.bounding_box()["width"]
    area.click(position={"x": width * 100.5 / 200, "y": 20})
    expect(paper).to_have_attribute("aria-label", re.compile("from 1:35 "))
    viewer.keyboard.press("+")  # now 100 s wide, from 50.25 s
    area.click(position={"x": width * 0.1025, "y": 20})
    expect(paper).to_have_attribute("aria-label", re.compile("from 0:55 "))
    box = paper.bounding_box()
    viewer.mouse.move(box["x"] + 700, box["y"] + 100)
    viewer.mouse.down()
    viewer.mouse.move(box["x"] + 400, box["y"] + 100)
    viewer.mouse.up()
    expect(paper).to_have_attribute("aria-label", re.compile("from 0:58 "))


def test_file_and_lead_names_stay_text(viewer):
    markup = "<img src=x onerror=alert(1)>"
    drop_made_up(viewer, f"{markup}.json", [markup, "V1"], unit=None)
    expect(viewer.locator("#paper")).to_have_attribute("aria-label", re.compile(re.escape(markup)))
    expect(viewer.locator("#gain")).not_to_contain_text("mm/mV")
    drop(viewer, markup, "")
    expect(viewer.get_by_role("alert")).to_contain_text(f"{markup} was not analysed.")
    assert viewer.locator("main img").count() == 0
    expect(viewer.locator("#result")).to_be_hidden()


def test_a_missing_rate_is_asked_for_and_not_kept_for_the_next_file(viewer, example):
    drop(viewer, "first.txt", column(example))
    expect(viewer.get_by_role("alert")).to_contain_text("What is the sampling rate?")
    expect(viewer.get_by_label("Sampling rate")).to_be_focused()
    viewer.keyboard.type("360\n")
    expect(viewer.locator("#description")).to_contain_text("20.0 s · 1 lead at 360 Hz")
    drop(viewer, "second.txt", column(example))
    expect(viewer.get_by_role("alert")).to_contain_text(
        "second.txt was not analysed. What is the sampling rate?"
    )


def test_a_record_of_two_files_opens(viewer, example, tmp_path):
    signal = np.tile(example.signal[0, :3600, None], 2).astype(float)
    wfdb.wrsamp("pair", 360, ["mV"] * 2, ["II", "V1"], signal, fmt=["16"] * 2, write_dir=str(tmp_path))
    viewer.set_input_files("#files", [tmp_path / "pair.hea", tmp_path / "pair.dat"])
    expect(viewer.locator("#paper")).to_have_attribute("aria-label", "ECG, II, V1, from 0:00 to 0:10")


def test_rr_input_has_its_plots_and_no_paper_settings(viewer):
    drop(viewer, "rr.txt", "RR (ms)\n" + "800\n810\n790\n" * 40)
    expect(viewer.locator("#description")).to_contain_text("RR intervals with no ECG")
    expect(viewer.locator("#headlines")).to_contain_text("75 bpm")
    expect(viewer.locator("#poincare canvas")).to_be_visible()
    expect(viewer.locator("#paper-settings")).to_be_hidden()


def test_a_recording_with_no_beats_is_still_shown(viewer):
    drop(viewer, "flat.json", json.dumps({"signal": [0] * 3000 + [None] * 1000, "fs": 100}))
    expect(viewer.locator("#headlines")).to_contain_text("no beats to judge")
    for key in ("e", "c", "Shift+ArrowRight", "+", "r"):
        viewer.keyboard.press(key)
    expect(viewer.locator("#selection")).to_contain_text("asystole or a loose lead")
    press(viewer, "v", "g", "m", "j")
    expect(viewer.locator("#outcome")).to_contain_text("No question is left")
    viewer.locator("#paper").click()
    expect(viewer.locator("#selection")).to_contain_text("Cursor")


def test_the_picked_model_is_used(viewer, example):
    drop(viewer, "short.json", json.dumps({"signal": example.signal[0, :7200].tolist(), "fs": 360}))
    expect(viewer.locator("#description")).to_contain_text("model context")
    (name,) = viewer.get_by_label("Model").select_option(index=1)
    expect(viewer.locator("#description")).to_contain_text(f"model {name}")


def test_long_work_shows_progress_and_can_be_cancelled(viewer):
    viewer.route("**/v1/files*", lambda route: None)  # never answered
    drop(viewer, "long.txt", "1\n2\n")
    expect(viewer.get_by_role("progressbar")).to_be_visible()
    with viewer.expect_event("requestfailed"):
        viewer.get_by_role("button", name="Cancel").click()
    expect(viewer.get_by_role("progressbar")).to_be_hidden()
    expect(viewer.locator("#problem")).to_be_hidden()


def test_a_proxys_refusal_is_put_in_plain_words(viewer):
    viewer.route("**/v1/files*", lambda route: route.fulfill(status=413, body="<html>nginx</html>"))
    drop(viewer, "huge.edf", "0")
    expect(viewer.get_by_role("alert")).to_contain_text("larger than the service accepts")


def test_the_key_is_asked_for_and_not_stored(page, keyed_service):
    address, key = keyed_service
    page.goto(address)
    expect(page.get_by_role("alert")).to_contain_text("needs an API key")
    page.keyboard.type("wrong\n")
    expect(page.get_by_role("alert")).to_contain_text("was not accepted")
    page.locator("[name=key]").fill(key)
    page.keyboard.press("Enter")
    expect(page.get_by_label("Model")).to_have_value("context")
    drop(page, "rr.json", json.dumps({"rr": [800, 810, 790] * 5}))
    expect(page.locator("#headlines")).to_contain_text("15 beats")
    assert page.evaluate("[localStorage.length, sessionStorage.length, document.cookie]") == [0, 0, ""]


def test_the_api_docs_run_a_request(page, service):
    page.goto(f"{service}docs")
    page.locator(".opblock-summary", has_text="/v1/rr").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"beats"')
