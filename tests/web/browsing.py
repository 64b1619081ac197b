"""What a reader does in the viewer."""

import csv
import json

import pypdfium2
from playwright.sync_api import expect

from web import made_up


def drop(page, name, content):
    files = page.evaluate_handle(
        """([name, content]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([content], name));
            return transfer;
        }""",
        [name, content],
    )
    page.dispatch_event("body", "drop", {"dataTransfer": files})


def drop_made_up(page, name="made-up.json", lead_names=("II",), unit="mV", **fields):
    signal = made_up.recording(lead_names, unit).signal.astype(float).round(3).tolist()
    body = {"signal": signal, "fs": made_up.FS, "unit": unit, "lead_names": lead_names} | fields
    drop(page, name, json.dumps(body))
    expect(page.locator("#name")).to_have_text(name)


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def downloaded(page, button):
    """Return the path of the file that the button downloads."""
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path()


def edit(page, *keys, says):
    """Press keys, of which the last changes the review, and wait for its outcome."""
    press(page, *keys)
    expect(page.locator("#toolbar")).to_have_attribute("aria-busy", "false")
    expect(page.locator("#outcome")).to_contain_text(says)


def result(page):
    return json.loads(downloaded(page, "JSON").read_bytes())


def corrected(page):
    """The labels of the corrected beats in the downloaded CSV, by their times."""
    rows = csv.DictReader(downloaded(page, "CSV").read_text().splitlines())
    return {float(row["time_s"]): row["label"] for row in rows if row.get("corrected") == "True"}


def report_text(page):
    with pypdfium2.PdfDocument(downloaded(page, "PDF")) as document:
        return " ".join(" ".join(sheet.get_textpage().get_text_range() for sheet in document).split())


def saved_header(page):
    """The header of the review that the page saves, read as docs/viewer.md describes it."""
    content = downloaded(page, "Save review").read_bytes()
    return json.loads(content[20 : 20 + int.from_bytes(content[16:20], "little")])


def as_file(name, content):
    return {"name": name, "mimeType": "", "buffer": content}


def hold_requests(page, pattern):
    """Leave requests unanswered. Return a function that lets them and later ones through."""
    held, holding = [], [True]
    page.route(pattern, lambda route: held.append(route) if holding else route.continue_())

    def release():
        holding.clear()
        for route in held:
            route.continue_()

    return release


def written_on_paper(page):
    """Return a function that lists the text that has been drawn on the paper since now."""
    page.evaluate("""() => {
        window.written = [];
        document.getElementById("paper").getContext("2d").fillText = (text) => written.push(text);
    }""")
    return lambda: page.evaluate("new Promise(requestAnimationFrame).then(() => written)")
