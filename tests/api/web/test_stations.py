"""Stations, their plays and the airplay report on the page."""

import csv
import re
import time

import pytest
from playwright.sync_api import expect

from benchmarks.service.deployments import free_port
from benchmarks.service.monitoring.programmes import as_mp3, unknown
from benchmarks.service.monitoring.servers import head, whole
from benchmarks.service.monitoring.stations import on_air
from tasks.moments import to_ms, to_text
from tests.api.web.archive import DAY
from tests.api.web.steps import MARKUP, assert_plain, confirm, download, on_both_screens, press
from tests.tasks.monitoring.material import match


def station(page, name):
    return page.get_by_role("article", name=name, exact=True)


def add_station(page, url, name):
    page.get_by_label("The station's address").fill(url)
    page.get_by_label("The station's name").fill(name)
    press(page, "Add station")
    expect(station(page, name)).to_be_visible()
    return station(page, name)


def test_a_station_is_added_paused_renamed_and_removed(page, server):
    page.goto("/#streams")
    card = add_station(page, f"{server.url}/live", MARKUP)
    press(card, "Pause")
    expect(card.locator("header .badge")).to_have_text("Paused")
    press(card, "Edit")
    page.get_by_role("dialog").get_by_label("Name").fill("Calm")
    with page.expect_request(lambda request: request.method == "PATCH") as saved:
        press(page, "Save")
    assert saved.value.post_data_json == {"name": "Calm"}
    press(station(page, "Calm"), "Remove")
    confirm(page, "Remove")
    expect(station(page, "Calm")).to_have_count(0)


@on_both_screens
def test_a_removed_station_is_marked_and_its_plays_can_be_heard(removed_station, page, service):
    (stream,) = (
        each
        for each in service.http.get("/v1/streams?removed=true").json()["streams"]
        if each["name"] == removed_station
    )
    (play,) = service.http.get(f"/v1/plays?stream={stream['id']}").json()["plays"]
    page.goto(f"/#streams?at={play['started_at']}")
    page.get_by_label(re.compile("Show .* removed station")).check()
    page.reload()
    card = station(page, removed_station)
    expect(card.locator("header .badge")).to_have_text("Removed")
    expect(card.locator("header button")).to_have_count(0)
    card.locator("summary").click()
    card.get_by_role("button", name="Listen to Battle").click()
    expect(card.locator("audio")).to_have_js_property("readyState", 4)
    assert card.locator("audio").evaluate("audio => audio.duration") == pytest.approx(14, abs=3)
    page.get_by_role("link", name="Report").click()
    expect(page.get_by_label("Stations in the report")).to_contain_text("Gone (removed)")


@on_both_screens
def test_only_what_is_on_air_is_shown_as_playing_and_dead_air_as_silent(page, studios, screen):
    studio, now = studios[screen], time.time()
    studio.report(now - 60)
    ended = match(1020, now - 60, now - 32, name="Ended", track_duration=28)
    playing = match(1021, now - 36, now - 30, name="Playing", track_duration=600)
    studio.hear(now - 60, now - 30, ended, playing)
    page.goto("/#streams")
    card = station(page, f"Studio {screen}")
    expect(card.locator(".on-air .title")).to_have_text(["Playing"])
    # The page's clock is now past the song's end, and the service has not heard that yet.
    page.clock.set_system_time(now + 600)
    expect(card.locator(".on-air")).to_contain_text("A track has just ended")

    studio.hear(now - 30, now, quiet=[(now - 30, now)])
    page.goto(f"/#streams?at={to_text(to_ms(now - 15))}")
    page.reload()
    expect(card.locator("header .badge")).to_have_text("Silent")
    card.locator("summary").click()
    expect(card.locator(".missed.silent")).to_contain_text("The station was silent.")


@on_both_screens
def test_a_station_that_fails_says_why_and_its_address_can_be_changed(page, server):
    def hang(_):
        server.closed.wait()
        yield b""

    html = whole("<!doctype html><p>Listen live!", headers={"Content-Type": "text/html"})
    faults = {
        "Hanging": (server.serve("/hang", hang), "has sent nothing"),
        "Closed": (f"http://127.0.0.1:{free_port()}/live", "Nothing is listening"),
        "Web page": (server.serve("/index.html", html), "web page"),
        "Locked": (server.serve("/locked", whole(b"", 401)), "asks for a login"),
    }
    page.goto("/#streams")
    for name, (url, _) in faults.items():
        add_station(page, url, name)
    for name, (_, cause) in faults.items():
        notice = station(page, name).locator(".on-air .notice")
        expect(notice).to_contain_text(cause)
        expect(notice).to_contain_text("the service keeps trying")
        assert_plain(notice)

    page.locator(".alarms").get_by_role("button", name="Locked is down").click()
    expect(station(page, "Locked")).to_be_in_viewport()

    def live(request):
        yield head()
        yield from on_air(as_mp3([unknown(2, 40)]), request.at - 5, server.closed, 5)

    card = station(page, "Closed")
    press(card, "Change the address")
    page.get_by_role("dialog").get_by_label("Address").fill(server.serve("/live", live))
    press(page, "Save")
    expect(card.locator("header .badge")).to_have_text("On air")


