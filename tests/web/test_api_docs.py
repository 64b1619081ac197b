import pytest
from playwright.sync_api import expect

from beatwise.example import EXAMPLE_JSON


@pytest.mark.parametrize("route", ["ecg", "files", "review", "stream"])
def test_try_it_out_works_with_every_option_left_alone(page, service, route):
    page.goto(f"{service}docs")
    page.locator(".opblock-summary", has_text=f"/v1/{route}").click()
    page.get_by_role("button", name="Try it out").click()
    if route == "files":
        page.locator("input[type=file]").set_input_files(EXAMPLE_JSON)
    page.get_by_role("button", name="Execute").click()
    answer = page.locator(".live-responses-table .response")
    expect(answer).to_contain_text("Response body")
    assert answer.locator(".response-col_status").inner_text() == "200", answer.inner_text()[:500]
    assert route != "files" or '"duration_s": 300' in answer.inner_text()
