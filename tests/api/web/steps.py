"""What a person does on the page, and what the tests check on every screen."""

import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.samples import sample_files

DESKTOP = {"width": 1100, "height": 800}
PHONE = {"width": 340, "height": 700}
MARKUP = '<img src=x onerror="document.title=1"><b>Bold</b> & co'
# Code in backticks, a name with an underscore, and the words of Python or pydantic.
_JARGON = re.compile(r"`|\b[a-z]+_[a-z_]+\b|Errno|Error\b|should have at least|Input should")

on_both_screens = pytest.mark.parametrize("screen", ["desktop", "phone"])


def upload(name, content=None):
    buffer = sample_files()[name] if content is None else content
    return {"name": name, "mimeType": "", "buffer": buffer}


def press(within, name, **options):
    within.get_by_role("button", name=name, exact=True, **options).click()


def confirm(page, name):
    press(page.get_by_role("dialog"), name)


def choose(page, button, files):
    with page.expect_file_chooser() as chooser:
        press(page, button)
    chooser.value.set_files(files)


def download(page, button):
    """The path of the file that the button saves."""
    with page.expect_download() as started:
        press(page, button)
    return Path(started.value.path())


def enter_key(page, key):
    page.get_by_label("API key").fill(key)
    page.get_by_label("API key").press("Enter")


def drop(page, *paths):
    """Drags from outside the browser, as a file manager does."""
    page.locator(".dropzone:visible").wait_for()
    data = {"items": [], "files": list(map(str, paths)), "dragOperationsMask": 1}
    session = page.context.new_cdp_session(page)
    for step in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": step, "x": 300, "y": 250, "data": data})


def hold(page, method, pattern):
    """Keeps such requests from the service until `release`, as a slow network would."""
    held = SimpleNamespace(routes=[], is_holding=True)

    def take(route):
        if held.is_holding and route.request.method == method:
            held.routes.append(route)
        else:
            route.continue_()

    def release():
        held.is_holding = False
        for route in held.routes:
            route.continue_()

    held.release = release
    page.route(pattern, take)
    return held


def assert_plain(element):
    assert not _JARGON.search(element.inner_text()), element.inner_text()


def fits_the_screen(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
