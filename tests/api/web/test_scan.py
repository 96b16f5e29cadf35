"""Scans on the page, and jobs at their own addresses."""

import csv
from pathlib import Path

import pytest
from playwright.sync_api import expect

from benchmarks.service.monitoring.servers import whole
from fingerprint.signal.synthesis import synthesize_music
from tests.api.web.steps import choose, on_both_screens, press, upload
from tests.samples import RATE, SEEDS, encode, sample_files
from tests.service import HeldJob, music


def test_a_scan_is_a_timeline_that_plays_and_downloads(page):
    page.goto("/#scan")
    choose(page, "Choose a recording", upload("mix.mp3"))
    expect(page.locator("button.segment")).to_have_text(["Battle", "Nocturne"])
    page.locator(".segment").nth(1).click()
    expect(page.locator("tr.playing")).to_contain_text("Nocturne")
    assert page.locator("audio").evaluate(
        "a => a.played.length ? a.played.start(0) : a.currentTime"
    ) == pytest.approx(25, abs=2)
    expect(page.locator("audio")).to_have_js_property("paused", False)
    with page.expect_download() as download:
        press(page, "CSV")
    assert download.value.suggested_filename == "mix.csv"
    rows = csv.DictReader(Path(download.value.path()).read_text().splitlines())
    assert [row["title"] for row in rows] == ["Battle", "Nocturne"]

    press(page, "Cue sheet (film, TV)")
    page.get_by_label("Start timecode").fill("ten")
    press(page, "Download")
    expect(page.get_by_role("alert")).to_contain_text("as in 10:00:00:00")
    page.get_by_label("Start timecode").fill("10:00:00:00")
    page.get_by_label("Frames a second").select_option(label="29.97 drop-frame")
    with page.expect_download() as download:
        press(page, "Download")
    assert download.value.suggested_filename == "mix.cuesheet.csv"
    assert "10:00:00;" in Path(download.value.path()).read_text()


@on_both_screens
def test_a_scan_survives_a_reload_and_activity_opens_it(page, service):
    busy = HeldJob(service, "scan", music(70, 1))
    try:
        page.goto("/#scan")
        choose(page, "Choose a recording", upload("evening.mp3", sample_files()["mix.mp3"]))
        expect(page.get_by_text("Waiting for a worker")).to_be_visible()
        page.reload()
        expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    finally:
        busy.release()
    answer = page.get_by_role("heading", name="2 plays of 2 tracks in 0:50")
    expect(answer).to_be_visible()
    address = page.get_by_role("link", name="Link").get_attribute("href")
    press(page, "Close evening.mp3")
    page.reload()
    expect(page.get_by_role("heading", name="What played when?")).to_be_visible()
    expect(page.locator(".card")).to_have_count(0)

    page.get_by_role("link", name="Activity").click()
    page.get_by_role("link", name="evening.mp3").first.click()
    expect(answer).to_be_visible()
    assert page.url.endswith(address)
    page.reload()
    expect(answer).to_be_visible()


def test_the_address_of_a_job_that_is_gone_says_so(page, expected_errors):
    expected_errors.append("404")
    page.goto("/#job/a%2Fb%")
    expect(page.get_by_role("alert")).to_contain_text("There is no such job")


@on_both_screens
def test_what_the_browser_cannot_play_has_no_play_buttons(page, server, screen):
    page.goto("/#scan")
    if screen == "phone":
        page.get_by_text("Options").click()
    page.get_by_label("Effort").select_option("quick")
    press(page, "From an address")
    url = server.serve("/show.mp3", whole(sample_files()["mix.mp3"]))
    page.get_by_role("dialog").get_by_label("Address").fill(url)
    with page.expect_request(lambda request: "effort=quick" in request.url):
        press(page, "Fetch")
    expect(page.get_by_text("There is nothing to listen to here")).to_be_visible()
    aiff = encode(synthesize_music(SEEDS["harbour.flac"], 10, RATE), "take.aiff")
    choose(page, "Choose a recording", upload("take.aiff", aiff))
    expect(page.get_by_text("This browser cannot play this kind of file")).to_be_visible()
    expect(page.locator(".segment")).to_have_text(["Harbour", "Battle", "Nocturne"])
    expect(page.locator(".timeline button, .plays button, audio")).to_have_count(0)
