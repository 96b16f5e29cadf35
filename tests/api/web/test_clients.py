"""Collections, keys and the audit log on the page, and what a client is offered."""

import pytest
from playwright.sync_api import expect

from tests.api.web.steps import MARKUP, choose, confirm, enter_key, on_both_screens, press, upload


@pytest.fixture
def acme(service):
    """Acme owns a copy of battle.ogg, which `default` has too."""
    return service.add(upload("music/battle.ogg")["buffer"], name="ours.ogg", collection="acme")


@on_both_screens
def test_a_key_is_made_and_its_client_is_offered_only_what_it_may_do(page, service, acme, screen):
    page.goto("/#keys")
    press(page, "Make a key")
    page.get_by_label("Name").fill(f"{MARKUP} {screen}")
    confirm(page, "Make the key")
    expect(page.get_by_text("Choose at least one collection.")).to_be_visible()
    page.get_by_role("checkbox", name="acme").check()
    confirm(page, "Make the key")
    secret = page.locator(".secret code").inner_text()
    expect(page.get_by_role("row").filter(has_text=screen)).to_contain_text(MARKUP)

    press(page, "Key")
    enter_key(page, secret)
    expect(page.get_by_text("Your key does not allow this part")).to_be_visible()
    page.get_by_role("link", name="Catalog").click()
    expect(page.locator("table.tracks .title")).to_have_text(["ours.ogg"])
    expect(page.get_by_role("button", name="Add files")).to_have_count(0)
    page.get_by_role("link", name="Streams").click()
    expect(page.locator(".station").first).to_be_visible()
    for verb in ("Edit", "Remove", "Pause"):
        expect(page.get_by_role("button", name=verb)).to_have_count(0)
    for link in ("Webhooks", "Keys", "Audit log"):
        expect(page.get_by_role("link", name=link)).to_have_count(0)
    expect(page.get_by_label("Collection shown")).to_be_hidden()
    assert "127.0.0.1" not in page.locator("main").inner_text()


def test_a_key_is_rotated_and_revoked_and_the_log_says_so(page, service):
    service.http.post("/v1/keys", json={"name": "Birch", "role": "identify"})
    page.goto("/#keys")
    press(page, "Rotate Birch")
    confirm(page, "Rotate")
    expect(page.locator(".secret code")).to_contain_text("qp_")
    press(page, "Revoke Birch")
    confirm(page, "Revoke")
    expect(page.get_by_role("row").filter(has_text="Birch")).to_have_count(0)
    page.get_by_role("link", name="Audit log").click()
    expect(page.locator("table.audit tbody tr").first).to_contain_text("revoked key")


@on_both_screens
def test_the_chosen_collection_holds_for_searches_uploads_and_the_log(page, acme):
    page.goto("/#catalog")
    press(page, "Find duplicates")
    expect(page.locator("table.ranking .title")).to_have_text(["battle.ogg", "ours.ogg"])
    page.get_by_label("Collection shown").select_option("acme")
    page.get_by_role("link", name="Catalog").click()
    choose(page, "Add files", [upload("music/harbour.flac")])
    expect(page.locator("table.tracks .title")).to_have_count(2)
    page.reload()
    press(page, "Edit ours.ogg")
    page.get_by_role("dialog").get_by_label("Collection").fill("birch")
    confirm(page, "Save")
    expect(page.locator("table.tracks .title")).to_have_count(1)
    page.goto("/#audit")
    expect(page.locator(".changes").first).to_have_text("collection acme → birch")
