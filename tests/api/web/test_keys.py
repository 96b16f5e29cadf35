"""The page against a service that has keys, an empty catalog and no workers."""

import pytest
from playwright.sync_api import expect

from tests.service import IDENTIFY_KEY, MANAGE_KEY, Cluster, music, wait_until


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    keys = {"manage_keys": MANAGE_KEY, "identify_keys": IDENTIFY_KEY}
    with Cluster(tmp_path_factory.mktemp("keyed"), **keys) as running:
        yield running


def enter_key(page, key):
    page.get_by_label("API key").fill(key)
    page.get_by_label("API key").press("Enter")


def test_the_page_asks_for_a_key_until_one_works_and_then_keeps_it(page, expected_errors):
    expected_errors.append("401")
    page.goto("/")
    enter_key(page, "wrong")
    expect(page.get_by_text("That key was not accepted")).to_be_visible()
    enter_key(page, f" {MANAGE_KEY} ")
    expect(page.get_by_text("The catalog is empty")).to_be_visible()
    page.reload()
    page.get_by_role("link", name="Add your music").click()
    expect(page.get_by_text("No tracks yet")).to_be_visible()
    page.get_by_role("link", name="Activity").click()
    expect(page.get_by_text("No worker is ready")).to_be_visible()

    page.get_by_role("button", name="Key").click()
    page.get_by_role("button", name="Forget the key").click()
    expect(page.get_by_role("button", name="Enter a key")).to_be_visible()
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0


def test_an_identify_key_sends_and_cancels_jobs_but_cannot_manage(page, service, expected_errors):
    expected_errors += ["401", "403"]
    page.goto("/")
    enter_key(page, IDENTIFY_KEY)
    clips = [{"name": name, "mimeType": "", "buffer": music(1, 2)} for name in ("a.wav", "b.wav")]
    page.locator("#clip-input").set_input_files(clips)
    expect(page.get_by_text("Waiting for a worker")).to_have_count(2)
    page.get_by_role("button", name="Close a.wav").click()
    wait_until(lambda: service.http.get("/v1/jobs?status=cancelled").json()["total"] == 1)
    page.get_by_role("link", name="Activity").click()
    page.get_by_role("button", name="Cancel b.wav").click()
    expect(page.locator(".jobs .badge")).to_have_text(["cancelled", "cancelled"])
    page.get_by_role("link", name="Catalog").click()
    expect(page.get_by_role("alert")).to_contain_text("needs a manage key")
