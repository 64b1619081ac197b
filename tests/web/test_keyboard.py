"""A key does what the reader meant, wherever the focus was left."""

import re

import pytest
from playwright.sync_api import expect

from web.browsing import downloaded, drop_made_up, edit, press


@pytest.mark.parametrize(("key", "field"), [("7", "#patient"), ("8", "#event [name=time]")])
def test_typing_after_opening_a_form_goes_into_it(viewer, key, field):
    drop_made_up(viewer)
    press(viewer, "e", key)
    viewer.keyboard.type("Sven 4")
    expect(viewer.locator(field)).to_have_value("Sven 4")
    expect(viewer.locator("#undo")).to_be_disabled()
    edit(viewer, "Escape", "n", says="1 beat labelled N")


@pytest.mark.parametrize("missed", ["#report h3", "#options legend >> nth=0"])
def test_letters_that_miss_their_field_label_nothing(viewer, missed):
    drop_made_up(viewer)
    press(viewer, "e", "7")
    viewer.get_by_role("button", name="Options").click()
    viewer.locator(missed).click()
    press(viewer, "s", "Backspace", "Enter")
    expect(viewer.locator("#selection")).to_contain_text("Ventricular (PVC) at 0:20.5")
    expect(viewer.locator("#undo")).to_be_disabled()


@pytest.mark.parametrize(("setting", "value"), [("speed", "50"), ("gain", "2"), ("filter", "hum")])
def test_the_keys_go_back_to_the_paper_once_a_setting_is_picked(viewer, setting, value):
    drop_made_up(viewer)
    picker = viewer.locator(f"#{setting}")
    picker.focus()
    picker.select_option(value)
    press(viewer, "ArrowUp", "ArrowRight", "ArrowRight", "ArrowLeft")
    expect(viewer.locator("#paper")).to_have_attribute("aria-label", re.compile("from 0:0[1-9] "))
    expect(picker).to_have_value(value)


@pytest.mark.parametrize("setting", ["speed", "model"])
def test_a_list_that_was_left_as_it_stood_gives_up_the_keys_too(viewer, setting):
    drop_made_up(viewer)
    picker = viewer.locator(f"#{setting}")
    value = picker.input_value()
    for key in ("ArrowDown", "End"):
        picker.focus()
        press(viewer, key)
    expect(viewer.locator("#paper")).to_have_attribute("aria-label", re.compile("to 3:20"))
    expect(picker).to_have_value(value)


def test_a_list_that_is_reached_by_tab_keeps_its_keys(viewer):
    drop_made_up(viewer)
    viewer.locator("#gain").focus()
    press(viewer, "Shift+Tab", "ArrowUp", "ArrowDown", "ArrowDown")
    expect(viewer.locator("#speed")).to_have_value("50")


def test_enter_after_a_download_confirms_the_beat(viewer):
    drop_made_up(viewer)
    press(viewer, "e")
    downloaded(viewer, "CSV")
    edit(viewer, "Enter", says="1 beat labelled V")
