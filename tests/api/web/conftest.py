import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.samples import SEEDS
from tests.service import music

PATIENCE_MS = 120_000
_OFFLINE = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """Its microphone plays battle.ogg."""
    # The headless shell opens a page in a quarter of the time, because it has no browser window.
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("needs Debian's package chromium-headless-shell, or Chromium on the PATH")
    sound = tmp_path_factory.mktemp("microphone") / "sound.wav"
    sound.write_bytes(music(SEEDS["battle.ogg"], 40))
    microphone = (
        "--use-fake-ui-for-media-stream",
        "--use-fake-device-for-media-stream",
        f"--use-file-for-fake-audio-capture={sound}",
    )
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=[*_OFFLINE, *microphone])


@pytest.fixture
def expected_errors():
    """A test adds the parts of the console errors that it provokes."""
    return []


@pytest.fixture
def page(browser, service, expected_errors):
    """Fails the test on a console error, or on a request to anywhere but the service."""
    context = browser.new_context(base_url=service.url, reduced_motion="reduce")
    context.set_default_timeout(PATIENCE_MS)
    page = context.new_page()
    errors, addresses = [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    context.on("request", lambda request: addresses.append(request.url))
    yield page
    context.close()
    assert [text for text in errors if not any(part in text for part in expected_errors)] == []
    assert [url for url in addresses if not url.startswith((service.url, "blob:", "data:"))] == []
