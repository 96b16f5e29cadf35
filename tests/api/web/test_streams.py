import csv
from pathlib import Path

import pytest
from playwright.sync_api import expect

from benchmarks.service.monitoring.programmes import as_mp3
from benchmarks.service.monitoring.servers import head
from benchmarks.service.monitoring.stations import on_air
from tests.api.conftest import MARKUP
from tests.api.web.test_page import fits_a_phone, press
from tests.service import MANAGE_KEY
from tests.tasks.monitoring.material import LONG, SHORT


@pytest.fixture
def service(monitored):
    return monitored.service


@pytest.fixture(autouse=True)
def streams_view(page):
    page.add_init_script(f"sessionStorage.setItem('quadprint-key', '{MANAGE_KEY}')")
    page.goto("/#streams")


def station(page, name):
    return page.get_by_role("article", name=name, exact=True)


def test_a_station_is_added_seen_playing_paused_renamed_and_removed(
    page, monitored, expected_errors
):
    def burst(request):
        yield head()
        yield from on_air(as_mp3([LONG]), request.at - 35, monitored.server.closed, 35)

    expected_errors.append("422")
    page.get_by_label("The station's address").fill("ftp://127.0.0.1/live")
    press(page, "Add station")
    expect(page.get_by_role("alert")).to_contain_text("http://")
    page.get_by_label("The station's address").fill(monitored.server.serve("/burst", burst))
    page.get_by_label("The station's name").fill(MARKUP)
    press(page, "Add station")
    card = station(page, MARKUP)
    expect(card.locator(".on-air .title")).to_have_text(LONG.name)
    press(card, "Pause")
    expect(card.locator(".badge")).to_have_text("Paused")
    press(card, "Edit")
    page.get_by_role("dialog").get_by_label("Station", exact=True).fill("Calm")
    press(page, "Save")
    press(station(page, "Calm"), "Remove")
    press(page.get_by_role("dialog"), "Remove")
    expect(page.locator(".station")).to_have_count(2)


def test_a_day_shows_plays_and_outages_where_they_were(page, expected_errors):
    day = page.evaluate("new Date('2025-03-01T12:10Z').toLocaleDateString('sv')")
    page.get_by_label("The day to show").fill(day)
    card = station(page, "Archive")
    card.get_by_text("3 plays, 1 outage").click()
    expect(card.locator("td .title")).to_have_text([MARKUP, "track 8", MARKUP])
    strip, outage = (card.locator(part).bounding_box() for part in (".strip", ".outage"))
    assert outage["width"] / strip["width"] == pytest.approx(10 / 1440, abs=0.001)
    first, second, _ = (each.bounding_box()["x"] for each in card.locator(".segment").all())
    assert first < outage["x"] < second
    expected_errors.append("410")
    card.get_by_role("button", name="Listen to track 8").click()
    expect(card.get_by_role("alert")).to_contain_text("no longer kept")
    assert fits_a_phone(page)
    press(page, "Later")
    expect(card.locator("summary")).to_have_text("0 plays")


def test_a_play_can_be_listened_to(page, monitored):
    play = monitored.client.plays(stream_id=2).plays[-1]
    day = page.evaluate("at => new Date(at).toLocaleDateString('sv')", play.started_at)
    page.get_by_label("The day to show").fill(day)
    card = station(page, "Show")
    card.locator("summary").click()
    card.get_by_role("button", name=f"Listen to {SHORT.name}").click()
    expect(card.locator("audio")).to_have_js_property("readyState", 4)
    assert card.locator("audio").evaluate("audio => audio.duration") == pytest.approx(12, abs=2)


def test_the_report_has_a_chart_and_a_download(page):
    page.get_by_label("First day").fill("2025-02-27")
    page.get_by_label("Last day").fill("2025-03-05")
    expect(page.locator(".days .day")).to_have_count(7)
    expect(page.locator(".ranking td.count")).to_have_text(["2", "1"])
    assert sum(bar.bounding_box()["height"] > 0 for bar in page.locator(".column i").all()) == 1
    page.get_by_label("Group by").select_option("stream")
    expect(page.locator(".ranking .title")).to_have_text(["Archive"])
    with page.expect_download() as download:
        press(page, "CSV")
    (row,) = csv.DictReader(Path(download.value.path()).read_text().splitlines())
    assert (row["name"], row["plays"]) == ("Archive", "3")


def test_a_webhook_is_added_and_removed(page, monitored):
    url = f"{monitored.server.url}/hook"
    page.get_by_text("Webhooks", exact=True).click()
    page.get_by_label("The receiver's address").fill(url)
    press(page, "Add webhook")
    expect(page.locator("#webhooks code")).to_contain_text("whsec_")
    press(page, f"Remove {url}")
    expect(page.locator("table.hooks")).to_have_count(0)


def test_audio_is_scanned_by_its_address_with_the_chosen_effort(page, monitored):
    page.get_by_role("link", name="Scan").click()
    page.locator("#scan-effort").select_option("quick")
    press(page, "From an address")
    page.get_by_role("dialog").get_by_label("Address").fill(monitored.show)
    with page.expect_request(lambda request: "effort=quick" in request.url):
        press(page, "Fetch")
    expect(page.locator(".verdict h2")).to_contain_text("2 plays of 2 tracks")
