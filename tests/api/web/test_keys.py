"""Keys, and a service that goes away. This service has an empty catalog and no workers."""

import pytest
from playwright.sync_api import expect

from tasks.monitoring.history.database import Database
from tests.api.web.archive import write_archive
from tests.api.web.steps import choose, enter_key, on_both_screens, press, upload
from tests.service import IDENTIFY_KEY, MANAGE_KEY, Cluster, frozen, music, wait_until


@pytest.fixture(scope="module")
def service(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("keyed")
    (folder / "data").mkdir()
    with Database(folder / "data/history.sqlite") as database:
        write_archive(database)
    with Cluster(folder, manage_keys=MANAGE_KEY, identify_keys=IDENTIFY_KEY) as running:
        yield running


@pytest.mark.parametrize("key", [None])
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

    press(page, "Key")
    press(page, "Forget the key")
    expect(page.get_by_role("button", name="Enter a key")).to_be_visible()
    expect(page.get_by_text("No worker is ready")).to_have_count(0)
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0


@on_both_screens
@pytest.mark.parametrize("key", [IDENTIFY_KEY], ids=["identify"])
def test_an_identify_key_is_offered_only_what_it_may_do(page, service, screen):
    """A request that the service refuses would be a console error, which fails the test."""
    page.goto("/")
    expect(page.locator("nav a")).to_have_text(["Identify", "Scan", "Activity"])
    expect(page.get_by_role("button", name="From an address")).to_have_count(0)
    first, second = f"a {screen}.wav", f"b {screen}.wav"
    for name in (first, second):
        choose(page, "Choose a clip", upload(name, music(1, 2)))
    expect(page.get_by_text("Waiting for a worker")).to_have_count(2)
    press(page, f"Close {first}")
    wait_until(lambda: service.http.get("/v1/jobs?status=queued").json()["total"] == 1)
    page.get_by_role("link", name="Activity").click()
    press(page, f"Cancel {second}")
    expect(page.get_by_role("row", name=second).locator(".badge")).to_have_text("cancelled")

    for view in ("catalog", "streams", "report", "webhooks"):
        page.goto(f"/#{view}")
        section = page.locator(f"#{view}-view")
        expect(section.get_by_role("alert")).to_contain_text("Your key does not allow this")
        expect(section.locator("form, input, .dropzone")).to_have_count(0)


@on_both_screens
def test_what_is_shown_looks_stale_while_the_service_hangs_or_is_stopped(
    page, service, expected_errors
):
    expected_errors += ["ERR_CONNECTION", "ERR_EMPTY_RESPONSE"]
    page.clock.install()
    page.goto("/#streams")
    state, notice = page.locator(".station header .badge").first, page.locator(".banner .notice")
    expect(state).to_be_visible()
    with frozen(service.api):
        wait_until(lambda: page.clock.fast_forward(3000) or notice.is_visible())
        expect(notice).to_contain_text("The service is slow to answer.")
        expect(state).to_be_hidden()
    expect(state).to_be_visible()

    service.api.kill()
    try:
        expect(notice).to_contain_text("The service does not answer. What you see is from")
        expect(notice).to_be_in_viewport()
        expect(state).to_be_hidden()
    finally:
        service.start_api()
    expect(state).to_be_visible()
    expect(notice).to_have_count(0)
