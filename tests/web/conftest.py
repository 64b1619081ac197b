import shutil
import socket
import threading
from contextlib import contextmanager

import pytest
import uvicorn
from playwright.sync_api import expect, sync_playwright

from beatwise.api.app import create_app
from beatwise.api.settings import Settings
from beatwise.context import pipeline as context
from beatwise.recording import Recording
from web import made_up

PATIENCE_MS = 120_000  # a busy machine is slow, and a wait ends as soon as it is met
OFFLINE = (
    *("--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)

expect.set_options(timeout=PATIENCE_MS)


@contextmanager
def serving(**settings):
    """Yield the address of the real service. The socket listens at once, so callers wait for the start."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server = uvicorn.Server(uvicorn.Config(create_app(Settings(**settings)), log_config=None))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture(scope="module")
def service():
    with serving() as address:
        yield address


@pytest.fixture
def keyed_service():
    key = "a-key-for-the-tests"
    with serving(api_keys=f"ward:{key}") as address:
        yield address, key


@pytest.fixture
def known_findings(monkeypatch):
    """The made-up recording gets its made-up findings, whatever the model would say."""
    classify = context.classify

    def known(source, model, *options):
        is_made_up = isinstance(source, Recording) and source.duration_s == made_up.DURATION_S
        return made_up.findings() if is_made_up else classify(source, model, *options)

    monkeypatch.setattr(context, "classify", known)


# Playwright runs an event loop in this thread while it is open, so it must close before other tests run.
@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture(scope="module")
def window(browser):
    """A new window costs more than most tests do, so they share one, which a blank tab keeps open."""
    window = browser.new_context(viewport={"width": 1440, "height": 1000})
    window.set_default_timeout(PATIENCE_MS)
    window.new_page()
    return window


@pytest.fixture
def page(window):
    """A page that fails its test on a script error, a breach of the policy or a request to another host."""
    faults = []
    page = window.new_page()
    own = ("http://127.0.0.1:", "blob:", "data:")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
    yield page
    for tab in window.pages[1:]:
        tab.close()
    assert faults == []


@pytest.fixture
def viewer(page, service, known_findings):
    page.goto(service)
    return page