@on_both_screens
def test_an_address_that_cannot_be_followed_or_is_followed_twice_is_explained(
    page, server, expected_errors
):
    expected_errors.append("422")
    page.goto("/#streams")
    for url, words in (
        ("", "Enter an address."),
        ("radio.example/live", "starts with http://"),
        ("http://127.0.0.2:9/live", "Whoever runs the service can allow private addresses."),
    ):
        page.get_by_label("The station's address").fill(url)
        press(page, "Add station")
        expect(page.locator(".entry").get_by_role("alert")).to_contain_text(words)
        assert_plain(page.locator(".entry"))
    for name in ("First", "Second"):
        add_station(page, f"{server.url}/twice", name)
    expect(page.locator(".toast")).to_contain_text("First")
    expect(page.locator(".toast")).to_be_in_viewport(ratio=1)


def test_a_day_shows_plays_and_outages_where_they_were(page, expected_errors):
    page.goto("/#streams")
    page.get_by_label("The day to show").fill("2025-03-01")
    page.reload()
    card = station(page, "Archive")
    card.get_by_text("3 plays").click()
    expect(card.locator("td .title")).to_have_text([MARKUP, "track 1008", MARKUP])
    expect(card.locator(".missed", has_text="12:10:00")).to_contain_text("was not recording")
    strip, outage = (card.locator(part).first.bounding_box() for part in (".strip", ".outage"))
    assert outage["width"] / strip["width"] == pytest.approx(10 / 1440, abs=0.001)
    first, second, _ = (each.bounding_box()["x"] for each in card.locator(".segment").all())
    assert first < outage["x"] < second
    expected_errors.append("410")
    card.get_by_role("button", name="Listen to track 1008").click()
    expect(card.get_by_role("alert")).to_have_text("This audio is no longer kept.")
    press(page, "Earlier")
    expect(card.locator("summary")).to_have_text("0 plays")


@on_both_screens
def test_short_plays_can_be_picked_from_a_day_s_strip(page, expected_errors):
    expected_errors.append("410")
    page.goto(DAY)
    card = station(page, "Adverts")
    card.scroll_into_view_if_needed()
    expect(card.locator("summary")).to_contain_text("2 plays, 1 uncertain")
    strip = card.locator(".strip")
    # A finger misses noon by 10 px.
    strip.click(position={"x": strip.bounding_box()["width"] / 2 - 10, "y": 20})
    near = card.locator(".choice")
    expect(near.locator("td .title")).to_have_text(["Spot 0", "Spot 1", "Spot 2"])
    expect(near.get_by_role("row", name="Spot 1")).to_contain_text("50% of the track")
    expect(near.get_by_role("row", name="Spot 2").locator(".badge")).to_have_text("Uncertain")
    near.get_by_role("button", name="Listen to Spot 1").click()
    expect(card.locator(".deck:not(.choice)")).to_contain_text("12:00:30 – 12:00:45")


def test_the_report_has_a_chart_a_download_and_an_address(page):
    page.goto("/#report")
    page.get_by_label("First day").fill("2025-03-06")
    page.get_by_label("Last day").fill("2025-03-05")
    expect(page.get_by_role("alert")).to_contain_text("must not be after the last day")
    page.get_by_label("First day").fill("2025-02-27")
    expect(page.locator(".days .day")).to_have_count(7)
    expect(page.locator(".totals dd").nth(0)).to_have_text("5")
    expect(page.locator(".totals div", has_text="Uncertain").locator("dd")).to_have_text("1")
    assert sum(bar.bounding_box()["height"] > 0 for bar in page.locator(".column i").all()) == 1
    page.get_by_label("Stations in the report").select_option(label="Archive")
    expect(page.locator(".ranking td.count")).to_have_text(["2", "1"])
    page.get_by_label("Group by").select_option("stream")
    page.reload()
    expect(page.locator(".ranking .title")).to_have_text(["Archive"])
    (row,) = csv.DictReader(download(page, "CSV").read_text().splitlines())
    assert (row["name"], row["plays"]) == ("Archive", "3")
