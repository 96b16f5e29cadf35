"""Reviewing plays and making documents on the page."""

import csv

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.api.web.steps import MARKUP, confirm, download, fits_the_screen, on_both_screens, press
from tests.tasks.monitoring.material import match, moment


@pytest.fixture
def queue(service, studios, screen):
    """The screen's studio has a tie and two weak plays in April. Gives a reader of its plays."""
    studio, noon = studios[screen], moment("2025-04-02T12:00")
    studio.store(
        match(1, noon, noon + 20, name="Tied", tied_with=[2], track_duration=40),
        match(1, noon + 100, noon + 120, name=MARKUP, uncertain=True),
        match(3, noon + 86_400, noon + 86_420, name="Last", uncertain=True),
    )
    query = {"stream": studio.id, "from": "2025-04-01", "to": "2025-05-01", "order": "oldest"}

    def plays(*fields):
        found = service.http.get("/v1/plays", params=query).json()["plays"]
        return [tuple(each[name] for name in fields) for each in found]

    plays.stream_id = studio.id
    yield plays
    for each in service.http.get("/v1/decisions").json()["decisions"]:
        service.http.post(f"/v1/decisions/{each['id']}/undo").raise_for_status()


def said(page):
    return page.locator(".review [role=status]")


def test_the_queue_is_worked_through_by_keyboard(queue, page):
    page.goto(f"/#review?stream={queue.stream_id}")
    expect(page.locator(".choices button")).to_have_count(2)
    page.keyboard.press("2")
    expect(said(page)).to_contain_text("Confirmed")
    expect(page.locator(".play h2 bdi")).to_have_text(MARKUP)
    page.keyboard.press("n")
    page.keyboard.type("crux <i>\n")
    expect(page.locator(".note")).to_have_text("crux <i>")
    expect(page.get_by_role("dialog")).to_have_count(0)
    page.keyboard.press("j")
    page.keyboard.press("r")
    expect(said(page)).to_have_text("Rejected Last.")
    page.keyboard.press("t")
    page.get_by_label("Ends at").fill("12.5")
    page.keyboard.press("Enter")
    expect(page.locator(".stage")).to_contain_text("Nothing to review")
    assert queue("status", "file_id", "heard_s", "note") == [
        ("confirmed", 2, 20, None),
        ("confirmed", 1, 12.5, "crux <i>"),
        ("rejected", 3, 20, None),
    ]
    expect(page.get_by_role("dialog")).to_have_count(0)
    page.keyboard.press("u")
    expect(said(page)).to_have_text("Undone.")
    expect(page.locator(".play .others li")).to_have_count(2)
    assert queue("status", "heard_s")[1] == ("uncertain", 20)


@on_both_screens
def test_plays_are_decided_together_reassigned_and_added(queue, page):
    page.goto(f"/#review?stream={queue.stream_id}&status=all&day=2025-04-02")
    page.get_by_label("Tick all that are listed").check()
    assert fits_the_screen(page)
    press(page.get_by_role("group", name="Ticked plays"), "Reject")
    expect(said(page)).to_have_text("Rejected 2 plays.")
    press(page.locator(".play"), "Other track")
    page.get_by_label("Search the catalog").fill("battle")
    confirm(page, "Confirm this track")
    expect(said(page)).to_have_text("Confirmed Tied.")
    press(page, "Add a play")
    page.get_by_role("dialog").get_by_label("Station").select_option(str(queue.stream_id))
    page.get_by_label("Search the catalog").fill("battle")
    page.get_by_label("Start").fill("2025-04-02T13:00:05")
    confirm(page, "Add")
    expect(page.locator(".play .facts")).to_contain_text("By a person")
    assert queue("status", "started_at")[:3] == [
        ("confirmed", "2025-04-02T12:00:00.000Z"),
        ("rejected", "2025-04-02T12:01:40.000Z"),
        ("confirmed", "2025-04-02T13:00:05.000Z"),
    ]


@on_both_screens
def test_a_layout_is_saved_and_gives_the_recipient_s_document(queue, page, service):
    ids = [each for (each,) in queue("id")]
    service.http.patch("/v1/plays", json={"ids": ids[:2], "status": "confirmed"})
    page.goto("/#documents")
    page.get_by_label("Group by").fill("day,track")
    for source, heading in (("title", "Title, in full"), ("=A", "Code"), ("plays", "Count")):
        press(page, "Add a column")
        page.get_by_label("Field or key").last.fill(source)
        page.get_by_label("Heading").last.fill(heading)
    page.get_by_label("Move this column up").last.click()
    page.locator(f".options input[value='{queue.stream_id}']").check()
    press(page, "Save the layout")
    page.get_by_role("dialog").get_by_label("Name").fill("Société <b>1 & co")
    confirm(page, "Save")
    expect(page.get_by_label("Saved layout")).to_have_value("Société <b>1 & co")
    page.reload()
    page.get_by_label("Saved layout").select_option("Société <b>1 & co")
    page.get_by_label("First day").fill("2025-04-01")
    page.get_by_label("Last day").fill("2025-04-30")
    with download(page, "Download").open("rb") as file:
        rows = list(openpyxl.load_workbook(file).active.values)
    assert rows == [("Title, in full", "Count", "Code"), ("Battle", 2, "A")]
    expect(page.locator(".documents .notice")).to_contain_text("leaves out 1 uncertain play")
    assert fits_the_screen(page)
    press(page, "Remove the layout")
    confirm(page, "Remove")
    expect(page.get_by_label("Saved layout")).to_have_value("")


def test_a_track_has_a_chart_of_its_plays(queue, page, service):
    service.http.patch("/v1/plays", json={"ids": [*sum(queue("id"), ())], "status": "confirmed"})
    page.goto("/#report?period=custom&from=2025-04-01&to=2025-04-04")
    page.get_by_role("link", name="Battle").click()
    expect(page.locator(".report h2")).to_have_text("Battle")
    plays = [day.get_attribute("title").split(": ")[1][0] for day in page.locator(".day").all()]
    assert plays == ["0", "2", "0", "0"]
    with download(page, "Proof of play").open("rb") as file:
        assert openpyxl.load_workbook(file)["Airings"].max_row == 3


def test_a_proof_of_play_links_to_the_audio_and_to_why_it_matched(removed_station, page):
    page.goto("/#documents")
    page.get_by_role("combobox", name="Document").select_option("proof")
    page.get_by_label("Format").select_option("csv")
    page.get_by_label("Period").select_option("week")
    page.get_by_label(f"{removed_station} (removed)").check()
    rows = csv.DictReader(download(page, "Download").read_text().splitlines())
    (aired,) = (each for each in rows if each["status"] == "detected")
    page.goto(aired["page_url"])
    press(page, "Listen")
    expect(page.locator(".play audio")).to_have_js_property("paused", False)
    press(page, "Why it matched")
    expect(page.locator(".why .verdict")).to_contain_text("Battle")
    expect(page.locator(".why .evidence .hits circle").first).to_be_attached()
