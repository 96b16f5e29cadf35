"""One browser and one service for the page's tests. A test removes what it adds."""

import json
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.service.monitoring.programmes import encode, song, unknown
from benchmarks.service.monitoring.servers import WebServer, whole
from tasks.monitoring.history.database import Database
from tests.api.web.archive import write_archive
from tests.api.web.steps import DESKTOP, PHONE, fits_the_screen
from tests.samples import SEEDS, sample_files
from tests.service import IDENTIFY_KEY, MANAGE_KEY, Service, music, wait_until
from tests.tasks.monitoring.material import HandFed

PATIENCE_MS = 120_000
_OFFLINE = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


@pytest.fixture(scope="package")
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


@pytest.fixture(scope="package")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("page")


@pytest.fixture(scope="package")
def studios(folder):
    """A station for each screen, which a test feeds by hand. No recorder takes them up."""
    (folder / "data").mkdir()
    with Database(folder / "data/history.sqlite") as database:
        write_archive(database)
        yield {screen: HandFed(database, f"Studio {screen}") for screen in ("desktop", "phone")}


@pytest.fixture(scope="package")
def shared_service(browser, folder, studios):
    """Has keys, the three sample tracks, the studios, and the stations of archive.py."""
    settings = {
        "engines": "quad",
        "manage_keys": MANAGE_KEY,
        "identify_keys": IDENTIFY_KEY,
        "max_identify_s": 45,
        "allowed_networks": "127.0.0.1",
        "fetch_stall_s": 2,
    }
    with Service(folder, **settings) as running:
        for name in SEEDS:
            metadata = json.dumps({"title": name.partition(".")[0].title()})
            running.add(sample_files()[f"music/{name}"], name=name, metadata=metadata)
        yield running


@pytest.fixture(scope="package")
def removed_station(shared_service):
    """Its name. It really played 14 s of Battle."""
    show = encode([song(SEEDS["battle.ogg"], 14), unknown(1, 25)], "-compression_level 9 -f mp3")
    http = shared_service.http
    with WebServer() as server:
        new = {"url": server.serve("/show.mp3", whole(show)), "name": "Gone", "effort": "quick"}
        stream_id = http.post("/v1/streams", json=new).json()["id"]
        wait_until(lambda: http.get(f"/v1/plays?stream={stream_id}").json()["total"])
        http.delete(f"/v1/streams/{stream_id}")
    return "Gone"


@pytest.fixture
def service(shared_service):
    """Afterwards, removes the tracks, stations and webhooks that the test added."""
    http = shared_service.http

    def paths():
        lists = {"tracks": "file_id", "streams": "id", "webhooks": "id"}
        return {
            f"/v1/{name}/{each[key]}"
            for name, key in lists.items()
            for each in http.get(f"/v1/{name}").json()[name]
        }

    before = paths()
    yield shared_service
    for path in paths() - before:
        http.delete(path)


@pytest.fixture
def server():
    """Stands for a station, a file's host or a webhook's receiver."""
    with WebServer() as running:
        yield running


@pytest.fixture
def key():
    """The key that the page starts with."""
    return MANAGE_KEY


@pytest.fixture
def screen():
    """A test that is marked `on_both_screens` also runs on a phone."""
    return "desktop"


@pytest.fixture
def expected_errors():
    """A test adds the parts of the console errors that it provokes."""
    return []


@pytest.fixture
def page(browser, service, key, screen, expected_errors):
    """Fails the test on a console error, a request to another host, or a page that is too wide."""
    context = browser.new_context(
        base_url=service.url,
        reduced_motion="reduce",
        timezone_id="UTC",
        viewport=PHONE if screen == "phone" else DESKTOP,
        has_touch=screen == "phone",
    )
    context.set_default_timeout(PATIENCE_MS)
    if key:
        keep = f"sessionStorage.setItem('quadprint-key', '{key}')"
        context.add_init_script(f"if (location.protocol === 'http:') {keep}")
    page = context.new_page()
    errors, addresses = [], []
    context.on("console", lambda message: message.type == "error" and errors.append(message.text))
    context.on("weberror", lambda error: errors.append(str(error.error)))
    context.on("request", lambda request: addresses.append(request.url))
    yield page
    page.set_viewport_size(PHONE)
    fits = fits_the_screen(page)
    context.close()
    assert fits
    assert [text for text in errors if not any(part in text for part in expected_errors)] == []
    assert [url for url in addresses if not url.startswith((service.url, "blob:", "data:"))] == []
