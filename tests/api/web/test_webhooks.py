"""Looking after webhooks on the page."""

from playwright.sync_api import expect

from benchmarks.service.monitoring.servers import whole
from tests.api.web.steps import assert_plain, confirm, on_both_screens, press
from tests.service import wait_until


def webhooks_of(service):
    return service.http.get("/v1/webhooks").json()["webhooks"]


@on_both_screens
def test_a_double_click_adds_one_webhook_and_removing_it_asks(page, service, server):
    page.goto("/#webhooks")
    page.get_by_label("The receiver's address").fill(f"{server.url}/hook")
    for box in page.get_by_role("checkbox").all():
        box.uncheck()
    press(page, "Add webhook")
    expect(page.get_by_role("alert")).to_contain_text("Tick at least one event")
    page.get_by_label("A station is silent").check()
    page.get_by_role("button", name="Add webhook").dblclick()
    expect(page.locator(".secret code")).to_contain_text("whsec_")
    expect(page.locator(".webhook .badge")).to_have_text("Not used yet")
    expect(page.get_by_role("alert")).to_have_count(0)

    press(page, "Edit")
    page.get_by_role("dialog").get_by_label("A job has ended").check()
    press(page, "Save")
    expect(page.locator(".webhook")).to_contain_text("A job has ended")
    assert [sorted(each["events"]) for each in webhooks_of(service)] == [
        ["job.finished", "stream.silent"]
    ]

    press(page, "Remove")
    confirm(page, "Cancel")
    assert len(webhooks_of(service)) == 1
    press(page, "Remove")
    confirm(page, "Remove")
    expect(page.get_by_text("No webhooks yet")).to_be_visible()


@on_both_screens
def test_a_receiver_that_fails_shows_in_the_state_and_the_log_and_can_be_won_back(
    page, service, server
):
    url = server.serve("/hook", whole(b"", 500))
    service.http.post("/v1/webhooks", json={"url": url, "events": ["play.changed"]})
    page.goto("/#webhooks")
    card = page.get_by_role("article", name=url)
    state, log = card.locator("header .badge"), card.locator(".deliveries tbody tr")
    press(card, "Send a test")
    expect(state).to_have_text("Failing")
    expect(log).to_contain_text("The receiver answered 500")

    server.serve("/hook", whole(b"", 410))
    press(card, "Send a test")
    expect(state).to_have_text("Switched off")
    expect(state).to_have_css("opacity", "1")
    expect(card.locator(".notice")).to_contain_text("The receiver answered 410")
    assert_plain(card)

    server.serve("/hook", whole(b"", 204))
    press(card, "Switch on")
    press(card, "Send all failed messages again")
    expect(log.locator(".badge")).to_have_text(["Delivered", "Delivered"])
    expect(state).to_have_text("Working")
    sent = len(server.requests)
    press(log.last, "Send again")
    wait_until(lambda: len(server.requests) > sent)
    assert server.requests[-1].headers["webhook-id"] == server.requests[0].headers["webhook-id"]
